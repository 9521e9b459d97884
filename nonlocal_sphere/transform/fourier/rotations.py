"""The Givens rotations that lower the order of an expansion by two."""

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import Loop, Task, Team
from nonlocal_sphere.transform.fourier.tables import WIDTH, Rotations


def plan_rotations(degree: int) -> Rotations:
    """(aₖ, aₖ₊₂) ← (c aₖ + s aₖ₊₂, c aₖ₊₂ − s aₖ), with s² = (k+1)(k+2)/D and c² = (2m+2)(2k+2m+5)/D.

    Here D = (k+2m+3)(k+2m+4). Done for k = n − m − 2, ..., 0, after appending two zeros, these take the
    coefficients aₖ of the degrees m + 2 + k and order m + 2 to those of the degrees m + k and order m.
    """
    offsets, angles = np.zeros((degree + 1, 2), np.int64), np.zeros((degree * (degree - 1) // 2, 2))
    end = 0
    for m in range(degree - 1):
        evens, odds = (np.arange(parity, degree - m - 1, 2.0) for parity in (0, 1))
        k = np.concatenate([evens, odds])
        offsets[m] = end, end + len(evens)
        d, part = (k + 2 * m + 3) * (k + 2 * m + 4), angles[end : end + len(k)]
        part[:, 0], part[:, 1] = (2 * m + 2) * (2 * k + 2 * m + 5) / d, (k + 1) * (k + 2) / d
        end += len(k)
    return Rotations(offsets, np.sqrt(angles, out=angles))


def lowering_matrix(rotations: Rotations, order: int, parity: int, team: Team) -> Array:
    """Aᵢⱼ = ∫ P̃(μ + parity + 2i, μ) P̃(m + parity + 2j, m) dx, for m = order and μ = m mod 2.

    That is the product of all rotations from the order m down. Its columns are orthonormal.
    """
    degree = len(rotations.offsets) - 1
    columns = (degree - order - parity) // 2 + 1
    matrix = np.zeros((columns, columns + order // 2))
    scratch = aligned_zeros(team.threads, matrix.shape[1], WIDTH)
    function = numba_kernel("transform.fourier.rotation_kernels", "multiply_out")
    team.run(Task(function, Loop(-(-columns // WIDTH)), rotations, order, parity, matrix, columns, scratch))
    return matrix.T
