"""Rows: coefficients as the solver holds them, and compiled sums of rows.

A row lists the orders m = 0, s, 2s, ... that the symmetry allows. Each has a segment of
(cosine, sine) pairs for ℓ = m, ..., top, padded with zeros to a whole number of cache lines. A
function of ℓ is held as `weights`, with each value twice, so that the weights of order m's segment
are the slice that starts at 2m.

`top` is the degree n. With `vectors` it is n + 1, which sin θ ∂f/∂θ reaches, and a row may be odd
about the equator even where the fields are even.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.native.arguments import Ints
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import Addresses, Loop, Task
from nonlocal_sphere.transform import coefficients as harmonics

LINE = 8
_KERNELS = "transform.row_kernels"

Product = tuple[Array, Array]
"""Weights, and the row that they multiply."""


@dataclass(frozen=True)
class Symmetry:
    """Fields that repeat `longitude` times around the axis and, if `equator`, are even about it."""

    longitude: int = 1
    equator: bool = False


NO_SYMMETRY = Symmetry()


class Segments(NamedTuple):
    offsets: Ints
    starts: Ints
    """Where each segment's weights start."""
    count: int  # type: ignore[assignment]


class Layout:
    """Where a row holds each coefficient."""

    def __init__(self, degree: int, symmetry: Symmetry = NO_SYMMETRY, vectors: bool = False) -> None:
        self.degree, self.symmetry, self.top = degree, symmetry, degree + vectors
        self.is_even = symmetry.equator and not vectors
        self.orders = np.arange(0, degree + 1, symmetry.longitude)
        lengths = -(-2 * (self.top + 1 - self.orders) // LINE) * LINE
        self.offsets = np.concatenate(([0], np.cumsum(lengths)))
        self.loop = Loop(len(self.orders))
        self.segments = Segments(self.offsets, 2 * self.orders, len(self.orders))

    def rows(self, *shape: int) -> Array:
        return aligned_zeros(*shape, int(self.offsets[-1]))

    def harmonics(self) -> tuple[Array, Array]:
        """ℓ and m of each pair in a row. In the padding, ℓ runs on past the top."""
        counts = np.diff(self.offsets) // 2
        first = np.repeat(self.offsets[:-1] // 2 - self.orders, counts)
        return np.arange(len(first)) - first, np.repeat(self.orders, counts)

    def pack(self, coefficients: Array, row: Array, whole: bool = False) -> None:
        """Copy the part of U that has the symmetry into a row, or with `whole` all that a row can hold."""
        for column, entries in self._columns(harmonics.degree_of(coefficients), whole):
            row[entries] = coefficients[column]

    def unpack(self, row: Array, whole: bool = False) -> Array:
        coefficients = harmonics.zeros(
            self.top if whole else self.degree, float, 2 * int(self.orders[-1]) + 1
        )
        for column, entries in self._columns(self.top, whole):
            coefficients[column] = row[entries]
        return coefficients

    def _columns(self, degree: int, whole: bool) -> Iterator[tuple[tuple[slice, int], slice]]:
        degree = min(degree, self.top if whole else self.degree)
        step = 1 + (self.is_even if whole else self.symmetry.equator)
        for m, start in zip(self.orders[self.orders <= degree].tolist(), self.offsets.tolist(), strict=False):
            count = degree + 1 - m
            for sine in (0, 1) if m else (0,):
                yield (slice(0, count, step), 2 * m - sine), slice(start + sine, start + 2 * count, 2 * step)

    def portable(self, rows: Array) -> Array:
        """The rows in a form that does not depend on the CPU, for a checkpoint."""
        return rows

    def from_portable(self, rows: Array) -> Array:
        return rows

    def weights(self, values: Array | float, whole: bool = False) -> Array:
        """Real values for ℓ = 0, ..., n on the last axis, or a number, in the form that kernels take."""
        values = np.atleast_1d(values)
        table = aligned_zeros(*values.shape[:-1], -(-(self.top + 1 + LINE) // LINE) * LINE, 2)
        table[..., : (self.top if whole else self.degree) + 1, :] = values[..., None]
        return table

    @cached_property
    def ones(self) -> Array:
        return self.weights(1.0)

    def load_kernels(self) -> None:
        """Compile them now if need be, so that no step's timing includes that."""
        for name in ("combine", "inner"):
            numba_kernel(_KERNELS, name)

    def combine(self, target: Array, terms: Sequence[Product]) -> Task:
        """target = Σ weights × row. The target may be among the rows."""
        table = Addresses(array for term in terms for array in term)
        return Task(numba_kernel(_KERNELS, "combine"), self.loop, self.segments, target, table, len(terms))

    def inner(self, sums: Array, terms: Sequence[tuple[Array, Array, Array]]) -> Task:
        """sums[order, i] = Σ weights × row × row over the order's segment, for each term i."""
        table = Addresses(array for term in terms for array in term)
        arguments = self.segments, sums, sums.shape[1], table, len(terms)
        return Task(numba_kernel(_KERNELS, "inner"), self.loop, arguments)

    def keep_even(self, row: Array) -> Task:
        """Remove the part that is odd about the equator."""
        return Task(numba_kernel(_KERNELS, "keep_even"), self.loop, self.segments, row)

    def transfer(self, target: Array, source: "Layout", rows: Array) -> Task:
        """Copy rows from a layout of another degree, cutting them off or padding them."""
        sizes = target.shape[-1], rows.shape[-1], target.size // target.shape[-1]
        arguments = self.segments, source.segments, self.ones, target, rows, sizes
        return Task(numba_kernel(_KERNELS, "transfer"), self.loop, arguments)

    def power(self, target: Array, rows: Array) -> Task:
        """Σₘ of the squares for each row, in the form of weights: the cosines' sum and the sines'."""
        arguments = self.segments, target, target[0].size, rows, rows.shape[-1]
        return Task(numba_kernel(_KERNELS, "power"), Loop(len(rows)), arguments)
