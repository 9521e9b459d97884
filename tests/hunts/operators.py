"""The eigenvalues of a spec's operators are computed here from their definitions, on the unit sphere."""

from functools import cache

import numpy as np

from tests.hunts.zonal import gauss_rule


def eigenvalues(operator, degree, parameters):
    """Return λ(0), …, λ(degree) of an operator that is given as in a spec."""
    l = np.arange(degree + 1.0)
    if "symbol" in operator:
        return eval(operator["symbol"], parameters | {"l": l, "exp": np.exp})
    if "fractional" in operator:
        return -((l * (l + 1)) ** operator["fractional"])
    if "kernel" in operator:
        average = _convolution(operator["kernel"], degree, parameters)
        return average if operator.get("form") == "convolution" else 2 * (average - 1) / (1 - average[1])
    if operator["delta"] == 0:
        return -l * (l + 1)
    return _nonlocal_diffusion(operator["alpha"], operator["delta"], degree)


def _convolution(kernel, degree, parameters):
    """Apply the Funk–Hecke formula to a smooth kernel that covers the sphere, and make λ(0) = 1."""
    rule = gauss_rule(2 * degree + 2, degree)
    values = eval(kernel, parameters | {"r": np.sqrt(2 - 2 * rule.nodes), "delta": 2, "exp": np.exp})
    integrals = rule.analyze(values) / np.sqrt(np.arange(degree + 1) + 0.5)
    return integrals / integrals[0]


@cache
def _nonlocal_diffusion(alpha, delta, degree):
    """Integrate λ(ℓ) = −4(1 + α) ∫₀¹ Qₗ(1 − δ²w²/2) w^(2α+1) dw, where Qₗ(s) = (1 − Pₗ(s))/(1 − s).

    The integrand is a polynomial for α = −1/2, 0 and 1/2, so Gauss's rule is exact.
    """
    assert alpha in (-0.5, 0, 0.5)
    rule = gauss_rule(degree + 2, 0)
    w = (rule.nodes.astype(np.longdouble) + 1) / 2
    s, weights = 1 - (delta * w) ** 2 / 2, rule.weights / 2 * w ** (2 * alpha + 1)
    previous, current, integrals = 0 * s, 0 * s, []
    for l in range(degree + 1):
        integrals.append(weights @ current)
        previous, current = current, ((2 * l + 1) * (1 + s * current) - l * previous) / (l + 1)
    return -4 * (1 + alpha) * np.array(integrals, dtype=float)
