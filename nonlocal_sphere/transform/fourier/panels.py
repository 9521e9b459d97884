"""The panels of one degree, and the steps that work on them. `panel_kernels.py` has the layout."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import Addresses, Loop, Task
from nonlocal_sphere.transform.fourier.blocks import BlockMatrix
from nonlocal_sphere.transform.fourier.tables import WIDTH, BlockTable, PanelTable

Matrices = Mapping[tuple[int, int], BlockMatrix]
"""A matrix for each (order of the functions that it expands, parity of the rows)."""


class Panels:
    """Makes tasks over one loop. They pass a panel on in a thread's scratch, so run them as one program.

    `matrices` are all that will be applied. With a `spacing`, which must be a multiple of WIDTH, the base
    orders are its multiples and their successors. Without one they are 0 and 1.
    """

    def __init__(
        self, degree: int, threads: int, matrices: Iterable[BlockMatrix], spacing: int | None = None
    ) -> None:
        self._items = [
            (start + odd, (start - start % spacing if spacing else 0) + odd, parity)
            for start in reversed(range(0, degree + 1, WIDTH))
            for odd in (0, 1)
            for parity in (0, 1)
            if start + odd <= degree
        ]
        slots = max([degree // 2 + 1, *(matrix.slots for matrix in matrices)])
        scratch = aligned_zeros(threads, slots * WIDTH)
        self._table = PanelTable(degree, np.array(self._items, np.int64), scratch, slots * WIDTH)
        self._loop = Loop(len(self._items))

    def task(self, module: str, name: str, *arguments: Any) -> Task:
        """A kernel of this folder whose first argument is the table of panels."""
        return Task(numba_kernel(f"transform.fourier.{module}", name), self._loop, self._table, *arguments)

    def read(self, array: Array, rows: int) -> Task:
        """Fill the panels from the first rows of an array with 2n+1 columns."""
        return self.task("panel_kernels", "read", array, rows)

    def write(self, array: Array, rows: int) -> Task:
        return self.task("panel_kernels", "write", array, rows)

    def multiply(self, matrices: Matrices, *, at_base: bool = False, transposed: bool = False) -> Task:
        """Multiply by the matrix of order 0 or 1, or else by that of the base order if it has one."""
        numbers = {key: number for number, key in enumerate(matrices)}
        choices = [
            numbers.get((base if at_base else base % 2, parity), -1) for _, base, parity in self._items
        ]
        starts = np.cumsum([0, *(len(matrix.words) for matrix in matrices.values())])
        headers = [
            (*a.shape, a.slots, a.blocks, at) for a, at in zip(matrices.values(), starts, strict=False)
        ]
        table = BlockTable(
            np.array(choices, np.int64),
            np.array(headers, np.int64),
            np.concatenate([matrix.words for matrix in matrices.values()]),
            Addresses(matrix.entries for matrix in matrices.values()),
        )
        return self.task("block_kernels", "multiply_transposed" if transposed else "multiply", table)
