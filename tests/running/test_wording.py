"""A warning advises only what its spec would accept."""

import pytest

import nonlocal_sphere as ns
from nonlocal_sphere.cli.summary import results_of
from tests.support import codes


@pytest.mark.parametrize("noise", [None, {"u": {"amplitude": 0.1, "degree": 1}}])
def test_a_step_with_noise_is_advised_no_adaptive_ones(noise):
    spec = {
        "degree": 15,
        "equations": {"u": "(2 + z)*lap(u)"},
        "initial": {"u": "x"},
        "time": {"end": 1, "step": 0.1},
    }
    (warning,) = ns.check(spec, overrides={"noise": noise} if noise else {})["warnings"]
    assert ("accuracy" in warning, "bdf" in warning) == (not noise, not noise)


def failure_of(spec):
    with pytest.raises(ns.NlsphereError) as caught:
        ns.solve(spec, threads=1)
    return ns.open_run(caught.value.directory)


def test_a_run_with_noise_and_a_long_step_is_not_advised_an_accuracy():
    noise = {"u": {"amplitude": 1.77, "degree": 0, "factor": "u"}, "seed": 1}
    spec = {"degree": 3, "equations": {"u": "0*u"}, "initial": {"u": 1}, "time": {"end": 1, "step": 0.02}}
    run = ns.solve(spec | {"noise": noise}, threads=1)
    assert codes(run) == ["step_too_long"] and "accuracy" not in run.status["warnings"][0]


NOISY = {"degree": 7, "equations": {"v": "-v", "u": "-u"}, "initial": {"u": 1, "v": 1}}
NOISY |= {"time": {"end": 3, "step": 0.02}}


@pytest.mark.parametrize("discretization", ["modal", "nodal"])
@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_a_factor_that_is_not_finite_is_named_and_the_advice_mends_it(discretization, calculus):
    def with_factor(factor):
        common = {"amplitude": 3, "degree": 1, "calculus": calculus}
        noise = {"v": common | {"factor": "u", "amplitude": 0.1}, "u": common | {"factor": factor}}
        return NOISY | {"noise": noise, "discretization": discretization}

    for factor in ("log(u - 2)", "sqrt(u)"):
        status = failure_of(with_factor(factor)).status
        assert (status["failure"]["code"], status["failure"]["field"]) == ("noise_not_finite", "u")
        assert "noise.u.factor" in status["message"] and "sqrt(max(u, 0))" in status["message"]
    assert ns.solve(with_factor("sqrt(max(u, 0))"), threads=1).times[-1] == 3


def test_an_unstable_step_is_not_blamed_on_the_factor():
    noise = {"u": {"amplitude": 0.01, "degree": 1, "factor": "u^2"}}
    spec = NOISY | {"equations": {"v": "-v", "u": "-500*u^3"}, "noise": noise}
    assert failure_of(spec).status["cause"] == "unstable_step"


FRONT = {"model": "allen_cahn", "operator": {"alpha": 0.5, "delta": 0.5}, "degree": 31}
FRONT |= {"initial": {"u": "tanh(2*z)"}, "time": {"end": 20, "step": 0.25}}


@pytest.mark.parametrize(
    ("keys", "is_advised"),
    [
        ({}, True),
        ({"time": {"end": 20, "scheme": "bdf", "tolerance": 1e-4}}, False),
        ({"output": {"cesaro": 2}}, False),
        ({"model": None, "operator": None, "equations": {"u": "u - u^3"}}, False),
    ],
)
def test_nodal_is_advised_only_for_an_operator_and_where_it_is_allowed(keys, is_advised):
    notices = ns.solve(FRONT | keys, threads=1).status["notices"]
    assert [n["advises_nodal"] for n in notices if n["code"] == "unresolved"] == [is_advised]


def test_a_field_that_varies_only_by_the_errors_of_the_steps_is_resolved():
    """u = v = 1/(1 − t)."""
    spec = {"equations": {"u": "u^2 - 1e5*(u - v)*(2 + z)", "v": "v^2"}, "initial": {"u": 1, "v": 1}}
    run = failure_of(spec | {"degree": 7, "time": {"end": 2, "scheme": "bdf", "tolerance": 1e-8}})
    assert run.status["failure"]["code"] == "blow_up" and not codes(run)
    assert run.status["failure"]["time"] == pytest.approx(1, abs=1e-5)


def test_a_faint_pattern_that_is_driven_from_a_uniform_state_is_still_judged():
    spec = {"equations": {"u": "1e-3*z + 1e-3*tanh(1e4*(u - 300))"}, "initial": {"u": 300}, "degree": 7}
    assert "unresolved" in codes(ns.solve(spec | {"time": {"end": 1, "tolerance": 1e-8}}, threads=1))


def test_an_unstable_step_is_not_advised_more_nodes():
    spec = {"operator": {"alpha": -0.5, "delta": 0.5}, "discretization": "nodal", "degree": 63}
    spec |= {"equations": {"u": "heaviside(z - 0.5)*(L(u) + 1)"}, "initial": {"u": 0}}
    run = failure_of(spec | {"time": {"end": 4, "step": 0.02}})
    assert run.status["cause"] == "unstable_step" and "nodes_too_few" not in codes(run)


def test_a_shortfall_gives_its_reasons_once_and_claims_no_time():
    status = failure_of(FRONT | {"time": {"end": 20}, "accuracy": 0.02}).status
    assert " ".join([*status["warnings"], status["message"]]).count("too weak") == 1
    assert status["accurate_until"] == 0 and "is met only by the initial data" in status["message"]
    assert "discretization: nodal" in status["message"]


def test_a_poisson_problem_has_no_saved_times():
    run = ns.solve({"kind": "poisson", "operator": {"delta": 0}, "rhs": "x*y", "accuracy": 1e-6})
    assert results_of(run).endswith(f"error estimate {run.status['error_estimate']:.1e}")


@pytest.mark.parametrize(
    ("rate", "steps"),
    [("1e140*x*u", {"tolerance": 1e-6}), ("1e160*x", {"step": 0.1}), ("exp(1e3*u)", {"step": 0.1})],
)
def test_an_overflow_is_called_one(rate, steps):
    spec = {"degree": 7, "equations": {"u": rate}, "initial": {"u": 1}, "time": {"end": 1} | steps}
    status = failure_of(spec).status
    assert "overflow" in status["message"]
    assert status["failure"]["code"] == ("no_finite_value" if "exp" in rate else "overflow")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"time.stop": True}, "time.stop: it is true. Give a comparison"),
        ({"equations.u": False}, "equations.u: it is false. Give an expression"),
        ({"noise.u.amplitude": "u"}, "noise.u.amplitude: .* u is neither.* noise.u.factor"),
        ({"noise.u.amplitude": "exp(-l)*t"}, "t is neither.* noise.u.factor"),
        ({"noise.u.amplitude": "w", "definitions.w": "1 + z"}, "w is neither.* noise.u.factor"),
    ],
)
def test_a_value_in_the_wrong_place_is_told_what_belongs_there(keys, words):
    with pytest.raises(ns.InputError, match=words):
        ns.check(NOISY, overrides=keys)
