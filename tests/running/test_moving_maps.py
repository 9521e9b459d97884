"""Runs that are driven by the records of a file. Record k holds cₖ(1 + z), so the answers are sums."""

import numpy as np
import pytest
import xarray as xr

import nonlocal_sphere as ns
from nonlocal_sphere.errors import StoppedError
from tests.support import codes, contents

LAT, LON = np.arange(-80.0, 90, 20), np.arange(0.0, 360, 20)
TIMES, SIZES = np.array([0, 0.3, 0.6, 0.9, 1.2]), np.array([1.0, 1, 9, 1, 2])


@pytest.fixture
def spec(tmp_path):
    values = SIZES[:, None, None] * np.outer(1 + np.sin(np.radians(LAT)), np.ones(len(LON)))
    coordinates = {"time": TIMES, "lat": LAT, "lon": LON}
    xr.Dataset({"f": (("time", "lat", "lon"), values)}, coordinates).to_netcdf(tmp_path / "f.nc")

    def with_keys(**time):
        definitions = {"f": {"grid": str(tmp_path / "f.nc"), "time": time}, "g": "2*f"}
        diagnostics = {"now": {"mean": "f"}, "there": {"value": "f", "at": [30, 11]}}
        output = {"diagnostics": diagnostics, "fields": ["g"], "times": [0.45]}
        return {"definitions": definitions, "equations": {"u": "f"}, "initial": {"u": 1}, "output": output}

    return with_keys


def profile(run):
    return 1 + np.sin(np.radians(run.lat))[:, None]


STEPS = {
    "fixed": {"degree": 7, "time": {"end": 1.2, "step": 0.05}},
    "doubling": {"degree": 7, "time": {"end": 1.2, "tolerance": 1e-9}},
    "adams": {"degree": 7, "time": {"end": 1.2, "tolerance": 1e-9, "scheme": "adams"}},
    "bdf": {"degree": 7, "time": {"end": 1.2, "tolerance": 1e-9, "scheme": "bdf"}},
    "accuracy": {"time": {"end": 1.2}, "accuracy": 1e-7},
    "nodal": {"degree": 7, "time": {"end": 1.2, "step": 0.05}, "discretization": "nodal"},
}


@pytest.mark.parametrize("keys", STEPS.values(), ids=STEPS)
def test_linear_records_are_integrated_and_measured(solve, spec, keys):
    run = solve(spec() | keys)
    assert np.abs(run.values("u") - 1 - np.trapezoid(SIZES, TIMES) * profile(run)).max() < 5e-7
    assert np.abs(run.values("g", 0.45) - 10 * profile(run)).max() < 1e-12 and not codes(run)
    table = run.diagnostics
    assert np.abs(table["now"] - np.interp(table["time"], TIMES, SIZES)).max() < 1e-12
    assert np.abs(table["there"] - 1.5 * table["now"]).max() < 1e-12


@pytest.mark.parametrize("name", ["doubling", "adams", "bdf", "accuracy"])
def test_adaptive_steps_know_where_held_records_jump(solve, spec, name):
    keys = STEPS[name] | {"time": STEPS[name]["time"] | {"end": 3}}
    run = solve(spec(interpolation="hold", period=1.5) | keys)
    assert np.abs(run.values("u") - 1 - 0.6 * SIZES.sum() * profile(run)).max() < 1e-9
    assert run.status["step"] < 200


def test_a_fixed_step_that_skips_records_draws_a_warning(solve, spec):
    assert "step_too_long" in codes(solve(spec(), degree=7, time={"end": 1.2, "step": 1.2}))


def test_a_coefficient_in_time_resumes_to_the_same_bits(tmp_path, spec):
    whole = spec(interpolation="cubic", period=1.5) | {"degree": 15, "initial": {"u": "x*z"}}
    whole |= {"equations": {"u": "div((1 + f)*grad(u)) + L(f*z)"}, "operator": {"alpha": 0, "delta": 1}}
    whole |= {"time": {"end": 2, "tolerance": 1e-5, "scheme": "bdf"}}
    ns.run(whole, tmp_path / "whole", threads=1)
    for _ in range(4):
        with pytest.raises(StoppedError):
            ns.run(whole, tmp_path / "pieces", threads=2, resume=True, walltime=1e-9)
    ns.run(whole, tmp_path / "pieces", resume=True)
    assert contents(tmp_path / "pieces") == contents(tmp_path / "whole")


def test_a_mask_from_a_file_stays_one_under_nodal(tmp_path, solve):
    mask = np.outer(LAT > 10, LON < 170).astype(float)
    xr.Dataset({"m": (("lat", "lon"), mask)}, {"lat": LAT, "lon": LON}).to_netcdf(tmp_path / "m.nc")
    data = {"grid": str(tmp_path / "m.nc")}
    probes = {"within": {"value": "u", "at": [11, 100.5]}, "out": {"value": "u", "at": [9, 100.5]}}
    spec = {"definitions": {"m": data}, "equations": {"u": "m"}, "initial": {"u": data}, "degree": 15}
    run = solve(spec, discretization="nodal", time={"end": 1, "step": 1}, output={"diagnostics": probes})
    inside = np.outer(run.lat > 10, (run.lon < 170) | (run.lon > 350))
    assert np.abs(run.values() - 2 * inside).max() < 1e-14 and not codes(run)
    assert run.diagnostics["within"][-1] == pytest.approx(2) and run.diagnostics["out"][-1] == 0
