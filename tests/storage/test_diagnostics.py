"""The table of diagnostics and the checkpoint, at a cost that does not grow with the steps."""

import contextlib
import itertools
import math
import resource
import shutil
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere import ResourceError, StoppedError, open_run, run
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.storage.checkpoint import Checkpoints
from nonlocal_sphere.storage.diagnostics import DiagnosticsTable, last_diagnostics, read_diagnostics
from nonlocal_sphere.storage.directory import RunDirectory

DECAY = {"degree": 0, "equations": {"u": "-u^3"}, "initial": {"u": 1}}


def directory_at(path):
    directory = RunDirectory(Path(path))
    directory.write_status({"run_id": "ours"})
    return directory


def rows(times):
    return {"time": np.array(times, float), "u": -np.array(times, float)}


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from(["kill", "tear", "finish", "close"]), st.floats(0, 1)), max_size=5))
def test_the_table_is_a_list_whatever_ends_a_sitting(sittings):
    with tempfile.TemporaryDirectory() as folder:
        directory, expected = directory_at(folder), []
        for number, (ending, kept) in enumerate(sittings):
            table = DiagnosticsTable(directory, pytest.fail)
            assert table.rows == len(expected)
            del expected[round(kept * len(expected)) :]
            table.rewind(len(expected))
            expected += (new := [10 * number + k for k in range(3)])
            table.append(rows(new))
            closing = [-1] if ending == "close" else []
            if ending == "tear":
                with directory.diagnostics_log.open("ab") as file:
                    file.write(bytes(61))
            elif ending != "kill":
                table.finish(rows(closing) if closing else None)
            assert (-read_diagnostics(directory)["u"]).tolist() == expected + closing
            assert last_diagnostics(directory)["time"] == (expected + closing)[-1]


def test_a_long_table_is_written_in_little_memory(tmp_path):
    directory = directory_at(tmp_path)
    tracemalloc.start()
    for first in (0, 500_000):
        table = DiagnosticsTable(directory, pytest.fail)
        table.rewind(first)
        for start in range(first, first + 500_000, 10_000):
            table.append(rows(np.arange(start, start + 10_000)))
        table.finish()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6 and not directory.diagnostics_log.exists()
    with xarray.open_dataset(directory.diagnostics) as dataset:
        assert dataset.u.dims == ("time",) and (dataset.u == -np.arange(10**6)).all()


def test_a_full_disk_while_merging_loses_no_row(tmp_path):
    table = DiagnosticsTable(directory := directory_at(tmp_path), pytest.fail)
    table.append(rows(range(100_000)))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, limits[1]))
    try:
        with pytest.raises(ResourceError, match=r"diagnostics\.h5: cannot write it: File too large"):
            table.finish()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(read_diagnostics(directory)["u"]) == 100_000
    table.finish()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["diagnostics.h5", "status.json"]


def test_a_checkpoint_does_not_grow_with_the_steps(solve):
    runs = [solve(DECAY, time={"end": end, "step": 1e-3}) for end in (0.01, 3)]
    sizes = [(each.path / "checkpoint.h5").stat().st_size for each in runs]
    assert max(sizes) - min(sizes) < 8  # The digits of the last saved time.
    table = runs[1].diagnostics
    assert table["u_mean"] == pytest.approx((1 + 2 * np.arange(3001) / 1000) ** -0.5, rel=1e-10)


def test_a_stopped_run_has_its_one_table(tmp_path):
    with pytest.raises(StoppedError):
        run(DECAY | {"time": {"end": 1, "step": 0.25}}, tmp_path, walltime=0)
    assert [path.name for path in tmp_path.glob("diagnostics*")] == ["diagnostics.h5"]
    assert open_run(tmp_path).diagnostics["time"].tolist() == [0, 0.25]


def test_notes_arrays_and_fields_of_any_degree_come_back_to_the_bit(tmp_path):
    draw = np.random.default_rng(0).normal
    notes = {"h": [0.1 + 0.2, math.inf, math.nan, -0.0, 5e-324], "more": {"order": 3, "why": "ε", "no": None}}
    arrays = {
        "a/b": draw(size=(2, 3, 4)).T,
        "c": 1j * draw(size=3),
        "one": np.array(2),
        "none": np.zeros((0, 3)),
    }
    fields = [{"u": draw(size=(n + 1, 2 * n + 1)), "w": 1j * draw(size=(n + 1, 2 * n + 1))} for n in (5, 0)]
    directory = directory_at(tmp_path)
    Checkpoints(directory, pytest.fail).write(Restart(7, 0.3, 0.1, fields, notes, arrays))
    back = Checkpoints(directory, pytest.fail).resume().restart
    assert back[:3] == (7, 0.3, 0.1) and repr(back.notes) == repr(notes)
    for found, written in zip([back.arrays, *back.fields], [arrays, *fields], strict=True):
        assert [(k, v.shape, v.dtype, v.tobytes()) for k, v in found.items()] == [
            (k, v.shape, v.dtype, v.tobytes()) for k, v in written.items()
        ]


class Killed(BaseException):
    pass


def test_starting_over_is_all_or_nothing_wherever_it_is_killed(solve, tmp_path, monkeypatch):
    first = solve(DECAY, time={"end": 1, "step": 0.25}, output={"every": 0.5}).path
    again, seen = Restart(0, 0.0, 0.1, [{"u": np.ones((1, 1))}], {"attempt": 2}), []

    def mortal(change):
        def call(*arguments, **options):
            if next(changes) >= survived:
                raise Killed
            return change(*arguments, **options)

        return call

    for survived in range(12):
        directory, changes = RunDirectory(shutil.copytree(first, tmp_path / str(survived))), itertools.count()
        with monkeypatch.context() as patch, contextlib.suppress(Killed):
            for name in ("unlink", "replace"):
                patch.setattr(Path, name, mortal(getattr(Path, name)))
            Checkpoints(directory, pytest.fail).start_over(again)
        checkpoints = Checkpoints(directory, pytest.fail)
        notes = checkpoints.resume().restart.notes
        seen.append(
            (notes.get("attempt"), checkpoints.saved(), len(read_diagnostics(directory).get("time", ())))
        )
    assert seen == [(None, (3, 1.0), 5)] + 11 * [(2, (3, 1.0), 0)] and next(changes) < survived
