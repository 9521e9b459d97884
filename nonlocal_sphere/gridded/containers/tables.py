"""A field from text: a long table of points, or a matrix bordered by its coordinates."""

import re
from contextlib import suppress
from itertools import repeat

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.axes import Axis, Label, label_of
from nonlocal_sphere.gridded.containers.cells import (
    Columns,
    Row,
    Text,
    has_decimal_commas,
    is_missing,
    is_number,
    numbers,
)
from nonlocal_sphere.gridded.containers.coefficients import is_coefficient_table
from nonlocal_sphere.gridded.field import Field, Points, Source
from nonlocal_sphere.gridded.options import GridOptions, choose, entry, named_axes, selected

_INDEX = re.compile(r"|#|unnamed: \d+|index|id|row", re.IGNORECASE)
_DIMENSION = re.compile(r"time|date|year|month|p?lev|level", re.IGNORECASE)
_NO_COORDINATES = (
    "No coordinates were found, and bare numbers are ambiguous. For a list of points, name its columns in "
    "their order, as in 'columns: [{}]'. Give a matrix its longitudes in the first row and latitudes in "
    "the first column. Rows of l m C S go under 'coefficients', in place of 'grid'."
)


def table_source(text: Text, options: GridOptions) -> Source:
    rows = text.head
    if options.columns:
        return _long_table(text, _given_header(rows, tuple(options.columns), options), options)
    headers = [k for k, row in enumerate(rows) if not row.comment or _is_commented_header(row, rows[k + 1 :])]
    named = None
    for k in headers:
        if _names_both(rows[k].cells, options):
            named = k  # A title may name the coordinates too, so take the last before the numbers.
        elif named is not None and sum(map(is_number, rows[k].cells)) > 1:
            break
    if named is not None:
        return _long_table(text, rows[named], options)
    if options.axes:
        wanted = " and ".join(f"'{name}'" for name in options.axes.values())
        raise InputError(f"axes: no header has the columns {wanted}. Name two columns, or remove 'axes'.")
    if is_coefficient_table(rows):
        raise InputError(
            "These are spherical harmonic coefficients. Write 'coefficients' in place of 'grid'."
        )
    for k in headers:
        filled = [cell for cell in rows[k].cells if cell]
        if k == len(rows) - 1 and is_number(rows[k].cells[0]):  # One row of numbers is no matrix's border.
            break
        if sum(map(is_number, filled)) >= max(2, 0.7 * len(filled)):
            return _matrix(text, rows[k], options)
    raise InputError(_no_coordinates(rows))


def _no_coordinates(rows: list[Row]) -> str:
    """With the order of columns that the numbers suggest: only longitudes pass 90."""
    is_lat_first = False
    for row in rows:
        with suppress(ValueError, IndexError):
            is_lat_first |= abs(float(row.cells[1].replace(",", "."))) > 90
    return _NO_COORDINATES.format("lat, lon, value" if is_lat_first else "lon, lat, value")


def _given_header(rows: list[Row], names: tuple[str, ...], options: GridOptions) -> Row:
    """The user's names, as if they stood above the first row of numbers."""
    if not _names_both(names, options):
        raise InputError("columns: name a latitude and a longitude among them, as in [lon, lat, value].")
    first = next((row for row in rows if not row.comment and sum(map(is_number, row.cells)) > 1), None)
    if first is None:
        raise InputError("It has no rows of numbers. Write the data again.")
    if len(first.cells) < len(names) or any(first.cells[len(names) :]):
        raise InputError(
            f"line {first.line}: It has {len(first.cells)} cells, and 'columns' names {len(names)}. "
            "Give each column a name."
        )
    return Row(first.line - 1, names, False)


def _is_commented_header(comment: Row, below: list[Row]) -> bool:
    """Whether the first row after the comments is data that fits this one, as with NumPy's savetxt."""
    cells = next((row.cells for row in below if not row.comment), ())
    return len(cells) - len(comment.cells) in (0, 1) and any(map(is_number, cells[:1]))


