"""Grids on the sphere: rings of equally spaced longitudes from 0, listed north first."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from nonlocal_sphere.arrays import Array

_POINTWISE_DEGREE = 511


@dataclass(frozen=True, eq=False)
class Grid:
    """Rings at the colatitudes `theta`, with `weights` for integrals over cos θ, and `nlon` longitudes."""

    theta: Array
    weights: Array
    nlon: int
    is_pointwise: bool = field(default=False, kw_only=True)
    """Whether data is wanted at the points themselves, where it might otherwise be averaged or smoothed."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.theta), self.nlon

    @property
    def phi(self) -> Array:
        return 2 * np.pi * np.arange(self.nlon) / self.nlon

    @property
    def lat(self) -> Array:
        return 90 - np.degrees(self.theta)

    @property
    def lon(self) -> Array:
        return longitudes(self.nlon)

    @property
    def held_degree(self) -> int:
        """The highest that is taken of data. All points of a nodal state must get the same function."""
        return _POINTWISE_DEGREE if self.is_pointwise else min(len(self.theta) - 1, (self.nlon - 1) // 2)

    def phi_at(self, _rings: Array, longitudes: Array) -> Array:
        """φ at the points with these indices, in an array that broadcasts to their shape."""
        return self.phi[longitudes]

    def integrate(self, values: Array) -> float:
        """∫ values dΩ."""
        return (values.sum(axis=-1) * self.weights).sum() * (2 * np.pi / self.nlon)


@dataclass(frozen=True, eq=False)
class Scattered(Grid):
    """Any points, each on a ring of its own with one longitude."""

    offsets: Array

    @classmethod
    def at(cls, theta: Array, phi: Array) -> "Scattered":
        return cls(theta, np.zeros(len(theta)), 1, phi, is_pointwise=True)

    @property
    def phi(self) -> Array:
        return self.offsets[:, None]

    @property
    def lon(self) -> Array:
        return np.degrees(self.phi)

    def phi_at(self, rings: Array, _longitudes: Array) -> Array:
        return self.offsets[rings]


def longitudes(nlon: int) -> Array:
    """Of every grid, in degrees from 0."""
    return 360 * np.arange(nlon) / nlon


def uniform_grid(nlat: int, nlon: int) -> Grid:
    """The paper's grid θⱼ = (j + ½)π/nlat, with the weights of Fejér's first rule."""
    k = np.arange(0, nlat, 2)
    moments = np.zeros(2 * nlat, complex)
    moments[k] = np.where(k, 4, 2) / (1.0 - k * k) * np.exp(0.5j * np.pi * k / nlat)
    return Grid((np.arange(nlat) + 0.5) * np.pi / nlat, 2 * np.fft.ifft(moments)[:nlat].real, nlon)


def by_area(values: Array) -> Array:
    """Values on a uniform grid, times the roots of their areas. Their 2-norm is then that over the sphere."""
    grid = uniform_grid(*values.shape)
    return values * np.sqrt(grid.weights[:, None] * (2 * np.pi / grid.nlon))


def gauss_grid(nlat: int, nlon: int) -> Grid:
    """Rings at the zeros of the Legendre polynomial of degree nlat."""
    theta, weights = gauss_rings(nlat)
    south = np.s_[: nlat // 2]
    return Grid(np.append(theta, np.pi - theta[south][::-1]), np.append(weights, weights[south][::-1]), nlon)


@lru_cache(maxsize=64)
def gauss_rings(nlat: int) -> tuple[Array, Array]:
    """Colatitudes θ ≤ π/2 with P(cos θ) = 0, and the weights 2/(dP/dθ)², by Halley's method in θ."""
    guess = (np.arange((nlat + 1) // 2) + 0.75) * np.pi / (nlat + 0.5)
    theta = guess + 1 / (8 * (nlat + 0.5) ** 2 * np.tan(guess))
    for _ in range(3):
        value, slope = _legendre(nlat, theta)
        curvature = -slope / np.tan(theta) - nlat * (nlat + 1) * value
        theta = theta - value / (slope - value * curvature / (2 * slope))
    weights = 2 / slope**2
    if nlat % 2:
        theta[-1] = np.pi / 2
    return theta, weights


def _legendre(degree: int, theta: Array) -> tuple[Array, Array]:
    """P(cos θ) and dP/dθ, by a recurrence in 1 − cos θ that keeps its accuracy near the pole."""
    s = 2 * np.sin(theta / 2) ** 2
    value, rise = np.ones_like(s), np.zeros_like(s)  # Pℓ and ℓ(Pℓ − Pℓ₋₁)
    for l in range(1, degree + 1):
        rise -= (2 * l - 1) * s * value
        value += rise / l
    return value, (rise - degree * s * value) / np.sin(theta)


def smooth_length(least: int) -> int:
    """The first length from `least` on with no prime factor above 5."""
    length = least
    while pow(30, 64, length):
        length += 1
    return length
