"""These problems are ordinary differential equations at each point.

Those with a switch or a narrow pulse in the state are uniform, since otherwise a kink would form in space.
"""

import numpy as np

from tests.hunts.case import Case
from tests.hunts.references import at_points, closed_form

UNIFORM = (0, 0)
"""These are the degrees at which the reference of a uniform problem is solved."""
LORENZ = {"u": "10*(v - u)", "v": "u*(28 - w) - v", "w": "u*v - 8*w/3"}


def local_growth(draw):
    """The rate of growth varies over the sphere, and may peak in a hot spot."""
    end = draw.between(0.5, 3)
    p = {"r": draw.between(2, 10) / end, "k": draw.between(2, 30), "A": draw.between(1e-3, 0.5)}
    equation, initial = draw.one_of(
        ("r*exp(k*(s - 1))*u", "1"), ("r*s*u*(1 - u)", "A"), ("r*(u - u**3)/4", "s + A"),
        ("r*cos(k*t)*s*u", "2 + s"),
    )  # fmt: skip
    spec = draw.spec(equation, initial, end, p)
    return Case(spec, draw.about_axis(at_points(spec)), magnification=np.exp(p["r"] * end))


def decay(draw):
    """A field decays through many orders of magnitude, but keeps its shape."""
    end, m = draw.between(5, 400), draw.between(1.5, 4)
    spec = draw.spec("-u - u**2", "m + s", end, {"m": m})
    method = closed_form(lambda s, t: [[(m + s) * np.exp(-t) / (1 - (m + s) * np.expm1(-t))]])
    if end > 300:
        # The squares of the field underflow, so a run may say that it has left the range.
        return Case(spec, draw.about_axis(method), "doubtful", ("rounding",), may_rescale=False)
    return Case(spec, draw.about_axis(method), magnification=end, may_rescale=end < 100)


def extinction(draw):
    """Two species react or infect, until one is many orders of magnitude below the other."""
    p, sign = {"k": draw.between(0.5, 20), "c": draw.one_of(0, draw.between(0.01, 0.1))}, draw.one_of(1, -1)
    equations = {"u": f"{-sign}*k*u*v", "v": "-k*u*v"}
    spec = draw.spec(equations, {"u": "2 + c*s", "v": "1"}, draw.between(15, 60) / p["k"], p)

    def exact(s, t):
        first = 2 + p["c"] * s
        left = first - sign
        v = left / (first * np.exp(p["k"] * left * t) - sign)
        return [[left + sign * v], [v]]

    return Case(spec, draw.about_axis(closed_form(exact)), magnification=200)


def steep_start(draw):
    """The solution starts like a square root, or relaxes through a thin initial layer."""
    p = {"G": draw.between(1e2, 1e30), "c": draw.one_of(0, 0.3)}
    if draw.chance(0.5):
        spec = draw.spec("G/u", "1 + c*s", 1, p)
        method = closed_form(lambda s, t: [[np.sqrt((1 + p["c"] * s) ** 2 + 2 * p["G"] * t)]])
    else:
        p["G"] = draw.between(1e2, 1e8)
        spec = draw.spec("-G*u**3", "1 + c*s", 1, p)
        method = closed_form(lambda s, t: [[((1 + p["c"] * s) ** -2 + 2 * p["G"] * t) ** -0.5]])
    return Case(spec, draw.about_axis(method))


def stiff_reaction(draw):
    """A fast variable follows a slow one or a forcing, at a rate that varies little over the sphere."""
    p = {"G": draw.between(30, 1e4), "w": draw.between(0.5, 10), "c": draw.between(0.05, 0.5)}
    equations, initial = draw.one_of(
        ("-G*(u - 2 - c*s*cos(w*t)) - u**2", "1"),
        ({"u": "-(G + 2)*u + G*v**2", "v": "u - v - v**2"}, {"u": "1", "v": "1 + c*s"}),
        ({"u": "G*(v - u) - u*v", "v": "1 + sin(w*t) - u*v"}, {"u": "2 + s", "v": "1 + c*s"}),
    )
    spec = draw.spec(equations, initial, draw.between(0.5, 3), p)
    return Case(spec, draw.about_axis(at_points(spec, is_stiff=True)))


def oscillator(draw):
    """A nonlinear oscillator is uniform, or has a phase that drifts apart over the sphere."""
    c = draw.one_of(0, draw.between(0.01, 0.2))
    p = {"c": c, "A": draw.between(0.5, 2.5), "g": draw.between(0.3, 1.5 if c else 8)}
    equations = draw.one_of(
        {"u": "v", "v": "-sin(u)"},
        {"u": "v", "v": "-u - u**3"},
        {"u": "v", "v": "g*(1 - u**2)*v - u"},
        {"u": "u*(1 - v)", "v": "v*(u - 1)"},
    )
    initial = {"u": "A + c*s" if c else "A", "v": "0.5"}
    spec = draw.spec(equations, initial, draw.between(3, 12 if c else 60), p)
    method = at_points(spec)
    return Case(spec, draw.about_axis(method) if c else draw.about_axis(method, UNIFORM))


