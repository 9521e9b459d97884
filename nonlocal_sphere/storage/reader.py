"""Reading a run directory. It may be live: reading changes nothing and blocks nobody."""

import logging
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import yaml

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, did_you_mean, missing_extra
from nonlocal_sphere.storage.diagnostics import read_diagnostics
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import field_names, read_field
from nonlocal_sphere.storage.files import LATITUDE, LONGITUDE, read_table, reading_hdf5
from nonlocal_sphere.storage.lock import is_locked
from nonlocal_sphere.storage.memory import as_path, is_in_memory
from nonlocal_sphere.storage.nodal import NodalField, nodal_field
from nonlocal_sphere.storage.outline import Outline
from nonlocal_sphere.storage.snapshots import MODES, Header, read_header
from nonlocal_sphere.storage.times import position, shared_times
from nonlocal_sphere.transform.coefficients import cesaro_mean, degree_of, relative_distance, relative_error
from nonlocal_sphere.transform.evaluate import RingSampler, evaluate
from nonlocal_sphere.transform.grids import by_area

log = logging.getLogger(__name__)

Coordinates = Sequence[float] | Array


_BLEW_UP = "The solution blew up"


class Run:
    """A run directory, with the snapshots that it held when it was opened. The public class adds `plot`."""

    def __init__(self, path: str | Path) -> None:
        self.path = as_path(path)
        self._directory = RunDirectory(self.path)
        if not self._directory.holds_a_run():
            raise InputError(
                f"{path}: it is not a run directory. Give the folder that `nlsphere run` printed."
            )
        self._snapshots = self._directory.snapshot_files()

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @cached_property
    def spec(self) -> dict[str, Any]:
        """The contents of spec.yaml."""
        if self._directory.is_in_memory:
            return self._directory.recorded_spec()
        try:
            return dict(yaml.safe_load(self._directory.spec.read_bytes()))
        except (yaml.YAMLError, TypeError, ValueError):
            raise InputError(f"{self._directory.spec}: it is damaged. Restore it from a copy.") from None

    @property
    def status(self) -> dict[str, Any]:
        """The contents of status.json now, with the state "killed" if it says "running" and none is."""
        was_live = is_locked(self.path)
        status = {"state": "running"} | self._directory.read_status()
        if status["state"] == "running" and not was_live and not is_locked(self.path):
            status |= {
                "state": "killed",
                "message": f"Its process is gone. Continue with: nlsphere resume {self.path}",
            }
        if status["state"] == "failed" and status.get("message", "").startswith(_BLEW_UP):
            status.setdefault("cause", "blow_up")  # The first release stored only the message.
        return status

    @cached_property
    def times(self) -> Array:
        """The times of the snapshots. Those of a branch are only numbered: 0, 1, 2 and so on."""
        return np.array([header.time for header in self._headers])

    @cached_property
    def fields(self) -> list[str]:
        """The names of the fields, and then those of `output.fields`."""
        if not self._snapshots:
            return []
        with reading_hdf5(self._snapshots[-1]) as file:
            return field_names(file["coefficients"])

    @cached_property
    def lat(self) -> Array:
        """The snapshots' latitudes in degrees, north first."""
        with reading_hdf5(self._snapshot(None)) as file:
            return file["lat"][()]

    @cached_property
    def lon(self) -> Array:
        """The snapshots' longitudes in degrees, from 0."""
        with reading_hdf5(self._snapshot(None)) as file:
            return file["lon"][()]

    @property
    def diagnostics(self) -> dict[str, Array]:
        """The columns of the diagnostics so far. Like the other tables, empty if the run has none."""
        return read_diagnostics(self._directory)

    @property
    def spectrum(self) -> dict[str, Array]:
        """`degree`, and each operator's eigenvalues under its name."""
        return _table(self._directory.spectrum)

    @property
    def errors(self) -> dict[str, Array]:
        """Of a convergence study: `error` and `order`, by the values of what it varies and by `time`."""
        return _table(self._directory.errors)

    @property
    def sweep(self) -> dict[str, Array]:
        """For each member of a sweep or an ensemble: the swept keys, its state and its last diagnostics."""
        return _table(self._directory.sweep)

    @property
    def branch(self) -> dict[str, Array]:
        """For each point of a continuation: `parameter`, `unstable`, `residual` and the diagnostics."""
        return _table(self._directory.branch)

    @property
    def members(self) -> list[Self]:
        """The runs of a study that have started. An ensemble has them only with `keep`."""
        return [type(self)(member.path) for member in self._directory.members()]

    def coefficients(
        self, field: str | None = None, time: float | None = None, *, cesaro: float = 0
    ) -> Array:
        """The array U of shape (n+1, 2n+1) at the snapshot's degree n, or its Cesàro mean of this order.

        `U[ℓ, 0]` multiplies the orthonormal harmonic of order 0. `U[ℓ−m, 2m−1]` and `U[ℓ−m, 2m]` multiply
        those with sin mφ and cos mφ.
        """
        if not 0 <= cesaro < math.inf:
            raise InputError(f"The order of a Cesàro mean is at least 0, not {cesaro}.")
        coefficients = read_coefficients(self._snapshot(time), field)
        return cesaro_mean(coefficients, cesaro) if cesaro else coefficients

    def values(
        self,
        field: str | None = None,
        time: float | None = None,
        *,
        lat: Coordinates | None = None,
        lon: Coordinates | None = None,
        cesaro: float = 0,
    ) -> Array:
        """Values of shape (lat, lon): on the snapshots' grid, or at these coordinates in degrees.

        A nodal run has true values on its grid, and elsewhere interpolates between the neighbours.
        """
        if not cesaro and (held := self._held(field, time)):
            rings = np.atleast_1d(self.lat if lat is None else lat)
            return held.at(rings[:, None], np.atleast_1d(self.lon if lon is None else lon))
        coefficients = self.coefficients(field, time, cesaro=cesaro)
        sampler = RingSampler(degree_of(coefficients), np.atleast_1d(self.lat if lat is None else lat))
        longitudes = np.atleast_1d(np.asarray(self.lon if lon is None else lon, float))
        if np.allclose(longitudes, np.linspace(0, 360, len(longitudes), endpoint=False), rtol=0, atol=1e-13):
            return sampler.on_grid(coefficients, len(longitudes))
        return sampler.at(coefficients, longitudes)

    def values_at(
        self,
        lat: Coordinates | float,
        lon: Coordinates | float,
        field: str | None = None,
        time: float | None = None,
        *,
        cesaro: float = 0,
    ) -> Array:
        """Values at scattered points, in degrees. `lat` and `lon` broadcast."""
        if not cesaro and (held := self._held(field, time)):
            return held.at(np.asarray(lat), np.asarray(lon))
        return evaluate(self.coefficients(field, time, cesaro=cesaro), np.asarray(lat), np.asarray(lon))

    def to_xarray(self) -> Any:
        """An xarray Dataset of the snapshots' values at all times, held in memory."""
        try:
            import xarray
        except ImportError:
            raise missing_extra("xarray", "to_xarray()") from None
        coordinates = {
            "time": self.times,
            "lat": ("lat", self.lat, LATITUDE),
            "lon": ("lon", self.lon, LONGITUDE),
        }
        tables = [read_table(path) for path in self._snapshots]
        if len({len(table["lat"]) for table in tables} | {len(self.lat)}) > 1:
            raise InputError(
                f"{self.path}: the run is moving its snapshots to a finer grid. Open it again, or resume it."
            )
        names = [name for name in tables[0] if name not in coordinates]
        variables = {name: (tuple(coordinates), np.concatenate([t[name] for t in tables])) for name in names}
        coordinates |= {name: ("time", *each) for name, each in choices_by_time(self).items()}
        return xarray.Dataset(variables, coordinates, {"title": self._outline.name})

    @cached_property
    def _outline(self) -> Outline:
        return Outline.of(self.spec)

    @cached_property
    def _headers(self) -> list[Header]:
        return [read_header(path) for path in self._snapshots]

    def _held(self, field: str | None, time: float | None) -> NodalField | None:
        return nodal_field(self._snapshot(time), field) if is_held_as_values(self, field) else None

    def _snapshot(self, time: float | None) -> Path:
        if not self._snapshots:
            hint = " Give one of its members, such as 0000." if self._directory.members() else ""
            if self._outline.members:
                hint = f" An ensemble writes them at its end. Finish it with: nlsphere resume {self.path}"
            raise InputError(f"{self.path}: it has no snapshots.{hint}")
        return self._snapshots[-1 if time is None else position(self.times, time, self.path)]


