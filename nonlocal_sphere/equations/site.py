"""A set of points at which passes run: their kernels, and the functions of position that those read."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array, aligned, aligned_zeros
from nonlocal_sphere.equations.graph import COSECANT, Row
from nonlocal_sphere.equations.passes import Pass
from nonlocal_sphere.equations.setting import Setting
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


class Site:
    def __init__(self, passes: Sequence[Pass], setting: Setting, grid: Grid, workspace: Workspace) -> None:
        self._setting, self._grid, self._workspace = setting, grid, workspace
        self._stored: dict[Node, Array] = {}
        self._kept = {node for p in passes for node in p.code.kept}
        self._kernels = {
            p.code: PointwiseKernel(p.code, workspace, setting.constants, self._store) for p in passes
        }

    def actions(
        self, step: Pass, arrays: Callable[[list[Row]], list[Array]], time: Array, grids: Grids = NO_GRIDS
    ) -> list[Action]:
        """`arrays` says where rows are."""
        own = [*(grids.held[symbol] for symbol in step.code.held), *(grids.stores[i] for i in step.stores)]
        return [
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