def sensitive(draw):
    """A uniform state magnifies errors, near a separatrix, in brief chaos or past a slow Hopf bifurcation."""
    draw.loosen(1e-6)
    p = {"A": np.pi - draw.between(1e-3, 0.1), "m": draw.between(0.5, 2), "e": draw.between(0.02, 0.1)}
    equations, initial, end, keys = draw.one_of(
        ({"u": "v", "v": "-sin(u)"}, {"u": "A", "v": "0"}, draw.between(15, 50), {}),
        (LORENZ, {"u": "m", "v": "5", "w": "20"}, draw.between(2, 10), {}),
        ("(e*t - 1 + 1j)*u - abs(u)**2*u", "m/2", draw.between(1.2, 2.5) / p["e"], {"complex": ["u"]}),
    )
    spec = draw.spec(equations, initial, end, p, **keys)
    if not keys:
        return Case(spec, draw.about_axis(at_points(spec), UNIFORM), causes=("sensitivity",))
    # The amplitude falls far below any absolute tolerance, so the reference follows its logarithm.
    polar = {"equations": {"a": "e*t - 1 - exp(2*a)"}, "initial": {"a": repr(float(np.log(p["m"] / 2)))}}
    logarithm = at_points(polar | {"parameters": p})

    def method(times, resolution):
        exponent = logarithm(times, resolution) / np.sqrt(2) + 1j * np.reshape(times, (-1, 1, 1, 1))
        return np.sqrt(2) * np.exp(exponent)

    return Case(spec, draw.about_axis(method, UNIFORM))


def state_switch(draw):
    """A rate jumps or has a kink at some value of the state, and the solution does not slide along it."""
    m, g, end = draw.between(0.1, 0.9), draw.between(0.05, 20), draw.between(1.2, 12)
    p = {"m": m, "g": g}

    def relay(s, t):
        quarter = np.sqrt(2 * m)
        turns = np.round(t / (2 * quarter))
        sign, since = (-1) ** turns, t - 2 * quarter * turns
        return [[sign * (m - since**2 / 2)], [-sign * since]]

    def gear(s, t):
        return [[m + t + (g - 1) * max(t - 1 + m, 0)]]

    def limiter(s, t):
        return [[m * np.exp(t) if t < -np.log(m) else 1 + t + np.log(m)]]

    equations, initial, terms = draw.one_of(
        ("heaviside(1 - u)", "m", lambda s, t: [[min(m + t, 1)]]),
        ("lap(u) + 1 + (g - 1)*heaviside(u - 1)", "m", gear),
        ("min(u, 1)", "m", limiter),
        ({"u": "v", "v": "-sign(u)"}, {"u": "m", "v": "0"}, relay),
    )
    draw.loosen(1e-9)
    spec = draw.spec(equations, initial, end, p)
    return Case(spec, draw.about_axis(closed_form(terms), UNIFORM), magnification=1e3)


def state_pulse(draw):
    """A rate differs from a plain one only in a narrow range of the state."""
    end, level = draw.between(4, 20), 1 - draw.between(0.002, 0.05)
    c, d = end * draw.between(0.15, 0.6), end * draw.between(0.001, 0.02)
    p = {"c": c, "d": d, "f": draw.between(0.1, 1) / d, "level": level}
    crossings = [
        2 * np.pi * turn + np.pi / 2 + side * np.arccos(level) for turn in range(4) for side in (-1, 1)
    ]
    equations, initial, breaks = draw.one_of(
        ("1/(1 + f*exp(-((u - 1 - c)/d)**2))", "1", c + d * np.arange(-6, 7)),
        ({"v": "1", "u": "-u/4 + f*exp(-((v - c)/d)**2)"}, {"v": "0", "u": "1"}, c + d * np.arange(-6, 7)),
        (
            {"u": "v", "v": "-u", "w": "max(u - level, 0) - w/100"},
            {"u": "0", "v": "1", "w": "0.01"},
            crossings,
        ),
    )
    spec = draw.spec(equations, initial, end, p)
    return Case(spec, draw.about_axis(at_points(spec, breaks, max_step=end / 100), UNIFORM))


def many_fields(draw):
    """A ring of fields is weakly coupled."""
    count = draw.one_of(5, 12)
    equations = {f"u{i}": f"-u{i}**2 + c*u{(i + 1) % count}" for i in range(count)}
    initial = {f"u{i}": f"1 + s*{i}/{2 * count}" for i in range(count)}
    spec = draw.spec(equations, initial, draw.between(0.5, 3), {"c": draw.between(0.01, 0.5)})
    return Case(spec, draw.about_axis(at_points(spec)))
