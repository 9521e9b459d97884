"""Means and sums of squared deviations over consecutive members, merged in one fixed tree.

Two groups of m and n members, whose means differ by δ, have together the mean x̄₁ + δ n/(m + n) and the sum
of squares S₁ + S₂ + |δ|² mn/(m + n). See Chan, Golub and LeVeque, Algorithms for computing the sample
variance, Amer. Statist. 37 (1983).

Rounding depends on the order of merging, so there is one order. Within each block of 64 members it is a
binary tree, and the blocks are added one after another. Whoever computes a node of that tree gets the same
bits, and at most eight nodes wait to be merged.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array

BLOCK = 64
MOST_NAMED = 10
VALUES, SERIES, COLUMN = "values", "series", "column"
"""The kinds of quantity: a field on the output grid, its coefficients, and a column of the diagnostics."""

Key = tuple[str, str]
"""The kind of a quantity, and its name."""


@dataclass
class Statistics:
    """The statistics of some consecutive members.

    Each array has time as its first axis. A member that has ended keeps its last state from then on, so the
    last entry of an array stands for all later times too.
    """

    members: range
    rows: list[dict[str, Array]]
    """Pieces of a table that has a row for each member."""
    count: int = 0
    """How many did not fail. Only those are in the means."""
    means: dict[Key, Array] = field(default_factory=dict)
    squares: dict[Key, Array] = field(default_factory=dict)
    """None are kept of coefficients, or of a single member."""
    notices: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each code: the `count` of members that gave it, and the first one's `member`, `text` and `data`."""
    errors: list[tuple[int, str, str]] = field(default_factory=list)
    """The first few members that failed or fell short, each with its cause and its message."""

    def table(self) -> dict[str, Array]:
        """Return the rows as one table. A number that a member does not have is NaN."""
        names = dict.fromkeys(name for piece in self.rows for name in piece)
        return {
            name: np.concatenate([p.get(name, np.full(len(p["member"]), np.nan)) for p in self.rows])
            for name in names
        }

    def variance(self, key: Key) -> Array:
        """Return the unbiased estimate, which is NaN if there is only one member."""
        if self.count < 2:
            return np.full(self.means[key].shape, np.nan)
        return self.squares[key] / (self.count - 1)


def merged(early: Statistics, late: Statistics) -> Statistics:
    count, members = early.count + late.count, range(early.members.start, late.members.stop)
    either = early if early.count else late
    both = Statistics(members, [*early.rows, *late.rows], count, dict(either.means), dict(either.squares))
    both.errors = [*early.errors, *late.errors][:MOST_NAMED]
    for code, notice in [*early.notices.items(), *late.notices.items()]:
        first = both.notices.get(code, notice | {"count": 0})
        both.notices[code] = first | {"count": first["count"] + notice["count"]}
    with np.errstate(all="ignore"):
        for key in early.means if early.count and late.count else ():
            shape = tuple(map(max, early.means[key].shape, late.means[key].shape))
            mean = _padded(early.means[key], shape)
            change = _padded(late.means[key], shape) - mean
            both.means[key] = mean + change * (late.count / count)
            if key[0] != SERIES:
                between = (change * change.conj()).real * (early.count * late.count / count)
                within = (_padded(part.squares[key], shape) for part in (early, late) if part.count > 1)
                both.squares[key] = sum(within, between)
    return both


def _padded(array: Array, shape: tuple[int, ...]) -> Array:
    """Repeat the last time, and give coefficients of a lower degree zeros for the higher ones."""
    if array.shape[1:] != shape[1:]:
        array = np.pad(
            array, [(0, 0), *((0, new - old) for new, old in zip(shape[1:], array.shape[1:], strict=True))]
        )
    return array if len(array) == shape[0] else array.take(np.arange(shape[0]), axis=0, mode="clip")


def are_siblings(early: range, late: range) -> bool:
    """Say whether these two nodes of the tree make up another."""
    if early.stop != late.start:
        return False
    if len(late) == BLOCK:
        return early.start == 0
    return len(early) == len(late) and early.start % (2 * len(late)) == 0


def push(stack: list[Statistics], node: Statistics) -> None:
    """Add a later node, and merge all that can be."""
    while stack and are_siblings(stack[-1].members, node.members):
        node = merged(stack.pop(), node)
    stack.append(node)


def uncovered(members: range, nodes: list[range], longest: int) -> list[range]:
    """Return the members that are in none of these sorted nodes, as nodes of at most this power of 2."""
    found, start = [], members.start
    for node in [*nodes, range(members.stop, members.stop)]:
        while start < (stop := min(node.start, members.stop)):
            size = longest
            while start % size or start + size > stop:
                size //= 2
            found.append(range(start, start + size))
            start += size
        start = max(start, node.stop)
    return found
