"""An evolution to an accuracy: as many attempts as it takes."""

import math
from dataclasses import asdict, astuple
from functools import cached_property, partial
from typing import Any

from nonlocal_sphere.control import planning, policy
from nonlocal_sphere.control.accuracy import Attempt, Method, Retry
from nonlocal_sphere.control.family import RUN_LADDER, companion_ladder
from nonlocal_sphere.control.nodal import degree_of_a_nodal_companion
from nonlocal_sphere.control.planning import Goal, Plan
from nonlocal_sphere.errors import InaccurateError, InputError, ResourceError
from nonlocal_sphere.notices import Notice, under
from nonlocal_sphere.problems.family import Degrees
from nonlocal_sphere.problems.goal import Target, nodal_target_of, spectra_of, target_of
from nonlocal_sphere.problems.initial import InitialField, initial_field
from nonlocal_sphere.running import wording
from nonlocal_sphere.running.jobs.timed import TimeJob
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.migration import is_of_an_earlier_accuracy
from nonlocal_sphere.running.observers.checking import LONG_SECONDS, Estimating
from nonlocal_sphere.running.resources import Needs, available_memory, in_bytes, require_disk
from nonlocal_sphere.stepping.adams.tables import RING
from nonlocal_sphere.stepping.clock import before, same_time
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.stepping.ode import Ode
from nonlocal_sphere.stepping.switching import Switch
from nonlocal_sphere.stepping.variable import Limits, VariableSteps
from nonlocal_sphere.storage.checkpoint import Checkpoint, Checkpoints
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.reader import read_coefficients
from nonlocal_sphere.storage.snapshots import read_header
from nonlocal_sphere.transform.coefficients import degree_of, norm, resize
from nonlocal_sphere.transform.layout import Symmetry

_ASSUMED_DEGREE = 63
_COPIES = 5 * (2 * RING + 10)
"""Of the state: two solutions' pasts, of which one may have a higher degree, and their copies for a move."""
_WORTH_A_WORD_SECONDS = 60
_NEVER = 2**62


