"""Branches and their events, against closed forms. Then stopping, sweeping and drawing them."""

import numpy as np
import pytest
from typer.testing import CliRunner

import nonlocal_sphere
from nonlocal_sphere.cli import app
from nonlocal_sphere.errors import InaccurateError, InputError, StoppedError
from tests.support import CONFIGS, codes, contents

ALLEN_CAHN = {
    "kind": "equilibrium",
    "degree": 9,
    "dealias": 2,
    "model": "allen_cahn",
    "operator": {"alpha": -0.5, "delta": 1},
    "parameters": {"epsilon": 1},
    "initial": {"u": 0},
}
BRATU = {
    "kind": "equilibrium",
    "degree": 1,
    "equations": {"u": "lap(u) - u + a*exp(u)"},
    "parameters": {"a": 0.14},
    "initial": {"u": 0},
    "continuation": {"parameter": "a", "to": 1},
}
"""Its uniform states have a = u exp(−u), and the eigenvalues u − 1 − ℓ(ℓ + 1)."""


def along(parameter, to):
    return {"continuation": {"parameter": parameter, "to": to}}


def assert_events(run, *expected):
    found = run.status["events"]
    assert [(event["kind"], event["modes"]) for event in found] == [(kind, n) for kind, _, n in expected]
    assert np.allclose([event["parameter"] for event in found], [at for _, at, _ in expected], 0, 1e-8)


@pytest.fixture(scope="module")
def bratu(tmp_path_factory):
    return nonlocal_sphere.run(BRATU, tmp_path_factory.mktemp("bratu"), threads=1)


def test_round_a_fold_and_back_to_the_start(bratu):
    assert_events(bratu, ("fold", np.exp(-1), 1), ("branch", 3 * np.exp(-3), 3))
    a, u = bratu.branch["parameter"], bratu.branch["u_mean"]
    assert np.allclose(a, u * np.exp(-u), 0, 1e-12) and a[0] == a[-1] == 0.14 and (np.diff(u) > 0).all()
    assert (bratu.branch["unstable"] == (u > 1) + 3 * (u > 3)).all()
    assert np.allclose([bratu.values(time=k)[0, 0] for k in range(4)], [u[0], 1, 3, u[-1]], 0, 1e-8)


def test_the_nematic_branch(tmp_path):
    """The fold is the least α = λ/S(λ), with S = ⟨P₂⟩ under exp(λz²), by quadrature."""
    settings = {"parameters.alpha": 7.7, "degree": 23, "symmetry": {"longitude": 2, "equator": True}}
    run = nonlocal_sphere.run(CONFIGS / "equilibria" / "nematic.yaml", tmp_path, overrides=settings)
    assert_events(run, ("fold", 6.7314863965, 1), ("branch", 7.5, 3))
    assert run.branch["S"][-1] < 0 and np.ptp(run.branch["u_mean"]) < 1e-14


def test_branch_points_in_groups_and_a_new_branch_from_one(solve):
    zero = solve(ALLEN_CAHN | along("epsilon", 0.3))
    critical = (-1 / zero.spectrum["L"][1:4]) ** 0.5
    assert_events(zero, *(("branch", at, 2 * l + 1) for l, at in enumerate(critical, 1)))
    event = str(zero.path / "snapshots" / "000001.h5")
    start = ALLEN_CAHN | {
        "parameters": {"epsilon": zero.status["events"][0]["parameter"]},
        "definitions": {"mode": {"snapshot": event, "variable": "u_mode1"}},
        "initial": {"u": {"snapshot": event, "expression": "0.1*mode"}},
    }
    new = solve(start | along("epsilon", 0.69)).branch
    # Near the pitchfork u = A z, with 3A²/5 = 1 − 2ε².
    assert np.allclose(new["u_l2"] ** 2, (1 - 2 * new["parameter"] ** 2) * 20 * np.pi / 9, 0.01, 1e-8)
    assert new["parameter"][-1] == 0.69 and (new["unstable"] == 1).all()
    assert codes(solve(start | along("epsilon", 0.8)))[0] == "branch_leaves"


