"""Users' files as functions on the sphere.

`containers` knows formats, and finds a `Source` in a file. `geometry` knows grids, and makes a
`GriddedField` of it. The grid is judged before the values, since no key of a spec can mend it.
"""

from pathlib import Path

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.containers import naming, open_source
from nonlocal_sphere.gridded.containers.coefficients import load_coefficients
from nonlocal_sphere.gridded.geometry.missing import filled, without_marks
from nonlocal_sphere.gridded.geometry.recognition import recognize
from nonlocal_sphere.gridded.geometry.sphere import GriddedField
from nonlocal_sphere.gridded.options import GridOptions, Warn

__all__ = ["GridOptions", "GriddedField", "read_coefficients", "read_grid"]


def read_grid(path: Path, options: GridOptions, warn: Warn) -> GriddedField:
    """The field in a netCDF, HDF5, MATLAB or text file."""
    with naming(path, warn) as warn, np.errstate(all="ignore"):  # What is not finite is refused.
        with open_source(Path(path), options) as source:
            try:
                mesh = recognize(source.lat, source.lon, warn)
            except InputError as error:
                raise InputError(source.doubt or str(error)) from None
            field = source.load()
        del source  # It may hold a whole table.
        if field.warning:
            warn(field.warning)
        field = without_marks(field, options.missing, warn)
        samples = filled(mesh.arrange(field, warn), field, options.fill)
        if max(-float(samples.values.min()), float(samples.values.max())) > 1e300:
            raise InputError("The values are so large that their sums overflow. Rescale them.")
        return GriddedField(samples, warn)


def read_coefficients(path: Path, normalization: str | None, warn: Warn, epoch: float | None = None) -> Array:
    """The array U, from itself, pyshtools' array or a table of l m C S, at an epoch in years."""
    with naming(path, warn) as warn:
        return load_coefficients(Path(path), normalization, epoch, warn)
