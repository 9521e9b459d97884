"""The functions of exponential integrators."""

from math import factorial

import numpy as np

from nonlocal_sphere.arrays import Array

_SERIES_RADIUS = 2.0
_SERIES_TERMS = 26
_NEAR_OVERFLOW = 700.0


def phi(k: int, z: Array) -> Array:
    """φₖ(z) = Σⱼ zʲ/(j+k)!, so that φ₀ = eᶻ and φₖ₊₁ = (φₖ − 1/k!)/z, for real or complex z.

    The recurrence cancels near 0, so there the series is summed instead.
    """
    with np.errstate(all="ignore"):
        if k == 0:
            return np.exp(z)
        series = np.zeros_like(z)
        for j in range(_SERIES_TERMS, -1, -1):
            series = series * z + 1 / factorial(j + k)
        recurrence = np.expm1(z) / z
        for j in range(1, k):
            recurrence = (recurrence - 1 / factorial(j)) / z
        root = np.exp(z / 2)
        far = np.where(z.real > _NEAR_OVERFLOW, root * (root / z**k), recurrence)
    return np.where(np.abs(z) < _SERIES_RADIUS, series, far)
