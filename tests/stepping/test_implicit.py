"""Implicit steps, as a scheme and as the solver's choice."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonlocal_sphere as ns
from nonlocal_sphere.errors import BlowUpError, StoppedError
from nonlocal_sphere.native.program import Team
from nonlocal_sphere.solvers.krylov import Gmres
from tests.support import codes, contents, nlsphere


def bdf(end, tolerance=1e-6, **keys):
    return {"end": end, "scheme": "bdf", "tolerance": tolerance, **keys}


def relative(values, exact):
    return np.abs(values - exact).max() / np.abs(exact).max()


def z_of(run):
    return np.sin(np.radians(run.lat))[:, None]


def medium(contrast):
    diffusivity = f"{contrast}^((tanh(4*(0.6*x + 0.8*z)) - 1)/2)"
    return {"equations": {"u": f"div({diffusivity}*grad(u))"}, "initial": {"u": "1 + x*y + y + z"}}


CONFORMAL = {
    "definitions": {"s": "(z - 0.9)/(1 - 0.9*z)"},
    "equations": {"u": "(1 - 0.9*z)^2*lap(u)/(1 - 0.81)"},
    "initial": {"u": "1 + (3*s^2 - 1)/2"},
}
"""Its diffusivity varies 361-fold, and it is the heat equation in the coordinate s."""


def conformal(run, time):
    s = (z_of(run) - 0.9) / (1 - 0.9 * z_of(run))
    return 1 + np.exp(-6 * time) * (3 * s**2 - 1) / 2


@settings(max_examples=20)
@given(st.integers(1, 2500), st.integers(0, 99), st.sampled_from([4, 40]))
def test_gmres_solves_a_system_in_any_units(size, seed, most):
    random = np.random.default_rng(seed)
    diagonal, units, b = 2 + random.random(size), 10 ** random.uniform(-9, 9, size), random.normal(size=size)

    def multiply(v):
        return diagonal * v + units * np.roll(v / units, 1)

    solver = Gmres(size, lambda v, w: [lambda: np.copyto(w, multiply(v))], Team(1), most, is_precise=True)
    solver.set_units(units)
    solution, residual, _ = solver.solve(b * units, 1e-11, cycles=30)
    assert np.linalg.norm(multiply(solution) / units - b) < 2e-11 * np.linalg.norm(b) >= residual


def test_the_error_follows_the_tolerance_at_and_between_the_steps(solve):
    for tolerance in (1e-4, 1e-7, 1e-10):
        keys = {"symmetry": {"longitude": 256}, "output": {"every": 0.07}}
        run = solve(CONFORMAL, degree=95, time=bdf(0.5, tolerance), **keys)
        assert max(relative(run.values(time=t), conformal(run, t)) for t in run.times) < 60 * tolerance
        assert run.status["step"] < 12 * tolerance ** (-1 / 6) and not codes(run)


def test_the_steps_do_not_grow_with_the_degree_or_the_contrast(solve):
    counts = []
    for degree, contrast in ((31, 1e2), (63, 1e2), (31, 1e4), (63, 1e6)):
        run = solve(medium(contrast), degree=degree, time=bdf(3, 1e-5))
        counts.append(run.status["step"])
        assert np.ptp(run.diagnostics["u_mean"]) < 1e-15
    assert max(counts) < 1.3 * counts[0]


def test_an_accuracy_takes_them_by_itself(solve):
    run = solve(CONFORMAL, accuracy=1e-6, time={"end": 0.5}, output={"every": 0.1})
    assert max(relative(run.values(time=t), conformal(run, t)) for t in run.times) < 1e-6
    assert run.status["step"] < 300 and run.diagnostics["linear_iterations"][-1] > 0


def test_a_stiff_reaction_whose_rate_varies(solve):
    spec = {"equations": {"u": "-1e4*(u^3 - ((2 + sin(t))*(2 + z))^3) + cos(t)*(2 + z)"}}
    run = solve(spec, initial={"u": "2*(2 + z)"}, time={"end": 3}, accuracy=1e-4, output={"every": 0.75})
    assert max(relative(run.values(time=t), (2 + np.sin(t)) * (2 + z_of(run))) for t in run.times) < 1e-4
    assert run.status["step"] < 200


def test_it_switches_back_when_the_stiffness_ends(solve):
    rate = "1e4*(2 + z)^4*exp(-8*t)"
    spec = {"equations": {"u": f"-{rate}*(u - sin(t) - z) + cos(t)"}, "initial": {"u": "z"}}
    run = solve(spec, time={"end": 20}, accuracy=1e-6)
    is_implicit = run.diagnostics["linear_iterations"] > 0
    assert is_implicit.any() and not is_implicit[-10:].any()
    assert relative(run.values(), np.sin(20) + z_of(run)) < 1e-6


def test_waves_keep_the_exponential(solve):
    spec = {"equations": {"u": "v", "v": "400*(1.2 + z)*lap(u)"}, "initial": {"u": "z", "v": 0}}
    assert not solve(spec, time={"end": 0.5}, accuracy=1e-3).diagnostics["linear_iterations"].any()


@pytest.mark.parametrize("time", [bdf(30), {"end": 30}])
def test_long_steps_do_not_damp_a_small_mode_that_grows(solve, time):
    """v = 1 is unstable, while w is stiff and slaved."""
    equations = {"v": "(v - 1)*(3 - v)/2", "w": "-1e4*(2 + z)^4*(w - v)"}
    keys = {"degree": 7} if "scheme" in time else {"accuracy": 1e-2}
    run = solve({"equations": equations, "initial": {"v": "1 + 1e-9", "w": 1}}, time=time, **keys)
    assert relative(run.values("w"), 3) < 1e-2


MIXTURE = {
    "operator": {"alpha": 0.5, "delta": 0.5},
    "model": "flory_huggins",
    "parameters": {"epsilon": 0.17, "T": 0.3},
    "initial": {"u": "0.3*z + 0.2*(3*z^2 - 1) + 0.2*x*y"},
}


@pytest.mark.parametrize(
    "keys", [{"degree": 31, "time": bdf(2, 1e-3)}, {"accuracy": 1e-2, "time": {"end": 2}}]
)
def test_it_resumes_to_the_same_bits_and_keeps_within_the_logarithm(tmp_path, keys):
    spec = MIXTURE | keys | {"output": {"every": 0.3}}
    whole = ns.run(spec, tmp_path / "whole", threads=1)
    found = whole.diagnostics
    assert 0.99 < found["u_max"].max() < 1 and np.ptp(found["u_mean"]) < 1e-15
    assert found["linear_iterations"].any() and found["energy"][-1] < found["energy"][0]
    for stops in range(1000):
        try:
            ns.run(spec, tmp_path / "pieces", threads=1 + stops % 3, resume=True, walltime=0.12)
            break
        except StoppedError:
            pass
    assert stops and contents(tmp_path / "pieces") == contents(tmp_path / "whole")


def test_complex_fields_a_field_from_nothing_and_verify(solve):
    spec = {"complex": ["u"], "equations": {"u": "(1 + 0.3j)*(2 + x)*lap(u) - abs(u)^2*u", "w": "real(u)^2"}}
    spec |= {"initial": {"u": "x + 1j*y*z", "w": 0}, "degree": 23}
    run, exact = solve(spec, time=bdf(0.3)), solve(spec, time={"end": 0.3, "step": 2e-4})
    error = max(relative(run.values(name), exact.values(name)) for name in "uw")
    assert error < 1e-4
    assert 0.3 < json.loads(nlsphere("verify", run.path, "--json").stdout)["step_error"][-1] / error < 3


def test_a_steady_state_and_a_blow_up(tmp_path, solve):
    run = solve(medium(100), degree=15, time=bdf(1e9, steady=1e-9))
    assert run.times[-1] < 1e4 and relative(run.values(), 1) < 1e-6
    with pytest.raises(BlowUpError, match=r"near t = (0\.999|1)"):
        ns.run({"equations": {"u": "u^2"}, "initial": {"u": 1}, "degree": 3, "time": bdf(2)}, tmp_path / "up")


def test_an_unstable_step_is_advised_them(tmp_path):
    with pytest.raises(BlowUpError, match=r"accuracy.*time\.scheme: bdf"):
        ns.run(medium(100) | {"degree": 31, "time": {"end": 3, "step": 0.05}}, tmp_path)


@pytest.mark.parametrize(
    ("rate", "end", "expected"),
    [
        ("100*(t - 1)*(u - 1) - (u - 1)^3 + 1e-6", 3, 15.13327),
        ("lap(u) + (t - 10)*(u - 1) - (u - 1)^3 + 1e-8", 35, 5.998),
    ],
)
def test_long_steps_do_not_pass_the_onset_of_an_instability(solve, rate, end, expected):
    """The values are by Radau IIA with short steps."""
    time = {"end": end, "scheme": "bdf", "tolerance": 1e-6}
    run = solve({"degree": 3, "equations": {"u": rate}, "initial": {"u": 1}, "time": time})
    assert np.allclose(run.values(), expected, 1e-4)


def test_a_stiff_wall_turns_the_steps_implicit(solve):
    run = solve(
        {"equations": {"u": "-1 + 1e8*max(1 - u, 0)"}, "initial": {"u": 2}, "accuracy": 1e-5}, time={"end": 3}
    )
    assert np.allclose(run.values(), 1 - 1e-8, 0, 1e-10) and run.status["step"] < 1000
