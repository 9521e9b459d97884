"""These problems are linear with constant coefficients, so each degree has a closed form."""

import numpy as np
from scipy.special import erfc, erfcx

from tests.hunts.case import POLE, Case
from tests.hunts.operators import eigenvalues
from tests.hunts.references import DEGREES, FUNCTIONS, Reference, closed_form, modal

PROFILES = "exp(k*(s - 1))", "m + sin(n*s)", "1/(1 + n*(1 - s))", "m + tanh(n*s/2)"


def _profile(draw):
    return draw.one_of(*PROFILES), {
        "k": draw.between(1, 80),
        "n": draw.between(1, 10),
        "m": draw.signed(0.1, 2),
    }


def _function(text, parameters):
    return lambda s: eval(text, FUNCTIONS | parameters | {"s": s})


def diffusion(draw):
    """A profile diffuses or disperses and decays, while the sphere may turn beneath it."""
    (text, p), operator, end = _profile(draw), draw.operator(), draw.between(0.1, 10)
    p |= {"D": draw.between(0.003, 1), "g": draw.signed(0.1, 10) / end, "w": draw.between(0.5, 15) / end}
    is_complex, turns = draw.chance(0.3), draw.chance(0.5)
    equation = ("1j*" * is_complex) + "D*L(u) - g*u" + (" - w*dphi(u)" * turns)
    spec = draw.spec(equation, text, end, p, operator=operator, complex=["u"] * is_complex)

    def evolve(series, l, t):
        rates = (1j if is_complex else 1) * p["D"] * eigenvalues(operator, l[-1], p) - p["g"]
        return [series * np.exp(rates * t)]

    def axes(t):
        turned = complex(*draw.axis[:2]) * np.exp(1j * p["w"] * t * turns)
        return [[turned.real, turned.imag, draw.axis[2]]]

    return Case(spec, Reference(modal(_function(text, p), evolve), axes), is_zonal=not turns)


def waves(draw):
    """A profile starts from rest under the wave equation."""
    (text, p), operator, end = _profile(draw), draw.operator(), draw.between(0.5, 30)
    p["g"] = draw.between(0.1, 10)
    spec = draw.spec({"u": "v", "v": "L(u) - g*u"}, {"u": text, "v": "0"}, end, p, operator=operator)

    def evolve(series, l, t):
        frequencies = np.sqrt(p["g"] - eigenvalues(operator, l[-1], p))
        return [series * np.cos(frequencies * t), -series * frequencies * np.sin(frequencies * t)]

    return Case(spec, draw.about_axis(modal(_function(text, p), evolve)))


def _narrowness(draw):
    """Draw k for a spot exp(k(s − 1)). It is narrowest on the pole, where a symmetry keeps the cost low."""
    k = draw.between(30, 1e4 if draw.axis is POLE else 1500)
    if k > 300:
        draw.loosen(1e-8 if draw.axis is POLE else 1e-5)
    keys = {"symmetry": {"longitude": 2048}} if k > 500 and draw.axis is POLE else {}
    return k, keys, tuple(degree for degree in DEGREES if degree > 4 * np.sqrt(k))


def narrow_source(draw):
    """A steady source has a narrow spot or ring, which may stand inside a function."""
    (k, keys, degrees), end = _narrowness(draw), draw.between(0.3, 5)
    spot, inside = "f*k*exp(k*(s - 1))", "exp(s + exp(k*(s - 1)))"
    text = draw.one_of(spot, spot + " + s", inside, "sqrt(1 + 8*exp(k*(s - 1)))", "exp(-k*(s - c)**2/4)")
    p = {"k": k, "f": draw.between(0.01, 3), "c": draw.signed(0.1, 0.8), "m": draw.one_of(0, 1)}
    p |= {"D": draw.between(0.1, 2), "g": draw.between(0.01, 2)}
    spec = draw.spec(f"D*lap(u) - g*u + {text}", "m", end, p, **keys)

    def evolve(series, l, t):
        decay = p["D"] * l * (l + 1) + p["g"]
        return [np.sqrt(2) * p["m"] * (l == 0) * np.exp(-decay * t) - series * np.expm1(-decay * t) / decay]

    return Case(spec, draw.about_axis(modal(_function(text, p), evolve), degrees))


