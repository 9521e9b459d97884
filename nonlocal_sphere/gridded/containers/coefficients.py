"""Coefficients from a .npy file, or from a table of l m C S in the layouts of SHTOOLS, ICGEM and SHC."""

import calendar
import math
import re
from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.containers.cells import Row, Text, has_decimal_commas, is_number, numbers
from nonlocal_sphere.gridded.options import Warn, listing
from nonlocal_sphere.transform import coefficients as harmonics
from nonlocal_sphere.transform.conventions import from_pyshtools

_STATIC, _VARYING = {"gfc", "gfct", "grcof2"}, {"trnd", "dot", "acos", "asin"}
_NAMES = {"fully": "4pi", "4pi": "4pi", "ortho": "ortho", "schmidt": "schmidt", "unnorm": "unnormalized"}
_NORM = re.compile(
    rf"(?:^norm(?:ali[sz]ation)?[\s:=]|\bnormali[sz]ation ?[:=])[\s:='\"]*({'|'.join(_NAMES)})", re.M
)
_COLUMNS = ("[ln]|degree", "m|order", "[cg]([ln]m)?|cos(ine)?", "[sh]([ln]m)?|sin(e)?")
_CHOICES = "'normalization: 4pi' (geodesy, and pyshtools' default), 'ortho' or 'schmidt' (magnetism)"
_NO_EPOCHS = "select: it has no epochs to choose from. Remove 'select'."
_SAME_EPOCH = 1e-3
"""Years, or about 9 hours. An epoch may be typed with fewer digits than the file gives it."""
_LISTED = 20
"""A message lists up to so many epochs in full."""


def load_coefficients(path: Path, normalization: str | None, epoch: float | None, warn: Warn) -> Array:
    with path.open("rb") as file:
        is_npy = file.read(6) == b"\x93NUMPY"
    if not is_npy:
        return _from_table(Text(path, "a .npy file or a text table of l m C S"), normalization, epoch, warn)
    if epoch is not None:
        raise InputError(_NO_EPOCHS)
    try:
        array = np.load(path, allow_pickle=False)
    except Exception:  # NumPy reports a damaged header by many kinds of error.
        raise InputError("it is not a .npy file of numbers. Write it with numpy.save.") from None
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise InputError("it holds values that are not finite numbers. Replace them.")
    if array.ndim == 3:
        coefficients = from_pyshtools(array)
        if np.triu(array, 1).any():
            raise InputError("it has values at orders above the degree. Index it as [cos or sin, l, m].")
        return _normalized(coefficients, normalization)
    degree = harmonics.degree_of(array)
    if normalization not in (None, "ortho"):
        raise InputError("it has the shape of the array U, which is orthonormal. Remove 'normalization'.")
    if array[harmonics.degrees(degree) > degree].any():
        raise InputError(
            "it has values in the lower right corner, where the array U has zeros. "
            "Give coefficients in the paper's layout, or give values with 'grid'."
        )
    return array.astype(complex if array.dtype.kind == "c" else float)


def is_coefficient_table(rows: list[Row]) -> bool:
    """Tells whether rows have ICGEM's keys, or start with all the orders of degree 1 or of degree 2."""
    starts = [_trimmed(row)[:2] for row in rows if not row.comment]
    pairs = {(int(s[0]), int(s[1])) for s in starts[2:] if re.fullmatch(r"\d{1,5} -?\d{1,5}", " ".join(s))}
    has_orders = all(abs(m) <= l for l, m in pairs) and bool(pairs & {(1, 1), (2, 2)})
    is_repeated = len({l for l, _ in pairs}) < len(pairs)  # The first column of a matrix has no repeats.
    return (has_orders and is_repeated) or any(start[0].lower() in _STATIC for start in starts)


