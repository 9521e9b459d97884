"""Maps that follow the records of a file. Record k holds k + z unless a test says otherwise."""

import gc
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr

import nonlocal_sphere
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.containers import classic
from nonlocal_sphere.problems.sources import Sources
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.transform.grids import gauss_grid

LAT, LON = np.arange(-80.0, 90, 20), np.arange(0.0, 360, 20)
Z = np.outer(np.sin(np.radians(LAT)), np.ones(len(LON)))
GRID = gauss_grid(8, 16)
MONTHS = np.array([15.5, 45, 74.5, 105, 135.5, 166, 196.5, 227.5, 258, 288.5, 319, 349.5])
DAYS = "days since 2001-01-01"


def dataset(times, **attributes):
    values = np.arange(len(times))[:, None, None] + Z
    coordinates = {"time": ("time", times, attributes), "lat": LAT, "lon": LON}
    return xr.Dataset({"f": (("time", "lat", "lon"), values)}, coordinates)


def spec_with(path, end=1, beside=None, **time):
    definitions = {"f": {"grid": path, "time": time} | (beside or {})}
    spec = {"degree": 7, "definitions": definitions, "equations": {"u": "f - u"}, "initial": {"u": 0}}
    return spec | {"time": {"end": end, "step": 0.5}}


def sources_of(spec, warn=pytest.fail):
    return Sources(load_spec(spec), {}, warn)


def records_of(path, *arguments, **time):
    return sources_of(spec_with(path, *arguments, **time)).records("f")


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
@pytest.mark.parametrize("order", [("time", "lat", "lon"), ("lon", "time", "lat")])
def test_the_map_at_a_time(path, form, order):
    dataset(MONTHS, units=DAYS).transpose(*order).to_netcdf(path, format=form)
    records, z = records_of(path, 300), np.cos(GRID.theta)[:, None]
    assert records.weights(29.5 + 29.5 / 4) == [(1, 0.75), (2, 0.25)]
    assert np.abs(records.on_grid(7, GRID) - 7 - z).max() < 1e-13
    assert np.abs(records.at(29.5 + 29.5 / 4, GRID) - 1.25 - z).max() < 1e-13
    assert records.is_continuous and not records_of(path, interpolation="hold").is_continuous


def test_hdf5_with_a_level(path):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("f", data=np.add.outer([[0, 10], [1, 11], [2, 12]], Z))
        for axis, (name, values) in enumerate({"t": [0, 1, 2], "p": [5, 8], "lat": LAT, "lon": LON}.items()):
            file.create_dataset(name, data=values).make_scale(name)
            data.dims[axis].attach_scale(file[name])
    assert records_of(path, 2, {"select": {"p": {"value": 8}}}).at(1.5, GRID).mean() == pytest.approx(11.5)
    with pytest.raises(InputError, match=r"Pick one with 'select: \{p: 0\}'"):
        records_of(path)


@pytest.mark.parametrize(
    ("units", "calendar", "time", "knot"),
    [
        (DAYS, "standard", {}, 1000),
        (DAYS, "standard", {"unit": "hour"}, 24000),
        (DAYS, "standard", {"unit": "year"}, 1000 / 365.2425),
        (DAYS, "noleap", {"unit": "year"}, 1000 / 365),
        (DAYS, "360_day", {"unit": "year", "start": "2002-02-30"}, (1000 - 419) / 360),
        (DAYS, "all_leap", {"start": "2001-03"}, 1000 - 60),
        (DAYS, "Gregorian", {"start": "2001-03-01 12:00"}, 1000 - 59.5),
        (DAYS, "standard", {"start": 250, "unit": "second"}, 750 * 86400),
        ("hours since 2001-01-01 00:00 +02:00", "standard", {"start": "2001-01-01", "unit": "day"}, 998 / 24),
        ("months since 1960-01-01", "360", {"unit": "year", "start": "1961-01"}, 988 / 12),
        ("s", "", {"unit": "hour"}, 1000 / 3600),
        ("Myr", "", {"start": "2*50"}, 900),
    ],
)
def test_units_calendars_and_starts(path, units, calendar, time, knot):
    dataset([0, 1000, 2000], units=units, calendar=calendar).to_netcdf(path)
    assert records_of(path, 0.1, **time).next_knot(0) == pytest.approx(knot, rel=1e-14)


def test_a_climatology_wraps_round_the_new_year(path):
    dataset(MONTHS, units=DAYS, calendar="noleap").to_netcdf(path)
    records = records_of(path, 100, unit="year", start="2001-01-01", period=1)
    assert dict(records.weights(70)) == pytest.approx({11: 0.5, 0: 0.5})
    assert records.next_knot(70) == pytest.approx(70 + 15.5 / 365)


def test_a_cycle_may_end_with_its_first_record(path):
    data = dataset([0, 1, 2, 3])
    data["f"][3] = data["f"][0].values
    data.to_netcdf(path)
    assert records_of(path, 9, period=3).weights(5.5) == [(2, 0.5), (0, 0.5)]


