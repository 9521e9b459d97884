"""Adaptive steps, steady states and noise, against exact solutions."""

import shutil

import numpy as np
import pytest

import nonlocal_sphere
from nonlocal_sphere.running.stability import stability_of
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.transform.coefficients import degrees
from tests.support import codes, contents


def uniform(equations, initial, **time):
    return {"degree": 1, "equations": equations, "initial": initial, "time": time}


def means(run, name="u"):
    return [run.values_at(0, 0, name, time=time) for time in run.times]


def test_a_fast_wave_is_not_aliased(solve):
    """It integrates to sqrt(pi) exp(-625) cos(500)."""
    spec = uniform({"u": "lap(u) + exp(-(t - 10)^2)*cos(50*t)"}, {"u": 1}, end=1000, tolerance=1e-6)
    assert means(solve(spec))[-1] == pytest.approx(1, abs=2e-5)


@pytest.mark.parametrize("start", [0, 1])
def test_a_pulse_is_taken_exactly(solve, start):
    spec = uniform(
        {"u": "lap(u) + 20*heaviside(t - 51)*heaviside(51.05 - t)"}, {"u": start}, end=100, tolerance=1e-8
    )
    run = solve(spec, output={"times": [51, 51.02, 51.05, 60]})
    assert means(run) == pytest.approx(start + np.array([0, 0, 0.4, 1, 1, 1]), abs=1e-11)
    assert run.status["step"] < 40 and (np.diff(run.diagnostics["time"]) > 0).all()


def test_a_pulse_in_the_state_is_seen(solve):
    """The clock is a field, so the pulse is in no formula of t."""
    equations = {"c": "1", "u": "exp(-((c - 50)/0.1)^2)/(0.1*sqrt(pi))"}
    run = solve(uniform(equations, {"c": 0, "u": 1}, end=100, tolerance=1e-8), output={"times": [50]})
    assert means(run) == pytest.approx([1, 1.5, 2], abs=1e-5)


@pytest.mark.parametrize("start", [1e-15, 1e-40, 1e-200])
def test_a_small_field_has_the_tolerance_too(solve, start):
    equations = {"u": "lap(u)", "v": "lap(v) + v*(1 - v)"}
    run = solve(uniform(equations, {"u": 1, "v": start}, end=-np.log(start), tolerance=1e-6))
    assert means(run, "v")[-1] == pytest.approx(0.5, rel=1e-3) and not run.status["warnings"]


@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("u^7", 2**8 / 8),
        ("max(u - 1, 0)", 0.5),
        ("heaviside(u - 1)", 1),
        ("max(t - 1, 0)^6", 1 / 7),
        ("sin(u)^2 + cos(u)^2 - 1", 0),
    ],
)
def test_a_field_that_starts_from_nothing_does_not_hang(solve, rate, exact):
    run = solve(uniform({"u": "1", "v": rate}, {"u": 0, "v": 0}, end=2, tolerance=1e-8))
    assert means(run, "v")[-1] == pytest.approx(exact, rel=1e-6, abs=1e-14)
    assert run.status["step"] < 2000 and not run.status["warnings"]


def test_rounding_is_reported_where_it_matters(solve):
    """1 - exp(u) is known to 1e-16, however small u is."""
    spec = uniform({"u": "lap(u) + r*(exp(u) - 1)"}, {"u": 1}, end=100, tolerance=1e-10)
    dying = solve(spec, parameters={"r": -1})
    assert abs(means(dying)[-1]) < 1e-14 and dying.status["step"] < 2000 and not dying.status["warnings"]
    growing = solve(spec, parameters={"r": 0.2}, initial={"u": 1e-12})
    assert codes(growing) == ["tolerance_not_met"]


def test_a_slight_departure_grows_at_its_true_rate(solve):
    run = solve(uniform({"u": "lap(u) + (u - 1)*u"}, {"u": 1 - 1e-9}, end=-np.log(1e-9), tolerance=1e-6))
    assert means(run)[-1] == pytest.approx(0.5, rel=0.01)


BISTABLE = {"degree": 15, "equations": {"u": "lap(u)/20 + u*(1 - u)*(u - 1/2)"}}


@pytest.mark.parametrize("start", ["1/2 + 1e-6*z", "1/2 + 1e-3*x*y*z + 1e-11*z", "1/2 + 1e-9"])
@pytest.mark.parametrize("time", [{"step": 0.25}, {"tolerance": 1e-8}], ids=str)
def test_a_state_that_is_being_left_is_not_steady(solve, start, time):
    run = solve(BISTABLE, initial={"u": start}, time={"end": 400, "steady": 1e-6, **time})
    assert run.diagnostics["u_max"][-1] > 0.8


