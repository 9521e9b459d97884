"""What the containers hand to the geometry, and how both go through large arrays."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.axes import Axis
from nonlocal_sphere.gridded.clock import Clock

log = logging.getLogger(__name__)

MAX_RINGS = 10_000
MAX_POINTS = 150_000_000
REGRID = "cdo remapbil,r360x180 IN.nc OUT.nc"
_QUIET_SECONDS = 2.0
_SAME = 1e-5  # Coordinates of listed points that are this close differ by round-off.


@dataclass(frozen=True)
class Field:
    """values[i, j] lies at the source's (lat.degrees[i], lon.degrees[j]), and is NaN where it is missing.

    The values keep the file's type where they can, so that a mask takes a byte a point.
    """

    name: str
    values: Array
    causes: tuple[str, ...] = ()
    """Why values are missing."""
    may_be_data: bool = False
    """Whether only a declaration makes them so."""
    scale: float = 0
    offset: float = 0
    """Packed values are an integer times the scale, plus the offset."""
    warning: str = ""
    """What the user must be told of how the values were read."""


@dataclass(frozen=True)
class Timeline:
    """The times of a field's records, and a way to read each."""

    count: int
    clock: Callable[[], Clock]
    """Classic netCDF spreads the times through the whole file, so they are read only on demand."""
    load: Callable[[int], Field]
    depth: int
    """How many records are compressed together."""


@dataclass(frozen=True)
class Source:
    """A file's coordinates, and a way to read the values on them."""

    lat: Axis
    lon: Axis
    load: Callable[[], Field]
    doubt: str = ""
    """The true cause, if the coordinates turn out to be no grid."""
    timeline: Callable[[], Timeline] | None = None


class Points:
    """Points listed in any order, as places on the product of their distinct coordinates."""

    def __init__(self, lat: Axis, lon: Axis, doubt: str = "") -> None:
        (self.lat, row), (self.lon, column) = _distinct(lat), _distinct(lon)
        self._shape = nlat, nlon = len(self.lat.stated), len(self.lon.stated)
        if nlat * nlon > 20 * len(row):
            raise InputError(
                doubt
                or f"The {len(row)} points have {nlat} latitudes and {nlon} longitudes, so they are an "
                "irregular grid or scattered. Interpolate them to a latitude-longitude grid, with "
                f"scipy.interpolate.griddata or: {REGRID}"
            )
        check_size(nlat * nlon)
        self._cells = row * nlon + column

    def place(self, values: Array, clash: Callable[[int, int, str], str]) -> tuple[Array, tuple[str, ...]]:
        """The values on the grid, and why any are absent. `clash` words two that claim one place."""
        grid, listed = np.full(self._shape, np.nan), np.zeros(self._shape, bool)
        grid.ravel()[self._cells], listed.ravel()[self._cells] = values, True
        if len(values) > listed.sum():
            kept = grid.ravel()[self._cells]
            if (differs := (kept != values) & ~(np.isnan(kept) & np.isnan(values))).any():
                first = int(differs.argmax())
                i, j = divmod(self._cells[first], self._shape[1])
                place = f"latitude {self.lat.degrees[i]:g}, longitude {self.lon.degrees[j]:g}"
                twins = first + np.flatnonzero(self._cells[first:] == self._cells[first])
                raise InputError(clash(first, int(twins[(values[twins] != values[first])][-1]), place))
        return grid, () if listed.all() else ("points that are not listed",)


def _distinct(axis: Axis) -> tuple[Axis, Array]:
    """The distinct coordinates, and the index among them of each one given."""
    stated = np.unique(axis.stated)
    stated = stated[np.diff(stated, prepend=-np.inf) > _SAME]
    indices = np.empty(len(axis.stated), np.int32)
    for rows in row_blocks(indices[:, None]):
        indices[rows] = np.searchsorted(stated, axis.stated[rows], side="right") - 1
    return Axis(axis.label, stated), indices


def with_gaps(values: Array, gaps: Array) -> Array:
    """The values with NaN in the gaps, in place if their type has a NaN."""
    values = values.astype(np.result_type(values, np.float32), copy=False)
    values[gaps] = np.nan
    return values


class Progress:
    """Logs how far a task has come, if it takes long."""

    def __init__(self, task: str) -> None:
        self._task, self._due = task, time.monotonic() + _QUIET_SECONDS

    def __call__(self, fraction: float) -> None:
        if self._task and (now := time.monotonic()) >= self._due:
            log.info(f"{self._task}: {fraction:.0%}")
            self._due = now + _QUIET_SECONDS


def row_blocks(values: Array, task: str = "", points: int = 2_000_000) -> Iterator[slice]:
    """Some rows at a time, so that work on a large array needs little memory and can be interrupted."""
    size, progress = max(points // values.shape[1], 1), Progress(task)
    for first in range(0, len(values), size):
        progress(first / len(values))
        yield slice(first, first + size)


def check_size(points: int, rings: int = 0) -> None:
    if points > MAX_POINTS or rings > MAX_RINGS:
        raise InputError(
            f"The grid is too large: the limits are {MAX_RINGS:,} latitudes and {MAX_POINTS:,} points. "
            f"Coarsen it, as with: {REGRID}"
        )
