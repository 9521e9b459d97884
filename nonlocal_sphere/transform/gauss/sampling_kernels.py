"""The Fourier stage of a synthesis on rings of any length. `fft_kernels.py` has the layout.

Orders beyond half of the length fold back. A prime p above 5 takes the pairs xₖ ± xₚ₋ₖ through the sums of
the definition, which cost p/2 multiplications for each real value (Singleton, IEEE Trans. Audio
Electroacoust. 17, 1969).
"""

from typing import Any

from nonlocal_sphere.native.arguments import Doubles, Ints, Tiles
from nonlocal_sphere.native.kernel import inline, kernel
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.native.vectors import join, load, split, store, twiddle, zeros
from nonlocal_sphere.transform.gauss.fft_kernels import (
    POINT,
    find_tile,
    frequencies,
    plus_minus_i,
    synthesis_pass,
)
from nonlocal_sphere.transform.gauss.tables import Fourier, Rings


@inline
def put_pair(first: Doubles, stride: int, prime: int, q: int, pair: Any, factors: Doubles, j: int) -> None:
    """The results q and p − q of the j-th transform of a group."""
    low, high = pair
    if j:
        low = split(twiddle(join((low, low)), factors + 2 * (q - 1)), 2)[1]
        high = split(twiddle(join((high, high)), factors + 2 * (prime - q - 1)), 2)[1]
    store(first + q * stride, low)
    store(first + (prime - q) * stride, high)


@inline
def prime_dft(
    first: Doubles, stride: int, prime: int, roots: Doubles, factors: Doubles, j: int, pairs: Doubles
) -> None:
    half = prime // 2
    total = start = load(first, 2)
    for k in range(half):
        a, b = load(first + (k + 1) * stride, 2), load(first + (prime - k - 1) * stride, 2)
        store(pairs + 2 * k * POINT, join((a + b, a - b)))
        total = total + (a + b)
    store(first, total)
    for q in range(1, half + 1, 2):  # Two at once share their loads.
        cosines = next_cosines = start
        sines = next_sines = zeros(2)
        power = next_power = 0
        for k in range(half):
            power += q - prime * (power + q >= prime)
            next_power += q + 1 - prime * (next_power + q + 1 >= prime)
            sums, differences = split(load(pairs + 2 * k * POINT, 4), 2)
            cosines, sines = cosines + sums * roots[2 * power], sines + differences * roots[2 * power + 1]
            next_cosines = next_cosines + sums * roots[2 * next_power]
            next_sines = next_sines + differences * roots[2 * next_power + 1]
        put_pair(first, stride, prime, q, plus_minus_i(cosines, sines), factors, j)
        if q < half:
            put_pair(first, stride, prime, q + 1, plus_minus_i(next_cosines, next_sines), factors, j)


@inline
def prime_pass(tile: Doubles, entry: Ints, twiddles: Doubles, pairs: Doubles) -> None:
    prime, span, factors = entry[0], entry[3], twiddles + entry[4]
    roots, group = factors + 2 * span * (prime - 1), entry[1]
    while group < entry[1] + entry[2]:
        for j in range(span):
            prime_dft(
                tile + (group + j) * POINT,
                span * POINT,
                prime,
                roots,
                factors + 2 * j * (prime - 1),
                j,
                pairs,
            )
        group += prime * span


@kernel
def synthesize(
    vector: int, thread: int, rings: Rings, fourier: Fourier, tiles: Tiles, slot: int, spare: int, step: int
) -> None:
    """Successive orders are `step` frequencies apart. The slot `spare` is overwritten."""
    tile, x = find_tile(tiles, vector, thread, slot), load(rings.cosines + vector * LANES, 1)
    for point in range(rings.length):
        store(tile + point * POINT, zeros(2))
    frequency = 0
    for m in range(rings.reach[vector]):
        negative, positive = frequencies(fourier, m, vector, x)
        above, below = tile + frequency * POINT, tile + (rings.length - frequency if frequency else 0) * POINT
        store(above, load(above, 2) + positive)
        store(below, load(below, 2) + negative)
        frequency += step - rings.length * (frequency + step >= rings.length)
    for i in range(rings.pass_count):
        entry = rings.passes + 5 * i
        if entry[0] <= 5 or entry[0] == 8:
            synthesis_pass(tile, entry, rings.twiddles)
        else:
            prime_pass(tile, entry, rings.twiddles, find_tile(tiles, vector, thread, spare))


@kernel
def copy_equator(vector: int, thread: int, cosines: Doubles, tiles: Tiles, slot: int) -> None:
    """The equator is its own mirror image, and rounding must not tell the two apart."""
    tile = find_tile(tiles, vector, thread, slot)
    for lane in range(LANES):
        if cosines[vector * LANES + lane] == 0:
            for point in range(lane, tiles.points * LANES, POINT):
                tile[point + LANES] = tile[point]


@kernel
def add_points(tile: int, _thread: int, values: Doubles, sums: Doubles, orders: int, points: int) -> None:
    """values[point] = Σ sums[order, point]. Spare lanes repeat the last point."""
    for point in range(tile * LANES, (tile + 1) * LANES):
        total = 0.0
        for order in range(orders):
            total += sums[order * points + min(point, points - 1)]
        values[point] = total
