"""The paper's array U of real, orthonormal coefficients, without the Condon–Shortley sign.

U has the shape (n+1, 2n+1). Entry (ℓ, 0) multiplies P̃ℓ⁰/√(2π). For m > 0, entry (ℓ−m, 2m−1)
multiplies P̃ℓᵐ sin(mφ)/√π and is the order −m, and entry (ℓ−m, 2m) multiplies the cosine. The
entries with ℓ > n are zero. A complex field has a complex U.
"""

import contextlib
import math
import mmap
from collections.abc import Iterable

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError

MAX_DEGREE = 16383
ROOT_AREA = math.sqrt(4 * math.pi)
"""U[0, 0] of the constant 1."""


_WIDE = 1024
"""From this many columns, it pays to leave alone those that a symmetry makes 0."""


def zeros(degree: int, dtype: type | np.dtype = float, columns: int | None = None) -> Array:
    """If only so many columns will be written, the others take no memory. NumPy's huge pages would."""
    shape = degree + 1, 2 * degree + 1
    if shape[1] < _WIDE or columns is None or 2 * columns > shape[1]:
        return np.zeros(shape, dtype)
    pages = mmap.mmap(-1, math.prod(shape) * np.dtype(dtype).itemsize, mmap.MAP_PRIVATE)
    if hasattr(mmap, "MADV_NOHUGEPAGE"):
        with contextlib.suppress(OSError):  # The kernel has none.
            pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, dtype).reshape(shape)


def used(coefficients: Array) -> Array:
    """A view of a wide array, without the columns of zeros at its end."""
    if np.ndim(coefficients) != 2 or coefficients.shape[1] < _WIDE or coefficients[0, -1]:
        return coefficients
    return coefficients[:, : 1 + np.flatnonzero(coefficients.any(axis=0)).max(initial=0)]


def degree_of(coefficients: Array) -> int:
    """The degree n of an array U, after checking its shape."""
    shape = np.shape(coefficients)
    if len(shape) != 2 or shape[1] != 2 * shape[0] - 1:
        raise InputError(f"Coefficients of degree n have the shape (n+1, 2n+1), but these have {shape}.")
    return shape[0] - 1


def index(l: int, m: int) -> tuple[int, int]:
    """Where U holds the degree l and the order m."""
    return l - abs(m), 2 * abs(m) - (m < 0)


def degrees(degree: int, columns: int | None = None) -> Array:
    """The degree ℓ of each entry of U, or of its first columns. It passes n in the unused entries."""
    orders = np.arange(1, 2 * degree + 2, dtype=np.int32)[:columns] // 2
    return np.arange(degree + 1, dtype=np.int32)[:, None] + orders


def scale_by_degree(coefficients: Array, factors: Array) -> Array:
    """The coefficients of degree ℓ times factors[ℓ]."""
    degree = degree_of(coefficients)
    return coefficients * np.pad(factors[: degree + 1], (0, degree))[degrees(degree)]


def resize(coefficients: Array, degree: int) -> Array:
    """The same expansion, cut off at another degree or padded to it."""
    common = min(degree, degree_of(coefficients))
    corner = used(coefficients)[: common + 1, : 2 * common + 1]
    result = zeros(degree, np.result_type(coefficients, float), columns := corner.shape[1])
    np.copyto(result[: common + 1, :columns], corner, where=degrees(common, columns) <= common)
    return result


def power(coefficients: Array) -> Array:
    """Σₘ |uℓᵐ|² for each degree ℓ."""
    degree = degree_of(coefficients)
    return np.bincount(degrees(degree).ravel(), np.abs(coefficients).ravel() ** 2)[: degree + 1]


def norm(coefficients: Array) -> float:
    """The L2 norm over the sphere, without overflow or underflow in the squares."""
    sizes = np.abs(used(coefficients))
    largest = float(sizes.max())
    if not 0 < largest < math.inf:
        return largest
    sizes = sizes / largest
    return largest * math.sqrt(np.square(sizes, out=sizes).sum())


def relative_error(approximations: list[Array], references: list[Array]) -> float:
    """‖u − reference‖ / ‖reference‖ over all the fields listed, whatever their degrees."""
    degree = max(map(degree_of, (*approximations, *references)))
    return relative_distance(
        *((resize(u, degree) for u in fields) for fields in (approximations, references))
    )


def relative_distance(approximations: Iterable[Array], references: Iterable[Array]) -> float:
    """The same for any arrays of equal shapes."""
    error = size = 0.0
    for u, reference in zip(approximations, references, strict=True):
        error, size = math.hypot(error, norm(u - reference)), math.hypot(size, norm(reference))
    return error / size if size else (math.inf if error else 0.0)


def cesaro_mean(coefficients: Array, order: float) -> Array:
    """The (C, κ) mean: degree ℓ is scaled by A(n−ℓ)/A(n), where A(j) = C(j+κ, j).

    Order 0 changes nothing. From order 2 on, the mean stays within the function's range.
    """
    j = np.arange(degree_of(coefficients), 0, -1)
    return scale_by_degree(coefficients, np.concatenate(([1.0], np.cumprod(j / (j + order)))))


def draws_by_degree(degree: int, seed: int, label: str) -> Array:
    """Return (n + 1)² standard normal draws, which the seed and the label fix."""
    # These are the words that SeedSequence would make of [seed, *bytes], which takes it longer than to draw.
    words = [seed >> shift & 0xFFFFFFFF for shift in range(0, seed.bit_length() or 1, 32)]
    entropy = np.array([*words, *label.encode()], np.uint32)
    # RandomState's streams are frozen, where Generator's may change with NumPy's version.
    return np.random.RandomState(np.random.PCG64(entropy)).standard_normal((degree + 1) ** 2)


def from_list_by_degree(entries: Array) -> Array:
    """Return the U whose coefficients of degree ℓ are the 2ℓ + 1 entries from ℓ² on."""
    degree = math.isqrt(len(entries)) - 1
    l = degrees(degree)
    return np.where(l <= degree, entries.take(l * l + np.arange(2 * degree + 1), mode="clip"), 0.0)


def normal_draws(degree: int, seed: int, label: str) -> Array:
    """A standard normal draw for each coefficient. A seed and label give (ℓ, m) one draw at any degree."""
    return from_list_by_degree(draws_by_degree(degree, int(seed), label))
