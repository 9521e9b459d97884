"""Ensembles, against exact moments and against NumPy's statistics of the members' own runs."""

import math
from functools import reduce

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonlocal_sphere as ns
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.studies.ensemble.statistics import COLUMN, Statistics, merged, push, uncovered
from tests.support import codes, contents, nlsphere, start, wait_for, write_spec

NOISY = {
    "degree": 5,
    "equations": {"u": "lap(u) - u^3"},
    "initial": {"u": {"expression": "z", "random": {"degree": 1, "scale": 0.1, "seed": 2}}},
    "noise": {"u": {"amplitude": 0.5, "degree": 2}, "seed": 1},
    "time": {"end": 0.1, "step": 0.02},
    "output": {"times": [0.05]},
}
BROWNIAN = {
    "degree": 0,
    "equations": {"u": 0},
    "initial": {"u": 0},
    "noise": {"u": {"amplitude": "sqrt(4*pi)"}},
}
"""Here u is a standard Wiener process."""
RANDOM = {"degree": 15, "equations": {"u": "-u"}, "initial": {"u": {"random": {"degree": 1}}}}


def without_the_ledger(directory):
    """The ensemble's own results."""
    found = contents(directory).items()
    return {key: data for key, data in found if key[0].startswith(("snapshots", "diagnostics", "sweep"))}


def test_the_energy_of_a_forced_linear_equation():
    """E‖u(1)‖² = Σ (2ℓ + 1) σℓ² (1 − exp 2λℓ)/(−2λℓ)."""
    spec = {
        "degree": 15,
        "operator": {"alpha": -0.5, "delta": 2},
        "equations": {"u": "L(u)"},
        "initial": {"u": 0},
        "noise": {"u": {"amplitude": "1/(1 + l)"}},
        "time": {"end": 1, "step": 1},
        "output": {"diagnostics": {"square": {"integral": "u^2"}}},
    }
    run = ns.solve(spec | {"ensemble": {"members": 400}}, threads=1)
    mean, error = run.diagnostics["square"][-1], run.diagnostics["square_stderr"][-1]
    assert abs(mean - 1.3770039285) < 3 * error < 0.25
    assert run.values("u_variance").mean() == pytest.approx(1.3770039285 / (4 * np.pi), rel=0.2)


@pytest.mark.parametrize(
    "spec",
    [
        NOISY,
        NOISY
        | {
            "complex": ["u"],
            "definitions": {"w": "abs(u)^2"},
            "output": {"fields": ["w"], "diagnostics_every": 2},
        },
        NOISY | {"definitions": {"a": {"random": {"degree": 1}}}, "equations": {"u": "lap(u) + a*u"}},
        NOISY
        | {"discretization": "nodal", "noise": {"u": {"amplitude": 0.5, "degree": 2, "factor": "1 + u"}}},
        RANDOM | {"time": {"end": 1}, "accuracy": 1e-3, "output": {"every": 0.5}},
    ],
)
def test_the_statistics_are_those_of_the_members_own_runs(solve, spec):
    kept, plain = (solve(spec, ensemble={"members": 3, "keep": keep}) for keep in (True, False))
    assert not plain.members and len(kept.members) == 3
    assert without_the_ledger(kept.path) == without_the_ledger(plain.path)
    for field in kept.members[0].fields:
        values = np.array([member.values(field, "all") for member in kept.members])
        assert np.ptp(values.real, axis=0).max() > 0.01
        assert plain.values(field, "all") == pytest.approx(values.mean(axis=0), abs=1e-14)
        assert plain.values(f"{field}_variance", "all") == pytest.approx(
            values.var(axis=0, ddof=1), abs=1e-14
        )
    last = np.array([member.diagnostics["u_l2"][-1] for member in kept.members])
    assert plain.sweep["u_l2"] == pytest.approx(last, rel=1e-14)
    assert plain.diagnostics["u_l2"][-1] == pytest.approx(last.mean())
    assert plain.diagnostics["u_l2_stderr"][-1] == pytest.approx(last.std(ddof=1) / math.sqrt(3))
    assert plain.diagnostics["time"][-1] == plain.times[-1] == spec["time"]["end"]


def test_members_that_start_from_one_snapshot_have_their_own_draws():
    spec = {"degree": 3, "discretization": "nodal", "equations": {"u": 0}, "time": {"end": 0, "step": 1}}
    start = {"snapshot": ns.solve(spec | {"initial": {"u": "z"}}), "random": {"degree": 1}}
    run = ns.solve(spec | {"initial": {"u": start}, "ensemble": {"members": 20}}, threads=1)
    assert len(set(run.sweep["u_mean"])) == 20


