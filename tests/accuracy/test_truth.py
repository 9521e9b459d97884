"""The error is within the accuracy, and the estimate bounds it.

The estimate is the error of the companion, which has a looser tolerance and a lower degree.
"""

import math

import ducc0
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import ive

import nonlocal_sphere
from nonlocal_sphere import make_transform
from nonlocal_sphere.transform.coefficients import ROOT_AREA, index, relative_error, resize, zeros
from tests.hunts import trial, verdicts
from tests.hunts.families.jumps import GAUSSIAN, peridynamic_wave
from tests.hunts.families.rough import free_boundary, kink
from tests.hunts.points import evolved_step, quadrature
from tests.hunts.problems import choose
from tests.hunts.references import Resolution
from tests.oracles import relative, to_ducc

ROUNDING = 1e-12
"""Below this an exact solution's own evaluation is in doubt."""


def series(formula, degree=95):
    transform = make_transform(degree, threads=1)
    theta, phi = transform.grid.theta[:, None], transform.grid.phi
    x, y, z = np.broadcast_arrays(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta))
    return transform.analyze(formula(x, y, z))


def uniform(value):
    return np.array([[value * ROOT_AREA]])


def logistic(start, t):
    return start / (start + (1 - start) * np.exp(-t))


def heated(t):
    """The source's coefficients are modified spherical Bessel functions, and each relaxes on its own."""
    l, k = np.arange(400.0), 1 / 0.02**2
    source = 2 * np.pi * np.sqrt((2 * l + 1) * k / 2) * ive(l + 0.5, k)
    u = zeros(399)
    u[:, 0] = source * np.where(l, -np.expm1(-l * (l + 1) * t) / np.maximum(l * (l + 1), 1), t)
    u[0, 0] += ROOT_AREA
    return {"u": u}


def seeded(t):
    u = resize(series(lambda x, y, z: z, 1), 90) * math.exp(-t)
    u[index(90, 3)] = 1e-14 * math.exp(t)
    return {"u": u}


def case(equations, initial, end, exact, **keys):
    return {"equations": equations, "initial": initial, "time": {"end": end}} | keys, exact


CASES = {
    "logistic": case(
        {"u": "u - u^2"}, {"u": "0.1 + x/20"}, 5,
        lambda t: {"u": series(lambda x, y, z: logistic(0.1 + x / 20, t))},
    ),
    "tiny field": case(
        {"u": "lap(u) + u - u^2"}, {"u": 1e-40}, math.log(1e40), lambda t: {"u": uniform(logistic(1e-40, t))}
    ),
    "small beside large": case(
        {"u": "lap(u)", "v": "lap(v) + v*(1 - v)"}, {"u": 1, "v": 1e-15}, math.log(1e15),
        lambda t: {"u": uniform(1), "v": uniform(logistic(1e-15, t))},
    ),
    "pulse": case(
        {"u": "lap(u) + 20*heaviside(t - 51)*heaviside(51.05 - t)"}, {"u": 1}, 100,
        lambda t: {"u": uniform(1 + (t > 51))}, output={"times": [51.05, 60]},
    ),
    "wave packet in time": case(
        {"u": "lap(u) + exp(-(t - 6)^2)*cos(50*t)"}, {"u": 1}, 12, lambda t: {"u": uniform(1)}
    ),
    "narrow source": case({"u": "lap(u) + exp(-(1 - z)/0.02^2)/0.02^2"}, {"u": 1}, 1, heated),
    "tiny seed": case(
        {"u": "G(u)"}, {"u": {"expression": "z", "harmonics": [[90, 3, 1e-14]]}}, 16, seeded,
        operators={"G": {"symbol": "2*exp(-(l - 90)^2/9) - 1"}},
    ),
    "fading diffusion": case(
        {"u": "lap(u)*exp(-t/5)"}, {"u": "x*y*z"}, 0.2,
        lambda t: {"u": series(lambda x, y, z: x * y * z, 3) * math.exp(60 * math.expm1(-t / 5))},
    ),
    "stiff reaction": case(
        {"u": "1e6*((2 + sin(t))^3 - u^3) + cos(t)"}, {"u": 2}, 4,
        lambda t: {"u": uniform(2 + math.sin(t))}, output={"every": 1.3},
    ),
    "shear": case(
        {"u": "-(1 + z^2)*dphi(u)"}, {"u": "exp(x)"}, 2,
        lambda t: {"u": series(lambda x, y, z: np.exp(((x + 1j * y) * np.exp(-1j * (1 + z * z) * t)).real))},
        output={"every": 0.7},
    ),
    "drift": case(
        {"u": "lap(u)/5 - div(u*grad(z))"}, {"u": 1}, 60,
        lambda t: {"u": series(lambda x, y, z: 5 * np.exp(5 * z) / np.sinh(5)) if t else uniform(1)},
    ),
    "phase": case(
        {"u": "1j*abs(u)^2*u"}, {"u": "1 + z/2"}, 10,
        lambda t: {"u": series(lambda x, y, z: (1 + z / 2) * np.exp(1j * (1 + z / 2) ** 2 * t))},
        complex=["u"],
    ),
    "from nothing": case(
        {"u": "cos(t)*(2 + z)", "v": "u^2"}, {"u": 0, "v": 0}, 2,
        lambda t: {
            "u": series(lambda x, y, z: (2 + z) * np.sin(t), 1),
            "v": series(lambda x, y, z: (2 + z) ** 2 * (t / 2 - np.sin(2 * t) / 4), 2),
        },
    ),
    "coupled wave": case(
        {"u": "v", "v": "lap(u)"}, {"u": "x*y", "v": 0}, 5,
        lambda t: {
            "u": series(lambda x, y, z: x * y, 2) * math.cos(6**0.5 * t),
            "v": series(lambda x, y, z: x * y, 2) * -(6**0.5) * math.sin(6**0.5 * t),
        },
    ),
}  # fmt: skip


