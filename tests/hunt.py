"""Small problems drawn at random, sensible or not, and their solutions by an independent solver.

Each is symmetric about a tilted axis, so nlsphere uses all orders, while the reference is a dense Galerkin
method in Legendre polynomials under SciPy's LSODA or Radau. `python -m tests.hunt 2000` prints the rates.
"""

import logging
import re
import sys
import tempfile
import warnings
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp

import nonlocal_sphere
from nonlocal_sphere.stepping.schemes import SCHEMES

DEGREE = 47
S, WEIGHTS = legendre.leggauss(2 * DEGREE + 2)
L = np.arange(DEGREE + 1)
BASIS = legendre.legvander(S, DEGREE) * np.sqrt(L + 0.5)
ANALYSIS = BASIS.T * WEIGHTS
AXIS = np.array([0.36, 0.48, 0.8])

FAMILIES = {
    "reaction": {"u": "D*lap(u) + (r + c*s)*(u - o) + q*(u - o)**2 - g*(u - o)**3"},
    "source": {"u": "D*lap(u) - g*u + f*exp(k*(s - 1))*cos(w*t) + p*exp(-((t - t0)/d)**2)"},
    "switch": {"u": "D*lap(u) + r*u - g*u**3 + p*heaviside(t - t0)*heaviside(t0 + d - t)"},
    "diffusion": {"u": "D*lap(u + g*u**3) + c*s*lap(u)*D/20 + r*sin(k*u/20)"},
    "brusselator": {"u": "D*lap(u) + g*(1 - (b + 1)*u + u*u*v)", "v": "8*D*lap(v) + g*(b*u - u*u*v)"},
    "exchange": {"u": "D*lap(u) - g*u*(1 + v*v)", "v": "lap(v) + g*u*(1 + v*v) - b*v"},
    "waves": {"u": "D*(e + 1j)*lap(u) + e*r*u - g*(e + 1j*q)*abs(u)**2*u"},
}


class Verdict(NamedTuple):
    kind: str
    """An error above 10% is wrong, and one below 0.1% is right."""
    error: float
    messages: list[str]


