"""High degrees keep the numbers that the released commits gave.

They were recorded from those commits by `python -m tests.releases.high_degrees`.
"""

import json

import pytest

from tests.releases.high_degrees import CASES, RECORD, fingerprint
from tests.releases.outcomes import read
from tests.releases.promises import FIXED


@pytest.mark.parametrize("name", CASES)
def test_a_high_degree_keeps_its_released_numbers(solve, name):
    expected = json.loads(RECORD.read_text())[name]
    outcome = read(solve(CASES[name][1]), exit_code=0)
    kept = {key: number for key, number in fingerprint(outcome).items() if key in expected["numbers"]}
    assert kept == pytest.approx(expected["numbers"], rel=FIXED, abs=FIXED)
    assert outcome.status.keys() >= set(expected["status"])
