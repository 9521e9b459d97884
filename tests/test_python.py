"""The Python API: `solve`, callbacks, objects as data, and the commands as functions."""

import gc
import json
import math
import pickle
import tempfile
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import nonlocal_sphere as ns
from nonlocal_sphere.cli import app
from tests.support import ALLEN_CAHN, contents, write_spec

HEAT = {"degree": 7, "equations": {"u": "lap(u)"}, "initial": {"u": "z"}, "time": {"end": 1, "step": 0.25}}
SAVED = HEAT | {"output": {"every": 0.2}}
STILL = {"degree": 15, "equations": {"u": 0}, "time": {"end": 0, "step": 1}}
LAT, LON = np.arange(-87.5, 90, 5), np.arange(0, 360, 10)
X = np.outer(np.cos(np.radians(LAT)), np.cos(np.radians(LON)))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    staging = SimpleNamespace(mkdtemp=partial(tempfile.mkdtemp, dir=tmp_path))
    monkeypatch.setattr("nonlocal_sphere.running.objects.tempfile", staging)


@pytest.mark.parametrize(
    "spec",
    [
        ALLEN_CAHN | {"output": {"every": 0.25, "cesaro": 2}},
        ALLEN_CAHN | {"discretization": "nodal"},
        ALLEN_CAHN | {"time": {"end": 1}, "accuracy": 1e-3, "degree": 63},
        HEAT | {"convergence": {"vary": "step", "values": [0.5, 0.25]}, "equations": {"u": "-u^3"}},
        {"kind": "poisson", "degree": 7, "operator": {"delta": 0}, "rhs": "x*y"},
        {"kind": "spectrum", "degree": 7, "operator": {"alpha": 0.5, "delta": 1}},
        {
            "kind": "equilibrium",
            "degree": 3,
            "equations": {"u": "lap(u) + a - u^3"},
            "initial": {"u": 1},
            "parameters": {"a": 1},
            "continuation": {"parameter": "a", "to": 1.2},
        },
    ],
)
def test_solve_gives_the_bits_of_run_and_writes_nothing(tmp_path, spec):
    held = ns.solve(spec)
    assert not list(tmp_path.iterdir())
    written = ns.run(spec)
    for name in ("spec", "times", "fields", "diagnostics", "spectrum", "errors", "branch"):
        np.testing.assert_equal(getattr(held, name), getattr(written, name))
    assert (held.status["state"], held.status["message"]) == ("finished", written.status["message"])
    for field in held.fields:
        assert np.array_equal(held.values(field, "all"), written.values(field, "all"))
        held.coefficients(field)[...] = 0
        assert np.array_equal(held.coefficients(field), written.coefficients(field))


def test_a_failure_in_memory_keeps_its_last_state():
    with pytest.raises(ns.BlowUpError) as caught:
        ns.solve(HEAT | {"equations": {"u": "u^2"}, "initial": {"u": 2}, "time": {"end": 1, "step": 0.01}})
    assert ns.open_run(caught.value.directory).times[-1] == pytest.approx(0.5, abs=0.03)


def test_times_may_be_words_or_lists():
    run = ns.solve(SAVED)
    pole = run.values_at(90, 0, time=np.array([0.4, 0]))
    assert pole == pytest.approx([math.exp(-0.8), 1]) and run.values(time=["last"]).shape == (1, 8, 15)
    assert np.array_equal(run.coefficients(time="all")[-1], run.coefficients(time="last"))
    for wrong in ("first", [], [[1]], 0.3):
        with pytest.raises(ns.InputError):
            run.values(time=wrong)


@pytest.mark.parametrize("time", [{"step": 0.25}, {"tolerance": 1e-6, "scheme": "adams"}, {}])
def test_a_callback_sees_each_snapshot_and_may_stop_the_run(tmp_path, time):
    spec, seen = SAVED | {"time": {"end": 1, **time}}, {}

    def watch(snapshot):
        seen[snapshot.time] = float(snapshot.values_at(90, 0))
        return seen[snapshot.time] < 0.5

    assert ns.solve(spec, callback=watch).times.tolist() == list(seen) == [0, 0.2, 0.4]
    stopped = ns.run(spec, "a", callback=watch)
    assert (
        stopped.status["state"] == "stopped" and stopped.diagnostics["time"][-1] == stopped.times[-1] == 0.4
    )
    ns.run(spec, "a", resume=True, callback=lambda snapshot: watch(snapshot) and None)
    assert list(seen.values()) == pytest.approx(np.exp(-0.4 * np.arange(6)))
    assert contents(tmp_path / "a") == contents(ns.run(spec, "b").path)


def test_a_callbacks_own_error_comes_through():
    with pytest.raises(FileNotFoundError):
        ns.run(SAVED, callback=lambda _: open("absent"))  # noqa: SIM115
    with pytest.raises(ns.InputError, match="callback"):
        ns.solve(SAVED | {"sweep": {"degree": [3, 4]}}, callback=print)


