"""What the errors of fixed steps mean: nothing, a step that is too long or unstable, or a blow-up."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.accumulation import VARYING, WHOLE
from nonlocal_sphere.control.blowup import Diagnosis, Failure, SavedState
from nonlocal_sphere.control.check import Notices
from nonlocal_sphere.control.local_error import StepCheck
from nonlocal_sphere.control.retaking import retake, sizes_of
from nonlocal_sphere.control.schedule import Measured, Schedule
from nonlocal_sphere.control.stability import StepStability, round_down
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.ode import TINY, State, field_norms, rounding_of_rate

_OF_THE_STEP = "step_too_long", "step_unstable_in_places", "step_unstable_in_the_tail"
"""One of these warnings is enough."""


class FixedStepCheck(StepCheck):
    """`shifts` has each field's stabilization."""

    def __init__(
        self, steps: FixedSteps, end: float, shifts: Array, diagnosis: Diagnosis, notices: Notices
    ) -> None:
        super().__init__(steps, diagnosis, notices, has_noise=steps.noise is not None)
        self._steps, self._h, self._end = steps, steps.h, end
        self._schedule = Schedule(steps, end)
        self._stability = StepStability(steps.ode, steps.scheme, steps.noise is not None)
        self.wants_readings, self._shifts = self._schedule.wants_readings, np.abs(shifts)
        self._worst: tuple[float, SavedState, Array] | None = None
        """The step that has added most to the sum: its weight, its start, and the peaks then."""
        self._replays, self._has_ended, self._has_measured = 0, False, False
        self._failure: Notice | None = None

    def start(self, notes: Mapping[str, Any]) -> None:
        super().start(notes)
        self._schedule.start()
        self._first_size = self._sum.peaks.max()
        if failure := notes.get("failure"):
            self._failure = Notice.from_data(failure)
            if notes["has_ended"]:
                raise Failure(self._ending())

    def stepped(self) -> None:
        if self._schedule.is_alert():
            for measured in self._schedule.measurements():
                self._enter(measured)

    def reached(self, state: State, time: float) -> None:
        """The end may lie short of a whole step."""
        steps = self._steps
        if not self._has_ended and state is not steps.state and not before(time, self._end):
            found = retake(steps, steps.state, state, steps.time, time - steps.time, steps.count)
            self._enter(Measured(found.errors, steps.state, state, steps.time, time), is_last=True)
        self._speak()

    def explain(self) -> Notice:
        time = self._steps.time
        self._failure = self._failure or self._undefined_noise()
        self._failure = self._failure or self._diagnosis.other_cause(time, self._h) or self._unstable(time)
        return self._ending()

    def notes(self) -> dict[str, Any]:
        own = {"failure": self._failure and self._failure.as_data(), "has_ended": self._has_ended}
        return super().notes() | own

    def status(self) -> dict[str, Any]:
        return {"step_error": float(self._sum.worst[WHOLE].max())} if self._has_measured else {}

    def finish(self, final: State, time: float) -> None:
        """Steps may leap a blow-up, or end before they overflow."""
        if self._failure and not self._has_ended:
            raise Failure(self._ending())

    def has_filled_the_tail(self, is_in_tail: Array, tails: Array) -> bool:
        """Whether the last step is unstable, and its error is much of one of these tails. If so, warn."""
        steps, start = self._steps, self._steps.ticks(self._steps.count - 1)
        if not self._is_unstable(steps.states[1], start, steps.state, steps.time):
            return False
        errors = retake(steps, steps.states[1], steps.state, start, steps.h, steps.count - 1).rows
        if is_its_error := (
            field_norms(self._ode, errors[:, is_in_tail]) > policy.RUINOUS_ERROR * tails
        ).any():
            self._warn("step_unstable_in_the_tail", 0.0, time=steps.time)
        return bool(is_its_error)

    def has_spoiled_the_state(self) -> bool:
        """Whether the steps are unstable here, and have made errors that matter. If so, warn."""
        steps = self._steps
        is_spoiled = self.relative_errors().max() > policy.ERROR_OF_ONE_STEP and self._stability.is_unstable(
            self._stability.jacobians(steps.state.u, steps.time), self._h
        )
        if is_spoiled:
            self._warn("step_unstable_in_the_tail", 0.0, time=steps.time)
        return bool(is_spoiled)

    def relative_errors(self) -> Array:
        return self._sum.worst[WHOLE]

    def _undefined_noise(self) -> Notice | None:
        """The factor of a state that has blown up overflows too, but is not the cause."""
        steps = self._steps
        part = steps.noise.undefined_part() if steps.noise else None
        if part is None or not steps.state.norms(self._ode).max() < self._huge_size:
            return None
        field = next(name for name, parts in self._ode.parts.items() if part in parts)
        return Notice("noise_not_finite", cause="blow_up", time=steps.time, field=field)

    @property
    def _huge_size(self) -> float:
        return max(self._first_size, 1) / policy.ROUNDING

    def _enter(self, measured: Measured, is_last: bool = False) -> None:
        errors, source, result, start, time, skipped, is_switch, failed = measured
        if failed:
            self._failure = self._failure or self._diagnosis.cause_of(failed.time, failed.growth, self._h)
            return
        accumulated, earlier = self._sum, sizes_of(self._ode, source.u)
        changes = sizes_of(self._ode, result.u - source.u) + TINY
        # A field that is passing through 0 is as large as its pace makes it in a part of the time so far.
        swings = np.minimum(
            np.maximum(accumulated.peaks, earlier), policy.SWING * changes * time / (time - start)
        )
        sizes = np.maximum(sizes_of(self._ode, result.u), swings) + TINY
        errors = self._beyond_rounding(errors, sizes, source, time)
        shares = lasting = np.fmin(errors * self._slowness(self._h) / sizes, policy.LOST**3)
        if self._steps.noise:  # Errors along a random path mostly cancel, and leave a bias of second order.
            lasting = shares * np.minimum(1, policy.BIAS_OF_NOISE * errors / changes)
        weight = float(shares.max()) * (1 + (skipped or 0))
        kept = self._carry(sizes, weight, source, start, max(time - self._time, self._h))
        accumulated.enter(shares, lasting, skipped, kept)
        self._time, self._has_measured = time, True
        if is_switch:
            accumulated.at_switches = accumulated.at_switches + errors / (accumulated.peaks + TINY)
        else:
            if weight > (self._worst[0] if self._worst else policy.NOTABLE_ERROR / 100):
                self._worst = weight, SavedState(source.u.copy(), start), accumulated.peaks
            if shares[WHOLE].max() < policy.ERROR_OF_ONE_STEP:
                self._diagnosis.sound = SavedState(source.u.copy(), start)
            pattern = np.maximum(accumulated.peaks[VARYING], policy.FAINTEST_PATTERN * sizes[WHOLE])
            if (
                self._failure is None
                and (errors > policy.GROSS_ERROR * np.array([sizes[WHOLE], pattern])).any()
            ):
                self._look_closer(measured, float(shares[WHOLE].max()), is_last)
        if accumulated.is_settled and (sizes[WHOLE] * (1 + policy.SETTLED) / 2 < earlier[WHOLE]).all():
            self._speak()

    def _speak(self) -> None:
        """Warn if the errors so far call for it."""
        one, total = self._sum.worst[WHOLE], self._sum.sums()
        at_switches = self._sum.at_switches[WHOLE]
        of_sums = np.maximum(total / policy.SUM_OF_FIXED_ERRORS, at_switches / policy.SUM_AT_SWITCHES)
        excess, total = np.maximum(one / policy.ERROR_OF_ONE_STEP, of_sums), np.maximum(total, at_switches)
        if excess[field := int(excess.argmax())] > 1:
            found = {
                "field": self._names[field],
                "one_step": one[field],
                "error": max(total[field], one[field]),
            }
            self._warn("step_too_long", float(of_sums.max()), time=self._time, **found)

    def _warn(self, code: str, excess: float, **numbers: Any) -> None:
        if not self._failure and not self._notices.has_warned(*_OF_THE_STEP):
            numbers |= self._remedies()
            self._notices.warn(Notice(code, step=self._h, advised_step=self._better_step(excess), **numbers))

    def _ending(self) -> Notice:
        assert self._failure is not None
        self._has_ended = self._diagnosis.has_failed = True
        return self._failure

    def _look_closer(self, measured: Measured, error: float, is_last: bool) -> None:
        """At a step with a gross error. Steps turn unstable on the way to a true blow-up too."""
        _, source, result, start, time, *_ = measured
        is_unstable = self._is_unstable(source, start, result, time)
        if is_unstable and self._is_unsuited:  # That has its own warning, and may be mild for long.
            is_unstable = bool(
                result.norms(self._ode).max() > policy.GAIN_OF_AN_UNSTABLE_RUN * self._first_size
            )
        elif is_unstable and error < policy.RUINOUS_ERROR and self._is_stable_at_the_mean(source, start):
            self._warn("step_unstable_in_places", 0.0, time=self._steps.time)
            is_unstable = False
        if is_unstable or (error > policy.GROSS_ERROR and self._replays < policy.MOST_REPLAYS):
            self._replays += 1
            self._failure = self._diagnosis.other_cause(time, self._h, within_the_run=True)
            if self._failure is None and is_unstable:
                self._failure = self._unstable(time)
                if not is_last:
                    raise Failure(self._ending())

    def _is_stable_at_the_mean(self, source: State, time: float) -> bool:
        """The instability is then confined to spots, where it may pass, as in the paper's Brusselator."""
        return not self._stability.is_unstable(
            self._stability.jacobians(source.u, time, only_mean=True), self._h
        )

    @cached_property
    def _is_unsuited(self) -> bool:
        return self._stability.is_unstable(None, self._h)

    def _is_unstable(self, source: State, start: float, result: State, time: float) -> bool:
        stability, ends = self._stability, ((source, start), (result, time))
        return all(stability.is_unstable(stability.jacobians(state.u, t), time - start) for state, t in ends)

    def _unstable(self, time: float) -> Notice:
        advised = min(self._better_step(0.0), round_down(self._diagnosis.needed_step))
        found = {"time": time, "step": self._h, "advised_step": advised, "is_unsuited": self._is_unsuited}
        return Notice("unstable_step", cause="unstable_step", **found, **self._remedies())

    def _remedies(self) -> dict[str, bool]:
        return self._stability.remedies(*self._diagnosis.sound, self._h)

    def _slowness(self, h: float) -> Array:
        """A long stabilized step is slowed down, and so are its halves, which then differ too little."""
        return 1 + self._shifts * h / 2

    def _better_step(self, excess: float) -> float:
        """A step that is stable, does well where this one did worst, and mends this excess of the sum."""
        steps, starts = self._steps, [self._diagnosis.sound]
        order = 1 if steps.noise or self._sum.at_switches.max() > policy.NOTABLE_ERROR else steps.scheme.order
        excess = min(excess, policy.LOST / policy.SUM_OF_FIXED_ERRORS)  # A larger one follows no power law.
        factor = (2 * policy.ADVICE_MARGIN / excess) ** (1 / order) if excess else 1
        h = min(self._h, 1 / (self._shifts.max() or TINY)) * min(factor, 1 / 2)
        if self._worst and (excess or self._worst[1].time <= starts[0].time):
            starts.append(self._worst[1])
        source, whole = State.blank(self._ode), State.blank(self._ode)
        for u, time in starts:
            h, source.u[...] = self._stability.stable_step(self._stability.jacobians(u, time), h), u
            steps.observe(source, time)
            sizes = np.maximum(
                source.norms(self._ode), policy.SWING * self._worst[2][WHOLE] if self._worst else 0
            )
            for _ in range(policy.MOST_HALVINGS_OF_ADVICE):
                steps.aside(source, time, h, None, target=whole)
                errors = retake(steps, source, whole, time, h, None).errors[WHOLE] * self._slowness(h)
                # A field that starts from 0 is judged by the size that the first of these steps gives it.
                reached = np.nan_to_num(np.maximum(field_norms(self._ode, whole.u), errors), posinf=0)
                sizes = np.where(sizes < policy.ONLY_ROUNDING * np.minimum(reached, 1), reached, sizes)
                allowed = policy.ADVICE_MARGIN * policy.ERROR_OF_ONE_STEP
                if (errors <= allowed * np.maximum(sizes, policy.MAYBE_ROUNDING * sizes.max())).all():
                    break
                h /= 2
        return round_down(h)

    def _beyond_rounding(self, errors: Array, sizes: Array, source: State, time: float) -> Array:
        """The rounding of N is bounded only where it could matter, since that takes a millisecond."""
        errors = np.where(errors > policy.ONLY_ROUNDING * sizes[WHOLE], errors, 0)
        may_be_rounding = errors < policy.MAYBE_ROUNDING * self._h * max(1.0, sizes.max())
        if (may_be_rounding & (errors > policy.NOTABLE_ERROR**2 * sizes)).any():
            rounding = policy.ROUNDING_OF_A_STEP * self._h * rounding_of_rate(self._ode, source.u, time)
            return np.where(errors > rounding, errors, 0)
        return errors


class StepFirst:
    """The notices of a check of the degree, less those of detail that unstable steps have made.

    A higher degree would make that worse.
    """

    def __init__(self, steps: FixedStepCheck, diagnosis: Diagnosis, notices: Notices) -> None:
        self._steps, self._diagnosis, self._notices = steps, diagnosis, notices

    def warn(self, notice: Notice) -> None:
        if self._steps.has_spoiled_the_state():
            self._diagnosis.unresolved = None
        else:
            self._notices.warn(notice)

    def has_warned(self, *codes: str) -> bool:
        return self._notices.has_warned(*codes)
