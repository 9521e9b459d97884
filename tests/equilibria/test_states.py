"""Single equilibria, against exact answers and against real runs."""

import json

import numpy as np
import pytest
from scipy.special import lpmv
from typer.testing import CliRunner

import nonlocal_sphere
from nonlocal_sphere.cli import app
from nonlocal_sphere.errors import InaccurateError, InputError
from nonlocal_sphere.transform.coefficients import ROOT_AREA, index
from tests.support import CONFIGS, codes

STEADY = {"kind": "equilibrium", "degree": 15}
ALLEN_CAHN = {"degree": 17, "dealias": 2, "model": "allen_cahn", "operator": {"alpha": -0.5, "delta": 0.5}}
LAT, LON = np.array([[-70.0], [10], [55]]), np.array([20.0, 130, 290])
X, Z = np.cos(np.radians(LAT)) * np.cos(np.radians(LON)), np.sin(np.radians(LAT))


def eigenvalues(run):
    return np.array(run.status["eigenvalues"]) @ [1, 1j]


def test_the_nematic_state(tmp_path):
    """S = ⟨P₂⟩ under exp(10 S z²), by quadrature in extended precision."""
    spec = CONFIGS / "equilibria" / "nematic.yaml"
    run = nonlocal_sphere.run(spec, tmp_path, overrides={"continuation": None, "degree": 39})
    assert abs(run.diagnostics["S"][0] - 0.7901371605184676) < 1e-12
    assert abs(run.coefficients()[0, 0] * ROOT_AREA - 1) < 1e-14
    shown = json.loads(CliRunner().invoke(app, ["info", str(tmp_path), "--json"]).stdout)
    assert shown["residual"] < 1e-11 and shown["eigenvalues"][0][0] < 0
    assert (shown["events"], shown["unstable"], shown["neutral"], shown["warnings"]) == ([], 0, 3, [])
    assert (run.fields, run.times.tolist(), run.branch) == (["u"], [0], {})


def test_eigenvalues_are_the_growth_rates_of_a_run(solve):
    """And a saved mode can be added to the saved state. The pattern has no axis in common with the grid."""
    spec = ALLEN_CAHN | {"parameters": {"epsilon": 0.37}}
    state = solve(spec, kind="equilibrium", initial={"u": "2*(x + z)*y"})
    assert state.status["neutral"] == 3 and not state.status["warnings"]
    for k in (1, state.status["unstable"], state.status["unstable"] + 1):
        run = solve(
            spec,
            definitions={"mode": {"snapshot": str(state.path), "variable": f"u_mode{k}"}},
            initial={"u": {"snapshot": str(state.path), "expression": "1e-7*mode"}},
            time={"end": 1, "step": 1 / 32},
        )
        expected = np.exp(eigenvalues(state)[k - 1]) * state.coefficients(f"u_mode{k}")
        assert np.abs((run.coefficients() - state.coefficients()) / 1e-7 - expected).max() < 1e-5


def test_a_uniform_state_has_its_eigenvalues_in_groups(solve):
    run = solve(ALLEN_CAHN, kind="equilibrium", parameters={"epsilon": 0.1}, initial={"u": 0})
    rates = np.repeat(1 + 0.01 * run.spectrum["L"], 2 * np.arange(18) + 1)
    assert run.status["unstable"] == (rates > 0).sum() > 100
    assert np.allclose(eigenvalues(run), rates[: len(eigenvalues(run))], 0, 1e-13)
    assert abs(run.coefficients("u_mode2")[index(1, 0)] - ROOT_AREA) < 1e-13


def test_a_variable_coefficient_keeps_the_mean_and_needs_balanced_sources(solve):
    """div((2 + z) grad x) = −4x − 3xz."""
    spec = STEADY | {"equations": {"u": "div((2 + z)*grad(u)) + 4*x + 3*x*z + s"}, "initial": {"u": 5}}
    assert np.allclose(solve(spec, parameters={"s": 0}).values_at(LAT, LON), 5 + X, 0, 1e-12)
    with pytest.raises(InaccurateError, match=r"no equilibrium.*rate 0\.035") as failure:
        solve(spec, parameters={"s": 0.01})
    assert failure.value.cause == "no_equilibrium"


