"""The check of the steps, for every scheme: their local errors are summed, and the sum must stay small.

An adaptive step states its own error, and `ToleranceCheck` takes that. `fixed_steps.py` measures the error
of a fixed one.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.accumulation import AccumulatedError, mean_of_decay
from nonlocal_sphere.control.blowup import Diagnosis, SavedState, growth_since
from nonlocal_sphere.control.check import Check, Notices
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.control.retaking import sizes_of
from nonlocal_sphere.control.stability import ErrorGrowth, round_down
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import TINY, State


class StepCheck(Check):
    """What the checks of fixed and of adaptive steps share."""

    name = "steps"

    def __init__(self, steps: Integrator, diagnosis: Diagnosis, notices: Notices, has_noise: bool) -> None:
        self._integrator, self._ode, self._names = steps, steps.ode, list(steps.ode.parts)
        self._diagnosis, self._notices, self._growth = diagnosis, notices, ErrorGrowth(steps.ode, has_noise)

    def start(self, notes: Mapping[str, Any]) -> None:
        state, self._time = self._integrator.state, self._integrator.time
        self._sum = AccumulatedError.of(sizes_of(self._ode, state.u), notes.get("accumulated"))
        self._diagnosis.sound = SavedState(state.u.copy(), self._time)

    def notes(self) -> dict[str, Any]:
        return {"accumulated": asdict(self._sum)}

    def relative_errors(self) -> Array:
        """How large the error of one step may have been, beside each field."""
        raise NotImplementedError

    def _carry(self, sizes: Array, new_error: float, state: State, time: float, span: float) -> Array:
        """Age the sum by this span. How fast errors die away is found only if that could matter."""
        is_notable = max(self._sum.total.max(), self._sum.worst.max(), new_error) > policy.NOTABLE_ERROR
        return self._sum.carry(sizes, (self._growth.rate(state, time) if is_notable else math.inf) * span)


class ToleranceCheck(StepCheck):
    """A field that rounding swamps is reported if it matters: not if it is only rounding, or has died out."""

    def __init__(self, controller: Controller, diagnosis: Diagnosis, notices: Notices) -> None:
        super().__init__(controller, diagnosis, notices, has_noise=False)
        self._steps, self._tolerance = controller.steps, controller.steps.tolerance

    def start(self, notes: Mapping[str, Any]) -> None:
        super().start(notes)
        self._peaks = self._sum.peaks[0].tolist()
        self._waiting, self._lately = [0.0] * len(self._peaks), [0.0] * len(self._peaks)
        """The sums of the relative errors, and the largest sizes, of the steps that are not yet entered."""
        self._swamped = {int(field): found for field, found in notes.get("swamped", {}).items()}
        """When each field was first swamped, and its norm then."""
        self._last_time = self._steps.time

    def stepped(self) -> None:
        steps, least = self._steps, policy.SMALLEST_FIELD
        steps_so_far = steps.time / (steps.time - self._last_time)
        self._last_time = steps.time
        for field, (error, size, rounding) in enumerate(zip(*steps.local_error, strict=True)):
            self._peaks[field], self._lately[field] = (
                max(self._peaks[field], size),
                max(self._lately[field], size),
            )
            is_rounding = rounding >= error > self._tolerance * size
            self._waiting[field] += 0 if is_rounding else min(error / (size + TINY), self._tolerance)
            if (
                is_rounding and size > policy.WELL_ABOVE_ROUNDING * rounding * steps_so_far
            ) or 0 < size < least:
                self._swamped.setdefault(field, (steps.time, size))
            if field in self._swamped and size > max(self._peaks[field] / policy.WELL_ABOVE_ROUNDING, least):
                then, norm = self._swamped[field]
                self._notices.warn(
                    Notice("tolerance_not_met", time=then, field=self._names[field], norm=norm)
                )
        if steps.count % policy.STEPS_BETWEEN_SUMS == 0:
            self._add_up()
            is_sound = self._tolerance <= policy.TRUSTED_TOLERANCE or self._sum.total.max() < self._aim
            has_not_collapsed = steps.h > policy.COLLAPSE_OF_THE_STEP * steps.time / steps.count
            if (
                is_sound
                and has_not_collapsed
                and steps.time > policy.A_LITTLE_LATER * self._diagnosis.sound.time
            ):
                self._diagnosis.sound = SavedState(steps.state.u.copy(), steps.time)

    def reached(self, state: State, time: float) -> None:
        self._add_up()
        if (
            total := self._sum.sums()
        ).max() > policy.SUM_OF_ADAPTIVE_ERRORS and not self._diagnosis.has_failed:
            # A tighter tolerance takes more steps, so the sum may fall only as its square root.
            advised = round_down(self._tolerance * min(policy.ADVICE_MARGIN, (self._aim / total.max()) ** 2))
            found = {"time": time, "error": total.max(), "field": self._names[int(total.argmax())]}
            advised = max(advised, policy.ONLY_ROUNDING)
            self._notices.warn(
                Notice("tolerance_too_loose", tolerance=self._tolerance, advised_tolerance=advised, **found)
            )

    def explain(self) -> Notice:
        steps, diagnosis = self._steps, self._diagnosis
        diagnosis.has_failed, h = True, (steps.time or steps.h) * policy.FIRST_STEP_OF_A_REPLAY
        if self._tolerance <= policy.TRUSTED_TOLERANCE:
            return diagnosis.cause_of(steps.time, growth_since(diagnosis.sound, steps), h)
        advised = policy.TRUSTED_TOLERANCE * policy.ADVICE_MARGIN
        return diagnosis.other_cause(steps.time, h) or Notice(
            "unstable_tolerance",
            cause="unstable_step",
            time=steps.time,
            tolerance=self._tolerance,
            advised_tolerance=advised,
        )

    def notes(self) -> dict[str, Any]:
        return super().notes() | {"swamped": self._swamped}

    def relative_errors(self) -> Array:
        return np.full(len(self._names), self._tolerance)

    @property
    def _aim(self) -> float:
        return policy.SUM_OF_ADAPTIVE_ERRORS * policy.ADVICE_MARGIN

    def _add_up(self) -> None:
        steps, waiting = self._steps, np.array(self._waiting)
        if steps.time > self._time:
            sizes = np.array([self._lately] * 2)
            kept = self._carry(sizes, waiting.max(), steps.state, steps.time, steps.time - self._time)
            self._sum.total += waiting * mean_of_decay(kept)
            self._waiting = [0.0] * len(waiting)
            self._lately, self._time = list(steps.local_error.sizes), steps.time
