"""What a run to an accuracy chooses, writes and says."""

import json
import math

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nonlocal_sphere
from nonlocal_sphere import BlowUpError, InaccurateError, InputError, StoppedError, open_run
from nonlocal_sphere.control import policy
from nonlocal_sphere.transform.coefficients import ROOT_AREA, relative_error
from tests.support import codes, contents, nlsphere, write_spec

FRONT = {
    "equations": {"u": "lap(u)/50 + u - u^3"},
    "initial": {"u": "0.3 + x*y + z/2"},
    "time": {"end": 3},
    "output": {"times": [0.4, 1.5]},
}
LORENZ = {
    "equations": {"a": "10*(b - a)", "b": "a*(28 - c) - b", "c": "a*b - 8/3*c"},
    "initial": {"a": 1, "b": 5, "c": 10},
    "degree": 0,
    "time": {"end": 24},
    "output": {"every": 2},
}


def test_the_degree_rises_and_falls_and_every_reader_follows(solve, tmp_path):
    """Fronts form, and then the diffusion grows until it has smoothed them."""
    run = solve(
        FRONT, equations={"u": "(0.004 + (t/6)^8)*lap(u) + u - u^3"}, time={"end": 6}, output={"every": 1}
    )
    degrees = run.diagnostics["degree"]
    assert degrees.max() >= 2 * max(degrees[0], degrees[-1])
    assert len({len(run.coefficients("u", t)) for t in run.times}) > 2
    stated = [
        h5py.File(path).attrs["error_estimate"] for path in sorted((run.path / "snapshots").glob("*.h5"))
    ]
    assert max(stated) == json.loads(nlsphere("info", run.path, "--json").stdout)["error_estimate"] <= 1e-6
    assert run.to_xarray()["u"].shape[0] == 7 and len(run.plot(kind="steps").axes) >= 3


def test_an_accuracy_agrees_with_a_fine_fixed_run(solve):
    fixed = solve(FRONT, degree=95, time={"end": 3, "step": 0.01})
    run = solve(FRONT, accuracy=1e-7)
    assert (
        max(relative_error([run.coefficients("u", t)], [fixed.coefficients("u", t)]) for t in run.times)
        < 1e-7
    )
    assert run.status["step"] < 80


@pytest.mark.parametrize(
    "keys",
    [
        {"accuracy": 1e-4},
        {
            "equations": {"u": "div((2 + z)*grad(u))/20 + 1j*abs(u)^2*u"},
            "complex": ["u"],
            "time": {"end": 0.5},
        },
        {"degree": 15, "time": {"end": 3, "scheme": "adams", "tolerance": 1e-5}},
    ],
    ids=["degree", "shift", "tolerance"],
)
def test_stopping_at_every_step_changes_no_bit(solve, tmp_path, keys):
    spec = FRONT | {"output": {"times": [0.2, 0.4], "diagnostics_every": 2}} | keys
    whole, stops = solve(spec), 0
    while True:
        try:
            run = nonlocal_sphere.run(
                spec, tmp_path / "stopped", resume=True, walltime=0, threads=1 + stops % 2
            )
            break
        except StoppedError:
            stops += 1
    assert stops > 15 and contents(run.path) == contents(whole.path)
    assert run.status.get("error_estimate") == whole.status.get("error_estimate")


def test_an_attempt_that_falls_short_is_replaced(solve, monkeypatch):
    monkeypatch.setattr(policy, "NEEDS_A_PILOT", 0)
    monkeypatch.setattr(policy, "FIRST_SHARE", 100)
    run = solve(FRONT, equations={"u": "u - u^2"}, initial={"u": 0.1})
    assert "Starting again" in (run.path / "run.log").read_text() and list(run.times) == [0, 0.4, 1.5, 3]
    assert run.diagnostics["u_mean"][-1] == pytest.approx(1 / (1 + 9 * math.exp(-3)), rel=1e-6)
    assert (np.diff(run.diagnostics["time"]) > 0).all()


def test_a_run_is_extended(solve):
    run = solve(FRONT, equations={"u": "u - u^2"}, initial={"u": 0.1})
    nlsphere("resume", run.path, "--until", 7)
    assert open_run(run.path).diagnostics["u_mean"][-1] == pytest.approx(1 / (1 + 9 * math.exp(-7)), rel=1e-6)


def test_an_extension_that_must_start_again_keeps_every_saved_time(solve):
    run = solve(LORENZ, time={"end": 1}, output={"times": [0.5]}, accuracy=1e-4)
    nlsphere("resume", run.path, "--until", 9)
    run = open_run(run.path)
    assert "Starting again" in (run.path / "run.log").read_text() and list(run.times) == [0, 0.5, 1, 9]
    assert run.status["error_estimate"] < 1e-4


@pytest.mark.parametrize(
    "keys",
    [{"symmetry": {"longitude": 2, "equator": True}}, {"transform": "fourier"}, {"dealias": 2}],
    ids=str,
)
def test_the_grid_does_not_matter(solve, keys):
    spec = FRONT | {"equations": {"u": "div((2 + u)*grad(u))/50 + u - u^3"}, "initial": {"u": "x*y + z^2/2"}}
    plain, other = (
        solve(spec | {"time": {"end": 1}, "accuracy": 1e-5} | k).coefficients("u") for k in ({}, keys)
    )
    assert relative_error([other], [plain]) < 1e-5


