"""These solutions have jumps or kinks that last, and are drawn only under the nodal discretization.

Each is zonal about the draw's axis, which may be tilted. Where points interact, the nodes misplace a jump by
up to their spacing, so only a loose accuracy at a high degree counts as within reach.
"""

import numpy as np

from tests.hunts.case import Case
from tests.hunts.operators import eigenvalues
from tests.hunts.points import PointReference, evolved_step, formula, quadrature

INSIDE = {"inside": "heaviside(s - edge)"}
GAUSSIAN = {"kernel": "exp(-2*beta*(r/delta)**2)", "delta": 2}
AMPLE = 10
"""The accuracy times the degree, from which on a problem is within reach."""


def _setting(draw, alphas=(0.5,)):
    """Draw an accuracy, an edge and an operator, with D such that the fastest rate of D·L is about 1."""
    draw.accuracy = draw.between(1e-3, 0.1)
    operator = draw.one_of(GAUSSIAN, {"alpha": draw.one_of(*alphas), "delta": draw.between(0.3, 2)})
    p = {"edge": draw.signed(0.03, 0.9), "beta": draw.between(0.5, 20)}
    p["D"] = float(f"{-1 / eigenvalues(operator, 64, p)[-1]:.3g}")
    return operator, p


def _spec(draw, equations, initial, end, p, operator):
    spec = draw.spec(equations, initial, end, p, operator=operator, definitions=INSIDE)
    return spec | {"degree": draw.one_of(31, 63, 127, 127, 255)}


def _case(draw, spec, method):
    reference = PointReference(method, lambda time: [draw.axis])
    if spec["accuracy"] * spec["degree"] >= AMPLE:
        return Case(spec, reference)
    return Case(spec, reference, "doubtful", ("degree",))


def fading_jump(draw):
    """A jump diffuses. It fades in place under a bounded operator, and otherwise spreads slowly."""
    operator, p = _setting(draw, (0.5, 0.5, 0, -0.5))
    p["m"] = draw.one_of(0, 0, -0.5, 1)
    spec = _spec(draw, "D*L(u)", "m + inside", draw.between(0.1, 6), p, operator)
    method = evolved_step(p["edge"], p["m"], operator, p, lambda symbol, t: [np.exp(p["D"] * symbol * t)])
    return _case(draw, spec, method)


def peridynamic_wave(draw):
    """A jump starts from rest, and oscillates in place while waves leave it."""
    operator, p = _setting(draw)
    p |= {"m": draw.one_of(0, -0.5), "g": draw.between(0.01, 1)}
    equations, initial = {"u": "v", "v": "D*L(u) - g*u"}, {"u": "m + inside", "v": "0"}
    spec = _spec(draw, equations, initial, draw.between(0.5, 15), p, operator)

    def factors(symbol, t):
        frequencies = np.sqrt(p["g"] - p["D"] * symbol)
        return [np.cos(frequencies * t), -frequencies * np.sin(frequencies * t)]

    return _case(draw, spec, evolved_step(p["edge"], p["m"], operator, p, factors))


def volume_constraint(draw):
    """The field is held fixed outside a cap, and inside it is heated, drained or grows."""
    operator, p = _setting(draw)
    p |= {"g": draw.between(0.3, 2), "n": draw.between(1, 6)}
    equation, initial = draw.one_of(
        ("inside*(D*L(u) + 1)", "0"),
        ("inside*D*L(u)", "inside"),
        ("inside*D*L(u)", "(1 - inside)*(1 + sin(n*s)/2)"),
        ("inside*(D*L(u) + g*u*(1 - u))", "inside/5"),
    )
    spec = _spec(draw, equation, initial, draw.between(0.5, 12), p, operator)
    return _case(draw, spec, quadrature(spec, p["edge"]))


def no_flux(draw):
    """A population disperses within a cap that no mass leaves, and may grow there."""
    operator, p = _setting(draw)
    p |= {"g": draw.between(0.2, 2), "k": draw.signed(1, 6)}
    equation = "D*inside*(L(inside*u) - u*L(inside))" + draw.one_of("", " + g*u*(1 - u)")
    spec = _spec(draw, equation, "inside*exp(k*(s - edge))", draw.between(0.5, 20), p, operator)
    return _case(draw, spec, quadrature(spec, p["edge"]))


def pinned_front(draw):
    """Diffusion is too weak to move Allen–Cahn's front, which has a jump or sharpens into one."""
    operator, p = _setting(draw)
    p |= {"c": draw.between(0.03, 0.6), "k": draw.between(1, 8), "A": draw.between(0.2, 1)}
    initial = draw.one_of("A*tanh(k*(s - edge))", "A*tanh(k*(s - edge))", "A*(2*inside - 1)")
    spec = _spec(draw, "c*D*L(u) + u - u**3", initial, draw.between(3, 40), p, operator)
    return _case(draw, spec, quadrature(spec, p["edge"]))


def point_switch(draw):
    """Points do not interact, and a switch in position, state or time parts them. Any degree will do."""
    edge, g, end = draw.signed(0.03, 0.9), draw.between(0.2, 5), draw.between(0.5, 8)

    def bistable(s, t):
        return [(s - edge) / np.sqrt(np.exp(-2 * g * t) - (s - edge) ** 2 * np.expm1(-2 * g * t))]

    def relay(s, t):
        return [(s - edge) * np.exp(-g * t) - np.sign(s - edge) * np.expm1(-g * t)]

    def habitat(s, t):
        return [1 / (1 + (2 + s) * np.exp(-g * np.sign(s - edge) * t))]

    def limiter(s, t):
        reached = np.log(3 + s)
        return [np.where(t < reached, np.exp(t - reached), 1 + t - reached)]

    lasting = [
        ("g*(u - u**3)", "s - edge", bistable),
        ("g*(sign(u) - u)", "s - edge", relay),
        ("g*sign(s - edge)*u*(1 - u)", "1/(3 + s)", habitat),
    ]
    crossed = [
        ("min(u, 1)", "1/(3 + s)", limiter),
        ("heaviside(1.1 - u)", "s", lambda s, t: [np.minimum(s + t, 1.1)]),
        ("heaviside(t - g*(1 - s))", "1", lambda s, t: [1 + np.maximum(t - g * (1 - s), 0)]),
    ]
    # Where each point crosses the switch at its own time, each costs a few steps.
    choices, tightest, degree = draw.one_of((lasting, 1e-9, 63), (crossed, 1e-4, 15))
    draw.loosen(tightest)
    equation, initial, fields = draw.one_of(*choices)
    spec = draw.spec(equation, initial, end, {"edge": edge, "g": g}) | {"degree": degree}
    return Case(spec, PointReference(formula(fields), lambda time: [draw.axis]), magnification=1e3)
