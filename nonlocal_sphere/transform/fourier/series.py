"""Between spherical harmonics and bivariate Fourier series."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.threads import thread_count
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, degree_of

if TYPE_CHECKING:
    from nonlocal_sphere.transform.fourier.conversion import Conversion


def harmonics_to_fourier(coefficients: Array) -> Array:
    """The array F for which the expansion U equals Σₖ Σ_c F[k, c] Θₖ(θ) Φ_c(φ), with θ the colatitude.

    F has U's shape (n+1, 2n+1), and its columns mean what U's do:

        Φ₀ = 1/√(2π),    Φ₂ₘ₋₁ = sin(mφ)/√π,    Φ₂ₘ = cos(mφ)/√π,
        Θₖ = cos kθ in the columns of even m,    Θₖ = sin (k+1)θ in those of odd m.

    The last row is zero for odd m. A complex U gives a complex F, of the same real functions. The unused
    entries of U, those with ℓ > n, are not read. This is the convention of FastTransforms' `sph2fourier`.
    """
    return _convert("to_fourier", coefficients)


def fourier_to_harmonics(series: Array) -> Array:
    """uℓᵐ = ∫ f Yℓᵐ dΩ for ℓ ≤ n, where f is the series F as `harmonics_to_fourier` defines it.

    This undoes `harmonics_to_fourier`. Most arrays F are not sums of harmonics of degree up to n, and for
    those the result is the orthogonal projection.
    """
    return _convert("to_harmonics", series)


def _convert(direction: str, array: Array) -> Array:
    from nonlocal_sphere.transform.base import by_parts

    array = np.asarray(array)
    if (degree := degree_of(array)) > MAX_DEGREE:
        raise InputError(f"These coefficients have degree {degree}. The limit is {MAX_DEGREE}.")
    return by_parts(getattr(_plan(degree, thread_count()), direction), array)


@lru_cache(maxsize=2)
def _plan(degree: int, threads: int) -> "Conversion":
    from nonlocal_sphere.native.program import Team
    from nonlocal_sphere.transform.fourier.conversion import Conversion

    return Conversion(degree, degree + 1, Team(threads))
