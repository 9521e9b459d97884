"""What a program written for release 1.0 may count on."""

import numpy as np
import pytest

from nonlocal_sphere import BlowUpError


@pytest.mark.parametrize("scheme", ["etd1", "etdrk4", "imex_bdf4"])
def test_a_run_is_steady_at_the_first_step_that_changes_it_little(solve, scheme):
    time = {"end": 100, "step": 0.25, "steady": 1e-5, "scheme": scheme}
    run = solve({"degree": 0, "equations": {"u": "u - u^3"}, "initial": {"u": 0.6}, "time": time})
    u = run.diagnostics["u_mean"]
    rates = np.abs(np.diff(u)) / (0.25 * u[1:])
    assert rates[-1] < 1e-5 <= rates[:-1].min()


def test_the_columns_of_a_poisson_problem_keep_their_order(solve):
    run = solve({"kind": "poisson", "degree": 3, "operator": {"delta": 0}, "rhs": "z"})
    assert " ".join(run.diagnostics) == "time u_mean u_min u_max f_mean f_min f_max u_l2 u_tail f_l2 f_tail"


def test_an_unstable_step_is_still_called_a_blow_up(solve):
    spec = {"degree": 0, "equations": {"u": "-u^3"}, "initial": {"u": 100}, "time": {"end": 1, "step": 0.1}}
    with pytest.raises(BlowUpError, match=r"^The solution blew up.*unstable"):
        solve(spec)


@pytest.mark.parametrize("degree", [255, 256, 512])
def test_a_polynomial_coefficient_runs_at_any_degree(solve, degree):
    """The mean is that of release 1.0."""
    spec = {"equations": {"u": "lap(u) + z*u^2"}, "initial": {"u": 1}, "time": {"end": 0.1, "step": 0.05}}
    assert solve(spec, degree=degree).diagnostics["u_mean"][-1] == pytest.approx(1.003138805, abs=1e-9)
