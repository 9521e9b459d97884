"""The functions that N applies to the state, for `control/sweeps.py` to watch."""

from typing import NamedTuple

from nonlocal_sphere.equations.system import System
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.tree import Node

_MOST_WATCHED = 64
"""Each costs two reductions on the grid, and some microseconds of Python in every step."""


class StateFunctions(NamedTuple):
    """The calls such as exp, and the reciprocals, that involve a field."""

    calls: list[Node]
    """They are trees in constants and in the symbols of `arguments`."""
    arguments: dict[Node, Node]
    """Each symbol stands for a largest subexpression that is a polynomial in the fields and in operators of
    them. Such an argument is as smooth in time as the solution is."""
    parts: list[int]
    """Those of the state that the arguments involve."""


def functions_of_the_state(system: System) -> StateFunctions:
    fields = {symbol.head for symbol in system.symbols}
    symbols: dict[Node, Node] = {}
    rewritten: dict[Node, Node] = {}
    calls: list[Node] = []

    def argument(node: Node) -> Node:
        if node in rewritten or system.algebra.is_constant(node):
            return rewritten.get(node, node)
        return symbols.setdefault(node, tree.symbol(f"#argument {len(symbols)}"))

    def varies(node: Node) -> bool:
        return not fields.isdisjoint(node.symbols)

    nodes = [node for node in tree.walk(system.explicit) if node.kind == tree.CALL and varies(node)]
    for node in nodes:
        is_polynomial = node.calls("+", "-", "neg", "*") or (
            node.calls("/") and not varies(node.arguments[1])
        )
        if not is_polynomial or any(a in rewritten for a in node.arguments):
            rewritten[node] = tree.call(node.head, *map(argument, node.arguments))
        if not is_polynomial and len(calls) < _MOST_WATCHED:
            is_quotient = node.calls("/")
            calls.append(
                tree.divide(tree.ONE, argument(node.arguments[1])) if is_quotient else rewritten[node]
            )
    used = {name for node in calls for name in node.symbols}
    arguments = {symbol: node for node, symbol in symbols.items() if symbol.head in used}
    involved = {name for node in arguments.values() for name in node.symbols}
    return StateFunctions(calls, arguments, [k for k, s in enumerate(system.symbols) if s.head in involved])
