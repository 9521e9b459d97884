"""The observers through which the error control sees a run."""

import time
from collections.abc import Collection
from typing import Any

from nonlocal_sphere.control.accuracy import Attempt, Retry
from nonlocal_sphere.control.check import Check
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.stepping.ode import State
from nonlocal_sphere.storage.checkpoint import Checkpoint

LONG_SECONDS = 3600
_PACE_SECONDS = 4.0
"""The pace is taken over this long, so that the short steps at the start of a run do not set it."""


class Checking(Observer):
    """One check of a run at the user's degree."""

    is_a_check = True

    def __init__(self, check: Check, journal: Journal) -> None:
        self._check, self._journal = check, journal

    def start(self, checkpoint: Checkpoint) -> None:
        self._check.start(checkpoint.restart.notes.get(self._check.name, {}))

    def wants_reading(self, count: int) -> bool:
        return self._check.wants_readings

    def stepped(self) -> None:
        self._check.stepped()

    def reached(self, output: Output) -> None:
        self._check.reached(output.state, output.time)

    def report(self) -> None:
        self._journal.status |= self._check.status()

    def explain(self) -> Notice | None:
        return self._check.explain()

    def notes(self) -> dict[str, Any]:
        return {self._check.name: self._check.notes()}

    def finish(self, final: State, time: float) -> None:
        self._check.finish(final, time)


class Estimating(Observer):
    """The error estimates of an attempt at an accuracy. `notes` are more for the checkpoints to keep."""

    def __init__(
        self, attempt: Attempt, times: Collection[float], notes: dict[str, Any], journal: Journal
    ) -> None:
        self._attempt, self._times, self._notes, self._journal = attempt, frozenset(times), notes, journal
        self._end, self._pace = max(times), (time.perf_counter(), attempt.pair.time)
        self._failure: Notice | None = None

    def start(self, checkpoint: Checkpoint) -> None:
        self._pace = time.perf_counter(), self._attempt.pair.time

    def reached(self, output: Output) -> None:
        attempt, ends_early = self._attempt, not {"steady", "stop_met"}.isdisjoint(output.attributes)
        if self._failure:  # The last finite state, which nobody asked for.
            error = attempt.estimate(output.state, output.time)
        else:
            error = attempt.judge(output.state, output.time)
        output.attributes["error_estimate"] = error
        if attempt.plan.is_pilot or attempt.is_discarded:
            output.attributes["is_discarded"] = True
            if ends_early or output.time == self._end:
                raise Retry(attempt.next_plan())
        self._state(error)

    def explain(self) -> Notice:
        self._failure = self._attempt.failure()
        return self._failure

    def report(self) -> None:
        """The clock decides only what is said."""
        pair, (then, start), now = self._attempt.pair, self._pace, time.perf_counter()
        if now - then > _PACE_SECONDS:
            self._pace = now, pair.time
            seconds = (now - then) * (self._end - pair.time) / ((pair.time - start) or float("nan"))
            if seconds > LONG_SECONDS and not self._attempt.is_blowing_up:
                found = {"time": pair.time, "step": pair.h, "degree": pair.ode.layout.degree}
                self._journal.warn(Notice("slow", seconds=seconds, **found))

    def notes(self) -> dict[str, Any]:
        """The status then covers the state in the checkpoint too."""
        pair = self._attempt.pair
        if not self._failure and pair.time != self._attempt.outcome.last_saved:
            self._state(self._attempt.estimate(pair.state, pair.time))
        return self._notes | self._attempt.notes()

    def _state(self, latest: float) -> None:
        is_known = not self._attempt.plan.is_pilot and self._attempt.pair.record.companion_end > self._end
        self._journal.status["error_estimate"] = (
            max(self._attempt.outcome.error, latest) if is_known else None
        )
