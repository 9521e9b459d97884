"""Energy and diagnostics over time, and power by degree."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import DEGREE, TIME, line_style, panels
from nonlocal_sphere.plotting.ensembles import add_bands, label_bands
from nonlocal_sphere.plotting.labels import time_labels
from nonlocal_sphere.plotting.legends import add_legend, add_shared_legend
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.maps import means_label
from nonlocal_sphere.plotting.subjects import Subject, a_few, history_of, steady_fields, with_members
from nonlocal_sphere.plotting.symbols import column_symbol, field_symbol
from nonlocal_sphere.storage.columns import fields_with, named_by, users_columns
from nonlocal_sphere.storage.reader import outline
from nonlocal_sphere.storage.selection import cesaro_order, snapshot_times
from nonlocal_sphere.transform.coefficients import power

_LARGEST = 1e200
"""Matplotlib's margins and ticks overflow near the largest numbers."""


def draw_energy(subjects: Sequence[Subject], look: Look) -> Figure:
    figure, (axes,) = panels(1, look)
    for number, subject in enumerate(with_members(subjects), len(axes.lines)):
        columns = history_of(subject.run)
        if "energy" not in columns:
            raise InputError(f"{subject.run.path}: its spec has no energy. Give --kind diagnostics.")
        axes.plot(columns["time"], _drawable(columns["energy"]), label=subject.label, **line_style(number))
        add_bands(axes, subject.run, columns, "energy", line_style(number)["color"])
    label_bands(axes, with_members(subjects))
    axes.set(xlabel=TIME, ylabel="Energy")
    _choose_scale(axes)
    add_legend(axes, look)
    return figure


