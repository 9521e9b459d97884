"""CSV: a header, then one row for each combination of the table's coordinates."""

import csv
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.export.branches import GROUP, MEMBER, diagram_of, events_of, points_of
from nonlocal_sphere.export.series import Selection, Series
from nonlocal_sphere.progress import Progress
from nonlocal_sphere.storage.columns import named_by, names_diagnostics
from nonlocal_sphere.storage.destination import creating
from nonlocal_sphere.storage.reader import Run, outline, varied
from nonlocal_sphere.text import spelled

TABLES = ("sweep", "errors", "branch", "events", "diagram", "diagnostics", "spectrum", "timings", "fields")
Rows = Iterator[Sequence[Any]]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_FORMULA_OR_DATE = re.compile(r"\s*[-+=@].*|[\t\r].*|[-\d\s/:.]+", re.DOTALL)


def write_csv(run: Run, path: Path, selection: Selection, table: str | None, progress: Progress) -> None:
    selects = any(choice not in (None, (), []) for choice in selection)
    picks_columns = names_diagnostics(run, selection.fields) and selection == Selection(selection.fields)
    with about("--table"):
        table = spelled(table, TABLES) if table else None
    table = table or ("fields" if selects and not picks_columns else _usual_table(run))
    if table == "fields":
        rows = _field_rows(Series(run, selection, progress))
    elif selects and not picks_columns:
        raise InputError(
            f"--grid, --field, --times and --cesaro do not apply to --table {table}. Remove them."
        )
    else:
        rows = _table_rows(run, table, selection.fields)
    header = next(rows)
    with creating(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(itertools.chain([map(_cell, header)], rows))


def _usual_table(run: Run) -> str:
    if outline(run).sweep:
        return "diagram" if any(outline(member).is_diagram for member in run.members) else "sweep"
    if outline(run).is_convergence:
        return "errors"
    if run.branch:
        return "diagram" if outline(run).is_diagram else "branch"
    return "spectrum" if outline(run).is_spectrum else "diagnostics"


def _tables(run: Run) -> dict[str, tuple[dict[str, Array], list[str]]]:
    """The tables that the run has, each with the names of its coordinates."""
    errors, spectrum = run.errors, run.spectrum
    cases = ["method", "alpha", "delta"] if outline(run).has_cases else []
    timings = {}
    if cases and "seconds" in spectrum:
        timings = {name: spectrum[name] for name in cases}
        timings |= {"degree": spectrum.pop("timed_degree"), "seconds": spectrum.pop("seconds")}
    tables = {
        "sweep": (run.sweep, ["member"]),
        "errors": (errors, [varied(errors), "time"]),
        "branch": (points_of(run), [] if outline(run).sweep else ["point"]),
        "events": (events_of(run), []),
        "diagram": (diagram_of(run), []),
        "diagnostics": (run.diagnostics, ["time"]),
        "spectrum": (spectrum, [*cases, "degree"]),
        "timings": (timings, [*cases, "degree"]),
    }
    return {name: table for name, table in tables.items() if table[0]}


def _table_rows(run: Run, name: str, picked: Sequence[str]) -> Rows:
    tables = _tables(run)
    if name not in tables:
        hint = f"Choose --table {' or '.join(tables)}" if tables else "Let the run finish first"
        raise InputError(f"{run.path}: it has no table of {name}. {hint}.")
    columns, coordinates = tables[name]
    flat = _flattened(columns, coordinates) if coordinates else columns
    if picked:
        if missing := [each for each in picked if not named_by(each, flat)]:
            raise InputError(f"{run.path}: its table of {name} has no column '{missing[0]}'. Remove --table.")
        kept = [
            *(["member"] if outline(run).sweep else coordinates),
            *outline(run).sweep,
            "state",
            *[MEMBER, GROUP, "kind", "parameter", "unstable"] * (name in ("branch", "events", "diagram")),
            *(c for each in picked for c in named_by(each, flat)),
        ]
        flat = {column: flat[column] for column in kept if column in flat}
    yield list(flat)
    for row in zip(*flat.values(), strict=True):
        yield [_cell(np.asarray(value).item()) for value in row]


def _flattened(columns: Mapping[str, Array], coordinates: list[str]) -> dict[str, Array]:
    grids = np.meshgrid(*(columns[name] for name in coordinates), indexing="ij")
    spread = dict(zip(coordinates, grids, strict=True))
    return {name: spread.get(name, columns[name]).ravel() for name in (*coordinates, *columns)}


def _field_rows(series: Series) -> Rows:
    yield ["time", "lat", "lon", *series.variables]
    for time, variables in series.frames(series.lat):
        for lat, *rings in zip(series.lat, *(values for _, values in variables), strict=True):
            yield from np.column_stack(np.broadcast_arrays(time, lat, series.lon, *rings)).tolist()


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from taking text for a formula or a date."""
    if isinstance(value, str) and _FORMULA_OR_DATE.fullmatch(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value
