"""Why a solution left the finite numbers.

That the equations themselves blow up needs evidence. A run to an accuracy has two solutions to give it. Any
other run goes back to its last sound state, and tries each remedy from there for a short while, on the side.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.control.family import Family
from nonlocal_sphere.control.planning import Outcome, Plan
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.doubling import DoubledSteps
from nonlocal_sphere.stepping.integrator import Breakdown, Integrator, Restart
from nonlocal_sphere.stepping.linear import rate_of_change
from nonlocal_sphere.stepping.ode import Ode, State, field_norms
from nonlocal_sphere.stepping.schemes import SCHEMES


class Failure(Exception):
    """The run cannot go on. Its notice has a `cause`."""

    def __init__(self, notice: Notice) -> None:
        self.notice = notice


class SavedState(NamedTuple):
    u: Array
    time: float


class Replay(NamedTuple):
    """How short, adaptive steps fared from a saved state."""

    fails: bool
    time: float
    growth: float
    """See `growth_since`."""
    step: float
    """One of the shortest that were needed."""
    steps: Integrator


def is_same_time(a: float, b: float) -> bool:
    """Whether two solutions that broke down at these times have met the same singularity."""
    return math.isclose(a, b, rel_tol=policy.SAME_BLOW_UP)


def magnitudes(ode: Ode, state: State) -> list[float]:
    """The norms of u, and of du/dt in the lowest degrees. A blow-up makes one grow, and ripples do not."""
    low = ode.layout.harmonics()[0].repeat(2) <= policy.LOW_DEGREES
    return [float(state.norms(ode).max()), float(field_norms(ode, rate_of_change(ode, state)[:, low]).max())]


def of_a_pair(plan: Plan, outcome: Outcome) -> Notice | None:
    """The cause of a breakdown under an accuracy, or None if a finer attempt could tell more.

    The equations blow up if both solutions break down together, having agreed until just before and grown
    greatly meanwhile. Without that growth, N has no finite value there, provided that the solution was
    resolved and that a tighter attempt stops at the same time.
    """
    time, earlier = outcome.broke_at or 0.0, plan.previous
    is_shared = all(
        t is not None and is_same_time(time, t) for t in (outcome.companion_broke_at, outcome.agreed_until)
    )
    is_repeated = earlier and earlier.broke_at is not None and is_same_time(time, earlier.broke_at)
    # A steep nonlinearity blows up with little growth in any norm. A second attempt then makes up for it.
    if is_shared and outcome.growth > policy.GROWTH_OF_A_BLOW_UP ** (1 / 2 if is_repeated else 1):
        return Notice("blow_up", cause="blow_up", time=time, degree=outcome.highest)
    if outcome.is_capped and plan.tolerance <= policy.TOLERANCE_FOR_EVIDENCE:
        return Notice("blow_up_at_the_limit", cause="degree", time=time, degree=plan.limit)
    is_final = plan.is_last or plan.number >= policy.MOST_ATTEMPTS
    if is_shared and not outcome.excess_tail and (is_final or (is_repeated and not plan.is_pilot)):
        return Notice("no_finite_value", cause="blow_up", time=time)
    return Notice("blow_up_of_errors", cause="sensitivity", time=time) if is_final else None


def replay(
    ode: Ode, start: SavedState, until: float, h: float, tolerance: float = policy.REPLAY_TOLERANCE
) -> Replay:
    """Steps that stay short are stiffness, and steps that shrink are a failure."""
    steps = Controller(DoubledSteps(ode, SCHEMES["etdrk4"], h, tolerance, until, math.inf))
    steps.restore(Restart(0, start.time, h, [ode.unpack(start.u)]))
    times, fails = [start.time], False
    try:
        while steps.time < until and steps.count < policy.MOST_STEPS_REPLAYED:
            steps.advance(False)
            times.append(steps.time)
    except Breakdown:
        fails = True
    sizes, growth = np.diff(times), growth_since(start, steps)
    if not fails and steps.time < until and growth > policy.GROWTH_OF_A_BLOW_UP**2:
        fails = sizes[-policy.LAST_STEPS_REPLAYED :].max() < policy.COLLAPSE_OF_THE_STEP * sizes.max()
    return Replay(
        fails, steps.time, growth, float(np.quantile(sizes[:-1], 0.25)) if len(sizes) > 1 else h, steps
    )


def growth_since(start: SavedState, steps: Integrator) -> float:
    """Of the fields or of N, whichever grew more. Under exp(u), u itself blows up only as a log."""
    ode, first = steps.ode, State.blank(steps.ode)
    first.u[...] = start.u
    steps.observe(first, start.time)
    pairs = (steps.state.u, first.u), (steps.state.rate, first.rate)
    return max(float(field_norms(ode, a).max()) / (float(field_norms(ode, b).max()) or 1) for a, b in pairs)


class Diagnosis:
    """That of a run at the user's degree. Its checks say here what they have seen."""

    sound: SavedState
    """A late state that the steps had not yet spoiled."""

    def __init__(self, family: Family, ode: Ode, end: float) -> None:
        self._family, self._ode, self._end = family, ode, end
        self.unresolved: float | None = None
        """The time from which the solution was not resolved."""
        self.rings = False
        """Whether a nodal run began with a jump, under an operator."""
        self.needed_step = math.inf
        """By the last replay."""
        self.has_failed = False

    def other_cause(self, time: float, h: float, within_the_run: bool = False) -> Notice | None:
        """The cause of the trouble at this time, unless shorter steps get past it."""
        until = time + policy.STEPS_PAST_THE_TROUBLE * h
        found = replay(self._ode, self.sound, min(until, self._end) if within_the_run else until, h)
        self.needed_step = found.step
        return self.cause_of(found.time, found.growth, h) if found.fails else None

    def cause_of(self, time: float, growth: float, h: float) -> Notice:
        """The cause of a failure that short steps do not prevent."""
        if not self.sound.time and (overflow := self._overflow(time)):
            return overflow
        is_resolved = self.unresolved is None
        if not is_resolved and self._is_mended_by_dealiasing(policy.WELL_PAST * time, h):
            return Notice("blow_up_by_aliasing", cause="aliasing", time=time, dealias=2)
        if growth >= policy.GROWTH_OF_A_BLOW_UP and self.rings:
            return Notice("blow_up_beside_a_jump", cause="blow_up", time=time)
        if growth >= policy.GROWTH_OF_A_BLOW_UP:
            return Notice("blow_up", cause="blow_up", time=time, unresolved_from=self.unresolved)
        if is_resolved:
            return Notice("no_finite_value", cause="blow_up", time=time)
        return Notice("blow_up_unresolved", cause="unresolved", time=time)

    def _overflow(self, time: float) -> Notice | None:
        ode, first = self._ode, State.blank(self._ode)
        first.u[...] = self.sound.u
        ode.team.run(*first.completion(ode, np.zeros(1), False))
        with np.errstate(all="ignore"):
            rates = field_norms(ode, rate_of_change(ode, first))
        if not policy.HUGE_RATE < rates.max() < math.inf:
            return None
        field = list(ode.parts)[int(rates.argmax())]
        return Notice("overflow", cause="blow_up", time=time, field=field, rate=rates.max())

    def _is_mended_by_dealiasing(self, until: float, h: float) -> bool:
        degree = self._ode.layout.degree
        if self._family.dealias < 2 and not self._family.is_nodal and degree <= policy.LARGEST_REPLAYED_FINER:
            with contextlib.suppress(InputError, MemoryError):
                found = replay(self._family.regridded(degree, 2), self.sound, until, h)
                return not found.fails and (found.time >= until or found.growth < 2)
        return False
