"""Problems that would defeat a model of the error, or the samples of a formula."""

import math

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import nonlocal_sphere
from nonlocal_sphere import BlowUpError, InaccurateError, StoppedError, open_run
from tests.hunts import trial, verdicts
from tests.support import codes, contents

Z, WEIGHTS = legendre.leggauss(400)


def problem(equations, initial, end, accuracy, **keys):
    if isinstance(equations, str):
        equations, initial = {"u": equations}, {"u": initial}
    return {"equations": equations, "initial": initial, "time": {"end": end}, "accuracy": accuracy} | keys


def zonal_error(run, exact, time=None):
    found = run.values_at(np.degrees(np.arcsin(Z)), 0, "u", time)
    return math.sqrt(WEIGHTS @ np.abs(found - exact) ** 2 / (WEIGHTS @ np.abs(exact) ** 2))


def by_scipy(rates, start, end, **options):
    return solve_ivp(rates, (0, end), start, "DOP853", rtol=1e-13, atol=1e-14, **options).y[:, -1]


def ending(solve, spec, kind):
    with pytest.raises(kind) as caught:
        solve(spec)
    return open_run(caught.value.directory)


MEANS = {
    "a pulse that a clock sets off": (
        problem({"s": "1", "u": "-u + 10*exp(-((s - 3.3)/0.05)^2)"}, {"s": 0, "u": 1}, 10, 1e-6),
        math.exp(-10) * (1 + math.sqrt(math.pi) / 2 * math.exp(3.3 + 0.05**2 / 4)),
    ),
    "latent heat": (
        problem("1/(1 + 100*exp(-((u - 273)/0.1)^2))", 250, 60, 1e-6),
        310 - 10 * math.sqrt(math.pi),
    ),
    "a release at each peak": (  # u = sin t passes 0.99 three times.
        problem({"a": "b", "b": "-a", "u": "max(a - 0.99, 0)"}, {"a": 0, "b": 1, "u": 0.01}, 20, 1e-3),
        0.01 + 3 * 2 * (math.sqrt(1 - 0.99**2) - 0.99 * math.acos(0.99)),
    ),
    "a flash at the pole": (
        problem("lap(u) + 10000*exp(-(1 - z)/0.0001 - ((t - 6)/0.05)^2)", 1, 10, 1e-4),
        1 + 0.05 * math.sqrt(math.pi) / 2,
    ),
    "a flash off the axis": (
        problem("lap(u) + 1000*exp((0.6*x + 0.8*z - 1)/0.001 - ((t - 6)/0.01)^2)", 1, 10, 1e-3),
        1 + 0.01 * math.sqrt(math.pi) / 2,
    ),
    "a spot inside a function": (
        problem("lap(u) + exp(z + exp(-(1 - z)/0.0001))", 0, 1, 1e-8),
        math.sinh(1) + quad(lambda s: math.exp(1 - s) * math.expm1(math.exp(-1e4 * s)), 0, 0.01)[0] / 2,
    ),
    "a steep start": (problem("1e50/u", 1e6, 1, 1e-6), math.sqrt(1e12 + 2e50)),
    "a clamp": (problem("heaviside(1 - u)", 0.1, 2, 1e-4, output={"every": 0.5}), 1),
    "a pendulum near the top": (
        problem({"u": "v", "v": "-sin(u)"}, {"u": 3.14, "v": 0}, 60, 1e-4, degree=1),
        by_scipy(lambda _, y: [y[1], -math.sin(y[0])], [3.14, 0], 60)[0],
    ),
}


@pytest.mark.parametrize("name", MEANS)
def test_the_mean_is_right(solve, name):
    spec, exact = MEANS[name]
    run = solve(spec)
    assert run.diagnostics["u_mean"][-1] == pytest.approx(exact, rel=spec["accuracy"]) and not codes(run)