def _body(text: Text, header: Row) -> list[Row]:
    """The first rows below the header, without comments and repeats of it."""
    body = [
        row for row in text.head if row.line > header.line and not row.comment and row.cells != header.cells
    ]
    if not body:
        raise InputError(f"line {header.line}: No data follows this header. Write the file again.")
    return body


def _width(names: tuple[str, ...]) -> int:
    """The number of columns up to the last named one, which every row must have."""
    return max(k for k, name in enumerate(names) if name) + 1


def _names_both(names: tuple[str, ...], options: GridOptions) -> bool:
    """Tells whether a row names a latitude and a longitude."""
    return {*options.axes.values()} <= {*names} if options.axes else all(_coordinate_columns(names, {}))


def _coordinate_columns(names: tuple[str, ...], given: dict[int, Label]) -> tuple[list[int], list[int]]:
    """The columns with the best claim to hold latitudes, and those for longitudes."""
    labels = given or {
        k: label for k, name in enumerate(names[:1000]) if not is_number(name) and (label := label_of(name))
    }

    def best(longitude: bool) -> list[int]:
        ranks = {k: label.rank for k, label in labels.items() if label.is_longitude == longitude}
        return [k for k, rank in ranks.items() if rank == max(ranks.values())]

    return best(False), best(True)


def _long_table(text: Text, header: Row, options: GridOptions) -> Source:
    names, width, body = header.cells, _width(header.cells), _body(text, header)
    given = named_axes(options, [(name,) for name in names])
    lats, lons = _coordinate_columns(names, given)
    if len(lats) > 1 or len(lons) > 1:
        twins = " and ".join(f"'{names[k]}'" for k in (lats if len(lats) > 1 else lons))
        raise InputError(f"line {header.line}: {twins} name the same coordinate. Keep one of them.")
    units = [""] * width
    if len(body) > 1 and not any(map(is_number, body[0].cells)):
        units[: len(body[0].cells)], header = body[0].cells, header._replace(line=body[0].line)
    others = {k: names[k] for k in range(width) if k not in lats + lons and names[k]}
    choices = selected(options, others)
    fields = [k for k in others if k not in choices]
    if options.variable is None and options.columns and names.count("value") == 1:
        fields = [k for k in fields if names[k] == "value"]
    elif options.variable is None:
        fields = [
            k
            for k in fields
            if not (_INDEX.fullmatch(names[k]) or _DIMENSION.fullmatch(names[k]))
            and any(is_missing(cell) or is_number(cell) for row in body for cell in row.cells[k : k + 1])
        ] or fields
    if not fields:
        raise InputError(f"line {header.line}: There is no column of values. Add one, as in lat,lon,value.")
    # The grid is judged before the user is asked to choose among several fields.
    candidates = [names[k] for k in fields]
    undecided = options.variable is None and len(fields) > 1
    chosen = [] if undecided else [fields[choose(candidates, options.variable)]]
    codes: dict[int, dict[str, int]] = {k: {} for k in choices}
    table, lines = text.numbers(Columns(header, width, {lats[0]: "NS", lons[0]: "EW"}, chosen, codes))
    kept = np.ones(len(table), bool)
    for column, (k, choice) in enumerate(choices.items(), 2):
        used, texts = np.unique(table[:, column]).astype(int), list(codes[k])
        labels = [texts[code] for code in used]
        levels = (
            numbers(labels, repeat(header.line), text.commas or has_decimal_commas(labels))
            if all(map(is_number, labels))
            else np.empty(0)
        )
        kept &= table[:, column] == used[entry(names[k], choice, len(used), levels, labels)]
    if not kept.any():
        raise InputError("select: no row has all of these entries. Choose others.")
    if choices:
        table, lines = table[kept], lines[kept]

    def axis(k: int, stated: Array) -> Axis:
        if not (label := given.get(k) or label_of(names[k], units[k])):
            raise InputError(f"'{names[k]}' has the unit '{units[k][:40]}'. Use degrees or radians.")
        return Axis(label, stated)

    def clash(first: int, second: int, place: str) -> str:
        one, other = (text.row(int(lines[point])) for point in (first, second))
        differing = [names[k] for k in others if k not in chosen and one.cells[k] != other.cells[k]]
        keys = [*filter(_DIMENSION.fullmatch, differing)] or [
            n for n in differing if not _INDEX.fullmatch(n)
        ][:1]
        line = ", ".join(f"{key}: 0" for key in keys)
        return f"line {other.line}: The point at {place} has another value at line {one.line}. " + (
            f"Pick one with 'select: {{{line}}}'." if keys else "Keep one value for each point."
        )

    points = Points(axis(lats[0], table[:, 0]), axis(lons[0], table[:, 1]))

    def load() -> Field:
        name = candidates[choose(candidates, options.variable)]
        causes = _missing_cells(text, table[:, -1:], lines, options)
        values, absent = points.place(table[:, -1], clash)
        return Field(f"'{name}'", values, causes + absent)

    return Source(points.lat, points.lon, load)


