"""The steps of the paper's transform, each alone."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import sph_legendre_p

from nonlocal_sphere.native.program import Team
from nonlocal_sphere.transform.fourier.butterfly import butterfly_matrix
from nonlocal_sphere.transform.fourier.chebyshev import TO_FOURIER, TO_LEGENDRE, gamma_ratio
from nonlocal_sphere.transform.fourier.decomposition import decompose
from nonlocal_sphere.transform.fourier.multipole import multipole_matrix
from nonlocal_sphere.transform.fourier.rotations import lowering_matrix, plan_rotations
from tests.oracles import relative

quick = settings(derandomize=True, deadline=None, max_examples=25)


def apply(matrix, x):
    """A block matrix times x, in NumPy, from the layout that `block_kernels.py` draws."""
    rows, columns = matrix.shape
    slots = np.zeros((matrix.slots, *x.shape[1:]))
    slots[:columns] = x
    for height, width, copies, word, entry in matrix.words[: 5 * matrix.blocks].reshape(-1, 5):
        targets, kept, sources, _ = np.split(matrix.words[word:], np.cumsum([height, copies, width]))
        entries = matrix.entries[entry : entry + height * width].reshape(height, width)
        slots[targets] += entries @ slots[sources] + (slots[kept] if copies else 0)
    return slots[columns : columns + rows]


def legendre(l, m, theta):
    """P̃ℓᵐ(cos θ) as [θ][ℓ]."""
    return (-1) ** m * np.sqrt(2 * np.pi) * sph_legendre_p(l, m, theta[:, None])[0]


def test_the_gamma_ratio_is_right_to_rounding():
    z = np.array([*range(40), 16.01, 31.5, 1234.567, 131072])
    with mpmath.workdps(30):
        exact = [float(mpmath.gammaprod([mpmath.mpf(x) + 0.5], [mpmath.mpf(x) + 1])) for x in z]
    assert np.allclose(gamma_ratio(z), exact, rtol=1e-15, atol=0)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("parity", [0, 1])
def test_the_connections_keep_the_function(order, parity):
    k, theta = np.arange(parity, 300, 2), np.linspace(0.1, 3, 30)
    a = np.random.default_rng(0).standard_normal(len(k))
    modes = apply(multipole_matrix(TO_FOURIER[order], 300, parity), a)
    waves = np.sin(np.outer(theta, k + 1)) if order else np.cos(np.outer(theta, k))
    assert relative(waves @ modes, legendre(k + order, order, theta) @ a) < 1e-12
    assert relative(apply(multipole_matrix(TO_LEGENDRE[order], 300, parity), modes), a) < 1e-14


@quick
@given(
    connection=st.sampled_from([*TO_FOURIER, *TO_LEGENDRE]),
    length=st.integers(2, 1500),
    parity=st.integers(0, 1),
    leaf=st.sampled_from([16, 21, 32]),
)
def test_the_multipole_method_gives_every_entry(connection, length, parity, leaf):
    k = np.arange(parity, length, 2.0)
    i = k[:, None]
    smooth = connection.toeplitz(abs(k - i) / 2) * connection.hankel((k + i) / 2)
    exact = np.triu(connection.left(i) * smooth * connection.right(k))
    ours = apply(multipole_matrix(connection, length, parity, leaf), np.eye(len(k)))
    assert np.allclose(ours, exact, rtol=1e-13, atol=0)


def test_the_multipole_method_costs_linear_work():
    work = [multipole_matrix(TO_FOURIER[0], length, 0).entries.size for length in (2048, 8192)]
    assert work[1] < 4.5 * work[0]


@pytest.mark.parametrize(("order", "parity"), [(2, 0), (3, 1), (20, 1), (41, 0), (60, 0)])
def test_the_product_of_rotations_holds_the_inner_products(order, parity):
    x, weights = np.polynomial.legendre.leggauss(61)
    low, high = (legendre(np.arange(m + parity, 61, 2), m, np.arccos(x)) for m in (order % 2, order))
    matrix = lowering_matrix(plan_rotations(60), order, parity, Team(2))
    assert relative(matrix, low.T @ (weights[:, None] * high)) < 1e-12


@quick
@given(rows=st.integers(1, 50), columns=st.integers(0, 50), rank=st.integers(0, 12))
def test_a_decomposition_finds_the_rank(rows, columns, rank):
    random = np.random.default_rng(0)
    matrix = random.standard_normal((rows + 3, rank)) @ random.standard_normal((rank, 50)) / 100
    chosen = random.permutation(50)[:columns]
    ((skeleton, others, weights),) = decompose(matrix, [(range(2, rows + 2), chosen)], Team(1))
    assert len(skeleton) == min(rows, columns, rank)
    assert sorted([*skeleton, *others]) == sorted(chosen)
    assert np.allclose(matrix[2:-1, skeleton] @ weights, matrix[2:-1, others], rtol=0, atol=1e-14)


@pytest.mark.parametrize(("order", "leaf"), [(64, 32), (65, 8), (256, 4), (500, 2), (511, 1)])
def test_the_butterfly_gives_every_entry_at_any_depth(order, leaf):
    team = Team(2)
    matrix = lowering_matrix(plan_rotations(511), order, 0, team)
    assert abs(apply(butterfly_matrix(matrix, team, leaf), np.eye(matrix.shape[1])) - matrix).max() < 3e-14