def test_through_a_pitchfork_with_rotations(solve):
    run = solve(ALLEN_CAHN | along("epsilon", 0.8), parameters={"epsilon": 0.68}, initial={"u": "(z + x)/3"})
    assert_events(run, ("branch", 0.5**0.5, 3))
    assert np.allclose(run.coefficients(), -run.coefficients(time=0), 0, 1e-8)


def test_eigenvalues_that_are_slow_to_leave_a_pitchfork_make_no_events(solve):
    """For ℓ = 2 the cubic terms leave a pair of eigenvalues 0, and they grow as the amplitude's 4th power."""
    spec = ALLEN_CAHN | {"operator": {"alpha": 0, "delta": 0}, "symmetry": {"longitude": 2, "equator": True}}
    spec |= {"initial": {"u": "(3*z^2 - 1)/10"}}
    assert_events(solve(spec | along("epsilon", 0.4), parameters={"epsilon": 6**-0.5}))
    assert_events(solve(spec | along("epsilon", 0.41), parameters={"epsilon": 0.404}), ("branch", 6**-0.5, 3))


def test_hopf_points(solve):
    """The trace for degree ℓ is b − 1 − a² − ℓ(ℓ + 1)/5, and for ℓ = 0 the frequency is a."""
    equations = {"u": "lap(u)/10 + a - (b + 1)*u + u^2*v", "v": "lap(v)/10 + b*u - u^2*v"}
    spec = {"kind": "equilibrium", "degree": 4, "equations": equations, "initial": {"u": 1, "v": 1}}
    run = solve(spec | along("b", 3.8), parameters={"a": 1.5, "b": 3})
    assert_events(run, ("hopf", 3.25, 2), ("hopf", 3.65, 6))
    assert abs(run.status["events"][0]["frequency"] - 1.5) < 1e-8


def test_the_horizon_and_the_radius_move_with_a_parameter(solve):
    spec = ALLEN_CAHN | {"radius": "R", "operator": {"alpha": -0.5, "delta": "R^2"}} | along("R", 1.2)
    (event,) = solve(spec, parameters={"epsilon": 0.45, "R": 0.8}).status["events"]
    there = solve(spec, parameters={"epsilon": 0.45, "R": event["parameter"]}, continuation=None)
    assert event["modes"] == 5 and abs(1 + 0.45**2 * there.spectrum["L"][2]) < 1e-9


def test_a_mass_moves_only_with_a_parameter_that_does_nothing_else(solve):
    spec = ALLEN_CAHN | {"degree": 3, "model": "mass_conserving_allen_cahn"}
    run = solve(spec | along("m", 0.3), parameters={"epsilon": 0.5, "m": 0.5}, initial={"u": "m"})
    assert_events(run, ("branch", 6**-0.5, 3))
    run = solve(spec | along("epsilon", 0.9), initial={"u": "epsilon/2"})
    assert np.allclose(run.branch["u_mean"], 0.5, 0, 1e-14)


def test_a_symmetry_that_the_parameter_would_break_is_refused(solve):
    with pytest.raises(InputError, match=r"with a = .*breaks the declared symmetry"):
        solve(BRATU, equations={"u": "lap(u) - u + a*z"}, parameters={"a": 0}, symmetry={"equator": True})


def test_a_branch_that_ends_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("nonlocal_sphere.solvers.continuation.SHORTEST_STEP", 5e-3)
    spec = BRATU | {"degree": 0, "equations": {"u": "sqrt(0.5 - a) - u"}}
    with pytest.raises(InaccurateError, match=r"beyond a = 0\.(5|49).*so far is kept"):
        nonlocal_sphere.run(spec, tmp_path)
    branch = nonlocal_sphere.open_run(tmp_path).branch
    assert len(branch["point"]) > 10 and np.allclose(
        branch["u_mean"] ** 2, 0.5 - branch["parameter"], 0, 1e-12
    )


