"""Block matrices: the one form in which the multipole method and the butterfly are applied.

A block matrix is a list of small dense products between slots, done in order:

    slot[targets] += entries @ slot[sources] + slot[copies]

The input is in the first slots, and all others start from zero. The transpose is the same list, done
backwards with each block transposed. Every sum has a fixed order, which BLAS would not promise.
"""

from dataclasses import dataclass

import numpy as np

from nonlocal_sphere.arrays import Array

_NO_SLOTS = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """A finished block matrix. `block_kernels.py` draws the arrays."""

    shape: tuple[int, int]
    slots: int
    blocks: int
    words: Array
    entries: Array
    """Each costs one multiply-add for each column that the matrix is applied to."""

    @property
    def nbytes(self) -> int:
        return self.words.nbytes + self.entries.nbytes


class BlockBuilder:
    """Collects the blocks of a matrix of the shape (rows, columns)."""

    def __init__(self, rows: int, columns: int) -> None:
        self._slots = 0
        self._blocks: list[tuple[Array, Array]] = []
        self.inputs, self.outputs = self.new_slots(columns), self.new_slots(rows)

    def new_slots(self, count: int) -> Array:
        self._slots += count
        return np.arange(self._slots - count, self._slots)

    def add(self, targets: Array, entries: Array, sources: Array, copies: Array = _NO_SLOTS) -> None:
        """Append a block. It must come after all blocks that add to the slots it reads."""
        # The kernels check no bounds.
        assert entries.shape == (len(targets), len(sources)) and len(copies) in (0, len(targets))
        if entries.size or copies.size:
            self._blocks.append((entries, np.concatenate([targets, copies, sources])))

    def finish(self) -> BlockMatrix:
        table, word, entry = [], 5 * len(self._blocks), 0
        for entries, slots in self._blocks:
            table += [*entries.shape, len(slots) - sum(entries.shape), word, entry]
            word, entry = word + len(slots), entry + entries.size
        return BlockMatrix(
            (len(self.outputs), len(self.inputs)),
            self._slots,
            len(self._blocks),
            np.concatenate([np.array(table, np.int64), *(slots for _, slots in self._blocks)]),
            np.concatenate([np.zeros(0), *(entries.ravel() for entries, _ in self._blocks)]),
        )
