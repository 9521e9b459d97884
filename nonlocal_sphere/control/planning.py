"""From an accuracy to the tolerances that will reach it.

The equations magnify the errors of the steps by a factor that nothing tells in advance. So the first attempt
has loose tolerances, and measures that factor. If the accuracy is loose too, it may be all of the work.
Otherwise it is a *pilot run*, which writes nothing. Each attempt that falls short is followed by one that is
tighter by what was missing, until the accuracy is reached or is seen to be out of reach.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from nonlocal_sphere.control import policy
from nonlocal_sphere.control.family import RUN_LADDER, Family, rung
from nonlocal_sphere.stepping.ode import TINY


@dataclass(frozen=True)
class Goal:
    """What all the attempts at a run have in common."""

    accuracy: float
    lowest: int
    """The least degree whose grid sees the sources."""
    highest: int
    """The highest degree that the user and the memory allow."""
    seeded: int
    """The highest degree in which the exact solution may have anything."""
    unseen: float = 0.0
    """The relative error from what no degree holds of the data and the sources."""
    lost: float = 0.0
    """The share of the initial data that lies beyond the highest degree."""
    faintness: float = 0.0
    """The rounding error of the initial data, relative to its pattern. It grows as that pattern does."""
    data_degree: int = 0
    """The degree that holds all content of the initial data which stands out beyond a lower one."""
    is_uniform: bool = False
    """Whether the exact solution is the same everywhere, so that degree 0 holds it."""
    is_nodal: bool = False
    """Whether each attempt keeps one degree, which is its plan's limit."""

    @property
    def least_error(self) -> float:
        """The error that no attempt avoids."""
        return max(self.unseen, self.lost)


@dataclass
class Outcome:
    """What an attempt has found so far. Errors are the estimates of the run's."""

    tolerance: float
    truncation: float
    end: float
    error: float = 0.0
    extrapolated: float = 0.0
    """The largest at any saved time: of the estimate, and of that part of it."""
    measured: list[float] = field(default_factory=lambda: [0.0] * policy.SPANS)
    """The largest of the other part, in each of some equal parts of the run."""
    last_saved: float = -1.0
    held_until: float = -1.0
    """The last time at which the accuracy held, with no lapse since a saved time, before the first miss."""
    has_lapsed: bool = False
    """Whether the estimate has been too large since the last saved time."""
    missed_at: float | None = None
    agreed_until: float = 0.0
    """The last time at which the two solutions were still alike."""
    marks: list[tuple[float, list[float]]] = field(default_factory=list)
    """Two earlier times, the later at least twice the other, with `blowup.magnitudes` then."""
    growth: float = 1.0
    """How much those have grown since the first of the two, while the solution was still accurate."""
    broke_at: float | None = None
    companion_broke_at: float | None = None
    highest: int = 0
    excess_tail: float = 0.0
    """The largest tail that the limit on the degree has forced."""
    is_capped: bool = False
    """Whether there was such a tail, and the limit was the goal's own."""
    band: int = 0
    """The top of an unstable band that the run does not hold."""
    unseen_rate: float = 0.0
    """The largest part of N that the highest degree's grid was blind to, relative to the field."""
    seconds: float = 0.0
    """Nominal."""
    needs_nodal: bool = False
    """Whether the solution outgrew the limit on the degree, under an operator too weak to smooth it."""
    chatters: bool = False
    """Whether points slide along a switch in the state, after the accuracy has been given up."""
    companion_tail: float = 0.0
    """The largest relative tail of the companion at a saved time."""

    @property
    def is_saturated(self) -> bool:
        """Whether the two solutions have parted, so that their difference no longer follows the tolerance."""
        return max(self.measured) > policy.SATURATED

    def span(self, time: float) -> int:
        return min(int(policy.SPANS * time / self.end), policy.SPANS - 1) if self.end else 0

    def extend(self, end: float) -> None:
        """The run is to go on until this time."""
        if end != self.end:
            starts = [self.end * k / policy.SPANS for k in range(policy.SPANS)]
            self.end, errors, self.measured = end, self.measured, [0.0] * policy.SPANS
            for start, error in zip(starts, errors, strict=True):
                self.enter(start, error)

    def enter(self, time: float, error: float) -> None:
        self.measured[self.span(time)] = max(self.measured[self.span(time)], min(error, policy.LOST))

    def measured_until(self, time: float) -> float:
        return max(self.measured[: self.span(time) + 1])


