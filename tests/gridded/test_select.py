"""Picking one map from several, and naming columns, with the keys as a spec gives them."""

import re

import numpy as np
import pytest
import xarray as xr
import yaml

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded import read_grid
from nonlocal_sphere.spec.load import load_spec
from tests.support import ALLEN_CAHN


def mean_of(path, keys):
    data = yaml.safe_load(f"{{{keys}}}") | {"grid": str(path)}
    options = load_spec(ALLEN_CAHN | {"initial": {"u": data}}).initial["u"].components()[0]
    return read_grid(path, options, pytest.fail).coefficients(0)[0][0, 0] / np.sqrt(4 * np.pi)


def stack(known, calendar="standard"):
    """Its value is 10 × the index of the time + the index of the level."""
    time = xr.date_range("1999-12-01", periods=3, freq="MS", calendar=calendar)
    values = np.add.outer([0, 10, 20], [0, 1])[:, None, :, None] + np.zeros((1, 6, 1, 12))
    level = np.array([850, 0.1], "f4")
    return xr.DataArray(
        values, [("time", time), ("lat", known.lat), ("level", level), ("lon", known.lon)], name="u"
    )


WRITERS = {
    "records": lambda k, path: stack(k).to_netcdf(path, engine="scipy", unlimited_dims=["time"]),
    "360 days": lambda k, path: stack(k, "360_day").to_netcdf(path, engine="netcdf4"),
    "table": lambda k, path: stack(k).to_dataframe().to_csv(path),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_select(path, known, writer):
    WRITERS[writer](known, path)
    for choice, expected in {
        "time: 1, level: 0": 10,
        "time: -1, level: {value: 0.1}": 21,
        "Time: {value: 2000-02-01}, level: {value: 850}": 20,
        "time: {value: 2000-01}, level: -1": 11,
        "time: {value: 1999}, level: 1": 1,
    }.items():
        assert mean_of(path, f"select: {{{choice}}}") == pytest.approx(expected)
    for choice, words in {
        "time: 3, level: 0": "no index 3. Give one from 0 to 2",
        "time: 0, level: 850": "as in {level: {value: 850}}",
        "time: 0, level: {value: 851}": "no entries with the value 851.*It has 850",
        "time: {value: 2000}, level: 0": "2 entries with the value 2000.*1999-12-01",
        "time: 0, levl: 0": "Did you mean 'level'",
        "time: 0.5, level: 0": "give an index from 0",
        "time: 0": "select: {.*level: 0}",
    }.items():
        with pytest.raises(InputError, match=words):
            mean_of(path, f"select: {{{choice}}}")


@pytest.mark.parametrize("writer", WRITERS)
def test_the_line_that_a_refusal_gives_gets_past_it(path, known, writer):
    WRITERS[writer](known, path)
    with pytest.raises(InputError) as caught:
        mean_of(path, "")
    assert mean_of(path, re.search(r"'(select: .*?)'", str(caught.value))[1]) == 0


@pytest.mark.parametrize("engine", ["scipy", "netcdf4", "h5netcdf"])
@pytest.mark.parametrize("dtype", [str, bytes])
def test_a_coordinate_of_text(path, known, engine, dtype):
    data = stack(known).isel(level=0, drop=True).rename(time="season")
    data.assign_coords(season=np.array(["DJF", "MAM", "SUMMER"], dtype)).to_netcdf(path, engine=engine)
    assert mean_of(path, "select: {season: {value: MAM}}") == pytest.approx(10)
    with pytest.raises(InputError, match="It has DJF, MAM, SUMMER"):
        mean_of(path, "select: {season: {value: SON}}")


@pytest.mark.parametrize(("since", "days"), [("2020-01-01", 0), ("2000-01-01", 7305), ("1850-01-01", 62091)])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_hours_stored_as_days(path, known, since, days, dtype):
    time = ("time", (days + np.array([1, 2, 4]) / 24).astype(dtype), {"units": f"days since {since}"})
    stack(known).isel(level=0, drop=True).assign_coords(time=time).to_netcdf(path, engine="scipy")
    for value, expected in (("2020-01-01T01:00", 0), ("2020-01-01 02:00:00", 10), (days + 4 / 24, 20)):
        assert mean_of(path, f"select: {{time: {{value: {value}}}}}") == pytest.approx(expected)


def test_axes(path, known):
    data = stack(known).isel(level=1, time=0, drop=True).rename(lat="a", lon="b")
    for write in (data.to_netcdf, data.to_dataframe().to_csv):
        write(path)
        assert mean_of(path, "axes: {lat: a, lon: b}") == pytest.approx(1)
        for axes in ("{lat: a, lon: c}", "{lat: a}", "{lat: a, theta: b}", "{lat: a, lon: a}", "[a, b]"):
            with pytest.raises(InputError, match="axes: "):
                mean_of(path, f"axes: {axes}")


@pytest.mark.parametrize("order", ["lon, lat, value", "lat, lon, value"])
def test_columns(path, known, refused, order):
    frame = known.dataset().rename(u="value").to_dataframe().reset_index()
    np.savetxt(path, frame[order.split(", ")])
    refused(re.escape(f"'columns: [{order}]'"))
    assert known.error(path, columns=order.split(", ")) < 1e-14
    np.savetxt(path, frame.assign(error=1)[[*order.split(", "), "error"]], header="a note")
    refused("4 cells, and 'columns' names 3", columns=order.split(", "))
    assert mean_of(path, f"columns: [{order}, error]") == pytest.approx(known.coefficients[0, 0] / 3.5449077)
