"""Missing values: finding the marks that a file does not declare, and filling the gaps."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.field import Field, row_blocks, with_gaps
from nonlocal_sphere.gridded.geometry.nearest import fill_from_nearest
from nonlocal_sphere.gridded.geometry.recognition import Samples
from nonlocal_sphere.gridded.options import Fill, Marks, Warn

_CUSTOMARY = (99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 1e20, 1e30, 1e34, 1e35)
_CUSTOMARY_MARKS = np.array([*_CUSTOMARY, 1e36, 9.96921e36, 1e37, 1e38, 3.402823e38, 9.99e8, 9.999e20])
_OUTERMOST = 12
"""So many distinct values at each end of the range show how closely the data lie there."""
_PLATEAU = 0.4
"""An ordinary number at this share of the points, about half, is data, such as one value for all oceans."""
_LARGEST_CONTRAST = 1e3
"""A number that is so many times the size of all others is not ordinary."""
_FILL = "'fill: nearest' or a number such as 'fill: 0'"
_NONE = "If they are data, say 'missing: none'."


def without_marks(field: Field, marks: Marks, warn: Warn) -> Field:
    """The field with NaN for infinities and the user's marks. Other likely marks are reported."""
    values, causes = field.values, list(field.causes)
    if values.dtype.kind == "f" and (infinite := np.isinf(values)).any():
        values, causes = with_gaps(values, infinite), [*causes, "infinite"]
    if not isinstance(marks, str):
        for mark in marks or ():
            if (found := _equal(values, mark, field)).any():
                values, causes = with_gaps(values, found), [*causes, f"the mark {_typed(mark)}"]
        _report_marks(field.name, values, marks or (), warn)
    may_be_data = field.may_be_data and len(causes) == len(field.causes)
    return replace(field, values=values, causes=tuple(causes), may_be_data=may_be_data)


def _equal(values: Array, mark: float, field: Field) -> Array:
    """A mark may have been through float32, and in packed data it may be meant as stored or as unpacked."""
    if field.scale:
        stored = mark * field.scale + field.offset
        return (np.abs(values - mark) < abs(field.scale) / 2) | (values == stored)
    return (values == np.float64(mark)) | (values == np.float32(mark))


def _typed(mark: float) -> str:
    """The shortest text that `missing` takes for this value."""
    return str(np.float32(mark) if float(np.float32(mark)) == mark else mark).removesuffix(".0")


def _report_marks(name: str, values: Array, given: Marks, warn: Warn) -> None:
    """Refuse a customary mark such as −999, and warn of any other repeated value far from the rest."""
    levels, counts = _outermost(values)

    def advice(found: list[int]) -> str:
        marks = [_typed(float(mark)) for mark in (*(given or ()), *levels[found])]
        line = marks[0] if len(marks) == 1 else f"[{', '.join(marks)}]"
        return f"Add 'missing: {line}', with {_FILL}. {_NONE}"

    for end, rest in ((0, levels[1:]), (-1, levels[:-1])) if len(levels) > 1 else ():
        is_customary = np.isclose(abs(levels[end]), _CUSTOMARY_MARKS, rtol=1e-6).any()
        if len(rest) == 1 and 0 < levels[end] < 1e8:  # Such as 0 and 999: a map with two values.
            continue
        if is_customary and np.abs(rest - levels[end]).min() > 2 * np.ptp(rest):
            raise InputError(
                f"{name} has missing values ({_typed(float(levels[end]))}, a customary mark far from "
                f"all other values) at {counts[end]} of {values.size} points. {advice([end])}"
            )
    # A fraction that is under twice the next lower value, as the albedo of ice is, is data however rare.
    is_fraction = (levels > 0) & (levels < 1) & (levels < 2 * np.append(0, levels[:-1]))
    is_plateau = is_fraction | (counts >= _PLATEAU * values.size)
    plateaus = [level for level in levels[is_plateau] if _is_ordinary(level, levels)]
    for low, high in sorted(product(range(3), repeat=2), key=sum, reverse=True)[:-1]:
        rest, found = levels[low : len(levels) - high], [*range(low), *range(-high, 0)]
        if (
            len(levels) <= 2 * len(found)
            or (counts[found] < 2).any()
            or np.isin(levels[found], plateaus).any()
        ):
            continue
        # A pole repeats its value round a ring, and a smooth field may peak there.
        is_ring = any(count in (n, 2 * n) for count in counts[found] for n in values.shape)
        ends = [(levels[low - 1], rest)] * bool(low) + [(levels[-high], rest[::-1])] * bool(high)
        if all(_is_apart(mark, others, is_ring) for mark, others in ends):
            warn(
                f"{name} is {' or '.join(_typed(float(mark)) for mark in levels[found])} at "
                f"{counts[found].sum()} of {values.size} points, far from all its other values "
                f"({rest[0]:.4g} to {rest[-1]:.4g}). That is likely a mark for missing values, but it is "
                f"read as data. {advice(found)}"
            )
            return


