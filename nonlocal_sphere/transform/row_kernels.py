"""Sums of rows, one order at a time. `layout.py` describes rows and weights."""

from typing import Any

from nonlocal_sphere.native.arguments import Doubles, Ints
from nonlocal_sphere.native.kernel import doubles_at, inline, kernel
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.native.vectors import flush_subnormal, load, store, store_lane_sums, zeros
from nonlocal_sphere.transform.layout import Segments

LINE = 8 // LANES
"""Vectors in a cache line. Segments are whole lines."""


@inline
def weighted_sum(terms: Ints, count: int, i: int, shift: int) -> Any:
    total = zeros(LINE)
    for term in range(count):
        weights, row = doubles_at(terms[2 * term]), doubles_at(terms[2 * term + 1])
        total = total + load(weights + (i + shift), LINE) * load(row + i, LINE)
    return total


@kernel
def combine(order: int, _thread: int, segments: Segments, target: Doubles, terms: Ints, count: int) -> None:
    start, end = segments.offsets[order], segments.offsets[order + 1]
    shift = segments.starts[order] - start
    for i in range(start, end, 8):
        store(target + i, flush_subnormal(weighted_sum(terms, count, i, shift)))


@kernel
def inner(
    order: int, _thread: int, segments: Segments, sums: Doubles, stride: int, terms: Ints, count: int
) -> None:
    start, end = segments.offsets[order], segments.offsets[order + 1]
    shift = segments.starts[order] - start
    for term in range(count):
        weights = doubles_at(terms[3 * term])
        left, right = doubles_at(terms[3 * term + 1]), doubles_at(terms[3 * term + 2])
        total = zeros(1)
        for i in range(start, end, LANES):
            total = total + load(weights + (i + shift), 1) * load(left + i, 1) * load(right + i, 1)
        store_lane_sums(sums + (order * stride + term), total)


@inline
def padded_sum(order: int, segments: Segments, terms: Ints, count: int, scratch: Doubles) -> Doubles:
    """The order's segment of Σ weights × row, between zeros."""
    start, end = segments.offsets[order], segments.offsets[order + 1]
    shift, f = segments.starts[order] - start, scratch + (8 - start)
    for i in range(start, end, 8):
        store(f + i, weighted_sum(terms, count, i, shift))
    store(f + end, zeros(LINE))
    return f + start


@kernel
def turn(
    order: int,
    thread: int,
    segments: Segments,
    target: Doubles,
    terms: Ints,
    count: int,
    below: Doubles,
    above: Doubles,
    scratch: Doubles,
    stride: int,
) -> None:
    """Each pair (cosine, sine) of Σ weights × row becomes m (sine, −cosine). The signs fill a line each."""
    start, m = segments.offsets[order], segments.starts[order] / 2
    f = padded_sum(order, segments, terms, count, scratch + thread * stride)
    lower, upper = m * load(below, LINE), m * load(above, LINE)
    for i in range(0, segments.offsets[order + 1] - start, 8):
        store(target + (start + i), lower * load(f + (i - 1), LINE) + upper * load(f + (i + 1), LINE))


@kernel
def slope(
    order: int,
    thread: int,
    segments: Segments,
    target: Doubles,
    terms: Ints,
    count: int,
    roots: Doubles,
    below: Doubles,
    above: Doubles,
    scratch: Doubles,
    stride: int,
) -> None:
    """targetℓ = belowℓ √(ℓ² − m²) fℓ₋₁ + aboveℓ √((ℓ + 1)² − m²) fℓ₊₁, for f = Σ weights × row."""
    start, shift = segments.offsets[order], segments.starts[order]
    f, sums = padded_sum(order, segments, terms, count, scratch + thread * stride), roots + 2 * shift
    for i in range(0, segments.offsets[order + 1] - start, 8):
        lower = load(roots + i, LINE) * load(sums + i, LINE) * load(below + (i + shift), LINE)
        upper = load(roots + (i + 2), LINE) * load(sums + (i + 2), LINE) * load(above + (i + shift), LINE)
        store(target + (start + i), lower * load(f + (i - 2), LINE) + upper * load(f + (i + 2), LINE))


@kernel
def keep_even(order: int, _thread: int, segments: Segments, row: Doubles) -> None:
    for i in range(segments.offsets[order] + 2, segments.offsets[order + 1], 4):
        row[i] = row[i + 1] = 0.0


@kernel
def transfer(
    order: int,
    _thread: int,
    segments: Segments,
    others: Segments,
    ones: Doubles,
    target: Doubles,
    source: Doubles,
    target_stride: int,
    source_stride: int,
    rows: int,
) -> None:
    start, length = segments.offsets[order], segments.offsets[order + 1] - segments.offsets[order]
    first = shared = 0
    if order < others.count:
        first, shared = others.offsets[order], min(length, others.offsets[order + 1] - others.offsets[order])
    mask = ones + segments.starts[order]
    for row in range(rows):
        new, old = target + (row * target_stride + start), source + (row * source_stride + first)
        for i in range(0, shared, 8):
            store(new + i, load(mask + i, LINE) * load(old + i, LINE))
        for i in range(shared, length, 8):
            store(new + i, zeros(LINE))


@kernel
def power(
    row: int, _thread: int, segments: Segments, target: Doubles, size: int, rows: Doubles, stride: int
) -> None:
    sums, values = target + row * size, rows + row * stride
    for i in range(0, size, 8):
        store(sums + i, zeros(LINE))
    for order in range(segments.count):
        shift = segments.starts[order] - segments.offsets[order]
        for i in range(segments.offsets[order], segments.offsets[order + 1], 8):
            entries = load(values + i, LINE)
            store(sums + (i + shift), load(sums + (i + shift), LINE) + entries * entries)
