"""Refusing what breaks a declared symmetry, since the solver would silently project it away."""

from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.graph import Formula, Mix, Row
from nonlocal_sphere.equations.passes import Plan
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions.parser import COORDINATES
from nonlocal_sphere.expressions.real import RADIUS, coordinates, evaluate
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.transform.coefficients import degree_of, norm, used
from nonlocal_sphere.transform.derivatives import ADJOINT_SLOPE, SLOPE
from nonlocal_sphere.transform.layout import NO_SYMMETRY, Layout, Symmetry

_TOLERANCE = 1e-11
_NUDGE = 1e-11
_POINTS = 1 << 13
_FIELD_SIZES = 10.0 ** np.arange(-4, 7)
_EVEN, _EITHER = frozenset([1]), frozenset([1, -1])
_EQUATOR = "equator: true"


def check_coefficients(coefficients: Array, symmetry: Symmetry) -> None:
    if symmetry != NO_SYMMETRY:
        layout = Layout(degree_of(coefficients), symmetry)
        part = used(coefficients)
        outside = np.where(layout.unpack(layout.rows(1)[0] + 1)[:, : part.shape[1]], 0, part)
        if norm(outside) > _TOLERANCE * norm(coefficients):
            raise InputError(
                f"{100 * norm(outside) / norm(coefficients):.3g}% of its norm breaks the declared symmetry. "
                "Remove symmetry, or give data that has it."
            )


def check_values(values: Array, symmetry: Symmetry) -> None:
    """On a grid that has the symmetry."""
    images = {
        _turn(symmetry): np.roll(values, values.shape[1] // symmetry.longitude, axis=1),
        _EQUATOR: values[::-1] if symmetry.equator else values,
    }
    for key, image in images.items():
        if np.abs(image - values).max() > 1e-9 * np.abs(values).max():
            raise _broken(key)


class SymmetryCheck:
    """Compares values at random places and their images, at random times, for fields of many sizes.

    A gradient's northward part is odd about the equator. So what is on the way to a result may be odd, if the
    transform has room for vectors. The results themselves must be even.
    """

    def __init__(self, symmetry: Symmetry, constants: Mapping[str, float], end: float = 0) -> None:
        self._symmetry, self._constants, self._end = symmetry, constants, end
        self._parities = cache(self._sample_parities)

    def expression(self, node: Node) -> None:
        if self._symmetry != NO_SYMMETRY:
            _require(_EVEN, self._parities(node, ()))

    def plan(self, plan: Plan) -> None:
        if self._symmetry == NO_SYMMETRY:
            return
        found: dict[Row, frozenset[int]] = {}

        def of_mix(mix: Mix) -> frozenset[int]:
            return _EITHER.intersection(*(found[share.row] for share in mix))

        def of_formula(formula: Formula) -> frozenset[int]:
            odd = tuple(i.symbol.head for i in formula.inputs if 1 not in found[i.row])
            return self._parities(formula.node, odd)

        for row in plan.rows:
            found[row] = of_formula(row.formula) if row.formula else of_mix(row.mix) if row.mix else _EVEN
            if row.kind in (SLOPE, ADJOINT_SLOPE):
                found[row] = frozenset(-sign for sign in found[row])
            found[row] = found[row] if self._symmetry.equator else _EITHER
            _require(_EITHER if plan.has_vectors else _EVEN, found[row])
        _require(_EVEN, *map(of_mix, plan.mixes), *(of_formula(formula) for _, formula in plan.reductions))

    def _sample_parities(self, node: Node, odd: Collection[str]) -> frozenset[int]:
        """The factors, of 1 and −1, that it takes on in the mirror of the equator."""
        symmetry, parities = self._symmetry, set(_EITHER)
        if not odd and node.symbols.isdisjoint(COORDINATES):
            return _EVEN
        random, unknowns = (
            np.random.default_rng(0),
            sorted(node.symbols - {*self._constants, *COORDINATES, "t"}),
        )
        for size in _FIELD_SIZES:
            values: dict[str, Any] = {name: size * random.standard_normal(_POINTS) for name in unknowns}
            values |= {**self._constants, "t": random.uniform(0, self._end, _POINTS)}
            theta, phi = np.arccos(random.uniform(-1, 1, _POINTS)), random.uniform(0, 2 * np.pi, _POINTS)
            here = _Values(node, values, theta, phi)
            turned = (phi + 2 * np.pi / symmetry.longitude) % (2 * np.pi)
            if symmetry.longitude > 1 and not here.signs_at(theta, turned, ()) & _EVEN:
                raise _broken(_turn(symmetry))
            if symmetry.equator:
                parities &= here.signs_at(np.pi - theta, phi, odd)
        return frozenset(parities)


class _Values:
    def __init__(self, node: Node, values: dict[str, Any], theta: Array, phi: Array) -> None:
        self._node, self._values = node, values
        self._finite = np.isfinite(here := self._at(theta, phi))
        self._here = here[self._finite]
        with np.errstate(all="ignore"):  # An image is rounded, so allow for what a tiny move does.
            self._allowed = _TOLERANCE * (np.abs(self._here) + np.abs(self._here).sum() / _POINTS)
            for moved in (self._at(theta + _NUDGE, phi), self._at(theta, phi + _NUDGE)):
                self._allowed += np.abs(moved[self._finite] - self._here)

    def signs_at(self, theta: Array, phi: Array, odd: Iterable[str]) -> set[int]:
        there = self._at(theta, phi, odd)[self._finite]
        with np.errstate(all="ignore"):
            return {sign for sign in _EITHER if (np.abs(there - sign * self._here) <= self._allowed).all()}

    def _at(self, theta: Array, phi: Array, odd: Iterable[str] = ()) -> Array:
        values = self._values | {name: -self._values[name] for name in odd if name in self._values}
        return np.broadcast_to(
            evaluate(self._node, values | coordinates(theta, phi, values[RADIUS])), _POINTS
        )


def _require(wanted: frozenset[int], *found: frozenset[int]) -> None:
    if any(map(wanted.isdisjoint, found)):
        raise _broken(_EQUATOR)


def _turn(symmetry: Symmetry) -> str:
    return f"longitude: {symmetry.longitude}"


def _broken(key: str) -> InputError:
    return InputError(f"it breaks the declared symmetry ({key}). Remove that, or make this symmetric.")