def _normalized(coefficients: Array, normalization: str | None) -> Array:
    """U, from what it would be if the file's harmonics had the mean square 1."""
    if normalization is None:
        raise InputError(f"It does not say how its harmonics are normalized. Add {_CHOICES}.")
    if normalization == "4pi":
        return coefficients
    if normalization == "ortho":
        return coefficients / harmonics.ROOT_AREA
    l = harmonics.degrees(len(coefficients) - 1)
    coefficients = coefficients / np.sqrt(2 * l + 1)
    if normalization == "unnormalized":
        from scipy.special import gammaln  # It is slow to import.

        m = np.broadcast_to(l[0], l.shape)
        with np.errstate(all="ignore"):
            factors = np.exp((gammaln(l + m + 1) - gammaln(l - m + 1)) / 2) / np.sqrt(1 + (m > 0))
            coefficients = np.where(coefficients != 0, coefficients * factors, 0)
    return coefficients


def _from_table(text: Text, normalization: str | None, epoch: float | None, warn: Warn) -> Array:
    if shc := _shc_column(text.head, epoch):
        first, places = shc
    else:
        first = _first_row(text.head)
        places = _places([row for row in text.head if row.line < first.line][-1:], first)
    preamble = "\n".join(" ".join(row.cells).strip() for row in text.head if row.line < first.line).lower()
    found = _NORM.search(preamble)
    stated = _NAMES[found[1]] if found else None
    if stated and normalization not in (None, stated):
        raise InputError(
            f"It states the normalization {stated}, not {normalization}. Remove 'normalization'."
        )
    is_icgem = first.cells[0].lower() in _STATIC  # That format has a default, and so has SHC.
    normalization = stated or normalization or ("4pi" if is_icgem else "schmidt" if shc else None)
    _normalized(harmonics.zeros(0), normalization)  # Ask for it before a long read.

    terms = _Terms(epoch, has_intervals=bool(re.search(r"^format icgem2", preamble, re.M)))
    table = np.concatenate(list(_blocks(text, first.line, places, terms)))
    if epoch is not None and epoch == terms.end:  # The last interval includes its end.
        return _from_table(text, normalization, math.nextafter(epoch, -math.inf), warn)
    if not shc:
        terms.check(warn)
    lines, l, m, cosines, sines, is_added = table.T
    if (m < 0).any() and np.isnan(sines).all():  # Rows of l, m and a value, with sines at negative orders.
        cosines, sines = np.where(m < 0, 0, cosines), np.where(m < 0, cosines, 0)
    elif (m < 0).any():
        raise InputError(
            f"line {lines[(m < 0).argmax()]:.0f}: The order is negative. Give l m C S with m >= 0."
        )
    order = np.lexsort((m, l))
    order = order[is_added[order] == 0]
    repeated = np.zeros(len(l), bool)
    repeated[order[1:]] = (np.diff(l[order]) == 0) & (np.diff(m[order]) == 0)
    for wrong, message in (
        (
            ~((np.abs(m) <= l) & (l % 1 == 0) & (m % 1 == 0)),
            "Start each row with a degree l and an order m <= l.",
        ),
        (l > harmonics.MAX_DEGREE, f"The degree is above {harmonics.MAX_DEGREE}. Cut the table off there."),
        (np.isnan(cosines) | (np.isnan(sines) & (m != 0)), "A coefficient is missing. Give l m C S."),
        (repeated, "This degree and order have been given before. Keep one set of coefficients."),
    ):
        if wrong.any():
            raise InputError(f"line {lines[wrong.argmax()]:.0f}: {message}")
    if np.nan_to_num(sines[m == 0]).any():
        warn("Some rows of order 0 have a sine coefficient, which is ignored. Check that they are l m C S.")
    if (promised := re.search(r"^max_degree (\d{1,9})\b", preamble, re.M)) and l.max() < int(promised[1]):
        warn(f"Its max_degree is {promised[1]}, but it ends at degree {l.max():.0f}. It may be cut short.")
    sign = (-1.0) ** m if re.search(r"csphase[\s:=]+-1", preamble) else 1
    l, m = l.astype(int), np.abs(m).astype(int)
    cilm = np.zeros((2, l.max() + 1, l.max() + 1))
    for part, values in zip(cilm, (cosines, np.nan_to_num(sines)), strict=True):
        np.add.at(part, (l, m), sign * values)
    return _normalized(from_pyshtools(cilm), normalization)