@settings(max_examples=10)
@given(st.floats(-4, 4), st.floats(-4, 4), st.sampled_from([1, 2.5]), st.booleans())
def test_a_function_gives_what_its_formula_does(a, b, radius, is_complex):
    unit = 1j if is_complex else 1
    spec = STILL | {"degree": 47, "radius": radius, "complex": ["u"] * is_complex}
    run = ns.solve(spec | {"initial": {"u": lambda x, y, z: np.sin(a * x + z) + unit * b * y}})
    typed = ns.solve(spec | {"initial": {"u": f"sin({a}*x + z) + {unit}*{b}*y"}})
    assert ns.compare(run, typed)["error"][0] < 1e-13


def test_objects_are_kept_so_that_the_command_line_goes_on(tmp_path):
    calls = []

    def source(x, y, z):
        calls.append(x.shape)
        return z

    coefficients = np.zeros((2, 3))
    coefficients[0, 0] = math.sqrt(4 * math.pi)
    spec = {
        "degree": 3,
        "definitions": {"f": source, "g": xr.DataArray(X, [("lat", LAT), ("lon", LON)])},
        "equations": {"u": "f + g", "v": 0},
        "initial": {"u": {"coefficients": coefficients}, "v": {"snapshot": ns.solve(HEAT), "variable": "u"}},
        "time": {"end": np.float64(1), "step": 1},
        "output": {"times": np.linspace(0, 1, 3)},
    }
    ns.run(spec, "first")
    assert len(calls) == 1
    ns.run(spec, "first", resume=True, overrides={"time.end": 2})
    with pytest.raises(ns.InputError, match="different spec"):
        ns.run(spec, "first", resume=True, overrides={"definitions.f": lambda x, y, z: x})
    gc.collect()
    assert [path.name for path in tmp_path.iterdir()] == ["first"]
    (tmp_path / "first").rename("moved")
    assert CliRunner().invoke(app, ["resume", "moved", "--until", "3"]).exit_code == 0
    run = ns.run("moved/spec.yaml", "again")
    assert run.values_at([90, 0], 0) == pytest.approx([4, 4])
    assert run.values_at(90, 0, "v") == pytest.approx(math.exp(-2))


def test_a_rough_function_is_taken_by_its_values(caplog):
    mask = {"definitions": {"land": lambda x, y, z: z > 0.5}, "initial": {"u": 0}}
    run = ns.solve(
        STILL | mask | {"output": {"diagnostics": {k: {k: "land"} for k in ("min", "max", "mean")}}}
    )
    assert [run.diagnostics[k][0] for k in ("min", "max", "mean")] == pytest.approx([0, 1, 0.25], abs=2e-3)
    assert "the function is rough" in caplog.text


def test_a_sweep_of_functions_as_a_job_array_and_as_xarray():
    sweep = {"initial.u": [lambda x, y, z: z, lambda x, y, z: 2 * z], "degree": np.array([1, 3, 2])}
    ns.run(SAVED | {"sweep": sweep}, "array", index=4)
    data = ns.run("array/spec.yaml", "array", resume=True).to_xarray()
    assert data.u.dims == ("initial.u", "degree", "time", "lat", "lon") and data.degree.values.tolist() == [
        1,
        3,
        2,
    ]
    exact = np.exp(-2 * data.time) * np.sin(np.radians(data.lat))
    assert abs(data.u.isel({"initial.u": 1}) - 2 * exact).max() < 1e-13
    assert data.u_l2[1, 0] == pytest.approx(2 * data.u_l2[0, 2].item())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (X, r"an array of shape \(36, 36\) cannot stand here. Give a formula, a function"),
        ({"grid": X}, "cannot stand here"),
        ({"coefficients": X}, r"initial.u: Coefficients of degree n have the shape"),
        ({"coefficients": np.array([["a"]])}, "must hold numbers"),
        (object(), "is not data"),
        ({"expression": np.sin}, "a function can stand only for data"),
        (lambda lat, lon: lat, "called with three arrays"),
        (lambda x, y, z: math.sin(x), "called with three arrays"),
        (lambda x, y, z: x[0], "returned an array of shape"),
        (lambda x, y, z: None, "type object"),
        (lambda x, y, z: np.where(z > 0, np.inf, 0), "not finite at latitude"),
        (xr.DataArray(X), "latitude"),
        (xr.DataArray(1j * X, [("lat", LAT), ("lon", LON)]), "real numbers"),
    ],
)
def test_wrong_data_is_explained(tmp_path, data, words):
    with pytest.raises(ns.InputError, match=words) as caught:
        ns.run(STILL | {"initial": {"u": data}})
    assert str(caught.value).startswith("spec: initial.u") and str(tmp_path) not in str(caught.value)
    assert not list(tmp_path.iterdir())