def draw_diagnostics(subjects: Sequence[Subject], look: Look) -> Figure:
    """A row for each real field or part, of its range and mean, norm and tail. Then the user's columns."""
    subjects = with_members(subjects)
    histories = [history_of(run) for _, run in subjects]
    pairs = [(run, columns) for (_, run), columns in zip(subjects, histories, strict=True)]
    parts, own = _chosen(
        list(dict.fromkeys(part for pair in pairs for part in fields_with("mean", *pair))),
        list(dict.fromkeys(name for pair in pairs for name in users_columns(*pair))),
        [name for columns in histories for name in columns if name not in ("time", "step")],
        look.field,
    )
    figure, grid = panels(3 * len(parts) + len(own), look, columns=3)
    for row, part in enumerate(parts):
        extent, norm, tail = grid[3 * row : 3 * row + 3]
        for number, (subject, columns) in enumerate(zip(subjects, histories, strict=True)):
            if part not in fields_with("mean", subject.run, columns):
                continue
            time, style = columns["time"], line_style(number)
            least, mean, greatest, size, share = (
                _drawable(columns[f"{part}_{measure}"]) for measure in ("min", "mean", "max", "l2", "tail")
            )
            extent.plot(time, mean, **style)
            for edge in (least, greatest):
                extent.plot(time, edge, linewidth=0.5, **style)
            if not outline(subject.run).members:
                extent.fill_between(time, least, greatest, color=style["color"], alpha=0.12, linewidth=0)
            for axes, measure in ((extent, "min"), (extent, "mean"), (extent, "max"), (norm, "l2")):
                add_bands(axes, subject.run, columns, f"{part}_{measure}", style["color"])
            norm.plot(time, size, label=subject.label, **style)
            tail.plot(time, share, **style)
        extent.set(xlabel=TIME, ylabel=f"Min, mean and max of {field_symbol(part)}")
        norm.set(xlabel=TIME, ylabel=column_symbol(f"{part}_l2", subjects[0].run))
        tail.set(xlabel=TIME, ylabel=column_symbol(f"{part}_tail", subjects[0].run))
        _choose_scale(extent)
        _choose_scale(norm)
        if (_values(tail) > 0).any():
            tail.set_yscale("log", nonpositive="mask")
    for axes, name in zip(grid[3 * len(parts) :], own, strict=True):
        for number, (subject, columns) in enumerate(zip(subjects, histories, strict=True), len(axes.lines)):
            if name in columns:
                values = _drawable(columns[name])
                axes.plot(columns["time"], values, label=subject.label, **line_style(number))
                add_bands(axes, subject.run, columns, name, line_style(number)["color"])
        axes.set(
            xlabel=TIME, ylabel=column_symbol(name, next(run for run, columns in pairs if name in columns))
        )
        _choose_scale(axes)
    label_bands(grid[-1], subjects)
    entries = {
        label: line for axes in grid for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if len(grid) == 1:
        add_legend(grid[0], look)
    elif entries:
        add_shared_legend(figure, list(entries.items()), look)
    return figure


def draw_power(subjects: Sequence[Subject], look: Look) -> Figure:
    """Of the unfiltered fields, unless an order is given, since power shows how well a run is resolved."""
    cases = []
    for subject in with_members(subjects):
        run, times = subject.run, snapshot_times(subject.run, look.times)
        if outline(run).is_evolution:
            times = times if look.times else a_few(times)
            labels = list(zip(times, time_labels(times), strict=True))
            for field in look.field or run.fields[:1]:
                cases.append((subject, f" of {field_symbol(field)}", [(field, *each) for each in labels]))
        else:
            cases.append(
                (
                    subject,
                    "",
                    [(field, times[-1], field_symbol(field)) for field in look.field or steady_fields(run)],
                )
            )
    figure, grid = panels(len(cases), look)
    for axes, (subject, what, curves) in zip(grid, cases, strict=True):
        order = cesaro_order(subject.run, look.cesaro or 0)
        for number, (field, time, label) in enumerate(curves):
            with np.errstate(over="ignore"):
                values = _drawable(power(subject.run.coefficients(field, time, cesaro=order))[1:])
            style = line_style(number, markers=True)
            axes.plot(np.arange(len(values)) + 1, values, label=label, ms=1.5, lw=0.7, **style)
        title = ", ".join(filter(None, [subject.label, means_label(order)]))
        axes.set(title=title, xlabel=DEGREE, ylabel=f"Power{what} in the degree")
        if (_values(axes) > 0).any():
            axes.set_xscale("log")
            axes.set_yscale("log", nonpositive="mask")
            top = _values(axes).max()
            if axes.get_ylim()[0] < 1e-40 * top:  # Far below the square of the rounding error.
                axes.set_ylim(1e-40 * top, 100 * top)
            if axes is not grid[0] and grid[0].get_yscale() == "log":
                ends = [*axes.get_ylim(), *grid[0].get_ylim()]
                axes.sharey(grid[0])
                axes.set_ylim(min(ends), max(ends))
        add_legend(axes, look)
    return figure


def _chosen(
    parts: list[str], own: list[str], columns: list[str], asked: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Of the fields' parts and the user's columns, all by default. Any other column may be asked for too."""
    if not asked:
        return parts, own
    for name in asked:
        if not named_by(name, parts + columns):
            raise InputError(
                f"--field: there is no field or diagnostic '{name}' in the diagnostics. "
                f"Choose among {', '.join(parts + own)}, or a column such as {columns[0]}."
            )
    names = [each for name in asked for each in named_by(name, parts + columns)]
    return [name for name in names if name in parts], [name for name in names if name in columns]


def _drawable(values: Array) -> Array:
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _values(axes: Axes) -> Array:
    values = np.concatenate([np.asarray(line.get_ydata()) for line in axes.lines])
    return values[np.isfinite(values)]


def _choose_scale(axes: Axes) -> None:
    """Logarithmic where a transient or a blow-up would flatten the rest."""
    values = _values(axes)
    if not values.any():
        return
    usual = max(np.nanmedian(np.abs(np.nan_to_num(line.get_ydata()))) for line in axes.lines)
    if values.min() > 0 and values.max() > 10 * usual:
        axes.set_yscale("log")
    elif 0 < 1000 * usual < np.abs(values).max():
        first, last = int(np.ceil(np.log10(usual))), int(np.log10(np.abs(values).max()))
        stride = max((last - first) // 3, 1)
        axes.set_yscale("symlog", linthresh=10.0**first, linscale=stride)
        ticks = 10.0 ** np.arange(first, last + 1, stride)
        axes.yaxis.set_major_locator(FixedLocator([*-ticks, 0, *ticks]))
        axes.yaxis.minorticks_off()
