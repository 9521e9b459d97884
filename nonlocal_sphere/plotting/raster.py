"""From a snapshot to pixels.

A series is summed on a fine grid with both poles, and interpolated bilinearly. A nodal run gives its own
values at the pixels, and its range is that of its saved grid.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.projections import Projection
from nonlocal_sphere.plotting.symbols import field_symbol
from nonlocal_sphere.storage.reader import Run, is_held_as_values
from nonlocal_sphere.transform.coefficients import degree_of
from nonlocal_sphere.transform.evaluate import RingSampler

_PARTS: dict[str, tuple[Callable[[Array], Array], str]] = {
    "real": (np.real, "Re {}"),
    "imag": (np.imag, "Im {}"),
    "abs": (np.abs, "|{}|"),
    "phase": (np.angle, "arg {}"),
}


class Source(NamedTuple):
    run: Run
    field: str
    time: float
    cesaro: float

    @property
    def is_sharp(self) -> bool:
        """Whether it is shown by its values, and not by its series."""
        return is_held_as_values(self.run, self.field)


class Raster(NamedTuple):
    name: str
    """Of the quantity shown, such as Re u."""
    low: float
    high: float
    """The extrema over the whole sphere, the hidden side included."""
    pixels: Array
    """The top row first."""


def shown_part(values: Array, field: str, part: str | None) -> tuple[str, Array]:
    """The name and the values of this part of a field."""
    if part in ("imag", "phase") and not np.iscomplexobj(values):
        raise InputError(f"--part {part}: {field} is real. Choose a complex --field.")
    take, name = _PARTS[part or "real"]
    is_whole = not np.iscomplexobj(values) and take is np.real
    return ("{}" if is_whole else name).format(field_symbol(field)), take(values)


def require_drawable(values: Array, source: Source) -> None:
    if not np.abs(values).max() < 1e300:
        raise InputError(
            f"{source.run.path}: {source.field} is too large to draw at t = {source.time:g}. "
            "Choose earlier --times."
        )


class Rasterizer:
    def __init__(self, projection: Projection, width: int, part: str | None) -> None:
        self._part = part
        x, y = ((2 * np.arange(n) + 1) / n - 1 for n in (width, width // projection.aspect))
        self._lat, self._lon = projection.place_of(*np.meshgrid(x, -y))
        self._plan: tuple[int, RingSampler] | None = None

    def extrema(self, source: Source) -> tuple[float, float]:
        return self._extrema(self._grid(source), source)

    def __call__(self, source: Source) -> Raster:
        grid = self._grid(source)
        if source.is_sharp:
            values = source.run.values_at(self._lat, self._lon % 360, source.field, source.time)
        else:
            values = self._interpolate(grid)
        # The part is taken last, so that no pixel averages across a jump in the phase.
        name, pixels = shown_part(values, source.field, self._part)
        return Raster(name, *self._extrema(grid, source), pixels)

    def _extrema(self, grid: Array, source: Source) -> tuple[float, float]:
        _, shown = shown_part(grid, source.field, self._part)
        return float(shown.min()), float(shown.max())

    def _grid(self, source: Source) -> Array:
        grid = source.run.values(source.field, source.time) if source.is_sharp else self._summed(source)
        require_drawable(grid, source)
        return grid

    def _summed(self, source: Source) -> Array:
        """8 points to the shortest wave up to degree 255, 4 up to 1023, and never fewer than 2."""
        coefficients = source.run.coefficients(source.field, source.time, cesaro=source.cesaro)
        degree = degree_of(coefficients)
        bands = max(360, min(4 * degree + 4, 1024), min(2 * degree + 2, 2048), degree + 1)
        if not self._plan or self._plan[0] != degree:
            lat = 90 * np.arange(bands, -bands - 1, -2) / bands
            self._plan = degree, RingSampler(degree, lat, threads=1)
        return self._plan[1].on_grid(coefficients, 2 * bands)

    def _interpolate(self, grid: Array) -> Array:
        bands, nlon = len(grid) - 1, grid.shape[1]
        down, along = (90 - self._lat) * bands / 180, self._lon % 360 * nlon / 360
        row, column = np.minimum(down.astype(int), bands - 1), along.astype(int)
        down, along, west, east = down - row, along - column, column % nlon, (column + 1) % nlon
        north, south = (grid[r, west] * (1 - along) + grid[r, east] * along for r in (row, row + 1))
        return north * (1 - down) + south * down
