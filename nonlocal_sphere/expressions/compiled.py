"""Pointwise expressions as a kernel over a tile, generated as LLVM IR from their trees.

The code holds none of the user's names or numbers. Whatever is constant is passed as data, and
whatever depends on position alone is stored, so new values compile nothing. No operations are fused
or reordered, so the results are NumPy's, up to the rounding of functions.

    words      tiles (5 words), constants, time, addresses of the arrays, summary
    grid       [tile][point][lane]
    zonal      [tile][even points, odd points][lane]    for what depends on latitude alone
    summary    [tile][reduction][lane]
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.instructions import emit
from nonlocal_sphere.expressions.real import ZONAL, constant
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.native.library import ir_kernel
from nonlocal_sphere.native.program import Addresses, Task
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.transform.base import Workspace

_WORD, _INDEX, _DOUBLE = ir.IntType(64), ir.IntType(32), ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)

REDUCTIONS = {"sum": 0.0, "min": math.inf, "max": -math.inf}
"""Each with the value that it starts from."""


class Pointwise(NamedTuple):
    """What a kernel does at each point. Any symbol but these, those of `position` and t is a constant."""

    slots: tuple[Node, ...]
    """The symbols whose values it finds in the workspace's slots."""
    outputs: tuple[Node, ...]
    """What it leaves in the slots."""
    position: frozenset[str]
    uniform: tuple[Node, ...] = ()
    """Symbols with one value for the whole sphere."""
    recalled: tuple[Node, ...] = ()
    """Symbols whose values an earlier kernel kept on a grid."""
    kept: tuple[Node, ...] = ()
    reductions: tuple[tuple[str, Node], ...] = ()
    held: tuple[Node, ...] = ()
    """Symbols whose values are in grids that each task names."""
    stores: tuple[Node, ...] = ()
    """What it puts in more such grids. One of them may be that of a held symbol."""

    def nodes(self) -> list[Node]:
        """What is computed in the kernel, and the largest parts that are not."""
        roots = [*self.outputs, *(node for _, node in self.reductions), *self.stores]
        return list(tree.walk(roots, self.is_fixed))

    def is_fixed(self, node: Node) -> bool:
        return "t" not in node.symbols and all(
            s.head not in node.symbols for s in (*self.slots, *self.uniform, *self.recalled, *self.held)
        )

    def grids(self) -> list[Node]:
        """What it reads from whole grids."""
        placed = (node for node in self.nodes() if self.is_fixed(node))
        varying = (node for node in placed if not (node.symbols & self.position) <= ZONAL)
        return [*varying, *self.recalled, *self.moving()]

    def moving(self) -> list[Node]:
        """The maps that change with time. Their grids must be brought up to date before each task."""
        return [
            node for node in self.nodes() if node.kind == tree.SYMBOL and node.head.endswith(tree.OF_TIME)
        ]


class PointwiseKernel:
    """`stored(node, is_zonal)` gives the array of an expression in position, or of a symbol that is kept."""

    def __init__(
        self,
        code: Pointwise,
        workspace: Workspace,
        constants: Mapping[str, float],
        stored: Callable[[Node, bool], Array],
    ) -> None:
        self._workspace, (self._function, numbers, zonal, grids) = workspace, _compile(code)
        self._numbers = np.array([constant(node, constants) for node in numbers], float)
        self._arrays = [stored(node, node in zonal) for node in (*zonal, *grids, *code.kept)]
        self.summary = aligned_zeros(workspace.loop.items, len(code.reductions), LANES)

    def task(self, time: Array, uniform: list[Array], grids: Sequence[Array] = ()) -> Task:
        """The kernel at whatever time, and uniform values, the arrays start with when it runs.

        `grids` has those of the held symbols, and then those of the stores.
        """
        arguments = self._numbers, time, Addresses([*uniform, *self._arrays, *grids]), self.summary
        return Task(self._function, self._workspace.loop, self._workspace.tiles, arguments)


@lru_cache(256)
def _compile(code: Pointwise) -> tuple[int, list[Node], list[Node], list[Node]]:
    """The kernel, and the constants, the zonal arrays and the grids that it reads."""
    nodes, grids = code.nodes(), code.grids()
    varying = {node.head for node in (*code.slots, *code.recalled, *code.held)}
    fixed = [node for node in nodes if code.is_fixed(node) and node not in grids]
    numbers = [node for node in fixed if node.symbols.isdisjoint(code.position)]
    zonal = [node for node in fixed if node not in numbers]
    writer = _Writer(numbers, code.uniform)
    writer.compute([node for node in nodes if node.symbols.isdisjoint(varying | code.position)])
    writer.loop(code, zonal, grids, nodes)
    return ir_kernel(str(writer.module), "pointwise"), numbers, zonal, grids


