"""Snapshots: the fields at one time, as values on the output grid and as coefficients."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.storage.fields import real_parts, write_fields
from nonlocal_sphere.storage.files import Variable, add_coordinates, add_variable, reading_hdf5, writing_hdf5
from nonlocal_sphere.transform.coefficients import cesaro_mean
from nonlocal_sphere.transform.evaluate import RingSampler, cell_centres
from nonlocal_sphere.transform.grids import longitudes


class SnapshotWriter:
    def __init__(self, degree: int, grid: tuple[int, int], cesaro: float | None, threads: int) -> None:
        self._degree, self._grid, self._cesaro, self._threads = degree, grid, cesaro, threads
        self._sampler: RingSampler | None = None

    def write(self, path: Path, time: float, fields: Mapping[str, Array], **attributes: Any) -> None:
        nlat, nlon = self._grid
        sampler = self._sampler or RingSampler(self._degree, cell_centres(nlat), self._threads)
        self._sampler = (
            sampler if self._degree < 1024 else None
        )  # A large plan costs more to keep than to make.
        path.parent.mkdir(exist_ok=True)
        with writing_hdf5(path, degree=self._degree, **attributes) as file:
            add_coordinates(file, {"time": [float(time)], "lat": sampler.lat, "lon": longitudes(nlon)})

            def add_values(name: str, coefficients: Array) -> Any:
                values = sampler.on_grid(coefficients, nlon)[None]
                return add_variable(file, name, Variable(("time", "lat", "lon"), values))

            for name, coefficients in real_parts(fields):
                add_values(name, coefficients)
                if self._cesaro is not None:
                    add_values(f"{name}_cesaro", cesaro_mean(coefficients, self._cesaro)).attrs["order"] = (
                        self._cesaro
                    )
            write_fields(file, "coefficients", fields)


def snapshot_time(path: Path) -> float:
    with reading_hdf5(path) as file:
        return float(file["time"][0])