def test_an_oscillation_is_not_steady(solve):
    spec = {"degree": 3, "complex": ["u"], "equations": {"u": "1j*lap(u)"}, "initial": {"u": "z"}}
    run = solve(spec, time={"end": 100 * np.pi, "step": np.pi, "steady": 1e-4})
    assert run.status["step"] == 100 and codes(run) == ["not_steady"]


def test_damped_waves_become_steady(solve):
    equations = {"u": "v - 1", "v": "lap(u) + 1 - u - (v - 1)/2"}
    spec = {"degree": 15, "equations": equations, "initial": {"u": "exp(x)", "v": 1}}
    run = solve(spec, time={"end": 500, "step": 0.1, "steady": 1e-6})
    assert "Steady" in run.status["message"] and run.times[-1] < 110
    assert np.abs(run.values("u") - 1).max() < 1e-5


def test_a_field_that_is_only_rounding_does_not_prevent_steadiness(solve):
    spec = {"degree": 7, "equations": {"u": "lap(u) + 2 - u^2", "v": "lap(v) + u^2 - 2 - v"}}
    run = solve(spec, initial={"u": "1 + z/10", "v": 0}, time={"end": 200, "step": 0.1, "steady": 1e-8})
    assert "Steady" in run.status["message"]


BROWNIAN = {
    "degree": 63,
    "equations": {"u": 0},
    "initial": {"u": 0},
    "noise": {"u": {"amplitude": 1, "degree": 50}},
}
FORCED = degrees(63) <= 50


@pytest.mark.parametrize("rate", [0, -3])
def test_noise_has_independent_increments_between_steps(solve, rate):
    spec = BROWNIAN | {"equations": {"u": "r*u"}, "parameters": {"r": rate}, "time": {"end": 2, "step": 1}}
    run = solve(spec, output={"times": [0.1, 0.5, 0.7, 1, 1.3]})
    paths, gaps = np.array([run.coefficients(time=t)[FORCED] for t in run.times]), np.diff(run.times)[:, None]
    deviations = np.sqrt(np.expm1(2 * rate * gaps) / (2 * rate) if rate else gaps)
    increments = (paths[1:] - np.exp(rate * gaps) * paths[:-1]) / deviations
    assert np.abs(np.cov(increments) - np.eye(len(gaps))).max() < 4.5 * np.sqrt(2 / FORCED.sum())
    assert np.array_equal(
        solve(spec, output={"times": [0.7]}).coefficients(time=0.7), run.coefficients(time=0.7)
    )


def test_noise_between_steps_of_a_coupled_system(solve):
    """u is the integral of the Brownian motion v, so over a time s it gains the variance s³/3 beyond s v."""
    spec = BROWNIAN | {"equations": {"u": "v", "v": 0}, "initial": {"u": 0, "v": 0}}
    run = solve(
        spec, noise={"v": BROWNIAN["noise"]["u"]}, time={"end": 1, "step": 1}, output={"times": [0.3]}
    )
    (u, later), (v, _) = ([run.coefficients(name, time=t)[FORCED] for t in (0.3, 1)] for name in "uv")
    assert [u.var(), (later - u - 0.7 * v).var()] == pytest.approx([0.3**3 / 3, 0.7**3 / 3], rel=0.12)


def test_a_run_from_a_snapshot_draws_afresh(solve):
    spec, legs = BROWNIAN | {"time": {"end": 1, "step": 0.5}}, []
    for count in (1, 2, 3):
        legs.append(solve(spec, initial={"u": {"snapshot": legs[-1].path} if legs else 0}))
        assert legs[-1].coefficients()[FORCED].var() == pytest.approx(count, rel=0.12)
    # After a run without that noise, the draws are the seed's own.
    calm = solve(spec, noise=None)
    assert np.array_equal(
        solve(spec, initial={"u": {"snapshot": calm.path}}).coefficients(), legs[0].coefficients()
    )
    # A resumed run keeps its draws, even if its source has gone.
    start = {"initial": {"u": {"snapshot": legs[0].path}}, "output": {"every": 0.5}}
    whole, half = solve(spec | start), solve(spec | start, time={"end": 0.5, "step": 0.5})
    shutil.rmtree(legs[0].path)
    nonlocal_sphere.run(spec | start, half.path, resume=True)
    assert contents(half.path) == contents(whole.path)


@pytest.mark.parametrize(
    ("rate", "pattern", "warns"),
    [(0, "10*z", True), ("1e-9*lap(a)", "10*z", True), ("lap(a)", "10*z", False), (0, "1e-8*z", False)],
)
def test_stability_says_when_a_field_is_a_map(rate, pattern, warns):
    spec = {"degree": 7, "equations": {"u": "lap(u) + a*u", "a": rate}, "initial": {"u": 0, "a": pattern}}
    warnings = stability_of(load_spec(spec | {"time": {"end": 2, "step": 0.01}}))[1]
    assert ["takes a to be uniform" in warning for warning in warnings] == [True] * warns
