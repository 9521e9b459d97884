"""The second release changed three things on purpose, so the first one's outcomes are not held to them.

The second release's own outcomes are compared in full.
"""

from dataclasses import replace

import numpy as np

from tests.releases.cases import Case
from tests.releases.outcomes import Outcome
from tests.releases.promises import BLOW_UP


def without_intended_changes(case: Case, first: Outcome, second: Outcome, new: Outcome) -> Outcome:
    """Return the first release's outcome, less what the second one changed on purpose."""
    if second.exit_code == new.exit_code == BLOW_UP and first.exit_code != BLOW_UP:
        # An unstable run now stops sooner, even if it would have reached its end with finite numbers.
        return replace(first, exit_code=BLOW_UP)
    if case.is_coupled_linear:
        # Such a system is now integrated exactly.
        return _with_numbers_of(new, first)
    if "noise" in case.spec and first.times == new.times:
        return _with_snapshots_between_steps_of(new, first, case.spec["time"]["step"])
    return first


def _with_numbers_of(new: Outcome, first: Outcome) -> Outcome:
    """Keep the first outcome's exit code, times and names, with the new one's numbers under those names."""

    def renewed(before: dict, now: dict) -> dict:
        return {name: now.get(name, value) for name, value in before.items()}

    members = first.members
    if len(members) == len(new.members):
        members = [_with_numbers_of(*pair) for pair in zip(new.members, members, strict=True)]
    return replace(
        first,
        coefficients=renewed(first.coefficients, new.coefficients),
        last_values=renewed(first.last_values, new.last_values),
        tables={name: renewed(table, new.tables.get(name, {})) for name, table in first.tables.items()},
        members=members,
    )


def _with_snapshots_between_steps_of(new: Outcome, first: Outcome, step: float) -> Outcome:
    """Take the new outcome's noisy snapshots between steps, which now lie on the path of the steps."""
    steps = np.array(first.times) / step
    coefficients = {name: list(snapshots) for name, snapshots in first.coefficients.items()}
    for index in np.flatnonzero(np.abs(steps - np.round(steps))[:-1] > 1e-9):
        for name in coefficients.keys() & new.coefficients.keys():
            coefficients[name][index] = new.coefficients[name][index]
    return replace(first, coefficients=coefficients)
