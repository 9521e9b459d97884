"""The paper's two transforms, against ducc0, our Gauss recurrence and direct sums."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import sph_legendre_p

from nonlocal_sphere.transform.coefficients import index, normal_draws, resize, zeros
from nonlocal_sphere.transform.evaluate import RingSampler, cell_centres
from nonlocal_sphere.transform.fourier.transform import ButterflyTransform, FourierTransform
from nonlocal_sphere.transform.gauss.transform import GaussTransform
from nonlocal_sphere.transform.layout import Symmetry
from tests.oracles import ducc_synthesis, relative

both = pytest.mark.parametrize("kind", [FourierTransform, ButterflyTransform])


def check_both_ways(transform, seed=0):
    u = normal_draws(transform.degree, seed, "u")
    values = transform.synthesize(u)
    assert relative(values, ducc_synthesis(u, transform.grid.shape, "F1")) < 1e-12
    assert relative(transform.analyze(values), u) < 1e-14


@both
@pytest.mark.parametrize("degree", [*range(19), 31, 32, *range(62, 68), 80, 81, *range(127, 131), 257, 399])
def test_synthesis_matches_ducc_and_analysis_undoes_it(kind, degree):
    check_both_ways(kind(degree))


@both
@settings(derandomize=True, deadline=None, max_examples=20)
@given(degree=st.integers(0, 200), dealias=st.floats(1, 3), threads=st.integers(1, 3))
def test_any_degree_and_oversampling(kind, degree, dealias, threads):
    transform = kind(degree, dealias=dealias, threads=threads)
    nlat = int(np.ceil(dealias * (degree + 1)))
    assert transform.grid.shape == (nlat, 2 * nlat - 1)
    check_both_ways(transform)


@pytest.mark.paper
@pytest.mark.parametrize("kind", [GaussTransform, FourierTransform, ButterflyTransform])
@pytest.mark.parametrize("degree", [511, 1000, 1023])
def test_all_three_synthesize_the_same_function(kind, degree):
    u, transform = normal_draws(degree, 1, "u"), kind(degree)
    expected = ducc_synthesis(u, transform.grid.shape, "GL" if kind is GaussTransform else "F1")
    assert relative(transform.synthesize(u), expected) < 1e-12


@both
def test_complex_fields_match_the_gauss_recurrence(kind):
    u = normal_draws(90, 1, "u") + 1j * normal_draws(90, 2, "u")
    transform = kind(90)
    values = transform.synthesize(u)
    assert relative(values, RingSampler(90, cell_centres(91)).on_grid(u, 181)) < 1e-13
    assert relative(transform.analyze(values), u) < 1e-14


def analysis_by_definition(values):
    """Solve for the interpolant, double its last sine mode, and integrate it against each harmonic."""
    nlat, nlon = values.shape
    theta, phi = (np.arange(nlat) + 0.5) * np.pi / nlat, 2 * np.pi * np.arange(nlon) / nlon
    x, weights = np.polynomial.legendre.leggauss(nlat + 1)
    fine, k, u = np.arccos(x), np.arange(nlat), zeros(nlat - 1)
    for order in range(1 - nlat, nlat):
        m = abs(order)
        wave = np.sin(m * phi) if order < 0 else np.cos(m * phi)
        ring = values @ wave * (2 * np.pi / nlon) * np.sqrt(2 if m else 1)
        if m % 2:
            modes = np.linalg.solve(np.sin(np.outer(theta, k + 1)), ring)
            modes[-1] *= 2
            profile = np.sin(np.outer(fine, k + 1)) @ modes
        else:
            profile = np.cos(np.outer(fine, k)) @ np.linalg.solve(np.cos(np.outer(theta, k)), ring)
        for l in range(m, nlat):
            u[index(l, order)] = (-1) ** m * np.sum(sph_legendre_p(l, m, fine) * weights * profile)
    return u


@both
@pytest.mark.parametrize(("degree", "dealias"), [(0, 1), (1, 1), (2, 1), (9, 1), (70, 1), (5, 2), (65, 1.1)])
def test_analysis_of_values_that_are_not_band_limited(kind, degree, dealias):
    transform = kind(degree, dealias=dealias)
    values = np.random.default_rng(degree).standard_normal(transform.grid.shape)
    assert relative(transform.analyze(values), resize(analysis_by_definition(values), degree)) < 1e-12


@both
def test_threefold_oversampling_is_exact_for_cubes(kind):
    u = normal_draws(20, 3, "u")
    ours, gauss = kind(20, dealias=3), GaussTransform(20, dealias=2)
    assert relative(ours.analyze(ours.synthesize(u) ** 3), gauss.analyze(gauss.synthesize(u) ** 3)) < 1e-13


@both
def test_a_call_leaves_no_trace_in_the_next_or_in_its_input(kind):
    transform, u = kind(131, threads=1), normal_draws(131, 4, "u")
    values = transform.synthesize(u)
    kept, coefficients = values.copy(), transform.analyze(values)
    assert np.isnan(transform.analyze(values * np.nan)[0]).all()
    assert np.array_equal(transform.synthesize(u), kept)
    assert np.isnan(transform.synthesize(u * np.nan)).all()
    assert np.array_equal(transform.analyze(values), coefficients)
    assert np.array_equal(values, kept)


@both
def test_the_solvers_workspace_keeps_a_symmetric_field(kind):
    transform = kind(70, symmetry=Symmetry(longitude=4, equator=True))
    rows, workspace = transform.layout.rows(2), transform.workspace(1)
    transform.layout.pack(normal_draws(70, 5, "u"), rows[0])
    transform.team.run(*workspace.synthesis([rows[0]]), *workspace.analysis([rows[1]]))
    assert relative(rows[1], rows[0]) < 1e-14


@both
@pytest.mark.parametrize("degree", [66, 200, 255])
def test_the_bits_do_not_depend_on_the_threads(kind, degree):
    u = normal_draws(degree, 6, "u")
    results = set()
    for threads in (1, 2, 3, 7):
        transform = kind(degree, threads=threads)
        values = transform.synthesize(u)
        results.add(values.tobytes() + transform.analyze(values**2).tobytes())
    assert len(results) == 1


def test_the_bits_do_not_depend_on_the_process_or_its_blas_threads():
    script = """
import hashlib
from nonlocal_sphere.transform.coefficients import normal_draws
from nonlocal_sphere.transform.fourier.transform import ButterflyTransform
transform = ButterflyTransform(300)
print(hashlib.sha256(transform.analyze(transform.synthesize(normal_draws(300, 7, "u")) ** 2)).hexdigest())
"""
    hashes = {
        subprocess.check_output(
            [sys.executable, "-c", script],
            env=os.environ | {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads},
            cwd=Path(__file__).parents[2],
        )
        for threads in "12"
    }
    assert len(hashes) == 1


def test_the_butterfly_grows_more_slowly_than_the_dense_matrices():
    small, large = ButterflyTransform(255), ButterflyTransform(511)
    assert large.stored_bytes < 0.75 * large.dense_bytes
    assert large.stored_bytes / small.stored_bytes < 0.85 * large.dense_bytes / small.dense_bytes
    assert ButterflyTransform(63).stored_bytes == 0
