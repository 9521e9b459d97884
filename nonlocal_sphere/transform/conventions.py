"""Between our array U and the coefficients of pyshtools and healpy, for real fields."""

import math

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.transform.coefficients import ROOT_AREA, degree_of, zeros


def to_pyshtools(coefficients: Array) -> Array:
    """cilm[0, ℓ, m] = u(ℓ, m)/√(4π) and cilm[1, ℓ, m] = u(ℓ, −m)/√(4π), of shape (2, n+1, n+1).

    This is pyshtools' default: real, 4π-normalized, and csphase=1 (no Condon–Shortley sign).
    """
    cosines, sines = _split(coefficients)
    m, l = np.triu_indices(len(coefficients))
    cilm = np.zeros((2, len(coefficients), len(coefficients)))
    cilm[:, l, m] = cosines / ROOT_AREA, sines / ROOT_AREA
    return cilm


def from_pyshtools(cilm: Array) -> Array:
    """The inverse of `to_pyshtools`. Like pyshtools, it ignores m > ℓ and the sines of order 0."""
    cilm = _real(cilm)
    if cilm.ndim != 3 or len(cilm) != 2 or not 0 < cilm.shape[1] == cilm.shape[2]:
        raise InputError(
            f"pyshtools' coefficients have the shape (2, n+1, n+1), but these have {cilm.shape}."
        )
    m, l = np.triu_indices(cilm.shape[1])
    return _join(cilm.shape[1] - 1, ROOT_AREA * cilm[0, l, m], ROOT_AREA * cilm[1, l, m])


def to_healpy(coefficients: Array) -> Array:
    """a(ℓ, 0) = u(ℓ, 0) and a(ℓ, m) = (−1)ᵐ (u(ℓ, m) − i u(ℓ, −m))/√2, at the index m(2n+1−m)/2 + ℓ."""
    cosines, sines = _split(coefficients)
    return (cosines - 1j * sines) * _healpy_factors(len(coefficients) - 1)


def from_healpy(alm: Array) -> Array:
    """The inverse of `to_healpy`, for mmax = lmax. Like healpy, it ignores Im a(ℓ, 0)."""
    alm = np.asarray(alm)
    degree = math.isqrt(2 * alm.size) - 1
    if alm.ndim != 1 or degree < 0 or 2 * alm.size != (degree + 1) * (degree + 2):
        raise InputError(
            f"healpy's coefficients with mmax = lmax = n are a list of (n+1)(n+2)/2 numbers, "
            f"but these have the shape {alm.shape}."
        )
    scaled = alm / _healpy_factors(degree)
    return _join(degree, scaled.real, -scaled.imag)


def _healpy_factors(degree: int) -> Array:
    m, _ = np.triu_indices(degree + 1)
    return np.where(m, (-1) ** m * math.sqrt(0.5), 1)


def _real(array: Array) -> Array:
    if np.iscomplexobj(array):
        raise InputError("These coefficients are complex. Convert those of one real field at a time.")
    return np.asarray(array, float)


def _split(coefficients: Array) -> tuple[Array, Array]:
    """u(ℓ, m) and u(ℓ, −m), listed by m ≥ 0 and then by ℓ."""
    coefficients = _real(coefficients)
    m, l = np.triu_indices(degree_of(coefficients) + 1)
    return coefficients[l - m, 2 * m], np.where(m, coefficients[l - m, 2 * m - 1], 0)


def _join(degree: int, cosines: Array, sines: Array) -> Array:
    coefficients = zeros(degree)
    m, l = np.triu_indices(degree + 1)
    coefficients[l - m, 2 * m] = cosines
    coefficients[(l - m)[m > 0], 2 * m[m > 0] - 1] = sines[m > 0]
    return coefficients
