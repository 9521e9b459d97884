"""Sums of rows, one order at a time. `layout.py` describes rows and weights."""

from nonlocal_sphere.native.arguments import Doubles, Ints
from nonlocal_sphere.native.kernel import doubles_at, kernel
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.native.vectors import flush_subnormal, load, store, store_lane_sums, zeros
from nonlocal_sphere.transform.layout import Segments

LINE = 8 // LANES
"""Vectors in a cache line. Segments are whole lines."""


@kernel
def combine(order: int, _thread: int, segments: Segments, target: Doubles, terms: Ints, count: int) -> None:
    start, end = segments.offsets[order], segments.offsets[order + 1]
    shift = 2 * order * segments.order_step - start
    for i in range(start, end, 8):
        total = zeros(LINE)
        for term in range(count):
            weights, row = doubles_at(terms[2 * term]), doubles_at(terms[2 * term + 1])
            total = total + load(weights + (i + shift), LINE) * load(row + i, LINE)
        store(target + i, flush_subnormal(total))


@kernel
def inner(
    order: int, _thread: int, segments: Segments, sums: Doubles, stride: int, terms: Ints, count: int
) -> None:
    start, end = segments.offsets[order], segments.offsets[order + 1]
    shift = 2 * order * segments.order_step - start
    for term in range(count):
        weights = doubles_at(terms[3 * term])
        left, right = doubles_at(terms[3 * term + 1]), doubles_at(terms[3 * term + 2])
        total = zeros(1)
        for i in range(start, end, LANES):
            total = total + load(weights + (i + shift), 1) * load(left + i, 1) * load(right + i, 1)
        store_lane_sums(sums + (order * stride + term), total)
