"""The runs in tests/data/format-2 and format-3 are never written again. Every release must resume them."""

import shutil

import numpy as np
import pytest

import nonlocal_sphere
from nonlocal_sphere import open_run
from nonlocal_sphere.transform.coefficients import relative_error
from tests.support import ROOT, contents

FINISHED = ["fixed-finished", "accuracy-finished"]
STOPPED = ["fixed-stopped", "accuracy-stopped", "adams-stopped", "continuation-stopped"]


@pytest.fixture(params=[2, 3])
def version(request):
    return request.param


@pytest.fixture
def old(request, version, tmp_path):
    frozen = ROOT / "tests" / "data" / f"format-{version}" / request.param
    return open_run(shutil.copytree(frozen, tmp_path / "old"))


def go_on(run, **overrides):
    """It must build on all that the directory holds, and set nothing aside."""
    resumed = nonlocal_sphere.run(
        run.path / "spec.yaml", run.path, resume=True, threads=1, overrides=overrides
    )
    assert resumed.status["state"] == "finished"
    assert not [p for p in run.path.rglob("*") if p.suffix in (".damaged", ".foreign", ".unused")]
    return resumed


def assert_agree(run, fresh, allowed):
    assert run.times.tolist() == fresh.times.tolist() and run.fields == fresh.fields
    for field in run.fields:
        for t in run.times:
            assert relative_error([run.coefficients(field, t)], [fresh.coefficients(field, t)]) <= allowed


@pytest.mark.parametrize("old", FINISHED + STOPPED, indirect=True)
def test_it_opens_whole(old, version):
    status, table = old.status, old.diagnostics
    assert (status["format_version"], status["state"]) == (version, status["spec"]["name"].split("-")[1])
    assert old.spectrum["L"][1] == pytest.approx(-2)
    if "continuation" in old.spec:
        branch = old.branch
        assert len(branch["parameter"]) > 2
        assert branch["parameter"] == pytest.approx(branch["u_mean"] * np.exp(-branch["u_mean"]), abs=1e-9)
        return
    assert old.values_at(90, 0, "u", 0) == pytest.approx(0.8, abs=1e-4) and len(old.times) > 1
    assert table["time"][-1] == status["time"] and len(table["time"]) == status["step"] + 1
    assert table["u_mean"][0] == pytest.approx(0.3)
    data = old.to_xarray()
    assert data["u"][-1].values == pytest.approx(old.values("u"), abs=1e-12)


@pytest.mark.parametrize("old", FINISHED, indirect=True)
def test_a_finished_run_is_left_alone(old):
    before = contents(old.path)
    assert contents(go_on(old).path) == before


@pytest.mark.parametrize("old", ["fixed-finished", "fixed-stopped"], indirect=True)
def test_fixed_steps_go_on_to_the_numbers_of_a_fresh_run(old, solve):
    time = old.status["time"]
    fresh, resumed = solve(old.spec, time=old.spec["time"] | {"end": 1.5}), go_on(old, **{"time.end": 1.5})
    assert f"Resuming from t = {time:g}," in (old.path / "run.log").read_text()
    assert_agree(resumed, fresh, 1e-10)
    for name, values in fresh.diagnostics.items():
        assert resumed.diagnostics[name] == pytest.approx(values, abs=1e-10)


@pytest.mark.parametrize("old", ["accuracy-finished", "accuracy-stopped", "adams-stopped"], indirect=True)
def test_adaptive_steps_go_on_within_their_accuracy(old, solve):
    """The reference takes short fixed steps."""
    time, accuracy = old.status["time"], old.spec.get("accuracy")
    spec = {key: value for key, value in old.spec.items() if key != "accuracy"}
    fine = solve(spec, degree=20 if accuracy else spec["degree"], time={"end": 1.5, "step": 1 / 400})
    resumed = go_on(old, **{"time.end": 1.5})
    assert f"Resuming from t = {time:g}," in (old.path / "run.log").read_text()
    assert_agree(resumed, fine, accuracy or 10 * spec["time"]["tolerance"])


@pytest.mark.parametrize("old", ["continuation-stopped"], indirect=True)
def test_a_branch_goes_on_round_its_fold(old):
    """Its states are uniform, with a = u exp(−u), which folds at a = 1/e."""
    earlier, resumed = old.branch["parameter"], go_on(old)
    branch, fold = resumed.branch, resumed.status["events"][0]
    assert branch["parameter"][: len(earlier)].tolist() == earlier.tolist() and branch["u_mean"][-1] > 1
    assert branch["parameter"] == pytest.approx(branch["u_mean"] * np.exp(-branch["u_mean"]), abs=1e-9)
    assert (fold["kind"], fold["parameter"]) == ("fold", pytest.approx(1 / np.e, abs=1e-8))