class AccurateEvolution(TimeJob):
    _directory: RunDirectory | None

    def needs(self) -> Needs:
        """The degree is not known in advance. It will not rise past what the memory allows."""
        return self._needs_at(min(self.spec.degree, _ASSUMED_DEGREE))

    def _needs_at(self, degree: int) -> Needs:
        return self.field_needs(_COPIES, len(self.times), degree, checkpointed=2 * (2 * RING + 1))

    def describe(self) -> list[tuple[str, str]]:
        highest, assumed = self.spec.degree, min(self.spec.degree, _ASSUMED_DEGREE)
        memory, disk = map(in_bytes, self._needs_at(highest))
        sizes = f"those below are for degree {assumed}; at {highest}, {memory} of memory and {disk} of disk"
        return [
            *super().describe(),
            *self.describe_times("with the steps, order and split chosen by the solver"),
            *[("sizes", sizes)] * (highest > assumed),
        ]

    def prepare(self, resumed: RunDirectory | None) -> None:
        """A run that has a checkpoint needs its data only if it starts again."""
        self._directory = resumed
        if not (resumed and resumed.checkpoint.exists()):
            ode = self._families[0].ode(min(RUN_LADDER[0], self._target.goal.highest))
            if self.spec.is_nodal:
                self.problem.initial_state(ode)

    def execute(self, journal: Journal) -> str:
        self.problem.warn, self._directory = journal.warn, journal.directory
        checkpoints = Checkpoints(journal.directory, under("damaged_file", journal.warn))
        start = self._resumed(checkpoints, journal)
        while True:
            attempt, timings = self._attempt(start.restart, journal), journal.status["timings"]
            steps, transforms = (timings.get(name, 0) for name in ("steps", "transforms"))
            try:
                return self._drive(attempt, start, checkpoints, journal)
            except Retry as retry:
                timings["steps"] = steps + attempt.pair.count - start.restart.count
                timings["transforms"] = transforms + attempt.pair.transforms
                self._announce(attempt, retry.plan, journal)
                journal.status["error_estimate"] = None
                start = checkpoints.start_over(self._beginning(retry.plan))

    def _resumed(self, checkpoints: Checkpoints, journal: Journal) -> Checkpoint:
        """The point to go on from. Any time at which the run has ended before stays among those saved."""
        start, end = checkpoints.resume(), self.time.end
        saved = [read_header(path).time for path in journal.directory.snapshot_files()]
        self.earliest_end = max(saved, default=0.0)
        is_current = start and not is_of_an_earlier_accuracy(start)
        if start and is_current:
            notes = start.restart.notes
            self._target = Target(Goal(**notes["goal"]), Symmetry(*notes["symmetry"]))
            self.earliest_end = notes["earliest_end"]
            saved = [*notes["ends"], *({notes["end"]} & {*saved})]
        self._ends = [
            t for t in sorted({*saved}) if before(t, end) and not any(same_time(t, s) for s in self.times)
        ]
        self.times = sorted([*self.times, *self._ends])
        if start and is_current:
            return start
        beginning = self._beginning(planning.first_plan(self._target.goal))
        if start is None:
            return Checkpoint(beginning)
        journal.say(
            f"Resuming from t = {start.restart.time:g}, which an earlier release reached. It did not "
            "measure its error by a second solution, so the saved times are computed again."
        )
        journal.status["error_estimate"] = None
        journal.withdraw("earlier_release")
        return checkpoints.start_over(beginning)

    @cached_property
    def _highest(self) -> int:
        memory = available_memory() or math.inf
        if self.field_needs(_COPIES, 0, self.spec.degree).memory <= memory:
            return self.spec.degree
        fitting = (n for n in RUN_LADDER if self.field_needs(_COPIES, 0, n).memory <= memory)
        return min(self.spec.degree, max(fitting, default=0))

    @cached_property
    def _data(self) -> dict[str, InitialField]:
        """As far as the companion may go. If a file has gone, the first snapshot stands in for it."""
        highest = max(companion_ladder(self._highest)[-1], RUN_LADDER[0])
        try:
            return {name: initial_field(self.problem, name, highest) for name in self.spec.field_names}
        except InputError:
            if not (self._directory and (first := self._directory.snapshot(0)).exists()):
                raise
            fields = {name: read_coefficients(first, name) for name in self.spec.field_names}
            error = read_header(first).error_estimate or 0.0
            return {name: InitialField(u, policy.ROUNDING * u, error * norm(u)) for name, u in fields.items()}

    @cached_property
    def _target(self) -> Target:
        if self.spec.is_nodal:
            return nodal_target_of(self.problem, self._highest)
        return target_of(self.problem, list(self._data.values()), self._highest)

    @cached_property
    def _families(self) -> tuple[Degrees, Degrees]:
        """A companion's series is never dealiased, so it aliases what the run's degree would not show."""
        symmetry, dealias = self._target.symmetry, None if self.spec.is_nodal else 1
        return Degrees(self.problem, symmetry), Degrees(self.problem, symmetry, dealias)

    def _notes(self) -> dict[str, Any]:
        goal, symmetry = self._target
        times = {"ends": self._ends, "end": self.time.end, "earliest_end": self.earliest_end}
        return {"goal": asdict(goal), "symmetry": astuple(symmetry), **times}

    def _beginning(self, plan: Plan) -> Restart:
        if self.spec.is_nodal:
            pairs = zip(self._families, (plan.limit, degree_of_a_nodal_companion(plan.limit)), strict=True)
            run, companion = (self.problem.initial_state(family.ode(degree)) for family, degree in pairs)
        else:
            run = {name: field.coefficients for name, field in self._data.items()}
            companion = {k: resize(u, degree_of(doubt)) + doubt for k, (u, doubt, _) in self._data.items()}
        return Restart(0, 0.0, 0.0, [run, companion], self._notes() | {"plan": asdict(plan)})

    def _attempt(self, start: Restart, journal: Journal) -> Attempt:
        plan, time = Plan.of(start.notes["plan"]), self.time
        longest = time.max_step or time.end / policy.FEWEST_STEPS
        every = _NEVER if plan.is_pilot else self.spec.output.diagnostics_every
        limits = (
            Limits(time.end, longest * policy.STEP_GAP, every, time.steady),
            Limits(time.end, longest, _NEVER, None),
        )

        def steps(limits: Limits, ode: Ode, tolerance: float) -> VariableSteps:
            return VariableSteps(ode, tolerance, limits, True, None if self.spec.is_nodal else Switch())

        methods = [
            Method(family, partial(steps, own)) for family, own in zip(self._families, limits, strict=True)
        ]
        spectra = (
            None
            if "attempt" in start.notes
            else spectra_of([start.fields[0][k] for k in self.spec.equations])
        )
        return Attempt(self._target.goal, plan, methods, self.times, start.notes, spectra, journal.warn)

    def _drive(self, attempt: Attempt, start: Checkpoint, checkpoints: Checkpoints, journal: Journal) -> str:
        pair, outcome = attempt.pair, attempt.outcome
        estimating = Estimating(attempt, self.times, self._notes(), journal)
        if attempt.plan.is_pilot:
            return self.drive(pair, [estimating], start, checkpoints, journal, is_pilot=True)
        degree = planning.foreseen_degree(attempt.plan)
        writer = self.writer(degree, grows=not self.spec.output.grid)
        recorders = self.recorders(pair, writer, checkpoints, journal, replaces=True)
        try:
            message = self.drive(pair, [estimating, *recorders], start, checkpoints, journal)
        finally:
            self.write_spectrum(journal.directory, outcome.highest)
        if attempt.cause:
            goal = attempt.goal
            until = outcome.held_until if outcome.held_until >= 0 else None
            if until:
                met = f"is met up to t = {until:.4g}"
            else:
                met = "is missed from the start" if until is None else "is met only by the initial data"
            remedy = wording.remedy(attempt.cause, outcome.needs_nodal, journal.has_warned("needs_nodal"))
            journal.status["accurate_until"] = until
            raise InaccurateError(
                f"{message} The accuracy of {goal.accuracy:g} {met}, and the error reaches about "
                f"{outcome.error:.1e}. {wording.shortfall(attempt.cause, goal.highest)} {remedy}",
                cause=attempt.cause,
            )
        return f"{message[:-1]}, at degrees up to {outcome.highest}."

    def _announce(self, attempt: Attempt, plan: Plan, journal: Journal) -> None:
        """Say what an attempt has learned, before the next begins."""
        outcome, was_pilot = attempt.outcome, attempt.plan.is_pilot
        journal.directory.append_log(
            f"Attempt {attempt.plan.number} took {attempt.pair.count} steps at degrees up to "
            f"{outcome.highest}, with the tolerance {outcome.tolerance:.2g} and an error of "
            f"{outcome.error:.2g}."
        )
        if plan.failure:
            journal.say(
                f"A pilot run breaks down near t = {plan.failure['time']:.4g}. The run goes on until then."
            )
        elif plan.is_last and plan.tolerance > policy.LEAST_TOLERANCE:
            journal.say(
                f"The accuracy seems out of reach. The solutions part at t = {outcome.agreed_until:.2g}."
            )
        elif outcome.missed_at is not None and not was_pilot:
            journal.say(
                f"By t = {outcome.last_saved:g} the error is about {outcome.error:.1e}. "
                "Starting again, more finely."
            )
        degree, seconds = planning.foreseen_degree(plan), planning.foreseen_seconds(plan, self._families[0])
        if seconds > _WORTH_A_WORD_SECONDS and not plan.failure:
            notice = Notice("long_run", degree=degree, seconds=seconds)
            if seconds > LONG_SECONDS:
                journal.warn(notice)
            else:
                journal.say(wording.words(notice))
        try:
            require_disk(self._needs_at(degree).disk, journal.directory.path)
        except ResourceError as error:  # The degree is only a forecast, so the run goes on.
            if not journal.has_warned("disk_may_fill"):
                text = f"At a degree near {degree}, the disk may fill. {error}"
                journal.warn(Notice("disk_may_fill", text, degree=degree))
