"""One attempt at a run to an accuracy: a pair of solutions, and what their difference means."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import blowup, growth, planning, policy
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.control.degree import DegreeControl, DegreeRecord
from nonlocal_sphere.control.family import COMPANION_LADDER, RUN_LADDER, Family, rung
from nonlocal_sphere.control.pair import Comparison, Pair
from nonlocal_sphere.control.planning import Goal, Outcome, Plan
from nonlocal_sphere.expressions.rounding import EPSILON
from nonlocal_sphere.notices import Notice, Warn
from nonlocal_sphere.stepping.integrator import AdaptiveIntegrator
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.stepping.ode import Ode, State


class Retry(Exception):
    """The attempt has ended, and this plan follows it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan


class Method(NamedTuple):
    """How one of the two solutions is made."""

    family: Family
    integrator: Callable[[Ode, float], AdaptiveIntegrator]
    """It takes the equations and a tolerance."""


def companion_ladder(limit: int) -> list[int]:
    """The companion's degrees, which keep their distance from a limit that is not on the run's ladder."""
    if not limit:
        return [0]
    low = [degree for degree in COMPANION_LADDER if degree * policy.LEAST_DEGREE_RATIO <= limit]
    return [*low, rung(COMPANION_LADDER, math.ceil(limit * policy.DEGREE_RATIO_AT_THE_LIMIT))]


