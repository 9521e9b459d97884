"""These problems are zonal about the draw's axis, and are solved by the dense Legendre–Galerkin method."""

import numpy as np

from tests.hunts.case import Case
from tests.hunts.references import DEGREES, galerkin

AVERAGE = {"kernel": "exp(-2*beta*(r/delta)**2)", "delta": 2, "form": "convolution"}
"""This is the convolution with exp(β(x·y − 1)), scaled to keep the mean."""


def _case(draw, spec, breaks=(), lowest=0, **known):
    degrees = tuple(degree for degree in DEGREES if lowest <= degree <= 360)
    return Case(spec, draw.about_axis(galerkin(spec, breaks), degrees), **known)


def _ripple(draw):
    return {"m": draw.signed(0.03, 0.5), "A": draw.between(0.2, 1), "n": draw.between(1.5, 10)}


def fronts(draw):
    """Fronts form under Allen–Cahn or Fisher's equation, and keep sharpening if the operator is bounded."""
    operator = draw.operator()
    p = _ripple(draw) | {"D": draw.between(0.002, 0.05), "k": draw.between(2, 15)}
    equation, initial = draw.one_of(
        ("D*L(u) + u - u**3", "m + A*sin(n*s)/2"),
        ("D*L(u) + u - u**3 - mean(u - u**3)", "m + A*s"),
        ("D*L(u) + u*(1 - u)", "A*exp(k*(s - 1))"),
    )
    end = draw.between(2, 10) if operator.get("delta", 1) < 0.1 else draw.between(0.7, 2.2)
    return _case(draw, draw.spec(equation, initial, end, p, operator=operator), magnification=np.exp(end))


def varying_coefficients(draw):
    """A diffusivity or a rate varies with position or with the state, and a diffusivity may vanish."""
    end = draw.between(0.2, 2)
    p = {
        "D": draw.between(0.03, 1) / end,
        "c": draw.one_of(1, draw.between(0.2, 0.95)),
        "k": draw.between(1, 8),
    }
    equation = draw.one_of(
        "D*div((1 + c*s)*grad(u))",
        "D*div((1 + c*s)*grad(u))",
        "D*(1 + c*s/2)*L(u) + 2*s*u",
        "D*lap(u + c*u**2)",
        "D*(2 + s)*(L((2 + s)*u) - u*L(2 + s))/4",
    )
    return _case(draw, draw.spec(equation, "exp(k*(s - 1))", end, p, operator=draw.operator()))


def drift(draw):
    """A density is carried by a wind, by its own gradient or by the gradient of its average."""
    p = {"D": draw.between(0.01, 0.3), "v": draw.between(0.4, 1.5), "A": draw.between(0.1, 0.8)}
    p |= {"beta": draw.between(1, 5), "n": draw.between(1, 6)}
    equation, keys = draw.one_of(
        ("D*lap(u) - v*div(u*grad(s))", {}),
        ("D*lap(u) - v*dot(grad(u), grad(u))/2", {}),
        ("D*lap(u) - 3*v*D*div(u*grad(K(u)))", {"operators": {"K": AVERAGE}}),
    )
    spec = draw.spec(equation, "1 + A*sin(n*s)", draw.between(0.3, 2), p, **keys)
    return _case(draw, spec, magnification=1e3)


def systems(draw):
    """Two species react and diffuse, with oscillations, a fast exchange or cross-diffusion."""
    p = _ripple(draw) | {"D": draw.between(0.005, 0.2), "b": draw.between(1, 3), "g": draw.between(1, 100)}
    equations = draw.one_of(
        {"u": "D*L(u) + 1 - (b + 1)*u + u**2*v", "v": "4*D*L(v) + b*u - u**2*v"},
        {"u": "D*L(u) + g*(v - u*(1 + v**2/4))", "v": "lap(v) - g*(v - u*(1 + v**2/4))"},
        {"u": "D*lap(u) + u - u**3 - v + 1", "v": "D*lap(v + u/2) + (u - v/2)/b"},
    )
    initial = {"u": "1 + A*sin(n*s)/2", "v": "b"}
    spec = draw.spec(equations, initial, draw.between(0.5, 4), p, operator=draw.operator())
    return _case(draw, spec, magnification=1e3)