def outline(run: Run) -> Outline:
    """Typed answers about its spec. Like `headers` it is a function, to stay out of the public API."""
    return run._outline


def headers(run: Run) -> list[Header]:
    """Of its snapshots."""
    return run._headers


def is_held_as_values(run: Run, field: str | None) -> bool:
    """Whether the series only approximates the values: in a nodal run, and for an ensemble's variance."""
    shape = outline(run)
    return shape.is_nodal or bool(shape.members and field in [f"{name}_variance" for name in run.fields])


def last_snapshot(run: Run) -> Path:
    return run._snapshot(None)


def solution_fields(run: Run) -> list[str]:
    """Those that were solved for: neither a right-hand side nor a field derived from the others."""
    if outline(run).is_elliptic or not run.fields:
        return run.fields[:1]
    return [field for field in run.fields if field not in headers(run)[-1].derived]


def choices_by_time(run: Run) -> dict[str, tuple[Array, dict[str, str]]]:
    """Each snapshot's degree and error estimate with their netCDF attributes, where the solver set them."""
    degrees = np.array([header.degree for header in headers(run)], np.int32)
    estimates = np.array([header.error_estimate for header in headers(run)], float)
    found = {}
    if outline(run).chooses_degree or len(set(degrees)) > 1:
        found["degree"] = degrees, {"long_name": "highest spherical harmonic degree", "units": "1"}
    if not np.isnan(estimates).all():
        found["error_estimate"] = estimates, {"long_name": "estimated relative 2-norm error", "units": "1"}
    return {f"snapshot_{name}" if name in run.fields else name: each for name, each in found.items()}


