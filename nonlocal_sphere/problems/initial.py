"""The initial data of a run to an accuracy: its series, what is known of its error, and its symmetry.

The exact solution keeps every symmetry that the data and the equations share. A solution that is confined to
that symmetry does less work, and cannot take its own rounding errors for the seed of a pattern.
"""

import math
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import COORDINATES
from nonlocal_sphere.expressions.real import ZONAL
from nonlocal_sphere.expressions.rounding import EPSILON
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.detail import polynomial_degree
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.problems.sources import Piece, resized
from nonlocal_sphere.problems.symmetry import SymmetryCheck
from nonlocal_sphere.spec.schema import EquationsSpec
from nonlocal_sphere.transform.coefficients import (
    MAX_DEGREE,
    degree_of,
    norm,
    normal_draws,
    power,
    resize,
    zeros,
)
from nonlocal_sphere.transform.layout import Symmetry

_FIRST_DEGREE, _SLOW_DEGREE = 63, 255
_SAMPLED_TO_ROUNDING = 10 * policy.ROUNDING
"""What is lost is measured by a second transform on another grid, which has rounding errors of its own."""
_MAGNIFIED_ROUNDING = 1e-10
"""Derivatives in the formula magnify them. A loss below this that no longer falls is rounding too."""
_FAR_BELOW = 1e-4
"""From `_SLOW_DEGREE` on, sampling stops once this share of the accuracy is lost."""
_NOISE = policy.ROUNDING / 2
"""Of the norm. A degree or an order that holds less has only the rounding errors of sampling."""
_AXIAL = MAX_DEGREE + 1
"""A symmetry of this order leaves only the order 0."""


class InitialField(NamedTuple):
    coefficients: Array
    doubt: Array
    """Coefficients like those of their error, which the companion starts with."""
    lost: float
    """The norm of what lies beyond their degree."""


def initial_field(problem: FieldProblem, name: str, highest: int) -> InitialField:
    """Up to this degree. A gridded file stands for the series that we make of it."""
    spec, data, sources = problem.spec, problem.spec.initial[name], problem.sources
    with about(f"initial.{name}"):
        degree = min(sources.degree_of(data, name), highest)
        pieces, doubt = list(sources.series(data, name, name in spec.complex, degree)), zeros(0)
        if data.random and data.random.degree is None and degree > _SLOW_DEGREE:
            problem.warn(Notice("white_initial_data", field=name, degree=degree))
        if gridded := sources.gridded(data):
            pieces.append(resized(gridded.coefficients(gridded.degree)[0], min(gridded.degree, highest)))
        if data.expression is not None:
            piece, doubt = _sampled(problem, problem.parse(data.expression), highest)
            pieces.append(piece)
        degree = max((degree_of(piece.coefficients) for piece in pieces), default=0)
        coefficients, lost = problem.summed(pieces, degree, name, name in spec.complex)
    degree = max(degree, degree_of(doubt))
    return InitialField(
        coefficients, resize(doubt, degree) + 2 * EPSILON * resize(coefficients, degree), lost
    )


