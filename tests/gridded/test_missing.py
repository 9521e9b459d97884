"""Marks that a file does not declare, and the filling of gaps."""

import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded import GridOptions, read_grid
from nonlocal_sphere.gridded.geometry.nearest import fill_from_nearest
from nonlocal_sphere.transform.grids import uniform_grid

GRID = uniform_grid(18, 36)
X, Z = np.outer(np.sin(GRID.theta), np.cos(GRID.phi)), np.outer(np.cos(GRID.theta), np.ones(36))
SMOOTH = 15 + 5 * X + 15 * Z
PATCH = np.zeros(GRID.shape, bool)
PATCH[10:13, 4:9] = True


def write(path, values, lat=GRID.lat, table=False):
    data = xr.DataArray(values, [("lat", lat), ("lon", GRID.lon)], name="u")
    data.to_dataframe().to_csv(path) if table else data.to_netcdf(path, engine="scipy")
    return path


def read(path, warn=pytest.fail, **options):
    return read_grid(path, GridOptions(**options), warn)


def assert_holds(path, values, **options):
    """It reads as does a file with these values and no gaps."""

    def warn(message):
        assert "misses its own values" in message  # A filled patch has jumps.

    expected = read(write(path.with_name("expected"), values), warn, missing="none").coefficients(17)[0]
    assert read(path, warn, **options).coefficients(17)[0] == pytest.approx(expected, abs=1e-5)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    mark=st.floats(-1e33, -20) | st.floats(50, 1e33) | st.sampled_from([-99.9, -9.99e33, 255, -888.8]),
    dtype=st.sampled_from(["f4", "f8"]),
    table=st.booleans(),
)
def test_any_mark_is_named_as_missing_takes_it(tmp_path_factory, mark, dtype, table):
    path = write(
        tmp_path_factory.getbasetemp() / "m", np.where(PATCH, mark, SMOOTH).astype(dtype), table=table
    )
    said = []
    try:
        read(path, said.append)
    except InputError as error:  # It is a customary one.
        said.append(str(error))
    (message,) = said
    assert "15 of 648 points" in message
    named = float(re.search(r"'missing: (\S+)', with 'fill: nearest'", message)[1])
    assert_holds(path, np.where(PATCH, 3, SMOOTH), missing=[named], fill=3)


@pytest.mark.parametrize(
    ("values", "mark"),
    [
        (273 + SMOOTH, 0),
        (4 * SMOOTH - 70, -99.9),
        (np.exp(3 * X + Z), -1),
        ((X > 0).astype("i2"), -99),
        (np.round(SMOOTH / 2).astype("i2"), 255),
    ],
)
def test_marks_in_other_kinds_of_data(path, warnings, values, mark):
    read(write(path, np.where(PATCH, mark, values)), warnings.append)
    assert len(warnings) == 1 and f"'missing: {mark}'" in warnings[0]
    assert read(path, missing="none").range[mark > 0] == mark


@pytest.mark.parametrize("ocean", [9.7, 4, -9.7, 35.25])
def test_an_ordinary_number_on_half_of_the_map_is_data(path, warnings, ocean):
    land = np.sign(ocean) * (0.06 + 0.01 * np.round(3 * Z))
    read(write(path, np.where(X < 0.1, ocean, land)))
    read(write(path, np.where(PATCH, ocean, land)), warnings.append)
    assert len(warnings) == 1


@pytest.mark.parametrize("mark", [0, -1, -500, 888.8, 1000, 65535, 4.2e15])
def test_a_mark_on_half_of_the_map_is_still_one(path, warnings, mark):
    read(write(path, np.where(X < 0.1, mark, 273 + SMOOTH)), warnings.append)
    assert len(warnings) == 1 and "likely a mark" in warnings[0]


def test_two_marks(path, warnings):
    write(path, np.where(PATCH, -99.9, np.where(PATCH[::-1], -88.8, SMOOTH)))
    read(path, warnings.append)
    read(path, warnings.append, missing=[-88.8], fill=0)
    assert "'missing: [-99.9, -88.8]'" in warnings[0] and "'missing: [-88.8, -99.9]'" in warnings[1]


