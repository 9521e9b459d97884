"""These problems have a source that is made to fit a chosen solution U.

The source is written out by Δf(s) = (1 − s²)f″ − 2sf′, so it uses none of the package's operators.
"""

import numpy as np

from tests.hunts.case import Case, coordinate
from tests.hunts.references import Reference, closed_form


def manufactured(draw):
    """A pulsating spot and a ripple lie about different axes, under a reaction that may be stiff."""
    other, end = draw.direction(), draw.between(0.3, 3)
    m, k, n, w = draw.between(1, 2), draw.between(1, 25), draw.between(1, 5), draw.between(0.5, 25) / end
    p = {"m": m, "k": k, "n": n, "w": w, "D": draw.between(0.01, 1), "c": draw.between(0.1, 0.6)}
    p |= {"g": draw.between(0.1, 30), "G": draw.between(30, 1e4), "r": draw.between(0.3, 4) / end}
    p |= {"v": draw.between(0.3, 4) / end}
    definitions = {
        "q": coordinate(other),
        "spot": "exp(k*(s - 1))",
        "A": "cos(w*t)*spot/2",
        "B": "exp(-t)/4",
        "U": "m + A + B*sin(n*q)",
        "U_t": "-w*sin(w*t)*spot/2 - B*sin(n*q)",
        "U_lap": "A*(k**2*(1 - s**2) - 2*k*s) - B*n*(n*(1 - q**2)*sin(n*q) + 2*q*cos(n*q))",
    }

    def along(derivative):
        """Differentiate U, given the derivative of the coordinate about any axis."""
        return f"(A*k*({derivative(draw.axis, 's')}) + B*n*cos(n*q)*({derivative(other, 'q')}))"

    towards_pole = along(lambda axis, name: f"{float(axis[2])!r} - z*{name}")
    eastward = along(lambda axis, name: f"x*({float(axis[1])!r}) - y*({float(axis[0])!r})")
    transport = draw.one_of(
        "D*lap(u) - D*U_lap",
        "D*lap(u) - D*U_lap",
        f"D*div((1 + c*z)*grad(u)) - D*((1 + c*z)*U_lap + c*{towards_pole})",
        f"D*lap(u) - D*U_lap - v*(1 + c*z**2)*(dphi(u) - {eastward})",
    )
    reaction = draw.one_of(
        "g*(U**3 - u**3)", "G*(U - u) + sin(u) - sin(U)", "r*(sin(3*u) - sin(3*U))/3", "r*x*(u - U)",
        "g*(exp(U) - exp(u))",
    )  # fmt: skip
    initial = "m + spot/2 + sin(n*q)/4"
    spec = draw.spec(f"{transport} + {reaction} + U_t", initial, end, p, definitions=definitions)

    def terms(s, t):
        return [[m + np.cos(w * t) * np.exp(k * (s - 1)) / 2, np.exp(-t) * np.sin(n * s) / 4]]

    reference = Reference(closed_form(terms), lambda t: [draw.axis, other])
    return Case(spec, reference, magnification=np.exp(p["r"] * end), is_zonal=False)


def moving_front(draw):
    """A front of tanh shape crosses the sphere and sharpens, under a bistable reaction."""
    end, k = draw.between(0.5, 4), draw.between(1.5, 6)
    v, h = draw.between(0.2, 1.2) / end, draw.between(0.05, 0.8) / end
    p = {"k": k, "v": v, "h": h, "D": draw.between(0.003, 0.3), "r": draw.between(0.3, 4) / end}
    definitions = {
        "K": "k*(1 + h*t)",
        "U": "tanh(K*(s + 0.5 - v*t))",
        "U_t": "(1 - U**2)*(k*h*(s + 0.5 - v*t) - K*v)",
        "U_lap": "-2*K*(1 - U**2)*(K*U*(1 - s**2) + s)",
    }
    equation = "D*lap(u) + r*(u - u**3) + U_t - D*U_lap - r*(U - U**3)"
    spec = draw.spec(equation, "tanh(k*(s + 0.5))", end, p, definitions=definitions)
    method = closed_form(lambda s, t: [[np.tanh(k * (1 + h * t) * (s + 0.5 - v * t))]])
    return Case(spec, draw.about_axis(method), magnification=np.exp(p["r"] * end))
