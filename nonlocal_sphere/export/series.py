"""The chosen fields of a run at the chosen times, on a grid, one array at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.progress import Progress
from nonlocal_sphere.spec.constants import constants_of, evaluate_number
from nonlocal_sphere.storage.columns import names_diagnostics
from nonlocal_sphere.storage.fields import real_parts
from nonlocal_sphere.storage.reader import Run, is_held_as_values
from nonlocal_sphere.storage.selection import highest_degree, snapshot_times
from nonlocal_sphere.storage.sharp import is_nodal, order_of_means, refuse_idle_means
from nonlocal_sphere.transform.evaluate import RingSampler, cell_centres
from nonlocal_sphere.transform.grids import longitudes

_MOST_POINTS = 2**30


class Selection(NamedTuple):
    """What is left empty is taken from the run."""

    fields: Sequence[str] = ()
    times: Sequence[float] = ()
    cesaro: float | None = None
    grid: tuple[int, int] | None = None


class Series:
    """Its variables are named as in a snapshot: u, u_cesaro, and u_real and u_imag if u is complex."""

    def __init__(self, run: Run, selection: Selection, progress: Progress) -> None:
        self.run, self._progress = run, progress
        for name in selection.fields:
            if names_diagnostics(run, [name]):
                raise InputError(f"--field: {name} is a diagnostic. Export it alone, to a .csv file.")
        self.times = snapshot_times(run, selection.times)
        refuse_idle_means([run], selection.cesaro)
        self.cesaro = order_of_means(run, selection.cesaro)
        nlat, nlon = selection.grid or (len(run.lat), len(run.lon))
        if min(nlat, nlon) < 1 or nlat * nlon > _MOST_POINTS:
            raise InputError(
                f"--grid is {nlat} {nlon}. Give two counts, such as 180 360, of 2^30 points at most."
            )
        self.lat, self.lon = cell_centres(nlat), longitudes(nlon)
        with about(f"{run.path / 'spec.yaml'}: radius"):  # It is kept as written, which may be a formula.
            self.radius = evaluate_number(run.spec.get("radius", 1), constants_of(run.spec)[0])
        self.variables: dict[str, tuple[str, float]] = {}
        """Each one's real field, and the order of its Cesàro mean."""
        for field in selection.fields or run.fields:
            for part, _ in real_parts({field: run.coefficients(field)}):
                self.variables[part] = part, 0
                if self.cesaro and not is_held_as_values(run, part):
                    self.variables[f"{part}_cesaro"] = part, self.cesaro

    def frames(self, lat: Array) -> Iterator[tuple[float, Iterator[tuple[str, Array]]]]:
        """Each time, with each variable's values of shape (lat, lon)."""
        run = self.run
        sampler = None if is_nodal(run) else RingSampler(highest_degree(run, self.times), lat, threads=1)

        def variables(time: float) -> Iterator[tuple[str, Array]]:
            for name, (part, order) in self.variables.items():
                if sampler and not is_held_as_values(run, part):
                    yield name, sampler.on_grid(run.coefficients(part, time, cesaro=order), len(self.lon))
                else:
                    yield name, run.values(part, time, lat=lat, lon=self.lon)

        for done, time in enumerate(self.times):
            self._progress(done / len(self.times), f"t = {time:g}")
            yield time, variables(time)
