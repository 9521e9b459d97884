"""A case is a spec together with what is known of its exact solution, and `Draw` holds its random choices."""

import re
from dataclasses import dataclass

import numpy as np

from tests.hunts.points import PointReference
from tests.hunts.references import DEGREES, Reference

POLE = np.array([0.0, 0.0, 1.0])
HORIZONS = (0.05, 0.5), (0.5, 2)
"""These are the ranges of δ for a short and for a long horizon."""


@dataclass(frozen=True)
class Case:
    """This is one problem of the hunt."""

    spec: dict
    reference: Reference | PointReference | None
    """There is none where the solution blows up, or where no method could follow it."""
    reach: str = "within"
    """It is `within`, `beyond` or `doubtful`. The reference may later cast doubt on `within`."""
    causes: tuple[str, ...] = ()
    """These are the true causes of a failure, where one is expected or excusable."""
    magnification: float = 1.0
    """This bounds the growth of relative errors, where the reference does not measure that."""
    is_zonal: bool = True
    """The equations and the data depend on position only through s."""
    is_even: bool = False
    may_cap: bool = True
    """The solution at a few times shows what degree is needed, since no narrow feature comes and goes."""
    may_rescale: bool = True
    family: str = ""

    @property
    def is_nodal(self):
        """Return whether the state is held at points."""
        return self.spec.get("discretization") == "nodal"


class Draw:
    """These are the random choices of one seed, beginning with the accuracy and the axis.

    A pair of numbers as the seed gives another stream, which is independent of the first.
    """

    def __init__(self, seed):
        self._random = np.random.RandomState(seed)
        self.accuracy = 10.0 ** -self.whole(2, 10)
        self.axis = POLE if self.chance(0.4) else self.direction()

    def chance(self, probability):
        """Return true with this probability."""
        return self._random.rand() < probability

    def whole(self, low, high):
        """Return a whole number from low to high, both included."""
        return int(self._random.randint(low, high + 1))

    def one_of(self, *choices):
        """Return one of the choices."""
        return choices[self.whole(0, len(choices) - 1)]

    def between(self, low, high):
        """Return a number of three digits whose logarithm is uniform."""
        return float(f"{np.exp(self._random.uniform(np.log(low), np.log(high))):.3g}")

    def signed(self, low, high):
        """Return a number of either sign, whose size is between these."""
        return self.one_of(-1, 1) * self.between(low, high)

    def direction(self):
        """Return a unit vector."""
        vector = self._random.randn(3)
        return vector / np.linalg.norm(vector)

    def loosen(self, tightest):
        """Draw the accuracy again if it is tighter than the problem allows."""
        if self.accuracy < 0.99 * tightest:
            self.accuracy = 10.0 ** -self.whole(2, round(-np.log10(tightest)))

    def operator(self):
        """Return a diffusion operator, which may be local, fractional, or nonlocal with any horizon."""
        near, far = ({"alpha": self.one_of(-0.5, 0, 0.5), "delta": self.between(*ends)} for ends in HORIZONS)
        return self.one_of({"delta": 0}, near, far, far, {"fractional": self.between(0.4, 0.9)})

    def spec(self, equations, initial, end, parameters, **keys):
        """Return the spec of an evolution. A lone equation and its initial value belong to the field u."""
        if isinstance(equations, str):
            equations, initial = {"u": equations}, {"u": initial}
        saved = sorted({float(f"{end * self.between(0.02, 0.98):.3g}") for _ in range(self.whole(1, 4))})
        output = self.one_of({}, {"every": end / self.whole(2, 8)}, {"times": saved})
        problem = {"equations": equations, "initial": initial, "time": {"end": end}, "output": output}
        return self.complete(problem | keys, parameters)

    def complete(self, spec, parameters):
        """Add the accuracy and s = axis·x to a spec, and keep only the names that it uses."""
        definitions = {"s": coordinate(self.axis)} | spec.get("definitions", {})
        spec = {key: value for key, value in spec.items() if key != "definitions"}
        used = _names(spec)
        for name in reversed(definitions):
            used |= _names(definitions[name]) if name in used else set()
        if "equations" in spec and "L" not in used:
            spec.pop("operator", None)
        return spec | {
            "definitions": {name: text for name, text in definitions.items() if name in used},
            "parameters": {name: value for name, value in parameters.items() if name in used},
            "accuracy": self.accuracy,
        }

    def about_axis(self, method, degrees=DEGREES):
        """Return the reference of a method whose one term is zonal about this draw's axis."""
        return Reference(method, lambda time: [self.axis], degrees)


def coordinate(axis):
    """Return axis·x on the unit sphere as an expression."""
    terms = [f"{part!r}*{name}" for part, name in zip(axis.tolist(), "xyz", strict=True) if part]
    return "z" if axis is POLE else " + ".join(terms).replace("+ -", "- ")


def _names(entry):
    if isinstance(entry, dict):
        return set().union(*map(_names, entry.values()))
    return set(re.findall(r"\b[A-Za-z]\w*", entry)) if isinstance(entry, str) else set()
