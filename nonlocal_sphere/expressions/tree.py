"""Expression trees. Equal trees are one object, so shared parts are found and computed once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

NUMBER, SYMBOL, CALL, OPERATOR, CALCULUS = "number", "symbol", "call", "operator", "calculus"
NABLA = "∇"
"""Among a node's operators, it marks a derivative or a vector."""
OF_TIME = "(t)"
"""A symbol whose name ends so changes with time, and counts t among its symbols."""
VECTOR_ALGEBRA = ("perp", "dot", "vector")


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A number, a symbol, a call of a function such as "+" or "sin", an operator applied, or a derivative."""

    kind: str
    head: Any
    arguments: tuple["Node", ...]
    symbols: frozenset[str]
    operators: frozenset[str]
    is_vector: bool
    size: float
    """The count of nodes if each shared part were written out."""

    def calls(self, *functions: str) -> bool:
        return self.kind == CALL and self.head in functions

    def depends_only_on(self, names: Iterable[str]) -> bool:
        return not self.operators and self.symbols.issubset(names)


_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def make(kind: str, head: Any, *arguments: Node) -> Node:
    key = kind, head, type(head), arguments  # 0j is not 0.0.
    node = _nodes.get(key)
    if node is None:
        names = [head, *["t"] * head.endswith(OF_TIME)] if kind == SYMBOL else []
        symbols = frozenset(names).union(*(a.symbols for a in arguments))
        has_nabla = kind == CALCULUS or (kind == CALL and head in VECTOR_ALGEBRA)
        own = [head] if kind == OPERATOR else [NABLA] if has_nabla else []
        operators = frozenset(own).union(*(a.operators for a in arguments))
        is_vector = head in ("grad", "perp", "vector") if has_nabla else any(a.is_vector for a in arguments)
        size = 1.0 + sum(a.size for a in arguments)
        node = _nodes[key] = Node(kind, head, arguments, symbols, operators, is_vector, size)
    return node


def number(value: complex) -> Node:
    return make(NUMBER, value if value.imag else float(value.real))


def symbol(name: str) -> Node:
    return make(SYMBOL, name)


def call(function: str, *arguments: Node) -> Node:
    return make(CALL, function, *arguments)


ZERO, ONE = number(0), number(1)


# Arithmetic that drops literal zeros and ones. It never looks at a parameter's value, so the shape
# of a tree, and with it the compiled code, is the same for all values.


def negate(a: Node) -> Node:
    return a if a is ZERO else a.arguments[0] if a.calls("neg") else call("neg", a)


def add(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    return call("-", a, negate(b)) if b.calls("neg") else call("+", a, b)


def subtract(a: Node, b: Node) -> Node:
    return add(a, negate(b))


def multiply(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return ZERO
    if a.calls("neg") or b.calls("neg"):
        return negate(multiply(negate(a), b) if a.calls("neg") else multiply(a, negate(b)))
    return b if a is ONE else a if b is ONE else call("*", a, b)


def divide(a: Node, b: Node) -> Node:
    if a.calls("neg"):
        return negate(divide(negate(a), b))
    return a if a is ZERO or b is ONE else call("/", a, b)


def total(nodes: Iterable[Node]) -> Node:
    result = ZERO
    for node in nodes:
        result = add(result, node)
    return result


def walk(roots: Iterable[Node], is_leaf: Callable[[Node], bool] = lambda _: False) -> Iterator[Node]:
    """Each distinct node once, after its arguments. It does not recurse, so trees may be deep."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not is_leaf(node):
                stack += [(argument, False) for argument in reversed(node.arguments)]


def fold(root: Node, visit: Callable[..., T], is_leaf: Callable[[Node], bool] = lambda _: False) -> T:
    """visit(node, *the results for its arguments), from the leaves up."""
    results: dict[Node, T] = {}
    for node in walk([root], is_leaf):
        results[node] = visit(node, *(() if is_leaf(node) else (results[a] for a in node.arguments)))
    return results[root]


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    arithmetic: dict[str, Callable[..., Node]] = {
        "+": add, "-": subtract, "*": multiply, "/": divide, "neg": negate,
    }  # fmt: skip

    def visit(node: Node, *arguments: Node) -> Node:
        if node in replacements:
            return replacements[node]
        if node.calls(*arithmetic):
            return arithmetic[node.head](*arguments)
        return make(node.kind, node.head, *arguments)

    return fold(root, visit, replacements.__contains__)


def show(root: Node, limit: int = 1000) -> str:
    """The tree as a user would type it, cut short with "..." after so many characters."""
    binding = {"+": 1, "-": 1, "*": 2, "/": 2, "neg": 2, "^": 3}

    def bracket(part: tuple[str, int], least: int) -> str:
        return part[0] if part[1] >= least else f"({part[0]})"

    def visit(node: Node, *parts: tuple[str, int]) -> tuple[str, int]:
        if not parts:
            return str(node.head).removesuffix(".0"), 4
        if not node.calls(*binding):
            return f"{node.head}({', '.join(text for text, _ in parts)})", 4
        level = binding[node.head]
        if node.head == "neg":
            return f"-{bracket(parts[0], level)}", level
        sign = f" {node.head} " if level == 1 else node.head
        return bracket(parts[0], level + (level == 3)) + sign + bracket(parts[1], level + 1), level

    def clipped(node: Node, *parts: tuple[str, int]) -> tuple[str, int]:
        text, level = visit(node, *parts)
        return text if len(text) <= limit else f"{text[:limit]}...", level

    return fold(root, clipped)[0]