def test_a_run_may_end_at_a_last_time_that_is_rounded(path):
    dataset(np.float32(np.arange(6) / 24), units=DAYS).to_netcdf(path)
    assert records_of(path, 5, unit="hour").weights(5) == [(5, 1)]


@pytest.mark.parametrize(
    ("times", "attributes", "time", "words"),
    [
        ([0, 1, 2], {}, {}, "ends at t = 9, but the last record, at 2, is at t = 2"),
        ([0, 9, 5], {"units": DAYS}, {}, r"record 2 \(2001-01-06\) is not later than record 1 \(2001-01-10"),
        ([0, 9, 9], {}, {}, "out of order"),
        ([0, np.nan, 9], {}, {}, "Record 1 has no time"),
        ([0, 2, 4, 8, 10], {}, {}, r"gap between record 2 \(4\) and record 3 \(8\), of 4"),
        ([0, 0.7, 2, 2.5, 3.5, 40, 41], {}, {}, "gap between record 4"),
        ([1, 2, 3], {}, {"period": 365}, "period: it leaves a gap .* near 3"),
        ([0, 1, 2], {}, {"period": 1.5}, "period: the records span 2"),
        ([0, 1, 2], {}, {"period": 2}, "period: the records span 2"),
        ([0, 9], {}, {"start": -1}, "start: it lies outside the records"),
        ([0, 9], {"units": DAYS}, {"start": 2001, "period": 18}, "from 2001-01-01 to 2001-01-10"),
        ([0, 9], {"units": DAYS}, {"start": "2001-02-30"}, "no date in the calendar 'standard'"),
        ([0, 9], {}, {"start": "2001-02-03"}, "has no dates"),
        ([0, 9], {}, {"unit": "day"}, "has no units"),
        ([0, 9], {"units": DAYS, "calendar": "mars"}, {"unit": "year"}, "calendar 'mars'"),
        ([20010131, 20010201], {"units": "day as %Y%m%d.%f"}, {}, "dates as digits"),
        (["DJF", "MAM"], {}, {}, "no coordinate in numbers"),
        ([0], {}, {}, "only one record"),
    ],
)
def test_faulty_times_are_refused_before_anything_is_written(path, tmp_path, times, attributes, time, words):
    dataset(times, **attributes).to_netcdf(path)
    with pytest.raises(InputError, match=f"definitions.f: {path}: .*{words}"):
        nonlocal_sphere.run(spec_with(path, 9, **time), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_uneven_steps_and_faults_beyond_the_run_are_allowed(path):
    dataset([0, 1, 3, 7, 15]).to_netcdf(path)
    assert records_of(path, 15).next_knot(4) == 7
    data = dataset([0, 1, 2, 3, 9])
    data["f"][4, 0, 0] = np.nan
    data.to_netcdf(path)
    assert records_of(path, 3).weights(3) == [(3, 1)]


def test_other_axes_and_formats_are_not_taken_for_time(path):
    dataset([500, 850]).rename(time="level").to_netcdf(path)
    with pytest.raises(InputError, match="along level, but no time"):
        records_of(path)
    dataset([0, 1]).to_netcdf(path)
    with pytest.raises(InputError, match="'select' picks one entry of 'time'"):
        records_of(path, 1, {"select": {"time": 0}})
    path.write_text("lat,lon,time,f\n")
    with pytest.raises(InputError, match="needs a netCDF or HDF5 file"):
        records_of(path)


def test_missing_values_deep_in_the_file_are_found_at_once(path):
    data = dataset(np.arange(50), units=DAYS)
    data["f"][41, 4, 2] = np.nan
    data.to_netcdf(path)
    with pytest.raises(InputError, match=r"record 41 \(2001-02-11\): 'f' has missing values .* 'fill"):
        records_of(path, 49)
    assert records_of(path, 49, {"fill": "nearest"}).at(41, GRID).mean() == pytest.approx(41, abs=0.01)


def test_a_warning_is_given_once(path, warnings):
    data = dataset(np.arange(9))
    data["f"][:] += np.random.default_rng(0).uniform(size=data["f"].shape)
    for k in range(3, 9):
        data["f"][k, 2, :k] = -77
    data.to_netcdf(path)
    records = sources_of(spec_with(path, 8), warnings.append).records("f")
    records.at(7.5, GRID)
    assert len(warnings) == 1 and "first in record 3 (3): 'f' is -77" in warnings[0].text


def test_a_late_record_that_breaks_the_symmetry(path):
    data = dataset([0, 1, 2])
    data["f"][2] += np.sqrt(1 - Z**2) * np.cos(np.radians(LON))
    data.to_netcdf(path)
    symmetry = {"symmetry": {"longitude": 3}}
    assert sources_of(spec_with(path, 1) | symmetry).records("f")
    with pytest.raises(InputError, match=r"record 2 .*symmetry"):
        sources_of(spec_with(path, 2) | symmetry)


def test_a_record_that_changes_during_the_run(path):
    (data := dataset([0, 1, 2])).to_netcdf(path)
    records = records_of(path, 2)
    data["f"][2] = 0
    data.to_netcdf(path)
    assert records.on_grid(1, GRID).mean() == pytest.approx(1)
    with pytest.raises(InputError, match=r"record 2 .*has changed since the run began"):
        records.on_grid(2, GRID)


def test_a_changed_file_is_noticed_on_resuming(path, tmp_path):
    (data := dataset([0, 1, 2])).to_netcdf(path)
    nonlocal_sphere.run(spec_with(path, 1), tmp_path / "run")
    with pytest.raises(InputError, match="last record"):
        nonlocal_sphere.run(spec_with(path, 3), tmp_path / "run", resume=True)
    (data + 1).to_netcdf(path)
    with pytest.raises(InputError, match="has changed since the run began"):
        nonlocal_sphere.run(spec_with(path, 2), tmp_path / "run", resume=True)


def test_old_records_are_let_go(path):
    dataset(np.arange(40)).to_netcdf(path)
    records, grid, held = records_of(path, 39), gauss_grid(64, 128), []
    records.on_grid(39, grid)
    tracemalloc.start()
    for indices in (range(26), range(26, 39)):
        for index in indices:
            records.on_grid(index, grid)
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 3 * 8 * 64 * 128


def test_a_vector_in_time(path):
    data = dataset([0, 2])
    data["U"], data["V"] = (data["f"] - Z) * np.sqrt(1 - Z**2), 0 * data["f"]
    data.to_netcdf(path)
    spec = load_spec(spec_with(path, 2, {"variable": ["U", "V"]}) | {"equations": {"u": "div(u*f)"}})
    assert spec.formulas.moving == {"f.east", "f.north"}
    east, north = (Sources(spec, {}, pytest.fail).records(f"f.{k}").at(0.5, GRID) for k in ("east", "north"))
    assert np.abs(east - np.sin(GRID.theta)[:, None] / 4).max() < 1e-14 and not north.any()


def test_initial_data_sees_the_map_at_zero_with_its_other_entries(path, solve):
    dataset([0, 2, 4]).to_netcdf(path)
    run = solve(spec_with(path, 0.5, {"expression": 10}, start=1), initial={"u": "f"})
    assert run.diagnostics["u_mean"][0] == pytest.approx(10.5)


@pytest.mark.parametrize("time", [{}, {"start": "2001-02-03", "period": "2*a"}, {"start": "a"}])
def test_the_keys_outlast_a_saved_spec(path, time):
    spec = load_spec(spec_with(path, **time) | {"parameters": {"a": 3}, "initial": {"u": "a"}})
    again = load_spec(to_data(spec))
    assert again.definitions == spec.definitions and again.formulas.moving == {"f"}
    moved = spec.with_parameters({"a": 4}).formulas.maps["f"].time
    assert moved.period == (8 if "period" in time else None)


RECORDS = {"grid": "a.nc", "time": {}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"initial": {"u": RECORDS}}, "initial.u.time: only a definition"),
        ({"kind": "equilibrium", "time": None}, "definitions.f.time: kind: equilibrium has no time"),
        ({"time": {"end": 1, "step": 1, "steady": 1e-3}}, "time.steady: f changes in time"),
        ({"definitions": {"f": {"expression": "g", "random": {}}, "g": RECORDS}}, "uses g, which changes"),
        ({"definitions": {"f": {"expression": "z", "time": {}}}}, "time goes with grid"),
        ({"definitions": {"f": RECORDS | {"time": True}}}, "give a mapping"),
        ({"definitions": {"f": RECORDS | {"time": {"end": 1}}}}, "top of the spec"),
        ({"definitions": {"f": RECORDS | {"time": {"unit": "days"}}}}, "Did you mean 'day'"),
        ({"definitions": {"f": RECORDS | {"time": {"period": 0}}}}, "period: it is 0"),
        ({"definitions": {"f": RECORDS | {"time": {"start": "May"}}}}, "start: give a date"),
    ],
)
def test_mistakes_in_the_spec(keys, words):
    with pytest.raises(InputError, match=words):
        load_spec({key: value for key, value in (spec_with("a.nc") | keys).items() if value})


def test_times_that_are_spread_through_a_classic_file(path, monkeypatch):
    monkeypatch.setattr(classic, "_MAPPED_BYTES", 5000)
    dataset(MONTHS).to_netcdf(path, format="NETCDF3_CLASSIC", unlimited_dims=["time"])
    records = records_of(path, 334)
    assert [records.next_knot(t) for t in MONTHS[:-1] - 15.5] == list(MONTHS[1:] - 15.5)
    assert records.at(334, GRID).mean() == pytest.approx(11)
