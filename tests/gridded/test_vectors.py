"""`variable: [east, north]`, against formulas and against ducc0's spin-weighted transforms."""

import ducc0
import numpy as np
import pytest
import xarray as xr

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded import GridOptions, read_vector
from nonlocal_sphere.transform.grids import gauss_grid, uniform_grid
from tests.support import codes

LON = np.arange(-175.0, 180, 10)
POLES = np.linspace(90, -90, 19)


def wind(lat, lon):
    """A rotation about a tilted axis, with the curl 2x + 2z, plus the gradient of xz."""
    theta, phi = np.radians(90 - lat)[:, None], np.radians(lon)
    east = np.sin(theta) - np.cos(theta) * np.cos(phi) - np.cos(theta) * np.sin(phi)
    return np.array([east, np.sin(phi) - np.cos(2 * theta) * np.cos(phi)])


def write(path, components, lat=POLES, lon=LON):
    parts = {name: (("lat", "lon"), part) for name, part in zip("UV", components, strict=True)}
    xr.Dataset(parts, {"lat": lat, "lon": lon}).to_netcdf(path)


def read(path, warn=pytest.fail):
    return read_vector(path, [GridOptions("U"), GridOptions("V")], warn)


def spec_with(path, **keys):
    definitions = {"wind": {"grid": path, "variable": ["U", "V"]}}
    spec = {"degree": 15, "definitions": definitions, "equations": {"u": "-div(u*wind)"}}
    return spec | {"initial": {"u": "z"}, "time": {"end": 0.1, "step": 0.01}} | keys


@pytest.mark.parametrize(
    "lat", [POLES, np.arange(-85.0, 90, 10), gauss_grid(16, 1).lat, POLES[:-1], np.arange(-80.0, 90, 10)]
)
def test_a_smooth_vector_is_exact(path, warnings, lat):
    write(path, wind(lat, LON), lat)
    vector = read(path, warnings.append)
    for grid in (gauss_grid(4, 8), gauss_grid(64, 135), uniform_grid(40, 81)):
        assert np.abs(vector.on_grid(grid) - wind(grid.lat, grid.lon)).max() < 1e-11


def test_a_rough_wind_is_exact_up_to_the_degree_of_its_file(path):
    degree, rng = 34, np.random.default_rng(0)
    alm = rng.normal(size=(2, (degree + 1) * (degree + 2) // 2, 2)).view(complex)[..., 0]
    alm[:, : degree + 1].imag = 0

    def on(geometry, nlat, nlon):
        south, east = ducc0.sht.synthesis_2d(
            alm=alm, spin=1, lmax=degree, geometry=geometry, ntheta=nlat, nphi=nlon
        )
        return np.array([east, -south])

    write(path, on("CC", 37, 72), np.linspace(90, -90, 37), np.arange(0, 360, 5))
    assert read(path).on_grid(gauss_grid(48, 96)) == pytest.approx(on("GL", 48, 96), abs=1e-10)


def test_noise_gets_a_warning(path, warnings):
    write(path, np.random.default_rng(0).normal(size=(2, 19, 36)))
    read(path, warnings.append)
    assert len(warnings) == 1 and "misses its own values" in warnings[0]


def test_its_curl_and_divergence(path, solve):
    write(path, wind(POLES, LON))
    initial = {"u": "curl(wind) - 2*x - 2*z", "v": "div(wind) + 6*x*z"}
    run = solve(spec_with(path, equations={"u": 0, "v": 0}, initial=initial))
    assert max(run.diagnostics[name][0] for name in ("u_l2", "v_l2")) < 1e-11


@pytest.mark.parametrize(
    "keys", [{}, {"symmetry": {"longitude": 2}}, {"accuracy": 1e-8, "time": {"end": 0.1}}], ids=str
)
def test_a_rotation_carries_a_field(path, solve, keys):
    east = np.outer(np.cos(np.radians(POLES)), np.ones(36))
    write(path, (east, 0 * east))
    error = {"max": "abs(u - sin(theta)^2*cos(2*(phi - t)))"}
    run = solve(spec_with(path, initial={"u": "x^2 - y^2"}, output={"diagnostics": {"error": error}}), **keys)
    assert run.diagnostics["error"][-1] < 1e-8
    assert not codes(run)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"equations": {"u": "wind"}}, "is a vector, and a scalar belongs here"),
        ({"equations": {"u": "wind.east"}}, "unexpected"),
        ({"output": {"fields": ["wind"]}}, "is a vector"),
        ({"symmetry": {"equator": True}}, "cannot go with symmetry.equator"),
        ({"symmetry": {"longitude": 2}}, "definitions.wind.*symmetry"),
        ({"initial": {"u": {"grid": "a", "variable": ["U", "V"]}}}, "initial.u.variable: .*curl"),
        ({"definitions": {"wind": {"grid": "a", "variable": ["U"]}}}, "two for a tangent vector"),
        ({"definitions": {"wind": {"grid": "a", "variable": ["U", "U"]}}}, "two for a tangent vector"),
        ({"definitions": {"wind": {"grid": "a", "variable": ["U", "V"], "expression": 1}}}, "of its own"),
        ({"definitions": {"wind": {"snapshot": "a", "variable": ["U", "V"]}}}, "from a grid alone"),
    ],
)
def test_mistakes(path, solve, keys, words):
    write(path, wind(POLES, LON))
    with pytest.raises(InputError, match=words):
        solve(spec_with(path, **keys))


def test_staggered_components_are_refused(path):
    east, north = wind(POLES, LON)
    parts = {"U": (("lat", "lon_u"), east), "V": (("lat", "lon"), north)}
    lon_u = ("lon_u", LON + 5, {"units": "degrees_east"})
    xr.Dataset(parts, {"lat": POLES, "lon": LON, "lon_u": lon_u}).to_netcdf(path)
    with pytest.raises(InputError, match="different grids"):
        read(path)