def test_a_nonlinear_poisson_problem_from_far_away_and_with_fields_of_any_size(solve):
    equations = {"u": "lap(u) - exp(u) + exp(3*z) + 6*z", "v": "lap(v) - v + 1e-12*u"}
    run = solve(STEADY, degree=23, equations=equations, initial={"u": "-9 + 5*x", "v": 1})
    assert np.allclose(run.values_at(LAT, LON), 3 * Z, 0, 1e-11)
    assert np.allclose(run.values_at(LAT, LON, "v"), 1e-12 * Z, 0, 1e-22)


def test_a_field_far_smaller_than_its_guess(solve):
    run = solve(STEADY, degree=1, equations={"u": "lap(u) + 8e-12 - 1e24*u^3"}, initial={"u": 1})
    assert np.allclose(run.values(), 2e-12, 1e-10, 0)


def test_two_conserved_sums(solve):
    """a + b ⇌ c keeps a + c and b + 2c."""
    equations = {"a": "lap(a) - a*b + c", "b": "lap(b) + 2*(c - a*b)", "c": "lap(c) + a*b - c"}
    run = solve(STEADY, degree=7, equations=equations, initial={"a": "3 + z", "b": "5 + x", "c": 0})
    c = (12 - np.sqrt(24)) / 4
    assert np.allclose(
        [run.diagnostics[f"{name}_mean"][0] for name in "abc"], [3 - c, 5 - 2 * c, c], 0, 1e-12
    )
    assert run.status["neutral"] == 2 and eigenvalues(run)[0].real < -1


@pytest.mark.parametrize(
    ("weights", "guess", "symmetry", "neutral"),
    [
        ((0, 0), "y + z/2", {}, 2),
        ((0, 0), "2*x*y", {"longitude": 2}, 1),
        ((0, 0), "x", {"equator": True}, 1),
        ((0.3, 0), "y", {}, 1),
        ((0.3, 0), "x", {}, 0),
        ((0, 0.3), "y", {}, 1),
        ((0.3, 0.1), "y", {}, 0),
    ],
)
def test_just_the_rotations_that_the_equations_allow_are_left_out(solve, weights, guess, symmetry, neutral):
    run = solve(
        STEADY,
        degree=11,
        dealias=2,
        equations={"u": "0.14*lap(u) + (1 - a*x^2 - b*z^2)*u - u^3"},
        parameters=dict(zip("ab", weights, strict=True)),
        initial={"u": guess},
        symmetry=symmetry,
    )
    assert run.status["neutral"] == neutral and np.abs(eigenvalues(run)).min() > 1e-3
    assert run.status["residual"] + run.status["drift"] < 1e-11 and run.diagnostics["u_max"][0] > 0.3


def test_a_phase_is_neutral_and_a_turning_one_is_no_equilibrium(solve):
    spec = STEADY | {"degree": 5, "complex": "u", "initial": {"u": "0.5 + 0.5j + z/10"}}
    spec |= {"equations": {"u": "lap(u) + u - (1 + 1j*c)*abs(u)^2*u"}}
    run = solve(spec, parameters={"c": 0})
    assert np.allclose(np.abs(run.values()), 1, 0, 1e-12) and run.status["neutral"] == 1
    assert np.allclose(eigenvalues(run)[:7], [-2] * 4 + [-4] * 3, 0, 1e-9)
    with pytest.raises(InaccurateError, match=r"a wave.*phase at the rate -0.5\. .*frame: rotating"):
        solve(spec, parameters={"c": 0.5})


def test_schrodingers_standing_states_are_those_of_its_gradient_flow(solve):
    spec = STEADY | {"degree": 9, "dealias": 2, "complex": "u", "initial": {"u": "x + 1j*y"}}
    spec |= {"equations": {"u": "(a + (1 - a)*1j)*(lap(u) + 2.5*u - abs(u)^2*u)"}}
    standing, damped = (solve(spec, parameters={"a": a}) for a in (0, 1))
    assert np.allclose(np.abs(standing.values()), np.abs(damped.values()), 0, 1e-10)
    assert standing.status["unstable"] == 0 and not standing.status["warnings"]


