import numpy as np
import pytest

from nonlocal_sphere import InaccurateError, InputError, open_run

LOCAL = {"degree": 8, "operator": {"delta": 0}}


def test_poisson_keeps_the_mean(solve):
    run = solve(LOCAL, kind="poisson", rhs="3 + z + x*y")
    assert run.fields == ["u", "f"]
    assert run.values_at(30, 45, "u") == pytest.approx(3 - 0.5 / 2 - 0.375 / 6, rel=1e-14)


def test_helmholtz(solve):
    assert solve(LOCAL, kind="helmholtz", c=2, rhs="3 + 1j*z").values_at(30, 0) == pytest.approx(
        3 / 4 + 0.5j / 2, rel=1e-14
    )


@pytest.mark.parametrize("c", ["sqrt(6)", "sqrt(6) + 1e-10"])
def test_resonance_is_refused_unless_f_has_nothing_there(solve, c):
    with pytest.raises(InputError, match="of degree 2"):
        solve(LOCAL, kind="helmholtz", c=c, rhs="z + 1e-6*x*y")
    assert solve(LOCAL, kind="helmholtz", c=c, rhs="z").values_at(90, 0) == pytest.approx(1 / 4, rel=1e-9)


def test_an_eigenvalue_that_is_zero_to_rounding_is_refused(solve):
    with pytest.raises(InputError, match="of degree 2"):
        solve(LOCAL, kind="poisson", operator={"symbol": "sin(pi*l/2)"}, rhs="z^2")


def test_a_table_of_spectra(solve):
    table = {
        "alpha": [-0.5, 0.5],
        "delta": [0, 2],
        "methods": ["Recurrence", "asymptotic"],
        "errors": True,
        "timing": True,
    }
    found, l = solve({"kind": "spectrum", "degree": 60, "spectrum": table}).spectrum, np.arange(61)
    assert found["method"].tolist() == ["recurrence", "asymptotic"]
    np.testing.assert_allclose(found["eigenvalue"][0, 0], [-l * (l + 1), -2 * l], rtol=1e-14)
    assert (
        found["error"][0].max() < 1e-14 and found["error"][1, 0, 1].max() > 1e-8 > found["error"][1, 0, 1, 60]
    )
    assert found["seconds"].shape == (2, 2, 2, 6) and (found["seconds"] > 0).all()


def test_operators_and_vectors_in_the_right_hand_side(solve):
    """lap exp(z/R) = div(exp(z/R) grad z)/R."""
    run = solve(
        LOCAL
        | {"kind": "poisson", "degree": 20, "radius": 3, "definitions": {"g": "exp(z/3)", "h": "u*dphi(x)"}},
        rhs="div(g*grad(z))/3 + mean(g)",
        output={"fields": ["h"], "diagnostics": {"miss": {"max": "abs(L(u) - f + mean(f))"}}},
    )
    assert run.values_at(30, 90, "u") == pytest.approx(np.exp(0.5), rel=1e-13)
    assert run.values_at(30, 90, "h") == pytest.approx(-np.exp(0.5) * 1.5 * 3**0.5, rel=1e-13)
    assert run.diagnostics["miss"][0] < 1e-14


@pytest.mark.parametrize("accuracy", [None, 1e-3, 1e-11])
@pytest.mark.parametrize("rhs", ["lap(g) + 9*g", "g*(9 + 400*(1 - z^2) - 40*z)"])
def test_the_degree_is_chosen_for_the_accuracy(solve, rhs, accuracy):
    spec = {"kind": "helmholtz", "c": 3, "operator": {"delta": 0}, "definitions": {"g": "exp(20*(z - 1))"}}
    run = solve(spec, rhs=rhs, **({"accuracy": accuracy} if accuracy else {}))
    z, weights = np.polynomial.legendre.leggauss(80)
    exact = np.exp(20 * (z - 1))
    miss = run.values_at(np.degrees(np.arcsin(z)), 0 * z) - exact
    error = np.sqrt(weights @ miss**2 / (weights @ exact**2))
    assert error <= 1.1 * run.status["error_estimate"] <= 1.1 * (accuracy or 1e-6)
    assert len(run.coefficients()) < (128 if accuracy == 1e-11 else 40)


def test_a_jump_is_solved_but_short_of_the_accuracy(solve):
    """u′ = ∓1/(1 ± z), so u falls by log 2 from the equator to the north pole."""
    with pytest.raises(InaccurateError, match="degree 127 is too low") as caught:
        solve(LOCAL | {"kind": "poisson", "degree": 127, "accuracy": 1e-9}, rhs="sign(z)")
    run = open_run(caught.value.directory)
    assert caught.value.exit_code == 5 and run.status["state"] == "finished"
    assert abs(run.values_at(90, 0) / -np.log(2) - 1) < run.status["error_estimate"] < 0.01