def test_the_bits_do_not_depend_on_how_the_members_were_shared_out(tmp_path, solve):
    spec = NOISY | {"ensemble": {"members": 70}}
    whole = without_the_ledger(solve(spec).path)
    assert without_the_ledger(ns.run(spec, tmp_path / "jobs", jobs=2, threads=2).path) == whole
    out, options = tmp_path / "pieces", {"resume": True, "threads": 1}
    for index in (9, 2, 9):
        ns.run(spec, out, index=index, overrides={"ensemble.members": 11}, **options)
    with pytest.raises(ns.StoppedError, match="with 3 of 11 members"):
        ns.run(spec, out, walltime=0, overrides={"ensemble.members": 11}, **options)
    few = ns.run(spec, out, overrides={"ensemble.members": 11}, **options).sweep["u_max"]
    ns.run(spec, out, index=66, **options)
    assert np.array_equal(ns.run(spec, out, **options).sweep["u_max"][:11], few)
    assert without_the_ledger(out) == whole and len(list((out / "statistics").iterdir())) == 3
    with pytest.raises(ns.InputError, match="may only grow"):
        ns.run(spec, out, overrides={"ensemble.members": 11}, **options)


@pytest.mark.parametrize("keep", [False, True])
def test_a_later_end_and_a_damaged_file(tmp_path, solve, keep):
    spec, out = NOISY | {"ensemble": {"members": 3, "keep": keep}}, tmp_path / "extended"
    ns.run(spec, out, overrides={"time.end": 0.07}, threads=1)
    ns.run(spec, out, resume=True, threads=1)
    whole = without_the_ledger(solve(spec).path)
    assert without_the_ledger(out) == whole
    min((out / "statistics").iterdir()).write_bytes(b"cut short")
    (out / "sweep.h5").unlink()
    assert (
        "damaged_file" in codes(ns.run(spec, out, resume=True, threads=1))
        and without_the_ledger(out) == whole
    )
    ns.run(NOISY, out, overwrite=True, threads=1)
    assert not ns.open_run(out).members and not list(out.glob("statistics/*.h5"))


@pytest.mark.paper
def test_a_killed_ensemble_resumes(tmp_path, solve):
    spec = NOISY | {"ensemble": {"members": 40}, "output": {"checkpoint_seconds": 0}}
    out, path = tmp_path / "killed", write_spec(tmp_path, spec)
    process = start("run", path, "--out", out, "--threads", 1)
    wait_for(lambda: len(list(out.glob("statistics/*.h5"))) > 2)
    process.kill()
    process.communicate()
    assert nlsphere("resume", out, "--threads", 1).returncode == 0
    assert without_the_ledger(out) == without_the_ledger(solve(spec).path)


def test_first_passage_of_a_wiener_process():
    """Seen at steps of h, the barriers ±1 act as ±(1 + 0.5826√h), and Eτ is the square of that (Siegmund)."""
    spec = BROWNIAN | {"time": {"end": 20, "step": 0.04, "stop": "abs(u_mean) > 1"}, "output": {"every": 1}}
    run = ns.solve(spec | {"ensemble": {"members": 100}}, threads=1)
    found, times = run.status["ensemble"], run.sweep["time"]
    assert found["stop_met"] == 100 and found["mean_time"] == times.mean()
    assert abs(found["mean_time"] - (1 + 0.5826 * 0.2) ** 2) < 3 * found["mean_time_stderr"] < 0.35
    assert run.times[-1] == math.ceil(times.max()) and (np.abs(run.sweep["u_mean"]) > 1).all()
    assert run.values("u_variance")[0, 0] == pytest.approx(run.sweep["u_mean"].var(ddof=1))
    alone = ns.solve(spec, overrides={"noise.seed": 17}, threads=1)
    assert alone.status["time"] == times[17]


def test_members_that_never_stop_are_counted():
    spec = BROWNIAN | {"time": {"end": 0.5, "step": 0.1, "stop": "u_mean > 0.5"}, "ensemble": {"members": 12}}
    run = ns.solve(spec, threads=1)
    (notice,) = run.status["notices"]
    assert notice == {"code": "stop_not_met", "members": (run.sweep["u_mean"] < 0.5).sum()}


