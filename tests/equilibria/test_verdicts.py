"""Verdicts on stability in stiff systems, and where none can be given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lpmv

import nonlocal_sphere
from nonlocal_sphere.errors import InaccurateError
from nonlocal_sphere.text import to_its_error
from tests.support import codes

STEADY = {"kind": "equilibrium", "degree": 7}


def dense_eigenvalues(degree, diffusion, means, slopes):
    """Of D Δ + A + z B, by quadrature for each order."""
    (z, weights), found = np.polynomial.legendre.leggauss(degree + 1), []
    for m in range(degree + 1):
        l = np.arange(m, degree + 1)
        basis = lpmv(m, l[:, None], z) * np.sqrt(weights)
        basis /= np.linalg.norm(basis, axis=1, keepdims=True)
        matrix = np.kron(means, np.eye(len(l))) + np.kron(slopes, basis * z @ basis.T)
        found += [*np.linalg.eigvals(matrix - np.diag(np.kron(diffusion, l * (l + 1))))] * (2 if m else 1)
    return np.array(sorted(found, key=lambda value: -value.real))


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([5, 11]), st.booleans())
def test_units_and_a_fast_field_change_no_verdict(seed, degree, varies):
    random = np.random.default_rng(seed)
    diffusion, means = random.uniform(0.1, 1, 2), random.uniform(-2, 2, (2, 2))
    slopes = random.uniform(-1, 1, (2, 2)) * varies
    time, unit, fast = 10.0 ** random.uniform([-6, -5, 2], [6, 5, 8])
    names = {f"{key}{i}{j}": x for key, m in (("a", means), ("b", slopes)) for (i, j), x in np.ndenumerate(m)}
    parameters = names | {"d0": diffusion[0], "d1": diffusion[1], "T": time, "U": unit, "k": fast}
    equations = {
        "u": "T*(d0*lap(u) + (a00 + b00*z)*u + (a01 + b01*z)*v/U - u^3)",
        "v": "T*(d1*lap(v) + (a10 + b10*z)*u*U + (a11 + b11*z)*v)",
        "w": "T*(lap(w) + k*(u - w))",
    }
    spec = {"degree": degree, "equations": equations, "initial": dict.fromkeys("uvw", 0)}
    status = nonlocal_sphere.solve(
        STEADY | spec | {"parameters": {k: float(x) for k, x in parameters.items()}}
    ).status
    exact, found = dense_eigenvalues(degree, diffusion, means, slopes), np.array(status["eigenvalues"]) / time
    assert status["unstable"] == (exact.real > 0).sum() and not status["warnings"]
    assert np.allclose(found[:6, 0], exact[:6].real, 0, 1e-6)


@pytest.mark.parametrize(("slow", "fast"), [(1e-2, 1e4), (1e-4, 1e7)])
def test_a_slow_hopf_point_beside_a_fast_field(solve, slow, fast):
    """The trace 1 − a² vanishes at a = 1, where the determinant is the slow rate."""
    equations = {"u": "lap(u) + u - u^3/3 - v", "v": "lap(v) + s*(u + a)", "w": "lap(w) + k*(u - w)"}
    run = solve(
        STEADY | {"degree": 4, "continuation": {"parameter": "a", "to": 0.7}},
        equations=equations,
        parameters={"a": 1.3, "s": slow, "k": fast},
        initial={"u": -1.3, "v": -0.5, "w": -1.3},
    )
    (event,) = run.status["events"]
    assert (event["kind"], run.status["unstable"]) == ("hopf", 2)
    assert abs(event["parameter"] - 1) <= event["error"] < 1e-8
    assert abs(event["frequency"] - np.sqrt(slow)) < 1e-9


def test_a_flat_crossing_is_an_event_with_a_large_error(solve):
    spec = STEADY | {"equations": {"u": "lap(u) + (r - 0.5)^3*u - u^3"}, "initial": {"u": 0}}
    (event,) = solve(spec, parameters={"r": 0}, continuation={"parameter": "r", "to": 1.03}).status["events"]
    assert abs(event["parameter"] - 0.5) <= event["error"] < 1e-2


def test_a_positive_source_has_no_equilibrium(solve):
    with pytest.raises(InaccurateError) as caught:
        solve(STEADY, degree=4, equations={"u": "lap(u) + (2 + z)*exp(u)"}, initial={"u": 0})
    assert caught.value.cause == "no_convergence"


@pytest.mark.parametrize(
    ("term", "has_jump"), [("heaviside(u - 0.1)", True), ("heaviside(u - 9)", False), ("abs(u)", False)]
)
def test_a_jump_on_the_state_gets_no_verdict(solve, term, has_jump):
    run = solve(STEADY, degree=15, equations={"u": f"lap(u) - u + 3*z + 0.1*{term}"}, initial={"u": "z"})
    assert (run.status["unstable"] is None) == ("jump_in_the_jacobian" in codes(run)) == has_jump


def test_an_event_that_the_grid_makes_states_its_error(solve):
    """The front becomes a jump where 48 ε² = 1."""
    run = solve(
        STEADY | {"degree": 127, "model": "allen_cahn", "operator": {"alpha": 0.5, "delta": 0.5}},
        parameters={"epsilon": 0.2},
        initial={"u": "tanh(10*z)"},
        symmetry={"longitude": 4096},
        continuation={"parameter": "epsilon", "to": 0.14},
    )
    event = run.status["events"][0]
    assert 1 < event["error"] / abs(event["parameter"] - 48**-0.5) < 3


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.15523, 0.011, "0.16"),
        (-1234.5678, 3e-3, "-1234.568"),
        (1.0, 1e-16, "1.000000000"),
        (1e-9, 1e-3, "0"),
    ],
)
def test_no_digit_is_below_the_error(value, error, text):
    assert to_its_error(value, error) == text


def test_a_zonal_state_takes_little_disk(solve):
    spec = {"degree": 1023, "symmetry": {"longitude": 2048}, "output": {"grid": [16, 4]}}
    run = solve(STEADY | spec, equations={"u": "lap(u) - u - u^3 + 3*z + z^3"}, initial={"u": 0})
    assert np.allclose(run.values()[:, 0], np.sin(np.radians(run.lat)), 0, 1e-12)
    assert sum(path.stat().st_size for path in run.path.rglob("*.h5")) < 500_000
    assert "within the declared symmetry" in run.status["message"]


def test_an_offset_hides_no_weak_term(solve):
    """The forcing tilts the family of fronts, and this one points against it."""
    found = [
        solve(
            STEADY
            | {"dealias": 2, "definitions": {"u": f"T - {offset}"}, "initial": {"T": f"{offset} + 1.7*z"}},
            equations={"T": "lap(T) + 4*u - u^3 - 0.001*z - 5*mean(u)"},
        ).status
        for offset in (0, 288)
    ]
    assert [(status["unstable"], status["neutral"]) for status in found] == [(2, 0)] * 2


def test_an_imperfect_pitchfork_has_no_event_beside_an_offset(solve):
    run = solve(
        STEADY | {"dealias": 2, "definitions": {"u": "T - 10"}, "initial": {"T": 10}, "parameters": {"r": 0}},
        equations={"T": "lap(T) + r*u - u^3 + 0.001*z - 5*mean(u)"},
        continuation={"parameter": "r", "to": 4},
    )
    assert not run.status["events"] and not run.branch["unstable"].any()


@pytest.mark.parametrize(
    "spec",
    [
        {"equations": {"u": "1j*(lap(u) - m*u + abs(u)^2*u)"}, "initial": {"u": "sqrt(m)"}, "complex": "u"},
        {"equations": {"u": "v", "v": "lap(u) + 2*m*u - u^3"}, "initial": {"u": 0, "v": 0}},
    ],
)
def test_undamped_waves_make_no_hopf_point(solve, spec):
    """In both, the modes of degree 1 have λ² = 4(m − 1) or half of that."""
    run = solve(STEADY | spec, degree=4, parameters={"m": 0.5}, continuation={"parameter": "m", "to": 1.45})
    (event,) = run.status["events"]
    assert (event["kind"], event["modes"]) == ("branch", 3) and abs(event["parameter"] - 1) < 1e-8
