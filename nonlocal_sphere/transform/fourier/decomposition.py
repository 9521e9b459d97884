"""Interpolative decompositions of many submatrices at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import Loop, Task, Team
from nonlocal_sphere.transform.fourier.tables import WIDTH, Decompositions


class Interpolation(NamedTuple):
    """A[rows, others] ≈ A[rows, skeleton] @ weights."""

    skeleton: Array
    others: Array
    weights: Array


def decompose(matrix: Array, parts: Sequence[tuple[range, Array]], team: Team) -> list[Interpolation]:
    """A P = Q [R₁₁ R₁₂] and weights = R₁₁⁻¹R₁₂, for each submatrix A given by its (rows, column numbers).

    The tolerance is absolute, and suits a matrix with orthonormal columns. LAPACK is not used, because
    its rounding, and with that its pivots, can change with the number of threads.
    """
    counts = np.array([len(columns) for _, columns in parts])
    starts, places = np.cumsum(counts) - counts, np.cumsum(counts**2) - counts**2
    heights = [len(rows) for rows, _ in parts]
    jobs = np.column_stack([[rows.start for rows, _ in parts], heights, starts, counts, places])
    table = Decompositions(
        jobs,
        np.concatenate([columns for _, columns in parts]),
        np.zeros(len(parts), np.int64),
        np.zeros((counts**2).sum()),
    )
    scratch = aligned_zeros(team.threads, counts.max() * (max(heights) // WIDTH + 2) * WIDTH)
    function = numba_kernel("transform.fourier.decomposition_kernels", "decompose")
    arguments = table, np.ascontiguousarray(matrix.T), len(matrix), scratch, scratch.shape[1]
    team.run(Task(function, Loop(len(parts)), arguments))

    results = []
    for start, count, place, rank in zip(starts, counts, places, table.ranks, strict=True):
        columns = table.columns[start : start + count]
        weights = table.weights[place : place + rank * count].reshape(rank, count)[:, rank:]
        results.append(Interpolation(columns[:rank], columns[rank:], weights.copy()))
    return results
