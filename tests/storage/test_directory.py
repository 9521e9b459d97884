import json
from concurrent.futures import ThreadPoolExecutor

import h5py
import pytest

import nonlocal_sphere
from nonlocal_sphere import InputError, open_run
from tests.support import ALLEN_CAHN, contents, write_spec


def test_runs_started_together_get_different_directories(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = write_spec(tmp_path, ALLEN_CAHN, "ac")
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(nonlocal_sphere.run, [spec] * 4))
    assert sorted(str(run.path) for run in runs) == ["runs/ac", "runs/ac-2", "runs/ac-3", "runs/ac-4"]


def test_spec_yaml_runs_again_from_anywhere(solve, tmp_path):
    earlier = solve(ALLEN_CAHN)
    first = nonlocal_sphere.run(
        write_spec(tmp_path, ALLEN_CAHN, initial={"u": {"snapshot": earlier.path.name}}), tmp_path / "a"
    )
    assert first.spec["parameters"] == {"epsilon": 0.1} and first.spec["output"]["grid"] == [16, 31]
    assert contents(nonlocal_sphere.run(first.path / "spec.yaml", tmp_path / "b").path) == contents(
        first.path
    )


@pytest.mark.parametrize("first", [{"output": {"every": 0.1}}, {"sweep": {"degree": [3, 4]}}])
def test_overwrite_deletes_only_our_files(solve, first):
    path = solve(ALLEN_CAHN, **first).path
    notes = [path / "notes.txt", next(path.rglob("snapshots")) / "mine.png"]
    for note in notes:
        note.write_text("keep")
    with pytest.raises(InputError, match="not empty"):
        nonlocal_sphere.run(ALLEN_CAHN, path)
    nonlocal_sphere.run(ALLEN_CAHN, path, overwrite=True)
    assert contents(path) == contents(solve(ALLEN_CAHN).path) and all(note.exists() for note in notes)


@pytest.mark.parametrize("mode", ["overwrite", "resume"])
def test_a_users_own_spec_yaml_is_never_replaced(tmp_path, mode):
    with pytest.raises(InputError, match="no run directory"):
        nonlocal_sphere.run(write_spec(tmp_path, ALLEN_CAHN), tmp_path, **{mode: True})
    assert json.loads((tmp_path / "spec.yaml").read_text()) == ALLEN_CAHN


def test_overwrite_loses_nothing_for_a_bad_spec(solve):
    path = solve(ALLEN_CAHN).path
    before = contents(path)
    for data in ("log(z)", {"snapshot": path}, {"grid": path / "snapshots" / "000000.h5"}):
        for keys in ({"initial": {"u": data}}, {"sweep": {"initial.u": ["z", data]}}):
            with pytest.raises(InputError):
                nonlocal_sphere.run(ALLEN_CAHN | keys, path, overwrite=True)
    assert contents(path) == before


def test_a_later_format_is_refused(solve):
    path = solve(ALLEN_CAHN).path
    with h5py.File(path / "diagnostics.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        _ = open_run(path).diagnostics
