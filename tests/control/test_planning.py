"""The attempts, against a made-up problem whose error is a known function of the tolerance."""

import math
from types import SimpleNamespace

import pytest

from nonlocal_sphere.control import blowup, planning, policy
from nonlocal_sphere.control.planning import Goal, Outcome

CHEAP, COSTLY = (SimpleNamespace(seconds=lambda degree, unit=unit: unit * (degree + 1)) for unit in (1e-6, 1))


def attempts(accuracy, error_of, family=CHEAP, agreed=lambda _: 1.0, seconds=0.1):
    goal = Goal(accuracy, 0, 1023, 0)
    plans = [planning.first_plan(goal)]
    while True:
        plan, error = plans[-1], min(error_of(plans[-1].tolerance), policy.LOST)
        if not plan.is_pilot and (error <= accuracy or plan.is_last):
            return plans
        outcome = Outcome(
            plan.tolerance, plan.truncation, 1.0, error, last_saved=1.0, highest=15, seconds=seconds
        )
        outcome.enter(1.0, error)
        outcome.agreed_until, outcome.missed_at = agreed(plan.tolerance), None if plan.is_pilot else 1.0
        plans.append(planning.next_plan(goal, plan, outcome, family))


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize(("gain", "power"), [(0.01, 1), (30, 1), (1e5, 1), (1, 0.6)])
def test_a_few_attempts_reach_the_accuracy_without_much_excess(accuracy, gain, power):
    plans = attempts(accuracy, lambda tolerance: gain * tolerance**power)
    error = gain * plans[-1].tolerance ** power
    assert len(plans) <= 4 and 1e-4 * accuracy < error <= accuracy


def test_chaos_is_pursued_only_while_that_is_cheap():
    def agreed(tolerance):
        return -math.log(tolerance) / 100

    cheap = attempts(1e-6, lambda _: 1.0, CHEAP, agreed)
    costly = attempts(1e-6, lambda _: 1.0, COSTLY, agreed, seconds=1000)
    assert cheap[-1].tolerance == policy.LEAST_TOLERANCE and costly[-1].tolerance > 1e-10
    assert cheap[-1].is_last and costly[-1].is_last and len(costly) == 3


@pytest.mark.parametrize(
    ("evidence", "code"),
    [
        ({"growth": 1e3}, "blow_up"),
        ({"growth": 1e3, "companion_broke_at": 0.7}, None),
        ({"growth": 1e3, "agreed_until": 0.7, "is_capped": True}, "blow_up_at_the_limit"),
        ({"is_capped": True}, "blow_up_at_the_limit"),
        ({}, None),
    ],
)
def test_a_blow_up_needs_evidence(evidence, code):
    found = {"broke_at": 1.0, "companion_broke_at": 1.01, "agreed_until": 0.99} | evidence
    notice = blowup.of_a_pair(planning.first_plan(Goal(1e-3, 0, 63, 0)), Outcome(1e-5, 1e-4, 2.0, **found))
    assert (notice and notice.code) == code
