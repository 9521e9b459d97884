"""Converted coefficients give the same field in the other libraries."""

import ducc0
import numpy as np
import pyshtools
import pytest
from numpy.testing import assert_allclose

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.transform.coefficients import normal_draws
from nonlocal_sphere.transform.conventions import from_healpy, from_pyshtools, to_healpy, to_pyshtools
from nonlocal_sphere.transform.evaluate import evaluate

LAT, LON = np.random.default_rng(0).uniform([-90, 0], [90, 360], (30, 2)).T


@pytest.mark.parametrize("degree", [0, 1, 2, 17])
def test_pyshtools_synthesizes_our_field(degree):
    u = normal_draws(degree, 1, "u")
    cilm = to_pyshtools(u)
    values = pyshtools.SHCoeffs.from_array(cilm).expand(lat=LAT, lon=LON)
    assert_allclose(values, evaluate(u, LAT, LON), rtol=0, atol=1e-12)
    assert not cilm[1, :, 0].any()
    assert_allclose(from_pyshtools(cilm), u, rtol=1e-15)


@pytest.mark.parametrize("degree", [0, 1, 2, 17])
def test_ducc_synthesizes_our_field(degree):
    u = normal_draws(degree, 2, "u")
    alm = to_healpy(u)
    points = np.radians([90 - LAT, LON]).T.copy()
    values = ducc0.sht.synthesis_general(alm=alm[None], spin=0, lmax=degree, loc=points, epsilon=1e-12)
    assert_allclose(values[0], evaluate(u, LAT, LON), rtol=0, atol=1e-10)
    assert_allclose(from_healpy(alm), u, rtol=1e-15)


@pytest.mark.parametrize(
    ("convert", "array"),
    [(to, bad) for to in (to_healpy, to_pyshtools) for bad in (np.ones((3, 3)), np.ones((2, 3), complex), 1)]
    + [(from_pyshtools, np.ones(shape)) for shape in [(3, 3), (2, 3, 4), (3, 2, 2), (2, 0, 0)]]
    + [(from_pyshtools, np.ones((2, 3, 3), complex))]
    + [(from_healpy, np.ones(shape)) for shape in [0, 2, 7, (1, 6), ()]],
)
def test_refusals(convert, array):
    with pytest.raises(InputError):
        convert(array)
