"""What makes the Jacobian of an equilibrium singular: symmetries, and conserved quantities.

A generator G is a symmetry if J(x) G x = G F(x) at every x, and w is conserved if w·J(x) v = 0 for all x and
v. Both are linear conditions, which a few random states decide.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import COORDINATES
from nonlocal_sphere.expressions.real import ZONAL
from nonlocal_sphere.problems.harmonics import rotations
from nonlocal_sphere.problems.linearized import Instance
from nonlocal_sphere.solvers.jacobian import Map, norm
from nonlocal_sphere.spec.formulas import Formulas

_HANDED = {"curl", "dphi", "perp", "vector", "jacobian"}
_FEW_PARTS = 8


class Generator(NamedTuple):
    """Of a symmetry: the sum of a rotation of the sphere and of a mixing [i, j] of the parts."""

    matrix: sparse.csr_array
    rotation: sparse.csr_array
    mixing: Array
    axis: Array
    """The rotation's angular velocity."""
    phase: float
    """The rate at which the first pair of parts that it mixes turns."""


class Plain(NamedTuple):
    """The symmetries that can be read off the formulas."""

    is_isotropic: bool
    is_zonal: bool
    is_chiral: bool

    @classmethod
    def of(cls, formulas: Formulas) -> "Plain":
        rates = list(formulas.rates.values())
        used = {name for node in rates for name in node.symbols} & {*COORDINATES, *formulas.maps}
        heads = {node.head for node in tree.walk(rates) if node.arguments}
        return cls(not used and not heads & {"vector", "dphi"}, used.issubset(ZONAL), bool(heads & _HANDED))

    def allows(self, elements: Array) -> Array:
        """Whether each orthogonal matrix is one of them."""
        keeps_z = self.is_zonal & (elements[:, 2, 2] > 1 - 1e-9)
        is_identity = np.trace(elements, axis1=1, axis2=2) > 3 - 1e-9
        return (self.is_isotropic | keeps_z | is_identity) & (
            (np.linalg.det(elements) > 0) | (not self.is_chiral)
        )


def symmetries(instance: Instance, plain: Plain, probes: Sequence[Array]) -> list[Generator]:
    """Among the sums of rotations of the sphere, and of one part into another, as of a complex phase.

    The grid is not quite symmetric, so the rotations that the formulas plainly allow are not tested.
    """
    harmonics, count, scales = instance.harmonics, len(instance.scales), instance.scales
    spins = [
        sparse.kron(sparse.eye_array(count), g, "csr") for g in rotations(harmonics.degrees, harmonics.orders)
    ]
    phases = [tuple(parts) for parts in instance.dynamics.parts.values() if len(parts) == 2]
    pairs = list(combinations(range(count), 2)) if count <= _FEW_PARTS else phases

    def generator(weights: Array) -> Generator:
        """The first three weights are those of the rotations, and the others of the pairs."""
        weights, mixing = np.where(np.abs(weights) > 1e-12, weights, 0), np.zeros((count, count))
        turning = [(i, j, w * _unit(scales, i, j)) for (i, j), w in zip(pairs, weights[3:], strict=True) if w]
        for i, j, rate in turning:
            mixing[i, j], mixing[j, i] = -rate * scales[j] / scales[i], rate * scales[i] / scales[j]
        rotation = sum((w * g for w, g in zip(weights[1:3], spins[1:], strict=True)), weights[0] * spins[0])
        matrix = rotation + sparse.kron(mixing, sparse.eye_array(len(harmonics.degrees)), "csr")
        return Generator(matrix, rotation, mixing, weights[:3], turning[0][2] if turning else 0.0)

    units, is_plain = np.eye(3 + len(pairs)), [plain.is_isotropic, plain.is_isotropic, plain.is_zonal]
    acts = [k for k in range(len(units)) if k >= 3 or spins[k].count_nonzero()]
    found = [units[k] for k in acts if k < 3 and is_plain[k]]
    if len(doubtful := units[[k for k in acts if k >= 3 or not is_plain[k]]]):
        matrices, defects = [generator(weights).matrix for weights in doubtful], []
        for probe in probes:
            rate, jacobian = instance.rate(probe), instance.jacobian(probe)
            sides = np.array([[jacobian.product(g @ probe), g @ rate] for g in matrices]) / jacobian.sizes
            defects.append((sides[:, 0] - sides[:, 1]) / max(norm(sides), 1e-5 * norm(probe)))
        sums = null_space(np.concatenate(defects, axis=1), 1e-9) @ doubtful
        found += [*np.linalg.svd(sums[:, :3])[0].T @ sums] if len(sums) else []  # Phases come apart.
    return [generator(weights) for weights in found]


def _unit(scales: Array, i: int, j: int) -> float:
    """The rate at which two parts turn into each other if no entry of their generator is above 1."""
    return float(min(scales[i] / scales[j], scales[j] / scales[i]))


def conserved(instance: Instance, probes: Sequence[Array]) -> Array:
    """For each ℓ, the projector on the sums of parts whose coefficients of that degree never change."""
    degrees, count, random = instance.harmonics.degrees, len(instance.scales), np.random.default_rng(0)
    samples, bins = [], instance.dynamics.layout.degree + 1
    for probe in probes:
        jacobian = instance.jacobian(probe)
        for _ in range(count + 2):
            change = jacobian.product(random.standard_normal(len(probe))).reshape(count, -1)
            weights = random.standard_normal(len(degrees))
            samples.append([np.bincount(degrees, part * weights, bins) for part in change])
    table = np.transpose(samples)
    sizes = np.linalg.norm(table, axis=2)
    sizes = np.maximum(sizes, sizes[np.unique(degrees)[:3]].max(axis=0))
    sizes = np.where(sizes, sizes, 1)
    axes, values, _ = np.linalg.svd(table / sizes[..., None], full_matrices=False)
    projectors = np.zeros((bins, count, count))
    for l in np.intersect1d(np.flatnonzero(values[:, -1] < 1e-12), degrees):
        basis = np.linalg.qr(axes[l][:, values[l] < 1e-12] / sizes[l][:, None])[0]
        projectors[l] = basis @ basis.T
    return projectors


def turns(generators: Sequence[Generator], x: Array, held: Map, noise: float, tail: float) -> Array:
    """Orthonormal rows that span the G x which keep the conserved quantities.

    A state may itself be symmetric but for `noise`, or but for the error that its `tail` betrays.
    """
    moves = np.reshape([g.matrix @ x for g in generators], (-1, len(x)))
    moves = null_space(held(moves), noise) @ moves
    _, sizes, rows = np.linalg.svd(moves, full_matrices=False)
    return rows[sizes > max(noise, min(tail, sizes.max(initial=0) / 100))]


def null_space(rows: Array, tolerance: float) -> Array:
    """Orthonormal weights, with which the rows sum to less than the tolerance."""
    if norm(rows) <= tolerance:
        return np.eye(len(rows))
    axes, sizes, _ = np.linalg.svd(np.transpose(np.linalg.qr(rows.T, "r")))
    return axes.T[(sizes > tolerance).sum() :]
