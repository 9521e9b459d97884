"""Nodal runs among the other features: resuming, studies, accuracy, advice and refusals."""

import json

import numpy as np
import pytest

import nonlocal_sphere as ns
from nonlocal_sphere.errors import BlowUpError, InaccurateError, InputError, StoppedError
from nonlocal_sphere.storage.reader import errors_between
from tests.nodal.test_jumps import ALLEN_CAHN, AXIS, WAVY, along_the_axis
from tests.support import codes, contents, nlsphere, write_spec

ROUGH = ALLEN_CAHN | {
    "degree": 16,
    "initial": {"u": f"sign({WAVY})/2"},
    "time": {"end": 2, "step": 0.125},
    "output": {"every": 0.5, "grid": [11, 21], "diagnostics": {"p": {"value": "u", "at": [10, 20]}}},
}
TIMES = {
    "etdrk4": {},
    "noise": {"noise": {"u": {"amplitude": 0.01}}},
    "multistep": {"time": {"end": 2, "step": 0.125, "scheme": "imex_bdf4"}},
    "doubling": {"time": {"end": 2, "tolerance": 1e-7}},
    "adams": {"time": {"end": 2, "tolerance": 1e-6, "scheme": "adams"}},
    "accuracy": {"time": {"end": 2}, "accuracy": 0.03, "degree": 127},
}


@pytest.mark.parametrize("keys", TIMES.values(), ids=TIMES)
def test_it_resumes_to_the_same_bits_on_any_threads(tmp_path, keys):
    spec, stops = ROUGH | keys, 0
    ns.run(spec, tmp_path / "whole", threads=1)
    while stops < 6:
        with pytest.raises(StoppedError):
            ns.run(spec, tmp_path / "pieces", threads=1 + stops % 3, resume=True, walltime=1e-9)
        stops += 1
    ns.run(spec, tmp_path / "pieces", threads=2, resume=True)
    assert contents(tmp_path / "pieces") == contents(tmp_path / "whole")


def test_a_snapshot_stands_in_for_the_checkpoint_and_starts_another_run(tmp_path, solve):
    whole, first = solve(ROUGH), solve(ROUGH, time={"end": 1, "step": 0.125})
    second = solve(ROUGH, initial={"u": {"snapshot": str(first.path)}}, time={"end": 1, "step": 0.125})
    assert np.abs(second.values() - whole.values()).max() < 1e-13
    (first.path / "checkpoint.h5").unlink()
    assert np.array_equal(ns.run(ROUGH, first.path, resume=True).values(), whole.values())


DECAY = {
    "discretization": "nodal",
    "operator": {"kernel": 1, "delta": 2},
    "equations": {"u": "L(u)"},
    "time": {"end": 0.5},
}


@pytest.mark.parametrize("level", [0.1, 0.37, 0.62, 0.9])
@pytest.mark.parametrize("axis", ["z", AXIS])
def test_an_accuracy_holds_at_a_jump(solve, axis, level):
    run = solve(
        DECAY, initial={"u": f"heaviside({axis} - {level})"}, accuracy=0.02, output={"grid": [24, 48]}
    )
    inside = run.values(time=0)
    exact = inside * np.exp(-1) + (1 - level) / 2 * (1 - np.exp(-1))
    weights = np.sqrt(np.cos(np.radians(run.lat)))[:, None]
    error = np.linalg.norm(weights * (run.values() - exact)) / np.linalg.norm(weights * exact)
    assert error <= run.status["error_estimate"] <= 0.02


def test_a_tight_accuracy_holds_for_a_smooth_solution(solve):
    spec = {"operator": ALLEN_CAHN["operator"], "equations": {"u": "0.1*L(u) + u - u^3"}}
    spec |= {"initial": {"u": "x*y + z/2"}, "time": {"end": 1}}
    nodal, modal = solve(spec, discretization="nodal", accuracy=1e-8), solve(spec, accuracy=1e-12)
    assert errors_between(nodal, modal, ["u"])[1] <= nodal.status["error_estimate"] <= 1e-8


