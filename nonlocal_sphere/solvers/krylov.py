"""GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986), with each iteration one compiled program.

At a low degree a product takes some tens of microseconds, and SciPy's solvers spend several times that
between products. Their sums also depend on the threads of the BLAS, so a resumed run could differ.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import ONCE, Action, Loop, Task, Team
from nonlocal_sphere.solvers.krylov_tables import GRAIN, LENGTH, RESIDUAL, Arnoldi

_CHUNK = 1024
"""A chunk of the image stays in the first cache while the basis streams past it."""
_STAGNANT = 0.9
"""A cycle that leaves this share of the residual is not worth another."""


class Solved(NamedTuple):
    solution: Array
    """It lasts until the next solve."""
    residual: float
    products: int


class Gmres:
    """`operator(argument, image)` gives the actions for image = A argument. It restarts after `most` vectors.

    Norms are taken in `units`. A tolerance below about 10⁻⁶ needs the basis orthogonalized twice.
    """

    def __init__(
        self,
        size: int,
        operator: Callable[[Array, Array], Sequence[Action]],
        team: Team,
        most: int,
        is_precise: bool = False,
    ) -> None:
        padded = -(-size // GRAIN) * GRAIN
        loop, self._size = Loop(-(-padded // _CHUNK)), size
        argument, image, units, weights, self._solution = aligned_zeros(5, padded)
        units[:] = weights[:] = 1
        vectors = argument, image, units, weights, aligned_zeros(most, padded)
        small = (
            aligned_zeros(loop.items, most, 8),
            np.zeros(most),
            np.zeros((most, most)),
            *np.zeros((2, 2 * most)),
        )
        self._a = a = Arnoldi(
            padded, _CHUNK, loop.items, most, np.zeros(1, np.int64), np.zeros(2), *vectors, *small
        )

        def task(name: str, over: Loop, *more: Array) -> Task:
            return Task(numba_kernel("solvers.krylov_kernels", name), over, a, more)

        product = operator(argument[:size], image[:size])
        sweep = [task("project", loop), task("add_projections", ONCE), task("subtract", loop)] * (
            1 + is_precise
        )
        self._iterate = team.program(
            [task("extend", loop), *product, task("weigh", loop), *sweep, task("rotate", ONCE)]
        )
        self._assemble = team.program([task("substitute", ONCE), task("assemble", loop, self._solution)])
        self._multiply = team.program(product)

    def set_units(self, units: Array) -> None:
        self._a.units[: self._size] = units
        np.reciprocal(self._a.units, out=self._a.weights)

    def solve(self, b: Array, relative: float, absolute: float = 0.0, cycles: int = 1) -> Solved:
        """It ends when ‖b − A x‖ is within the larger of the two tolerances, after one product at least."""
        a, size, products, goal, last = self._a, self._size, 0, 0.0, math.inf
        self._solution[:] = a.image[:] = 0
        for cycle in range(cycles):
            if cycle:
                self._multiply()
            with np.errstate(all="ignore"):
                a.image[:size] = (b - a.image[:size]) * a.weights[:size]
                residual = math.sqrt(np.einsum("i,i", a.image, a.image))
            goal, products = goal or max(relative * residual, absolute), products + bool(cycle)
            if not 0 < residual < _STAGNANT * last:
                break
            a.count[0], a.triangle[...], a.numbers[:], last = 0, 0, residual, residual
            for _ in range(a.most):
                self._iterate()
                if not (residual := abs(a.numbers.item(RESIDUAL))) > goal or not a.numbers.item(LENGTH):
                    break
            products += a.count.item()
            self._assemble()
            if not residual > goal:
                break
        return Solved(self._solution[:size], residual, products)