def _shc_column(rows: list[Row], epoch: float | None) -> tuple[Row, list[int]] | None:
    """Returns the first row of coefficients and the places of l, m and the epoch's value, in an SHC file.

    Such a file starts with a row of the least and greatest degrees, the count N of epochs, and the order and
    step of a spline. A row of N epochs follows, and then rows of l, m and N values.
    """
    rows = [row._replace(cells=_trimmed(row)) for row in rows if not row.comment][:3]
    if len(rows) < 3 or not re.match(r"(\d{1,5} ){5}", " ".join(rows[0].cells) + " "):
        return None
    count, epochs = int(rows[0].cells[2]), rows[1].cells
    if len(epochs) != count or len(rows[2].cells) != count + 2:
        return None
    years = numbers(epochs, [rows[1].line] * count, commas=False)
    distances = np.abs(years - (years[0] if epoch is None else epoch))
    if (epoch is None and count > 1) or not distances.min() <= _SAME_EPOCH:
        cause = f"It has {count} epochs" if epoch is None else f"select: it has no epoch {epoch:g}, but only"
        shown = listing(epochs if count <= _LISTED else (*epochs[:3], "...", *epochs[-3:]))
        raise InputError(
            f"{cause}: {shown}. Pick one, as in 'select: {{epoch: {epochs[distances.argmin()]}}}'."
        )
    return rows[2], [0, 1, 2 + int(distances.argmin()), count + 2]


def _first_row(rows: list[Row]) -> Row:
    """Of coefficients. Above it may stand text, and SHTOOLS' line of a radius, a mass and the like."""
    rows = [row._replace(cells=_trimmed(row)) for row in rows if not row.comment]
    if keyed := [
        row for row in rows if row.cells[0].lower() in _STATIC and any(map(is_number, row.cells[1:2]))
    ]:
        return keyed[0]
    numeric = [row for row in rows if len(row.cells) > 2 and all(map(is_number, row.cells[:2]))]
    if not numeric:
        raise InputError("It is not a .npy file, and has no rows of l m C S. For values, use 'grid'.")
    plain = [all(re.fullmatch(r"-?\d{1,5}", cell) for cell in row.cells[:2]) for row in numeric[:3]]
    return numeric[plain.index(True) if plain[-1] else 0]


def _places(above: list[Row], first: Row) -> list[int]:
    """Of l, m, C and S in a row: in that order, unless the row above the first names them in another."""
    names = [re.sub(r"[\W_]", "", cell.lower()) for row in above for cell in _trimmed(row)]
    if {"real", "imag"} <= {*names} or {"re", "im"} <= {*names}:
        raise InputError(
            f"line {above[0].line}: These are coefficients of complex harmonics. Put them in healpy's order, "
            "and save nonlocal_sphere.from_healpy(alm) with numpy.save."
        )
    found = [[k for k, name in enumerate(names) if re.fullmatch(column, name)] for column in _COLUMNS]
    is_header = all(len(places) == 1 for places in found) and first.cells[0].lower() not in _STATIC
    return [places[0] for places in found] if is_header and len(names) == len(first.cells) else [0, 1, 2, 3]


def _trimmed(row: Row) -> tuple[str, ...]:
    return row.cells[next(k for k, cell in enumerate(row.cells) if cell) :]