class Attempt:
    """It owns the pair, keeps its `outcome`, and decides at each saved time whether to go on.

    `notes` are those of the checkpoint to start from. If that is a beginning, `spectra` has the amplitudes
    [field, ℓ] of the initial data.
    """

    def __init__(
        self,
        goal: Goal,
        plan: Plan,
        methods: Sequence[Method],
        times: Sequence[float],
        notes: Mapping[str, Any],
        spectra: Array | None,
        warn: Warn,
    ) -> None:
        self.goal, self.plan, self._times, self._warn = goal, plan, times, warn
        self._family, self._companion_ladder = methods[0].family, companion_ladder(plan.limit)
        own = notes.get("attempt", {})
        self.outcome = (
            Outcome(**own["outcome"]) if own else Outcome(plan.tolerance, plan.truncation, times[-1])
        )
        self.outcome.extend(times[-1])
        self.cause: str | None = own.get("cause")
        """Why the accuracy is out of reach, once that is decided."""
        self._accepted_error: float = own.get("accepted_error", 0.0)
        """An error that will stay, so that it is pointless to keep far below it."""
        saved = Pair.degree_records(notes)
        self._records = (
            [DegreeRecord(**r) for r in saved] if saved else [DegreeRecord(0, 0, 0) for _ in methods]
        )
        if not saved and plan.is_last and max(goal.unseen, goal.lost) > goal.accuracy:
            self._accepted_error = max(goal.unseen, goal.lost)
        self._steer_degrees(steps_left=policy.STEPS_ASSUMED)
        controllers = []
        for method, ladder, record in zip(
            methods, (RUN_LADDER, self._companion_ladder), self._records, strict=True
        ):
            degrees = DegreeControl(method.family, ladder, record, times)
            if not saved:
                assert spectra is not None
                degrees.begin(spectra)
                self._steer_degrees(steps_left=policy.STEPS_ASSUMED)
            controllers.append(Controller(method.integrator(method.family.ode(record.degree), 0.0), degrees))
        self.pair = Pair(
            controllers[0], controllers[1], times[-1], goal.seeded, remembering(self._reviewed, most=0)
        )
        self._steer_steps()

    @property
    def is_discarded(self) -> bool:
        """Whether it has missed the accuracy, and goes on only to learn how the error grows."""
        return self.outcome.missed_at is not None and self.cause is None

    @property
    def is_blowing_up(self) -> bool:
        """Whether its steps may be short because it is near the end of the solution."""
        return bool(self.plan.failure) or self.outcome.growth > policy.GROWTH_OF_A_BLOW_UP**3

    def notes(self) -> dict[str, Any]:
        own = {"outcome": asdict(self.outcome), "cause": self.cause, "accepted_error": self._accepted_error}
        return {"plan": asdict(self.plan), "attempt": own}

    def estimate(self, state: State, time: float) -> float:
        """The relative error of the run's state, which is the present one or a side step."""
        return self._estimate(self.pair.compare(state, time))

    def judge(self, state: State, time: float) -> float:
        """The same at a saved time, where the accuracy must hold. It may raise `Retry`."""
        goal, plan, outcome = self.goal, self.plan, self.outcome
        self._look_for_bands()
        error = self._note(comparison := self.pair.compare(state, time), state, time)
        outcome.enter(time, comparison.measured)
        outcome.error, outcome.extrapolated = (
            max(outcome.error, error),
            max(outcome.extrapolated, comparison.extrapolated),
        )
        outcome.last_saved = time
        if plan.is_pilot:
            if outcome.is_saturated:
                raise Retry(self.next_plan())
            return error
        if error > goal.accuracy and outcome.missed_at is None:
            outcome.missed_at = time
            self._decide(comparison, error, time)
        if self.is_discarded and outcome.is_saturated:
            raise Retry(self.next_plan())
        if self.cause:
            self._accept(error)
        elif plan.failure and not any(time < t < plan.failure["time"] for t in self._times):
            self._accepted_error = policy.SATURATED
            self._steer_degrees(self._steps_left())
        for name in comparison.left_out * (not self.is_discarded):
            self._warn(Notice("only_rounding", field=name))
        return error

    def next_plan(self) -> Plan:
        return planning.next_plan(self.goal, self.plan, self.outcome, self._family)

    def failure(self) -> Notice:
        """The run has broken down. This says why, or raises `Retry` if another attempt could tell more."""
        goal, plan, outcome, pair = self.goal, self.plan, self.outcome, self.pair
        outcome.broke_at = time = pair.time
        pair.follow(time * (1 + policy.SAME_BLOW_UP))
        self._take_stock()
        known = (
            plan.failure
            and blowup.is_same_time(plan.failure["time"], time)
            and Notice.from_data(plan.failure | {"time": time})
        )
        notice = known or blowup.of_a_pair(plan, outcome)
        if notice and not (plan.is_pilot or self.is_discarded):
            return notice
        if notice:
            raise Retry(replace(self.next_plan(), limit=plan.limit, failure=notice.as_data()))
        raise Retry(planning.after_breakdown(goal, plan, outcome))

    def _estimate(self, comparison: Comparison) -> float:
        pair, held = self.pair, max(record.degree for record in self._records)
        hidden = pair.record.hidden[held + 1 :].max(initial=0)
        unseen = self.goal.unseen + EPSILON * math.expm1(hidden)
        rounding = EPSILON * (policy.ULPS_OF_THE_DATA + math.sqrt(pair.count))
        error = comparison.error + unseen + rounding
        # It is relative to the computed field, and the exact one may be smaller by as much.
        return min(error / (1 - error), policy.LOST) if error < 1 else policy.LOST

    def _note(self, comparison: Comparison, state: State, time: float) -> float:
        """Keep what a comparison says of the course of the error, and return the estimate."""
        outcome, error = self.outcome, self._estimate(comparison)
        if error <= self.goal.accuracy and outcome.missed_at is None:
            outcome.held_until = time
        if comparison.measured <= policy.SATURATED:
            outcome.agreed_until = time
        if error <= policy.TRUSTED_ERROR:
            found = blowup.magnitudes(self.pair.ode, state)
            if not outcome.marks or time > 2 * outcome.marks[-1][0]:
                outcome.marks = [*outcome.marks[-1:], (time, found)]
            outcome.growth = max(
                new / old if old else 1.0 for new, old in zip(found, outcome.marks[0][1], strict=True)
            )
        self._take_stock()
        return error

    def _take_stock(self) -> None:
        outcome, run = self.outcome, self._records[0]
        outcome.highest, outcome.excess_tail = run.highest, run.excess_tail
        outcome.is_capped = run.excess_tail > 0 and self.plan.limit >= self.goal.highest
        broke_at = self.pair.record.companion_end
        outcome.companion_broke_at = broke_at if broke_at < math.inf else None
        outcome.seconds = self.pair.record.seconds

    def _reviewed(self) -> None:
        pair = self.pair
        pair.estimate = self._note(pair.compare(pair.state, pair.time), pair.state, pair.time)
        self._look_for_bands()
        is_far_off = (
            min(self.outcome.excess_tail, pair.estimate) > policy.DOUBT_OF_A_FORECAST * self.goal.accuracy
        )
        if self.outcome.is_capped and is_far_off and not self.plan.is_pilot:
            self._accept(min(self.outcome.excess_tail, pair.estimate))
        if self.plan.is_last and pair.estimate >= 1:
            self._accept(pair.estimate)
        self._steer_degrees(self._steps_left())

    def _look_for_bands(self) -> None:
        """A hidden band needs the degree from the start, since its seed may have been dropped at any time."""
        plan, band = self.plan, growth.top_of_band(self.pair.record.hidden)
        self.outcome.band = band
        if band > plan.lowest and plan.lowest <= self.goal.highest and not self.cause:
            lowest, limit = (
                rung(RUN_LADDER, band),
                min(max(plan.limit, rung(RUN_LADDER, band)), self.goal.highest),
            )
            raise Retry(replace(plan, lowest=lowest, limit=limit))

    def _decide(self, comparison: Comparison, error: float, time: float) -> None:
        """At the first miss: give up, start again at once, or go on to see how the error grows."""
        plan, earlier = self.plan, self.plan.previous
        following = plan if plan.is_last else self.next_plan()
        if following.is_last and (following.tolerance, following.limit) == (plan.tolerance, plan.limit):
            self.cause = self._cause(comparison, error)
            highest = self.goal.highest
            self._warn(Notice("out_of_reach", time=time, error=error, cause=self.cause, degree=highest))
        elif earlier and not earlier.is_saturated and earlier.last_saved >= self._times[-1]:
            raise Retry(following)

    def _cause(self, comparison: Comparison, error: float) -> str:
        outcome = self.outcome
        is_unheld = (
            error > policy.DOUBT_OF_A_FORECAST * comparison.error or self.goal.unseen > self.goal.accuracy
        )
        if (
            (is_unheld and error > policy.ONLY_ROUNDING)
            or outcome.band > self.goal.highest
            or self.goal.lost > self.goal.accuracy
        ):
            return "degree"
        is_from_rounding = error <= policy.DOUBT_OF_A_FORECAST * self.goal.faintness
        if (
            outcome.is_capped
            and not is_from_rounding
            and error <= policy.GAIN_OF_A_TAIL * outcome.excess_tail
        ):
            return "degree"
        return "rounding" if comparison.is_rounding else "sensitivity"

    def _accept(self, error: float) -> None:
        self._accepted_error = max(self._accepted_error, error)
        self._steer_steps()
        self._steer_degrees(self._steps_left())

    def _steps_left(self) -> float:
        pair = self.pair
        foreseen = pair.count * (self._times[-1] / pair.time - 1) if pair.time else 0
        return max(min(foreseen, policy.STEPS_ASSUMED * pair.count), policy.STEPS_ASSUMED)

    def _steer_steps(self) -> None:
        """On the way to a blow-up the steps stay accurate, since its time is a result."""
        accepted = 0.0 if self.plan.failure and not self.cause else self._accepted_error
        harmless = min(policy.HARMLESS_TOLERANCE * accepted, policy.PILOT_TOLERANCE)
        self.pair.companion.steer(tolerance := max(self.plan.tolerance, harmless))
        self.pair.run.steer(tolerance / policy.TOLERANCE_GAP)

    def _steer_degrees(self, steps_left: float) -> None:
        """Set the tolerances and bounds of both degrees.

        A run at its limit is compared with a much lower degree, or with a higher one if the limit is the last
        word and the accuracy may yet hold.
        """
        plan, (run, companion), ladder = self.plan, self._records, self._companion_ladder
        harmless = min(policy.HARMLESS_TRUNCATION * self._accepted_error, policy.PILOT_TRUNCATION)
        run.tolerance, run.lowest, run.limit = max(plan.truncation, harmless), plan.lowest, plan.limit
        companion.tolerance = planning.companion_truncation(run.tolerance, self.goal)
        run.foreseen = companion.foreseen = planning.foreseen_degree(plan)
        if self._accepted_error:
            seconds = policy.AFFORDABLE_SECONDS / (policy.EVALUATIONS_IN_A_STEP * steps_left)
            affordable = [n for n in RUN_LADDER if self._family.seconds(n) <= seconds]
            run.limit = min(plan.limit, max([policy.LEAST_AFFORDABLE_DEGREE, *affordable]))
        is_limited = (
            run.is_limited or run.lowest > run.limit or (run.excess_tail > 0 and not companion.highest)
        )
        companion.lowest, companion.limit = run.lowest, ladder[-1]
        if is_limited and plan.limit >= self.goal.highest and not (plan.is_pilot or self._accepted_error):
            companion.lowest = ladder[-1]
        elif (
            plan.is_pilot or self._accepted_error or plan.limit < self.goal.highest
        ) and run.lowest <= run.limit:
            lower = [
                n for n in ladder if n * policy.DEGREE_RATIO_AT_THE_LIMIT <= run.limit and n >= run.lowest
            ]
            companion.limit = (
                lower[-1] if lower and run.limit >= policy.LEAST_AFFORDABLE_DEGREE else ladder[-1]
            )
