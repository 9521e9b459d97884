"""Array types, and allocation on cache-line boundaries."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

CACHE_LINE = 64


def aligned_zeros(*shape: int, dtype: DTypeLike = np.float64) -> Array:
    """Zeros whose first entry starts a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: Array) -> Array:
    """An aligned, contiguous copy."""
    copy = aligned_zeros(*values.shape, dtype=values.dtype)
    copy[...] = values
    return copy


def complex_from(real: Array, imaginary: Array) -> Array:
    """With the very bits of both parts, where real + 1j*imaginary would lose the sign of a zero."""
    return np.stack([real, imaginary], axis=-1).view(complex)[..., 0]