def _is_ordinary(level: float, levels: Array) -> bool:
    """Tells whether a value is unlike the numbers that are chosen as marks.

    Those are 0, negative numbers in a map that is not all negative, huge numbers, repeated digits such as
    88.8, powers of ten from 100 on, and the ends of the integer types such as 255.
    """
    size, others = abs(level), levels[levels != level]
    if size == 0 or level < 0 <= levels.max() or size > _LARGEST_CONTRAST * np.abs(others).max(initial=0):
        return False
    digits = f"{size:.5e}".split("e")[0].replace(".", "").rstrip("0")
    is_repetitive = len(digits) > 1 and len(set(digits)) == 1
    is_limit = any(math.isclose(size, 2**bits, abs_tol=2) for bits in (7, 8, 15, 16, 31, 32))
    return not (is_repetitive or is_limit or (digits == "1" and size >= 100))


def _is_apart(mark: float, rest: Array, is_ring: bool) -> bool:
    """Whether the gap dwarfs the steps between the nearest other values, and is large beside their range."""
    gap, step = abs(mark - rest[0]), np.abs(np.diff(rest[: _OUTERMOST - 2])).max()
    if gap > np.ptp(rest) / 2:
        return gap > 8 * step
    is_out_of_kind = mark < 0 <= rest.min()
    return not is_ring and gap > 20 * step and (gap > np.ptp(rest) / 8 or is_out_of_kind)


def _outermost(values: Array) -> tuple[Array, Array]:
    """The least and the greatest distinct values, rising, and how often each occurs."""

    def ends(array: Array) -> Array:
        return np.delete(array, np.s_[_OUTERMOST:-_OUTERMOST])

    levels, counts = [], []
    for rows in row_blocks(values, "Looking for marks"):
        block = values[rows].astype(np.result_type(values, np.float32))  # Floats sort fastest.
        distinct, times = np.unique(block[~np.isnan(block)], return_counts=True)
        levels.append(ends(distinct).astype(float))
        counts.append(ends(times))
    distinct, which = np.unique(np.concatenate(levels), return_inverse=True)
    return ends(distinct), ends(np.bincount(which, np.concatenate(counts)).astype(int))


def filled(samples: Samples, field: Field, fill: Fill) -> Samples:
    """The samples with a value at every point."""
    values = samples.values
    if values.dtype.kind != "f" or not (gaps := np.isnan(values)).any():
        return samples
    cause = "; ".join(field.causes) or "NaN"
    if gaps.all():
        raise InputError(
            f"{field.name} has missing values ({cause}) at every point. "
            + (_NONE if field.may_be_data else "Choose another field, or write the file again.")
        )
    if fill is None:
        i, j = divmod(int(gaps.argmax()), gaps.shape[1])
        raise InputError(
            f"{field.name} has missing values ({cause}) at {gaps.sum()} of {gaps.size} points, the first at "
            f"latitude {samples.lat[i]:g}, longitude {samples.offset + 360 * j / gaps.shape[1]:g}. "
            f"Give them a value with {_FILL}." + f" {_NONE}" * field.may_be_data
        )
    if isinstance(fill, str):
        fill_from_nearest(values, gaps, samples.lat)
        return samples
    values = values if float(values.dtype.type(fill)) == fill else values.astype(float)
    values[gaps] = fill
    return replace(samples, values=values)
