"""Noise with a factor, against exact moments and exact paths."""

import json

import numpy as np
import pytest

import nonlocal_sphere as ns
from nonlocal_sphere.errors import InputError, StoppedError
from nonlocal_sphere.running.jobs.evolution import Evolution
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.stepping.divided import DividedSteps
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.stepping.schemes import SCHEMES
from tests.support import codes, contents, nlsphere

ROOT_AREA = np.sqrt(4 * np.pi)
HEAT = {
    "degree": 7,
    "operator": {"alpha": -0.5, "delta": 2},
    "equations": {"u": "L(u)"},
    "initial": {"u": "1 + z"},
    "time": {"end": 1, "step": 0.125},
}


def noise(factor="u", calculus="ito", amplitude=1, degree=1, seed=0):
    return {
        "u": {"amplitude": amplitude, "degree": degree, "factor": factor, "calculus": calculus},
        "seed": seed,
    }


def prepared(spec):
    job = Evolution(load_spec(spec), Options(1))
    job.prepare(None)
    return job, job.problem.initial_state(job.dynamics)


@pytest.mark.parametrize("keys", [{}, {"complex": ["u"], "equations": {"u": "(1 + 2j)*L(u) - u^3"}}])
@pytest.mark.parametrize("discretization", ["modal", "nodal"])
def test_a_factor_of_one_keeps_the_draws(solve, keys, discretization):
    spec = HEAT | keys | {"discretization": discretization}
    additive = solve(spec, noise={"u": {"amplitude": "1/(1 + l)", "degree": 3}})
    multiplied = solve(spec, noise=noise(1, amplitude="1/(1 + l)", degree=3))
    assert np.abs(multiplied.values() - additive.values()).max() < 1e-13


@pytest.mark.parametrize(("calculus", "gain"), [("ito", 1), ("stratonovich", np.exp(1 / (2 * np.pi)))])
def test_the_mean_in_each_calculus(calculus, gain):
    """λ(1) = −2. The noise has the variance 1/π at each point, of which Stratonovich's adds half."""
    job, fields = prepared(HEAT | {"noise": noise(calculus=calculus), "time": {"end": 1, "step": 1 / 16}})
    steps, found = job.integrator, []
    for seed in range(700):
        steps.noise.seed = seed
        steps.restore(Restart(0, 0.0, steps.h, [fields]))
        for _ in range(16):
            steps.advance(False)
        found.append(job.dynamics.unpack(steps.state.u)["u"][:2, 0])
    exact = gain * fields["u"][:2, 0] * [1, np.exp(-2)]
    assert (np.abs(np.mean(found, axis=0) - exact) < 3.5 * np.std(found, axis=0) / np.sqrt(len(found))).all()


@pytest.mark.parametrize(("calculus", "order"), [("ito", 0.5), ("stratonovich", 1)])
def test_the_strong_order_along_one_path(calculus, order):
    """du = u dW for a uniform W has u = exp(W − t/2) under Itô, and exp(W) under Stratonovich."""
    spec = HEAT | {"degree": 0, "initial": {"u": 1}, "time": {"end": 1, "step": 1}}
    job, fields = prepared(spec | {"noise": noise(calculus=calculus, amplitude=ROOT_AREA / 2, degree=0)})
    path, errors = job.integrator.noise, np.zeros((30, 2))
    for seed, k in np.ndindex(errors.shape):
        path.seed, parts = seed, (4, 64)[k]
        steps = DividedSteps(job.dynamics, SCHEMES["etd1"], 1, parts, path)
        steps.restore(Restart(0, 0.0, steps.h, [fields]))
        for _ in range(parts):
            steps.advance(False)
        exact = np.exp(path.path(0, 1, 1)[1, 0, 0] / ROOT_AREA - (calculus == "ito") / 8)
        errors[seed, k] = steps.state.u[0, 0] / ROOT_AREA / exact - 1
    sizes = np.abs(errors).mean(axis=0)
    assert np.log2(sizes[0] / sizes[1]) / 4 == pytest.approx(order, abs=0.17)


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_the_weak_order_is_one(calculus):
    """A step multiplies u by a polynomial in its draw, whose moments a Gauss rule gives exactly."""
    spec = HEAT | {"degree": 0, "equations": {"u": "-u"}, "initial": {"u": 1}}
    job, fields = prepared(spec | {"noise": noise(calculus=calculus, amplitude=ROOT_AREA, degree=0)})
    steps, (draws, weights), errors = job.integrator, np.polynomial.hermite_e.hermegauss(5), []
    steps.restore(Restart(0, 0.0, steps.h, [fields]))
    for h in (1 / 64, 1 / 128):
        gain, factors = 0 * steps.noise.path(0, 1, 1), []
        for draw in draws:
            gain[1, 0, 0] = ROOT_AREA * np.sqrt(h) * draw
            kick = steps.noise.applied(gain, steps.state, 0.0, h)
            factors.append(steps.aside(steps.state, 0.0, h, None, kick).u[0, 0] / ROOT_AREA)
        second_moment = (weights @ np.square(factors) / weights.sum()) ** (1 / h)
        errors.append(second_moment - np.exp(-2 + (1 if calculus == "ito" else 2)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.1)


def test_a_mask_keeps_the_noise_out_under_nodal(solve):
    spec = HEAT | {"discretization": "nodal", "equations": {"u": "0"}, "operator": None}
    output = {"diagnostics": {"south": {"value": "u", "at": [-30, 0]}}, "times": [0.3]}
    run = solve(spec, noise=noise("heaviside(z)*(1 + t)", "stratonovich"), output=output)
    for time in run.times[1:]:
        change = np.abs(run.values(time=time) - run.values(time=0))
        assert change[run.lat < 0].max() < 1e-14 < change[run.lat > 0].min()
    assert np.ptp(run.diagnostics["south"]) < 1e-14


def test_it_resumes_and_verifies_beside_additive_noise(tmp_path):
    spec = HEAT | {"equations": {"u": "v", "v": "L(u) - v"}, "initial": {"u": "z", "v": 0}}
    spec |= {
        "noise": noise("1 - u^2 + dot(grad(v), grad(x))/9", "stratonovich", 0.2),
        "output": {"times": [0.3]},
    }
    spec["noise"]["v"] = {"amplitude": 0.1, "degree": 2}
    ns.run(spec, tmp_path / "whole", threads=1)
    for threads in (2, 3):
        with pytest.raises(StoppedError):
            ns.run(spec, tmp_path / "pieces", threads=threads, resume=True, walltime=1e-9)
    ns.run(spec, tmp_path / "pieces", resume=True)
    assert contents(tmp_path / "pieces") == contents(tmp_path / "whole")
    assert 0 < json.loads(nlsphere("verify", tmp_path / "whole", "--json").stdout)["step_error"][-1] < 0.1


def test_white_noise_draws_a_warning_and_a_complex_factor_is_refused(solve):
    assert "white_noise_with_a_factor" in codes(solve(HEAT, noise={"u": {"amplitude": 0.01, "factor": "u"}}))
    assert not codes(solve(HEAT, degree=31, noise={"u": {"amplitude": "0.01*exp(-l^2)", "factor": "u"}}))
    with pytest.raises(InputError, match=r"noise\.u\.factor: it is complex"):
        solve(HEAT, noise=noise("1j*u"))