def test_errors_that_grow_where_the_field_is_small(solve):
    run = solve(problem("10*exp(30*(z - 1))*u", 1, 1, 1e-4))
    assert zonal_error(run, np.exp(10 * np.exp(30 * (Z - 1)))) < run.status["error_estimate"] < 1e-4


def test_a_diffusivity_that_vanishes(solve):
    """The reference is the exponential of the Galerkin matrix in Legendre polynomials."""
    scales = np.sqrt(np.arange(251) + 0.5)
    basis, slopes = (
        legendre.legvander(Z, 250) * scales,
        legendre.legval(Z, legendre.legder(np.diag(scales))).T,
    )
    matrix = -slopes.T @ ((WEIGHTS * (1 + Z) * (1 - Z**2))[:, None] * slopes)
    run = solve(problem("div((1 + z)*grad(u))", "exp(2*z)", 0.75, 1e-5))
    assert zonal_error(run, basis @ expm(0.75 * matrix) @ basis.T @ (WEIGHTS * np.exp(2 * Z))) < 1e-5


def test_a_tiny_seed_in_a_region_that_is_unstable(solve):
    spec = problem("2*z*G(u)", {"expression": "1", "harmonics": [[40, 0, 1e-10]]}, 13, 1e-6)
    basis = legendre.legvander(Z, 95) * np.sqrt(np.arange(96) + 0.5)
    matrix = basis.T @ ((2 * Z * WEIGHTS)[:, None] * basis) * np.exp(-(((np.arange(96) - 40) / 8) ** 2))
    start = math.sqrt(2) * np.eye(96)[0] + 1e-10 / math.sqrt(2 * math.pi) * np.eye(96)[40]
    run = solve(spec, operators={"G": {"symbol": "exp(-((l - 40)/8)^2)"}})
    assert zonal_error(run, basis @ expm(13 * matrix) @ start) < 1e-6


def test_an_unstable_band_beyond_smooth_data(solve):
    """The cubic term seeds the band. The reference holds it from the start, with short fixed steps."""
    spec = problem("G(u) - u^3", "exp(2*z)/10", 7, 1e-4, symmetry={"longitude": 1024})
    spec |= {"operators": {"G": {"symbol": "2.5*exp(-((l - 24)/2)^2) - 0.1"}}}
    fixed = solve(spec, accuracy=None, degree=511, time={"end": 7, "step": 0.01})
    assert zonal_error(solve(spec), fixed.values_at(np.degrees(np.arcsin(Z)), 0)) < 1e-4


def test_a_field_whose_squares_underflow(solve):
    run = solve(problem("-u - u^2", "2 + z", 400, 1e-4))
    assert run.values_at(90, 0) * math.exp(400) == pytest.approx(3 / 4, rel=3e-4) and not codes(run)
    assert codes(solve(problem("-u - u^2", 2, 800, 1e-4))) == ["only_rounding"]


@pytest.mark.parametrize("rate", ["2*pi*cos(2*pi*t)*z", "2*pi*sin(2*pi*t)*z"])
def test_a_field_that_is_zero_at_a_saved_time(solve, rate):
    run = solve(problem(rate, 0, 1, 1e-4, output={"every": 0.25}))
    assert run.values_at(90, 0, time=0.25) == pytest.approx(1, abs=1e-4) and abs(run.values_at(90, 0)) < 1e-6


def test_a_uniform_problem_stays_uniform(solve):
    lorenz = {"a": "10*(b - a)", "b": "a*(28 - c) - b", "c": "a*b - 8/3*c"}
    run = solve(problem(lorenz, dict.fromkeys("abc", 1), 20, 0.01))
    assert run.diagnostics["a_mean"][-1] == pytest.approx(13.7931996, rel=0.01)  # By SciPy.
    assert run.diagnostics["degree"].max() == 0