@pytest.mark.parametrize("accuracy", [1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize("name", CASES)
def test_exact_solutions(solve, name, accuracy):
    spec, exact = CASES[name]
    run = solve(spec, accuracy=accuracy)
    error = max(relative_error([run.coefficients(k, t)], [u]) for t in run.times for k, u in exact(t).items())
    estimate = run.status["error_estimate"]
    assert error <= accuracy and estimate <= accuracy and not run.status["warnings"]
    assert error / 3 - ROUNDING <= estimate <= max(1000 * error, accuracy / 10, ROUNDING)


def by_scipy(start, diffusion, reaction, end):
    """u′ = D lap u + reaction(u, z, t), on ducc0's transforms at degree 47 and a grid twice as fine."""
    options = {"spin": 0, "lmax": 47, "geometry": "GL"}
    l = np.concatenate([np.arange(m, 48) for m in range(48)])
    z = -np.polynomial.legendre.leggauss(96)[0][:, None]

    def rate(t, harmonics):
        u = ducc0.sht.synthesis_2d(alm=harmonics[None], ntheta=96, nphi=192, **options)
        return (
            ducc0.sht.analysis_2d(map=reaction(u, z, t), **options)[0] - diffusion * l * (l + 1) * harmonics
        )

    return solve_ivp(rate, (0, end), to_ducc(resize(start, 47)), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


@given(
    st.floats(0.04, 0.1),
    st.tuples(*[st.floats(-1.5, 1.5)] * 3),
    st.floats(0, 12),
    st.floats(0.2, 2),
    st.integers(0, 99),
    st.integers(3, 8),
)
@settings(max_examples=6)
def test_random_smooth_problems(tmp_path_factory, diffusion, factors, frequency, end, seed, digits):
    a, b, f = factors
    spec = {
        "equations": {"u": "D*lap(u) + a*u + b*u^2 - u^3 + f*z*sin(w*t + u)"},
        "parameters": {"D": diffusion, "a": a, "b": b, "f": f, "w": frequency},
        "initial": {"u": {"random": {"degree": 3, "scale": 0.3, "seed": seed}}},
        "time": {"end": end},
        "accuracy": 10.0**-digits,
    }
    run = nonlocal_sphere.run(spec, tmp_path_factory.mktemp("random") / "run", threads=1)

    def reaction(u, z, t):
        return a * u + b * u**2 - u**3 + f * z * np.sin(frequency * t + u)

    expected = by_scipy(run.coefficients("u", 0), diffusion, reaction, end)
    error = relative(to_ducc(resize(run.coefficients("u"), 47)), expected)
    assert error <= min(10.0**-digits, 3 * run.status["error_estimate"] + 1e-11)


@pytest.mark.parametrize("seed", [6, 18, 20, 74, 96, 106, 110, 140, 176, 210, 576])
def test_the_hunt_finds_no_fault_in_nodal_and_stiff_runs(seed):
    """These seeds cover each family with jumps or stiffness, a smooth nodal run, and both schemes."""
    record = trial.try_seed(seed, 60)
    assert choose(seed)[0] != "modal" and record["exit_code"] == 0 and not verdicts.faults(record)
    assert record["uncertainty"] < 1e-4 and record["error"] < (record["accuracy"] or 0.02)


@pytest.mark.parametrize(
    ("seed", "kind", "family"),
    [(2322, "nodal", peridynamic_wave), (4035, "modal", free_boundary), (5362, "modal", kink)],
)
def test_a_jump_that_the_degree_misplaces_is_owned_up_to(monkeypatch, seed, kind, family):
    """Two grids may misplace it alike. In the last case the points also slide along the switch."""
    monkeypatch.setattr("tests.hunts.problems.choose", lambda _: (kind, family, "adams"))
    record = trial.try_seed(seed, 60)
    assert record["exit_code"] == 5 and record["estimate"] > record["error"] > record["accuracy"]


@pytest.mark.parametrize("operator", [{"alpha": 0.5, "delta": 1}, GAUSSIAN])
def test_the_hunts_two_references_for_a_jump_agree(operator):
    parameters, arguments = {"beta": 5}, (np.array([0, 0.2]), Resolution(200, 1e-9, 0), np.linspace(-1, 1, 9))
    spec = {"equations": {"u": "L(u)"}, "initial": {"u": "1 + inside"}}
    by_quadrature = quadrature(spec | {"operator": operator, "parameters": parameters}, 0.3)
    by_series = evolved_step(0.3, 1, operator, parameters, lambda symbol, t: [np.exp(symbol * t)])
    assert np.abs(by_quadrature(*arguments) - by_series(*arguments)).max() < 1e-7
