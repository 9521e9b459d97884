import errno
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest

import nonlocal_sphere
from nonlocal_sphere import InputError, ResourceError, StoppedError, open_run
from nonlocal_sphere.stepping.schemes import SCHEMES
from tests.oracles import relative
from tests.support import ALLEN_CAHN, LINEAR, ROOT, contents, nlsphere, start, wait_for, write_spec

FORCED = LINEAR | {
    "equations": {"u": "0.01*L(u) + u - u^3 + z*sin(9*t)"},
    "energy": "t*u^4",
    "output": {"times": [0.2, 0.55], "diagnostics_every": 3},
}
BUSY = ALLEN_CAHN | {
    "degree": 40,
    "time": {"end": 3.005, "step": 0.01},
    "noise": {"u": {"amplitude": 0.01}},
    "output": {"every": 0.125, "checkpoint_seconds": 0.002},
}
BUSY_AND_ACCURATE = {key: BUSY[key] for key in BUSY if key not in ("degree", "noise")} | {
    "time": {"end": 1.005},
    "accuracy": 1e-6,
}
ENDLESS = ALLEN_CAHN | {"time": {"end": 1e4, "step": 1e-3}, "output": {"diagnostics_every": 100}}


def resume(spec, out, **options):
    return nonlocal_sphere.run(spec, out, resume=True, **options)


def stop_after_a_step(spec, out):
    with pytest.raises(StoppedError):
        resume(spec, out, walltime=0)


@pytest.mark.parametrize(
    "keys",
    [
        *({"time": {"end": 0.95, "step": 0.1, "scheme": scheme}} for scheme in SCHEMES),
        {"time": {"end": 0.95, "tolerance": 1e-5}},
        {"noise": {"u": {"amplitude": 0.1}}},
        {"complex": ["u"], "energy": "abs(u)", "initial": {"u": "x + 0.2j*y"}},
        {"equations": {"u": "L(u) + 1 - u"}, "time": {"end": 99, "step": 0.5, "steady": 1e-3}},
    ],
    ids=str,
)
def test_stopping_at_every_step_changes_no_bit(solve, tmp_path, keys):
    whole, stops = solve(FORCED, **keys), 0
    while True:
        try:
            resume(FORCED | keys, tmp_path / "stopped", walltime=0, threads=1 + stops % 2)
            break
        except StoppedError:
            stops += 1
    assert stops > 3 and contents(tmp_path / "stopped") == contents(whole.path)


@pytest.mark.parametrize("kills", [4, pytest.param(100, marks=pytest.mark.paper)])
@pytest.mark.parametrize("keys", [BUSY, BUSY_AND_ACCURATE], ids=["steps", "accuracy"])
def test_sigkill_at_random_moments(solve, tmp_path, keys, kills):
    """Every other kill waits for a half-written file."""
    expected, spec, out = contents(solve(keys).path), write_spec(tmp_path, keys), tmp_path / "killed"
    draws, mid_write = random.Random(0), 0
    while kills:
        process = start("run", spec, "--out", out, "--resume")
        wait_for(lambda: process.poll() is not None or _holder_is(out, process))  # noqa: B023
        time.sleep(draws.uniform(0, 0.12))
        while kills % 2 and process.poll() is None and not any(out.rglob("*.nlsphere-tmp")):
            pass
        process.kill()
        process.communicate()
        if process.returncode == 0:
            assert contents(out) == expected
            shutil.rmtree(out)
        else:
            assert process.returncode == -signal.SIGKILL
            kills, mid_write = kills - 1, mid_write + any(out.rglob("*.nlsphere-tmp"))
            assert not (out / "spec.yaml").exists() or open_run(out).status["state"] in ("killed", "finished")
    print(f"{mid_write} kills were mid-write")
    assert contents(resume(spec, out).path) == expected and not any(out.rglob("*.nlsphere-tmp"))


def _holder_is(out, process):
    try:
        return f'"pid": {process.pid}' in (out / ".lock").read_text()
    except OSError:
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_signals_checkpoint_and_a_second_writer_is_refused(tmp_path, number):
    spec, out = write_spec(tmp_path, ENDLESS), tmp_path / "run"
    process = start("run", spec, "--out", out, "--threads", 1)
    try:
        wait_for((out / "snapshots" / "000000.h5").exists)
        assert open_run(out).status["state"] == "running"
        mode = {signal.SIGINT: {}, signal.SIGTERM: {"resume": True}, signal.SIGUSR1: {"overwrite": True}}[
            number
        ]
        with pytest.raises(ResourceError, match="in use"):
            nonlocal_sphere.run(spec, out, **mode)
    finally:
        process.send_signal(number)
    stdout, stderr = process.communicate()
    assert (process.returncode, stdout) == (4, f"{out}\n") and number.name in stderr
    assert open_run(out).status["state"] == "stopped" and (out / "checkpoint.h5").exists()


def test_a_later_end_extends_the_same_run(solve, tmp_path):
    resume(FORCED | {"time": {"end": 0.45, "step": 0.1}}, tmp_path / "extended")
    assert nlsphere("resume", tmp_path / "extended", "--until", 1).returncode == 0
    extended, whole = open_run(tmp_path / "extended"), solve(FORCED)
    assert extended.times.tolist() == [0, 0.2, 0.45, 0.55, 1]
    assert (extended.coefficients() == whole.coefficients()).all()
    assert all((extended.diagnostics[name] == values).all() for name, values in whole.diagnostics.items())


