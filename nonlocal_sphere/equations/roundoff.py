"""How large the rounding error of N may be, to tell a small field from one that is only rounding.

1 − exp(u) is known to 10⁻¹⁶ however small u is, while u − u² is known to 16 digits. The bound follows the
error through the expression, err f(a, b) = |∂f/∂a| err a + |∂f/∂b| err b + ε |f|, at a few dozen places,
for fields that have the state's means and sizes. Each term's error is then taken to be white noise, which the
operators around the term weigh by degree.

Source: the running error bound of Higham, Accuracy and Stability of Numerical Algorithms (2002).
"""

from collections import ChainMap
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.equations.terms import DERIVATIVES, DPHI, Term
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.functions import PRIMITIVES
from nonlocal_sphere.expressions.real import coordinates
from nonlocal_sphere.expressions.rounding import EPSILON
from nonlocal_sphere.transform.coefficients import ROOT_AREA, norm
from nonlocal_sphere.transform.grids import gauss_grid

_NUDGE = 16
"""An argument is moved by so many times its error, so that the result moves by more than its last bit."""
_PLACES = 6, 7


class Roundoff:
    def __init__(self, system: System, setting: Setting) -> None:
        terms = [
            (part, term) for part, node in enumerate(system.explicit) for term in system.algebra.expand(node)
        ]
        self._system, self._nodes = system, list(tree.walk(term.body for _, term in terms))
        self._terms = [(part, term.body, _spectrum(term, setting)) for part, term in terms]
        grid, random = gauss_grid(*_PLACES), np.random.RandomState(0)
        used = {name for node in system.explicit for name in node.symbols}
        self._known: dict[str, Any] = setting.constants | coordinates(
            grid.theta[:, None], grid.phi, setting.radius
        )
        self._known |= {name: setting.maps[name](grid) for name in used & setting.maps.keys()}
        self._shapes = random.uniform(-1, 1, (len(system.symbols), *_PLACES))
        self._gains = {name: np.abs(values).max() for name, values in setting.spectra.items()}
        self._eigenvalues = {
            name: values[[0, min(setting.degree, 2)]] for name, values in setting.spectra.items()
        }
        self._eigenvalues[DPHI], self._gains[DPHI] = np.array([0, 1]), setting.degree
        self._gentlest = 1 / setting.radius
        self._degree = setting.degree
        self._steepest = (setting.degree + 1) / setting.radius

    def __call__(self, u: Array, time: float) -> Array:
        """A bound on the norm of the error in each part and degree."""
        known = self._known | {"t": time}
        found: dict[tree.Node, tuple[Any, Any]] = {}
        spreads: dict[tree.Node, tuple[Any, Any]] = {}
        """An operator acts on a field's coefficients, so the rounding of the mean reaches no other."""
        with np.errstate(all="ignore"):
            for symbol, row, shape in zip(self._system.symbols, u, self._shapes, strict=True):
                mean, spread = row[0] / ROOT_AREA, norm(row[1:]) / ROOT_AREA
                found[symbol] = mean + spread * shape, EPSILON * (abs(mean) + spread)
                spreads[symbol] = found[symbol][0], EPSILON * spread
            for node in (node for node in self._nodes if node not in found):
                if node.arguments:
                    known_at = found if node.kind == tree.CALL else ChainMap(spreads, found)
                    found[node] = self._applied(
                        node, *zip(*(known_at[a] for a in node.arguments), strict=True)
                    )
                else:
                    value = known.get(node.head, node.head)
                    found[node] = value, EPSILON * np.abs(value)
        errors = np.zeros((len(u), self._degree + 1))
        for part, body, spectrum in self._terms:
            errors[part] += _typical(found[body][1]) * spectrum
        return errors

    def _applied(self, node: tree.Node, values: tuple[Any, ...], errors: tuple[Any, ...]) -> tuple[Any, Any]:
        if (
            node.kind != tree.CALL
        ):  # An operator magnifies errors as it does the highest degree, and fields as a low one.
            value = sum(values)
            of_one, of_a_wave = self._eigenvalues.get(node.head, (0, self._gentlest))
            value = of_one * np.mean(value) + of_a_wave * (value - np.mean(value))
            return value, self._gains.get(node.head, self._steepest) * sum(errors) + EPSILON * np.abs(value)
        function = PRIMITIVES[node.head].evaluate
        value = function(*values)
        error = EPSILON * np.abs(value)
        for k in range(len(values) * (PRIMITIVES[node.head].slopes != ("0",))):
            moved = function(*values[:k], values[k] + _NUDGE * errors[k], *values[k + 1 :])
            error = error + np.nan_to_num(np.abs(moved - value), posinf=0) / _NUDGE
        return value, error


def _spectrum(term: Term, setting: Setting) -> Array:
    """The norm in each degree that a term makes of a unit error at each point."""
    l = np.arange(setting.degree + 1)
    weights = setting.weights(
        term.coefficient, tuple(name for name in term.operators if name not in DERIVATIVES)
    )
    for name in filter(DERIVATIVES.__contains__, term.operators):
        weights = weights * l / (1 if name == DPHI else setting.radius)
    return ROOT_AREA * np.abs(weights) * np.sqrt(2 * l + 1) / len(l)


def _typical(errors: Any) -> float:
    """The upper quartile, since a made-up field may come near a pole that the true one avoids."""
    finite = np.sort(np.ravel(errors)[np.isfinite(np.ravel(errors))])
    return float(finite[3 * len(finite) // 4]) if len(finite) else 0.0