@dataclass(frozen=True)
class Plan:
    """How hard one attempt tries."""

    tolerance: float
    """That of the companion's steps. The run's is tighter."""
    truncation: float
    """The tail that is allowed to the run. The companion's is looser."""
    lowest: int
    limit: int
    """The bounds on the run's degree."""
    is_pilot: bool
    is_last: bool = False
    """No better attempt will follow. So once the accuracy is lost, it may take less care."""
    number: int = 1
    previous: Outcome | None = None
    failure: dict[str, Any] | None = None
    """The notice of a blow-up that an earlier attempt has established."""

    @classmethod
    def of(cls, data: dict[str, Any]) -> "Plan":
        return replace(cls(**data), previous=data["previous"] and Outcome(**data["previous"]))


def first_plan(goal: Goal) -> Plan:
    """Its limit is low, since on the way to a blow-up the degree would rise to any limit."""
    limit = min(goal.highest, rung(RUN_LADDER, max(policy.FIRST_LIMIT, goal.lowest, goal.data_degree)))
    if goal.is_nodal:
        degree = min(goal.highest, rung(RUN_LADDER, max(policy.FIRST_NODAL_DEGREE, 2 * goal.lowest)))
        tolerance = min(
            max(goal.accuracy * policy.FIRST_SHARE, policy.LEAST_TOLERANCE), policy.PILOT_TOLERANCE
        )
        return Plan(tolerance, _truncation(tolerance, goal), degree, degree, is_pilot=False)
    if goal.least_error > goal.accuracy:
        tolerance = max(
            min(goal.accuracy * policy.FIRST_SHARE, policy.PILOT_TOLERANCE), policy.LEAST_TOLERANCE
        )
        return Plan(tolerance, _truncation(tolerance, goal), goal.lowest, goal.highest, False, is_last=True)
    if goal.accuracy < policy.NEEDS_A_PILOT:
        return Plan(policy.PILOT_TOLERANCE, policy.PILOT_TRUNCATION, goal.lowest, limit, is_pilot=True)
    tolerance = min(goal.accuracy * policy.FIRST_SHARE, policy.PILOT_TOLERANCE)
    return Plan(tolerance, _truncation(tolerance, goal), goal.lowest, limit, is_pilot=False)


def next_plan(goal: Goal, plan: Plan, outcome: Outcome, family: Family) -> Plan:
    """After an attempt that fell short, or a pilot. If none would do better, it is the same, as the last."""
    if goal.is_nodal:
        return _next_whole_solution(goal, plan, outcome, family)
    following = replace(plan, number=plan.number + 1, previous=outcome, limit=goal.highest, failure=None)
    is_limited = outcome.excess_tail > 0 and not outcome.is_capped
    if outcome.is_saturated and is_limited:
        return following
    if _is_short_of_degree(goal, plan, outcome) or plan.number >= policy.MOST_ATTEMPTS:
        return replace(following, is_pilot=False, is_last=True)
    factor = _needed_factor(goal, plan, outcome)
    tighter = _tightened(goal, following, factor)
    if not _is_hopeless(goal, plan, outcome, factor):
        return tighter
    allowed = max(policy.AFFORDABLE_SECONDS, outcome.seconds)
    factors = (10.0**-digits for digits in range(16, 0, -1))
    choices = (_tightened(goal, following, factor) for factor in factors)
    affordable = (choice for choice in choices if foreseen_seconds(choice, family) <= allowed)
    return replace(next(affordable, following), is_pilot=False, is_last=True)


