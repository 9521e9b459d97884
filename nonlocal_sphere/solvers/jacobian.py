"""The derivative J of F at one state, known by its products and by a matrix for each degree that is near it.

A vector lists the coefficients of each part in turn. Several vectors are the rows of an array.

Nothing here is judged against the fastest rate of the system. Each mode has a *pace* of its own, which does
not change when a field is rescaled, or when a fast field is added that feeds back on nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.solvers.recycling import Recycling

Map = Callable[[Array], Array]

_CANCELLATION = 1e-3
"""A mode's pace is at least this share of the terms that make up its eigenvalue."""
_LOW_DEGREES = 3
_PRODUCTS = 900
"""The most that a linear solve may take."""
_FAILED = 0.3
"""A solve that leaves this share of its residual has found no direction."""


def krylov_vectors(size: int) -> int:
    """Waves and indefinite systems need a long recurrence, so it is as long as modest memory allows."""
    return min(int(np.clip(2e7 / size, 60, 300)), size + 1)


def by_degree(matrices: Array, degrees: Array) -> Map:
    """The map that multiplies the parts of each harmonic by matrices[ℓ]. `degrees` has each one's ℓ."""
    entries = np.ascontiguousarray(matrices[degrees].transpose(1, 2, 0))
    if len(entries) == 1:
        return lambda v: entries[0, 0] * v

    def multiply(v: Array) -> Array:
        parts = v.reshape(*v.shape[:-1], *entries.shape[1:])
        return np.einsum("ijn,...jn->...in", entries, parts).reshape(v.shape)

    return multiply


def as_sparse(matrices: Array, degrees: Array) -> sparse.csr_array:
    """The same map as a matrix."""
    blocks = [
        [sparse.diags_array(entries[degrees]) for entries in row] for row in matrices.transpose(1, 2, 0)
    ]
    return sparse.block_array(blocks, format="csr")


def norm(v: Array) -> float:
    """Infinite if any entry is not finite."""
    return size if np.isfinite(size := float(np.linalg.norm(v))) else np.inf


class Diagonalized(NamedTuple):
    """M = S diag(values) S⁻¹ for each degree, and how far each value moves over the sphere."""

    values: Array
    vectors: Array
    inverse: Array
    doubt: Array


