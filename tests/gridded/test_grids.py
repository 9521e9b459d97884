"""Every kind of grid gives the same coefficients, and other grids are refused."""

import os
import re
import subprocess
import sys

import ducc0
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere.transform.coefficients import normal_draws, relative_error, resize
from nonlocal_sphere.transform.conventions import to_healpy

KINDS = ["F1", "CC", "GL"]  # Cell-centred, with the poles, Gaussian.


def latitudes(kind, nlat):
    if kind == "GL":
        return 90 - np.degrees(ducc0.misc.GL_thetas(nlat))
    return np.linspace(90, -90, nlat) if kind == "CC" else 90 - 180 * (np.arange(nlat) + 0.5) / nlat


def write(path, lat, lon, values):
    with h5py.File(path, "w") as file:
        file["u"] = values
        for axis, (name, data) in enumerate({"lat": lat, "lon": lon}.items()):
            file[name] = data
            file["u"].dims[axis].attach_scale(file[name])
    return path


def write_synthesis(path, u, kind, nlat, nlon):
    options = {"spin": 0, "lmax": len(u) - 1, "geometry": kind, "ntheta": nlat, "nphi": nlon}
    values = ducc0.sht.synthesis_2d(alm=to_healpy(u)[None], **options)[0]
    return write(path, latitudes(kind, nlat), 360 * np.arange(nlon) / nlon, values)


ROUNDINGS = [
    np.float64,
    np.float32,
    lambda x: x.round(2),
    lambda x: np.trunc(1000 * x) / 1000,
    lambda x: np.array([float(f"{value:.5g}") for value in x]),
]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    degree=st.integers(1, 8),
    kind=st.sampled_from(KINDS),
    spare=st.tuples(st.integers(0, 9), st.integers(0, 20)),
    start=st.sampled_from([0, -180, 180, -360]),
    centred=st.booleans(),
    seam=st.integers(0, 2),
    rounding=st.sampled_from(ROUNDINGS),
    seed=st.integers(0, 9),
)
def test_any_arrangement(
    read_grid, tmp_path_factory, field_of_degree, degree, kind, spare, start, centred, seam, rounding, seed
):
    field, random = field_of_degree(degree), np.random.default_rng(seed)
    nlon = 2 * degree + 1 + spare[1]
    lat = random.permutation(latitudes(kind, degree + 1 + (kind == "CC") + spare[0]))
    lon = random.permutation(start + 360 * (np.arange(nlon + seam) + centred / 2) / nlon)
    path = write(tmp_path_factory.getbasetemp() / "any", rounding(lat), rounding(lon), field.on(lat, lon))
    assert field.error(path) < 1e-13
    assert len(read_grid(path)) == degree + spare[0] + 1


@pytest.mark.parametrize("offset", [1e-5, 0.01, 2, 17.3, -np.pi])
def test_any_longitude_offset(path, known, offset):
    lon = offset + np.arange(0, 360, 5)
    assert known.error(write(path, known.lat, lon, known.on(known.lat, lon))) < 1e-14


@pytest.mark.parametrize("kind", KINDS)
def test_the_highest_degree_is_recovered(read_grid, path, kind):
    u = normal_draws(200, 3, "u")
    write_synthesis(path, u, kind, 201 + (kind == "CC"), 401)
    assert relative_error([read_grid(path)], [u]) < 2e-13


@pytest.mark.parametrize("kind", KINDS)
def test_few_longitudes_keep_high_degrees(read_grid, path, kind):
    u = normal_draws(30, 4, "u")
    u[:, 9:] = 0
    assert relative_error([read_grid(write_synthesis(path, u, kind, 32, 9))], [u]) < 1e-13


@pytest.mark.parametrize("kind", KINDS)
def test_high_orders_do_not_alias(read_grid, path, kind, warnings):
    u = normal_draws(40, 5, "u")
    u[:, :23] = resize(resize(u, 8), 40)[:, :23]  # Orders from 12 on reach degree 40.
    found = read_grid(write_synthesis(path, u, kind, 12, 81), warn=warnings.append)
    assert relative_error([found], [resize(u, 8)]) < 1e-13


def test_the_last_order_of_an_even_grid_keeps_its_cosine(read_grid, path):
    u = normal_draws(6, 6, "u")
    u[:, 11] = 0
    assert relative_error([read_grid(write_synthesis(path, u, "F1", 7, 12))], [u]) < 1e-14


@pytest.mark.parametrize("kind", KINDS)
def test_a_kink_converges(read_grid, path, kind, warnings):
    lat, lon = latitudes(kind, 90), np.arange(0, 360, 2)
    values = np.abs(np.outer(np.cos(np.radians(lat)), np.cos(np.radians(lon))))
    u = read_grid(write(path, lat, lon, values), warn=warnings.append)
    assert u[0, 0] == pytest.approx(np.sqrt(np.pi), rel=2e-4)  # The mean of |x| is 1/2.


