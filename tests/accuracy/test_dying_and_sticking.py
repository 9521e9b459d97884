"""Fields that die out beside others, and solutions that stick to a switch."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from nonlocal_sphere import BlowUpError, open_run

NODAL = {"discretization": "nodal", "output": {"grid": [8, 16]}}


@pytest.mark.parametrize("keys", [{}, NODAL], ids=["modal", "nodal"])
@pytest.mark.parametrize(
    ("equations", "rates", "start", "end"),
    [
        (("-a*b", "-a*b"), lambda a, b: (-b, -a), (2, 1), 50),
        (("-3*a*b", "3*a*b - b"), lambda a, b: (-3 * b, 3 * a - 1), (1, 0.001), 80),
        (("a*(1 - a - b/2)", "b*(1 - b - 2*a)"), lambda a, b: (1 - a - b / 2, 1 - b - 2 * a), (0.2, 0.3), 60),
        (("a*(1 - b)", "b*(a - 1)"), lambda a, b: (1 - b, a - 1), (25, 1), 24),
    ],
    ids=["reaction", "epidemic", "competition", "predation"],
)
def test_a_species_that_dies_out_keeps_its_digits(solve, equations, rates, start, end, keys):
    """SciPy solves for the logarithms."""
    spec = {
        "equations": dict(zip("ab", equations, strict=True)),
        "initial": dict(zip("ab", start, strict=True)),
    }
    run = solve(spec | keys, time={"end": end}, accuracy=1e-4)
    logs = solve_ivp(
        lambda _, y: rates(*np.exp(y)), (0, end), np.log(start), "DOP853", rtol=1e-11, atol=1e-11
    )
    for name, exact in zip("ab", np.exp(logs.y[:, -1]), strict=True):
        assert np.allclose(run.values(name), exact, 1e-4, 0)
        assert run.diagnostics[f"{name}_mean"][-1] == pytest.approx(exact, rel=1e-4, abs=0)
    assert run.status["step"] < 5000


def test_values_at_points_decay_far_below_the_rounding_of_their_start(solve):
    run = solve(NODAL, equations={"u": "-(2 + z)*u"}, initial={"u": 1}, time={"end": 50}, accuracy=1e-3)
    exact = np.exp(-50 * (2 + np.sin(np.radians(run.lat))))[:, None]
    assert np.abs(run.values() - exact).max() < 1e-3 * exact.max()


@pytest.mark.parametrize(
    ("equations", "initial", "time", "at_half"),
    [
        ({"u": "lap(u) - u + 2*heaviside(1 - u)"}, {"u": 0}, math.log(2), 2 - 2 * math.exp(-0.5)),
        ({"u": "v", "v": "-u - 0.3*sign(v)"}, {"u": 1, "v": 0}, 2 * math.pi, 0.3 + 0.7 * math.cos(0.5)),
    ],
    ids=["relay", "friction"],
)
def test_a_solution_that_sticks_to_a_switch_ends_there(solve, equations, initial, time, at_half):
    with pytest.raises(BlowUpError) as caught:
        solve(
            {"equations": equations, "initial": initial},
            time={"end": 10},
            accuracy=1e-4,
            output={"times": [0.5]},
        )
    run = open_run(caught.value.directory)
    assert run.status["cause"] == "switch" and run.status["time"] == pytest.approx(time, rel=2e-3)
    assert run.values_at(0, 0, "u", 0.5) == pytest.approx(at_half, rel=1e-4)


def test_a_switch_that_is_crossed_again_and_again_holds_nothing(solve):
    """Each swing of u″ = −sign(u) from 1 takes the time 4√2."""
    spec = {"equations": {"u": "v", "v": "-sign(u)"}, "initial": {"u": 1, "v": 0}, "accuracy": 1e-4}
    assert solve(spec, time={"end": 20 * math.sqrt(2) + 1}).values_at(0, 0, "u") == pytest.approx(
        0.5, rel=1e-4
    )


@pytest.mark.paper
def test_a_dead_core_ends_the_run(solve):
    """u = 1 − t + 0.3 z exp(−2t) until that first reaches 0, at t = 0.9556."""
    spec = {"equations": {"u": "lap(u) - sign(u)"}, "initial": {"u": "1 + 0.3*z"}, "accuracy": 1e-4}
    with pytest.raises(BlowUpError) as caught:
        solve(spec, time={"end": 2}, output={"every": 0.5})
    run = open_run(caught.value.directory)
    assert run.status["cause"] == "switch" and 0.9556 < run.status["time"] < 1
    assert run.values_at(90, 0, "u", 0.5) == pytest.approx(0.5 + 0.3 / math.e, rel=1e-4)