@pytest.mark.parametrize("frequency", [30, 0])
def test_a_local_instability_is_found_behind_many_slow_modes(solve, frequency):
    """a + ib obeys a scalar equation with a turning phase. On an axis, that is a matrix for each order."""
    growth = "(1.2*z^4 - 1)"
    equations = {
        "u": "0.001*(lap(u) - (1 + z^2)*u)",
        "a": f"0.001*lap(a) + {growth}*a - {frequency}*b",
        "b": f"0.001*lap(b) + {growth}*b + {frequency}*a",
    }
    run = solve(STEADY, equations=equations, initial=dict.fromkeys("uab", 0))
    (z, weights), rates = np.polynomial.legendre.leggauss(16), []
    for m in range(16):
        l = np.arange(m, 16)
        basis = lpmv(m, l[:, None], z) * np.sqrt(weights)
        basis /= np.linalg.norm(basis, axis=1, keepdims=True)
        matrix = basis * (1.2 * z**4 - 1) @ basis.T - np.diag(0.001 * l * (l + 1))
        rates += [*np.linalg.eigvalsh(matrix)] * (4 if m else 2)
    growing = sorted((rate for rate in rates if rate > 0), reverse=True)
    assert run.status["unstable"] == len(growing) > 0
    assert np.allclose(eigenvalues(run)[: len(growing)].real, growing, 0, 1e-8)
    assert np.allclose(np.abs(eigenvalues(run)[: len(growing)].imag), frequency, 0, 1e-8)


def test_no_convergence_keeps_the_best_iterate(tmp_path, monkeypatch):
    monkeypatch.setattr("nonlocal_sphere.solvers.newton._MOST_STEPS", (20, 20, 20))
    spec = STEADY | {"degree": 3, "equations": {"u": "lap(u) + 1 + u^2"}, "initial": {"u": "2 + z"}}
    for _ in range(2):
        with pytest.raises(InaccurateError, match=r"did not converge.*best iterate") as failure:
            nonlocal_sphere.run(spec, tmp_path, resume=True)
    run = nonlocal_sphere.open_run(failure.value.directory)
    assert ROOT_AREA <= run.status["residual"] < 15 and run.status["eigenvalues"] == []
    assert run.values().shape == (4, 7)


def test_warnings_and_bad_guesses(solve):
    coarse = solve(ALLEN_CAHN, kind="equilibrium", degree=7, dealias=1, initial={"u": "z + x/2 + x*y/3"})
    assert codes(coarse) == ["unresolved", "grid_turns_the_state"]
    weighted = solve(STEADY, degree=7, equations={"u": "(2 + z)*lap(u)"}, initial={"u": "1 + z"})
    assert codes(weighted)[0] == "zero_eigenvalue"
    with pytest.raises(InputError, match=r"initial: .*not finite at this guess"):
        solve(STEADY, equations={"u": "lap(u) - log(u)"}, initial={"u": "z"})


def test_krylov_iterations_do_not_grow_with_the_degree(solve):
    spec = ALLEN_CAHN | {"kind": "equilibrium", "parameters": {"epsilon": 0.3}, "initial": {"u": "z"}}
    runs = [solve(spec, degree=n, symmetry={"longitude": n + 1}) for n in (31, 127)]
    coarse, fine = (run.status["timings"]["newton_products"] for run in runs)
    assert fine <= 1.1 * coarse


TRAPPED = {"equations": {"u": "0.001*lap(u) - 10*z^2*u + 0.11*u - u^3"}}
"""Near the equator it is a harmonic oscillator, whose top eigenvalue is about 0.11 − √(0.001·10)."""
BANDED = {"model": "swift_hohenberg", "operator": {"alpha": -0.5, "delta": 0}}


@pytest.mark.parametrize(
    ("spec", "low", "high", "cause"), [(TRAPPED, 15, 47, "tail"), (BANDED, 11, 31, "growing_degree")]
)
def test_growth_that_the_degree_hides_is_told(tmp_path, spec, low, high, cause):
    coarse, fine = (
        nonlocal_sphere.run(STEADY | spec | {"degree": n, "initial": {"u": 0}}, tmp_path / str(n), threads=1)
        for n in (low, high)
    )
    assert coarse.status["unstable"] == 0 < fine.status["unstable"] and not fine.status["warnings"]
    (notice,) = coarse.status["notices"]
    assert notice["code"] == "modes_unresolved" and cause in notice