def test_the_bits_do_not_depend_on_blas_threads(read_grid, path):
    write_synthesis(path, normal_draws(150, 7, "u"), "F1", 180, 360)
    code = (
        "import sys; from nonlocal_sphere.gridded import *; "
        "sys.stdout.buffer.write(read_grid(sys.argv[1], GridOptions(), print).coefficients(179)[0])"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    other = subprocess.run(
        [sys.executable, "-c", code, path], env=environment, capture_output=True, check=True
    )
    assert other.stdout == read_grid(path).tobytes()


LAT, LON = np.arange(-85.0, 90, 10), np.arange(0.0, 360, 10)


@pytest.mark.parametrize(
    ("lat", "lon", "words"),
    [
        (LAT[2:], LON, "Partial coverage.*-65 to 85"),
        (np.arange(-70, 91, 10), LON, "Partial coverage"),
        (LAT, LON[:-1], "Partial coverage.*between 340 and 360, an uneven step of 20(?!.*regional)"),
        (LAT, np.r_[0:180:10, 187:360:10], "between 170 and 187, an uneven step of 17(?!.*regional)"),
        (LAT, np.arange(350), "between 349 and 360. Give"),
        (LAT, LON[:19] - 90, "Partial coverage.*regional"),
        (LAT, [0], "variable has both"),
        (LAT, [0, 360, 720], "Partial coverage"),
        (np.radians(LAT), LON, "radians"),
        (LAT, np.radians(LON), "radians"),
        (LAT + 90, LON, "colatitudes"),
        (np.delete(LAT, range(4, 10)), LON, "no latitudes between -55 and 15"),
        (np.repeat(LAT, 2), LON, "Irregular"),
        (LAT, LON + 0.01 * np.sin(LON), "Irregular"),
        (np.append(LAT, np.nan), LON, "latitudes are missing"),
    ],
)
def test_other_grids_are_refused(path, refused, lat, lon, words):
    write(path, lat, lon, np.ones((len(lat), len(lon))))
    refused(words)


UNEVEN = {
    "sine": np.degrees(np.arcsin((np.arange(40) + 0.5) / 20 - 1)),
    "sine, with the poles": np.degrees(np.arcsin(np.linspace(-1, 1, 37))),
    "no poles": np.arange(-85.0, 90, 5),
    "half cells at the poles": np.r_[-89, -86:87:4, 89],
    "finer tropics": np.r_[-87:-10:6, -10:10:1, 11:90:6],
    "random": np.r_[-88, 88, np.random.default_rng(0).uniform(-88, 88, 50)],
}


@pytest.mark.parametrize("name", UNEVEN)
def test_uneven_latitudes_state_their_error(read_grid, path, known, warnings, name):
    lat, lon = UNEVEN[name], np.arange(0.0, 360, 5)
    assert known.error(write(path, lat, lon, known.on(lat, lon))) < 1e-12

    def front(lat):
        return np.tanh(8 * (np.outer(np.cos(np.radians(lat)), np.cos(np.radians(lon))) - 0.4))

    fine = latitudes("F1", 180)
    exact = read_grid(write(path, fine, lon, front(fine)))
    found = read_grid(write(path, lat, lon, front(lat)), warn=warnings.append)
    assert ("have equal steps" in warnings[0]) == (name == "no poles") != ("unevenly" in warnings[0])
    stated = float(re.search(r"error of about (\S+)\.", warnings[0])[1])
    assert 0.3 < stated / relative_error([resize(found, 179)], [exact]) < 30


@pytest.mark.parametrize("sampling", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_driscoll_and_healy(path, known, sampling, sign):
    lat, lon = sign * np.arange(90.0, -90, -18), np.arange(0, 360, 36 / sampling)
    assert known.error(write(path, lat, lon, known.on(lat, lon))) < 1e-14


def test_the_sine_of_latitude_as_a_coordinate(path, known):
    lat = UNEVEN["sine"]
    np.savez(npz := path.with_suffix(".npz"), sin_lat=np.sin(np.radians(lat)), lon=LON, u=known.on(lat, LON))
    assert known.error(npz) < 1e-13


def test_longitudes_that_drift(path, known, warnings):
    write(path, known.lat, 10.0001234 * np.arange(-18, 18) + 0.0000617, known.on(known.lat, LON - 180))
    assert known.error(path, warn=warnings.append) < 1e-14
    assert "0.0022 degrees off equal steps" in warnings[0]


def test_a_seam_must_agree(path, known, refused, warnings):
    lon = np.linspace(0, 360, 13)
    write(path, known.lat, lon, known.on(known.lat, lon) + 1e-3 * (lon == 360))
    assert known.error(path, warn=warnings.append) < 1e-14 and "differ by 0.001" in warnings[0]
    write(path, known.lat, lon, known.on(known.lat, lon) + (lon == 360))
    refused("seam disagrees: longitudes 0 and 360")


def test_a_seam_that_differs_at_one_spot_gets_a_warning(path, known, warnings):
    lat, lon = latitudes("F1", 90), np.linspace(0, 360, 13)
    values = known.on(lat, lon)
    values[40, -1] += np.ptp(values) / 10
    assert known.error(write(path, lat, lon, values), warn=warnings.append) < 1e-14
    assert "seam disagrees" in warnings[0]


@pytest.mark.parametrize("kind", KINDS)
def test_what_no_degree_holds_is_stated(read_grid, path, warnings, kind):
    """The reference is ducc0's synthesis of the series on the file's grid."""
    lat, lon = latitudes(kind, 36), np.arange(0, 360, 5)
    values = np.random.default_rng(0).normal(size=(36, 72))
    u = read_grid(write(path, lat, lon, values), warn=warnings.append)
    with h5py.File(write_synthesis(path, u, kind, 36, 72)) as file:
        weights = np.sqrt(np.cos(np.radians(lat)))[:, None]
        missed = np.linalg.norm(weights * (file["u"][:] - values)) / np.linalg.norm(weights * values)
    (message,) = warnings
    assert float(re.search(r"own values by (\d+)%", message)[1]) == pytest.approx(100 * missed, abs=1.5)