def flash(draw):
    """A source is narrow in both space and time, and is written as one exponential or as two."""
    (k, keys, degrees), end = _narrowness(draw), draw.between(1, 10)
    t0, d = end * draw.between(0.2, 0.9), end * draw.between(0.001, 0.02)
    p = {"k": k, "t0": t0, "d": d, "f": k / d * draw.between(0.03, 3), "D": draw.between(0.1, 2)}
    text = draw.one_of("exp(k*(s - 1) - ((t - t0)/d)**2)", "exp(k*(s - 1))*exp(-((t - t0)/d)**2)")
    spec = draw.spec(f"D*lap(u) + f*{text}", "1", end, p, **keys)

    def evolve(series, l, t):
        """Duhamel's integral is (√π d/2) exp(b² − 2bτ) erfc(b − τ), with τ = (t − t₀)/d and b = −λd/2."""
        b, tau = p["D"] * l * (l + 1) * d / 2, (t - t0) / d
        early = np.exp(-(tau**2)) * erfcx(np.abs(b - tau))
        late = np.exp(np.minimum(b * (b - 2 * tau), 0)) * erfc(b - tau)
        return [np.sqrt(2) * (l == 0) + series * np.sqrt(np.pi) * d / 2 * np.where(b > tau, early, late)]

    method = modal(_function("f*exp(k*(s - 1))", p), evolve)
    return Case(spec, draw.about_axis(method, degrees), may_cap=False)


def zero_crossing(draw):
    """A whole field is zero at saved times, by its forcing or as a standing wave."""
    text, p = _profile(draw)
    period, quarters = draw.one_of(0.5, 1, 2, 3), draw.whole(2, 8)
    p |= {"w": 2 * np.pi / period, "g": draw.between(0.1, 10)}
    profile, w = _function(text, p), p["w"]
    equations, initial, phases = draw.one_of(
        (f"w*cos(w*t)*({text})", "0", [np.sin]),
        (f"-g*u + (g*cos(w*t) - w*sin(w*t))*({text})", text, [np.cos]),
        ({"u": "w*v", "v": "-w*u"}, {"u": "0", "v": text}, [np.sin, np.cos]),
    )
    spec = draw.spec(equations, initial, quarters * period / 4, p, output={"every": period / 4})
    method = closed_form(lambda s, t: [[profile(s) * phase(w * t)] for phase in phases])
    return Case(spec, draw.about_axis(method), magnification=100)


def steady(draw):
    """A Poisson or Helmholtz problem has a smooth right side, and may be close to resonance."""
    (text, p), operator, degrees = _profile(draw), draw.operator(), DEGREES
    if draw.chance(0.3):
        text, p["k"] = "exp(s + exp(k*(s - 1)))", draw.between(100, 1500)
        degrees = DEGREES[4:]
    spec, l0 = {"kind": "poisson", "operator": operator, "rhs": text}, draw.whole(1, 32)
    if draw.chance(0.6):
        resonance = -eigenvalues(operator, DEGREES[0], p)[l0]
        spec |= {"kind": "helmholtz", "c": float(np.sqrt(resonance * (1 + draw.signed(1e-4, 0.1))))}

    def symbol(degree):
        found = eigenvalues(operator, degree, p) + spec.get("c", 0) ** 2
        return found if "c" in spec else np.append(1, found[1:])

    method = modal(_function(text, p), lambda series, l, t: [series / symbol(l[-1])])
    conditioning = 1 + spec.get("c", 0) ** 2 / np.abs(symbol(DEGREES[4])).min()
    reference = draw.about_axis(method, degrees)
    return Case(draw.complete(spec, p), reference, magnification=conditioning, may_rescale=False)