def test_rounding_does_not_break_a_symmetry(solve):
    """Every order is unstable at u = 0, but the data and so the solution have order 0 alone."""
    run = solve(problem("3*u - u^3 + lap(u)/10", "1e-12*z", 14, 1e-4))
    assert not run.coefficients()[:, 1:].any() and run.diagnostics["u_max"][-1] > 1


def test_a_diagnostic_without_the_symmetry_is_still_right(solve):
    output = {"diagnostics": {"moment": {"mean": "x^2*u"}}}
    assert solve(problem("-u", 3, 1, 1e-6, output=output)).diagnostics["moment"][-1] == pytest.approx(
        1 / math.e
    )


def test_many_weakly_coupled_fields(solve):
    names = [f"u{k}" for k in range(20)]
    equations = {a: f"lap({a}) - {a}^3 + 0.1*{b}" for a, b in zip(names, [*names[1:], "u0"], strict=True)}
    run = solve(problem(equations, {name: k / 20 for k, name in enumerate(names, 1)}, 1, 1e-7))
    exact = by_scipy(lambda _, u: 0.1 * np.roll(u, -1) - u**3, np.arange(1, 21) / 20, 1)
    assert [run.diagnostics[f"{name}_mean"][-1] for name in names] == pytest.approx(exact, rel=1e-7)


DISC = "heaviside(1e-5 - (x - 0.6)^2 - y^2 - (z - 0.8)^2)"
SHORTFALLS = {
    "a disc between the points": (problem("lap(u)", DISC, 1e-3, 0.01, degree=63), "degree"),
    "a source between the points": (problem(f"lap(u) + {DISC}", 0, 1, 0.01, degree=63), "degree"),
    "a field that falls below the rounding of its mean": (problem("lap(u)", "z", 15, 1e-6), "rounding"),
    "a kink": (
        {
            "kind": "helmholtz",
            "rhs": "abs(z)",
            "c": 50.5,
            "operator": {"delta": 0},
            "accuracy": 1e-4,
            "degree": 255,
        },
        "degree",
    ),
}


@pytest.mark.parametrize("name", SHORTFALLS)
def test_the_cause_of_a_shortfall(solve, name):
    spec, cause = SHORTFALLS[name]
    status = ending(solve, spec, InaccurateError).status
    assert status["cause"] == cause and status["error_estimate"] > spec["accuracy"]


def test_a_blow_up_at_a_point_is_told_from_a_collapse_that_the_degree_cannot_hold(solve):
    real = problem("L(u) + u^2", "2 + z", 1, 1e-6, operator={"alpha": -0.5, "delta": 0.2})
    status = ending(solve, real, BlowUpError).status
    assert (status["cause"], status["error_estimate"]) == ("blow_up", None)
    assert status["time"] == pytest.approx(0.4006, abs=1e-3)  # By a run at degree 1023.
    kernel = {"kernel": "exp(4*(1 - r^2/2))", "delta": 2, "form": "convolution", "normalize": False}
    bounded = problem("0.02*lap(u) - div(u*grad(K(u)))/4", "(1 + z/2)/(4*pi)", 2, 1e-3, degree=31)
    assert ending(solve, bounded | {"operators": {"K": kernel}}, BlowUpError).status["cause"] == "degree"


def test_stopping_a_run_that_watches_its_state_changes_no_bit(solve, tmp_path):
    spec = problem("lap(u) + 1/(1 + 9*exp(-((u - 1)/0.02)^2))", "z/100", 2, 1e-3, output={"every": 0.7})
    whole = solve(spec)
    for stops in range(10_000):
        try:
            run = nonlocal_sphere.run(spec, tmp_path / "stopped", resume=True, walltime=0.01 * (stops % 5))
            break
        except StoppedError:
            continue
    assert stops > 5 and contents(run.path) == contents(whole.path)