class _Terms:
    """The terms of an ICGEM file that depend on time. With τ = epoch − t₀ in years, a coefficient is

        gfct + trnd τ + Σ (acos cos(2πτ/p) + asin sin(2πτ/p)).

    In format 2.0, each row ends in the interval [t₀, t₁) where it holds, and then any period p. In format
    1.0, the row gfct ends in t₀, which the rows below it share.
    """

    def __init__(self, epoch: float | None, has_intervals: bool) -> None:
        self._epoch, self._has_intervals, self._varies = epoch, has_intervals, False
        self._intervals: dict[tuple[str, ...], list[tuple[float, float]]] = {}
        """For each degree and order, where its rows gfct hold."""

    @property
    def end(self) -> float:
        """The year at which the last interval ends."""
        return max((end for own in self._intervals.values() for _, end in own), default=math.inf)

    def factor(self, cells: tuple[str, ...]) -> float | None:
        """Returns what multiplies a row's coefficients at the epoch, or None if the row is left out."""
        key, harmonic = cells[0].lower(), cells[1:3]
        self._varies |= key in _VARYING
        if self._epoch is None and (key in _VARYING or not self._has_intervals):
            return None if key in _VARYING else 1.0
        is_periodic = key in ("acos", "asin")
        if self._has_intervals:
            start, end = map(_year, cells[-3:-1] if is_periodic else cells[-2:])
        else:
            start, end = _year(cells[-1]) if key == "gfct" else self._intervals[harmonic][0][0], math.inf
        if key == "gfct":
            self._intervals.setdefault(harmonic, []).append((start, end))
        if self._epoch is None:
            return 1.0
        if self._has_intervals and not start <= self._epoch < end:
            return None
        elapsed = self._epoch - start
        if is_periodic:
            return (math.cos if key == "acos" else math.sin)(2 * math.pi * elapsed / float(cells[-1]))
        return 1.0 if key == "gfct" else elapsed

    def check(self, warn: Warn) -> None:
        """Refuses an epoch that is needed and absent, or that the file does not cover, once all is read."""
        if self._epoch is not None and not self._intervals:
            raise InputError(_NO_EPOCHS)
        for (l, m), own in self._intervals.items() if self._has_intervals else ():
            if self._epoch is None and len(own) > 1:
                cause = f"It has {len(own)} intervals of time"
            elif self._epoch is not None and not any(start <= self._epoch < end for start, end in own):
                cause = f"select: the epoch {self._epoch:g} is outside the intervals of degree {l}, order {m}"
            else:
                continue
            start, end = min(own)
            raise InputError(
                f"{cause}, from {start:g} until {max(own)[1]:g}. Pick an epoch, as in "
                f"'select: {{epoch: {(start + end) / 2:.7g}}}'."
            )
        if self._varies and self._epoch is None:
            warn(
                "Its trends and periodic terms are left out: the field is the static part, at the file's "
                "epoch. To include them, give a year, as in 'select: {epoch: 2010}'."
            )


@lru_cache(maxsize=1024)
def _year(text: str) -> float:
    """Converts ICGEM's date, yyyymmdd or yyyymmdd.hhmm, to a year with a fraction."""
    day, _, clock = text.partition(".")
    moment, clock = date.fromisoformat(day), clock.ljust(4, "0")
    elapsed = moment - date(moment.year, 1, 1) + timedelta(hours=int(clock[:2]), minutes=int(clock[2:4]))
    return moment.year + elapsed / timedelta(days=365 + calendar.isleap(moment.year))


def _blocks(text: Text, start: int, places: list[int], terms: _Terms) -> Iterator[Array]:
    """Yields rows of line, l, m, C, S and whether the row adds to another, with NaN for what is not there."""
    rows = (row for row in text.rows() if row.line >= start and not row.comment)
    while block := list(islice(rows, 20_000)):
        cells: list[str] = []
        kept = []
        for row in block:
            own = _trimmed(row)
            key = own[0].lower()
            try:
                factor = terms.factor(own) if key == "gfct" or key in _VARYING else 1.0
            except (ValueError, KeyError, ZeroDivisionError):
                raise InputError(
                    f"line {row.line}: Its dates or its period are missing or wrong. Write dates as "
                    "yyyymmdd.hhmm, and put each row gfct above its other terms."
                ) from None
            # The World Magnetic Model ends in rows of nines.
            if factor is not None and not key.startswith("9" * 12):
                own = own[key in _STATIC or key in _VARYING :]
                cells += [own[k] if k < len(own) else "" for k in places]
                kept.append((row.line, factor, key in _VARYING))
        text.commas = text.commas or has_decimal_commas(cells)
        lines, factors, is_added = np.reshape(kept, (-1, 3)).T
        table = numbers(cells, lines.astype(int).repeat(4), text.commas).reshape(-1, 4)
        table[:, 2:] *= factors[:, None]
        yield np.c_[lines, table, is_added]
