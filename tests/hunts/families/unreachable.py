"""These problems are out of reach or blow up, and the true cause is known."""

import numpy as np
from scipy.special import eval_legendre

from tests.hunts.case import Case
from tests.hunts.families.nonlinear import AVERAGE
from tests.hunts.families.pointwise import LORENZ
from tests.hunts.references import closed_form

LONG_SERIES = (20_000, 40_000)
"""These degrees leave out under 1% of the squared tail that a jump has beyond degree 255."""


def _step_series(c, degree):
    """Return the series of heaviside(s − c), by (2ℓ + 1)Pₗ = P′ₗ₊₁ − P′ₗ₋₁."""
    p = [1.0, c]
    for l in range(1, degree + 1):
        p.append(((2 * l + 1) * c * p[l] - l * p[l - 1]) / (l + 1))
    return (np.array([1, *p[:-2]]) - p[1:]) / np.sqrt(4 * np.arange(degree + 1) + 2)


def jump(draw):
    """The initial data or the right side has a jump, which no allowed degree holds."""
    c, cap = draw.one_of(draw.signed(0.05, 0.9), 1 - draw.between(1e-6, 1e-3)), draw.one_of(15, 31, 63, 127)
    if is_steady := c < 0.95 and draw.chance(0.4):
        draw.accuracy = 10.0 ** -draw.whole(8, 10)
        spec = {"kind": "helmholtz", "operator": {"delta": 0}, "c": 5.1, "rhs": "heaviside(s - edge)"}
        spec = draw.complete(spec, {"edge": c})
    else:
        spec = draw.spec("lap(u)/10", "heaviside(s - edge)", 1, {"edge": c})

    def method(times, resolution):
        l, series = np.arange(resolution.degree + 1), _step_series(c, resolution.degree)
        factors = [1 / (5.1**2 - l * (l + 1))] if is_steady else np.exp(-np.outer(times, l * (l + 1)) / 10)
        return (series * factors)[:, None, None]

    return Case(spec | {"degree": cap}, draw.about_axis(method, LONG_SERIES), "beyond", ("degree",))


def collapse(draw):
    """Diffusion holds a peak at a finite width, which the highest allowed degree is far too low for.

    The drift is bounded, so the solution exists for all time. Its peak tends to exp(k(s − 1)), with k near
    2vβ²/D ≥ 1000, and its rate of contraction is near 2vβ² ≥ 18.
    """
    p = {"beta": draw.between(3, 5), "v": draw.between(1, 2), "D": draw.between(0.005, 0.018)}
    keys = {"operators": {"K": AVERAGE}, "degree": draw.one_of(15, 23, 31)}
    spec = draw.spec("D*lap(u) - v*div(u*grad(K(u)))", "1 + s/2", draw.between(3, 5), p, **keys)
    return Case(spec, None, "beyond", ("degree", "unresolved", "aliasing"))


def chaos(draw):
    """Lorenz's equations, whose Lyapunov exponent is 0.9, run until they have magnified errors by 1e20."""
    initial, keys = {"u": "m", "v": "5", "w": "20"}, draw.one_of({}, {"degree": 7}, {"degree": 15})
    spec = draw.spec(LORENZ, initial, draw.between(60, 75), {"m": draw.between(0.5, 2)}, **keys)
    return Case(spec, None, "beyond", ("sensitivity",))


def lost_in_rounding(draw):
    """One harmonic decays below the rounding error of its conserved mean, which is exactly 0.

    A solver that keeps the mean at 0 may still succeed, so only the cause and the error are judged.
    """
    l, decades = draw.whole(1, 3), 18 + np.log10(draw.accuracy) + draw.between(1, 5)
    initial = ("s", "(3*s**2 - 1)/2", "(5*s**3 - 3*s)/2")[l - 1]
    spec = draw.spec("lap(u)", initial, float(f"{decades * np.log(10) / (l * (l + 1)):.3g}"), {})
    values = closed_form(lambda s, t: [[eval_legendre(l, s) * np.exp(-l * (l + 1) * t)]])
    return Case(spec, draw.about_axis(values), "doubtful", ("rounding",))


def blow_up(draw):
    """The solution lies above a uniform one that blows up before the end, by the comparison principle.

    If it is not uniform its peak narrows without bound, yet the equations remain the cause.
    """
    m, c = draw.between(1, 3), draw.one_of(0, draw.between(0.05, 0.5))
    reaction, latest = draw.one_of(
        ("u**2", 1 / (m - c)), ("u**3", 0.5 / (m - c) ** 2), ("exp(u)", np.exp(c - m))
    )
    p, end = {"m": m, "c": c, "D": draw.between(0.1, 2)}, float(f"{latest * draw.between(1.2, 3):.3g}")
    spec = draw.spec(f"D*L(u) + {reaction}", "m + c*s" if c else "m", end, p, operator=draw.operator())
    return Case(spec, None, "beyond", ("blow_up",))