def complex_field(draw):
    """A complex field obeys the Ginzburg–Landau equation or the defocusing Schrödinger equation."""
    draw.loosen(1e-9)
    p = _ripple(draw) | {
        "D": draw.between(0.005, 0.1),
        "b": draw.signed(0.2, 1.5),
        "c": draw.signed(0.2, 1.5),
    }
    equation, longest = draw.one_of(
        ("D*(1 + 1j*b)*L(u) + u - (1 + 1j*c)*abs(u)**2*u", 3), ("1j*D*L(u) - 1j*abs(u)**2*u", 1)
    )
    end, keys = draw.between(0.3, longest), {"operator": draw.operator(), "complex": ["u"]}
    return _case(draw, draw.spec(equation, "m + A*exp(0.5j*n*s)", end, p, **keys), magnification=100)


def time_switch(draw):
    """A source or the diffusion itself is switched on and off, or a short pulse passes."""
    end = draw.between(0.5, 6)
    t0, d = end * draw.between(0.1, 0.85), end * draw.between(0.001, 0.05)
    p = _ripple(draw) | {"D": draw.between(0.05, 0.5), "t0": t0, "d": d, "f": draw.between(0.03, 1) / d}
    equation = draw.one_of(
        "D*lap(u) - u**3 + f*(1 + s)*heaviside(t - t0)*heaviside(t0 + d - t)",
        "D*lap(u) - u**3 + f*(1 + s)*exp(-((t - t0)/d)**2)",
        "D*lap(u) + u*(1 - u) - f*u*max(0, 1 - abs(t - t0)/d)",
        "D*heaviside(t0 - t)*lap(u)",
        "D*lap(u) + sign(t - t0)*u - u**2",
    )
    spec = draw.spec(equation, "1 + A*sin(n*s)/2", end, p)
    return _case(draw, spec, [t0 + d * k for k in (-6, -3, -1, 0, 1, 3, 6)], may_cap=False)


def tiny_seed(draw):
    """A seed far below the accuracy grows in a band of degrees, everywhere or in one hemisphere."""
    draw.loosen(1e-6)
    size = draw.between(1e-10 / draw.accuracy, min(3e-8 / draw.accuracy, 1e-3))
    l0, growth = draw.whole(6, 30), -np.log(size) * draw.between(0.6, 1)
    p = {"A": size, "n": l0 + 2.0, "l0": l0, "width": l0 / 5}
    equation, initial, end = draw.one_of(
        ("2*s*G(u - 1)", "1 + A*cos(n*s)", growth / 1.6),
        ("2*G(u - 1) - (u - 1) - (u - 1)**3 + lap(u)/(9*l0**2)", "1 + A*cos(n*s)", growth),
    )
    operators = {"G": {"symbol": "exp(-((l - l0)/width)**2)"}}
    spec = draw.spec(equation, initial, float(f"{end:.3g}"), p, operators=operators)
    return _case(draw, spec, lowest=2 * l0, causes=("sensitivity",), magnification=1 / size, may_cap=False)


def settling(draw):
    """A field settles to a stable state, and `time.steady` ends the run."""
    p = {"D": draw.between(0.05, 1), "k": draw.between(1, 20), "f": draw.between(0.5, 5)}
    equation, is_even = draw.one_of(
        ("D*L(u) + 1 + f*exp(k*(s - 1)) - u**3", False), ("D*L(u) + u*(1 + f*s**2 - u)", True)
    )
    time = {"end": 100, "steady": max(draw.between(1e-7, 1e-3), draw.accuracy)}
    keys = {"operator": draw.operator(), "time": time, "output": draw.one_of({}, {"every": 2})}
    return _case(draw, draw.spec(equation, "1", 100, p, **keys), is_even=is_even, may_rescale=False)
