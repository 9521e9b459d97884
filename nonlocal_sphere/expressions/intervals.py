"""Interval arithmetic on lowered trees: bounds on every value that a formula takes over a box.

A function's extremes over an interval lie at its ends or at its critical points, so each enclosure is the
hull of a few values. The result may be too wide, since u − u is enclosed as if its two u's were independent,
but it cannot miss a narrow peak. Rounding is not directed: the bounds find features, and prove nothing.

Source: Moore, Kearfott and Cloud, Introduction to Interval Analysis (2009).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.functions import PRIMITIVES
from nonlocal_sphere.expressions.tree import Node

Interval = tuple[Any, Any]

KINKS = ("abs", "min", "max")
JUMPS = ("sign", "floor", "ceil", "atan2")
"""The functions that are not continuous."""

_MONOTONE = ("exp", "expm1", "sinh", "tanh", "atan", "asinh", "erf", "sign", "floor", "ceil", "min", "max")
_CRITICAL = (-1.0, -1e-300, 1e-300, 1.0)
"""Where the other functions have a pole, a kink, a branch cut or the edge of their domain."""
_PERIODIC = ("sin", "cos", "tan")
_BESIDE_A_POLE = 1e-9


def values_of(nodes: Sequence[Node], leaves: Mapping[Node, Any]) -> dict[Node, Any]:
    """The values of the nodes, which are listed after their arguments, from those of the leaves."""
    found = dict(leaves)
    for node in nodes:
        if node not in found:
            is_number = node.kind == tree.NUMBER
            arguments = [found[argument] for argument in node.arguments]
            found[node] = node.head if is_number else PRIMITIVES[node.head].evaluate(*arguments)
    return found


def enclosures_of(
    nodes: Sequence[Node], leaves: Mapping[Node, Interval], known: Mapping[Node, Interval] | None = None
) -> dict[Node, Interval]:
    """The same for intervals. Where other bounds on a node are `known`, the tighter ones are used."""
    found = dict(leaves)
    for node in nodes:
        if node not in found:
            found[node] = _enclosure(node, [found[argument] for argument in node.arguments])
        if known and node in known:
            found[node] = np.fmax(found[node][0], known[node][0]), np.fmin(found[node][1], known[node][1])
    return found


def _enclosure(node: Node, arguments: list[Interval]) -> Interval:
    if node.kind == tree.NUMBER:
        return node.head, node.head
    name, (a, b), (c, d) = node.head, arguments[0], arguments[-1]
    function = PRIMITIVES[name].evaluate
    if name in ("+", *_MONOTONE):
        return function(*(low for low, _ in arguments)), function(*(high for _, high in arguments))
    if name in ("-", "neg"):
        return (-b, -a) if name == "neg" else (a - d, b - c)
    if name == "*" and node.arguments[0] is node.arguments[1]:
        return _hull([x * x for x in (a, b, np.clip(0.0, a, b))])
    if name == "*":
        return _hull([a * c, a * d, b * c, b * d])
    if name in _PERIODIC:
        quarter = np.pi / 2
        turns = [(np.ceil(a / quarter) + k) * quarter for k in range(4)]
        sides = (-_BESIDE_A_POLE, _BESIDE_A_POLE) if name == "tan" else (0.0,)
        return _hull([function(np.clip(x + side, a, b)) for x in (a, b, *turns) for side in sides])
    if len(arguments) == 1:
        return _hull([function(x) for x in _candidates(a, b)])
    return _hull([function(x, y) for x in _candidates(a, b) for y in _candidates(c, d)])


def _candidates(low: Any, high: Any) -> list[Any]:
    least, greatest = np.min(low), np.max(high)
    return [low, high, *(np.clip(x, low, high) for x in _CRITICAL if not (x <= least or x >= greatest))]


def _hull(values: list[Any]) -> Interval:
    """A value outside the function's domain is left out."""
    low = high = values[0]
    for value in values[1:]:
        low, high = np.fmin(low, value), np.fmax(high, value)
    return low, high
