"""Trees in real arithmetic: lowering to it, evaluating with NumPy, and differentiating."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.functions import DERIVED, PRIMITIVES
from nonlocal_sphere.expressions.parser import formula, parse_pointwise
from nonlocal_sphere.expressions.tree import ONE, ZERO, Node, add, divide, multiply, negate, subtract

Parts = tuple[Node, Node]
"""The real and imaginary parts. The second is ZERO for a real expression."""

RADIUS = "#radius"
"""The sphere's radius among the constants. No user's name can hide it."""
ZONAL = frozenset(["z", "theta", "lat"])

_LARGEST_UNROLLED_POWER = 64
_POINTS_AT_ONCE = 1 << 16
_REAL_VALUED = ("real", "imag", "abs", "arg")
_BRANCHED = ("^", "sqrt", "log", "log2", "log10")
_PARTIAL = (*_BRANCHED, "/", "log1p", "asin", "acos", "acosh", "atanh")


def lower(root: Node, known: Mapping[Node, Parts] | None = None) -> Parts:
    """The parts of a tree, given those of its complex symbols and its operators.

    They use only PRIMITIVES of real arguments, with small whole powers multiplied out. As in NumPy, what
    is made from a complex number is complex even if its imaginary part is 0, and an invalid value is
    never lost: sqrt(-4 + 0j) is 2j, but imag(sqrt(-4)) and 0/0 are not numbers.
    """
    leaves = known or {}
    complex_nodes: set[Node] = set()
    doubtful: dict[Node, None] = {}

    def visit(node: Node, *arguments: Parts) -> Parts:
        if not arguments:
            is_number = node.kind == tree.NUMBER and node not in leaves
            parts = (
                (tree.number(node.head.real), tree.number(node.head.imag))
                if is_number
                else leaves.get(node, (node, ZERO))
            )
            if parts[1] is not ZERO or isinstance(node.head, complex):
                complex_nodes.add(node)
            return parts
        is_complex = not complex_nodes.isdisjoint(node.arguments)
        if is_complex and node.head not in _REAL_VALUED:
            complex_nodes.add(node)
        parts = _call(node.head, *arguments, is_complex=is_complex)
        if node.head == "/" and parts == (ZERO, ZERO):
            doubtful[_call("/", (ONE, ZERO), _call("abs", arguments[1]))[0]] = None
        elif node.head in _PARTIAL and parts[1] is ZERO and (node.head != "^" or parts[0].calls("^", "/")):
            doubtful[negate(parts[0]) if parts[0].calls("neg") else parts[0]] = None
        return parts

    real, imaginary = tree.fold(root, visit, leaves.__contains__)
    kept = set(tree.walk([real, imaginary])) if doubtful else set()
    for node in doubtful:
        if node not in kept and node.arguments:
            real = add(real, tree.call("*", ZERO, node))
    return real, imaginary


def _call(name: str, *arguments: Parts, is_complex: bool = False) -> Parts:
    (a, b), (c, d) = arguments[0], arguments[-1]
    if name == "neg":
        return negate(a), negate(b)
    if name in ("+", "-"):
        return (add(a, c), add(b, d)) if name == "+" else (subtract(a, c), subtract(b, d))
    if name == "*":
        return subtract(multiply(a, c), multiply(b, d)), add(multiply(a, d), multiply(b, c))
    if name == "/":
        if d is not ZERO:
            (a, b), c = _call("*", (a, b), (c, negate(d))), formula("a*a + b*b", c, d)
        return divide(a, c), divide(b, c)
    if name == "^" and d is ZERO and (exponent := _whole(c)) is not None:
        return _whole_power((a, b), exponent)
    if name not in DERIVED and b is ZERO and d is ZERO and not (is_complex and name in _BRANCHED):
        return tree.call(name, *(part for part, _ in arguments)), ZERO
    if name == "^":
        return _call("exp", _call("*", (c, d), (formula("log(hypot(a, b))", a, b), tree.call("atan2", b, a))))
    parts = DERIVED.get(name) or PRIMITIVES[name].parts
    if parts is None:
        raise InputError(f"{name} takes real arguments only. Apply real, imag or abs first.")
    return formula(parts[0], a, b), formula(parts[1], a, b)


def _whole(node: Node) -> int | None:
    sign, size = (-1, node.arguments[0]) if node.calls("neg") else (1, node)
    if size.kind == tree.NUMBER and size.head.is_integer() and size.head <= _LARGEST_UNROLLED_POWER:
        return sign * int(size.head)
    return None


def _whole_power(base: Parts, exponent: int) -> Parts:
    if exponent < 0:
        return _call("/", (ONE, ZERO), _whole_power(base, -exponent))
    if exponent == 0:
        return ONE, ZERO
    if exponent % 2:
        return _call("*", _whole_power(base, exponent - 1), base)
    if base[0].calls("hypot") and base[1] is ZERO:  # abs(u)^2 needs no root, and is smooth at 0.
        return _whole_power((formula("a*a + b*b", *base[0].arguments), ZERO), exponent // 2)
    return _whole_power(_call("*", base, base), exponent // 2)


def evaluate(root: Node, values: Mapping[str, Any]) -> Any:
    """The real or complex value of a tree without operators, where its symbols have real values."""
    real, imaginary, nodes = _lowered_in_order(root)
    results: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.kind == tree.CALL:
                results[node] = PRIMITIVES[node.head].evaluate(*[results[a] for a in node.arguments])
            else:
                results[node] = values[node.head] if node.kind == tree.SYMBOL else node.head
        return results[real] if imaginary is ZERO else results[real] + 1j * results[imaginary]


@lru_cache(256)
def _lowered_in_order(root: Node) -> tuple[Node, Node, list[Node]]:
    """Lowering takes longer than evaluating at a point, and some trees are evaluated in every step."""
    real, imaginary = lower(root)
    return real, imaginary, list(tree.walk([real, imaginary]))


def constant(root: Node, values: Mapping[str, float]) -> Any:
    """The value of a tree of numbers and parameters, which must be finite."""
    value = evaluate(root, values)
    if not np.isfinite(value):
        raise InputError(f"{tree.show(root)[:80]} is not a finite number. Check its values.")
    return value


def to_number(value: Any) -> float:
    """A number, or the value of a constant expression."""
    if isinstance(value, str):
        is_plain = re.fullmatch(r"-?[0-9]{1,20}(\.[0-9]*)?", value)  # Long lists are mostly these.
        value = float(value) if is_plain else constant(parse_pointwise(value), {})
    if isinstance(value, complex):
        raise InputError("it is complex. Give a real number, and write 1j in the equation itself.")
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError("it is not a finite number. Give one, such as 0.1, 1e-3 or 1/6.")
    return float(value)


def coordinates(theta: Array, phi: Array, radius: float = 1.0) -> dict[str, Array]:
    """The values of the names in COORDINATES."""
    sine, z = radius * np.sin(theta), radius * np.where(theta == np.pi / 2, 0, np.cos(theta))
    angles = {"theta": theta, "phi": phi, "lat": 90 - np.degrees(theta), "lon": np.degrees(phi)}
    return {"x": sine * np.cos(phi), "y": sine * np.sin(phi), "z": z, **angles}


def sample(
    root: Node, values: Mapping[str, float], theta: Array, phi: Array, maps: Mapping[str, Array] | None = None
) -> Array:
    """A tree's finite values at the points that theta and phi broadcast to. Only theta has the first axis.

    `maps` has more symbols' values at those points.
    """
    shape = np.broadcast_shapes(theta.shape, phi.shape)
    result = np.empty(shape, float if lower(root)[1] is ZERO else complex)
    rows = max(1, _POINTS_AT_ONCE // result[0].size)
    for first in range(0, len(theta), rows):
        place = coordinates(theta[first : first + rows], phi, values.get(RADIUS, 1.0))
        place |= {name: grid[first : first + rows] for name, grid in (maps or {}).items()}
        part = result[first : first + rows]
        part[...] = evaluate(root, {**values, **place})
        if (bad := ~np.isfinite(part)).any():
            lat, lon = (np.broadcast_to(place[name], bad.shape)[bad][0] for name in ("lat", "lon"))
            raise InputError(
                f"{tree.show(root)[:80]} is not finite at latitude {lat:.4g}, longitude {lon:.4g}. "
                "Give a formula that holds on the whole sphere."
            )
    return result


def derivative(root: Node, slopes: Mapping[Node, Node]) -> Node:
    """The derivative of a lowered tree, given those of some of its parts. Operators are linear."""

    def visit(node: Node, *inner: Node) -> Node:
        if all(slope is ZERO for slope in inner):
            return slopes.get(node, ZERO)
        if node.kind == tree.OPERATOR:
            return tree.make(node.kind, node.head, *inner)
        partials = (formula(text, *node.arguments) for text in PRIMITIVES[node.head].slopes)
        return tree.total(multiply(partial, slope) for partial, slope in zip(partials, inner, strict=True))

    return tree.fold(root, visit, slopes.__contains__)
