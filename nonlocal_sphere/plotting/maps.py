"""Pictures of fields: which snapshot goes where on a sheet."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.labels import number, time_labels
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.raster import Rasterizer, Source
from nonlocal_sphere.plotting.sheet import Cell, Sheet, colour_limits, most_across, widened
from nonlocal_sphere.plotting.subjects import (
    CAUSES,
    Subject,
    a_few,
    state_of,
    steady_fields,
    sweep_members,
    with_members,
)
from nonlocal_sphere.plotting.symbols import symbol
from nonlocal_sphere.storage.files import DamagedError
from nonlocal_sphere.storage.reader import Run, headers, outline
from nonlocal_sphere.storage.selection import snapshot_times
from nonlocal_sphere.storage.sharp import finest_degree, order_of_means
from nonlocal_sphere.storage.times import EVERY, LAST, position, shared_times
from nonlocal_sphere.transform.coefficients import relative_error

_MOST_MAPS = 256
_MOST_PIXELS = 30e6


def draw_fields(subjects: Sequence[Subject], look: Look) -> Figure:
    """A row over time for each run and field. Steady problems share one row."""
    subjects = with_members(subjects)
    for _, run in subjects:
        snapshot_times(run, look.times)
    if all(not outline(run).is_evolution for _, run in subjects):
        return _draw([_steady_row(subjects, look)], look)
    rows = []
    for subject, times in zip(subjects, _times_of([run for _, run in subjects], look), strict=True):
        run, order = subject.run, order_of_means(subject.run, look.cesaro)
        spares_start = bool(order) and look.raw_start
        name = f"{subject.name}\n{means_label(order)}{', t > 0' * spares_start}".strip()
        for field in look.field or _usual_fields(run, look):
            side = f"{name}\n{_statistic(run, field)}".strip()
            cells = zip(times, time_labels(times), strict=True)
            row = [
                Cell(Source(run, field, time, 0 if spares_start and not time else order), heading, side)
                for time, heading in cells
            ]
            rows.append([*row[:-1], row[-1]._replace(remark=_ending(run, times[-1]))])
    return _draw(rows, look)


def draw_contact_sheet(subjects: Sequence[Subject], look: Look) -> Figure:
    """One map for each member, with the last key across."""
    if len(look.field) > 1 or len(look.times) > 1 or EVERY in look.times:
        raise InputError("A contact sheet shows one field at one time. For more, give --kind fields.")
    rows = []
    for name, run in subjects:
        cells = [
            _member_cell(member, look)._replace(
                heading=texts[-1], side="\n".join([name] * (len(subjects) > 1) + texts[:-1])
            )
            for texts, member in sweep_members(run)
        ]
        across = len(list(outline(run).sweep.values())[-1])
        rows += [cells[first : first + across] for first in range(0, len(cells), across)]
    sources = [cell.source for row in rows for cell in row if cell.source]
    if not sources:
        raise InputError(f"{subjects[0].run.path}: no member has such a snapshot. Wait, or change --times.")
    # What all members share is said once.
    remarks = {cell.remark for row in rows for cell in row if cell.source}
    if len(remarks) > 1:
        return _draw(rows, look)
    rows = [[cell._replace(remark="") if cell.source else cell for cell in row] for row in rows]
    return _draw(rows, look, "".join(f"{remark}." for remark in remarks if remark))


def _usual_fields(run: Run, look: Look) -> list[str]:
    """The first field, and of an ensemble its variance too."""
    first, variance = run.fields[0], f"{run.fields[0]}_variance"
    return (
        [first, variance]
        if outline(run).members and variance in run.fields and not (look.ax or look.part)
        else [first]
    )


def _statistic(run: Run, field: str) -> str:
    """What this field of an ensemble is of its members."""
    if not (counts := run.status.get("ensemble")):
        return ""
    is_variance = field in [f"{name}_variance" for name in run.fields]
    return f"{'variance' if is_variance else 'mean'} of {counts['members'] - counts['failed']}"


def means_label(order: float) -> str:
    return f"(C,{order:g}) means" if order else ""


def _ending(run: Run, time: float) -> str:
    """The state of an unfinished run."""
    state = state_of(run)
    return f"{state} later" if run.status.get("cause") in CAUSES and time < run.times[-1] else state


def _times_of(runs: list[Run], look: Look) -> list[list[float]]:
    """Runs are compared at times that all hold, if there are some, and each is shown to its end."""
    if look.times or look.ax:
        return [snapshot_times(run, look.times or [LAST]) for run in runs]
    most = most_across(look) if look.width else None
    common = a_few(shared_times(*(run.times for run in runs)), most)
    if len(common) < 2:
        return [a_few(run.times.tolist(), most) for run in runs]
    return [snapshot_times(run, [*common, LAST]) for run in runs]


def _steady_row(subjects: Sequence[Subject], look: Look) -> list[Cell]:
    """The right-hand side is shown again only where it changes."""
    row, shown = [], None
    for subject in subjects:
        run, order = subject.run, order_of_means(subject.run, look.cesaro)
        titles = {"f": "Right-hand side", "u": "Solution"} if outline(run).is_elliptic else {}
        for field in look.field or steady_fields(run)[-1 if look.ax and titles else 0 :]:
            heading = subject.label if len(subjects) > 1 else titles.get(field, "")
            if field == "f" and titles and not look.field:
                f, heading = run.coefficients("f", cesaro=order), "Right-hand side"
                if shown is not None and relative_error([f], [shown]) < 1e-10:
                    continue
                shown = f
            for time in snapshot_times(run, look.times or [LAST]):
                remark = ", ".join(filter(None, [place_on_branch(run, time), means_label(order)]))
                row.append(Cell(Source(run, field, time, order), heading, remark=remark))
    return row


def place_on_branch(run: Run, time: float) -> str:
    value = headers(run)[position(run.times, time, run.path)].parameter
    return "" if value is None else f"{symbol(str(outline(run).continued))} = {number(value)}"


def _member_cell(run: Run | None, look: Look) -> Cell:
    if run is None:
        return Cell(None, remark="not started")
    try:
        (time,) = snapshot_times(run, look.times or [LAST])
    except DamagedError:
        raise
    except InputError:
        return Cell(None, remark=", ".join(filter(None, ["no snapshot", state_of(run)])))
    order = order_of_means(run, look.cesaro)
    facts = [*time_labels([time] * (outline(run).is_evolution)), means_label(order), _ending(run, time)]
    return Cell(
        Source(run, (look.field or run.fields)[0], time, order), remark=", ".join(filter(None, facts))
    )


def _fitted(rows: list[list[Cell]], look: Look) -> list[list[Cell]]:
    """Rows that are too long for a page become columns, or else are wrapped."""
    longest, most, aspect = max(map(len, rows)), most_across(look), look.make_projection().aspect
    if longest <= most:
        return rows
    if 1 < len(rows) <= most and len({tuple(cell.heading for cell in row) for row in rows}) == 1:
        columns = zip(*rows, strict=True)
        return [[cell._replace(heading=cell.side, side=cell.heading) for cell in each] for each in columns]
    if not look.width:
        most = max(5 if aspect == 1 else 3, math.isqrt(longest // aspect))
    across = math.ceil(longest / math.ceil(longest / most))
    return [row[first : first + across] for row in rows for first in range(0, len(row), across)]


def _draw(rows: list[list[Cell]], look: Look, note: str = "") -> Figure:
    if (count := sum(map(len, rows))) > _MOST_MAPS:
        raise InputError(
            f"That is {count} maps, and {_MOST_MAPS} fit on a sheet. Give fewer --times or runs."
        )
    sheet = Sheet(_fitted(rows, look), look, note)
    # Four pixels to the shortest wave at the centre of a map.
    degree = max(finest_degree(source.run, [source.time]) for source, _ in sheet.maps)
    needed = 4 * degree * sheet.projection.radians_across / (2 * math.pi) / sheet.map_width
    affordable = math.sqrt(_MOST_PIXELS / np.prod(sheet.figure.get_size_inches()))
    resolution = look.dpi or min(max(300, 100 * math.ceil(needed / 100)), 600, int(affordable))
    if not look.ax:
        sheet.figure.set_dpi(resolution)
    # Waves finer than the figure's pixels are drawn larger, and Matplotlib averages them.
    dpi = min(max(needed, resolution), 2 * resolution, affordable)
    rasterize = Rasterizer(sheet.projection, 2 * math.ceil(dpi * sheet.map_width / 2), look.part)
    rasters = [rasterize(source) for source, _ in sheet.maps]
    extrema = [(raster.low, raster.high) for raster in rasters]
    limits = colour_limits(look, extrema) or (widened(*extrema[0]) if len(extrema) == 1 else None)
    for (_, target), raster in zip(sheet.maps, rasters, strict=True):
        sheet.show(target, raster, limits)
    sheet.add_colour_bar(limits, extrema)
    return sheet.figure
