"""The butterfly factorization of Michielssen and Boag, from interpolative decompositions.

A block of the product of rotations has a rank that depends on its area alone. So each level halves the
blocks' rows, joins their columns in pairs, and keeps a skeleton of the joined columns from which the
others can be interpolated on those rows. What is left in the end is small and dense.
"""

import math
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.native.program import Team
from nonlocal_sphere.transform.fourier.blocks import BlockBuilder, BlockMatrix
from nonlocal_sphere.transform.fourier.decomposition import Interpolation, decompose

LEAF = 32
"""About how many rows the last blocks of a square matrix have, and how many columns the first."""


class _Block(NamedTuple):
    """On these rows, the block's share of the product is matrix[rows, columns] @ slots."""

    rows: range
    columns: Array
    slots: Array


def butterfly_matrix(matrix: Array, team: Team, leaf: int = LEAF) -> BlockMatrix:
    """A ≈ D T_L ⋯ T₁, for a matrix A with orthonormal columns, where L ≈ log₂(√(rows × columns)/leaf).

    Each T is made of 2^L interpolations, and D is block diagonal.
    """
    height, width = matrix.shape
    builder = BlockBuilder(height, width)
    levels = max(0, round(math.log2(math.sqrt(max(matrix.size, 1)) / leaf)))
    # Whole columns are orthogonal, so there is nothing to compress before the rows are first halved.
    groups = np.array_split(np.arange(width), 2**levels)
    bands = [[_Block(range(height), columns, builder.inputs[columns]) for columns in groups]]
    for level in range(1, levels + 1):
        joined = [block for band in bands for block in _halve_and_join(band)]
        results = decompose(matrix, [(block.rows, block.columns) for block in joined], team)
        blocks = [_interpolate(builder, *pair) for pair in zip(joined, results, strict=True)]
        count = 2 ** (levels - level)
        bands = [blocks[first : first + count] for first in range(0, len(blocks), count)]
    for ((rows, columns, slots),) in bands:
        part = np.s_[rows.start : rows.stop]
        builder.add(builder.outputs[part], matrix[part, columns], slots)
    return builder.finish()


def _halve_and_join(band: list[_Block]) -> list[_Block]:
    """The blocks of the upper half of a band of rows, then those of the lower half."""
    rows = band[0].rows
    return [
        _Block(half, np.append(left.columns, right.columns), np.append(left.slots, right.slots))
        for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :])
        for left, right in zip(band[::2], band[1::2], strict=True)
    ]


def _interpolate(builder: BlockBuilder, block: _Block, interpolation: Interpolation) -> _Block:
    """Move the weight of the block's other columns to its skeleton."""
    skeleton, others, weights = interpolation
    if not len(others):
        return block
    order = np.argsort(block.columns)
    kept, dropped = (
        block.slots[order[np.searchsorted(block.columns, columns, sorter=order)]]
        for columns in (skeleton, others)
    )
    slots = builder.new_slots(len(skeleton))
    builder.add(slots, weights, dropped, copies=kept)
    return _Block(block.rows, skeleton, slots)
