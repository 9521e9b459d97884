"""Rows: coefficients as the solver holds them, and compiled sums of rows.

A row lists the orders m = 0, s, 2s, ... that the symmetry allows. Each has a segment of
(cosine, sine) pairs for ℓ = m, ..., n, padded with zeros to a whole number of cache lines. A
function of ℓ is held as `weights`, with each value twice, so that the weights of order m's segment
are the slice that starts at 2m.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.native.arguments import Ints
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import Addresses, Loop, Task
from nonlocal_sphere.transform import coefficients as harmonics

_LINE = 8
_KERNELS = "transform.row_kernels"


@dataclass(frozen=True)
class Symmetry:
    """Fields that repeat `longitude` times around the axis and, if `equator`, are even about it."""

    longitude: int = 1
    equator: bool = False


NO_SYMMETRY = Symmetry()


class Segments(NamedTuple):
    offsets: Ints
    order_step: int


class Layout:
    """Where a row holds each coefficient."""

    def __init__(self, degree: int, symmetry: Symmetry = NO_SYMMETRY) -> None:
        self.degree, self.symmetry = degree, symmetry
        self.orders = np.arange(0, degree + 1, symmetry.longitude)
        lengths = -(-2 * (degree + 1 - self.orders) // _LINE) * _LINE
        self.offsets = np.concatenate(([0], np.cumsum(lengths)))
        self.loop = Loop(len(self.orders))
        self._segments = Segments(self.offsets, symmetry.longitude)

    def rows(self, count: int) -> Array:
        return aligned_zeros(count, int(self.offsets[-1]))

    def pack(self, coefficients: Array, row: Array) -> None:
        """Copy the part of U that has the symmetry into a row. U may have a lower degree."""
        for column, entries in self._columns(harmonics.degree_of(coefficients)):
            row[entries] = coefficients[column]

    def unpack(self, row: Array) -> Array:
        coefficients = harmonics.zeros(self.degree)
        for column, entries in self._columns(self.degree):
            coefficients[column] = row[entries]
        return coefficients

    def _columns(self, degree: int) -> Iterator[tuple[tuple[slice, int], slice]]:
        step = 1 + self.symmetry.equator
        for m, start in zip(
            range(0, degree + 1, self.symmetry.longitude), self.offsets.tolist(), strict=False
        ):
            count = degree + 1 - m
            for sine in (0, 1) if m else (0,):
                yield (slice(0, count, step), 2 * m - sine), slice(start + sine, start + 2 * count, 2 * step)

    def weights(self, values: Array | float) -> Array:
        """Real values for ℓ = 0, ..., n, in the form that `combine` and `inner` take."""
        table = np.zeros((self.degree + 1 + _LINE, 2))
        table[: self.degree + 1] = np.reshape(values, (-1, 1))
        return table

    def load_kernels(self) -> None:
        """Compile them now if need be, so that no step's timing includes that."""
        for name in ("combine", "inner"):
            numba_kernel(_KERNELS, name)

    def combine(self, target: Array, terms: Sequence[tuple[Array, Array]]) -> Task:
        """target = Σ weights × row. The target may be among the rows."""
        table = Addresses(array for term in terms for array in term)
        return Task(numba_kernel(_KERNELS, "combine"), self.loop, self._segments, target, table, len(terms))

    def inner(self, sums: Array, terms: Sequence[tuple[Array, Array, Array]]) -> Task:
        """sums[order, i] = Σ weights × row × row over the order's segment, for each term i."""
        table = Addresses(array for term in terms for array in term)
        arguments = self._segments, sums, sums.shape[1], table, len(terms)
        return Task(numba_kernel(_KERNELS, "inner"), self.loop, arguments)
