import numpy as np
import pytest
from scipy.integrate import solve_ivp

from nonlocal_sphere import eigenvalues, make_transform
from nonlocal_sphere.stepping.schemes import SCHEMES
from nonlocal_sphere.transform.coefficients import degrees, power, scale_by_degree
from tests.oracles import relative
from tests.support import ALLEN_CAHN, LINEAR, orders

ROUGH = {"u": {"random": {"degree": 20, "scale": 0.04, "seed": 1}}}


@pytest.fixture(scope="module")
def allen_cahn_by_scipy():
    transform, linear = make_transform(15, threads=1), 0.01 * eigenvalues(-0.5, 1, 15)
    theta, phi = transform.grid.theta[:, None], transform.grid.phi
    start = transform.analyze(0.2 + np.sin(theta) ** 2 * np.cos(phi) * np.sin(phi) + np.cos(theta) / 2)

    def rate(_, flat):
        u = flat.reshape(start.shape)
        return (scale_by_degree(u, linear + 1) - transform.analyze(transform.synthesize(u) ** 3)).ravel()

    return (
        solve_ivp(rate, (0, 1), start.ravel(), "DOP853", rtol=1e-13, atol=1e-15).y[:, -1].reshape(start.shape)
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_has_its_order(solve, allen_cahn_by_scipy, scheme):
    runs = [solve(ALLEN_CAHN, time={"end": 1, "step": 2.0**-k, "scheme": scheme}) for k in (5, 6, 7)]
    errors = [relative(run.coefficients(), allen_cahn_by_scipy) for run in runs]
    assert orders(errors) == pytest.approx(SCHEMES[scheme].order, abs=0.15)


def test_hochbruck_ostermann_keeps_its_order_when_stiff(solve):
    """u = z sin t, with an eigenvalue of -2000 on it."""
    spec = LINEAR | {
        "degree": 1,
        "equations": {"u": "1000*L(u) + u^2 + z*(cos(t) + 2000*sin(t)) - (z*sin(t))^2"},
    }
    errors = {}
    for scheme in ("etdrk4", "hochbruck_ostermann"):
        run = solve(spec, degree=2, initial={"u": 0}, time={"end": 1, "step": 1 / 16, "scheme": scheme})
        errors[scheme] = abs(run.values_at(90, 0) - np.sin(1))
    assert errors["hochbruck_ostermann"] < errors["etdrk4"] / 3


def test_a_manufactured_solution_converges_at_order_4(solve):
    """u = z cos t and v = x exp(-t), with a variable coefficient, forcing and cross-diffusion."""
    u, v = "z*cos(t)", "x*exp(-t)"
    equations = {
        "u": f"L(u) + 0.3*L(v) + 0.1*(1 + y)*lap(u) + u*v - z*sin(t) + (2.2 + 0.2*y)*{u} + 0.6*{v} - {u}*{v}",
        "v": f"L(v) - 0.5*L(u) - v^2 + {v} - {u} + ({v})^2",
    }
    errors = []
    for k in (4, 5, 6):
        run = solve(
            LINEAR,
            degree=4,
            equations=equations,
            initial={"u": "z", "v": "x"},
            time={"end": 1, "step": 2.0**-k},
        )
        errors.append(
            np.hypot(run.values_at(30, 0, "u") - np.cos(1) / 2, run.values_at(0, 60, "v") - np.exp(-1) / 2)
        )
    assert orders(errors) == pytest.approx(4, abs=0.15)


def test_a_linear_complex_equation_is_exact(solve):
    equations, initial = {"u": "(0.1 + 2j)*L(u) + 0.5j*u"}, {"u": {"random": {"seed": 3}}}
    run = solve(LINEAR, equations=equations, complex=["u"], initial=initial, time={"end": 1.03, "step": 0.1})
    growth = np.exp(1.03 * ((0.1 + 2j) * eigenvalues(-0.5, 1, 15) + 0.5j))
    assert relative(run.coefficients(), scale_by_degree(run.coefficients(time=0), growth)) < 1e-13


@pytest.mark.parametrize("scheme", ["etd1", "etdrk2"])
@pytest.mark.parametrize("step", [0.1, 10, 1000])
def test_stabilized_schemes_never_raise_the_energy(solve, scheme, step):
    time = {"end": 40 * step, "step": step, "scheme": scheme}
    found = solve(
        ALLEN_CAHN, degree=63, initial=ROUGH, time=time, stabilization={"u": 2}, dealias=2
    ).diagnostics
    assert (np.diff(found["energy"]) <= 1e-13).all() and found["energy"][-1] < 0.9 * found["energy"][0]
    assert max(found["u_max"][1:].max(), -found["u_min"][1:].min()) < 1.01


def test_the_adaptive_error_follows_the_tolerance(solve):
    spec = ALLEN_CAHN | {"output": {"times": [0.7]}}
    reference = solve(spec, time={"end": 10, "step": 2.0**-9})
    tolerances = 10.0 ** -np.arange(5, 10)
    runs = [solve(spec, time={"end": 10, "tolerance": tolerance}) for tolerance in tolerances]
    for time in (0.7, 10):
        errors = [relative(run.coefficients(time=time), reference.coefficients(time=time)) for run in runs]
        assert np.polyfit(np.log(tolerances), np.log(errors), 1)[0] == pytest.approx(1, abs=0.2)
        assert (errors < 5 * tolerances).all()
    assert all(run.times.tolist() == [0, 0.7, 10] for run in runs)


def test_adaptive_steps_see_a_forcing_from_rest(solve):
    run = solve(
        LINEAR,
        equations={"u": "L(u) + t^6*cos(t^7)*7"},
        initial={"u": 0},
        time={"end": 1.5, "tolerance": 1e-9},
    )
    assert run.diagnostics["u_mean"][-1] == pytest.approx(np.sin(1.5**7), abs=1e-8)


@pytest.mark.parametrize(("width", "bound"), [(2, {}), (0.02, {"max_step": 0.05})])
def test_adaptive_steps_do_not_jump_over_a_pulse(solve, width, bound):
    equations = {"u": f"L(u) + heaviside(t - 30)*heaviside({30 + width} - t)/{width}"}
    times = {"time": {"end": 50, "tolerance": 1e-9, **bound}, "output": {"times": [30 + width / 2, 33]}}
    run = solve(LINEAR, degree=2, equations=equations, initial={"u": 1}, **times)
    assert [run.values_at(0, 0, time=t) for t in run.times] == pytest.approx([1, 1.5, 2, 2], abs=1e-6)


def test_adaptive_steps_save_transforms_in_coarsening(solve):
    spec = ALLEN_CAHN | {"degree": 63, "operator": {"delta": 0}, "model": "mass_conserving_allen_cahn"}
    spec |= {"initial": ROUGH, "parameters": {"epsilon": 0.1}}
    reference = solve(spec, time={"end": 500, "tolerance": 1e-9}).coefficients()
    adaptive = solve(spec, time={"end": 500, "tolerance": 1e-6})
    # A fixed step with three times the transforms is still less accurate.
    steps = 3 * adaptive.status["timings"]["transforms"] // 8
    fixed = solve(spec, time={"end": 500, "step": 500 / steps})
    assert relative(adaptive.coefficients(), reference) < relative(fixed.coefficients(), reference)


@pytest.mark.parametrize("time", [{"step": 0.1}, {"tolerance": 1e-8}])
def test_a_steady_state_ends_the_run(solve, time):
    run = solve(ALLEN_CAHN, initial={"u": "0.5 + z/9"}, time={"end": 1000, "steady": 1e-6, **time})
    assert 6 < run.times[-1] < 10 and run.times[-1] == run.diagnostics["time"][-1]
    assert run.diagnostics["u_mean"][-1] == pytest.approx(1, abs=1e-6)
    assert run.status["state"] == "finished" and "Steady" in run.status["message"]


@pytest.mark.parametrize("step", [0.05, 0.75])
def test_each_degrees_variance_matches_theory(solve, step):
    """For du = λu dt + σ dW from 0, the variance at time t is σ² (exp(2λt) - 1)/(2λ)."""
    spec = LINEAR | {"equations": {"u": "0.1*L(u)"}, "initial": {"u": 0}, "time": {"end": 1.5, "step": step}}
    seeds, l = 30, np.arange(1, 13)
    finals = [
        solve(spec, noise={"u": {"amplitude": 0.3, "degree": 12}, "seed": seed}).coefficients()
        for seed in range(seeds)
    ]
    rates = 0.1 * eigenvalues(-0.5, 1, 12)[1:]
    samples = seeds * (2 * l + 1)
    ratios = sum(map(power, finals))[l] / samples / (0.09 * np.expm1(3 * rates) / (2 * rates))
    assert (np.abs(ratios - 1) < 4 * np.sqrt(2 / samples)).all()
    assert np.average(ratios, weights=samples) == pytest.approx(1, abs=0.06)
    assert not finals[0][degrees(15) > 12].any()
