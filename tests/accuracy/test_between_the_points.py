"""Thresholds, spikes and poles of N in the state, which a coarse grid has no point on."""

import math

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.special import exprel

from nonlocal_sphere import BlowUpError, InaccurateError
from tests.accuracy.test_hard_problems import by_scipy, ending, problem

Z, WEIGHTS = legendre.leggauss(1500)


def error(run, exact):
    found = run.values_at(np.degrees(np.arcsin(Z)), 0, "u")
    return math.sqrt(WEIGHTS @ (found - exact) ** 2 / (WEIGHTS @ exact**2))


@pytest.mark.parametrize(
    ("threshold", "end", "accuracy"), [(0.99, 0.01, 1e-4), (0.999, 0.05, 1e-3), (0.9993, 0.04, 2e-4)]
)
def test_a_threshold_that_only_a_small_cap_passes(solve, threshold, end, accuracy):
    run = solve(problem(f"100*max(u - {threshold}, 0)", "z", end, accuracy, degree=400))
    exact = Z + np.maximum(Z - threshold, 0) * math.expm1(100 * end)
    assert error(run, exact) < run.status["error_estimate"] <= accuracy


def test_a_spike_along_one_level_of_another_field(solve):
    equations = {"u": "exp(-((v - 0.3)/0.008)^2)", "v": "0*v"}
    run = solve(problem(equations, {"u": 1, "v": "z"}, 1, 1e-2))
    assert error(run, 1 + np.exp(-(((Z - 0.3) / 0.008) ** 2))) < 1e-2


@pytest.mark.parametrize(
    ("rate", "initial", "degree"),
    [
        ("heaviside(u - 0.999)", "z", 15),
        ("-u", "1 + x", 0),
        ("x*u", 1, 0),
        ("x*y - u", 1, 1),
        ("sin(theta)^16*cos(16*phi) - u", 1, 15),
    ],
)
def test_a_limit_that_hides_the_solution_is_the_cause(solve, rate, initial, degree):
    run = ending(solve, problem(rate, initial, 1, 1e-3, degree=degree), InaccurateError)
    assert run.status["cause"] == "degree"


def test_a_solution_ends_where_one_point_reaches_a_pole(solve):
    """It is the root of (2 + z)² − 2t."""
    run = ending(solve, problem("-1/u", "2 + z", 1, 1e-4), BlowUpError)
    assert run.status["cause"] == "blow_up"
    assert run.status["failure"]["time"] == pytest.approx(0.5, abs=1e-3)


def test_a_removable_singularity_is_crossed(solve):
    """The pulse shortens the steps just as u passes through 0."""
    run = solve(problem("100*exp(-((t - 5)/0.01)^2)*u/(exp(u) - 1)", "-1 + z/10", 6, 1e-5))
    exact = by_scipy(lambda _, u: 1 / exprel(u), -1 + Z / 10, math.sqrt(math.pi))
    assert error(run, exact) < 1e-5


@pytest.mark.parametrize(
    "keys",
    [
        {"accuracy": 1e-4},
        {"accuracy": None, "time": {"end": 20 * math.pi, "scheme": "adams", "tolerance": 1e-4}},
    ],
    ids=["accuracy", "tolerance"],
)
def test_every_peak_of_a_linear_oscillation_passes_a_threshold(solve, keys):
    """The exponential could take the oscillation in one step."""
    level, equations = 0.987, {"u": "v", "v": "-u", "w": "max(u - 0.987, 0)"}
    run = solve(problem(equations, {"u": 0, "v": 1, "w": 0.01}, 20 * math.pi, 0, degree=0) | keys)
    of_one_peak = 2 * (math.sqrt(1 - level**2) - level * math.acos(level))
    allowed = keys["accuracy"] or 0.01
    assert run.diagnostics["w_mean"][-1] == pytest.approx(0.01 + 10 * of_one_peak, rel=allowed)
