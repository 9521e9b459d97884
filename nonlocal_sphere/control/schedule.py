"""Which fixed steps have their error measured.

Steps 1, 2, 4, ..., every hundredth and the last are taken again in halves, on the side. In a long run these
checks become rarer. A step is also checked if a field changes abruptly, or if the forcing switches or moves
too fast. A stretch of steps in which N switches with the state, or sweeps over a narrow feature, is replayed
with adaptive steps. The work of all these extra checks is limited to a share of the run's.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.blowup import Replay, SavedState, replay
from nonlocal_sphere.control.retaking import retake, sizes_of
from nonlocal_sphere.control.sweeps import HISTORY, Sweeps
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.ode import State

_STEPS_IN_A_DOUBLED_STEP = 3


class Measured(NamedTuple):
    """The errors, as `sizes_of` gives them, of the steps from `source` at `start` to `result` at `time`."""

    errors: Array
    source: State
    result: State
    start: float
    time: float
    skipped: int | None = None
    """The steps that were not checked since the last typical one, if this one is typical too."""
    is_switch: bool = False
    """Whether a switch or narrow feature of N made the errors, which then fall only as the step does."""
    failed: Replay | None = None
    """The replay, if it found that the solution ends within these steps."""


class Schedule:
    def __init__(self, steps: FixedSteps, end: float) -> None:
        self._steps, self._ode = steps, steps.ode
        self._last = math.floor(end / steps.h * (1 + policy.ROUNDING))
        # A check costs more beside a step that is cheap: a multistep one, or one of few coefficients.
        self._every = policy.STEPS_BETWEEN_CHECKS * (4 if steps.scheme.multistep else 2 if steps.noise else 1)
        cheapness = min(1 + policy.SMALL_STATE // steps.state.u.size, policy.MOST_THINNING)
        self._rarest = 4 * self._every * cheapness
        self._sweeps = None if steps.noise else Sweeps(steps.ode)
        self.wants_readings = bool(self._sweeps)

    def start(self) -> None:
        steps = self._steps
        self._typical = self._first = self._glance = steps.count
        self._next, self._spent, self._looks, self._stride = self._turn_after(steps.count), 0, 0, 1
        self._norms = self._ode.monitor.norms(steps.state.reading).whole
        self._limit = math.exp(policy.ABRUPT_CHANGE)
        self._clear, self._span = steps.time if self._ode.forcing else math.inf, self._every * steps.h
        self._extremes: list[Array] = []
        if self._sweeps:
            self._begin_stretch()
            self._extremes.append(self._ode.monitor.extremes(steps.state.reading).copy())

    def is_alert(self) -> bool:
        """After every step, so it is quick. Whether there may be `measurements` of it."""
        steps = self._steps
        if self.wants_readings:
            self._extremes.append(self._ode.monitor.extremes(steps.state.reading).copy())
        return steps.count >= self._glance or steps.time > self._clear

    def measurements(self) -> Iterator[Measured]:
        steps = self._steps
        earlier, self._norms = self._norms, self._ode.monitor.norms(steps.state.reading).whole
        pairs, limit = zip(earlier, self._norms, strict=True), self._limit
        is_hidden = steps.time > self._clear and self._hides_forcing()
        if steps.count >= self._next:
            yield self._retake(is_typical=True, is_extra=False)
        elif is_hidden or (any(a > limit * b or b > limit * a for a, b in pairs) and self._has_credit()):
            yield self._retake(is_typical=not is_hidden, is_extra=True)
        self._glance = min(steps.count + self._stride, self._next)
        if self._sweeps:
            if steps.count >= self._stretch_end:
                yield from self._replay(self._sweeps)
                self._begin_stretch()
            self._glance = min(self._glance, self._stretch_end)

    def _retake(self, is_typical: bool, is_extra: bool) -> Measured:
        """The step just taken."""
        steps, start, skipped = self._steps, self._steps.ticks(self._steps.count - 1), None
        found = retake(steps, steps.states[1], steps.state, start, steps.h, steps.count - 1)
        self._spent += found.steps * is_extra
        if is_typical:
            skipped, self._typical = steps.count - self._typical - 1, steps.count
            self._next = self._turn_after(steps.count)
            with np.errstate(all="ignore"):
                changes = np.abs(np.log(steps.state.norms(self._ode) / steps.states[1].norms(self._ode)))
            self._stride = min(
                max(1, self._gap(steps.count) // policy.GLANCES_BETWEEN_CHECKS - 1), policy.LONGEST_STRIDE
            )
            usual = self._stride * changes[np.isfinite(changes)].max(initial=0)
            self._limit = math.exp(min(max(policy.ABRUPT_CHANGE, 2 * usual), policy.LARGEST_EXPONENT))
        return Measured(found.errors, steps.states[1], steps.state, start, steps.time, skipped)

    def _begin_stretch(self) -> None:
        steps = self._steps
        self._stretch = steps.count, SavedState(steps.state.u.copy(), steps.time)
        end = steps.count + max(policy.STEPS_IN_A_STRETCH, math.isqrt(steps.count))
        self._stretch_end = min(end, self._last) if steps.count < self._last else end
        del self._extremes[:-HISTORY]

    def _replay(self, sweeps: Sweeps) -> Iterator[Measured]:
        steps, (first, start), extremes = self._steps, self._stretch, np.array(self._extremes)
        count, times = steps.count - first, steps.time - steps.h * np.arange(len(extremes))[::-1]
        if not self._has_credit():
            return
        if sweeps.has_jump(extremes[-count - 1 :]) or sweeps.hidden_time(times, extremes, count) is not None:
            found = replay(self._ode, start, steps.time, steps.h, policy.SWITCH_TOLERANCE)
            self._spent += _STEPS_IN_A_DOUBLED_STEP * found.steps.count
            steps.transforms += found.steps.transforms
            if found.fails or found.time >= steps.time:
                errors, source = sizes_of(self._ode, found.steps.state.u - steps.state.u), steps.spares[0]
                source.u[...] = start.u
                steps.observe(source, start.time)
                yield Measured(
                    errors,
                    source,
                    steps.state,
                    start.time,
                    steps.time,
                    None,
                    True,
                    found if found.fails else None,
                )

    def _gap(self, count: int) -> int:
        """From one typical check to the next. It doubles after every few."""
        doublings = (count // (policy.CHECKS_BEFORE_THINNING * self._every)).bit_length()
        return min(self._every * 2**doublings, self._rarest)

    def _turn_after(self, count: int) -> int:
        gap = self._gap(count)
        turn = min(2 ** count.bit_length(), count - count % gap + gap)
        return min(turn, self._last) if count < self._last else turn

    def _has_credit(self) -> bool:
        return self._spent < policy.FREE_EXTRA_STEPS + (self._steps.count - self._first) / self._rarest

    def _hides_forcing(self) -> bool:
        """Whether the last step could not see all the forcing. It looks as far ahead as it can."""
        steps, forcing = self._steps, self._ode.forcing
        assert forcing is not None
        may_look = self._looks <= policy.FREE_EXTRA_STEPS + (steps.count - self._first) / self._rarest
        if not (may_look and self._has_credit()):
            self._clear = steps.time + self._rarest * steps.h
            return False
        start = steps.ticks(steps.count - 1)
        reach, self._looks = forcing.reach(start, start + max(self._span, 2 * steps.h)), self._looks + 1
        self._clear, self._span = reach, policy.WELL_PAST * (reach - start)
        return reach < steps.time
