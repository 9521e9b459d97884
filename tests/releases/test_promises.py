"""The comparison with the releases notices each kind of broken promise, and allows what was not promised."""

from dataclasses import replace

import numpy as np
import pytest

from tests.releases.cases import draw
from tests.releases.outcomes import Outcome
from tests.releases.promises import differences

OLD = Outcome(
    0,
    spec={"time": {"step": 1}},
    status={"state": "finished"},
    times=[1.0],
    coefficients={"u": [np.ones((1, 1))]},
    tables={"diagnostics": {"u_max": np.ones(2)}},
)


@pytest.mark.parametrize(
    "change",
    [
        {"exit_code": None},
        {"exit_code": 5},
        {"status": {}},
        {"times": [0.5]},
        {"coefficients": {}},
        {"coefficients": {"u": [np.full((1, 1), 1 + 1e-9)]}},
        {"coefficients": {"u": [np.full((1, 1), np.nan)]}},
        {"tables": {"diagnostics": {}}},
        {"tables": {"diagnostics": {"u_max": np.array([1 + 1e-9, 1])}}},
        {"tables": {"diagnostics": {"u_max": np.ones(3)}}},
        {"members": [OLD]},
    ],
)
def test_a_broken_promise_is_a_difference(change):
    assert len(list(differences(OLD, replace(OLD, **change)))) == 1


def test_new_keys_and_rounding_are_no_difference():
    new = replace(OLD, status=OLD.status | {"more": 1}, coefficients={"u": [np.full((1, 1), 1 + 1e-11)]})
    assert not list(differences(OLD, new))


@pytest.mark.parametrize(("added", "count"), [(5e-7, 0), (2e-6, 1)])
def test_a_run_may_change_its_degree_within_its_accuracy(added, count):
    old = replace(OLD, spec={"accuracy": 1e-6})
    new = replace(old, coefficients={"u": [np.array([[1, 0, 0], [added, 0, 0]])]})
    assert len(list(differences(old, new))) == count


def test_a_seed_draws_the_same_case_whatever_was_drawn_before():
    forward = [draw(seed) for seed in range(300)]
    assert forward == [draw(seed) for seed in reversed(range(300))][::-1]