def test_a_finished_run_is_left_alone_and_a_changed_spec_is_refused(solve):
    path = solve(ALLEN_CAHN).path
    stamps = {file: file.stat().st_mtime_ns for file in path.rglob("*")}
    resume(ALLEN_CAHN, path)
    with pytest.raises(InputError, match=r"(?s)epsilon: was 0.1, is now 0.2.*time.end: was 1.0, is now 0.5"):
        resume(ALLEN_CAHN, path, overrides={"parameters.epsilon": 0.2, "time.end": 0.5})
    assert stamps == {file: file.stat().st_mtime_ns for file in path.rglob("*")}


@pytest.mark.parametrize(("scheme", "fallback"), [("etdrk4", "t = 0.2"), ("imex_bdf4", "t = 0")])
def test_a_damaged_checkpoint_falls_back_to_a_snapshot(solve, tmp_path, scheme, fallback):
    spec, out = FORCED | {"time": {"end": 1, "step": 0.1, "scheme": scheme}}, tmp_path / "damaged"
    for _ in range(7):
        stop_after_a_step(spec, out)
    (out / "checkpoint.h5").write_bytes((out / "checkpoint.h5").read_bytes()[:5000])
    assert f"Falling back to the snapshot at {fallback}." in " ".join(resume(spec, out).status["warnings"])
    assert contents(out) == contents(solve(spec).path)


def test_an_edited_spec_yaml_is_a_changed_spec(solve):
    path = solve(ALLEN_CAHN).path
    (path / "spec.yaml").write_text((path / "spec.yaml").read_text().replace("step: 0.1", "step: 0.05"))
    result = nlsphere("resume", path, "--until", 2)
    assert result.returncode == 2 and "time.step: was 0.1, is now 0.05" in result.stderr


@pytest.mark.parametrize("keys", [{}, {"sweep": {"degree": [3, 4]}}])
def test_resume_mends_the_last_snapshot_of_a_finished_run(solve, keys):
    path = solve(ALLEN_CAHN, **keys).path
    expected = contents(path)
    max(path.rglob("snapshots/*")).write_bytes(b"cut short")
    assert contents(resume(ALLEN_CAHN | keys, path).path) == expected


def test_starting_from_an_unfinished_run_gives_a_warning(solve, tmp_path):
    stop_after_a_step(ALLEN_CAHN, tmp_path / "stopped")
    notice = solve(ALLEN_CAHN, initial={"u": {"snapshot": tmp_path / "stopped"}}).status["notices"][0]
    assert notice["code"] == "unfinished_source" and 0 <= notice["time"] < 1


def test_a_resumed_run_needs_no_input_file(solve, tmp_path):
    earlier = solve(ALLEN_CAHN)
    spec = ALLEN_CAHN | {"initial": {"u": {"snapshot": earlier.path}}}
    stop_after_a_step(spec, tmp_path / "later")
    shutil.rmtree(earlier.path)
    whole = solve(ALLEN_CAHN, time={"end": 2, "step": 0.1})
    assert (resume(spec, tmp_path / "later").coefficients() == whole.coefficients()).all()


@pytest.mark.parametrize("writes", range(9))
def test_a_full_disk_leaves_a_resumable_run(solve, tmp_path, monkeypatch, writes):
    spec, out = FORCED | {"output": {"every": 0.2, "checkpoint_seconds": 0}}, tmp_path / "full"
    expected, write_bytes, left = contents(solve(spec).path), Path.write_bytes, iter(range(writes))

    def fill_up(path, data):
        if next(left, None) is None:
            write_bytes(path, data[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, data)

    with monkeypatch.context() as patch, pytest.raises(ResourceError, match="No space left"):
        patch.setattr(Path, "write_bytes", fill_up)
        resume(spec, out)
    assert open_run(out).status["state"] == "failed" and not any(out.rglob("*.nlsphere-tmp"))
    assert contents(resume(spec, out).path) == expected


def test_a_file_size_limit_exits_with_1(solve, tmp_path):
    solve(ALLEN_CAHN)
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (15000, 15000))}
    result = nlsphere("run", write_spec(tmp_path, ALLEN_CAHN), "--out", tmp_path / "run", **limit)
    assert result.returncode == 1 and "cannot write it: File too large" in result.stderr


@pytest.mark.parametrize(
    ("keys", "lacking"),
    [
        ({"degree": 16000, "dealias": 8, "transform": "butterfly"}, "memory"),
        ({"degree": 1000, "output": {"every": 1e-5}}, "disk"),
    ],
)
def test_needs_are_compared_before_the_start(solve, tmp_path, monkeypatch, keys, lacking):
    monkeypatch.setattr("nonlocal_sphere.running.resources.available_disk", lambda _: 10**12)
    with pytest.raises(ResourceError, match=f"needs about .* of {lacking}"):
        solve(ALLEN_CAHN, **keys)
    assert not list(tmp_path.iterdir())


def test_a_run_of_format_version_1_opens_and_resumes(solve, tmp_path):
    """tests/data/format-1 was stopped by its wall time. It is never written again."""
    old = open_run(shutil.copytree(ROOT / "tests" / "data" / "format-1", tmp_path / "old"))
    assert (old.status["state"], old.fields, old.times.tolist()) == ("stopped", ["u", "w"], [0, 0.25])
    assert old.values_at(90, 0, "w", 0) == pytest.approx(1j) and len(old.diagnostics["energy"]) == 5
    assert old.spectrum["L"][1] == -2
    fresh, resumed = solve(old.spec), resume(old.path / "spec.yaml", old.path)
    assert (
        resumed.times.tolist() == fresh.times.tolist()
        and "Resuming from t = 0.4" in (old.path / "run.log").read_text()
    )
    for field in old.fields:
        assert relative(resumed.coefficients(field), fresh.coefficients(field)) < 1e-13
    for name, values in fresh.diagnostics.items():
        assert resumed.diagnostics[name] == pytest.approx(values, abs=1e-12)