def _missing_cells(text: Text, values: Array, lines: Array, options: GridOptions) -> tuple[str, ...]:
    """Why values are missing, after those that the preamble declares to be, as ICGEM's does, are made NaN."""
    gaps = np.isnan(values).any(axis=1)
    causes = [f"an empty cell or NaN, as on line {lines[gaps.argmax()]}"] if gaps.any() else []
    for row in text.head if options.missing != "none" else ():
        if len(row.cells) > 1 and row.cells[0].lower() == "gapvalue" and is_number(row.cells[1]):
            marked = values == numbers(row.cells[1:2], [row.line], text.commas)
            values[marked] = np.nan
            causes += [f"its gapvalue, {row.cells[1]}"] if marked.any() else []
    return tuple(causes)


def _matrix(text: Text, header: Row, options: GridOptions) -> Source:
    body, names = _body(text, header), header.cells
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in body)
    if is_number(names[0]) and len(names) == len(body[0].cells) - 1 and body[0].cells[-1]:
        names = ("", *names)  # R and space-separated files leave out the corner.
    width, bare = _width(names), _no_coordinates(body)
    if width < margin + 3 or (width == margin + 3 and is_number(names[margin])):
        raise InputError(bare)
    selected(options, {})
    corner, top = names[margin], names[margin + 1 : width]
    text.commas = has_decimal_commas(top)
    table, lines = text.numbers(Columns(header, width, {margin: "NS EW"}, range(margin + 1, width)))
    across, down, values = numbers(top, repeat(header.line), text.commas, "NS EW"), table[:, 0], table[:, 1:]
    causes = _missing_cells(text, values, lines, options)
    if np.ptp(down) > np.ptp(across):  # On a global grid, the longitudes have the wider range.
        across, down, values = down, across, values.T
    lat, lon = _corner_labels(corner)
    doubt = bare if is_number(corner) else ""  # Only a valid grid shows that the border is not data.
    try:
        return Source(Axis(lat, down), Axis(lon, across), lambda: Field("The matrix", values, causes), doubt)
    except InputError as error:
        raise InputError(doubt or str(error)) from None


def _corner_labels(corner: str) -> tuple[Label, Label]:
    """What a corner such as 'colat/lon (rad)' says. One unit serves both coordinates."""
    labels = [label for part in re.split(r"[\\/|,]", corner) if (label := label_of(part))]
    radians = True if any(label.radians for label in labels) else None
    if not radians and all(label.radians is not None for label in labels):
        radians = False
    lat = next((label for label in labels if not label.is_longitude), Label("lat"))
    lon = next((label for label in labels if label.is_longitude), Label("lon"))
    return Label(lat.kind, 2, radians, lat.sign), Label("lon", 2, radians, lon.sign)
