"""Solutions with jumps, against exact answers."""

import numpy as np
import pytest
from scipy.special import i0e

from tests.support import codes

AXIS = "(0.6*x + 0.48*y + 0.64*z)"
NODAL = {"discretization": "nodal", "operator": {"alpha": 0.5, "delta": 0.5}}
LOSS = 48
"""c = 4(1 + α)/(αδ²), in L u = K u − c u."""
ALLEN_CAHN = NODAL | {"equations": {"u": "0.01*L(u) + u - u^3"}}
WAVY = "0.5*sin(3*x + 2*y*z)*cos(4*z - y) + 0.15*cos(5*x*y)"


def along_the_axis(run):
    lat, lon = np.radians(run.lat)[:, None], np.radians(run.lon)
    return np.cos(lat) * (0.6 * np.cos(lon) + 0.48 * np.sin(lon)) + 0.64 * np.sin(lat)


def test_a_tilted_front_jumps_by_the_exact_height_and_stays(solve):
    time, output = {"end": 1000, "step": 0.5}, {"times": [100], "diagnostics_every": 100}
    run = solve(ALLEN_CAHN, degree=127, initial={"u": f"tanh(3*{AXIS})"}, time=time, output=output)
    early, late = run.values(time=100), run.values()
    assert np.abs(late).min() == pytest.approx(np.sqrt(1 - 0.01 * LOSS), abs=0.005)
    assert (np.sign(late) == np.sign(along_the_axis(run))).all()
    assert np.abs(late - early).max() < 1e-12 and np.abs(late).max() < 1.001
    assert not codes(run)


def test_fronts_stop_where_the_true_ones_do(solve):
    """The mean is 0.2825 in the limit of both discretizations. A series of this degree gives 0.36."""
    run = solve(ALLEN_CAHN, degree=63, initial={"u": WAVY}, time={"end": 32, "step": 0.25})
    assert run.diagnostics["u_mean"][-1] == pytest.approx(0.2825, abs=0.004)
    assert max(run.diagnostics["u_max"].max(), -run.diagnostics["u_min"].min()) < 1.001
    assert not codes(run)


def test_a_jump_stays_in_place_and_decays(solve):
    """With the kernel 1 and δ = 2, L u = 2(mean u − u). The nodes lie evenly on both sides of this jump."""
    probes = {"north": {"value": "u", "at": [1e-6, 10]}, "south": {"value": "u", "at": [-1e-6, 10]}}
    run = solve(
        {"discretization": "nodal", "operator": {"kernel": 1, "delta": 2}, "equations": {"u": "L(u)"}},
        degree=15,
        initial={"u": "3 + sign(z)"},
        time={"end": 1, "step": 0.1},
        output={"diagnostics": probes},
    )
    table, decay = run.diagnostics, np.exp(-2 * run.diagnostics["time"])
    assert np.abs(run.values() - (3 + np.exp(-2) * np.sign(run.lat)[:, None])).max() < 1e-13
    assert np.abs(table["north"] - 3 - decay).max() + np.abs(table["south"] - 3 + decay).max() < 1e-13
    assert np.abs(table["u_l2"] ** 2 - 4 * np.pi * (9 + decay**2)).max() < 1e-12
    between = run.values_at(np.linspace(-90, 90, 501), 33.3)
    assert (np.diff(between) > -1e-13).all() and np.abs(between - 3).max() < np.exp(-2) + 1e-13


def cap_by_quadrature(s):
    """The steady u of L u + 1 = 0 on the cap s > 0.3, with u = 0 outside, for the kernel exp(−4r²)."""

    def ring_kernel(a, b):
        across = 8 * np.sqrt((1 - a**2) * (1 - b**2))
        return 2 * np.pi * np.exp(8 * (a * b - 1) + across) * i0e(across)

    nodes, weights = np.polynomial.legendre.leggauss(40)
    nodes, weights, loss = 0.65 + 0.35 * nodes, 0.35 * weights, np.pi * (1 - np.exp(-16)) / 4
    u = np.linalg.solve(loss * np.eye(40) - ring_kernel(nodes[:, None], nodes) * weights, np.ones(40))
    return (s > 0.3) * (1 + ring_kernel(s[..., None], nodes) @ (weights * u)) / loss


def test_a_volume_constraint_converges_to_direct_quadrature(solve):
    """The nodes miscount the cap by the root of their number along its rim, which gives the order 3/2."""
    spec = {
        "discretization": "nodal",
        "operator": {"kernel": "exp(-4*r^2)", "delta": 2, "normalize": False},
        "definitions": {"inside": f"heaviside({AXIS} - 0.3)"},
        "equations": {"u": "inside*(L(u) + 1)"},
        "initial": {"u": 0},
        "time": {"end": 1000, "step": 1, "steady": 1e-9},
        "output": {"grid": [20, 41]},
    }
    errors = []
    for degree in (15, 31, 63, 127):
        run = solve(spec, degree=degree)
        exact = cap_by_quadrature(along_the_axis(run))
        assert run.times[-1] < 1000 and not run.values()[exact == 0].any() and not codes(run)
        errors.append(np.linalg.norm(run.values() - exact) / np.linalg.norm(exact))
    assert -np.polyfit(np.arange(4), np.log2(errors), 1)[0] > 1.2 and errors[-1] < 2e-3


def test_no_mass_leaves_a_region(solve):
    spec = NODAL | {
        "definitions": {"inside": f"heaviside({AXIS} - 0.3)"},
        "equations": {"u": "inside*(L(inside*u) - u*L(inside))"},
        "initial": {"u": "inside*exp(3*x)"},
    }
    run = solve(spec, degree=31, time={"end": 1, "step": 0.02})
    mean, values = run.diagnostics["u_mean"], run.values()
    assert np.ptp(mean) < 1e-13 and not values[along_the_axis(run) < 0.3].any()
    assert np.ptp(values[along_the_axis(run) > 0.3]) < 0.5 * np.ptp(run.values(time=0))


def test_a_peridynamic_jump_oscillates_in_place(solve):
    spec = NODAL | {"equations": {"u": "v", "v": "L(u)"}, "initial": {"u": "sign(z)", "v": 0}}
    output = {"diagnostics": {"above": {"value": "u", "at": [1e-7, 0]}}}
    run = solve(spec, degree=255, symmetry={"longitude": 512}, time={"end": 0.4, "step": 0.05}, output=output)
    table = run.diagnostics
    assert np.abs(table["above"] - np.cos(np.sqrt(LOSS) * table["time"])).max() < 0.01


def test_a_smooth_kernel_reaches_a_steady_state(solve):
    """Its eigenvalues fall to 0, so nothing damps the parts of a row that cancel."""
    operator = {"kernel": "exp(-2*r^2)", "delta": 2, "form": "convolution"}
    spec = {"discretization": "nodal", "operator": operator, "equations": {"u": "L(u)/2 - u + sign(z)"}}
    for time in ({"step": 0.5}, {"tolerance": 1e-6}, {"tolerance": 1e-6, "scheme": "adams"}):
        run = solve(spec, degree=31, initial={"u": 1}, time={"end": 500, "steady": 1e-8, **time})
        assert run.times[-1] < 500 and not codes(run)
        assert np.abs(run.values() + run.values()[::-1]).max() < 1e-6
