"""These changes to a case leave its exact solution known: other units, other settings and other schemes."""

import re
from dataclasses import replace

import numpy as np

from tests.hunts.case import POLE
from tests.hunts.points import PointReference
from tests.hunts.zonal import tail_norm

HIGHEST_NODAL_DEGREE = 255
SMALL_GRIDS = [8, 16], [12, 24], [15, 31], [24, 48], [32, 45]


def with_radius(case, radius):
    """Return the same problem on a sphere of another radius."""
    spec = case.spec | {"radius": radius}
    order = 2 * spec.get("operator", {}).get("fractional", 1)
    factors = {"lap": "radius**2", "L": f"radius**{order}", "grad": "radius", "div": "radius"}
    spec = _substituted(spec, {name: f"({name}/radius)" for name in "xyz"})
    spec = _substituted(spec, {name: f"{factor}*{name}" for name, factor in factors.items()})

    def stretched(operator):
        return operator | ({"delta": operator["delta"] * radius} if "delta" in operator else {})

    if "operator" in spec:
        spec["operator"] = stretched(spec["operator"])
    if "operators" in spec:
        spec["operators"] = {name: stretched(operator) for name, operator in spec["operators"].items()}
    return replace(case, spec=spec)


def with_duration(case, unit):
    """Return the same problem with every time multiplied by the unit."""
    spec, old = _substituted(case.spec, {"t": "(t/duration)"}), case.reference
    spec["parameters"] = spec["parameters"] | {"duration": unit}
    spec["equations"] = {name: f"({text})/duration" for name, text in spec["equations"].items()}
    spec["time"] = {"end": spec["time"]["end"] * unit}
    spec["output"] = {key: np.multiply(value, unit).tolist() for key, value in spec["output"].items()}
    reference = replace(
        old,
        method=lambda times, *rest: old.method(times / unit, *rest),
        axes=lambda time: old.axes(time / unit),
    )
    return replace(case, spec=spec, reference=reference)


def with_units(case, size, offset):
    """Return the same problem with its first field u changed to size·u + offset."""
    name, old = next(iter(case.spec["equations"])), case.reference
    spec = _substituted(case.spec, {name: f"(({name} - offset)/size)" if offset else f"({name}/size)"})
    spec["parameters"] = spec["parameters"] | {"size": size} | ({"offset": offset} if offset else {})
    spec["equations"][name] = f"size*({spec['equations'][name]})"
    spec["initial"][name] = f"size*({spec['initial'][name]})" + (" + offset" if offset else "")

    def method(*arguments):
        found = old.method(*arguments)
        found[:, 0] *= size
        old.add_constant(found, offset)
        return found

    # The other fields feel the rounding of the offset, which their own size does not excuse.
    magnification = case.magnification * (1 + offset / size * (len(spec["equations"]) > 1))
    return replace(case, spec=spec, reference=replace(old, method=method), magnification=magnification)


def rescaled(case, draw):
    """Change some of the units of length, of time and of the first field."""
    if draw.chance(0.15):
        case = with_radius(case, draw.one_of(6.371e6, 30.0, 1e-5))
    if draw.chance(0.15):
        case = with_duration(case, draw.one_of(1e-9, 1e-3, 86400.0, 3e13))
    if draw.chance(0.2):
        units = [(size, 0) for size in (1e-30, 1e-9, 1e6, 1e25)]
        # An offset would swamp a field that decays and then recovers, or that turns in phase.
        offsets = [(10.0, 273.0), (1.0, 100.0)] * (not case.spec.get("complex"))
        case = with_units(case, *draw.one_of(*units, *offsets))
    return case


def with_settings(case, draw):
    """Add settings that must not change the answer."""
    keys = {"dealias": draw.one_of(1.5, 2)} if draw.chance(0.15) else {}
    if draw.axis is POLE and case.is_zonal and draw.chance(0.4):
        keys["symmetry"] = {"longitude": draw.one_of(2, 5, 64, 2048), "equator": case.is_even}
    return replace(case, spec=keys | case.spec)


def with_cap(case, draw):
    """Allow twice the degree that is needed, or about that degree, or too little for any series to do."""
    solution, accuracy = _survey(case), case.spec["accuracy"]
    too_low = needed_degree(solution, 10 * accuracy, [0, -1]) - 1
    if too_low >= 2 and draw.chance(0.15):
        spec = case.spec | {"degree": draw.whole((too_low + 2) // 2, too_low)}
        return replace(case, spec=spec, reach="beyond", causes=("degree",))
    if too_low >= 2 and draw.chance(0.2):
        spec = case.spec | {"degree": needed_degree(solution, accuracy / draw.between(1, 10))}
        return replace(case, spec=spec, reach="doubtful", causes=("degree", *case.causes))
    ample = 2 * needed_degree(solution, accuracy / 100 / case.magnification**0.5) + 8
    return replace(case, spec=case.spec | {"degree": min(ample, 1023)})


def with_nodes(case, draw):
    """Hold the state at nodes, up to a degree that keeps the run cheap, and often on a small output grid."""
    has_jumps = isinstance(case.reference, PointReference)
    spec = {"discretization": "nodal", "degree": HIGHEST_NODAL_DEGREE} | case.spec
    # The reference of a tilted jump has to follow every point of the grid.
    if draw.chance(0.6) or (has_jumps and draw.axis is not POLE):
        spec["output"] = spec["output"] | {"grid": draw.one_of(*SMALL_GRIDS)}
    if case.reach == "within" and not has_jumps:
        needed = needed_degree(_survey(case), spec["accuracy"] / 100 / case.magnification**0.5)
        # The companion has half the degree, and a feature that comes and goes may escape the survey.
        if 2 * needed > HIGHEST_NODAL_DEGREE or case.reference.degrees[0] > HIGHEST_NODAL_DEGREE / 2:
            return replace(case, spec=spec, reach="doubtful", causes=("degree", *case.causes))
    return replace(case, spec=spec)


def with_tolerance(case, draw, scheme):
    """Replace the accuracy by steps with a tolerance and a degree, which may both be too coarse."""
    if isinstance(case.reference, PointReference):
        needed = min(draw.one_of(15, 31, 63), case.spec["degree"])
    else:
        needed = max(needed_degree(_survey(case), draw.one_of(1e-5, 1e-3, 1e-3, 0.1)), int(case.is_nodal))
    spec = {key: value for key, value in case.spec.items() if key != "accuracy"}
    spec["time"] = spec["time"] | {"scheme": scheme, "tolerance": draw.between(1e-5, 0.1)}
    return replace(case, spec=spec | {"degree": min(needed + draw.whole(0, 4), 95)})


def needed_degree(solution, error, indices=None):
    """Return the least degree whose truncation leaves this relative error, at all times or at those given."""

    def suffices(degree):
        return all(
            tail_norm(solution.axes[i], field, degree + 1) <= error * tail_norm(solution.axes[i], field)
            for i in indices or range(len(solution.axes))
            for field in solution.series[i]
        )

    low, high = -1, solution.series.shape[-1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high


def _survey(case):
    """Solve at times that cover the run, and lie closer together near its start."""
    times = np.linspace(0, 1, 12) ** 2 * case.spec["time"]["end"] if "time" in case.spec else np.zeros(1)
    return case.reference.solve(times, case.spec["accuracy"])


def _substituted(spec, replacements):
    pattern = re.compile(rf"\b({'|'.join(replacements)})\b")
    return spec | {
        key: {name: pattern.sub(lambda m: replacements[m[0]], text) for name, text in spec[key].items()}
        for key in ("equations", "initial", "definitions")
    }