def test_members_that_fail_are_named_and_left_out(tmp_path):
    """From u = a, the solution a/(1 − at) blows up before t = 1 if a > 1."""
    spec = {"degree": 0, "equations": {"u": "u^2"}, "initial": {"u": {"random": {"scale": 4}}}}
    spec |= {"ensemble": {"members": 8}}
    starts = ns.solve(spec | {"time": {"end": 0, "step": 1}}, threads=1).sweep["u_mean"]
    failing = np.flatnonzero(starts > 1)
    with pytest.raises(ns.ResourceError, match=f"{len(failing)} of 8 members failed: {failing[0]}") as caught:
        ns.run(spec | {"time": {"end": 1, "step": 0.01}}, tmp_path, threads=1)
    run, others = ns.open_run(caught.value.directory), starts[starts <= 1]
    assert np.array_equal(np.flatnonzero(run.sweep["state"] == "failed"), failing)
    assert run.diagnostics["u_mean"][-1] == pytest.approx(np.mean(others / (1 - others)), rel=1e-4)


def test_an_unstable_step_that_stays_finite_is_found():
    spec = RANDOM | {"equations": {"u": "-30*u*(1 + z^2)"}, "time": {"end": 1, "step": 0.2}}
    with pytest.raises(ns.ResourceError, match=r"(?s)3 of 3 members failed.*unstable"):
        ns.solve(spec | {"ensemble": {"members": 3}}, threads=1)


def test_the_pictures_show_the_statistics(tmp_path):
    spec = NOISY | {"time": {"end": 0.2, "step": 0.02, "stop": "u_mean > 0.02"}, "ensemble": {"members": 12}}
    run = ns.solve(spec, threads=1)
    density, left = (axes.lines[0].get_xydata() for axes in run.plot().axes)
    share = run.sweep["stop_met"].mean()
    assert 0 < share < 1 and np.trapezoid(density[:, 1], density[:, 0]) == pytest.approx(share)
    assert left[-1] == pytest.approx([0.2, 1 - share])
    spread = run.plot("diagnostics", field="u_l2").axes[0].collections[0].get_paths()[0].vertices
    assert np.ptp(spread[spread[:, 0] == 0.2, 1]) == pytest.approx(2 * run.sweep["u_l2"].std(ddof=1))
    with h5py.File(run.export(tmp_path / "u.nc", times="last")) as file:
        assert np.array_equal(file["u_variance"][0], run.values("u_variance"))


def test_a_sweep_of_ensembles():
    spec = BROWNIAN | {"time": {"end": 9, "step": 0.1, "stop": "abs(u_mean) > a"}, "parameters": {"a": 1}}
    run = ns.solve(spec | {"ensemble": {"members": 4}, "sweep": {"parameters.a": [0.1, 1]}}, threads=1)
    assert run.sweep["mean_time"].tolist() == [member.sweep["time"].mean() for member in run.members]
    assert run.sweep["mean_time"][0] < run.sweep["mean_time"][1] and "u_mean_stderr" in run.sweep


@settings(max_examples=25)
@given(st.integers(2, 200), st.sets(st.integers(0, 199), max_size=6), st.sampled_from([1, 4, 64]))
def test_any_sharing_gives_one_tree(size, early, longest):
    samples = 1e6 + np.random.default_rng(size).normal(size=(size, 1))

    def nodes_of(parts):
        stack = []
        for part in parts:
            push(stack, part)
        return stack

    def leaves(members):
        return (Statistics(range(k, k + 1), [], 1, {(COLUMN, "x"): samples[k]}) for k in members)

    known = [range(k, k + 1) for k in sorted(early) if k < size]
    shares = sorted([*known, *uncovered(range(size), known, longest)], key=lambda share: share.start)
    direct = nodes_of(leaves(range(size)))
    shared = nodes_of(node for share in shares for node in nodes_of(leaves(share)))
    one, other = (reduce(merged, nodes) for nodes in (direct, shared))
    assert len(direct) <= 7 and one.count == size
    assert one.means == other.means and one.squares == other.squares
    assert one.variance((COLUMN, "x")) == pytest.approx(samples.var(ddof=1), rel=1e-8)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"initial": {"u": 1}, "noise": None}, "would be the same"),
        ({"ensemble": {"members": 1}}, "at least 2"),
        ({"ensemble": {"membres": 5}}, "Did you mean 'members'"),
        ({"output": {"diagnostics": {"u_max_stderr": {"max": "u"}}}}, "needs the name u_max_stderr"),
    ],
)
def test_mistakes(keys, words):
    with pytest.raises(ns.InputError, match=words):
        load_spec(NOISY | {"ensemble": {"members": 5}} | keys)
