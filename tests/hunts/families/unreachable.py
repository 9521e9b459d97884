"""These problems are out of reach or blow up, and the true cause is known."""

import numpy as np
from scipy.special import eval_legendre

from tests.hunts.case import Case
from tests.hunts.families.nonlinear import AVERAGE
from tests.hunts.families.pointwise import LORENZ
from tests.hunts.references import closed_form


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