def _next_whole_solution(goal: Goal, plan: Plan, outcome: Outcome, family: Family) -> Plan:
    """Nodes cannot change within a run, so each attempt doubles the degree, or tightens the steps, or both.

    An error that falls only as a power of the degree is given up once the next attempt is long and hopeless.
    """
    same = replace(plan, number=plan.number + 1, previous=outcome, failure=None)
    may_be_the_degree = outcome.error <= policy.GAIN_OF_A_NODAL_TAIL * outcome.companion_tail
    may_be_the_steps = outcome.error <= policy.GAIN_OF_NODAL_STEPS * plan.tolerance
    tolerance, degree = plan.tolerance, plan.limit
    if may_be_the_steps or not may_be_the_degree:
        needed = policy.AIM * goal.accuracy / max(outcome.error, goal.accuracy)
        factor = policy.FACTOR_WHEN_SATURATED if outcome.is_saturated else needed
        tolerance = max(tolerance * factor, policy.LEAST_TOLERANCE)
    if may_be_the_degree or (tolerance == plan.tolerance and outcome.companion_tail > policy.ONLY_ROUNDING):
        degree = min(2 * degree + 1, goal.highest)
    if degree == plan.limit and outcome.companion_tail > outcome.error and plan.previous:
        return replace(same, is_last=True)
    following = replace(same, tolerance=tolerance, lowest=degree, limit=degree)
    is_long = foreseen_seconds(following, family) > policy.AFFORDABLE_SECONDS
    is_spent = following == same or plan.number >= 2 * policy.MOST_ATTEMPTS
    is_hopeless = is_long and _converges_too_slowly(goal, plan, outcome)
    return replace(same, is_last=True) if is_spent or is_hopeless else following


def _converges_too_slowly(goal: Goal, plan: Plan, outcome: Outcome) -> bool:
    """Whether the highest degree would fall far short, at the rate so far or at that of 1/n."""
    earlier = plan.previous
    if not earlier or earlier.highest >= outcome.highest:
        return False
    order = math.log((earlier.error + TINY) / (outcome.error + TINY), outcome.highest / earlier.highest)
    foreseen = outcome.error * (outcome.highest / goal.highest) ** max(order, 1)
    return foreseen > policy.DOUBT_OF_A_FORECAST * goal.accuracy


def after_breakdown(goal: Goal, plan: Plan, outcome: Outcome) -> Plan:
    """The cause is not yet clear. The limit rises if accurate steps have met it, and else they tighten."""
    following = replace(plan, number=plan.number + 1, previous=outcome, failure=None)
    if outcome.excess_tail and plan.tolerance <= policy.TOLERANCE_FOR_EVIDENCE:
        limit = min(2 * plan.limit + 1, goal.highest)
        return replace(following, limit=limit, lowest=limit if goal.is_nodal else plan.lowest)
    factor = min(_needed_factor(goal, plan, outcome), policy.FACTOR_AFTER_A_BREAKDOWN)
    return _tightened(goal, following, factor)


def foreseen_seconds(plan: Plan, family: Family) -> float:
    """The nominal cost of a plan, from that of the attempt before it."""
    if not (outcome := plan.previous):
        return 0.0
    steps = (outcome.tolerance / plan.tolerance) ** (1 / policy.TYPICAL_ORDER)
    steps *= outcome.end / outcome.last_saved if outcome.is_saturated and outcome.last_saved > 0 else 1
    return outcome.seconds * steps * family.seconds(foreseen_degree(plan)) / family.seconds(outcome.highest)


def foreseen_degree(plan: Plan) -> int:
    """The highest degree of a plan, if the spectrum decays geometrically. A first plan has no forecast."""
    if not (outcome := plan.previous):
        return min(plan.lowest, plan.limit)
    reached = min(max(outcome.truncation, outcome.excess_tail), policy.SATURATED)
    ratio = max(math.log(plan.truncation) / math.log(reached), 1)
    return min(rung(RUN_LADDER, max(int(outcome.highest * ratio), plan.lowest)), plan.limit)


def companion_truncation(truncation: float, goal: Goal) -> float:
    """The companion's, for the run's."""
    loose = min(policy.TRUNCATION_GAP * truncation, _loosest_truncation(goal))
    return max(loose, policy.LEAST_TRUNCATION_GAP * truncation)


def _loosest_truncation(goal: Goal) -> float:
    """What a degree leaves out reaches the low degrees at second order, and must keep the accuracy there."""
    return policy.SECOND_ORDER_TRUNCATION * math.sqrt(goal.accuracy)