def read_coefficients(snapshot: Path, field: str | None) -> Array:
    with reading_hdf5(snapshot) as file:
        group = file["coefficients"]
        fields, modes = field_names(group), field_names(file[MODES]) if MODES in file else []
        if field is not None and field not in (*fields, *(set(group) - {"row", "column"})):
            if field in modes:
                return read_field(file[MODES], field)
            hint = did_you_mean(field, fields) or f" It has {', '.join(fields)}."
            hint = f" Its modes are {modes[0]} to {modes[-1]}." if modes and "mode" in field else hint
            raise InputError(f"{snapshot}: it has no field '{field}'.{hint}")
        return read_field(group, field or fields[0])


def errors_between(run: Run, reference: Run, fields: Sequence[str]) -> dict[float, float]:
    """The relative 2-norm error over these fields together, at each time that both runs hold.

    If either run is nodal, the norm is that over its output grid.
    """
    if any(outline(r).continued for r in (run, reference)) and run.fields and reference.fields:
        # The snapshots of a branch are only numbered, so its last state stands for it.
        return {
            run.times[-1]: relative_error(*([r.coefficients(f) for f in fields] for r in (run, reference)))
        }
    shared = shared_times(run.times, reference.times)
    if shared and (nodal := [r for r in (run, reference) if is_held_as_values(r, fields[0])]):
        if len({(len(r.lat), len(r.lon)) for r in nodal}) > 1:
            _warn_of_grids(both_named(run, reference), *(f"{len(r.lat)} x {len(r.lon)}" for r in nodal))
        lat, lon = min(((r.lat, r.lon) for r in nodal), key=lambda grid: len(grid[0]))

        def values(one: Run, time: float) -> list[Array]:
            return [by_area(one.values(field, time, lat=lat, lon=lon)) for field in fields]

        return {t: relative_distance(values(run, t), values(reference, t)) for t in shared}
    return {
        t: relative_error(*([r.coefficients(f, t) for f in fields] for r in (run, reference))) for t in shared
    }


def both_named(run: Run, other: Run) -> str:
    """The subject of a message. The result of `solve` has no path to go by."""
    is_unnamed = is_in_memory(run.path) or is_in_memory(other.path)
    return "The two runs" if is_unnamed else f"{run.path} and {other.path}"


@lru_cache(1)
def _warn_of_grids(runs: str, first: str, second: str) -> None:
    log.warning(
        f"{runs} have different output grids, {first} and {second}, so one is interpolated. At a jump that "
        "is an error of its own. Give both the same output.grid."
    )


def varied(errors: Mapping[str, Array]) -> str:
    """What the convergence study with this table of errors varied."""
    return next((name for name in errors if name not in ("time", "error", "order")), "")


def _table(path: Path) -> dict[str, Array]:
    return read_table(path) if path.exists() else {}
