"""The path that every map takes, from a source to checked samples and a function on the sphere."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.containers import naming, open_source
from nonlocal_sphere.gridded.field import Field, Source
from nonlocal_sphere.gridded.geometry.missing import filled, without_marks
from nonlocal_sphere.gridded.geometry.recognition import Mesh, Samples, recognize
from nonlocal_sphere.gridded.geometry.sphere import GriddedField
from nonlocal_sphere.gridded.geometry.vectors import GriddedVector
from nonlocal_sphere.gridded.options import GridOptions, Warn


@contextmanager
def reading(path: Path, warn: Warn) -> Iterator[Warn]:
    with naming(path, warn) as warn, np.errstate(all="ignore"):  # What is not finite is refused.
        yield warn


def read_grid(path: Path, options: GridOptions, warn: Warn) -> GriddedField:
    """Returns the field in a netCDF, HDF5, MATLAB or text file."""
    with reading(path, warn) as warn:
        return GriddedField(_read_samples(Path(path), options, warn), warn)


def read_vector(path: Path, components: Sequence[GridOptions], warn: Warn) -> GriddedVector:
    """Returns the tangent vector whose components east and north these options pick."""
    with reading(path, warn) as warn:
        east, north = (_read_samples(Path(path), options, warn) for options in components)
        return GriddedVector(east, north, warn)


def _read_samples(path: Path, options: GridOptions, warn: Warn) -> Samples:
    with open_source(path, options) as source:
        mesh, field = mesh_of(source, warn), source.load()
    del source  # It may hold a whole table.
    field = marked(field, options, warn)
    return samples_of(field, mesh, options, warn)


def mesh_of(source: Source, warn: Warn) -> Mesh:
    try:
        return recognize(source.lat, source.lon, warn)
    except InputError as error:
        raise InputError(source.doubt or str(error)) from None


def marked(field: Field, options: GridOptions, warn: Warn) -> Field:
    """Returns the field with NaN wherever it is missing."""
    if field.warning:
        warn(field.warning)
    return without_marks(field, options.missing, warn)


def samples_of(field: Field, mesh: Mesh, options: GridOptions, warn: Warn) -> Samples:
    """Returns a marked field's values in order, with the gaps filled."""
    samples = filled(mesh.arrange(field, warn), field, options.fill)
    if max(-float(samples.values.min()), float(samples.values.max())) > 1e300:
        raise InputError("The values are so large that their sums overflow. Rescale them.")
    return samples