def test_resuming_gives_the_same_bits_without_the_guess(bratu, tmp_path):
    """The wall time allows one step."""
    np.save(guess := tmp_path / "guess.npy", np.zeros((1, 1)))
    spec, out, lengths = BRATU | {"initial": {"u": {"coefficients": str(guess)}}}, tmp_path / "run", []
    for _ in range(9):
        with pytest.raises(StoppedError, match="nlsphere resume"):
            nonlocal_sphere.run(spec, out, resume=True, walltime=0)
        np.save(guess, np.ones((1, 1)))
        lengths.append(len(nonlocal_sphere.open_run(out).branch.get("point", ())))
    assert lengths[0] == 0 and lengths[-1] == lengths[-2] + 1
    early = (out / "checkpoint.h5").read_bytes()
    assert nonlocal_sphere.run(spec, out, resume=True).status["events"] == bratu.status["events"]
    assert contents(out) == contents(bratu.path)
    (out / "checkpoint.h5").write_bytes(early)  # As if it had been killed long after its last checkpoint.
    (out / "branch.h5").write_bytes(b"")
    nonlocal_sphere.run(spec, out, resume=True)
    assert contents(out) == contents(bratu.path)


def test_a_sweep_of_branches(solve):
    spec = ALLEN_CAHN | along("epsilon", 0.4) | {"degree": 2, "parameters": {"epsilon": 0.42}}
    run = solve(spec, sweep={"operator.delta": [0, 2]})
    assert run.sweep["unstable"].tolist() == [9, 9] and run.sweep["parameter"].tolist() == [0.4, 0.4]
    assert [len(member.status["events"]) for member in run.members] == [1, 0]
    assert r"$\delta$ = 2" in [text.get_text() for text in run.plot().axes[0].get_legend().get_texts()]


def test_a_branch_as_a_table(bratu, tmp_path):
    CliRunner().invoke(app, ["export", str(bratu.path), "--out", str(tmp_path / "branch.csv")])
    table = np.genfromtxt(tmp_path / "branch.csv", delimiter=",", names=True)
    assert all((table[name] == values).all() for name, values in bratu.branch.items())


def test_the_diagram_and_the_modes_are_drawn(bratu):
    lines = [line for line in bratu.plot(field="u_mean").axes[0].lines if len(line.get_xdata())]
    solid, dashed, fold, branch = lines
    assert not solid.is_dashed() and dashed.is_dashed() and fold.get_marker() != branch.get_marker()
    for place in (solid.get_xydata()[-1], dashed.get_xydata()[0], fold.get_xydata()[0]):
        assert np.allclose(place, [np.exp(-1), 1])
    maps = bratu.plot(field="u_mode1", times=2, dpi=30)
    assert any("$a$ = 0.149361" in text.get_text() for text in maps.findobj(lambda a: hasattr(a, "get_text")))
    with pytest.raises(InputError, match="Its modes are u_mode1 to u_mode3"):
        bratu.coefficients("u_mode4", time=2)


def test_a_branch_point_and_a_hopf_point_at_once(tmp_path):
    """The eigenvalues are r − ℓ(ℓ + 1) − 3im."""
    spec = {"degree": 3, "equations": {"u": "lap(u) - 3*dphi(u) + r*u - u^3"}, "parameters": {"r": 1}}
    run = nonlocal_sphere.run(BRATU | spec | along("r", 3), tmp_path, threads=1)
    assert_events(run, ("branch", 2, 1), ("hopf", 2, 2))
    assert np.allclose([event["frequency"] for event in run.status["events"]], [0, 3])


def test_events_in_a_far_too_wide_interval(tmp_path):
    run = nonlocal_sphere.run(BRATU | along("a", 1e7), tmp_path, threads=1)
    assert_events(run, ("fold", np.exp(-1), 1), ("branch", 3 * np.exp(-3), 3))
