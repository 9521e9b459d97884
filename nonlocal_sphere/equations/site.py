"""A set of points at which passes run: their kernels, and the functions of position that those read."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array, aligned, aligned_zeros
from nonlocal_sphere.equations.graph import COSECANT, Row
from nonlocal_sphere.equations.passes import Pass
from nonlocal_sphere.equations.setting import Setting, Weighted
from nonlocal_sphere.expressions.compiled import REDUCTIONS, PointwiseKernel
from nonlocal_sphere.expressions.real import sample
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import ONCE, Action, Task
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.transform.base import Workspace
from nonlocal_sphere.transform.grids import Grid


class Grids(NamedTuple):
    """The arrays of values that one evaluation reads and writes, in the order of the tiles."""

    held: Mapping[Node, Array]
    stores: Sequence[Array]


NO_GRIDS = Grids({}, ())
_RECORDS_KEPT = 6
"""The four of a cubic, one that a step passes, and what is constant."""


class _Blend:
    """The values of a map that follows records, in the order of the tiles."""

    def __init__(self, terms_at: Callable[[float], Iterable[Weighted]], places: tuple[Array, Array]) -> None:
        self._terms_at, self._places, self._time = terms_at, places, math.nan
        self.values, self._term = aligned_zeros(2, *np.broadcast(*places).shape)
        self._records: dict[int, Array] = {}

    def update(self, time: Array) -> None:
        if time[0] == self._time:
            return
        self.values[...] = 0
        for index, weight, values in self._terms_at(time.item(0)):
            tiled = self._records.pop(index, None)
            self._records[index] = tiled = values()[self._places] if tiled is None else tiled
            self.values += np.multiply(weight, tiled, out=self._term)
        while len(self._records) > _RECORDS_KEPT:
            del self._records[next(iter(self._records))]
        self._time = time[0]


class Site:
    def __init__(self, passes: Sequence[Pass], setting: Setting, grid: Grid, workspace: Workspace) -> None:
        self._setting, self._grid, self._workspace = setting, grid, workspace
        self._stored: dict[Node, Array] = {}
        self._kept = {node for p in passes for node in p.code.kept}
        self._moving: dict[Node, _Blend] = {}
        self._kernels = {
            p.code: PointwiseKernel(p.code, workspace, setting.constants, self._store) for p in passes
        }

    def actions(
        self, step: Pass, arrays: Callable[[list[Row]], list[Array]], time: Array, grids: Grids = NO_GRIDS
    ) -> list[Action]:
        """`arrays` says where rows are."""
        own = [*(grids.held[symbol] for symbol in step.code.held), *(grids.stores[i] for i in step.stores)]
        return [
            *(
                partial(self._moving[node].update, time)
                for node in (step.code.moving() if self._moving else ())
            ),
            *self._workspace.synthesis(arrays(step.synthesized)),
            self._kernels[step.code].task(time, arrays(step.uniform), own),
            *self._workspace.analysis(arrays(step.analyzed)),
        ]

    def reduction(self, step: Pass, results: Array) -> Task:
        """After the pass: put its reductions in their places, with sums as integrals over the unit sphere."""
        kinds = [[*REDUCTIONS].index(how) for how, _ in step.code.reductions]
        table, summary = (
            np.array([step.reductions, kinds], np.int64).T.copy(),
            self._kernels[step.code].summary,
        )
        function = numba_kernel("equations.monitor_kernels", "add_tiles")
        return Task(function, ONCE, results, table, len(table), summary, self._workspace.areas, len(summary))

    def _store(self, node: Node, is_zonal: bool) -> Array:
        if node not in self._stored:
            setting, grid, workspace = self._setting, self._grid, self._workspace
            places, tiles = (workspace.rings, workspace.longitudes), workspace.loop.items
            theta = grid.theta[workspace.rings]
            if node in self._kept:
                values = aligned_zeros(tiles, workspace.tiles.points, LANES)
            elif node.head in setting.moving:
                self._moving[node] = _Blend(setting.moving[node.head].on_grid(grid), places)
                values = self._moving[node].values
            elif is_zonal:
                ring_values = self._sample(node, theta, np.zeros(1), {}).reshape(tiles, -1, LANES)
                values = aligned(np.broadcast_to(ring_values, (tiles, 2, LANES)))
            else:
                maps = {name: setting.maps[name](grid)[places] for name in node.symbols & setting.maps.keys()}
                values = aligned(self._sample(node, theta, grid.phi_at(*places), maps))
            self._stored[node] = values
        return self._stored[node]

    def _sample(self, node: Node, theta: Array, phi: Array, maps: dict[str, Array]) -> Array:
        """The factor that a divergence brings stays out of any message."""
        factors = node.arguments if node.calls("*") and node.arguments[1] is COSECANT else [node]
        return reduce(np.multiply, (sample(f, self._setting.constants, theta, phi, maps) for f in factors))