def test_the_functions_return_what_the_commands_print(tmp_path):
    def printed(*arguments):
        return json.loads(CliRunner().invoke(app, [*map(str, arguments), "--json"]).stdout)

    path = write_spec(tmp_path, ALLEN_CAHN, degree=7)
    run = ns.run(path, "a")
    assert ns.verify(ns.solve(path)) == printed("verify", "a")
    assert ns.compare(run, ns.run(path, "b", overrides={"degree": 9}).path) == printed("compare", "a", "b")
    assert ns.stability(HEAT)["growth_rate"] == pytest.approx([-l * (l + 1) for l in range(8)])
    assert ns.check(path)["plan"] == printed("check", path)["plan"]


def test_the_eigenvalues_of_any_operator():
    l = np.arange(6)
    assert ns.operator_eigenvalues({"fractional": 0.5}, 5) == pytest.approx(-np.sqrt(l * (l + 1)))
    assert ns.operator_eigenvalues({"alpha": -0.5, "delta": np.float32(2)}, l[-1]) == pytest.approx(-2 * l)
    with pytest.raises(ns.InputError, match=r"^operator\.detla: unknown key"):
        ns.operator_eigenvalues({"detla": 1}, 5)


def test_a_result_in_memory_is_pickled_drawn_and_exported():
    run = pickle.loads(pickle.dumps(ns.solve(SAVED | {"initial": {"u": lambda x, y, z: z}})))
    assert run.plot("diagnostics").axes and run.movie("u.gif", times=[0, "last"], dpi=40).stat().st_size
    with xr.open_dataset(run.export("u.nc", times="last")) as data:
        assert np.array_equal(data.u[0], run.values())


@pytest.mark.parametrize("answer", [1, 0.5, "done", [True], np.float64(1), np.ones(3, bool), np.False_])
def test_a_callback_that_returns_anything_else_lets_the_run_go_on(answer):
    assert ns.solve(SAVED, callback=lambda _: answer).times[-1] == 1


@pytest.mark.parametrize("answer", [True, np.True_, xr.DataArray(2) > 1])
def test_a_callback_stops_the_run_with_any_true_and_sees_its_time(answer):
    run = ns.solve(SAVED, callback=lambda snapshot: snapshot.status["time"] == 0.4 and answer)
    assert (run.times[-1], run.status["state"]) == (0.4, "stopped")


def test_a_mask_is_never_ignored():
    masked = np.ma.masked_greater([1.0, 2.0], 1.5)
    for keys in (
        {"initial.u": lambda x, y, z: np.ma.masked_where(z > 0, z)},
        {"initial.u": np.ma.masked},
        {"initial.u": {"coefficients": np.ma.masked_all((1, 1))}},
        {"output.times": masked},
    ):
        with pytest.raises(ns.InputError, match=r"masked entries.*filled"):
            ns.solve(STILL, overrides={"initial.u": 0} | keys)
    with pytest.raises(ns.InputError, match="masked"):
        (transform := ns.make_transform(3)).analyze(np.ma.masked_all(transform.grid.shape))
    run = ns.solve(STILL, overrides={"initial.u": lambda x, y, z: np.ma.masked_where(z > 2, z)})
    assert run.values_at(30, 0) == pytest.approx(0.5)


def test_resuming_with_another_function_is_refused_in_pythons_words():
    ns.run(HEAT | {"initial": {"u": lambda x, y, z: z}}, "run")
    with pytest.raises(ns.InputError, match=r"(?s)is now a new object\n.*`out`, or give overwrite=True"):
        ns.run(HEAT | {"initial": {"u": lambda x, y, z: x}}, "run", resume=True)


@pytest.mark.parametrize("run", [ns.solve, ns.run])
def test_a_sweep_labels_objects_by_name(run):
    def tilted(x, y, z):
        return 3 + x

    sweep = {"initial.u": [lambda x, y, z: 1, lambda x, y, z: 2, tilted, "4"]}
    data = run(HEAT | {"sweep": sweep | {"discretization": ["modal", "nodal"]}}).to_xarray()
    means = data["u_mean"].sel(discretization="modal").to_series().to_dict()
    assert means == pytest.approx({"function": 1, "function_2": 2, "tilted": 3, "4": 4})


def test_a_comparison_of_two_solves_names_no_paths(caplog):
    nodal = HEAT | {"discretization": "nodal"}
    ns.compare(ns.solve(nodal), ns.solve(nodal | {"output": {"grid": [5, 9]}}))
    assert "The two runs have different output grids, 8 x 15 and 5 x 9" in caplog.text
    with pytest.raises(ns.InputError, match="The two runs have no snapshot of the same field"):
        ns.compare(ns.solve(HEAT), ns.solve(HEAT | {"equations": {"v": "-v"}, "initial": {"v": 1}}))
