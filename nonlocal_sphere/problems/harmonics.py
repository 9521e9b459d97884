"""The entries of a plain vector of coefficients, and how rotations and reflections act on them."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.transform.layout import Layout


class Harmonics:
    """The place in a row, the degree and the order of each entry of a part. Negative orders are sines."""

    def __init__(self, layout: Layout) -> None:
        l, m = layout.harmonics()
        is_held = (l <= layout.degree) & ((l - m) % 2 * layout.symmetry.equator == 0)
        self.places = np.flatnonzero(np.transpose([is_held, is_held & (m > 0)]))
        self.degrees, self.orders = l[self.places // 2], m[self.places // 2] * (1 - self.places % 2 * 2)

    def power(self, vectors: Array) -> Array:
        """The sum of squares in each degree, over all parts and vectors."""
        return np.bincount(self.degrees, np.square(vectors.reshape(-1, len(self.degrees))).sum(axis=0))

    def of_degree(self, vectors: Array, l: int) -> Array:
        """A row for each part of each vector, with all orders from −ℓ to ℓ."""
        rows, has = vectors.reshape(-1, len(self.degrees)), self.degrees == l
        found = np.zeros((len(rows), 2 * l + 1))
        found[:, l + self.orders[has]] = rows[:, has]
        return found


def rotations(l: Array, m: Array) -> list[sparse.csr_array]:
    """−(e × r)·∇ for the axes x, y and z, on these harmonics. One that leads out of them is 0."""
    keys, size = l * l + l + m, len(l)
    order = np.argsort(keys)

    def antisymmetric(partner: Array, weights: Array) -> sparse.csr_array:
        wanted = l * l + l + partner
        other = order[np.searchsorted(keys, wanted, sorter=order).clip(max=size - 1)]
        has = (keys[other] == wanted) & (weights != 0)
        half = sparse.csr_array((weights[has], (other[has], np.flatnonzero(has))), shape=(size, size))
        return half - half.T

    about_z = antisymmetric(-m, 1.0 * m.clip(0))
    ladder = np.sqrt((l - abs(m)) * (l + abs(m) + 1.0) / np.where(m, 4, 2))
    about_y = antisymmetric(m + np.where(m < 0, -1, 1), ladder)
    return [about_y @ about_z - about_z @ about_y, about_y, about_z]


@lru_cache(64)
def rotations_in_degree(l: int) -> list[sparse.csr_array]:
    return rotations(np.full(2 * l + 1, l), np.arange(-l, l + 1))


def about_z(angles: Array, rows: Array) -> Array:
    """Rows of one degree, turned by each of the angles: [angle, row, order]."""
    l = rows.shape[-1] // 2
    phases = angles[:, None, None] * np.arange(-l, l + 1)
    return np.cos(phases) * rows - np.sin(phases) * rows[..., ::-1]


def about_y(angles: Array, rows: Array) -> Array:
    orders, axes = _modes_about_y(rows.shape[-1] // 2)
    return (rows @ axes.conj() * np.exp(-1j * angles[:, None, None] * orders) @ axes.T).real


def moved(elements: Array, rows: Array) -> Array:
    """f(R⁻¹r) for each orthogonal matrix R, by its Euler angles. The rows f are of one degree."""
    signs = np.sign(np.linalg.det(elements))[:, None, None]
    x, y, z, w = Rotation.from_matrix(signs * elements).as_quat().T
    mean, half = np.arctan2(z, w), np.arctan2(-x, y)
    tilt = 2 * np.arctan2(np.hypot(x, y), np.hypot(z, w))
    return signs ** (rows.shape[-1] // 2) * about_z(mean + half, about_y(tilt, about_z(mean - half, rows)))


@lru_cache(64)
def _modes_about_y(l: int) -> tuple[Array, Array]:
    return np.linalg.eigh(1j * rotations_in_degree(l)[1].toarray())