def draw(seed):
    random = np.random.RandomState(seed)

    def between(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    def one_of(*choices):
        return choices[random.randint(len(choices))]

    family, end = [*FAMILIES][seed % len(FAMILIES)], between(0.3, 10)
    values = {"D": between(0.01, 2), "g": between(0.1, 100), "b": between(0.5, 3), "e": one_of(0, 0.1, 1)}
    values |= {name: one_of(0, 1, 1, -1) * between(0.1, 5) for name in "rcqf"}
    values |= {"o": one_of(0, 0, 273), "k": between(1, 300), "w": one_of(0, 1) * between(0.5, 100)}
    values |= {"t0": end * between(0.1, 0.9), "d": end * between(0.002, 0.1)}
    values["p"] = one_of(0, 1) * between(0.1, 3) / values["d"]
    if family == "reaction" and random.rand() < 0.1:
        values["g"] = 0
    if family in ("brusselator", "waves", "diffusion"):
        values["g"] = between(0.1, 10)
    size, mean = one_of(1e-6, 0.1, 1, 1), one_of(0, 1, 1) * between(0.1, 2)
    values |= {"A": size, "m": mean + values["o"] * (family == "reaction"), "n": between(0.3, 3)}
    time = {"end": end, "scheme": one_of("etdrk4", "etdrk4", *SCHEMES), "step": end / between(1, 400)}
    if random.rand() < 0.25 and time["scheme"] not in ("imex_bdf4", "etd1"):
        time["tolerance"] = between(1e-6, 0.3)
    equations = FAMILIES[family]
    spec = {
        "degree": one_of(2, 3, 5, 8, 11, 15, 15, 23, 23),
        "definitions": {"s": "0.36*x + 0.48*y + 0.8*z"},
        "equations": equations,
        "initial": dict(zip(equations, ("m + A*sin(n*s)", "b"), strict=False)),
        "time": time,
        "complex": ["u"] * (family == "waves"),
    }
    used = re.findall(r"\w+", " ".join([*equations.values(), *spec["initial"].values()]))
    spec["parameters"] = {name: value for name, value in values.items() if name in used}
    if family in ("reaction", "switch") and random.rand() < 0.15:
        spec["stabilization"] = {"u": between(1, 100)}
    return spec


class TooHard(Exception):
    """For the reference, within its budget."""


def reference(spec, times):
    """Legendre coefficients [time, field, ℓ], less the offset, or None after a blow-up."""
    names, end, is_complex = list(spec["equations"]), spec["time"]["end"], bool(spec["complex"])
    scope = spec["parameters"] | {"s": S[:, None], "abs": np.abs, "heaviside": lambda x: 1.0 * (x > 0)}
    scope |= {name: getattr(np, name) for name in ("sin", "cos", "exp")}
    scope |= {"lap": lambda values: BASIS @ (-(L * (L + 1))[:, None] * (ANALYSIS @ values))}
    scope |= {"m": scope["m"] - scope.get("o", 0), "o": 0}
    codes, budget = [compile(text, "", "eval") for text in spec["equations"].values()], iter(range(20_000))

    def fields(y):
        y = y.reshape(-1, DEGREE + 1, y.size // len(y))
        return y[:1] + 1j * y[1:] if is_complex else y

    def flat(values):
        found = np.concatenate([ANALYSIS @ (v + 0 * S[:, None]) for v in values])
        return np.concatenate([found.real, found.imag]) if is_complex else found

    def rate(t, y):
        if next(budget, None) is None:
            raise TooHard
        values = dict(zip(names, BASIS @ fields(y), strict=True), t=t)
        return flat([eval(code, scope, values) for code in codes])

    def jacobian(t, y):
        nudge = 1e-7 * np.abs(y).max() + 1e-300
        return (rate(t, y[:, None] + nudge * np.eye(len(y))) - rate(t, y)) / nudge

    def is_bounded(_, y):
        return 1e7 - np.abs(y).max()

    is_bounded.terminal = scope.get("q", 0) != 0
    y, found = flat([eval(text, scope) for text in spec["initial"].values()]).ravel(), {}
    options = {"rtol": 1e-6, "atol": 1e-10 * np.abs(y).max(), "events": is_bounded, "jac": jacobian}
    options |= (
        {"method": "Radau", "rtol": 1e-4, "atol": 1e-6 * np.abs(y).max()}
        if is_complex
        else {"method": "LSODA"}
    )
    t0, d, found[0] = scope.get("t0", 0), scope.get("d", 0), y
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for span in pairwise(np.unique(np.clip([0, t0 - 4 * d, t0, t0 + d, t0 + 4 * d, *times], 0, end))):
            result = solve_ivp(lambda t, y: rate(t, y).ravel(), span, y, **options)
            if result.status or not np.isfinite(y := result.y[:, -1]).all():
                return None
            found[span[1]] = y
    return np.array([fields(found[time])[..., 0] for time in times])


def error_of(run, spec):
    """The largest of any field at any saved time, relative to its norm without the offset."""
    if (exact := reference(spec, run.times)) is None:
        return np.inf
    # Half a great circle, from one end of the axis to the other.
    x, y, z = np.outer(AXIS, S) + np.outer([0.8, -0.6, 0], np.sqrt(1 - S**2))
    place = np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))
    found = [[run.values_at(*place, name, time=time) for name in spec["equations"]] for time in run.times]
    offset, sizes = spec["parameters"].get("o", 0), np.linalg.norm(exact, axis=2)
    errors = np.sqrt(np.abs(np.array(found) - offset - exact @ BASIS.T) ** 2 @ WEIGHTS)
    # Neither solver can follow a field far below its own start or its offset.
    return float((errors / (sizes + 1e-5 * sizes[0].max() + 1e-10 * offset)).max())


def judge(spec, folder):
    """What looks like a false alarm is run again with more snapshots, since its error may have passed."""
    try:
        run = nonlocal_sphere.run(spec, folder / "run", threads=1)
    except nonlocal_sphere.BlowUpError as error:
        return Verdict("stopped", np.nan, [str(error)])
    # A slight loss of the initial data has a warning of its own, which must not stand in for another.
    pairs = zip(run.status["warnings"], run.status["notices"], strict=True)
    messages = [text for text, n in pairs if n["code"] != "data_truncated" or n["lost"] >= 0.01]
    try:
        if (error := error_of(run, spec)) < 1e-3 and messages:
            times = np.geomspace(min(spec["time"]["step"], spec["time"]["end"] / 30), spec["time"]["end"], 12)
            often = spec | {"output": {"times": times[:-1].tolist()}}
            error = error_of(nonlocal_sphere.run(often, folder / "again", threads=1), spec)
    except TooHard:
        return Verdict("not judged", np.nan, messages)
    size = "wrong" if not error <= 0.1 else "right" if error < 1e-3 else "between"
    return Verdict(f"{size}, {'warned' if messages else 'silent'}", error, messages)


def main(count, first=0):
    logging.disable()
    counts = Counter()
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as folder:
            verdict = judge(draw(seed), Path(folder))
        counts[verdict.kind] += 1
        print(seed, verdict.kind, f"{verdict.error:.2g}", *verdict.messages, sep=" | ", flush=True)
    print(*(f"{kind}: {number}" for kind, number in sorted(counts.items())), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
