"""Interpolative decompositions, by modified Gram–Schmidt with column pivoting. See `decomposition.py`.

matrix    [column][row]
jobs      [job][first row, rows, first of its columns, columns, first of its weights]
columns   each job's column numbers, which end up with the skeleton first
weights   for each job, [column][column]: R, scaled to a unit diagonal; in the end, R₁₁⁻¹R₁₂ for R₁₂
scratch   [thread][column][row]    what is left of each column, padded with zeros to whole WIDTHs,
                                   and after them its squared norm
"""

from nonlocal_sphere.native.arguments import Doubles
from nonlocal_sphere.native.kernel import inline, kernel
from nonlocal_sphere.native.vectors import load, split, store, store_lane_sums, zeros
from nonlocal_sphere.transform.fourier.tables import ROW, WIDTH, Decompositions

TOLERANCE = 4e-15
"""The largest 2-norm of what a skeleton may miss of a column. A whole column has the norm 1."""


@inline
def store_inner(result: Doubles, x: Doubles, y: Doubles, length: int) -> None:
    total = zeros(ROW)
    for i in range(0, length, WIDTH):
        total = total + load(x + i, ROW) * load(y + i, ROW)
    left, right = split(total, 1)
    store_lane_sums(result, left + right)


@inline
def swap(x: Doubles, y: Doubles, count: int, stride: int) -> None:
    for i in range(count):
        x[i * stride], y[i * stride] = y[i * stride], x[i * stride]


@inline
def eliminate(rest: Doubles, length: int, stride: int, count: int, step: int, r: Doubles) -> None:
    """Take the direction of column `step` out of the later ones, and put that row of R in r."""
    pivot = rest + step * stride
    for j in range(step + 1, count):
        column = rest + j * stride
        store_inner(r + j, pivot, column, length)
        share = r[j] = r[j] / pivot[length]
        for i in range(0, length, WIDTH):
            store(column + i, load(column + i, ROW) - share * load(pivot + i, ROW))
        store_inner(column + length, column, column, length)


@inline
def substitute_back(r: Doubles, rank: int, count: int) -> None:
    for i in range(rank - 1, -1, -1):
        row = r + i * count
        for later in range(i + 1, rank):
            share, solved = row[later], r + later * count
            for j in range(rank, count):
                row[j] -= share * solved[j]


@kernel
def decompose(
    item: int, thread: int, table: Decompositions, matrix: Doubles, height: int, scratch: Doubles, room: int
) -> None:
    job, rest = table.jobs + 5 * item, scratch + thread * room
    rows, columns, count, r = job[1], table.columns + job[2], job[3], table.weights + job[4]
    length = -(-rows // WIDTH) * WIDTH
    stride = length + WIDTH
    for j in range(count):
        column, source = rest + j * stride, matrix + (columns[j] * height + job[0])
        for i in range(length):
            column[i] = source[i] if i < rows else 0.0
        store_inner(column + length, column, column, length)
    rank = 0
    while rank < min(rows, count):
        best = rank
        for j in range(rank + 1, count):
            if rest[j * stride + length] > rest[best * stride + length]:
                best = j
        if rest[best * stride + length] <= TOLERANCE**2:
            break
        columns[rank], columns[best] = columns[best], columns[rank]
        swap(rest + rank * stride, rest + best * stride, length + 1, 1)
        swap(r + rank, r + best, rank, count)
        eliminate(rest, length, stride, count, rank, r + rank * count)
        rank += 1
    substitute_back(r, rank, count)
    table.ranks[item] = rank
