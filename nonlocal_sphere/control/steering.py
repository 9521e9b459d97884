"""From a plan to the tolerances and the bounds on the degree of a run and of its companion."""

from typing import NamedTuple

from nonlocal_sphere.control import planning, policy
from nonlocal_sphere.control.degree import DegreeRecord
from nonlocal_sphere.control.family import RUN_LADDER, Family, companion_ladder
from nonlocal_sphere.control.nodal import degree_of_a_nodal_companion
from nonlocal_sphere.control.planning import Goal, Plan


class Tolerances(NamedTuple):
    run: float
    companion: float


def step_tolerances(plan: Plan, accepted_error: float, chatters: bool) -> Tolerances:
    """Where an error has been accepted, it is pointless to keep the steps far below it.

    The errors of steps that chatter across a switch do not add up, while their count goes as 1/tolerance.
    """
    share = policy.HARMLESS_CHATTER if chatters else policy.HARMLESS_TOLERANCE
    harmless = min(share * accepted_error, policy.PILOT_TOLERANCE)
    tolerance = max(plan.tolerance, harmless)
    return Tolerances(tolerance / policy.TOLERANCE_GAP, tolerance)


class DegreeSteering:
    """It sets the two records, which the solutions' own `DegreeControl` then obey."""

    def __init__(
        self, goal: Goal, plan: Plan, family: Family, run: DegreeRecord, companion: DegreeRecord
    ) -> None:
        self._goal, self._plan, self._family = goal, plan, family
        self._run, self._companion = run, companion
        self._ladder = companion_ladder(plan.limit, goal.is_uniform)

    def steer(self, accepted_error: float, steps_left: float) -> None:
        plan, run, companion = self._plan, self._run, self._companion
        harmless = min(policy.HARMLESS_TRUNCATION * accepted_error, policy.PILOT_TRUNCATION)
        run.tolerance = max(plan.truncation, harmless)
        companion.tolerance = planning.companion_truncation(run.tolerance, self._goal)
        run.foreseen = companion.foreseen = planning.foreseen_degree(plan)
        if self._family.is_nodal:
            run.lowest = run.limit = plan.limit
            companion.lowest = companion.limit = degree_of_a_nodal_companion(plan.limit)
            return
        run.lowest = plan.lowest
        run.limit = min(plan.limit, self._affordable_degree(steps_left)) if accepted_error else plan.limit
        companion.lowest, companion.limit = self._bounds_of_the_companion(accepted_error)

    def _affordable_degree(self, steps_left: float) -> int:
        seconds = policy.AFFORDABLE_SECONDS / (policy.EVALUATIONS_IN_A_STEP * steps_left)
        affordable = [n for n in RUN_LADDER if self._family.seconds(n) <= seconds]
        return max([policy.LEAST_AFFORDABLE_DEGREE, *affordable])

    def _bounds_of_the_companion(self, accepted_error: float) -> tuple[int, int]:
        """A run at its limit is compared with a much lower degree, which is cheap.

        But if the limit is the last word and the accuracy may yet hold, only a higher degree can show that.
        """
        plan, run, top = self._plan, self._run, self._ladder[-1]
        is_last_word = plan.limit >= self._goal.highest and not (plan.is_pilot or accepted_error)
        has_lost_data = run.excess_tail > 0 and not self._companion.highest
        if is_last_word:
            is_limited = run.is_limited or run.lowest > run.limit or has_lost_data
            return top if is_limited else run.lowest, top
        if run.limit < policy.LEAST_AFFORDABLE_DEGREE:
            return run.lowest, top
        lower = (
            n for n in self._ladder if n >= run.lowest and n * policy.DEGREE_RATIO_AT_THE_LIMIT <= run.limit
        )
        return run.lowest, max(lower, default=top)