def test_chaos_holds_for_a_stated_time(solve, tmp_path):
    result = nlsphere("run", write_spec(tmp_path, LORENZ, accuracy=1e-9), "--out", tmp_path / "chaos")
    run = open_run(tmp_path / "chaos")
    assert (result.returncode, run.status["cause"], run.times[-1]) == (5, "sensitivity", 24)
    assert result.stderr.index("out of reach") < result.stderr.index("Finished")
    held = run.status["accurate_until"]
    time = 2 * (held // 2)

    def rates(_, u):
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    exact = solve_ivp(rates, (0, time), [1, 5, 10], "DOP853", rtol=3e-14, atol=1e-14).y[:, -1]
    assert 4 < held < 22
    assert [run.coefficients(k, time)[0, 0] / ROOT_AREA for k in "abc"] == pytest.approx(exact, rel=2e-9)


@pytest.mark.parametrize(
    ("keys", "cause", "words"),
    [
        ({"initial": {"u": "sign(z - 0.3)"}, "degree": 63}, "degree", "missed from the start"),
        ({"equations": {"u": "lap(u)/2000 + u - u^3"}, "degree": 40}, "degree", "too sharp for degree 40"),
        (
            {
                "equations": {"u": "10*u*(1 - u)*(u - 1/2)"},
                "initial": {"u": "1/2 + 1e-13*z"},
                "time": {"end": 11},
                "degree": 31,
            },
            "sensitivity",
            "growth from rounding",
        ),
    ],
    ids=["jump", "front", "rounding"],
)
def test_what_is_out_of_reach_is_said(solve, keys, cause, words):
    with pytest.raises(InaccurateError, match=words) as caught:
        solve(FRONT, **keys)
    run = open_run(caught.value.directory)
    assert caught.value.cause == cause and run.status["error_estimate"] > 1e-6
    assert run.times[-1] == run.spec["time"]["end"] and codes(run) == ["out_of_reach"]


def test_a_degree_that_was_never_reached_is_not_blamed(solve, monkeypatch):
    """Once the accuracy is lost, the degree is held down to save work, and not by what is allowed."""
    monkeypatch.setattr(policy, "AFFORDABLE_SECONDS", 0)
    spec = {"equations": {"u": "u - u^3"}, "initial": {"u": "0.1*cos(40*z)"}, "time": {"end": 2.5}}
    with pytest.raises(InaccurateError) as caught:
        solve(spec, accuracy=1e-14, degree=2047, symmetry={"longitude": 2048})
    assert open_run(caught.value.directory).diagnostics["degree"].max() < 2047
    assert caught.value.cause != "degree"


def test_a_blow_up_is_the_equations_own(solve):
    with pytest.raises(BlowUpError) as caught:
        solve(FRONT, equations={"u": "u^2"}, initial={"u": 1}, degree=0)
    run = open_run(caught.value.directory)
    assert run.status["failure"]["code"] == "blow_up" and run.status["error_estimate"] is None
    assert run.status["failure"]["time"] == pytest.approx(1, abs=1e-5)
    assert run.values_at(0, 0, time=0.4) == pytest.approx(1 / 0.6, rel=1e-6)


def test_noise_is_refused(solve):
    with pytest.raises(InputError, match="noise"):
        solve(FRONT, accuracy=1e-4, noise={"u": {"amplitude": 0.1}})


@pytest.mark.parametrize(
    ("equations", "most"),
    [
        ({"u": "div((2 + z)*grad(u))", "v": "0"}, 400),
        ({"u": "lap(u) - 1e5*(u - v^2)", "v": "lap(v) + 1e5*(u - v^2)/2"}, 1200),
        ({"u": "lap(u*(1 + v/4))", "v": "lap(v) + lap(u)/2"}, 400),
    ],
    ids=["variable diffusivity", "stiff reaction", "cross-diffusion"],
)
def test_stiff_terms_do_not_force_tiny_steps(solve, equations, most):
    """An explicit method would need more than 10,000 steps for each."""
    initial = {"u": "1 + x*y/2", "v": "1 + z/4"}
    run = solve({"equations": equations, "initial": initial, "time": {"end": 20}, "accuracy": 1e-5})
    assert run.status["step"] < most and np.ptp(run.values("u")) < 1e-5


def test_a_steady_state_is_seen_through_the_steps_own_errors(solve):
    run = solve(FRONT, equations={"u": "lap(u)/5 - div(u*grad(z))"}, time={"end": 1e6, "steady": 1e-10})
    assert run.status["message"].startswith("Steady") and run.times[-1] < 200


@pytest.mark.parametrize("equation", ["(1 + 2j)*lap(u) + 1j*abs(u)^2*u", "lap(u) + 3*conj(u) - abs(u)^2*u"])
def test_adams_follows_its_tolerance(solve, equation):
    spec = FRONT | {
        "equations": {"u": equation},
        "complex": ["u"],
        "degree": 11,
        "initial": {"u": "1 + 1j*x"},
    }
    reference = solve(spec, time={"end": 1, "step": 1e-3}).coefficients("u")
    for tolerance in (1e-5, 1e-10):
        run = solve(spec, time={"end": 1, "scheme": "adams", "tolerance": tolerance})
        assert (
            relative_error([run.coefficients("u")], [reference]) < 10 * tolerance and run.status["step"] < 200
        )


def test_a_sweep_of_accuracies(solve):
    run = solve(FRONT, sweep={"accuracy": [1e-3, 1e-7]})
    assert (run.sweep["error_estimate"] <= [1e-3, 1e-7]).all()
