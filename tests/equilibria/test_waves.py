"""Rotating waves and turning phases, against exact answers and real runs."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nonlocal_sphere.errors import InaccurateError

ROTATING = {"kind": "equilibrium", "frame": "rotating"}
NEURAL_FIELD = {
    "degree": 39,
    "definitions": {"drive": "4*pi*(x*mean(x*tanh(u)) + y*mean(y*tanh(u)) + z*mean(z*tanh(u)))"},
    "equations": {"u": "-u - 3*a + drive", "a": "u - a"},
}
BRUSSELATOR = {
    "degree": 11,
    "dealias": 2,
    "operator": {"alpha": -0.5, "delta": 0.5},
    "parameters": {"B": 5.25},
    "equations": {"u": "0.05*L(u) + 2 - (B + 1)*u + u^2*v", "v": "0.05*L(v) + B*u - u^2*v"},
}
GINZBURG_LANDAU = {
    "degree": 9,
    "dealias": 2,
    "complex": "u",
    "parameters": {"r": 1},
    "equations": {"u": "(1 + 0.5j)*lap(u) + r*u - (1 + 0.8j)*abs(u)^2*u"},
}


@pytest.mark.parametrize("turn", [[0, 0, 0], [0.4, -1.1, 0.3]])
def test_a_neural_field_turns_about_any_axis(solve, turn):
    """u = A (x cos Ωt + y sin Ωt), where Ω² = 2 and 2A = ∫ x tanh(A x) dΩ, by quadrature."""
    first, second, axis = Rotation.from_rotvec(turn).as_matrix().T
    e1, e2 = (f"({a}*x + {b}*y + {c}*z)" for a, b, c in (first, second))
    run = solve(ROTATING | NEURAL_FIELD, initial={"u": f"3*{e1}", "a": f"{e1} - 1.3*{e2}"})
    velocity = np.array(run.status["angular_velocity"])
    assert abs(np.linalg.norm(velocity) - np.sqrt(2)) < 1e-8 and velocity @ axis > 1.414
    assert abs(run.diagnostics["u_l2"][0] / np.sqrt(4 * np.pi / 3) - 2.82754645214) < 1e-8


def test_a_run_from_a_wave_turns_it_at_that_velocity(solve):
    guess = {"u": "2 + 0.4*x", "v": "B/2 - 0.4*x + 0.2*(0.6*y + 0.8*z)"}
    wave = solve(ROTATING | BRUSSELATOR, initial=guess)
    assert abs(np.linalg.norm(wave.status["angular_velocity"]) - 1.96486485354) < 1e-9
    assert (wave.status["unstable"], wave.status["neutral"]) == (2, 3)
    start = {name: {"snapshot": str(wave.path)} for name in "uv"}
    run = solve(BRUSSELATOR, initial=start, time={"end": 0.5, "step": 0.005})
    x, y, z = Rotation.from_rotvec(0.5 * np.array(wave.status["angular_velocity"])).apply([1, 0, 0])
    there = run.values_at(np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x)), field="u")
    assert abs(there - wave.values_at(0, 0, field="u")) < 1e-7


def test_the_phase_takes_the_motion_of_a_spiral(solve):
    spec = GINZBURG_LANDAU | {"parameters": {"r": 3}, "initial": {"u": "x + 1j*y"}, "kind": "equilibrium"}
    status = solve(spec, frame="rotating").status
    assert np.linalg.norm(status["angular_velocity"]) < 1e-9 and -2 < status["phase_rate"] < -1.7
    with pytest.raises(InaccurateError, match=f"rate {status['phase_rate']:.6f}"[:-1] + ".*frame: rotating"):
        solve(spec)


def test_a_uniform_oscillation_loses_stability_as_benjamin_and_feir_say(solve):
    """With k = ℓ(ℓ + 1), a mode grows once 2r(1 + bc) + (1 + b²)k < 0."""
    spec = ROTATING | GINZBURG_LANDAU | {"degree": 5, "initial": {"u": 1}}
    equations = {"u": "(1 - 3j)*lap(u) + r*u - (1 + 1j)*abs(u)^2*u"}
    run = solve(spec, equations=equations, continuation={"parameter": "r", "to": 7})
    (event,) = run.status["events"]
    assert abs(event["parameter"] - 5) < 1e-8 and event["modes"] == 3
    assert np.allclose(run.branch["phase_rate"], -run.branch["parameter"], 0, 1e-9)
    assert not run.branch["angular_speed"].any()


def test_a_rossby_haurwitz_wave(solve):
    """It turns westward at 2/ℓ(ℓ + 1)."""
    spec = {"degree": 5, "dealias": 2, "operators": {"G": {"inverse": "lap"}}, "initial": {"q": "0.3*x*y"}}
    run = solve(ROTATING | spec, equations={"q": "-jacobian(G(q), q + 2*z)"})
    assert np.allclose(run.status["angular_velocity"], [0, 0, -1 / 3], 0, 1e-12)
