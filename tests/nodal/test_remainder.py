"""What the values hold beside their series: it must diffuse, must not drift, and must not go unnoticed."""

import numpy as np
import pytest

from nonlocal_sphere.errors import NlsphereError
from tests.support import codes

NODAL = {"discretization": "nodal"}


@pytest.mark.parametrize("time", [{"scheme": "adams", "tolerance": 1e-6}, {"step": 0.25}])
def test_a_series_stays_that_of_its_values_under_a_growing_linear_part(solve, time):
    spec = NODAL | {"degree": 15, "operator": {"kernel": "exp(-9*r^2)", "delta": 2}}
    spec |= {"equations": {"u": "0.01*L(u) + u - u^3"}, "initial": {"u": "tanh(3*(z - 0.1))"}}
    full = solve(spec, split="full", time=time | {"end": 100})
    papers = solve(spec, time={"end": 100, "step": 0.25})
    assert np.allclose(full.values(), papers.values(), 0, 1e-6) and np.abs(full.values()).max() < 1.01


@pytest.mark.parametrize("flux", ["(1 + 0.01*z)*grad(u)", "-(grad(-u)/(1 - 0.01*z) + 0.001*z*grad(z))"])
def test_a_varying_diffusivity_smooths_a_jump(solve, flux):
    """All but degree 1 has decayed. The diffusivity changes that by less than the tolerance."""
    spec = NODAL | {"degree": 15, "initial": {"u": "heaviside(x - 0.5)"}, "time": {"end": 2, "step": 0.004}}
    run = solve(spec, equations={"u": f"div({flux})"})
    x = np.outer(np.cos(np.radians(run.lat)), np.cos(np.radians(run.lon)))
    assert np.allclose(run.values(), 0.25 + 9 / 16 * x * np.exp(-4), 0, 5e-3)
    assert np.ptp(run.diagnostics["u_mean"]) < 1e-11


def test_a_reaction_grows_nothing_between_the_nodes_of_a_varying_diffusivity(solve):
    spec = {"degree": 23, "equations": {"u": "div((0.1 + 0.01*z)*grad(u)) + u - u^3"}}
    spec |= {"initial": {"u": "x*y + 0.3*z + 0.01"}, "time": {"end": 30, "step": 0.02}}
    assert np.allclose(solve(spec | NODAL).values(), solve(spec).values(), 0, 1e-4)


@pytest.mark.parametrize(("data", "warns"), [("heaviside(x - 0.5)", True), ("exp(x)", False)])
def test_advection_warns_of_what_it_leaves_behind(solve, data, warns):
    run = solve(
        NODAL, degree=31, equations={"u": "-dphi(u)"}, initial={"u": data}, time={"end": 1, "step": 0.02}
    )
    assert [notice["error"] > 0.2 for notice in run.status["notices"]] == [True] * warns
    assert codes(run) == ["nodes_too_few"] * warns


def test_ripples_that_blow_up_are_named(solve):
    spec = NODAL | {"degree": 31, "operator": {"alpha": 0.5, "delta": 0.5}, "time": {"end": 60, "step": 0.25}}
    with pytest.raises(NlsphereError) as caught:
        solve(spec, equations={"u": "0.002*L(u) + u*(1 - u)"}, initial={"u": "heaviside(x - 0.9)"})
    assert "ripples" in str(caught.value)