def shared_symmetry(problem: FieldProblem, fields: list[InitialField]) -> tuple[Symmetry, bool]:
    """The symmetry about the z axis that the solution keeps, and whether it even stays uniform.

    The equations, and all that is measured of the solution, must have it by their form. Samples could miss a
    narrow feature that breaks it.
    """
    spec, declared = problem.spec, problem.symmetry
    plans = problem.measures.recorded_plan, problem.measures.output_plan
    typed = _typed(spec)
    position = {name for node in typed for name in node.symbols} & {*COORDINATES, *spec.formulas.maps}
    is_isotropic = not position and not any(node.calls("vector") for node in tree.walk(typed))
    if any(field.lost for field in fields) or not position <= ZONAL:
        return declared, False
    if is_isotropic and not any(degree_of(field.doubt) for field in fields):
        return declared, True
    if spec.transform != "gauss":
        return declared, False
    columns = [np.flatnonzero(field.coefficients.any(axis=0)) for field in fields]
    longitude = math.gcd(*((np.concatenate(columns) + 1) // 2).tolist()) or _AXIAL
    found = Symmetry(longitude, declared.equator)
    if is_isotropic and not declared.equator and not any(field.coefficients[1::2].any() for field in fields):
        try:
            for plan in plans:
                SymmetryCheck(Symmetry(1, True), problem.setting(0).constants, spec.end or 0).plan(plan)
            found = Symmetry(longitude, True)
        except InputError:
            pass
    return found if longitude % declared.longitude == 0 or longitude == _AXIAL else declared, False


def zonal_by_form(problem: FieldProblem) -> Symmetry:
    """The declared symmetry, or an axis if no formula depends on longitude and formulas are all the data."""
    spec, given = problem.spec, problem.spec.initial.values()
    if any(data.model_dump(exclude_defaults=True).keys() != {"expression"} for data in given):
        return problem.symmetry
    typed = [*_typed(spec), *(problem.parse(str(data.expression)) for data in given)]
    position = {name for node in typed for name in node.symbols} & {*COORDINATES, *spec.formulas.maps}
    return Symmetry(_AXIAL, problem.symmetry.equator) if position <= ZONAL else problem.symmetry


def _typed(spec: EquationsSpec) -> list[Node]:
    """The equations, and all that is measured."""
    formulas = spec.formulas
    typed = [*formulas.rates.values(), *formulas.outputs.values(), formulas.energy or tree.ZERO]
    return typed + [diagnostic.node for diagnostic in formulas.diagnostics.values()]


def _sampled(problem: FieldProblem, node: Node, highest: int) -> tuple[Piece, Array]:
    """Double the degree until only rounding is lost, or far less than the accuracy."""
    order = polynomial_degree(node, {*COORDINATES, *problem.spec.formulas.maps})
    if not order and not node.operators:
        return Piece(problem.sampled(node, problem.transform(0)).coefficients, 0.0), zeros(0)
    degree, earlier = _FIRST_DEGREE // 2, Piece(zeros(0), math.inf)
    while True:
        degree = min(2 * degree + 1, highest)
        coefficients, lost = piece = problem.sampled(node, problem.transform(degree))
        size, varying = norm(coefficients), norm(coefficients.ravel()[1:]) if degree else 0.0
        is_level = earlier.lost / 4 < lost < _MAGNIFIED_ROUNDING * size
        is_negligible = degree >= _SLOW_DEGREE and lost <= _FAR_BELOW * (problem.spec.accuracy or 0) * varying
        if lost <= _SAMPLED_TO_ROUNDING * size or is_level or is_negligible:
            break
        if degree == highest:  # Aliasing has spoiled the coefficients by about half of what it did before.
            change = resize(coefficients, degree_of(earlier.coefficients)) - earlier.coefficients
            return piece, change / 2 if earlier.lost < math.inf else zeros(0)
        earlier = piece
    coefficients, lost = earlier if is_level and earlier.lost < lost else piece
    doubtful = max(int(min(order, _FIRST_DEGREE)), 1)
    noise = max(_NOISE * size, min(lost, _SAMPLED_TO_ROUNDING * size) / 2)
    doubt = np.sign(normal_draws(doubtful, 0, "rounding")) * noise / (doubtful + 1)
    doubt[0, 0] = noise / 2  # The mean gathers the errors of all the weights.
    return Piece(_without_noise(coefficients, node), lost * (lost > _SAMPLED_TO_ROUNDING * size)), doubt


def _without_noise(coefficients: Array, node: Node) -> Array:
    """The degrees, orders and parity that hold only rounding errors are made zero.

    Where that would give a formula in x or y an axis of symmetry, its dependence on them is merely too slight
    to be seen. The rounding errors then stay, so that no symmetry is claimed.
    """
    size = norm(coefficients)
    shares = coefficients / (size or 1)
    held = int(np.flatnonzero(np.sqrt(power(shares)) > _NOISE).max(initial=1))
    cleaned, shares = (resize(values, min(held, degree_of(values))) for values in (coefficients, shares))
    is_noise = np.linalg.norm(shares, axis=0) <= _NOISE
    if not is_noise[1:].all() or node.symbols.isdisjoint({*COORDINATES} - ZONAL):
        cleaned[:, is_noise] = 0
        cleaned[1::2] *= np.linalg.norm(shares[1::2]) > _NOISE
    return cleaned
