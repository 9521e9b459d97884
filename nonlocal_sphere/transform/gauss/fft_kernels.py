"""The Fourier stage: for one ring vector, between its Fourier data and a tile of grid values.

Each lane is one complex sequence, north + i south, so a tile is [point][north, south][lane]. Both
directions work in place with the root exp(+2πi/N). Synthesis decimates in frequency and leaves the
longitudes in digit-reversed order, which pointwise terms do not mind. Analysis is its transpose.

    passes     [pass][radix, first point, points, span, first twiddle], in the order of synthesis
    twiddles   [span][radix − 1][real, imaginary] for each span
    cosines    [vector][lane]    x = cos θ
    areas      [vector][lane]    of one point
"""

import math
from typing import Any

from nonlocal_sphere.native.arguments import Doubles, Ints, Tiles
from nonlocal_sphere.native.kernel import inline, kernel
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.native.vectors import gather, join, load, scatter, split, store, twiddle, zeros
from nonlocal_sphere.transform.gauss.legendre_kernels import data_at
from nonlocal_sphere.transform.gauss.tables import Fourier, Rings

POINT = 2 * LANES
SIN_60, ROOT_HALF = math.sqrt(0.75), math.sqrt(0.5)
COS_72, SIN_72 = math.cos(0.4 * math.pi), math.sin(0.4 * math.pi)
COS_144, SIN_144 = math.cos(0.8 * math.pi), math.sin(0.8 * math.pi)


@inline
def plus_minus_i(a: Any, b: Any) -> tuple[Any, Any]:
    """a + ib and a − ib."""
    (a_real, a_imag), (b_real, b_imag) = split(a, 1), split(b, 1)
    return join((a_real - b_imag, a_imag + b_real)), join((a_real + b_imag, a_imag - b_real))


@inline
def dft2(points: Any) -> Any:
    a, b = split(points, 2)
    return join((a + b, a - b))


@inline
def dft3(points: Any) -> Any:
    a, b, c = split(points, 2)
    one, two = plus_minus_i(a - 0.5 * (b + c), SIN_60 * (b - c))
    return join((a + (b + c), one, two))


@inline
def dft4(points: Any) -> Any:
    a, b, c, d = split(points, 2)
    one, three = plus_minus_i(a - c, b - d)
    return join(((a + c) + (b + d), one, (a + c) - (b + d), three))


@inline
def dft5(points: Any) -> Any:
    a, b, c, d, e = split(points, 2)
    one, four = plus_minus_i(a + COS_72 * (b + e) + COS_144 * (c + d), SIN_72 * (b - e) + SIN_144 * (c - d))
    two, three = plus_minus_i(a + COS_144 * (b + e) + COS_72 * (c + d), SIN_144 * (b - e) - SIN_72 * (c - d))
    return join((a + (b + e) + (c + d), one, two, three, four))


@inline
def dft8(points: Any) -> Any:
    a, b, c, d, e, f, g, h = split(points, 2)
    even, odd = split(dft4(join((a, c, e, g))), 2), split(dft4(join((b, d, f, h))), 2)
    turned_one = ROOT_HALF * plus_minus_i(odd[1], odd[1])[0]
    turned_three = ROOT_HALF * plus_minus_i(odd[3], odd[3])[1]
    two, six = plus_minus_i(even[2], odd[2])
    low = join((even[0] + odd[0], even[1] + turned_one, two, even[3] - turned_three))
    return join((low, even[0] - odd[0], even[1] - turned_one, six, even[3] + turned_three))


def radix_pass(radix: int, dft: Any, analysis: bool) -> Any:
    @inline
    def run(tile: Doubles, points: int, span: int, twiddles: Doubles) -> None:
        stride = span * POINT
        group = 0
        while group < points:
            first = tile + group * POINT
            scatter(first, stride, 2, dft(gather(first, stride, radix, 2)))
            for j in range(1, span):
                values, factors = gather(first + j * POINT, stride, radix, 2), twiddles + 2 * j * (radix - 1)
                values = dft(twiddle(values, factors)) if analysis else twiddle(dft(values), factors)
                scatter(first + j * POINT, stride, 2, values)
            group += radix * span

    return run


def any_pass(analysis: bool) -> Any:
    butterflies = {2: dft2, 3: dft3, 4: dft4, 5: dft5, 8: dft8}
    by_2, by_3, by_4, by_5, by_8 = (radix_pass(radix, dft, analysis) for radix, dft in butterflies.items())

    @inline
    def run(tile: Doubles, entry: Ints, twiddles: Doubles) -> None:
        radix, arguments = entry[0], (tile + entry[1] * POINT, entry[2], entry[3], twiddles + entry[4])
        if radix == 8:
            by_8(*arguments)
        elif radix == 4:
            by_4(*arguments)
        elif radix == 5:
            by_5(*arguments)
        elif radix == 3:
            by_3(*arguments)
        else:
            by_2(*arguments)

    return run


synthesis_pass, analysis_pass = any_pass(False), any_pass(True)


@inline
def find_tile(tiles: Tiles, item: int, thread: int, slot: int) -> Doubles:
    return tiles.values + (item * tiles.item_stride + thread * tiles.thread_stride + slot * tiles.slot_stride)


@inline
def frequencies(fourier: Fourier, m: int, vector: int, x: Any) -> tuple[Any, Any]:
    """The terms of north + i south with the negative and the positive frequency of this order."""
    source = data_at(fourier, m, vector)
    even = 0.5 * load(source, 2)
    odd = (0.5 * x) * load(source + POINT, 2) if fourier.channels == 4 else zeros(2)
    (north_cos, north_sin), (south_cos, south_sin) = split(even + odd, 1), split(even - odd, 1)
    return plus_minus_i(join((north_cos, south_cos)), join((north_sin, south_sin)))


@kernel
def synthesize(vector: int, thread: int, rings: Rings, fourier: Fourier, tiles: Tiles, slot: int) -> None:
    tile = find_tile(tiles, vector, thread, slot)
    x, reach = load(rings.cosines + vector * LANES, 1), rings.reach[vector]
    for m in range(reach):
        negative, positive = frequencies(fourier, m, vector, x)
        if m == 0:
            store(tile, positive + negative)
        else:
            store(tile + m * POINT, positive)
            store(tile + (rings.length - m) * POINT, negative)
    for m in range(reach, rings.length - reach + 1):
        store(tile + m * POINT, zeros(2))
    for i in range(rings.pass_count):
        synthesis_pass(tile, rings.passes + 5 * i, rings.twiddles)


@kernel
def analyze(vector: int, thread: int, rings: Rings, fourier: Fourier, tiles: Tiles, slot: int) -> None:
    tile = find_tile(tiles, vector, thread, slot)
    for i in range(rings.pass_count - 1, -1, -1):
        analysis_pass(tile, rings.passes + 5 * i, rings.twiddles)
    even_weight = 0.5 * load(rings.areas + vector * LANES, 1)
    odd_weight = even_weight * load(rings.cosines + vector * LANES, 1)
    for m in range(rings.reach[vector]):
        positive, negative = load(tile + m * POINT, 2), load(tile + (rings.length - m if m else 0) * POINT, 2)
        north_cos, south_cos = split(positive + negative, 1)
        minus_south_sin, north_sin = split(positive - negative, 1)
        target = data_at(fourier, m, vector)
        store(target, even_weight * join((north_cos + south_cos, north_sin - minus_south_sin)))
        if fourier.channels == 4:
            store(target + POINT, odd_weight * join((north_cos - south_cos, north_sin + minus_south_sin)))
