"""Alpert and Rokhlin's fast multipole method for the Legendre–Chebyshev connections.

The indices are cut into boxes, which double in width from level to level. Between two boxes with at
least one other between them, the matrix is smooth, and is replaced by its polynomial interpolant at
Chebyshev nodes in both. The cost is O(n) for each column.
"""

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.transform.fourier.blocks import BlockBuilder, BlockMatrix
from nonlocal_sphere.transform.fourier.chebyshev import Connection

LEAF = 32
"""Indices in the narrowest boxes. At least 16, for the connections to be smooth beyond the next box."""

_TERMS = 20
"""Nodes in a box. The interpolation error falls as (3 + √8)^−terms."""

_NODES = (1 - np.cos((np.arange(_TERMS) + 0.5) * np.pi / _TERMS)) / 2
_STRIP = 8


def multipole_matrix(connection: Connection, length: int, parity: int, leaf: int = LEAF) -> BlockMatrix:
    """The connection between the coefficients k = parity, parity + 2, ... below `length`.

    With a leaf as wide as the matrix, this is the dense triangular product.
    """
    k = np.arange(parity, length, 2.0)
    builder = BlockBuilder(len(k), len(k))
    _add_near_field(builder, connection, k, parity, leaf)
    if len(k) > 2 * leaf:
        _add_far_field(builder, connection, k, parity, leaf)
    return builder.finish()


def _add_near_field(builder: BlockBuilder, connection: Connection, k: Array, parity: int, leaf: int) -> None:
    """The exact entries within a box and towards the next, in strips that start at the diagonal."""
    size = len(k)
    left, right = connection.left(k), connection.right(k)
    toeplitz = connection.toeplitz(np.arange(size, dtype=float))
    hankel = connection.hankel(np.arange(2.0 * size) + parity)
    for box in range(0, size, leaf):
        for first in range(box, min(box + leaf, size), _STRIP):
            rows = np.arange(first, min(first + _STRIP, box + leaf, size))
            i, j = rows[:, None], np.arange(first, min(box + 2 * leaf, size))
            entries = np.triu(left[i] * toeplitz[j - i] * hankel[j + i] * right[j])
            builder.add(builder.outputs[rows], entries, builder.inputs[j])


def _add_far_field(builder: BlockBuilder, connection: Connection, k: Array, parity: int, leaf: int) -> None:
    """Gather moments up the tree, pass them across as values at the nodes, and interpolate down it.

    Box b of a width spans [b width − ½, (b+1) width − ½]. The matrix is upper triangular, so a level's
    first two boxes need no moments and its last two no values.
    """
    counts = [-(-len(k) // leaf)]
    while counts[-1] > 4:
        counts.append(-(-counts[-1] // 2))
    moments = [{box: builder.new_slots(_TERMS) for box in range(2, count)} for count in counts]
    values = [{box: builder.new_slots(_TERMS) for box in range(count - 2)} for count in counts]
    at_indices = _lagrange((np.arange(leaf) + 0.5) / leaf)
    at_halves = [_lagrange((half + _NODES) / 2) for half in (0, 1)]

    for box, slots in moments[0].items():
        part = np.s_[box * leaf : (box + 1) * leaf]
        builder.add(slots, at_indices[: len(k[part])].T * connection.right(k[part]), builder.inputs[part])
    for level in range(1, len(counts)):
        for child, slots in moments[level - 1].items():
            if child // 2 in moments[level]:
                builder.add(moments[level][child // 2], at_halves[child % 2].T, slots)

    for level in reversed(range(len(counts))):
        width = leaf << level
        for box, slots in values[level].items():
            if level + 1 < len(counts) and box // 2 in values[level + 1]:
                builder.add(slots, at_halves[box % 2], values[level + 1][box // 2])
            # The boxes that are apart from this one, but whose parents are not apart from its parent.
            for other in range(box + 2, min(box + 4 - box % 2, counts[level])):
                differences = width * (other - box + (_NODES - _NODES[:, None]))
                sums = width * (other + box + (_NODES + _NODES[:, None])) - 1 + parity
                entries = connection.toeplitz(differences) * connection.hankel(sums)
                builder.add(slots, entries, moments[level][other])

    for box, slots in values[0].items():
        part = np.s_[box * leaf : (box + 1) * leaf]
        builder.add(builder.outputs[part], connection.left(k[part])[:, None] * at_indices, slots)


def _lagrange(points: Array) -> Array:
    """The nodes' Lagrange polynomials at points of [0, 1], as [point][node]."""
    same = np.eye(_TERMS, dtype=bool)
    factors = (points[:, None, None] - _NODES) / np.where(same, 1, _NODES[:, None] - _NODES)
    return np.where(same, 1, factors).prod(axis=2)