def test_an_accuracy_beyond_the_degree_is_refused_with_that_cause(tmp_path):
    spec = DECAY | {"initial": {"u": f"sign({AXIS} - 0.3)"}, "degree": 63, "accuracy": 1e-8}
    with pytest.raises(InaccurateError) as caught:
        ns.run(spec, tmp_path)
    assert caught.value.cause == "degree" and "nodal" not in str(caught.value)


FRONT = {key: value for key, value in ALLEN_CAHN.items() if key != "discretization"}
FRONT |= {"initial": {"u": f"tanh(2*{AXIS})"}, "degree": 31, "time": {"end": 20, "step": 0.25}}


def test_the_advice_to_hold_values_mends_a_run(solve):
    modal = solve(FRONT)
    assert [n["advises_nodal"] for n in modal.status["notices"] if n["code"] == "unresolved"] == [True]
    nodal = solve(FRONT, discretization="nodal")
    assert not codes(nodal) and (np.sign(nodal.values()) == np.sign(along_the_axis(nodal))).all()
    assert np.abs(nodal.values()).min() > 0.7


def test_a_local_diffusion_is_advised_a_higher_degree(solve):
    spec = FRONT | {"equations": {"u": "0.0005*lap(u) + u - u^3"}, "operator": None}
    assert [n["advises_nodal"] for n in solve(spec).status["notices"] if n["code"] == "unresolved"] == [False]
    assert "nodes_too_few" in codes(solve(spec, discretization="nodal"))


def test_a_run_to_an_accuracy_gives_the_same_advice(tmp_path, solve):
    spec = FRONT | {"time": {"end": 20}, "accuracy": 0.02, "degree": 63}
    with pytest.raises(InaccurateError, match="discretization: nodal"):
        ns.run(spec, tmp_path / "modal")
    assert solve(spec, discretization="nodal", output={"grid": [16, 31]}).status["error_estimate"] < 0.02


def test_a_jump_that_is_advected_draws_a_warning(solve):
    spec = {"discretization": "nodal", "equations": {"u": "dphi(u)"}, "initial": {"u": "sign(x)"}}
    assert "nodes_too_few" in codes(solve(spec, degree=31, time={"end": 1, "step": 0.02}))


def test_data_between_the_nodes_draws_a_warning(solve):
    spot = "exp(-1e5*((x - 0.6)^2 + y^2 + (z - 0.8)^2))"
    assert "data_between_the_nodes" in codes(solve(ROUGH, initial={"u": spot}))
    assert "data_between_the_nodes" in codes(solve(ROUGH, equations={"u": f"L(u) + {spot}"}))


def test_a_carried_point_that_blows_up_ends_the_run(tmp_path):
    spec = {"discretization": "nodal", "degree": 7, "equations": {"u": "u^2"}}
    spec |= {"initial": {"u": "z^100"}, "time": {"end": 2, "step": 0.01}}
    with pytest.raises(BlowUpError):
        ns.run(spec | {"output": {"diagnostics": {"pole": {"value": "u", "at": [90, 0]}}}}, tmp_path)