class _Writer:
    """Emits the kernel: first what is the same at all points, in scalars, and then the loop."""

    def __init__(self, numbers: list[Node], uniform: tuple[Node, ...]) -> None:
        self.module = ir.Module()
        kind = ir.FunctionType(ir.VoidType(), [_WORD.as_pointer(), _WORD, _WORD])
        self.function = ir.Function(self.module, kind, "pointwise")
        self.function.attributes.add("nounwind")
        self.b = b = ir.IRBuilder(self.function.append_basic_block())
        words, self.item, thread = self.function.args
        tiles, self.points, item_stride, thread_stride, self.slot_stride, constants, time, arrays, summary = (
            self._read(words, i) for i in range(9)
        )
        offset = b.add(b.mul(self.item, item_stride), b.mul(thread, thread_stride))
        self.tile, self.summary = b.gep(self._doubles(tiles), [offset]), self._doubles(summary)
        self.addresses, self.taken = b.inttoptr(arrays, _WORD.as_pointer()), 0
        self.values = {node: self._read(self._doubles(constants), i) for i, node in enumerate(numbers)}
        self.values[tree.symbol("t")] = self._read(self._doubles(time), 0)
        self.values |= {node: self._read(self._next_array(_WORD(0)), 0) for node in uniform}

    def compute(self, nodes: list[Node]) -> None:
        for node in nodes:
            if node not in self.values:
                self.values[node] = emit(self.b, node.head, [self.values[a] for a in node.arguments])

    def loop(self, code: Pointwise, zonal: list[Node], grids: list[Node], nodes: list[Node]) -> None:
        b = self.b
        self.values = values = {node: self._splat(value) for node, value in self.values.items()}
        size = b.mul(self.points, _WORD(LANES))
        count = max(len(code.slots), len(code.outputs))
        slots = [b.gep(self.tile, [b.mul(self.slot_stride, _WORD(i))]) for i in range(count)]
        rings = {node: self._next_array(_WORD(2 * LANES)) for node in zonal}
        sources = dict(zip(code.slots, slots, strict=False)) | {n: self._next_array(size) for n in grids}
        targets = [(node, self._next_array(size)) for node in code.kept]
        sources |= {node: self._next_array(size) for node in code.held}
        targets += [(node, self._next_array(size)) for node in code.stores]
        entry, body, done = b.block, self.function.append_basic_block(), self.function.append_basic_block()
        b.branch(body)

        b.position_at_end(body)
        starts = [_WORD(0), *(_VECTOR([REDUCTIONS[how]] * LANES) for how, _ in code.reductions)]
        at, *totals = carried = [b.phi(start.type) for start in starts]
        for arrays, offset in ((sources, at), (rings, b.and_(at, _WORD(LANES)))):
            values |= {node: b.load(self._vector_at(p, offset), align=8) for node, p in arrays.items()}
        self.compute(nodes)
        for node, target in [*zip(code.outputs, slots, strict=False), *targets]:
            b.store(values[node], self._vector_at(target, at), align=8)
        updated = [b.add(at, _WORD(LANES))]
        for (how, node), total in zip(code.reductions, totals, strict=True):
            updated.append(self._reduce(how, total, values[node]))
        for variable, start, update in zip(carried, starts, updated, strict=True):
            variable.add_incoming(start, entry)
            variable.add_incoming(update, b.block)
        b.cbranch(b.icmp_signed("<", updated[0], size), body, done)

        b.position_at_end(done)
        first = b.gep(self.summary, [b.mul(self.item, _WORD(len(totals) * LANES))])
        for i, value in enumerate(updated[1:]):
            b.store(value, self._vector_at(first, _WORD(i * LANES)), align=8)
        b.ret_void()

    def _reduce(self, how: str, total: Any, value: Any) -> Any:
        """NaN at any point is passed on."""
        return emit(self.b, "+" if how == "sum" else how, [total, value])

    def _next_array(self, size: Any) -> Any:
        """This tile's part of the next array in the list."""
        self.taken += 1
        start = self._doubles(self._read(self.addresses, self.taken - 1))
        return self.b.gep(start, [self.b.mul(self.item, size)])

    def _splat(self, value: Any) -> Any:
        single = self.b.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
        return self.b.shuffle_vector(single, single, ir.VectorType(_INDEX, LANES)(None))

    def _read(self, pointer: Any, index: int) -> Any:
        return self.b.load(self.b.gep(pointer, [_WORD(index)]))

    def _doubles(self, address: Any) -> Any:
        return self.b.inttoptr(address, _DOUBLE.as_pointer())

    def _vector_at(self, pointer: Any, offset: Any) -> Any:
        return self.b.bitcast(self.b.gep(pointer, [offset]), _VECTOR.as_pointer())
