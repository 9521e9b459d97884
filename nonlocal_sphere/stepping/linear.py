"""Functions of Λ. Each is an array [entry, ℓ], over the entries (i, j) of Λ's diagonal blocks."""

from collections.abc import Iterator, Sequence

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.stepping.ode import Blocks, Ode, State
from nonlocal_sphere.stepping.phi import matrix_phis, phis, product
from nonlocal_sphere.transform.layout import Layout


class Linear:
    def __init__(self, blocks: Blocks, layout: Layout) -> None:
        self.blocks, self._layout = blocks, layout
        self.entries = [(i, j) for parts, _ in blocks for i in parts for j in parts]

    def phis(self, h: float, count: int) -> Array:
        """φ₀(hΛ), ..., φ_count(hΛ)."""
        tables = []
        for _, matrices in self.blocks:
            with np.errstate(all="ignore"):
                z = h * np.ascontiguousarray(matrices.transpose(1, 2, 0))
            if len(z) == 1:
                table = phis(z, count)
            elif _is_complex(z):
                values = phis(z[0, 0] + 1j * z[1, 0], count)
                table = np.stack([values.real, -values.imag, values.imag, values.real], axis=1)
            else:
                table = matrix_phis(z, count)
            tables.append(table.reshape(count + 1, -1, len(matrices)))
        return np.concatenate(tables, axis=1)

    def resolvent(self, shift: float, h: float) -> Array:
        """(shift − hΛ)⁻¹. Where it is singular it is not finite."""

        def invert(matrices: Array) -> Array:
            shifted = shift * np.eye(matrices.shape[1]) - h * matrices
            is_regular = (np.linalg.slogdet(shifted).sign != 0)[:, None, None]
            return np.linalg.inv(np.where(is_regular, shifted, np.eye(matrices.shape[1]))) / is_regular

        with np.errstate(all="ignore"):
            return _by_entry(invert(matrices) for _, matrices in self.blocks)

    def deviation(self, h: float, amplitudes: Array) -> Array:
        """A root of the covariance ∫₀ʰ exp(sΛ) σ² exp(sΛᵀ) ds, for σ[part, ℓ]."""
        with np.errstate(all="ignore"):
            return _by_entry(_deviation(m, h, amplitudes[list(parts)]) for parts, m in self.blocks)

    def noise_filter(self, h: float) -> Array:
        """The root of φ₁(2h Re Λ) for a block that is one real or complex number, and otherwise φ₁(hΛ)."""

        def of_block(parts: tuple[int, ...], matrices: Array) -> Array:
            z = h * matrices.transpose(1, 2, 0)
            if len(z) == 1 or _is_complex(z):
                return np.sqrt(phis(2 * z[0, 0], 1)[1])[:, None, None] * np.eye(len(parts))
            return matrix_phis(np.ascontiguousarray(z), 1)[1].transpose(2, 0, 1)

        with np.errstate(all="ignore"):
            return _by_entry(of_block(*block) for block in self.blocks)

    def matrices(self) -> Array:
        """Λ[ℓ, i, j]."""
        return self.dense(_by_entry(matrices for _, matrices in self.blocks))

    def dense(self, function: Array) -> Array:
        """A function as whole matrices [ℓ, i, j]."""
        size = sum(len(parts) for parts, _ in self.blocks)
        matrices = np.zeros((function.shape[1], size, size))
        i, j = np.transpose(self.entries)
        matrices[:, i, j] = function.T
        return matrices

    def entries_of(self, matrices: Array) -> Array:
        """The inverse of `dense`."""
        i, j = np.transpose(self.entries)
        return matrices[:, i, j].T

    def weights(self, function: Array) -> Array:
        return self._layout.weights(function)

    def combine(self, target: Array, terms: Sequence[tuple[Array, Array]]) -> list[Action]:
        """target = Σ weights × rows. The target may not be among the rows."""
        products: list[list[tuple[Array, Array]]] = [[] for _ in target]
        for weights, rows in terms:
            for entry, (i, j) in zip(weights, self.entries, strict=True):
                products[i].append((entry, rows[j]))
        return [self._layout.combine(row, own) for row, own in zip(target, products, strict=True)]


def rate_of_change(ode: Ode, state: State) -> Array:
    """The rows of du/dt = Λu + N."""
    linear, rows = Linear(ode.blocks, ode.layout), ode.rows()
    weights = linear.weights(_by_entry(matrices for _, matrices in ode.blocks))
    ode.team.run(*linear.combine(rows, [(weights, state.u)]))
    with np.errstate(all="ignore"):
        return ode.canonical(np.add(rows, state.rate, out=rows))


def _is_complex(z: Array) -> bool:
    """Whether the matrices [[a, −b], [b, a]] stand for the numbers a + ib."""
    return len(z) == 2 and bool((z[0, 0] == z[1, 1]).all() and (z[0, 1] == -z[1, 0]).all())


def _by_entry(blocks: Iterator[Array]) -> Array:
    return np.concatenate([matrices.reshape(len(matrices), -1).T for matrices in blocks])


def _deviation(matrices: Array, h: float, amplitudes: Array) -> Array:
    z, identity = h * matrices.transpose(1, 2, 0), np.eye(matrices.shape[1])
    if len(z) == 1 or (_is_complex(z) and (amplitudes[0] == amplitudes[1]).all()):
        return (amplitudes[0] * np.sqrt(h * phis(2 * z[0, 0], 1)[1]))[:, None, None] * identity
    # Over a short time the covariance Q is a series, and then Q(2s) = Q(s) + exp(sΛ) Q(s) exp(sΛᵀ).
    doublings = max(0, int(np.frexp(np.abs(z).sum(axis=1).max())[1]) + 3)
    small = z * 2.0**-doublings
    covariance = term = identity[..., None] * amplitudes**2 * h * 2.0**-doublings
    for k in range(2, 20):
        term = (product(small, term) + product(small, term).swapaxes(0, 1)) / k
        covariance = covariance + term
    for level in range(doublings):
        exponential = matrix_phis(small * 2.0**level, 0)[0]
        covariance = covariance + product(product(exponential, covariance), exponential.swapaxes(0, 1))
    covariance = covariance.transpose(2, 0, 1)
    if not np.isfinite(covariance).all():
        return np.full_like(covariance, np.nan)
    # The fields may differ greatly in size, so the root is taken of their correlations.
    sizes = np.sqrt(np.abs(np.einsum("lii->li", covariance)))[:, :, None]
    scales = np.where(sizes, sizes, 1)
    variances, axes = np.linalg.eigh(covariance / scales / scales.swapaxes(1, 2))
    return sizes * np.einsum("lik,lk,ljk->lij", axes, np.sqrt(variances.clip(0)), axes)
