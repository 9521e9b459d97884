"""What a run says and keeps when it is resumed, or computed again."""

import json
import shutil

import pytest

import nonlocal_sphere
from nonlocal_sphere import InaccurateError, StoppedError, open_run
from tests.accuracy.test_runs import LORENZ
from tests.support import ROOT, codes, nlsphere

LOGISTIC = {"equations": {"u": "u - u^2"}, "initial": {"u": 0.1}, "output": {"every": 1}}


def stop_after(time, spec, path):
    """Take one step at a time, until a snapshot is saved at this time and the run is past it."""
    while True:
        with pytest.raises(StoppedError):
            nonlocal_sphere.run(spec, path, resume=True, walltime=0)
        if time in (run := open_run(path)).times and run.status["time"] > time:
            return run


@pytest.mark.parametrize(
    "keys", [{"degree": 2, "time": {"end": 3, "step": 0.25}}, {"accuracy": 1e-3, "time": {"end": 3}}], ids=str
)
def test_a_snapshot_that_is_lost_before_the_checkpoint_is_reported(tmp_path, keys):
    (stop_after(1, LOGISTIC | keys, tmp_path / "run").path / "snapshots" / "000001.h5").unlink()
    run = nonlocal_sphere.run(LOGISTIC | keys, tmp_path / "run", resume=True)
    assert run.status["notices"] == [{"code": "snapshots_lost", "time": 1}] and list(run.times) == [0, 2, 3]


def test_a_stop_in_the_pilot_run_says_so(tmp_path):
    with pytest.raises(StoppedError, match="of a pilot run"):
        nonlocal_sphere.run(LOGISTIC | {"time": {"end": 3}}, tmp_path / "run", walltime=0)
    assert "Try again" in nlsphere("plot", tmp_path / "run", "--kind", "steps").stderr


def test_a_steady_run_that_is_computed_again_gets_as_far_as_before(solve):
    """The snapshots that it finds are those of a stricter limit, so they go on for longer."""
    far, near = (solve(LOGISTIC, time={"end": 50, "steady": limit}) for limit in (1e-5, 1e-3))
    shutil.copytree(far.path / "snapshots", near.path / "snapshots", dirs_exist_ok=True)
    (near.path / "checkpoint.h5").unlink()
    nlsphere("resume", near.path, "--until", 60)
    assert {*open_run(near.path).times} >= {*far.times}


def test_warnings_about_the_results_of_an_earlier_release_go_with_them(tmp_path):
    old = shutil.copytree(ROOT / "tests" / "data" / "format-2" / "accuracy-stopped", tmp_path / "old")
    status = json.loads((old / "status.json").read_text())
    (old / "status.json").write_text(json.dumps(status | {"warnings": ["The error is about 3e-3."]}))
    run = nonlocal_sphere.run(old / "spec.yaml", old, resume=True)
    assert run.status["warnings"] == codes(run) == []


def test_the_diagnostics_bear_out_the_time_until_which_the_accuracy_holds(solve):
    with pytest.raises(InaccurateError) as caught:
        solve(LORENZ, accuracy=1e-4, time={"end": 45}, output={"every": 5})
    run = open_run(caught.value.directory)
    until, table = run.status["accurate_until"], run.diagnostics
    since_the_last_saved = (table["time"] > until // 5 * 5) & (table["time"] <= until)
    assert until >= 15 and table["error_estimate"][since_the_last_saved].max(initial=0) <= 1e-4