@dataclass(frozen=True, eq=False)
class Jacobian:
    product: Map
    degrees: Array
    symbol: Array
    """M[ℓ, i, j]: J with its coefficients replaced by their means."""
    spread: Array
    """How far each entry of M moves as the coefficients range over the sphere."""
    terms: Array
    """The size of the terms that add up to each entry of M, with that spread."""
    conserved: Array
    """For each ℓ, the orthogonal projector on the sums of parts that never change."""
    turns: Array
    """Orthonormal rows: the directions in which a symmetry moves the state."""
    is_conservative: bool = False
    """Whether nothing is damped, as in Schrödinger's equation."""
    rotation: sparse.csr_array | None = None
    """A part of J that M leaves out, since it depends on the order too."""
    confine: Map | None = None
    """The projector on the states with a branch's own symmetry. Only Newton's method keeps to those."""
    splitting: float = 0.0
    """The share of their pace by which the grid may part eigenvalues that this symmetry makes equal."""

    @property
    def size(self) -> int:
        return len(self.degrees) * self.symbol.shape[1]

    @cached_property
    def neutral(self) -> int:
        """How many eigenvalues are 0 because of a symmetry or a conserved quantity."""
        return len(self.turns) + round(np.einsum("lii->l", self.conserved)[self.degrees].sum())

    @cached_property
    def fastest(self) -> float:
        """The rate of the fastest terms at the largest scales."""
        return float(radius(self.terms[:_LOW_DEGREES]).max()) or 1.0

    @cached_property
    def slowest(self) -> float:
        """The pace of the slowest kind of mode."""
        return float(self.paces.min())

    @cached_property
    def paces(self) -> Array:
        """[ℓ, k], for the eigenvalues of M. One that happens to be small has the pace of its kind nearby.

        The terms of an eigenvalue are |w|ᵀ|M||v|, its condition under relative changes of the entries.
        """
        values, vectors, inverse, doubt = self.diagonalized
        terms = np.einsum("lki,lij,ljk->lk", np.abs(inverse), self.terms, np.abs(vectors))
        own = np.abs(values) + 2 * doubt + _CANCELLATION * np.minimum(terms, radius(self.terms)[:, None])
        kinds = np.sort(own[np.unique(self.degrees)[:_LOW_DEGREES]], axis=1).max(axis=0)
        kinds = np.where(
            kinds > 1e-16 * self.fastest, kinds, kinds[kinds > 1e-16 * self.fastest].min(initial=self.fastest)
        )
        return np.maximum(own, kinds[own.argsort(axis=1).argsort(axis=1)])

    def pace_of(self, modes: Array, values: Array) -> Array:
        """Of each of these eigenvectors: the harmonic mean of the paces that it is made of."""
        shares = np.abs(by_degree(self.diagonalized.inverse, self.degrees)(modes)) ** 2
        slowness = shares @ (1 / self.paces[self.degrees].T.ravel())
        return np.maximum(shares.sum(axis=-1) / slowness, np.abs(values))

    @cached_property
    def sizes(self) -> Array:
        """Of each row of J, roughly."""
        rows = (np.abs(self.symbol) + self.spread).sum(axis=2)
        return np.maximum(rows, rows[:_LOW_DEGREES].max(axis=0).clip(1e-6 * self.slowest))[
            self.degrees
        ].T.ravel()

    def across(self, v: Array, metric: Array | float = 1.0) -> Array:
        """Without what only turns the state."""
        if not len(self.turns):
            return v
        factors = along(self.turns, v, np.sqrt(metric)) if np.ndim(metric) else v @ self.turns.T
        return v - factors @ self.turns

    def balanced(self, rate: Array) -> Array:
        """F without the part that no change of the state can cancel, since J is singular."""
        return rate - rate @ self._fit @ self._cokernel if len(self.turns) else rate

    def free(self, v: Array, metric: Array | float = 1.0) -> Array:
        """Without the turns, and without what changes a conserved quantity."""
        return self.across(v - self.held(v) if self.neutral > len(self.turns) else v, metric)

    def backward_error(self, rate: Array) -> float:
        """The change in the state that would account for this value of F, if no terms cancelled."""
        return norm(self.balanced(rate) / self.sizes)

    def error_beside_its_terms(self, rate: Array) -> float:
        """The same, with each degree's F against that degree's own terms alone."""
        terms, rest = self.terms.sum(axis=2)[self.degrees].T.ravel(), self.balanced(rate)
        return norm(rest[rest != 0] / terms[rest != 0])

    @cached_property
    def diagonalized(self) -> Diagonalized:
        """A nudge of the diagonal splits defective matrices."""
        own = np.einsum("lii->li", self.terms)
        least = self.terms.min(initial=1.0, where=self.terms > 0)
        nudge = np.random.default_rng(0).uniform(-1e-9, 1e-9, own.shape[1]) * np.where(own, own, least)
        values, vectors = np.linalg.eig(self.symbol + nudge[..., None] * np.eye(own.shape[1]))
        inverse = np.linalg.inv(vectors)
        doubt = np.einsum("lki,lij,ljk->lk", np.abs(inverse), self.spread, np.abs(vectors))
        return Diagonalized(values, vectors, inverse, np.minimum(doubt, radius(self.spread)[:, None]) / 2)

    def solver(
        self, shift: float = 0, border: tuple[Array, Array] | None = None
    ) -> Callable[[Array, float], Array]:
        """(b, tolerance) ↦ v, with (J − shift) v = b once balanced, and v orthogonal to the turns.

        A border is one more column and row, and b and v then have one more entry. The method is GMRES,
        preconditioned by M − shift. It raises `Unsolved` if that makes no headway.
        """
        divide, confine, n = self._inverse_of_the_symbol(shift), self.confine or (lambda v: v), self.size

        def precondition(b: Array) -> Array:
            return np.concatenate([confine(self.across(divide(self.balanced(b[:n])))), b[n:]])

        def multiply(v: Array) -> Array:
            result = self.product(v[:n]) - shift * v[:n]
            return precondition(np.append(result + v[n] * border[0], border[1] @ v) if border else result)

        most = krylov_vectors(n + bool(border))
        solves = Recycling(multiply, n + bool(border), most, cycles=min(_PRODUCTS // most, 12))

        def solve(b: Array, tolerance: float) -> Array:
            if not 0 < (size := norm(b := precondition(b))) < np.inf:
                return b
            v, residual = solves.solve(b / size, tolerance)
            if not residual < _FAILED:
                raise Unsolved
            return size * np.concatenate([confine(v[:n]), v[n:]])

        return solve

    def _inverse_of_the_symbol(self, shift: float) -> Map:
        """An eigenvalue that may be 0 somewhere on the sphere is moved away from it."""
        values, vectors, inverse, doubt = self.diagonalized
        least = np.maximum(doubt, 1e-6 * self.paces)
        # Those that are simply 0 stay apart, or a Jordan block would lose its corner.
        moved = (values - shift) / 2 * (doubt < least) - least
        divisors = np.where(np.abs(values - shift) < least, moved, values - shift)[:, None, :]
        if self.rotation is None:
            return by_degree((vectors / divisors @ inverse).real, self.degrees)
        # A rotation may cancel the frequency of a mode, so the real part alone must keep it from 0.
        real = (values - shift).real
        damped = np.where(np.abs(real) < least, -least, real) + 1j * np.imag(values)
        matrices = (vectors * damped[:, None, :] @ inverse).real
        return splu((as_sparse(matrices, self.degrees) + self.rotation).tocsc()).solve

    @cached_property
    def _cokernel(self) -> Array:
        """The turns or, in a conservative system, the gradients of the momenta that go with them."""
        if not self.is_conservative:
            return self.turns
        momenta = self.symbol[-1] @ self.turns.reshape(len(self.turns), self.symbol.shape[1], -1)
        return np.linalg.qr(momenta.reshape(self.turns.shape).T)[0].T

    @cached_property
    def _fit(self) -> Array:
        """Each row counts against its size, so that a fast equation does not swamp a slow one."""
        return np.linalg.pinv(self._cokernel / self.sizes, 1e-15) / self.sizes[:, None]

    @cached_property
    def held(self) -> Map:
        """The projector on the conserved quantities."""
        return by_degree(self.conserved, self.degrees)


def along(rows: Array, v: Array, weights: Array | float) -> Array:
    """The factors on these rows whose sum is nearest to v, in the norm with these weights."""
    weighted = rows * weights * weights
    return np.linalg.solve(weighted @ rows.T, weighted @ v.T).T


def radius(matrices: Array) -> Array:
    """The spectral radius of each."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


class Undefined(Exception):
    """F or its derivative has no finite value there."""


class Unsolved(Undefined):
    """A linear system could not be solved."""


class Family(Protocol):
    """Either method may raise `Undefined`."""

    def rate(self, x: Array, p: float) -> Array: ...

    def jacobian(self, x: Array, p: float) -> Jacobian: ...
