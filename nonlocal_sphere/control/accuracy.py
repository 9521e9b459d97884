"""One attempt at a run to an accuracy: a pair of solutions, and what their difference means."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple, NoReturn

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import blowup, growth, planning, policy
from nonlocal_sphere.control.blindness import unseen_rates
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.control.degree import DegreeControl, DegreeRecord
from nonlocal_sphere.control.family import RUN_LADDER, Family, companion_ladder, rung
from nonlocal_sphere.control.nodal import foreseen_tail, is_too_weak, relative_tail
from nonlocal_sphere.control.pair import Comparison, Pair
from nonlocal_sphere.control.planning import Goal, Outcome, Plan
from nonlocal_sphere.control.resolution import tails
from nonlocal_sphere.control.steering import DegreeSteering, step_tolerances
from nonlocal_sphere.expressions.rounding import EPSILON
from nonlocal_sphere.notices import Notice, Warn
from nonlocal_sphere.stepping.integrator import AdaptiveIntegrator
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.stepping.ode import TINY, Ode, State


class Retry(Exception):
    """The attempt has ended, and this plan follows it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan


class Method(NamedTuple):
    """How one of the two solutions is made."""

    family: Family
    integrator: Callable[[Ode, float], AdaptiveIntegrator]
    """It takes the equations and a tolerance."""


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
        self._family = methods[0].family
        self.outcome = Outcome(plan.tolerance, plan.truncation, times[-1])
        self.cause: str | None = None
        """Why the accuracy is out of reach, once that is decided."""
        self._accepted_error = 0.0
        """An error that will stay, so that it is pointless to keep far below it."""
        if own := notes.get("attempt"):
            self.outcome = Outcome(**own["outcome"])
            self.outcome.extend(times[-1])
            self.cause, self._accepted_error = own["cause"], own["accepted_error"]
        elif plan.is_last and goal.least_error > goal.accuracy:
            self._accepted_error = goal.least_error

        saved = [DegreeRecord(**record) for record in Pair.degree_records(notes) or ()]
        self._records = saved or [DegreeRecord(0, 0, 0) for _ in methods]
        self._degrees = DegreeSteering(goal, plan, self._family, *self._records)
        run, companion = self._controllers(methods, spectra)
        on_review = remembering(self._reviewed, most=0)  # A weak reference, so that no cycle holds the pair.
        self.pair = Pair(run, companion, times[-1], goal.seeded, on_review)
        self._steer_steps()

    @property
    def is_discarded(self) -> bool:
        """Whether it has missed the accuracy, and goes on only to learn how the error grows."""
        return self.outcome.missed_at is not None and self.cause is None

    @property
    def is_blowing_up(self) -> bool:
        """Whether its steps may be short because it is near the end of the solution."""
        return self._foresees_a_blow_up or self.outcome.growth > policy.GROWTH_NEAR_A_BLOW_UP

    @property
    def _foresees_a_blow_up(self) -> bool:
        return bool(self.plan.failure and self.plan.failure["code"] != "sliding")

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
        comparison = self.pair.compare(state, time)
        outcome.has_lapsed = False
        error = self._note(comparison, state, time)
        outcome.enter(time, comparison.measured)
        outcome.error = max(outcome.error, error)
        outcome.extrapolated = max(outcome.extrapolated, comparison.extrapolated)
        outcome.last_saved = time
        if goal.is_nodal:
            outcome.companion_tail = max(outcome.companion_tail, relative_tail(self.pair.companion))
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
            self._steer_degrees()
        if not self.is_discarded:
            for name in comparison.left_out:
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
        if plan.failure and blowup.is_same_time(plan.failure["time"], time):
            notice: Notice | None = Notice.from_data(plan.failure | {"time": time})
        elif pair.is_sliding:
            notice = Notice("sliding", cause="switch", time=time)
        else:
            notice = blowup.of_a_pair(plan, outcome)
        if notice and not (plan.is_pilot or self.is_discarded):
            return notice
        if notice:
            raise Retry(replace(self.next_plan(), limit=plan.limit, failure=notice.as_data()))
        raise Retry(planning.after_breakdown(goal, plan, outcome))

    def _controllers(self, methods: Sequence[Method], spectra: Array | None) -> list[Controller]:
        """The run's comes first, since what it loses of the data sets the bounds of the companion."""
        ladders = RUN_LADDER, companion_ladder(self.plan.limit, self.goal.is_uniform)
        controllers = []
        self._degrees.steer(self._accepted_error, policy.STEPS_ASSUMED)
        for method, ladder, record in zip(methods, ladders, self._records, strict=True):
            degrees = DegreeControl(method.family, ladder, record, self._times)
            if spectra is not None:
                degrees.begin(spectra)
                self._degrees.steer(self._accepted_error, policy.STEPS_ASSUMED)
            steps = method.integrator(method.family.ode(record.degree), 0.0)
            controllers.append(Controller(steps, degrees))
        return controllers

    def _estimate(self, comparison: Comparison) -> float:
        pair, held = self.pair, max(record.degree for record in self._records)
        hidden = pair.record.hidden[held + 1 :].max(initial=0)
        unseen = self.goal.unseen + EPSILON * math.expm1(hidden) + self.outcome.unseen_rate * pair.time
        rounding = EPSILON * (policy.ULPS_OF_THE_DATA + math.sqrt(pair.count))
        error = comparison.error + unseen + rounding
        # It is relative to the computed field, and the exact one may be smaller by as much.
        return min(error / (1 - error), policy.LOST) if error < 1 else policy.LOST

    def _note(self, comparison: Comparison, state: State, time: float) -> float:
        """Keep what a comparison says of the course of the error, and return the estimate."""
        outcome, error = self.outcome, self._estimate(comparison)
        self.pair.estimate = error
        outcome.has_lapsed |= error > self.goal.accuracy
        if not outcome.has_lapsed and outcome.missed_at is None:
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
        self._note(pair.compare(pair.state, pair.time), pair.state, pair.time)
        self._look_for_bands()
        self._look_between_the_points()
        self._look_for_jumps()
        self._accept_what_the_limit_leaves()
        if self.plan.is_last and pair.estimate >= 1:
            self._accept(pair.estimate)
        self._steer_degrees()

    def _accept_what_the_limit_leaves(self) -> None:
        """Where points slide along a switch, errors fall as 1/n² at best, so that shows before the limit."""
        pair, outcome, goal = self.pair, self.outcome, self.goal
        is_endless = self._times[-1] - pair.time > policy.STEPS_OF_CHATTER * pair.h
        chatters = is_endless and not (self._family.is_smooth or self.is_blowing_up or goal.is_uniform)
        error = pair.estimate if chatters else min(outcome.excess_tail, pair.estimate) * outcome.is_capped
        least = error * (pair.ode.layout.degree / goal.highest) ** 2 if chatters else error
        if least > policy.DOUBT_OF_A_FORECAST * goal.accuracy and not self.plan.is_pilot:
            outcome.chatters |= chatters
            self._accept(error)

    def _look_for_bands(self) -> None:
        """A hidden band needs the degree from the start, since its seed may have been dropped at any time."""
        self.outcome.band = band = growth.top_of_band(self.pair.record.hidden)
        if band > self.plan.lowest and self.plan.lowest <= self.goal.highest and not self.cause:
            self._start_again_from(band)

    def _look_between_the_points(self) -> None:
        """Where the grid is blind, the run starts again on a finer one. If it cannot, the estimate grows."""
        goal, pair, degree = self.goal, self.pair, self._records[0].degree
        if goal.is_uniform or self._accepted_error:
            return
        rates = unseen_rates(self._family, degree, pair.state.u, pair.time)
        sizes = pair.state.norms(pair.ode) + rates * self._times[-1] + TINY
        rate = float((rates / sizes).max())
        if rate * self._times[-1] * policy.GAIN_OF_A_TAIL <= goal.accuracy:  # What is missed may grow.
            return
        if degree < goal.highest:
            self._start_again_from(2 * degree + 1)
        self.outcome.unseen_rate = max(self.outcome.unseen_rate, rate)

    def _look_for_jumps(self) -> None:
        """Say at once if no series is likely to hold the solution."""
        pair, record, outcome = self.pair, self._records[0], self.outcome
        is_short = record.is_limited and record.degree >= min(policy.FIRST_LIMIT, self.goal.highest)
        is_asked = is_short and not (self.goal.is_nodal or outcome.needs_nodal or self.is_blowing_up)
        if is_asked and self._suits_nodal() and is_too_weak(pair.ode, self._family, pair.state, pair.time):
            outcome.needs_nodal = True
            if foreseen_tail(pair.ode, pair.state, self.goal.highest) > self.goal.accuracy:
                self._warn(Notice("needs_nodal", time=pair.time, degree=record.degree))

    def _suits_nodal(self) -> bool:
        """Whether the field with the largest tail does."""
        ode, state = self.pair.ode, self.pair.state
        shares = tails(ode, state) / (state.norms(ode) + TINY)
        return self._family.suits_nodal(list(ode.parts)[int(shares.argmax())])

    def _start_again_from(self, degree: int) -> NoReturn:
        lowest = rung(RUN_LADDER, degree)
        limit = min(max(self.plan.limit, lowest), self.goal.highest)
        raise Retry(replace(self.plan, lowest=lowest, limit=limit))

    def _decide(self, comparison: Comparison, error: float, time: float) -> None:
        """At the first miss: give up, start again at once, or go on to see how the error grows."""
        plan, earlier = self.plan, self.plan.previous
        following = plan if plan.is_last else self.next_plan()
        if following.is_last and (following.tolerance, following.limit) == (plan.tolerance, plan.limit):
            self.cause = self._cause(comparison, error)
            self._look_for_jumps()
            found = {"degree": self.goal.highest, "advises_nodal": self.outcome.needs_nodal}
            self._warn(Notice("out_of_reach", time=time, error=error, cause=self.cause, **found))
        elif earlier and not earlier.is_saturated and earlier.last_saved >= self._times[-1]:
            raise Retry(following)

    def _cause(self, comparison: Comparison, error: float) -> str:
        """The degree is to blame for what both solutions lack, and for a tail as large as the error."""
        goal, outcome = self.goal, self.outcome
        if (
            goal.is_nodal
            and policy.ONLY_ROUNDING < error < policy.GAIN_OF_A_NODAL_TAIL * outcome.companion_tail
        ):
            return "degree"
        is_shared = error > policy.DOUBT_OF_A_FORECAST * comparison.error or goal.unseen > goal.accuracy
        if is_shared and error > policy.ONLY_ROUNDING:
            return "degree"
        if outcome.band > goal.highest or goal.lost > goal.accuracy:
            return "degree"
        is_from_rounding = error <= policy.DOUBT_OF_A_FORECAST * goal.faintness
        tail = outcome.excess_tail if outcome.is_capped else 0.0
        if outcome.highest >= goal.highest:
            tail = max(tail, comparison.lacking)
        is_from_the_tail = error <= policy.GAIN_OF_A_TAIL * tail
        if is_from_the_tail and not is_from_rounding:
            return "degree"
        return "rounding" if comparison.is_rounding else "sensitivity"

    def _accept(self, error: float) -> None:
        self._accepted_error = max(self._accepted_error, error)
        self._steer_steps()
        self._steer_degrees()

    def _steer_steps(self) -> None:
        """On the way to a blow-up the steps stay accurate, since its time is a result."""
        accepted = 0.0 if self._foresees_a_blow_up and not self.cause else self._accepted_error
        tolerances = step_tolerances(self.plan, accepted, self.outcome.chatters)
        self.pair.companion.steer(tolerances.companion)
        self.pair.run.steer(tolerances.run)

    def _steer_degrees(self) -> None:
        pair = self.pair
        foreseen = pair.count * (self._times[-1] / pair.time - 1) if pair.time else 0
        steps_left = max(min(foreseen, policy.STEPS_ASSUMED * pair.count), policy.STEPS_ASSUMED)
        self._degrees.steer(self._accepted_error, steps_left)
