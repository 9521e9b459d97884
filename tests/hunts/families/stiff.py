"""These problems have a coefficient that varies by orders of magnitude, so they need implicit steps.

Each has a source that is made to fit its solution, written out by Δf(s) = (1 − s²)f″ − 2sf′.
"""

import numpy as np

from tests.hunts.case import Case
from tests.hunts.references import closed_form

PULSATING = {
    "A": "cos(w*t)*exp(k*(s - 1))/2",
    "U": "1 + A",
    "U_t": "-w*sin(w*t)*exp(k*(s - 1))/2",
    "U_lap": "A*(k**2*(1 - s**2) - 2*k*s)",
}


def _pulsating(p, s, t):
    return 1 + np.cos(p["w"] * t) * np.exp(p["k"] * (s - 1)) / 2


def stiff_diffusivity(draw):
    """A diffusivity varies with position, time or the state, by a factor of 50 to 10⁶."""
    draw.loosen(1e-9)
    end = draw.between(0.3, 3)
    p = {"D": draw.between(1, 300), "b": draw.signed(2, 7), "k": draw.between(1, 10)}
    p |= {"w": draw.between(0.5, 10) / end, "g": draw.between(0.1, 10)}
    diffusivity, transport = draw.one_of(
        ("D*exp(b*s - abs(b))", "div(a*grad(u)) - a*(U_lap + b*k*A*(1 - s**2))"),
        ("D*exp(b*s - abs(b))", "a*(lap(u) - U_lap)"),
        ("D*exp(b*s*cos(w*t) - abs(b))", "a*(lap(u) - U_lap)"),
        ("D*exp(2*b*(U - 1) - abs(b))", "D*exp(2*b*(u - 1) - abs(b))*(lap(u) - U_lap)"),
        (
            "D*exp(2*b*(U - 1) - abs(b))",
            "div(D*exp(2*b*(u - 1) - abs(b))*grad(u)) - a*(U_lap + 2*b*(k*A)**2*(1 - s**2))",
        ),
    )
    equation = f"{transport} + U_t" + draw.one_of("", " + g*(U**3 - u**3)")
    spec = draw.spec(equation, "1 + exp(k*(s - 1))/2", end, p, definitions=PULSATING | {"a": diffusivity})
    method = closed_form(lambda s, t: [[_pulsating(p, s, t)]])
    return Case(spec, draw.about_axis(method), magnification=1e4)


def stiff_rate(draw):
    """A rate of up to 10⁸ varies over the sphere, in the problems of Prothero and Robinson and of Kaps."""
    draw.loosen(1e-9)
    end = draw.between(0.3, 3)
    p = {"G": draw.between(1e3, 1e8), "b": draw.between(2, 8), "k": draw.between(1, 10)}
    p |= {"w": draw.between(0.5, 10) / end, "c": draw.between(0.05, 0.5)}
    start = "1 + exp(k*(s - 1))/2"

    def followed(s, t):
        return [[_pulsating(p, s, t)]]

    def layer(s, t):
        return [[_pulsating(p, s, t) + p["c"] * np.exp(-p["G"] * np.exp(p["b"] * (s - 1)) * t)]]

    def kaps(s, t):
        slow = (1 + p["c"] * s) * np.exp(-t)
        return [[slow**2], [slow]]

    equations, initial, terms = draw.one_of(
        ("rate*(U - u) + U_t", start + " + c", layer),
        ("rate*(U**3 - u**3) + U_t", start, followed),
        ("lap(u) - U_lap + rate*(1 + sin(w*t))*(U - u) + U_t", start, followed),
        ({"u": "rate*(v**2 - u) - 2*u", "v": "u - v - v**2"}, {"u": "(1 + c*s)**2", "v": "1 + c*s"}, kaps),
    )
    spec = draw.spec(equations, initial, end, p, definitions=PULSATING | {"rate": "G*exp(b*(s - 1))"})
    return Case(spec, draw.about_axis(closed_form(terms)), magnification=1e3)
