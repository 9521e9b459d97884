"""A run's own problem, solved again with other steps or at another degree. Nothing is written to the run."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.running.jobs.evolution import Evolution
from nonlocal_sphere.running.observers.lineage import Lineage
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.spec.sections import ADAMS, ADAPTIVE, BDF
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.divided import DividedSteps
from nonlocal_sphere.stepping.doubling import DoubledSteps
from nonlocal_sphere.stepping.integrator import AdaptiveIntegrator, Breakdown, Integrator, Restart
from nonlocal_sphere.stepping.schemes import SCHEMES
from nonlocal_sphere.stepping.switching import Switch
from nonlocal_sphere.stepping.variable import Limits, VariableSteps
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import read_fields
from nonlocal_sphere.storage.files import cannot_write, reading_hdf5
from nonlocal_sphere.storage.nodal import read_values
from nonlocal_sphere.storage.reader import Run
from nonlocal_sphere.studies.meter import Meter
from nonlocal_sphere.transform.choices import transform_class
from nonlocal_sphere.transform.coefficients import relative_distance, relative_error
from nonlocal_sphere.transform.grids import by_area
from nonlocal_sphere.transform.nodal_layout import AT, GRID

log = logging.getLogger(__name__)

Fields = list[Array]
"""The coefficients of each evolving field or, in a nodal run, its values on the output grid by area."""

_SAMPLED_DEGREE = 511
_SAME_DATA = 1e-9
_LEAST_TOLERANCE = 1e-15


class Solution(Sequence[Fields]):
    """The fields at the saved times, as far as they are finite. Each time is read when it is wanted."""

    def __init__(self, count: int, read: Callable[[int], Fields]) -> None:
        self._count, self._read = count, read

    @classmethod
    def kept(cls, states: Iterable[Fields], folder: Path) -> "Solution":
        """In files of this new folder."""
        count = 0
        try:
            folder.mkdir()
            for count, fields in enumerate(states, 1):
                np.savez(folder / f"{count}.npz", *fields)
        except OSError as error:
            raise cannot_write(folder, error) from None

        def read(index: int) -> Fields:
            with np.load(folder / f"{index + 1}.npz") as file:
                return list(file.values())

        return cls(count, read)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Fields:  # type: ignore[override]
        return self._read(range(self._count)[index])


class Finer:
    """The spec keeps the run's degree, so random data and noise have the same draws at any other."""

    def __init__(self, run: Run, spec: EvolveSpec, options: Options, meter: Meter) -> None:
        self.spec, self.times, self.meter = spec, run.times.tolist(), meter
        self._job = Evolution(spec, options)
        self._lineage = Lineage(spec, RunDirectory(run.path))
        self._first = RunDirectory(run.path).snapshot(0)

        def saved(name: str, time: float) -> Array:
            return by_area(run.values(name, time)) if spec.is_nodal else run.coefficients(name, time)

        self.own = Solution(
            len(self.times), lambda k: [saved(name, self.times[k]) for name in spec.equations]
        )
        """The run's snapshots."""
        self._initial: Fields | None = None
        with reading_hdf5(self._first) as file:
            self.is_repeatable = int(file.attrs["format_version"]) > 1
            """Format 1 split linear systems otherwise, and had other noise between its steps."""

    def memory(self, degree: int) -> int:
        return self._job.field_needs({ADAMS: 60, BDF: 120}.get(self.spec.time.scheme, 30), 0, degree).memory

    def fixed(self, degree: int, parts: float) -> Iterator[Fields]:
        """By the run's scheme, with its step divided by this."""
        time, dynamics = self.spec.time, self._job.problem.dynamics(degree)
        assert time.step is not None
        h, count = (time.step, int(parts)) if parts >= 1 else (time.step / parts, 1)
        steps = DividedSteps(
            dynamics, SCHEMES[time.scheme], h, count, self._job.noise(dynamics, self._lineage)
        )
        return self._march(steps, dynamics, parts, f"step {steps.h:.3g}")

    def adaptive(self, degree: int, tolerance: float, max_step: float) -> Iterator[Fields]:
        """By the run's scheme if it has order 4 or more, and can vary its step."""
        name, end, dynamics = self.spec.time.scheme, self.times[-1], self._job.problem.dynamics(degree)
        tolerance = max(tolerance, _LEAST_TOLERANCE)
        steps: AdaptiveIntegrator
        if name in ADAPTIVE:
            switch = Switch.always_implicit() if name == BDF else None
            steps = VariableSteps(dynamics, tolerance, Limits(end, max_step, 10**9, None), switch=switch)
        else:
            scheme = SCHEMES[name if SCHEMES[name].order >= 4 else "krogstad"]
            steps = DoubledSteps(dynamics, scheme, min(max_step, 2.0**-11), tolerance, end, max_step)
        return self._march(Controller(steps), dynamics, 3, f"tolerance {tolerance:.2g}")

    def _march(self, steps: Integrator, dynamics: Dynamics, effort: float, label: str) -> Iterator[Fields]:
        """It ends early if it blows up."""
        degree, end = dynamics.layout.degree, self.times[-1] or math.inf
        fields = self._start(dynamics)
        self.meter.begin(self.cost(degree, effort), f"degree {degree}, {label}")
        yield self._compared(fields)
        try:
            steps.restore(Restart(0, 0.0, steps.h, [fields]))
            for time in self.times[1:]:
                if not (isinstance(steps, DividedSteps) and steps.is_early(time)):
                    while before(steps.time, time) and not before(time, steps.next_time()):
                        steps.advance(False)
                        self.meter.reach(steps.time / end)
                state = steps.side_step(time) if before(steps.time, time) else steps.state
                yield self._compared(dynamics.unpack(state.u))
        except Breakdown:
            return

    def _start(self, dynamics: Dynamics) -> dict[str, Array]:
        """At the run's own degree, its first snapshot."""
        degree, names = dynamics.layout.degree, self.spec.equations
        if not self.spec.is_nodal:
            return dict(
                zip(names, self.own[0] if degree == self.spec.degree else self._data(degree), strict=True)
            )
        if degree != self.spec.degree:
            fields = self._job.problem.initial_state(dynamics)
            if relative_distance(self._compared(fields), self.own[0]) > _SAME_DATA:
                raise InputError("initial: it no longer gives the first snapshot. Restore its files.")
            return fields
        with reading_hdf5(self._first) as file:
            fields = read_fields(file["coefficients"]) | read_values(file)
        return {key: values for key, values in fields.items() if key.partition(AT)[0] in names}

    def _compared(self, fields: Mapping[str, Array]) -> Fields:
        names = self.spec.equations
        return [by_area(fields[name + AT + GRID]) if self.spec.is_nodal else fields[name] for name in names]

    def cost(self, degree: int, effort: float) -> float:
        """Roughly, where the run's own is 1."""
        return effort * ((degree + 16) / (self.spec.degree + 16)) ** 2.5

    def _data(self, degree: int) -> Fields:
        """Sampled more finely still, so that a jump leaves little aliasing in the degrees that are kept."""
        if self._initial is None:
            spec, problem, self._initial = self.spec, self._job.problem, []
            own = problem.transform(spec.degree)
            fine = transform_class("gauss")(
                max(degree, _SAMPLED_DEGREE), dealias=1, threads=problem.team, symmetry=problem.symmetry
            )
            for name, saved in zip(spec.equations, self.own[0], strict=True):
                about = spec.initial[name], f"initial.{name}", name, name in spec.complex
                try:
                    if relative_error([problem.truncated(*about, own).coefficients], [saved]) > _SAME_DATA:
                        raise InputError(f"initial.{name}: it no longer gives the first snapshot.")
                    self._initial.append(problem.truncated(*about, fine).coefficients)
                except InputError as error:
                    log.warning(
                        f"{error}\nThe first snapshot stands in for it, so degree_error leaves out "
                        f"whatever degree {spec.degree} lost of this data."
                    )
                    self._initial.append(saved)
        return self._initial
