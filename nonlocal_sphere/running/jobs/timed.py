"""`kind: evolve`: what all evolutions share. `loop.py` drives them."""

import math
from collections.abc import Sequence, Set
from functools import partial
from typing import cast

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control.blowup import Failure
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.errors import BlowUpError, StoppedError
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.running.jobs.job import FieldJob
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.loop import TimeLoop
from nonlocal_sphere.running.observers.calling import Calling
from nonlocal_sphere.running.observers.history import History, Labelling
from nonlocal_sphere.running.observers.observer import Observer
from nonlocal_sphere.running.observers.saving import Saving
from nonlocal_sphere.running.observers.steady import Steady
from nonlocal_sphere.running.observers.stopping import Stopping
from nonlocal_sphere.running.observers.tally import Tally
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.verdict import judge_the_stop
from nonlocal_sphere.running.wording import words_of_a_failure
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.spec.sections import ADAMS
from nonlocal_sphere.stepping.clock import Ticks, before, same_time
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.storage.checkpoint import Checkpoint, Checkpoints
from nonlocal_sphere.storage.diagnostics import Columns
from nonlocal_sphere.storage.snapshots import SnapshotWriter

CALLBACK = "callback"
"""The cause of a stop that the user's callback asked for."""


class TimeJob(FieldJob):
    """An evolution, whoever chooses its degree."""

    spec: EvolveSpec

    def __init__(self, spec: EvolveSpec, options: Options) -> None:
        super().__init__(spec, options, is_full=spec.time.scheme == ADAMS)
        self.time, self.times = spec.time, output_times(spec)
        self.earliest_end = 0.0
        """A run that is computed again gets as far as it did before, even if it is steady sooner."""

    def describe_times(self, stepping: str) -> list[tuple[str, str]]:
        time, times = self.time, self.times
        shown = (
            ", ".join(f"{t:g}" for t in times) if len(times) <= 8 else f"0, {times[1]:g}, ..., {times[-1]:g}"
        )
        return [
            ("time", f"{time.scheme} to t = {time.end:g}, {stepping}"),
            *[("stop", f"when {time.stop} first holds")] * (time.stop is not None),
            ("snapshots", f"{len(times)}, at t = {shown}"),
        ]

    def recorders(
        self,
        integrator: Integrator,
        writer: SnapshotWriter,
        checkpoints: Checkpoints,
        journal: Journal,
        replaces: bool = False,
    ) -> list[Observer]:
        """The observers that write the diagnostics and the snapshots."""

        def derived(u: Array, time: float) -> dict[str, Array]:
            return _dynamics(integrator).derived(u, time)

        every, table = self.spec.output.diagnostics_every, checkpoints.diagnostics
        history = History(integrator, partial(columns_of, integrator), every, table, journal)
        saving = Saving(integrator, derived, writer, history, checkpoints, journal, replaces)
        observers: list[Observer] = [history, saving]
        if self.options.is_in_an_ensemble:
            observers.insert(0, Labelling(integrator, partial(columns_of, integrator)))
        if self.options.callback:
            observers.append(Calling(self.options.callback, integrator, saving, history, journal))
        return observers

    def drive(
        self,
        integrator: Integrator,
        observers: Sequence[Observer],
        start: Checkpoint,
        checkpoints: Checkpoints,
        journal: Journal,
        is_pilot: bool = False,
    ) -> str:
        """Step to the end, and say so."""
        if count := start.restart.count:
            journal.say(f"Resuming from t = {start.restart.time:g}, step {count}.")
        limit, end = self.time.steady, self.time.end
        steady = [Steady(integrator, limit, self.earliest_end, end)] if limit else []
        if steady and start.is_steady:
            journal.say("It is steady already, so it takes no more steps.")
        stopping = self.stopping(integrator)
        observers = [
            *steady,
            *stopping,
            *observers,
            Tally(integrator, end, journal, "pilot run, " * is_pilot),
        ]
        seconds = self.spec.output.checkpoint_seconds
        loop = TimeLoop(integrator, observers, self.times, checkpoints, seconds, journal, is_pilot)
        try:
            time, steps = loop.run(start)
        except Failure as failure:
            notice, journal.status["failure"] = failure.notice, failure.notice.as_data()
            raise BlowUpError(words_of_a_failure(notice), cause=notice.numbers["cause"]) from None
        is_steady = any(observer.has_seen_enough for observer in steady)
        is_over = is_steady or not before(time, end) or any(each.is_met_at(time) for each in stopping)
        if not is_over and any(observer.interrupts for observer in observers):
            raise StoppedError(
                f"Stopped by the callback at t = {time:g}.{journal.how_to_resume}", cause=CALLBACK
            )
        is_met = any(
            judge_the_stop(observer, integrator, self.problem, time, is_steady, journal)
            for observer in stopping
        )
        if steady and not (is_steady or is_met):
            journal.warn(Notice("not_steady", time=time))
        how = f"Reached {self.time.stop}" if is_met else "Steady" if is_steady else "Finished"
        return f"{how} at t = {time:g}, after {steps} step{'s' * (steps != 1)}."

    def stopping(self, integrator: Integrator) -> list[Stopping]:
        """The observer of `time.stop`, if the spec has one."""
        if (margin := self.spec.formulas.stop) is None:
            return []
        columns = partial(columns_of, integrator)
        return [Stopping(integrator, margin, columns, self.spec.named_numbers, self.time.end)]


def columns_of(
    integrator: Integrator, times: Array, readings: Array, wanted: Set[str] | None = None
) -> Columns:
    """Name the diagnostics of these readings of the integrator's states."""
    return _dynamics(integrator).monitor.columns(times, readings, wanted)


def _dynamics(integrator: Integrator) -> Dynamics:
    return cast(Dynamics, integrator.ode)


def output_times(spec: EvolveSpec) -> list[float]:
    """0, the times asked for short of the end, and the end, each once."""
    end, every = spec.time.end, spec.output.every
    asked = map(Ticks(every), range(math.ceil(end / every))) if every else spec.output.times or []
    times = [0.0]
    for time in [*sorted(t for t in asked if t < end and not same_time(t, end)), end]:
        times += [] if same_time(time, times[-1]) else [time]
    return times
