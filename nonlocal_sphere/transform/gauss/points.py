"""The sets of points at which a nodal state is held, each with its synthesis."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nonlocal_sphere.arrays import Array, aligned, aligned_zeros
from nonlocal_sphere.native.arguments import Tiles
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import Action, Loop, Task, Team
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.transform.base import Workspace
from nonlocal_sphere.transform.evaluate import harmonics_at
from nonlocal_sphere.transform.gauss.fft import plan_fft
from nonlocal_sphere.transform.gauss.legendre import LegendrePlan
from nonlocal_sphere.transform.gauss.tables import Rings
from nonlocal_sphere.transform.gauss.transform import GaussTransform
from nonlocal_sphere.transform.grids import Grid, Scattered, uniform_grid
from nonlocal_sphere.transform.layout import Layout

_KERNELS = "transform.gauss.sampling_kernels"


class Points(ABC):
    """Their values are held in the order of the workspace's tiles, and under a symmetry for one sector."""

    grid: Grid

    @abstractmethod
    def workspace(self, slots: int) -> Workspace: ...

    @property
    def size(self) -> int:
        """The count of the values that are held. Spare lanes repeat others."""
        return np.broadcast(*self._places).size

    def tiled(self, values: Array) -> Array:
        """From the shape of the grid, or of its first sector."""
        return values[self._places].ravel()

    def untiled(self, held: Array) -> Array:
        return np.tile(self.sector(held), self.grid.shape[1] // self.sector_shape[1])

    @property
    def sector_shape(self) -> tuple[int, int]:
        return self.grid.shape[0], self._places[1].size

    def sector(self, held: Array) -> Array:
        """The first longitudes of the grid, which the others repeat."""
        sector = np.empty(self.sector_shape)
        sector[self._places] = held.reshape(np.broadcast(*self._places).shape)
        return sector

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        workspace = self.workspace(1)
        return workspace.rings, workspace.longitudes


class Nodes(GaussTransform, Points):
    """The points of the quadrature, which alone are analyzed."""

    def workspace(self, slots: int) -> Workspace:
        return _with_one_equator(super().workspace(slots), self.legendre)


class OutputGrid(Points):
    """The uniform grid of the snapshots."""

    def __init__(self, layout: Layout, shape: tuple[int, int], team: Team) -> None:
        (nlat, nlon), order_step = shape, layout.symmetry.longitude
        self.grid, self._threads = uniform_grid(nlat, nlon), team.threads
        self.grid.theta[nlat // 2 : (nlat + 1) // 2] = np.pi / 2
        self._legendre = legendre = LegendrePlan(layout, self.grid.theta[: (nlat + 1) // 2], team)
        sectors = math.gcd(nlon, order_step)
        length = nlon // sectors
        self._step = order_step // sectors % length
        passes, twiddles, self._longitudes = plan_fft(length)
        areas = aligned(np.ones(legendre.cosines.shape))
        self._rings = Rings(
            length, len(passes), passes, twiddles, legendre.cosines, areas, legendre.table.reach
        )

    def workspace(self, slots: int) -> Workspace:
        legendre, plan, step = self._legendre, self._rings, self._step
        values = aligned_zeros(self._threads, slots + 1, plan.length + 1, 2, LANES)
        tiles = Tiles(values, 2 * plan.length, 0, values[0].size, values[0, 0].size)
        fourier, loop = legendre.fourier(slots), Loop(len(legendre.rings))

        def synthesis(rows: Sequence[Array]) -> list[Action]:
            function = numba_kernel(_KERNELS, "synthesize")
            views = (legendre.view(fourier, i) for i in range(len(rows)))
            ffts = (Task(function, loop, plan, view, tiles, i, slots, step) for i, view in enumerate(views))
            return [*legendre.tasks("synthesize", rows, fourier), *ffts]

        rings = np.stack([legendre.rings, len(self.grid.theta) - 1 - legendre.rings], axis=1)[:, None]
        longitudes = self._longitudes[:, None, None]
        workspace = Workspace(loop, tiles, rings, longitudes, plan.areas, synthesis, _no_analysis)
        return _with_one_equator(workspace, legendre)


class Probes(Points):
    """A few scattered points. A value there is the inner product of a row with that of the harmonics."""

    def __init__(self, layout: Layout, grid: Scattered, team: Team) -> None:
        self.grid, self._layout = grid, layout
        places = zip(grid.theta, grid.offsets, strict=True)
        self._harmonics = [harmonics_at(layout, theta, phi, team) for theta, phi in places]

    def workspace(self, slots: int) -> Workspace:
        layout, harmonics, count = self._layout, self._harmonics, len(self._harmonics)
        loop, ones = Loop(-(-count // LANES)), layout.weights(1.0, whole=True)
        values, sums = aligned_zeros(slots, loop.items * LANES), np.zeros((slots, layout.loop.items, count))

        def synthesis(rows: Sequence[Array]) -> list[Action]:
            add = numba_kernel(_KERNELS, "add_points")
            return [
                *(layout.inner(sums[i], [(ones, row, at) for at in harmonics]) for i, row in enumerate(rows)),
                *(Task(add, loop, values[i], sums[i], *sums[i].shape) for i in range(len(rows))),
            ]

        rings = np.minimum(np.arange(values.shape[1]), count - 1).reshape(-1, 1, LANES)
        tiles, areas = Tiles(values, 1, LANES, 0, values.shape[1]), np.ones((loop.items, LANES))
        return Workspace(loop, tiles, rings, np.zeros((1, 1), int), areas, synthesis, _no_analysis)


def _no_analysis(_rows: Sequence[Array]) -> list[Action]:
    return []


def _with_one_equator(workspace: Workspace, legendre: LegendrePlan) -> Workspace:
    if legendre.cosines.all():
        return workspace
    function, arguments = numba_kernel(_KERNELS, "copy_equator"), (legendre.cosines, workspace.tiles)

    def synthesis(rows: Sequence[Array]) -> list[Action]:
        copies = (Task(function, workspace.loop, arguments, slot) for slot in range(len(rows)))
        return [*workspace.synthesis(rows), *copies]

    return replace(workspace, synthesis=synthesis)
