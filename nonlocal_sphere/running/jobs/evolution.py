"""An evolution at a degree of the user's."""

import math

import numpy as np

from nonlocal_sphere.control.blowup import Diagnosis
from nonlocal_sphere.control.check import Check
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.control.fixed_steps import FixedStepCheck, StepFirst
from nonlocal_sphere.control.local_error import StepCheck, ToleranceCheck
from nonlocal_sphere.control.nodal import NodalDegreeCheck
from nonlocal_sphere.control.stability import StepStability
from nonlocal_sphere.control.truncation import DegreeCheck
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.expressions.real import evaluate
from nonlocal_sphere.notices import Notice, under
from nonlocal_sphere.problems.detail import source_notices
from nonlocal_sphere.problems.family import Degrees
from nonlocal_sphere.running.jobs.timed import TimeJob
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.migration import migrated
from nonlocal_sphere.running.observers.checking import Checking
from nonlocal_sphere.running.observers.lineage import Lineage
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.spec.sections import ADAPTIVE, BDF, STRATONOVICH
from nonlocal_sphere.stepping.adams.tables import RING
from nonlocal_sphere.stepping.bdf.newton import KRYLOV_VECTORS
from nonlocal_sphere.stepping.doubling import DoubledSteps
from nonlocal_sphere.stepping.factor_noise import FactorNoise
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.integrator import Integrator, Restart
from nonlocal_sphere.stepping.noise import Noise
from nonlocal_sphere.stepping.schemes import SCHEMES
from nonlocal_sphere.stepping.switching import Switch
from nonlocal_sphere.stepping.variable import Limits, VariableSteps
from nonlocal_sphere.storage.checkpoint import Checkpoint, Checkpoints
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import stored_bytes

_FIRST_ADAPTIVE_STEP = 2.0**-10
_WHITE = 0.01
"""Noise depends on the degree if the upper half of the degrees has this share of its variance."""


