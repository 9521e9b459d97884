import gc
import signal
import tracemalloc

import numpy as np
import pytest

import nonlocal_sphere
from nonlocal_sphere import InputError, ResourceError, open_run
from nonlocal_sphere.running.launch import make_job
from nonlocal_sphere.studies import study as studies
from tests.support import ALLEN_CAHN, codes, contents, nlsphere, start, wait_for, write_spec

SWEEP = ALLEN_CAHN | {"sweep": {"operator.delta": [0, "1/2"], "time.scheme": ["etd1", "ETDRK4"]}}
SLOW = {
    "time": {"end": 4, "step": 1e-3},
    "degree": 31,
    "output": {"checkpoint_seconds": 0.02, "diagnostics_every": 50},
}
CONVERGENCE = {"convergence": {"vary": "degree", "values": [24, 28]}}


def test_a_sweep_is_its_members(solve):
    run = solve(SWEEP)
    assert run.sweep["operator.delta"].tolist() == [0, 0, 0.5, 0.5]
    assert run.sweep["time.scheme"].tolist() == ["etd1", "etdrk4"] * 2
    alone = solve(ALLEN_CAHN, operator={"alpha": -0.5, "delta": 0.5})
    assert contents(run.path / "0003") == contents(alone.path)
    assert run.sweep["energy"][3] == alone.diagnostics["energy"][-1]


def test_every_way_to_share_members_gives_the_same_bits(solve, tmp_path):
    expected, spec = contents(solve(SWEEP).path), write_spec(tmp_path, SWEEP)
    run = nonlocal_sphere.run(spec, tmp_path / "jobs", jobs=8, threads=2)
    assert contents(run.path) == expected and {member.status["threads"] for member in run.members} == {1}

    array = [start("run", spec, "--out", tmp_path / "array", "--index", k) for k in (2, 0, 3)]
    assert [(process.communicate()[0], process.returncode) for process in array] == [
        (f"{tmp_path}/array/000{k}\n", 0) for k in (2, 0, 3)
    ]
    result = nlsphere("run", spec, "--out", tmp_path / "array", "--resume")
    assert contents(tmp_path / "array") == expected and "operator.delta" in result.stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_failure_does_not_stop_the_others(tmp_path, jobs):
    with pytest.raises(ResourceError, match=r"(?s)1 of 3 members failed.*0001.*blew up"):
        nonlocal_sphere.run(
            ALLEN_CAHN | {"sweep": {"initial.u": [1, 100, "z"]}}, tmp_path, jobs=jobs, threads=2
        )
    assert open_run(tmp_path).sweep["state"].tolist() == ["finished", "failed", "finished"]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"initial.u": ["z", "log(z)"]}, "0001 .*not finite"),
        ({"operator.distance": ["geodesic", "euclidean"], "operator.delta": [1, 3]}, "delta is 3"),
    ],
)
def test_all_members_are_validated_first(solve, tmp_path, sweep, message):
    with pytest.raises(InputError, match=message):
        solve(ALLEN_CAHN, sweep=sweep)
    assert not list(tmp_path.iterdir())


def test_the_table_follows_a_member_that_was_run_again(solve, tmp_path):
    np.save(tmp_path / "u.npy", [[1.0]])
    spec = SWEEP | {"initial": {"u": {"coefficients": tmp_path / "u.npy"}}}
    path = solve(spec).path
    np.save(tmp_path / "u.npy", [[0.0]])
    nonlocal_sphere.run(spec, path, index=1, overwrite=True)
    run = nonlocal_sphere.run(spec, path, resume=True)
    assert (run.sweep["u_l2"] == 0).tolist() == [False, True, False, False]
    assert "mixed_data" in codes(run)


def test_members_need_no_time_and_no_degree(solve):
    """lap(u) = c z has u = −c z/2, and the norm of z is √(4π/3)."""
    run = solve({"kind": "poisson", "operator": {"delta": 0}, "sweep": {"rhs": ["z", "3*z"]}})
    assert run.sweep["u_l2"] == pytest.approx(np.sqrt(4 * np.pi / 3) * np.array([0.5, 1.5]))


def test_a_sweep_of_convergence_studies(solve):
    run = solve(SWEEP, convergence={"vary": "step", "values": [0.1, 0.05], "reference": {"step": 0.002}})
    assert [member.errors["order"][1, 0] for member in run.members] == pytest.approx([1, 4, 1, 4], abs=0.1)


@pytest.mark.parametrize(
    ("study", "jobs", "number"),
    [
        (SWEEP, 1, signal.SIGKILL),
        (SWEEP, 2, signal.SIGKILL),
        (SWEEP, 2, signal.SIGTERM),
        (ALLEN_CAHN | CONVERGENCE, 1, signal.SIGKILL),
    ],
)
def test_studies_resume(solve, tmp_path, study, jobs, number):
    spec, out = write_spec(tmp_path, study | SLOW), tmp_path / "study"
    process = start("run", spec, "--out", out, "--jobs", jobs, "--threads", jobs)
    wait_for((out / "0001" / "checkpoint.h5").exists)
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, open_run(out).status["state"]) == (
        (4, "stopped") if number == signal.SIGTERM else (-9, "killed")
    )
    assert nlsphere("resume", out, "--threads", 1).returncode == 0
    assert contents(out) == contents(solve(study | SLOW).path)


def test_a_members_job_is_made_once_to_check_it_and_once_to_run_it(solve, monkeypatch):
    made = []
    monkeypatch.setattr(
        studies, "make_job", lambda spec, options: made.append(spec.degree) or make_job(spec, options)
    )
    solve(ALLEN_CAHN, sweep={"degree": [3, 4]})
    assert made == [3, 4, 3, 4]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"time": {"end": 0.1, "tolerance": 1e-3}},
        {"time": {"end": 0.5, "step": 0.1, "scheme": "imex_bdf4"}},
        {"transform": "butterfly"},
        {"time": {"end": 0.1}, "initial": {"u": "cos(30*x*y)"}, "accuracy": 1e-3},
    ],
)
def test_a_members_arrays_are_freed_without_the_garbage_collector(solve, keys):
    spec = ALLEN_CAHN | {"degree": 200} | keys
    solve(spec)
    gc.disable()
    tracemalloc.start()
    try:
        solve(spec)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < 8 * 201 * 401  # One array of coefficients.
