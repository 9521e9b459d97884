"""Snapshots: the fields at one time, as values on the output grid and as coefficients."""

import contextlib
import json
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.storage.fields import read_fields, real_parts, write_fields, write_series
from nonlocal_sphere.storage.files import (
    DamagedError,
    Variable,
    add_coordinates,
    add_variable,
    reading_hdf5,
    writing_hdf5,
)
from nonlocal_sphere.storage.nodal import write_values
from nonlocal_sphere.transform.coefficients import cesaro_mean, degree_of
from nonlocal_sphere.transform.evaluate import RingSampler, cell_centres
from nonlocal_sphere.transform.grids import longitudes
from nonlocal_sphere.transform.nodal_layout import AT, GRID

MODES = "linear modes"
"""The group of an equilibrium's modes. No field can have this name."""
_LARGEST_KEPT = 1023
"""A plan of a higher degree costs more to keep than to make."""


class SnapshotWriter:
    """All snapshots have one grid of values. Each has the degree of the fields that it is given."""

    def __init__(
        self, grid: tuple[int, int], cesaro: float | None, threads: int, grows: bool = False
    ) -> None:
        self.grid, self._cesaro, self._grows = grid, cesaro, grows
        self._sampler = lru_cache(1)(partial(_sampler, threads=threads))

    def make_room(self, degree: int, path_of: Callable[[int], Path], count: int) -> None:
        """If the grid `grows`, let it hold this degree, and put the first `count` snapshots on it too.

        It grows by half at least, so that all the writing again costs less than the writing itself.
        """
        if not self._grows:
            return
        rings = [_rings(path_of(index)) for index in ({0, count - 1} if count else ())]
        nlat = max([self.grid[0], *rings])
        nlat = max(degree + 1, nlat + nlat // 2 * (count > 1)) if degree >= nlat else nlat
        self.grid = nlat, 2 * nlat - 1
        for path in map(path_of, range(count if {*rings} - {nlat} else 0)):
            with contextlib.suppress(DamagedError), reading_hdf5(path) as file:
                time, fields = float(file["time"][0]), read_fields(file["coefficients"])
                attributes = {k: v for k, v in file.attrs.items() if k not in ("degree", "format_version")}
                self.write(path, time, fields, **attributes)

    def write(
        self,
        path: Path,
        time: float,
        fields: Mapping[str, Array],
        modes: Iterable[tuple[str, Array]] | None = None,
        /,
        **attributes: Any,
    ) -> None:
        """`modes` are kept as coefficients only. Fields that come with their values are not synthesized."""
        series = {name: coefficients for name, coefficients in fields.items() if AT not in name}
        degree, (nlat, nlon) = degree_of(next(iter(series.values()))), self.grid
        path.parent.mkdir(exist_ok=True)
        with writing_hdf5(path, degree=degree, **attributes) as file:
            add_coordinates(file, {"time": [float(time)], "lat": cell_centres(nlat), "lon": longitudes(nlon)})
            if summed := {name: u for name, u in series.items() if name + AT + GRID not in fields}:
                self._write_sums(file, summed, degree)
            write_values(file, fields)
            write_fields(file, "coefficients", series)
            if modes:
                write_series(file.create_group(MODES), modes)

    def _write_sums(self, file: h5py.File, series: Mapping[str, Array], degree: int) -> None:
        sampler = self._sampler(degree, self.grid[0])
        if degree > _LARGEST_KEPT:
            self._sampler.cache_clear()

        def add_values(name: str, coefficients: Array) -> h5py.Dataset:
            values = sampler.on_grid(coefficients, self.grid[1])[None]
            return add_variable(file, name, Variable(("time", "lat", "lon"), values))

        for name, coefficients in real_parts(series):
            add_values(name, coefficients)
            if self._cesaro is not None:
                means = add_values(f"{name}_cesaro", cesaro_mean(coefficients, self._cesaro))
                means.attrs["order"] = self._cesaro


def _sampler(degree: int, nlat: int, threads: int) -> RingSampler:
    return RingSampler(degree, cell_centres(nlat), threads)


def _rings(path: Path) -> int:
    with contextlib.suppress(DamagedError), reading_hdf5(path) as file:
        return len(file["lat"])
    return 0


class Header(NamedTuple):
    """What a snapshot says of itself."""

    time: float
    degree: int
    cesaro: float
    """The order of its means, or 0."""
    error_estimate: float | None
    derived: list[str]
    """The fields that are computed from the others, by `output.fields`."""
    parameter: float | None
    """Its value, on a branch of equilibria."""


def read_header(path: Path) -> Header:
    with reading_hdf5(path) as file:
        orders = (file[name].attrs.get("order") for name in file if name.endswith("_cesaro"))
        return Header(
            time=float(file["time"][0]),
            degree=int(file.attrs["degree"]),
            cesaro=float(next(filter(None, orders), 0)),
            error_estimate=float(file.attrs["error_estimate"]) if "error_estimate" in file.attrs else None,
            derived=json.loads(file.attrs.get("derived", "[]")),
            parameter=float(file.attrs["parameter"]) if "parameter" in file.attrs else None,
        )


def snapshot_time(path: Path) -> float:
    with reading_hdf5(path) as file:
        return float(file["time"][0])
