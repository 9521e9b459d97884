"""Diffusion with a varying coefficient, written with Laplacians alone.

A gradient sees only a field's series, so it would leave whatever lies beyond the degree undamped. A Laplacian
acts on all of the values, and 2 div(D grad f) = Δ(D f) + D Δf − f ΔD.
"""

from nonlocal_sphere.equations.terms import Algebra, applied
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.tree import ONE, Node, multiply

Flux = tuple[Node, Node]
"""A scalar coefficient, and a vector that is no sum or multiple."""


def by_laplacians(root: Node, field: str, algebra: Algebra) -> Node:
    """The rate of this field, with each such term in which f depends on the field rewritten."""

    def is_diffusive(flux: Flux) -> bool:
        return _is(flux[1], "grad") and field in flux[1].symbols and not algebra.is_constant(flux[0])

    def divergence(flux: Flux) -> Node:
        if not is_diffusive(flux):
            return tree.make(tree.CALCULUS, "div", multiply(*flux))
        d, f = flux[0], flux[1].arguments[0]
        twice = tree.add(applied("lap", multiply(d, f)), multiply(d, applied("lap", f)))
        return tree.divide(tree.subtract(twice, multiply(f, applied("lap", d))), tree.number(2))

    def visit(node: Node, *arguments: Node) -> Node:
        if _is(node, "div") and any(map(is_diffusive, fluxes := _fluxes(arguments[0]))):
            return tree.total(map(divergence, fluxes))
        return tree.make(node.kind, node.head, *arguments) if arguments else node

    return tree.fold(root, visit, lambda node: not node.operators)


def _fluxes(vector: Node) -> list[Flux]:
    def visit(node: Node, *parts: list[Flux]) -> list[Flux]:
        """A scalar has none."""
        if not any(parts):
            return [(ONE, node)] if _is(node, "grad") or node.calls("vector", "perp") else []
        first, last = node.arguments[0], node.arguments[-1]
        if node.calls("*"):
            return [(multiply(last if parts[0] else first, c), v) for c, v in parts[0] or parts[1]]
        if node.calls("/"):
            return [(tree.divide(c, last), v) for c, v in parts[0]]
        signed = parts[-1] if node.calls("+") else [(tree.negate(c), v) for c, v in parts[-1]]
        return signed if node.calls("neg") else parts[0] + signed

    return tree.fold(vector, visit, lambda node: not node.calls("+", "-", "neg", "*", "/"))


def _is(node: Node, head: str) -> bool:
    return node.kind == tree.CALCULUS and node.head == head
