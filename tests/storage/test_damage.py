"""A sound file is never called damaged, and a damaged or foreign one is never lost."""

import contextlib
import errno
import shutil
from pathlib import Path

import h5py
import pytest
import xarray

from nonlocal_sphere import InputError, ResourceError, StoppedError, open_run, run
from nonlocal_sphere.storage.diagnostics import DiagnosticsTable
from tests.support import ALLEN_CAHN, ROOT, contents

SPEC = ALLEN_CAHN | {"degree": 3, "output": {"every": 0.2}}


def stop_after(steps, out, spec=SPEC):
    for _ in range(steps):
        with pytest.raises(StoppedError):
            run(spec, out, resume=True, walltime=0)
    return out


def warnings_of(result):
    return " ".join(result.status["warnings"])


@pytest.mark.parametrize(
    "opener", [h5py.File, xarray.open_dataset, lambda path: xarray.open_dataset(path, engine="h5netcdf")]
)
def test_files_that_this_process_holds_open_are_read_and_kept(solve, opener):
    path = solve(SPEC, output={}).path
    with contextlib.ExitStack() as held:
        for name in ("diagnostics.h5", "snapshots/000001.h5", "checkpoint.h5"):
            held.enter_context(opener(path / name))
        assert len(open_run(path).diagnostics["time"]) == 11 and open_run(path).values().any()
        extended = run(path / "spec.yaml", path, resume=True, overrides={"time.end": 2})
    assert extended.times.tolist() == [0, 1, 2] and "damaged" not in warnings_of(extended)


@pytest.mark.parametrize("name", ["checkpoint.h5", "000001.h5", "diagnostics.h5", "status.json"])
def test_a_failure_to_open_is_no_damage(tmp_path, monkeypatch, name):
    before, opening = contents(stop_after(3, tmp_path)), Path.open

    def fail(path, *arguments, **options):
        if path.name == name:
            raise OSError(errno.EIO, "")
        return opening(path, *arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(ResourceError, match=f"{name}: cannot read it"):
        patch.setattr(Path, "open", fail)
        run(SPEC, tmp_path, resume=True)
    assert contents(tmp_path) == before and not list(tmp_path.rglob("*.damaged"))


@pytest.mark.parametrize(
    "name", ["checkpoint.h5", "snapshots/000001.h5", "diagnostics.h5", "spectrum.h5", "status.json"]
)
def test_a_damaged_file_is_moved_aside(solve, tmp_path, name):
    out = stop_after(2, tmp_path / "run")
    (out / f"{name}.damaged").write_text("earlier")
    (out / name).write_bytes(cut := (out / name).read_bytes()[:500])
    assert f"{name} is damaged" in warnings_of(run(SPEC, out, resume=True))
    assert (out / f"{name}.damaged-2").read_bytes() == cut and (
        out / f"{name}.damaged"
    ).read_text() == "earlier"
    assert contents(out) == contents(solve(SPEC).path)


def test_a_flipped_bit_in_a_row_is_noticed(solve, tmp_path, monkeypatch):
    monkeypatch.setattr(DiagnosticsTable, "pause", lambda _: None)
    log = stop_after(5, tmp_path / "run") / "diagnostics.rows"
    content = bytearray(log.read_bytes())
    content[-80] ^= 1
    log.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        _ = open_run(log.parent).diagnostics
    assert "snapshot at t = 0.2." in warnings_of(run(SPEC, log.parent, resume=True))
    assert log.with_suffix(".rows.damaged").read_bytes() == content
    assert contents(log.parent) == contents(solve(SPEC).path)


@pytest.mark.parametrize("name", ["checkpoint.h5", "diagnostics.h5"])
@pytest.mark.parametrize("is_old", [False, True])
def test_a_file_from_another_run_is_noticed(solve, tmp_path, name, is_old):
    other = (
        ROOT / "tests/data/format-1"
        if is_old
        else stop_after(2, tmp_path / "b", SPEC | {"initial": {"u": "z"}})
    )
    out = stop_after(3, tmp_path / "a").rename(tmp_path / "moved")
    shutil.copy(other / name, out)
    assert f"{name} is from another run" in warnings_of(run(SPEC, out, resume=True))
    assert (out / f"{name}.foreign").read_bytes() == (other / name).read_bytes()
    assert contents(out) == contents(solve(SPEC).path)


@pytest.mark.parametrize("lost", ["checkpoint.h5", "diagnostics.h5", "nothing"])
def test_format_1_resumes_step_by_step_without_one_of_its_files(solve, tmp_path, lost):
    old = open_run(shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "old"))
    (old.path / lost).unlink(missing_ok=True)
    fresh = solve(old.spec)
    resumed = run(old.spec, stop_after(1, old.path, old.spec), resume=True)
    assert resumed.status["format_version"] == 3 and "kept as" not in warnings_of(resumed)
    assert list(resumed.diagnostics) == list(fresh.diagnostics)
    for name, values in fresh.diagnostics.items():
        assert resumed.diagnostics[name] == pytest.approx(values, abs=1e-12)


@pytest.mark.parametrize("end", [0.3, 0.55])
def test_a_mistyped_end_is_lowered_as_far_as_the_time_reached(solve, tmp_path, end):
    out = stop_after(3, tmp_path / "run", SPEC | {"time": {"end": 100, "step": 0.1}})
    with pytest.raises(InputError, match=r"has reached 0\.3"):
        run(SPEC, out, resume=True, overrides={"time.end": 0.29})
    assert run(SPEC, out, resume=True, overrides={"time.end": end}).status["state"] == "finished"
    assert contents(out) == contents(solve(SPEC, time={"end": end, "step": 0.1}).path)
