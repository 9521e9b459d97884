"""On a resolved, smooth problem the two discretizations must agree, whatever the features."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere.native.program import Team
from nonlocal_sphere.transform.coefficients import normal_draws
from nonlocal_sphere.transform.evaluate import RingSampler
from nonlocal_sphere.transform.gauss.points import OutputGrid
from nonlocal_sphere.transform.layout import Layout, Symmetry
from tests.support import codes

SMOOTH = {
    "degree": 47,
    "operator": {"alpha": 0.5, "delta": 0.5},
    "equations": {"u": "0.1*L(u) + u - u^3"},
    "initial": {"u": "0.2 + 0.3*x*y + z/4"},
    "time": {"end": 0.5, "step": 0.05},
}
PROBES = {
    "here": {"value": "u^2 + L(u) + x", "at": [31, -47]},
    "pole": {"value": "u", "at": [90, 0]},
    "most": {"max": "u*z"},
    "total": {"integral": "u*L(u^2)"},
}
FEATURES = {
    "plain": {},
    "laplacian": {"equations": {"u": "0.09*lap(u) + u - u^3"}},
    "energy and probes": {"energy": "-u*L(u)/2 + (u^2 - 1)^2/4", "output": {"diagnostics": PROBES}},
    "nested": {"equations": {"u": "0.02*L(u*L(u)/9 + L(x*u)/9) - z*L(z) + mean(u^2) - u*mean(u) + 1"}},
    "vectors": {
        "equations": {"u": "0.01*lap(u) - div(u*grad(L(u)))/5000 + dot(grad(u), grad(x)) + dphi(u)/3"},
        "output": {"diagnostics": {"slope": {"value": "dot(grad(u), grad(y))", "at": [-20, 100]}}},
    },
    "system": {
        "equations": {"u": "v + sin(t)*z", "v": "0.1*L(u) - u*v"},
        "initial": {"u": "x*z", "v": "0.1"},
        "split": "full",
    },
    "complex": {
        "equations": {"u": "(0.1 + 0.2j)*L(u) + u - (1 - 1j)*abs(u)^2*u"},
        "complex": ["u"],
        "initial": {"u": "(x + 1j*y)/3"},
    },
    "derived": {"definitions": {"w": "L(u^2) + x*u"}, "output": {"fields": ["w"], "times": [0.22]}},
    "map": {
        "definitions": {"d": {"harmonics": [[2, 1, 0.3], [0, 0, 1]]}},
        "equations": {"u": "0.1*d*L(u) - d*u^2"},
        "output": {"diagnostics": {"there": {"value": "d*u", "at": [10, 20]}}},
    },
    "symmetry": {
        "initial": {"u": "0.3*(x^2 - y^2) + z^2/4"},
        "symmetry": {"longitude": 2, "equator": True},
        "output": {"grid": [9, 14]},
    },
    "dealias and radius": {"dealias": 1.5, "radius": 2, "degree": 46, "initial": {"u": "x*y/9"}},
    "noise": {"noise": {"u": {"amplitude": 0.01, "degree": 3}}, "output": {"times": [0.22]}},
    "stabilized multistep": {
        "time": {"end": 0.5, "step": 0.05, "scheme": "imex_bdf4"},
        "stabilization": {"u": 1},
    },
    "step doubling": {"time": {"end": 0.5, "tolerance": 1e-12}},
    "adams": {"time": {"end": 0.5, "tolerance": 1e-13, "scheme": "adams"}},
}


@pytest.mark.parametrize("keys", FEATURES.values(), ids=FEATURES)
def test_it_agrees_with_the_series(solve, keys):
    modal, nodal = solve(SMOOTH | keys), solve(SMOOTH | keys, discretization="nodal")
    assert codes(nodal) == codes(modal) and nodal.fields == modal.fields
    for field in modal.fields:
        for time in modal.times:
            assert np.abs(nodal.values(field, time) - modal.values(field, time)).max() < 1e-10
            assert np.abs(nodal.coefficients(field, time) - modal.coefficients(field, time)).max() < 1e-10
    assert list(nodal.diagnostics) == list(modal.diagnostics)
    for name in modal.diagnostics.keys() - {"step_size", "order"}:
        assert nodal.diagnostics[name][-1] == pytest.approx(modal.diagnostics[name][-1], abs=1e-9), name


@settings(max_examples=40)
@given(
    st.integers(0, 40),
    st.integers(1, 23),
    st.integers(1, 130) | st.sampled_from([49, 77, 301, 511, 1001, 2047]),
    st.integers(1, 6),
    st.booleans(),
)
def test_the_output_grid_may_have_any_shape(degree, nlat, nlon, sectors, equator):
    layout, team = Layout(degree, Symmetry(sectors, equator)), Team(1)
    points, row = OutputGrid(layout, (nlat, nlon), team), layout.rows(1)
    layout.pack(normal_draws(degree, 0, "u"), row[0])
    workspace = points.workspace(1)
    length = workspace.tiles.points // 2
    team.run(*workspace.synthesis(list(row)))
    # One thread reuses one tile, which ends with the last rings.
    tiles = workspace.tiles.values[0, 0, :length]
    expected = RingSampler(degree, points.grid.lat).on_grid(layout.unpack(row[0]), nlon)
    assert np.abs(tiles.ravel() - points.tiled(expected)[-tiles.size :]).max() < 1e-12