class Evolution(TimeJob):
    """At the user's degree, with the user's step or tolerance."""

    def __init__(self, spec: EvolveSpec, options: Options) -> None:
        super().__init__(spec, options)
        self._first_step = spec.time.step or _FIRST_ADAPTIVE_STEP
        self._start: Checkpoint | None = None

    def needs(self) -> Needs:
        time, parts = self.time, len(self.problem.system.symbols)
        if time.scheme in ADAPTIVE:  # A checkpoint is a copy of the past states.
            memory, disk = self.field_needs(
                3.5 * RING + 8 + KRYLOV_VECTORS * (time.scheme == BDF),
                len(self.times),
                checkpointed=2 * RING + 1,
            )
            return Needs(memory, disk + 4 * RING * 8 * parts * (self.spec.degree + 1) ** 2)
        scheme = SCHEMES[time.scheme]
        depth = len(scheme.multistep.states) if scheme.multistep else 1
        states = depth + (7 if time.tolerance else 4)
        memory, disk = self.field_needs(2 * states + 3, len(self.times), checkpointed=depth)
        steps = 0 if time.tolerance or time.steady or not time.step else time.end / time.step
        diagnostics = int(8 * (2 + 6 * parts) * steps / self.spec.output.diagnostics_every)
        checkpoint = depth * parts * stored_bytes(self.spec.degree, self.spec.symmetry.longitude)
        return Needs(memory + 2 * checkpoint * (depth > 1), disk + 2 * diagnostics + 2 * checkpoint)

    def describe(self) -> list[tuple[str, str]]:
        """A run finds out whether its step is stable. Here that is foretold."""
        time = self.time
        if self._start and time.step and not time.tolerance:
            self.dynamics.pack(self._start.restart.fields[0], u := self.dynamics.rows())
            stability = StepStability(self.dynamics, SCHEMES[time.scheme], bool(self.spec.noise))
            if notice := stability.foreseen(u, time.step, time.end):
                self.warn(notice)
        stepping = f"to a tolerance of {time.tolerance:g}" if time.tolerance else f"in steps of {time.step:g}"
        return super().describe() + self.describe_times(stepping)

    def prepare(self, resumed: RunDirectory | None) -> None:
        """A resumed run does not need its initial data, unless it has nothing else to start from."""
        spec, time = self.spec, self.time
        self.dynamics = self.problem.dynamics(spec.degree)
        self._start = None if resumed and resumed.snapshot(0).exists() else self._beginning()
        self._lineage = Lineage(spec, resumed)
        self.integrator = steps = self._integrator(self.dynamics)
        if time.end:
            for notice in source_notices(
                self.problem, self.problem.system, self.problem.details, spec.degree
            ):
                self.warn(notice)
        if isinstance(steps, FixedSteps):
            self._warn_of_skipped_records(steps.h)
        is_multistep = isinstance(steps, FixedSteps) and steps.scheme.multistep
        if is_multistep and (
            found := StepStability(self.dynamics, SCHEMES[time.scheme]).unsuited(steps.h, time.end)
        ):
            self.warn(Notice(found.code, scheme=time.scheme, **found.numbers))

    def _warn_of_skipped_records(self, step: float) -> None:
        """Of the maps that drive the solution, that with the closest records is named."""
        formulas, spacings = self.spec.formulas, []
        used = {
            name for node in (*formulas.rates.values(), *formulas.factors.values()) for name in node.symbols
        }
        for name in used & formulas.moving:
            records = self.problem.sources.records(name)
            if records and (spacing := records.spacing_below(step, self.time.end)):
                spacings.append((spacing, formulas.maps[name].definition))
        if spacings:
            spacing, name = min(spacings)
            found = {"key": f"definitions.{name}", "step": step, "advised_step": spacing}
            self.warn(Notice("step_skips_records", has_noise=bool(self.spec.noise), **found))

    def execute(self, journal: Journal) -> str:
        degree, integrator = self.spec.degree, self.integrator
        self.write_spectrum(journal.directory, degree)
        with journal.timing("setup_seconds"):
            checkpoints = Checkpoints(journal.directory, under("damaged_file", journal.warn))
            start, self._start = checkpoints.resume() or self._start or self._beginning(), None
        recorders = self.recorders(integrator, self.writer(degree), checkpoints, journal)
        observers = [
            self._lineage,
            *recorders,
            *(Checking(check, journal) for check in self._checks(journal)),
        ]
        return self.drive(integrator, observers, migrated(start, self.time.end), checkpoints, journal)

    def _checks(self, journal: Journal) -> list[Check]:
        """Of the steps, and then of the degree."""
        spec, steps, family = self.spec, self.integrator, Degrees(self.problem)
        diagnosis, fixed = Diagnosis(family, self.dynamics, self.time.end), None
        if isinstance(steps, Controller):
            of_steps: StepCheck = ToleranceCheck(steps, diagnosis, journal)
        else:
            assert isinstance(steps, FixedSteps)
            shifts = np.array([spec.stabilization.get(name, 0) for name in self.dynamics.parts])
            of_steps = fixed = FixedStepCheck(steps, self.time.end, shifts, diagnosis, journal)
        if spec.is_nodal:
            return [
                of_steps,
                NodalDegreeCheck(
                    steps, diagnosis, StepFirst(fixed, diagnosis, journal) if fixed else journal
                ),
            ]
        is_rough = bool(spec.noise) or any(data.random for data in spec.initial.values())
        return [of_steps, DegreeCheck(steps, family, is_rough, diagnosis, journal, of_steps)]

    def _beginning(self) -> Checkpoint:
        return Checkpoint(Restart(0, 0.0, self._first_step, [self.problem.initial_state(self.dynamics)]))

    def _integrator(self, dynamics: Dynamics) -> Integrator:
        time, h = self.time, self._first_step
        if not time.tolerance:
            return FixedSteps(dynamics, SCHEMES[time.scheme], h, self.noise(dynamics, self._lineage))
        limits = Limits(time.end, time.max_step or math.inf, self.spec.output.diagnostics_every, time.steady)
        if time.scheme in ADAPTIVE:
            switch = Switch.always_implicit() if time.scheme == BDF else None
            return Controller(VariableSteps(dynamics, time.tolerance, limits, switch=switch))
        return Controller(
            DoubledSteps(dynamics, SCHEMES[time.scheme], h, time.tolerance, time.end, limits.max_step)
        )

    def noise(self, dynamics: Dynamics, lineage: Lineage) -> Noise | None:
        spec, system = self.spec, self.problem.system
        if spec.noise is None:
            return None
        amplitudes = np.zeros((len(system.symbols), dynamics.layout.degree + 1))
        for name, noise in spec.noise.by_field.items():
            l = np.arange((spec.degree if noise.degree is None else noise.degree) + 1.0)
            values = evaluate(spec.formulas.amplitudes[name], self.problem.constants | {"l": l})
            amplitudes[system.parts[name], : len(l)] = values
        leg = f" leg {lineage.repeats}" if lineage.repeats else ""
        common = dynamics, amplitudes, [name + leg for name in system.part_names], spec.noise.seed
        if not (factors := spec.formulas.factors):
            return Noise(*common)
        own = {name: spec.noise.by_field[name] for name in system.parts if name in factors}
        for name, noise in own.items():
            variances = amplitudes[system.parts[name][0], : spec.degree + 1] ** 2 * (
                2 * np.arange(spec.degree + 1) + 1
            )
            if noise.degree is None and variances[spec.degree // 2 + 1 :].sum() > _WHITE * variances.sum():
                self.warn(Notice("white_noise_with_a_factor", field=name, degree=spec.degree))
        multiplied = [part for name in own for part in system.parts[name]]
        averaged = [part for name in own if own[name].calculus == STRATONOVICH for part in system.parts[name]]
        return FactorNoise(*common, self.problem.products_beside(dynamics), multiplied, averaged)
