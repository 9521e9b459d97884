"""Legendre polynomials of high degree in O(1) operations."""

import numpy as np
from scipy.special import j0, j1

from nonlocal_sphere.arrays import Array


def szego(theta: Array, l: int) -> Array:
    """Pℓ(cos θ) ≈ √(θ/sin θ) Σₖ₌₀³ aₖ(θ) Jₖ(νθ)/νᵏ, with ν = ℓ + ½.

    For about 2/ν ≤ θ ≤ π/2. At smaller angles both the aₖ and the upward recurrence that gives
    J₂ and J₃ lose their digits.
    """
    nu = l + 0.5
    z = nu * theta
    bessel0, bessel1 = j0(z), j1(z)
    bessel2 = 2 / z * bessel1 - bessel0
    bessel3 = 4 / z * bessel2 - bessel1

    # The paper's coefficients, divided through by their denominators.
    sine = np.sin(theta)
    cot, csc2, inverse = np.cos(theta) / sine, 1 / sine**2, 1 / theta
    a1 = (cot - inverse) / 8
    a2 = (6 * cot * inverse - 15 * inverse**2 + 9 * csc2 - 1) / 128
    a3 = 5 / 1024 * (cot * (1 + 21 * inverse**2 + 15 * csc2) - inverse * (3 + 63 * inverse**2 - 27 * csc2))
    return np.sqrt(theta / sine) * (bessel0 + (a1 * bessel1 + (a2 * bessel2 + a3 * bessel3 / nu) / nu) / nu)