def test_verify_and_convergence_measure_on_the_output_grid(tmp_path, solve):
    """The cap holds 35% of the sphere, and each degree errs by the area that its nodes give it."""
    spec = DECAY | {"initial": {"u": "heaviside(z - 0.3)"}, "time": {"end": 0.5, "step": 0.25}}
    study = solve(spec, convergence={"vary": "degree", "values": [7, 15], "reference": {"degree": 511}})
    member = study.members[1]
    exact = member.values(time=0) * np.exp(-1) + 0.35 * (1 - np.exp(-1))
    error = abs(member.values() - exact).mean() / np.sqrt(np.exp(-2) * 0.35 * 0.65 + 0.35**2)
    assert study.errors["error"][1, -1] == pytest.approx(error, rel=0.1)
    found = json.loads(nlsphere("verify", member.path, "--json").stdout)
    assert found["step_error"][-1] < 1e-13 and found["degree_error"][-1] == pytest.approx(error, rel=0.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"kind": "equilibrium", "time": None, "output": None}, "time.steady"),
        ({"transform": "fourier"}, "Remove transform"),
        ({"time": {"end": 1, "scheme": "bdf", "tolerance": 1e-6}}, "Use the scheme adams"),
        ({"output": {"cesaro": 2}}, "Remove output.cesaro"),
        ({"degree": 0}, "degree of 1"),
        ({"symmetry": {"equator": True}}, "symmetry"),
        ({"initial": {"u": "1j*x"}}, "complex"),
    ],
)
def test_what_it_cannot_do_is_refused_with_a_remedy(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        ns.run({k: v for k, v in (ROUGH | keys).items() if v is not None}, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_check_describes_it(tmp_path):
    assert "11 x 21 output grid" in nlsphere("check", write_spec(tmp_path, ROUGH)).stdout


@pytest.mark.parametrize("rate", ["L(u)", "L(u) + 0*dphi(u^2)"])
@pytest.mark.parametrize("unit", ["1", "1j"])
def test_an_operator_in_the_initial_data_acts_at_the_points(solve, rate, unit):
    """For this kernel, L u = 2 (mean u − u)."""
    initial = {"expression": f"{unit}*L(sign(z))", "harmonics": [[0, 0, "sqrt(4*pi)"]]}
    spec = DECAY | {"degree": 15, "equations": {"u": rate}, "initial": {"u": initial}, "complex": ["u"]}
    output = {"diagnostics": {"near": {"value": "abs(u - 1)", "at": [0.01, 20]}}}
    run = solve(spec, time={"end": 1, "step": 1}, output=output)
    exact = 1 - 2 * complex(unit) * np.sign(run.lat)[:, None] * np.exp(-2)
    assert np.abs(run.values() - exact).max() < 1e-12 and not codes(run)
    assert run.diagnostics["near"][-1] == pytest.approx(2 * np.exp(-2))


def test_an_operator_in_smooth_data_gives_what_the_series_does(solve):
    spec = ALLEN_CAHN | {"degree": 23, "initial": {"u": "L(exp(x*y))*z + mean(z^2)"}}
    spec |= {"time": {"end": 0, "step": 1}, "symmetry": {"longitude": 2}}
    assert np.abs(solve(spec).values() - solve(spec, discretization="modal").values()).max() < 1e-10


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        ({"initial": {"u": "lap(x*y)"}}, []),
        ({"initial": {"u": "dphi(abs(x))"}}, ["initial.u"]),
        (
            {
                "initial": {"u": "m"},
                "definitions": {"m": {"expression": "L(sign(z))", "harmonics": [[0, 0, 1]]}},
            },
            ["definitions.m"],
        ),
    ],
)
def test_data_that_rings_in_a_series_draws_a_warning(keys, warned):
    notices = ns.check(DECAY | {"degree": 15, "time": {"end": 1, "step": 1}} | keys)["notices"]
    assert [n["key"] for n in notices if n["code"] == "data_through_a_series"] == warned


@pytest.mark.parametrize("keys", [TIMES[name] for name in ("etdrk4", "multistep", "adams")])
def test_the_disk_that_is_foreseen_has_room_for_two_checkpoints(tmp_path, keys):
    spec = ROUGH | keys | {"output": {"grid": [150, 300], "times": [1.9], "checkpoint_seconds": 1e-9}}
    sizes = []

    def measure(_):
        files = {path.name: path.stat().st_size for path in tmp_path.rglob("*.h5")}
        sizes.append(sum(files.values()) + files.get("checkpoint.h5", 0))

    ns.run(spec, tmp_path, threads=1, callback=measure)
    assert 0.95 < ns.check(spec)["disk"] / max(sizes) < 3
