"""The observer that ends a run when `time.stop` first holds.

The *margin* g(t) is the difference of the condition's two sides, and is negative where the condition holds.
A change of its sign is found before the step is taken, and the zero is then located by side steps, which are
as accurate as the steps. See Shampine and Thompson, Event location for ordinary differential equations,
Comput. Math. Appl. 39 (2000).
"""

import math
from collections.abc import Callable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.real import evaluate
from nonlocal_sphere.running.lookahead import Lookahead
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.integrator import Breakdown, Integrator
from nonlocal_sphere.stepping.ode import State
from nonlocal_sphere.storage.checkpoint import Checkpoint
from nonlocal_sphere.storage.diagnostics import Columns

_PRECISION = 2e-14
"""A zero is located to this share of its time, which is a little more than the clock takes for rounding."""
_HALVINGS_WITH_NOISE = 3
"""Passages that turn back within a step are missed, and that error of order √h is far above h/8."""
_FIRST_GAP = 2.0**-24
"""The first sample is at this share of the run. The gaps may then grow fourfold each time."""
_FREE_SAMPLES, _SAMPLES_IN_A_STEP = 10_000, 16
"""A margin that is all rounding errors never looks smooth. These bound the work on it."""

Naming = Callable[[Array, Array, Set[str]], Columns]
"""It names the diagnostics of some times and readings: at least those that are asked for."""


class Sample(NamedTuple):
    time: float
    margin: float


class Stopping(Observer):
    """`numbers` has the symbols that are not diagnostics."""

    def __init__(
        self,
        integrator: Integrator,
        margin: tree.Node,
        columns: Naming,
        numbers: Mapping[str, float],
        end: float,
    ) -> None:
        self._integrator, self._columns, self._numbers, self._end = integrator, columns, numbers, end
        self._margin, self.steps = margin, Lookahead(integrator)
        self.time: float | None = None
        """That of the stop, once it is located."""
        self.slope = math.nan
        """That of the margin there, roughly."""
        self.final: State | None = None
        self.doubts: dict[str, float] = {}
        """The first times at which the margin was `undefined`, or `unresolved` by its samples."""

    def start(self, checkpoint: Checkpoint) -> None:
        self.steps.forget()
        if notes := checkpoint.restart.notes.get("stop"):
            self.time, self.doubts = notes["time"], notes["doubts"]
            self._gap, self._spent, self.slope = notes["gap"], notes["spent"], notes["slope"]
            self._earlier, self._last = (Sample(*sample) for sample in notes["samples"])
            if self.time is not None and before(self._end, self.time):  # The end has been moved before it.
                self.time = None
            return
        integrator, self.doubts, self._gap, self._spent = self._integrator, {}, _FIRST_GAP * self._end, 0
        reading = self.steps.reading(integrator.state, integrator.time)
        self._earlier = self._last = self._sample(integrator.time, reading)
        self.time = integrator.time if self._last.margin < 0 else None

    def notes(self) -> dict[str, Any]:
        found = {"time": self.time, "doubts": self.doubts, "spent": self._spent, "slope": self.slope}
        return {"stop": found | {"gap": self._gap, "samples": [self._earlier, self._last]}}

    def reached(self, output: Output) -> None:
        if self.is_met_at(output.time):
            output.attributes["stop_met"] = 1

    def finish(self, final: State, time: float) -> None:
        self.final = final

    def is_met_at(self, time: float) -> bool:
        return self.time is not None and not before(time, self.time)

    def search(self, next_time: float) -> bool:
        """Look through the step that is to come, and say whether the stop has now been located in it."""
        steps, until = self._integrator, min(next_time, self._end)
        if self.time is not None or self._last.time >= until:
            return False
        try:
            is_whole = not before(until, next_time)
            last = self._sample(next_time, self.steps.next_reading()) if is_whole else self._at(until)
        except Breakdown:  # The loop will meet it too, after it has saved the times before it.
            return False
        while self._last.time < last.time:
            sample = last if isinstance(steps, FixedSteps) else self._next_sample(last)
            if sample.margin < 0:
                self.time = self._zero(self._last, sample)
                self.slope = (sample.margin - self._last.margin) / (sample.time - self._last.time)
                return True
            self._earlier, self._last = self._last, sample
        return False

    def _next_sample(self, last: Sample) -> Sample:
        """Return a sample up to the last of the step, near enough that the margin hides no zero before it.

        Linear terms are integrated exactly, so one adaptive step may hold many oscillations. The margin is
        extrapolated from its two latest samples. A sample is near enough if that errs by less than the
        margin's distance from zero, or at a change of sign by less than half of the change.
        """
        (then, older), (now, newer) = self._earlier, self._last
        slope = (newer - older) / (now - then) if now > then else math.nan
        least = 2 * _PRECISION * last.time
        while True:
            if self._spent > _FREE_SAMPLES + _SAMPLES_IN_A_STEP * self._integrator.count:
                self.doubts.setdefault("unresolved", now)
                return last
            pieces = math.ceil((last.time - now) / max(self._gap, least))
            gap = (last.time - now) / pieces
            sample = last if pieces == 1 else self._at(now + gap)
            self._spent += pieces > 1
            error = abs(sample.margin - newer - slope * gap)
            allowed = (newer - sample.margin) / 2 if sample.margin < 0 else min(newer, sample.margin)
            if not error > allowed or self._gap <= least:
                self._gap = gap * (4 if 16 * error <= allowed else 1.25 if 4 * error > allowed else 2)
                return sample
            self._gap = gap / 2

    def _zero(self, early: Sample, late: Sample) -> float:
        """Narrow the bracket, and return a time at which the condition holds or the margin is zero.

        This is the Illinois form of regula falsi, from Dowell and Jarratt, BIT 11 (1971). Every third trial
        bisects, for a margin that jumps. A path of noise has no slope, and is only bisected.
        """
        steps = self._integrator
        if isinstance(steps, FixedSteps) and steps.noise:
            for _ in range(_HALVINGS_WITH_NOISE):
                middle = self._at((early.time + late.time) / 2)
                early, late = (early, middle) if middle.margin < 0 else (middle, late)
            return late.time
        precision, trials, was_late = _PRECISION * late.time, 0, None
        while (width := late.time - early.time) > 2 * precision:
            share, trials = early.margin / (early.margin - late.margin), trials + 1
            share = share if trials % 3 and 0 <= share <= 1 else 0.5
            trial = self._at(early.time + min(max(share * width, precision), width - precision))
            is_late = trial.margin < 0
            kept = early if is_late else late
            kept = kept._replace(margin=kept.margin / 2) if is_late == was_late else kept
            (early, late), was_late = (kept, trial) if is_late else (trial, kept), is_late
        return early.time if early.margin == 0 else late.time

    def _at(self, time: float) -> Sample:
        return self._sample(time, self.steps.side_step(time).reading)

    def _sample(self, time: float, reading: Array) -> Sample:
        if math.isnan(margin := self.margin(time, reading, self._columns)):
            self.doubts.setdefault("undefined", time)
        return Sample(time, margin)

    def margin(self, time: float, reading: Array, columns: Naming) -> float:
        times = np.array([time])
        with np.errstate(all="ignore"):
            symbols = {**self._numbers, **columns(times, reading[None], self._margin.symbols), "t": times}
        return float(evaluate(self._margin, symbols)[0])