def test_a_reader_keeps_its_snapshots_while_the_run_starts_again(solve):
    spec = problem(
        {"a": "10*(b - a)", "b": "a*(28 - c) - b", "c": "a*b - 8/3*c"}, {"a": 1, "b": 5, "c": 10}, 1, 1e-4
    )
    first = solve(spec, output={"times": [0.5]})
    before, seen = first.coefficients("a", 0.5), []

    def look(_fraction, _text):
        live = open_run(first.path)
        seen.append((live.times[:3].tolist(), live.diagnostics.keys() >= {"time"} or not live.diagnostics))
        assert first.coefficients("a", 0.5) == pytest.approx(before, rel=2e-4)

    nonlocal_sphere.run(
        first.path / "spec.yaml", first.path, resume=True, overrides={"time.end": 9}, progress=look
    )
    assert len(seen) > 2 and all(entry == ([0, 0.5, 1], True) for entry in seen)


def test_the_snapshots_share_a_grid_that_holds_them_all(solve):
    run = solve(problem("lap(u)/400 + u - u^3", "x + z/2", 5, 1e-3, output={"every": 1}))
    data = run.to_xarray()
    assert len(data["lat"]) > data["degree"].max() > 2 * data["degree"][0]
    assert data["u"][0].values == pytest.approx(run.values(time=0), abs=1e-13)


def test_a_hunt_finds_no_fault():
    """Every fourth of the first hundred seeds, which covers most families, less a slow one."""
    outcomes = [trial.try_seed(seed, 60) for seed in range(1, 100, 4) if seed != 81]
    assert [
        (outcome["seed"], verdicts.faults(outcome)) for outcome in outcomes if verdicts.faults(outcome)
    ] == []


def test_a_plateau_in_the_spectrum_is_not_taken_for_a_decay(solve):
    """The cube of degree 18 reaches degree 54, and aliasing cancels it in the tail of degree 47."""
    rate = "2*G(u - 1) - (u - 1) - (u - 1)^3 + lap(u)/2916"
    operators = {"G": {"symbol": "exp(-((l - 18)/3.6)^2)"}}
    spec = problem(rate, "1 + 0.000246*cos(20*z)", 5.69, 1e-6, operators=operators)
    fine = solve(
        spec, accuracy=None, degree=127, time={"end": 5.69, "step": 0.02845}, symmetry={"longitude": 128}
    )
    assert zonal_error(solve(spec), fine.values_at(np.degrees(np.arcsin(Z)), 0)) < 1e-6


def test_a_tiny_field_that_a_switch_makes_large(solve):
    run = solve(problem("heaviside(t - 1)*z - u", "1e-200*z", 2, 1e-6))
    assert zonal_error(run, -math.expm1(-1) * Z) < 1e-6


def test_a_resonance_just_beyond_the_highest_degree(solve):
    """Degree 14 has the eigenvalue −210, so the little that exp(5z) has there is magnified."""
    spec = {"kind": "helmholtz", "operator": {"delta": 0}, "rhs": "exp(5*z)", "c": math.sqrt(210.01)}
    assert ending(solve, spec | {"degree": 13, "accuracy": 1e-4}, InaccurateError).status["cause"] == "degree"


def test_a_spectrum_that_truncation_bends_down(solve):
    """The reference is the exponential of the Galerkin matrix in Legendre polynomials."""
    scales = np.sqrt(np.arange(300) + 1 / 2)
    values = legendre.legvander(Z, 299) * scales
    slopes = legendre.legval(Z, legendre.legder(np.diag(scales))).T
    rates, modes = np.linalg.eigh(slopes.T @ ((WEIGHTS * (1 + Z) * (1 - Z**2))[:, None] * slopes))
    start = values.T @ (WEIGHTS * np.exp(2.1 * (Z - 1)))
    exact = values @ modes @ (np.exp(-0.916 * rates) * (start @ modes))
    assert zonal_error(solve(problem("div((1 + z)*grad(u))", "exp(2.1*(z - 1))", 0.916, 1e-6)), exact) < 1e-6
