"""The chosen fields of a run at the chosen times, on a grid, one array at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.storage.fields import real_parts
from nonlocal_sphere.storage.reader import Run
from nonlocal_sphere.transform.evaluate import RingSampler, cell_centres
from nonlocal_sphere.transform.grids import longitudes

Progress = Callable[[float, str], None]

LAST = math.inf
"""In a list of times, the last snapshot."""
EVERY = -math.inf
"""In a list of times, all the snapshots."""
_MOST_POINTS = 2**30


class Selection(NamedTuple):
    """What is left empty is taken from the run."""

    fields: Sequence[str] = ()
    times: Sequence[float] = ()
    cesaro: float | None = None
    grid: tuple[int, int] | None = None


def snapshot_times(run: Run, asked: Sequence[float]) -> list[float]:
    """The run's own values of these times, in order, each once."""
    if not len(run.times):
        if run.members or run.spec["kind"] == "spectrum":
            hint = "Give one of its members, such as 0000" if run.members else "It is a table of eigenvalues"
        else:
            hint = "Try again once it has saved one"
        raise InputError(f"{run.path}: it has no snapshots. {hint}.")
    return run.times[positions(run.times, asked, run.path)].tolist()


def positions(times: Array, asked: Sequence[float], owner: object) -> list[int]:
    """Where `times` holds those asked for, to the six digits that are shown of a time."""
    if not asked or EVERY in asked:
        return list(range(len(times)))
    found = set()
    for time in asked:
        nearest = len(times) - 1 if time == LAST else int(np.abs(times - time).argmin())
        if time != LAST and not math.isclose(times[nearest], time, rel_tol=5e-6):
            raise InputError(
                f"{owner}: it has nothing at t = {time:g}. The nearest time is {times[nearest]:g}."
            )
        found.add(nearest)
    return sorted(found)


def cesaro_order(run: Run, asked: float | None) -> float:
    """The order asked for, or else the run's own. 0 leaves the values as they are."""
    if asked is None:
        return run.spec.get("output", {}).get("cesaro") or 0
    if not 0 <= asked < math.inf:
        raise InputError(f"--cesaro is {asked:g}. Give an order of 0 or more, such as 2.")
    return asked


class Series:
    """Its variables are named as in a snapshot: u, u_cesaro, and u_real and u_imag if u is complex."""

    def __init__(self, run: Run, selection: Selection, progress: Progress) -> None:
        self.run, self._progress = run, progress
        self.times = snapshot_times(run, selection.times)
        self.cesaro = cesaro_order(run, selection.cesaro)
        nlat, nlon = selection.grid or (len(run.lat), len(run.lon))
        if min(nlat, nlon) < 1 or nlat * nlon > _MOST_POINTS:
            raise InputError(
                f"--grid is {nlat} {nlon}. Give two counts, such as 180 360, of 2^30 points at most."
            )
        self.lat, self.lon = cell_centres(nlat), longitudes(nlon)
        self.variables: dict[str, tuple[str, float]] = {}
        """Each one's real field, and the order of its Cesàro mean."""
        for field in selection.fields or run.fields:
            for part, _ in real_parts({field: run.coefficients(field)}):
                self.variables[part] = part, 0
                if self.cesaro:
                    self.variables[f"{part}_cesaro"] = part, self.cesaro

    def frames(self, lat: Array) -> Iterator[tuple[float, Iterator[tuple[str, Array]]]]:
        """Each time, with each variable's values of shape (lat, lon)."""
        sampler = RingSampler(self.run.spec["degree"], lat, threads=1)

        def variables(time: float) -> Iterator[tuple[str, Array]]:
            for name, (part, order) in self.variables.items():
                yield name, sampler.on_grid(self.run.coefficients(part, time, cesaro=order), len(self.lon))

        for done, time in enumerate(self.times):
            self._progress(done / len(self.times), f"t = {time:g}")
            yield time, variables(time)
