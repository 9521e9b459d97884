"""Stored numbers as values: against xarray, and by the conventions that xarray does not follow."""

import re

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere.gridded import GridOptions
from nonlocal_sphere.gridded.containers import open_source

CLASSIC, HDF5 = "NETCDF3_CLASSIC", "NETCDF4"


def write(path, format, stored, **attributes):
    stored = np.reshape(stored, (2, -1))
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, length in zip(("lat", "lon"), stored.shape, strict=True):
            file.createDimension(name, length)
            file.createVariable(name, "f8", name)[:] = range(length)
        u = file.createVariable("u", stored.dtype, ("lat", "lon"), fill_value=attributes.pop("fill", None))
        u[:] = stored
        u.setncatts(attributes)
    return path


def load(path, **options):
    with open_source(path, GridOptions(**options)) as source:
        return source.load()


@st.composite
def variables(draw):
    """Each has a _FillValue, since without one we take netCDF's default for a gap and xarray does not."""
    format = draw(st.sampled_from([CLASSIC, HDF5]))
    dtype = np.dtype(
        draw(st.sampled_from(["i1", "i2", "i4", "f4", "f8"] + ["u1", "u2", "u4"] * (format == HDF5)))
    )
    if dtype.kind == "f":
        number = st.floats(-1e6, 1e6, width=32)
    else:
        number = st.integers(np.iinfo(dtype).min, np.iinfo(dtype).max)
    stored = np.array(draw(st.lists(number, min_size=6, max_size=6, unique=True)), dtype)
    real = st.sampled_from([np.float32, np.float64])
    optional = {
        "scale_factor": st.builds(lambda kind, x: kind(x), real, st.floats(1e-4, 10) | st.floats(-10, -1e-4)),
        "add_offset": st.builds(lambda kind, x: kind(x), real, st.floats(-1e3, 1e3)),
    }
    if dtype.kind != "f" and draw(st.booleans()):
        optional["_Unsigned"] = st.just("true" if dtype.kind == "i" else "false")
    else:  # Where the sign changes, xarray converts _FillValue but not missing_value.
        optional["missing_value"] = st.just(stored[1])
    return format, stored, draw(st.fixed_dictionaries({"fill": st.just(stored[0])}, optional=optional))


@settings(derandomize=True, deadline=None, max_examples=120)
@given(variables())
@pytest.mark.filterwarnings("ignore:.*multiple fill values")
def test_unpacking_agrees_with_xarray(tmp_path_factory, variable):
    format, stored, attributes = variable
    path = write(tmp_path_factory.mktemp("packed") / "u.nc", format, stored, **attributes)
    with xr.open_dataset(path, engine="netcdf4") as data:
        theirs = data.u.values
    # xarray may compute in float32, where we always take float64.
    size = np.nanmax(np.abs(theirs)) + abs(attributes.get("add_offset", 0))
    tolerance = 4 * np.finfo(theirs.dtype).eps * size + 1e-44
    np.testing.assert_allclose(load(path).values, theirs, rtol=0, atol=tolerance)


@pytest.mark.parametrize("format", [CLASSIC, HDF5])
@pytest.mark.parametrize(
    ("size", "limits", "is_unsigned"),
    [
        (1, {"valid_range": np.int16([0, 255])}, True),
        (1, {"valid_range": np.int8([0, -1])}, True),
        (1, {"valid_min": np.int16(0), "valid_max": np.int16(255)}, True),
        (1, {"valid_max": 255.0}, True),
        (2, {"valid_range": np.int32([0, 65535])}, True),
        (1, {"valid_range": np.int16([-128, 255])}, False),
        (1, {"valid_max": np.int16(1000)}, False),
        (1, {"valid_max": np.int16(255), "_Unsigned": "false"}, False),
        (1, {"valid_range": [0.0, 255.0], "add_offset": 128.0}, False),
    ],
)
def test_limits_that_mean_unsigned(path, format, size, limits, is_unsigned):
    stored = np.array([0, 1, 100, -100, -2, -1], f"i{size}")
    expected = (stored.view(f"u{size}") if is_unsigned else stored) + limits.get("add_offset", 0)
    write(path, format, stored, **limits)
    for missing in (None, "none"):
        assert load(path, missing=missing).values.ravel().tolist() == expected.tolist()


@pytest.mark.parametrize("size", [1, 2])
def test_signed_values_in_an_unsigned_type(path, size):
    """For two bytes, −1 has the bits of netCDF's default fill."""
    values = np.array([-100, -1, 0, 1, 7, 100], f"i{size}")
    stored = values.view(f"u{size}")
    assert load(write(path, HDF5, stored, _Unsigned="false")).values.ravel().tolist() == values.tolist()
    for mark in (values[0], stored[0]):
        field = load(write(path, HDF5, stored, _Unsigned="false", missing_value=mark))
        assert np.isnan(field.values).ravel().tolist() == [True] + 5 * [False]


@pytest.mark.parametrize("format", [CLASSIC, HDF5])
def test_the_offset_of_hdf4(path, format):
    stored = np.arange(13000, 13006, dtype="i2")
    packing = {"scale_factor": 0.01, "calibrated_nt": np.int32(22)}
    for offset, is_hdf4 in ((-15000.0, True), (0.49, False)):
        field = load(write(path, format, stored, add_offset=offset, **packing))
        readings = [0.01 * stored + offset, 0.01 * (stored - offset)]
        assert field.values.ravel() == pytest.approx(readings[is_hdf4])
        shift = float(re.search(r"'expression: (\S+)'", field.warning)[1])
        assert field.values.ravel() + shift == pytest.approx(readings[not is_hdf4])
    assert not load(write(path, format, stored, add_offset=0.0, **packing)).warning
