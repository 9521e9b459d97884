"""These solutions have a jump or a kink in space, so none is counted as within reach.

Their Legendre series are known term by term. A run may succeed at a loose accuracy, and otherwise the cause
is the degree.
"""

import numpy as np
from numpy.polynomial.legendre import legval

from tests.hunts.case import POLE, Case
from tests.hunts.zonal import padded, step_series

LONG_SERIES = (20_000, 40_000)
"""These degrees leave out under 1% of the squared tail that a jump has beyond degree 255."""


def _ramp(edge, degree):
    """Return the series of max(s − edge, 0), by multiplying that of the step by s − edge."""
    step, l = step_series(float(np.clip(edge, -1, 1)), degree + 1), np.arange(1, degree + 2)
    coupling = l / np.sqrt(4.0 * l * l - 1)
    return coupling * step[1:] + np.append(0, (coupling * step[:-1])[:-1]) - edge * step[:-1]


def _line(mean, slope, degree):
    return padded(np.array([np.sqrt(2) * mean, np.sqrt(2 / 3) * slope]), degree)


def _laplacian(degree):
    return -np.arange(degree + 1.0) * np.arange(1, degree + 2)


def _case(draw, spec, series, reach):
    """Return the case whose solution is `series(t, degree)`, with a highest degree that keeps it cheap."""

    def method(times, resolution):
        return np.array([series(t, resolution.degree) for t in times])[:, None, None]

    spec = spec | {"degree": draw.one_of(15, 31, 63, 127)}
    return Case(spec, draw.about_axis(method, LONG_SERIES), reach, ("degree",))


def jump(draw):
    """The initial data have a jump, which may bound a tiny disc, or a front sharpens into one."""
    edge = draw.signed(0.05, 0.9)
    if draw.chance(0.3):
        # At the end the front is exp(−30) wide, and differs from a jump by exp(−15) in the 2-norm.
        spec = draw.spec("u - u**3", "s - edge", 30, {"edge": edge}, output={})

        def front(t, n):
            return 2 * step_series(edge, n) - _line(1, 0, n) if t > 1 else _line(-edge, 1, n)

        return _case(draw, spec, front, "beyond")
    edge = draw.one_of(edge, 1 - draw.between(1e-6, 1e-3))
    spec = draw.spec("lap(u)/10", "heaviside(s - edge)", 1, {"edge": edge})
    return _case(draw, spec, lambda t, n: step_series(edge, n) * np.exp(_laplacian(n) * t / 10), "beyond")


def kink(draw):
    """A right side or a source has a kink, or a clamp makes one that moves."""
    draw.loosen(1e-6)
    edge, c = draw.signed(0.05, 0.8), draw.whole(2, 50) + 0.1
    if draw.chance(0.4):
        spec = {"kind": "helmholtz", "operator": {"delta": 0}, "c": c, "rhs": "max(s - edge, 0)"}
        spec = draw.complete(spec, {"edge": edge})
        return _case(draw, spec, lambda t, n: _ramp(edge, n) / (c**2 + _laplacian(n)), "doubtful")

    def heated(t, n):
        rates = _laplacian(n) / c - 1
        return _ramp(edge, n) * np.expm1(rates * t) / rates

    def clamped(t, n):
        return _line(t, 1, n) - _ramp(1.1 - t, n)

    equation, initial, series = draw.one_of(
        ("lap(u)/c - u + max(s - edge, 0)", "0", heated), ("heaviside(1.1 - u)", "s", clamped)
    )
    spec = draw.spec(equation, initial, draw.between(0.3, 1.9), {"edge": edge, "c": c})
    return _case(draw, spec, series, "doubtful")


def free_boundary(draw):
    """A source is switched on where the field exceeds a level, as ice is in a model of the climate.

    The level is chosen to fit a steady edge. The source is weak enough for that state to be the only one, and
    to attract at a rate above 1/2, so that the solution at the end is steady to 1e-9.
    """
    draw.loosen(1e-5)
    draw.axis = POLE
    edge, f, D = draw.signed(0.05, 0.5), draw.between(0.1, 0.6), draw.between(0.3, 1)

    def series(t, n):
        return _line(0, 1, n) + (t > 1) * f * step_series(edge, n) / (1 - D * _laplacian(n))

    n = LONG_SERIES[-1]
    level = float(legval(edge, series(np.inf, n) * np.sqrt(np.arange(n + 1) + 0.5)))
    equation = "D*lap(u) - u + (1 + 2*D)*s + f*heaviside(u - level)"
    keys = {"output": {}, "symmetry": {"longitude": 2048}}
    return _case(
        draw, draw.spec(equation, "s", 40, {"D": D, "f": f, "level": level}, **keys), series, "doubtful"
    )
