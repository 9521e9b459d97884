"""The plan of the FFT across lanes. `fft_kernels.py` has the layout."""

import math
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.native.target import LANES

BUTTERFLIES = 2, 3, 4, 5, 8
"""Any other radix is a prime for `sampling_kernels.py`, and its own roots follow its twiddles."""
_POINTS_IN_CACHE = 16384 // (16 * LANES)


class FftPlan(NamedTuple):
    passes: Array
    twiddles: Array
    longitudes: Array
    """The index of the longitude that synthesis leaves at each point."""


def plan_fft(length: int) -> FftPlan:
    """Passes in depth-first order, so that a part which fits the first cache is finished there."""
    radices = _radices(length)
    spans = [math.prod(radices[i + 1 :]) for i in range(len(radices))]
    tables = [
        _roots(np.outer(np.arange(span), np.arange(1, radix)).ravel(), radix * span)
        for radix, span in zip(radices, spans, strict=True)
    ]
    for level, radix in enumerate(radices):
        if radix not in BUTTERFLIES:
            tables[level] = np.append(tables[level], _roots(np.arange(radix), radix))
    offsets = np.cumsum([0] + [2 * len(table) for table in tables])

    def passes(level: int, first: int, points: int) -> list[tuple[int, ...]]:
        if level == len(radices):
            return []
        size = points if points <= _POINTS_IN_CACHE else spans[level]
        later = [
            entry for start in range(first, first + points, size) for entry in passes(level + 1, start, size)
        ]
        return [(radices[level], first, points, spans[level], offsets[level]), *later]

    return FftPlan(
        np.array(passes(0, 0, length), np.int64).reshape(-1, 5),
        np.concatenate([*tables, np.ones(1, complex)]).view(float),
        np.arange(length).reshape(radices[::-1]).T.ravel(),
    )


def _roots(powers: Array, order: int) -> Array:
    """exp(2πi power/order), from angles of at most π/4 so that they are accurate."""
    quarters = (8 * powers + order) // (2 * order)
    rest = np.exp(0.5j * np.pi * (4 * powers - quarters * order) / order)
    return np.array([1, 1j, -1, -1j])[quarters % 4] * rest


def _radices(length: int) -> list[int]:
    radices, primes = [], []
    for radix in (5, 3):
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    for prime in range(7, length + 1, 2):
        while length % prime == 0:
            primes.append(prime)
            length //= prime
    bits = length.bit_length() - 1
    fours = -bits % 3
    return radices + ([2] if bits == 1 else [4] * fours + [8] * ((bits - 2 * fours) // 3)) + primes
