"""A run's results as Python users get them: what `storage` reads, with its pictures and exports."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.progress import Progress, reporting
from nonlocal_sphere.storage import reader
from nonlocal_sphere.storage.reader import Coordinates
from nonlocal_sphere.storage.selection import asked_names, asked_order, asked_times
from nonlocal_sphere.transform.coefficients import degree_of, resize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Times = float | str | Iterable[float | str] | None
"""A time, "last", "all", or a list of times."""


def open_run(path: str | Path) -> "Run":
    """Open a run directory for reading. The run may still be going on, and is not disturbed."""
    return Run(path)


class Run(reader.Run):
    """A run directory, with the snapshots that it held when it was opened, or the result of `solve`.

    `field` defaults to the first field and `time` to the last snapshot. A list of times, or "all", adds a
    first axis. A complex field `u` comes as a complex array, and its parts are `u_real` and `u_imag`.
    """

    def coefficients(self, field: str | None = None, time: Times = None, *, cesaro: float = 0) -> Array:
        """The array U of shape (n+1, 2n+1) at the snapshot's degree n, or its Cesàro mean of this order.

        `U[ℓ, 0]` multiplies the orthonormal harmonic of order 0. `U[ℓ−m, 2m−1]` and `U[ℓ−m, 2m]` multiply
        those with sin mφ and cos mφ. Those of several times are padded to the highest of their degrees.
        """
        read = super().coefficients
        return self._at(time, lambda t: read(field, t, cesaro=cesaro), _padded)

    def values(
        self,
        field: str | None = None,
        time: Times = None,
        *,
        lat: Coordinates | None = None,
        lon: Coordinates | None = None,
        cesaro: float = 0,
    ) -> Array:
        """Values of shape (lat, lon): on the snapshots' grid, or at these coordinates in degrees."""
        read = super().values
        return self._at(time, lambda t: read(field, t, lat=lat, lon=lon, cesaro=cesaro))

    def values_at(
        self,
        lat: Coordinates | float,
        lon: Coordinates | float,
        field: str | None = None,
        time: Times = None,
        *,
        cesaro: float = 0,
    ) -> Array:
        """Values at scattered points, in degrees. `lat` and `lon` broadcast."""
        read = super().values_at
        return self._at(time, lambda t: read(lat, lon, field, t, cesaro=cesaro))

    def to_xarray(self) -> Any:
        """An xarray Dataset of the snapshots' values, held in memory. Each swept key is a dimension."""
        if reader.outline(self).sweep:
            from nonlocal_sphere.export.sweeps import sweep_as_xarray

            return sweep_as_xarray(self)
        return super().to_xarray()

    def plot(
        self,
        kind: str | None = None,
        *,
        beside: "Run | str | Path | Sequence[Run | str | Path]" = (),
        out: str | Path | None = None,
        **options: Any,
    ) -> "Figure":
        """The picture of `nlsphere plot`, as a Matplotlib figure that shows in a notebook.

        `options` are the command's, as in `times=[0, "last"]` or `view=(30, 60)`. `beside` gives other
        runs to compare with. A file is written only if `out` names one.
        """
        from nonlocal_sphere.plotting import Look, picture_of

        others = [beside] if isinstance(beside, Run | str | Path) else beside
        runs = [self, *(other if isinstance(other, Run) else Run(other) for other in others)]
        return picture_of(runs, kind, Look.asked(**options), None if out is None else Path(out))

    def movie(
        self, path: str | Path, *, fps: float = 10, progress: Progress | bool | None = None, **options: Any
    ) -> Path:
        """Write the GIF or MP4 file of `nlsphere movie`, and return its path. `options` are the command's."""
        from nonlocal_sphere.plotting import Look, write_movie

        with reporting(progress) as report:
            return write_movie(self, Path(path), Look.asked(**options), fps, report)

    def export(
        self,
        path: str | Path,
        *,
        grid: tuple[int, int] | None = None,
        table: str | None = None,
        field: str | Iterable[str] | None = None,
        times: Times = None,
        cesaro: float | None = None,
        raw: bool = False,
        progress: Progress | bool | None = None,
    ) -> Path:
        """Write the netCDF (.nc), VTK (.pvd) or CSV file of `nlsphere export`, and return its path."""
        from nonlocal_sphere.export import Selection, export_run

        selection = Selection(asked_names(field), asked_times(times), asked_order(cesaro, raw), grid)
        with reporting(progress) as report:
            export_run(self, Path(path), selection, table, report)
        return Path(path)

    def _at(
        self, time: Any, read: Callable[[Any], Array], stack: Callable[[list[Array]], Array] = np.array
    ) -> Array:
        """Read one time, or stack several in the order in which they are asked for."""
        time = time.tolist() if isinstance(time, np.ndarray) else time
        if isinstance(time, str) and time.lower() == "all":
            self._snapshot(None)
            time = self.times.tolist()
        if isinstance(time, str) or not isinstance(time, Iterable):
            return read(_one_time(time))
        if not (times := [*map(_one_time, time)]):
            raise InputError("time: the list is empty. Give at least one time.")
        return stack([*map(read, times)])


class Snapshot(Run):
    """What a callback is given: the run so far, with only its latest snapshot."""

    def __init__(self, file: Path) -> None:
        super().__init__(file.parent.parent)
        self._snapshots = [file]

    @property
    def time(self) -> float:
        return float(self.times[0])


def _one_time(time: Any) -> float | None:
    if time is None or (isinstance(time, str) and time.lower() == "last"):
        return None
    if not isinstance(time, Real):
        raise InputError(
            f'time: {str(time)[:40]!r} is not one. Give a number, "last", "all" or a list of times.'
        )
    return float(time)


def _padded(arrays: list[Array]) -> Array:
    degree = max(map(degree_of, arrays))
    return np.array([resize(coefficients, degree) for coefficients in arrays])