@pytest.mark.parametrize(
    "values",
    [
        1 * PATCH,
        999 * PATCH,
        np.where(PATCH, -5, 3e4),
        np.sign(X.round(1)),
        np.maximum(SMOOTH - 20, 0),
        np.tanh(40 * X),
        np.exp(20 * Z),
        np.exp(-40 * (1 - X)),
        np.random.default_rng(0).standard_cauchy(GRID.shape),
    ],
)
def test_masks_plateaus_and_peaks_are_not_marks(path, values):
    assert read(write(path, values)).range == (values.min(), values.max())


def test_a_peak_at_a_pole_is_not_a_mark(path):
    theta = np.linspace(0, np.pi, 19)[:, None]
    values = np.exp(20 * (np.cos(theta) - 1)) * (1 + 0.01 * np.sin(theta) * np.cos(GRID.phi))
    assert read(write(path, values, 90 - np.degrees(theta[:, 0]))).range[1] == 1


def test_gaps_need_a_fill(path, refused):
    write(path, np.where(PATCH, -99.9, SMOOTH))
    refused("the mark -99.9. at 15 of 648 points.*'fill: nearest'", missing=[-99.9])
    write(path, np.nan * SMOOTH)
    refused("at every point", fill="nearest")


def test_nearest_is_measured_on_the_sphere(path):
    """The latitudes of the valid points all differ, so that none ties with another."""
    rows, columns = np.array([0, 3, 8, 14, 17]), np.array([20, 35, 1, 9, 28])
    values = np.full(GRID.shape, np.nan)
    values[rows, columns] = range(5)
    points = np.stack([X, np.outer(np.sin(GRID.theta), np.sin(GRID.phi)), Z], axis=-1)
    assert_holds(write(path, values), (points @ points[rows, columns].T).argmax(axis=-1), fill="nearest")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(nlat=st.integers(2, 17), nlon=st.integers(3, 12), share=st.floats(0, 1), seed=st.integers(0, 99))
def test_nearest_against_all_pairs(nlat, nlon, share, seed):
    random = np.random.default_rng(seed)
    theta = np.linspace(0, np.pi, nlat) if seed % 2 else np.sort(random.uniform(0, np.pi, nlat))
    gaps = random.random((nlat, nlon)) < share
    gaps[random.integers(nlat), random.integers(nlon)] = False
    sources = np.arange(gaps.size).reshape(gaps.shape)
    fill_from_nearest(sources, gaps, 90 - np.degrees(theta))
    w = np.outer(np.sin(theta), np.exp(2j * np.pi * np.arange(nlon) / nlon)).ravel()
    points = np.c_[w.real, w.imag, np.cos(theta).repeat(nlon)]
    cosines = points @ points.T
    assert not gaps.ravel()[sources].any()
    assert cosines[range(gaps.size), sources.ravel()] == pytest.approx(cosines[:, ~gaps.ravel()].max(axis=1))


def test_points_that_a_table_leaves_out_are_filled(path):
    data = xr.DataArray(np.where(PATCH, np.nan, SMOOTH), [("lat", GRID.lat), ("lon", GRID.lon)], name="u")
    data.to_dataframe().dropna().to_csv(path)
    assert_holds(path, np.where(PATCH, 0, SMOOTH), fill=0)


def test_declared_limits_can_be_overruled(path, known, refused):
    data = known.dataset()
    data.u.attrs["valid_min"] = 0.0
    data.to_netcdf(path)
    refused("outside its valid_min, 0.*'missing: none'")
    assert known.error(path, missing="none") < 1e-14


def test_the_albedo_of_ice_is_no_mark(path, read_grid):
    lat, lon = np.arange(-88.0, 90, 4), np.arange(0.0, 360, 4)
    albedo = 0.24 + 0.15 * np.sin(np.radians(lat))[:, None] ** 2 + 0 * lon
    albedo[:4], albedo[-4:] = 0.7, 0.6
    xr.DataArray(albedo, [("lat", lat), ("lon", lon)], name="albedo").to_netcdf(path)
    warnings = []
    read_grid(path, warn=warnings.append)
    assert not [text for text in warnings if "mark" in text]
