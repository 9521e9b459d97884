"""L u = f with mean u = mean f, or L u + c² u = f."""

import math
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.equations.measures import Measures
from nonlocal_sphere.equations.system import Equations, System
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions.tree import ZERO
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.base import Problem
from nonlocal_sphere.problems.symmetry import SymmetryCheck
from nonlocal_sphere.spec.schema import EllipticSpec
from nonlocal_sphere.transform.coefficients import (
    degree_of,
    norm,
    power,
    relative_error,
    resize,
    scale_by_degree,
)

_RESONANCE = 1e-8
"""Nearer than this, relatively, half of the solution's digits would be rounding error."""
_NOTHING = 1e-12
_ROUNDING = 1e-15
_MARGIN = 4


class Solution(NamedTuple):
    u: Array
    f: Array
    error: float | None = None
    """The estimate, if the degree was chosen for an accuracy."""
    is_rough: bool = False
    """Whether most of that error comes of the degrees that are left out, and not of rounding."""


class EllipticProblem(Problem):
    spec: EllipticSpec

    def solve(self, degree: int) -> Solution:
        f = self.read(self.spec.rhs, "rhs", "f", None, self.transform(degree))
        return Solution(scale_by_degree(f, self._inverse(f)), f)

    def solve_to(self, accuracy: float) -> Solution:
        """Double the degree until the solution stands still, and then keep as many degrees as it needs.

        What is left out of f can move u by that times the largest 1/|λ + c²|. The change since the last
        degree is usually a sharper bound, but is trusted only once the grid has seen most of f.
        """
        spec, best, earlier, degree = self.spec, None, None, 15
        changes: list[float] = []
        while True:
            degree = min(2 * degree + 1, spec.degree)
            f, lost = self.truncated(spec.rhs, "rhs", "f", None, self.transform(degree))
            inverse = self._inverse(f)
            u = scale_by_degree(f, inverse)
            gains = self._gains(degree)
            error = _share(lost * gains.max(), u)
            if earlier is not None and lost <= 0.5 * math.sqrt(power(f)[1:].sum()):
                beyond = _share(lost * gains[degree:].max(), u)
                changes.append(relative_error([earlier], [u]))
                error = min(error, max(changes[-1], _by_the_trend(changes)) + beyond)
            earlier, rounding = u, _share(_ROUNDING * norm(f) * np.abs(inverse).max(), u)
            holds_f = lost <= 10 * _ROUNDING * norm(f)
            found = Solution(u, f, error + rounding, is_rough=not holds_f and error > rounding)
            best = found if best is None or found.is_rough or error + rounding <= (best.error or 0) else best
            if error + rounding <= accuracy / _MARGIN**2 or holds_f or degree == spec.degree:
                return _trimmed(best, accuracy / _MARGIN)

    def measures(self, solution: Solution) -> Dynamics:
        """For the user's diagnostics and derived fields, which are expressions in u and f."""
        formulas, degree = self.spec.formulas, degree_of(solution.u)
        fields = dict.fromkeys("uf", ZERO)
        system = System(Equations(fields, fields if np.iscomplexobj(solution.u) else (), formulas.maps))
        measures = Measures(system, None, formulas.diagnostics, formulas.outputs)
        setting = self.setting(degree)
        with about("output"):
            for plan in (plans := (measures.plan, measures.output_plan)):
                SymmetryCheck(self.symmetry, setting.constants).plan(plan)
        return Dynamics(system, measures, setting, self.transform(degree, any(p.has_vectors for p in plans)))

    def _gains(self, degree: int) -> Array:
        """|1/(λ + c²)| to well past this degree, since a resonance may lie beyond the highest allowed."""
        try:
            return np.abs(self._inverse(resize(np.zeros((1, 1)), 4 * degree + 3), is_quiet=True))
        except InputError:  # An operator need not be known that far.
            known = min(4 * degree + 3, self.spec.degree)
            return np.abs(self._inverse(resize(np.zeros((1, 1)), known), is_quiet=True))

    def _inverse(self, f: Array, is_quiet: bool = False) -> Array:
        """1/(λ + c²), and 0 at a degree where both that denominator and f vanish."""
        shift, eigenvalues = (self.spec.c or 0) * (self.spec.c or 0), self.spectra(degree_of(f))["L"]
        if math.isinf(shift):
            raise InputError("c: its square overflows. Give a smaller one.")
        symbol = eigenvalues + shift
        if self.spec.kind == "poisson":
            if abs(symbol[0]) > _NOTHING * np.abs(symbol).max():
                raise InputError(
                    "operator: it does not send constants to 0, so the mean of u is not free. Use kind: "
                    "helmholtz with c: 0."
                )
            symbol[0] = 1
        sizes = np.pad(np.abs(eigenvalues), 1)
        rounding = 1e-13 * np.maximum(np.maximum(sizes[:-2], sizes[2:]), sizes[1])
        singular = np.abs(symbol) <= np.maximum(_RESONANCE * shift, rounding)
        if (driven := singular & (np.sqrt(power(f)) > _NOTHING * norm(f))).any():
            l = int(np.argmax(driven))
            key, remedy = ("c", "Change c") if shift else ("operator", "Change the operator")
            raise InputError(
                f"{key}: c^2 = {shift:.12g} is at or very near minus the eigenvalue {eigenvalues[l]:.12g} of "
                f"degree {l}, where rhs is not zero, so there is no solution. "
                f"{remedy}, or take that degree out of rhs."
            )
        if singular.any() and not is_quiet:
            text = f"The problem is singular at degree {np.argmax(singular)}, where u is taken to be 0."
            self.warn(Notice("singular_degree", text, degree=np.argmax(singular)))
        return np.where(singular, 0, 1 / np.where(singular, 1, symbol))


def _by_the_trend(changes: list[float]) -> float:
    """The last change as the two before it foretell it, in case it is small by chance."""
    return changes[-2] * min(changes[-2] / changes[-3], 1) if len(changes) > 2 and changes[-3] else 0.0


def _share(amount: float, whole: Array) -> float:
    return amount / size if (size := norm(whole)) else (math.inf if amount else 0.0)


def _trimmed(solution: Solution, allowed: float) -> Solution:
    """At the lowest degree that holds both u and f to within what is allowed."""
    u, f, error, is_rough = solution
    assert error is not None
    if not norm(u):
        return Solution(resize(u, 0), resize(f, 0), error)
    tails = [np.sqrt(np.append(np.cumsum(power(g / norm(g))[:0:-1])[::-1], 0)) for g in (u, f)]
    degree = int(np.argmax(np.maximum(*tails) <= max(allowed - error, 0)))
    return Solution(resize(u, degree), resize(f, degree), error + float(tails[0][degree]), is_rough)
