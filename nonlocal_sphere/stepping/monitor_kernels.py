"""Adds up the partial results of a step in a fixed order, whichever threads made them.

sums       [order][‖u‖² and its tail for each part, then the energy's quadratic terms]
summary    [tile][the energy density's sum, then each part's least and greatest][lane]
"""

from nonlocal_sphere.native.arguments import Doubles, Ints
from nonlocal_sphere.native.kernel import doubles_at, inline, kernel
from nonlocal_sphere.native.target import LANES


@inline
def column_sum(sums: Doubles, orders: int, stride: int) -> float:
    total = 0.0
    for order in range(orders):
        total += sums[order * stride]
    return total


@kernel
def take_reading(
    _item: int,
    _thread: int,
    reading: Doubles,
    parts: int,
    rows: Ints,
    sums: Doubles,
    orders: int,
    stride: int,
    columns: int,
    summary: Doubles,
    areas: Doubles,
    tiles: int,
) -> None:
    size = (1 + 2 * parts) * LANES
    energy = 0.0
    for tile in range(tiles):
        for lane in range(LANES):
            energy += areas[tile * LANES + lane] * summary[tile * size + lane]
    for column in range(2 * parts, columns):
        energy += column_sum(sums + column, orders, stride)
    reading[0] = energy
    for part in range(parts):
        extremes, entry = summary + (1 + 2 * part) * LANES, reading + (1 + 5 * part)
        least, greatest = extremes[0], extremes[LANES]
        for tile in range(tiles):
            for lane in range(tile * size, tile * size + LANES):
                least, greatest = min(least, extremes[lane]), max(greatest, extremes[lane + LANES])
        entry[0], entry[3], entry[4] = doubles_at(rows[part])[0], least, greatest
        entry[1] = column_sum(sums + 2 * part, orders, stride)
        entry[2] = column_sum(sums + (2 * part + 1), orders, stride)
