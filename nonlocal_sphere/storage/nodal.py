"""The values in a nodal run's snapshots.

Those on the output grid are the snapshot's variables, as in any other. The groups "@nodes" and "@probes" have
those at the other points.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.system import part_names
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import field_names, read_field, real_parts
from nonlocal_sphere.storage.files import Variable, add_coordinates, add_variable, reading_hdf5
from nonlocal_sphere.transform.evaluate import cell_centres
from nonlocal_sphere.transform.grids import gauss_grid
from nonlocal_sphere.transform.interpolation import interpolated
from nonlocal_sphere.transform.nodal_layout import AT, GRID, NODES, PROBES

ON_THE_GRID = "on_the_grid"
"""A snapshot without nodes lists here the fields and parts whose values are not sums of their series."""


class NodalField(NamedTuple):
    grid: Array
    nodes: Array | None
    """The statistics of an ensemble have none."""

    def at(self, lat: Array, lon: Array) -> Array:
        """The true values at its own points, and elsewhere interpolated on the finer of its two grids."""
        if not ((np.abs(lat) <= 90).all() and np.isfinite(lon).all()):
            raise InputError("Latitudes are degrees from -90 to 90, and longitudes are finite.")
        if self.nodes is None:
            return interpolated(self.grid, cell_centres(len(self.grid)), lat, lon)[0]
        found = [
            interpolated(self.nodes, gauss_grid(*self.nodes.shape).lat, lat, lon),
            interpolated(self.grid, cell_centres(len(self.grid)), lat, lon),
        ]
        (coarse, is_own), (fine, _) = found[:: 1 if len(self.grid) >= len(self.nodes) else -1]
        return np.where(is_own, coarse, fine)


def write_values(file: h5py.File, fields: Mapping[str, Array]) -> None:
    """Of those entries that are values at points."""
    for key, held in fields.items():
        field, _, points = key.partition(AT)
        for part, values in real_parts({field: held} if points else {}):
            if points == GRID:
                add_variable(file, part, Variable(("time", "lat", "lon"), values[None]))
            else:
                dimensions = ("lat", "lon") if points == NODES else ("probe", "ring")
                add_variable(
                    _group(file, points, dimensions, values.shape), part, Variable(dimensions, values)
                )


def _group(file: h5py.File, points: str, dimensions: tuple[str, str], shape: tuple[int, ...]) -> h5py.Group:
    if AT + points not in file:
        nodes = gauss_grid(*shape) if points == NODES else None
        coordinates = (nodes.lat, nodes.lon) if nodes else map(np.arange, shape)
        add_coordinates(file.create_group(AT + points), dict(zip(dimensions, coordinates, strict=True)))
    return file[AT + points]


def read_values(file: h5py.File) -> dict[str, Array]:
    """What `write_values` wrote, which is nothing in a modal run."""
    names = field_names(file["coefficients"]) if AT + NODES in file else []
    sets = [AT + points for points in (NODES, PROBES) if AT + points in file]
    values = {name + points: read_field(file[points], name) for points in sets for name in names}
    return values | {name + AT + GRID: read_field(file, name)[0] for name in names}


def nodal_field(path: Path, field: str | None) -> NodalField | None:
    """From a snapshot, or from the last of a run directory. None if that has no such values."""
    path = (RunDirectory(path).snapshot_files() or [path])[-1] if path.is_dir() else path
    with reading_hdf5(path) as file:
        fields = field_names(file["coefficients"])
        name, parts = field or fields[0], [part for name in fields for part in part_names(name, True)]
        if not (name in fields or (name in parts and name in file)):
            return None
        if AT + NODES in file:
            return NodalField(read_field(file, name)[0], read_field(file[AT + NODES], name))
        held = json.loads(file.attrs.get(ON_THE_GRID, "[]"))
        return NodalField(read_field(file, name)[0], None) if name in held else None
