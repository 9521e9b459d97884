"""A file as a coefficient on the solver's grid, and as coefficients of a lower degree."""

import numpy as np
import pytest
import xarray as xr

import nonlocal_sphere
from nonlocal_sphere.gridded import GridOptions, read_grid
from nonlocal_sphere.transform.coefficients import norm, resize
from nonlocal_sphere.transform.grids import gauss_grid, uniform_grid


def field_of(path, function, nlat, start=-180.0):
    lat, lon = 90 - 180 * (np.arange(nlat) + 0.5) / nlat, start + 180 * (np.arange(2 * nlat) + 0.5) / nlat
    xr.Dataset({"u": (("lat", "lon"), function(lat, lon))}, {"lat": lat, "lon": lon}).to_netcdf(path)
    return read_grid(path, GridOptions(), pytest.fail)


def box(lat, lon):
    return np.outer((lat > 0) & (lat < 30), (lon > -20) & (lon < 70)).astype("i1")


GRIDS = [gauss_grid(9, 18), gauss_grid(64, 135), uniform_grid(40, 81)]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("nlat", [12, 90])
def test_a_smooth_map_is_exact(path, known, grid, nlat):
    field = field_of(path, known.on, nlat)
    assert field.on_grid(grid) == pytest.approx(known.on(grid.lat, grid.lon), abs=1e-13)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("nlat", [18, 180])
def test_a_mask_keeps_its_range_place_and_area(path, grid, nlat):
    field = field_of(path, box, nlat)
    values = field.on_grid(grid)
    assert values.min() == 0 and values.max() <= 1
    assert not values[(grid.lat < -20) | (grid.lat > 50)].any()
    assert not values[:, (grid.lon > 90) & (grid.lon < 320)].any()
    assert grid.integrate(values) == pytest.approx(np.pi / 4, rel=1e-13 if nlat == 180 else 0.01)
    assert "jumps" in field.remedy


@pytest.mark.parametrize("nlat", [2, 4, 6, 8])
def test_a_tiny_mask_that_a_series_meets_keeps_its_range(path, nlat):
    field = field_of(
        path, lambda lat, lon: np.outer(lat > 0 if nlat < 6 else abs(lat) < 30, 3 + 0 * lon), nlat
    )
    values = field.on_grid(GRIDS[1])
    assert values.min() >= 0 and values.max() <= 3


@pytest.mark.parametrize("steepness", [3, 5, 8, 12, 20])
def test_a_plateau_does_not_ring_past_its_level(path, steepness):
    def ramp(lat, lon):
        x = np.outer(np.cos(np.radians(lat)), np.cos(np.radians(lon)))
        return 2 + np.tanh(steepness * np.maximum(x, 0) ** 3)

    assert field_of(path, ramp, 60).on_grid(GRIDS[1]).min() >= 2


def test_rounding_does_not_change_a_sign(path):
    field = field_of(path, lambda lat, lon: np.outer(np.sin(np.radians(lat)) ** 2, 1 + 0 * lon), 18)
    for nlat in range(5, 20, 2):  # These grids have the equator, and the file has not.
        assert 0 <= field.on_grid(gauss_grid(nlat, 12)).min() < 1e-14


def wind(lat, lon):
    """The components east and north of a rotation about a tilted axis, plus the gradient of xz."""
    theta, phi = np.radians(90 - lat)[:, None], np.radians(lon)
    east = np.sin(theta) - np.cos(theta) * np.cos(phi) - np.cos(theta) * np.sin(phi)
    return east, np.sin(phi) - np.cos(2 * theta) * np.cos(phi)


def write_wind(path, lat, dtype="f8"):
    lon = np.arange(-175.0, 180, 10)
    parts = {
        name: (("lat", "lon"), part.astype(dtype)) for name, part in zip("UV", wind(lat, lon), strict=True)
    }
    xr.Dataset(parts, {"lat": lat, "lon": lon}).to_netcdf(path)


@pytest.mark.parametrize(
    "lat",
    [
        np.linspace(90, -90, 19),
        np.arange(-85.0, 90, 10),
        gauss_grid(16, 1).lat,
        np.arange(90.0, -90, -10),
        np.arange(-80.0, 90, 10),
    ],
)
@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-11), ("f4", 1e-5)])
def test_the_components_of_a_vector_are_exact(path, warnings, lat, dtype, tolerance):
    write_wind(path, lat, dtype)
    for k, name in enumerate("UV"):
        field = read_grid(path, GridOptions(name), warnings.append)
        for grid in GRIDS:
            assert np.abs(field.on_grid(grid) - wind(grid.lat, grid.lon)[k]).max() < tolerance


def test_a_source_at_a_pole_is_not_taken_for_a_component(path):
    lat, lon = np.linspace(90, -90, 19), np.arange(0, 360, 10)
    xr.DataArray(np.outer(lat == 90, 1 + 0 * lon), [("lat", lat), ("lon", lon)], name="u").to_netcdf(path)
    assert read_grid(path, GridOptions(), pytest.fail).on_grid(GRIDS[1]).max() > 0.5


def test_derivatives_of_maps(path, tmp_path):
    write_wind(path, np.linspace(90, -90, 19))
    field_of(tmp_path / "x", lambda lat, lon: np.outer(np.cos(np.radians(lat)), np.cos(np.radians(lon))), 18)
    spec = {
        "degree": 31,
        "definitions": {name: {"grid": path, "variable": name} for name in "UV"}
        | {"h": {"grid": tmp_path / "x"}},
        "equations": {"u": 0, "v": 0},
        "initial": {"u": "curl(vector(U, V)) - 2*x - 2*z", "v": "lap(h) + 2*x"},
        "time": {"end": 1, "step": 1},
    }
    run = nonlocal_sphere.run(spec, tmp_path / "run")
    assert max(run.diagnostics[name][0] for name in ("u_l2", "v_l2")) < 1e-10


def test_a_constant_stays_constant(path):
    assert (field_of(path, lambda lat, lon: 0.1 + 0 * np.outer(lat, lon), 7).on_grid(GRIDS[1]) == 0.1).all()


def test_a_fine_file_gives_low_degrees_without_the_high_ones(path, known):
    def rough(lat, lon):
        return known.on(lat, lon) + np.outer(np.cos(np.radians(lat)) ** 550, np.cos(np.radians(550 * lon)))

    field = field_of(path, rough, 600, start=7.0)
    (low, lost), (whole, nothing) = field.coefficients(3), field.coefficients(599)
    assert low == pytest.approx(resize(known.coefficients, 3), abs=1e-13)
    assert lost == pytest.approx(norm(whole - resize(low, 599)), rel=1e-6)
    assert nothing == 0
