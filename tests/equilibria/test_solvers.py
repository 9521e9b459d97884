"""The solvers on matrices of their own, and the generators of rotations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from nonlocal_sphere.problems.harmonics import Harmonics, rotations
from nonlocal_sphere.solvers.eigenvalues import rightmost
from nonlocal_sphere.solvers.jacobian import Jacobian
from nonlocal_sphere.solvers.recycling import Recycling
from nonlocal_sphere.transform.evaluate import evaluate
from nonlocal_sphere.transform.layout import Layout


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 21), st.floats(0, 0.3))
def test_every_copy_of_a_multiple_eigenvalue_of_a_stiff_matrix_is_found(seed, copies, skew):
    random, size = np.random.default_rng(seed), 420 // copies
    diagonal = 1.5 - np.arange(size) ** 3.0
    noise = random.standard_normal((size, size)) / np.sqrt(size)
    block = np.diag(diagonal) + 0.2 * (noise + noise.T) + skew * (noise - noise.T)
    symbol = diagonal[:, None, None]
    jacobian = Jacobian(
        lambda v: (v.reshape(copies, size) @ block.T).ravel(),
        np.tile(np.arange(size), copies),
        symbol,
        0 * symbol + 0.5,
        np.abs(symbol) + 0.5,
        0 * symbol,
        np.zeros((0, size * copies)),
    )
    found, exact = rightmost(jacobian), np.sort(np.linalg.eigvals(block).real)[::-1].repeat(copies)
    assert found.is_sure and found.unstable == (exact > 0).sum()
    assert np.allclose(found.values.real, exact[: len(found.values)], 0, 1e-6)


def test_the_generators_turn_the_sphere():
    layout, random = Layout(6), np.random.default_rng(0)
    harmonics = Harmonics(layout)
    x, point = random.standard_normal(49), np.array([0.36, 0.48, 0.8])

    def value(vector, at):
        row = layout.rows()
        row[harmonics.places] = vector
        return evaluate(
            layout.unpack(row), np.degrees(np.arcsin(at[2])), np.degrees(np.arctan2(at[1], at[0]))
        )

    for axis, generator in zip(np.eye(3), rotations(harmonics.degrees, harmonics.orders), strict=True):
        turned = value(expm(0.7 * generator.toarray()) @ x, point)
        images = [value(x, expm(angle * np.cross(np.eye(3), axis)) @ point) for angle in (0.7, -0.7)]
        assert np.abs(np.subtract(images, turned)).min() < 1e-12


def test_a_loose_solve_sees_the_slow_mode_that_an_earlier_one_found():
    """The slow mode is a hundredth of the second right-hand side, and nearly all of its solution."""
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(200, 200)))[0]
    matrix = basis * np.append(1e-4, rng.uniform(1, 2, 199)) @ basis.T
    first, second = (basis @ np.append(share, rng.normal(size=199) / 14) for share in (1, 0.01))
    solves = Recycling(lambda v: matrix @ v, 200, most=60, cycles=1)
    for b, tolerance in ((first, 1e-8), (second, 1e-3), (first + second, 1e-3)):
        x, residual = solves.solve(b, tolerance)
        assert np.linalg.norm(b - matrix @ x) == pytest.approx(residual, abs=1e-10)
        assert residual <= tolerance
        exact = np.linalg.solve(matrix, b)
        assert np.linalg.norm(x - exact) < 0.1 * np.linalg.norm(exact)