def _truncation(tolerance: float, goal: Goal) -> float:
    """Where a spectrum decays geometrically to ε, what lies beyond its tail is ε^(1/10) times that tail.

    A slower decay may set in just there, and leave almost the tail's size. So that stays within the accuracy.
    """
    direct = min(policy.TRUNCATION_SHARE * goal.accuracy ** (9 / 10), goal.accuracy)
    magnified = policy.TRUNCATION_IF_MAGNIFIED * math.sqrt(tolerance * goal.accuracy)
    return min(direct, magnified, _loosest_truncation(goal) / policy.LEAST_TRUNCATION_GAP)


def _is_short_of_degree(goal: Goal, plan: Plan, outcome: Outcome) -> bool:
    """Whether the highest degree allowed leaves too large an error, which tighter steps do not mend."""
    if plan.is_pilot or not outcome.is_capped:
        return False
    earlier = plan.previous
    if earlier and earlier.is_capped and earlier.tolerance > outcome.tolerance and not outcome.is_saturated:
        time = min(earlier.last_saved, outcome.last_saved)
        if outcome.measured_until(time) > max(earlier.measured_until(time) / 2, goal.accuracy):
            return True
    return outcome.excess_tail > goal.accuracy or outcome.companion_broke_at is not None


def _needed_factor(goal: Goal, plan: Plan, outcome: Outcome) -> float:
    """The factor on the tolerance that would bring the error to the aim, at the rate seen so far."""
    error, earlier, order = max(outcome.measured), plan.previous, 1.0
    if outcome.is_capped and outcome.excess_tail > goal.accuracy:  # Tighter steps will not mend that part.
        return goal.accuracy * policy.FIRST_SHARE / plan.tolerance
    if outcome.is_saturated:
        return policy.FACTOR_WHEN_SATURATED
    if earlier and not earlier.is_saturated and (so_far := earlier.measured_until(outcome.last_saved)):
        if earlier.tolerance > outcome.tolerance and error:
            order = math.log(so_far / error) / math.log(earlier.tolerance / outcome.tolerance)
        error *= max(earlier.measured) / so_far
    shortfall = policy.AIM * goal.accuracy / max(error, policy.LEAST_MAGNIFICATION * plan.tolerance)
    return min(shortfall, 1.0) ** (1 / min(max(order, policy.LEAST_ORDER), 1))


def _is_hopeless(goal: Goal, plan: Plan, outcome: Outcome, factor: float) -> bool:
    """Whether even the least tolerance is foreseen to fall short.

    In chaos, each decade of the tolerance keeps the two solutions together for the same further time.
    """
    earlier = plan.previous
    if not outcome.is_saturated:
        return plan.tolerance * factor < policy.LEAST_TOLERANCE / policy.DOUBT_OF_A_FORECAST
    if not (earlier and earlier.is_saturated and earlier.tolerance > outcome.tolerance):
        return False
    pace = (outcome.agreed_until - earlier.agreed_until) / math.log(earlier.tolerance / outcome.tolerance)
    tightening = plan.tolerance / policy.LEAST_TOLERANCE
    room = tightening * goal.accuracy / policy.SATURATED * policy.DOUBT_OF_A_FORECAST
    return outcome.agreed_until + max(pace, 0) * math.log(room) < outcome.end


def _tightened(goal: Goal, plan: Plan, factor: float) -> Plan:
    """After a miss, the lowest degree rises too, in case the tail is blind to what the grid gets wrong."""
    tolerance = plan.tolerance * factor
    if tolerance <= policy.TOLERANCE_GAP * policy.LEAST_TOLERANCE:
        tolerance = policy.LEAST_TOLERANCE
    truncation, lowest = min(_truncation(tolerance, goal), plan.truncation), plan.lowest
    outcome = plan.previous
    if outcome and not plan.is_pilot and outcome.missed_at is not None:
        by_the_tail = policy.AIM * goal.accuracy / max(outcome.extrapolated, policy.AIM * goal.accuracy)
        by_the_rest = tolerance / plan.tolerance if plan.number > 2 else 1.0
        truncation = min(truncation, plan.truncation * min(by_the_tail, by_the_rest))
        lowest = min(rung(RUN_LADDER, rung(RUN_LADDER, lowest) + 1), plan.limit)
    return replace(
        plan,
        tolerance=tolerance,
        truncation=max(truncation, policy.ROUNDING),
        lowest=lowest,
        is_pilot=tolerance > goal.accuracy,
        is_last=tolerance <= policy.LEAST_TOLERANCE,
    )
