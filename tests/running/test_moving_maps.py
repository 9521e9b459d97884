"""Runs that are driven by the records of a file. Record k holds cₖ(1 + z), so the answers are sums."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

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


def driven_by(times, sizes, time, **keys):
    """u′ = f from 0, for uniform records."""
    values = np.multiply.outer(np.asarray(sizes, float), np.ones((len(LAT), len(LON))))
    records = xr.DataArray(values, [("time", times), ("lat", LAT), ("lon", LON)])
    definitions = {"f": {"grid": records, "time": keys}}
    return {
        "degree": 3,
        "definitions": definitions,
        "equations": {"u": "f"},
        "initial": {"u": 0},
        "time": time,
    }


TENTHS = np.arange(11) * 0.1


@pytest.mark.parametrize("scheme", ["etd1", "etdrk2", "etdrk4", "krogstad", "hochbruck_ostermann"])
@pytest.mark.parametrize("times", [TENTHS, (2000 + TENTHS).astype("f4")], ids=["double", "single"])
def test_fixed_steps_that_land_on_held_records_are_exact(scheme, times):
    spec = driven_by(times, range(11), {"end": 1, "step": 0.1, "scheme": scheme}, interpolation="hold")
    run = ns.solve(spec | {"output": {"times": [0.35]}}, threads=1)
    assert run.values() == pytest.approx(4.5, abs=1e-13) and not codes(run)
    assert run.values(time=0.35) == pytest.approx(0.45, abs=1e-13)


@settings(max_examples=12)
@given(st.integers(1, 30), st.integers(1, 3), st.sampled_from(["f4", "f8"]), st.sampled_from([0, 1979]))
def test_held_records_that_repeat_are_summed_exactly(count, steps, kind, first):
    sizes, times = [3, -1, 4, 1, 5], (first + np.arange(5) / count).astype(kind)
    time = {"end": f"15/{count}", "step": f"1/{count * steps}"}
    run = ns.solve(driven_by(times, sizes, time, interpolation="hold", period=f"5/{count}"), threads=1)
    assert run.values() == pytest.approx(3 * sum(sizes) / count, rel=1e-12) and not codes(run)


@pytest.mark.parametrize("scheme", ["etdrk4", "imex_bdf4"])
def test_held_records_resume_to_the_same_bits(tmp_path, scheme):
    spec = driven_by(TENTHS, range(11), {"end": 1, "step": 0.1, "scheme": scheme}, interpolation="hold")
    whole = ns.solve(spec, threads=1)
    for _ in range(8):
        with pytest.raises(StoppedError):
            ns.run(spec, tmp_path, threads=1, resume=True, walltime=1e-9)
    assert np.array_equal(ns.run(spec, tmp_path, resume=True).values(), whole.values())


MONTHS = np.cumsum([0, 31, 28, 31, 30, 31, 30.0])


@pytest.mark.parametrize(
    ("times", "step", "advice"),
    [
        (np.arange(20.0), 9, "1"),
        (np.arange(20.0), 1.05, "1"),
        (np.arange(20.0), 1, None),
        ((np.arange(25) / 24).astype("f4"), 0.5, "1/24"),
        ((np.arange(25) / 24).astype("f4"), 0.04167, None),
        (MONTHS, 365 / 12, None),
        (MONTHS, 60, "28"),
    ],
)
def test_a_step_that_skips_records_is_named_before_the_run(times, step, advice):
    spec = driven_by(times, np.ones(len(times)), {"end": float(times[-1]), "step": step})
    found = ns.check(spec)
    assert [notice["code"] for notice in found["notices"]] == ["step_skips_records"] * bool(advice)
    assert all("definitions.f" in text and f"to {advice} or less" in text for text in found["warnings"])


def test_the_advised_step_finds_a_lone_record():
    spec = driven_by(np.arange(40.0), np.arange(40) == 20, {"end": 39, "step": 9})
    step = ns.solve(spec, threads=1).status["notices"][0]["advised_step"]
    assert ns.solve(spec, overrides={"time.step": step}, threads=1).values() == pytest.approx(1)


def test_records_that_only_a_diagnostic_reads_allow_any_step():
    spec = driven_by(np.arange(20.0), range(20), {"end": 19, "step": 9}) | {"equations": {"u": 1}}
    assert not ns.check(spec | {"output": {"diagnostics": {"now": {"mean": "f"}}}})["warnings"]


@pytest.mark.parametrize("rate", ["f", "0*f + sin(2*pi*t)^2"])
def test_a_field_that_wrongly_stays_zero_is_advised_a_sensible_step(rate):
    spec = driven_by(np.arange(4) / 4, [0, 1, 0, 1], {"end": 3, "step": 1}, period=1)
    spec["equations"] = {"u": rate}
    step = min(notice["advised_step"] for notice in ns.solve(spec, threads=1).status["notices"])
    assert step >= 0.01
    assert ns.solve(spec, overrides={"time.step": step}, threads=1).values() == pytest.approx(1.5, rel=0.03)


@pytest.mark.parametrize("hours", [24, 36])
@pytest.mark.parametrize("origin", [np.datetime64("2020-01-01", "ns"), np.timedelta64(0, "ns")])
def test_an_array_with_dates_needs_a_unit(hours, origin):
    times, time = origin + np.arange(3) * np.timedelta64(hours, "h"), {"end": 1, "step": 0.5}
    with pytest.raises(ns.InputError, match=r'definitions.f.grid: its times are dates.*"unit": "day"'):
        ns.solve(driven_by(times, [1, 3, 5], time))
    with pytest.raises(ns.InputError, match=r"a number for time.start has no unit"):
        ns.solve(driven_by(times, [1, 3, 5], time, unit="day", start=1))
    run = ns.solve(driven_by(times, [1, 3, 5], time, unit="day"), threads=1)
    assert run.values() == pytest.approx(1 + 24 / hours)


def test_dates_of_another_calendar_need_a_unit_in_a_sweep_too():
    times = xr.date_range("2001-01-01", periods=3, calendar="noleap", use_cftime=True)
    spec = driven_by(times, [1, 3, 5], {"end": 1, "step": 0.5})
    with pytest.raises(ns.InputError, match="its times are dates"):
        ns.check(spec | {"sweep": {"definitions.f": [spec["definitions"]["f"]]}})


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
