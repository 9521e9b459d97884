"""A sweep's members side by side: as maps, or as curves of their last diagnostics."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import line_style, panels
from nonlocal_sphere.plotting.labels import wrapped
from nonlocal_sphere.plotting.legends import add_legend
from nonlocal_sphere.plotting.look import OF_CURVES, OF_EVERY_PICTURE, Look
from nonlocal_sphere.plotting.maps import draw_contact_sheet
from nonlocal_sphere.plotting.subjects import Subject, sweep_members
from nonlocal_sphere.plotting.symbols import column_symbol, key_symbol
from nonlocal_sphere.storage.columns import named_by
from nonlocal_sphere.storage.reader import Run, outline

_HEEDED = ("field", *OF_CURVES, *OF_EVERY_PICTURE)
_LABELS = {"time": "Time of the end", "mean_time": "Mean stopping time"}


def draw_sweep(subjects: Sequence[Subject], look: Look) -> Figure:
    """Curves if `--field` names columns of the diagnostics, and else maps."""
    for _, run in subjects:
        if not outline(run).sweep:
            raise InputError(f"{run.path}: it is not a sweep. Give --kind fields.")
    members = [member for _, run in subjects for member in run.members] if look.field else []
    rows = {member.path: _last_row(member) for member in members}
    columns = {name for row in rows.values() for name in row}
    fields = {field for member in members for field in member.fields}
    chosen = [named_by(name, columns - fields) for name in look.field]
    if not chosen or not all(chosen):
        if idle := [option for option in look.given() if option in OF_CURVES]:
            raise InputError(f"--{idle[0]} does not apply to maps. Name a diagnostic with --field.")
        return draw_contact_sheet(subjects, look)
    if idle := [option for option in look.given() if option not in _HEEDED]:
        raise InputError(f"--{idle[0]} does not apply to the last values of diagnostics. Remove it.")

    names = [name for parts in chosen for name in parts]
    figure, grid = panels(len(names), look)
    for axes, name in zip(grid, names, strict=True):
        for title, run in subjects:
            key, values = list(outline(run).sweep.items())[-1]
            cases = sweep_members(run)
            for first in range(0, len(cases), len(values)):
                line = cases[first : first + len(values)]
                found = [rows[m.path] if m and m.status["state"] == "finished" else {} for _, m in line]
                last, errors = (
                    np.array([row.get(k) for row in found], float) for k in (name, f"{name}_stderr")
                )
                label = ", ".join([title] * (len(subjects) > 1) + line[0][0][:-1])
                style = line_style(len(axes.lines), markers=True)
                if all(type(value) in (int, float) for value in values):
                    order = np.argsort(values)
                    places, last, errors = np.array(values)[order], last[order], errors[order]
                    axes.plot(places, last, label=label, **style)
                else:
                    places = np.array([wrapped(texts[-1].partition(" = ")[2], 16) for texts, _ in line])
                    axes.plot(places, last, label=label, linestyle="none", **style)
                if "ensemble" in run.spec and np.isfinite(errors).any():
                    axes.vlines(places, last - 2 * errors, last + 2 * errors, style["color"], linewidth=0.8)
            label = _LABELS.get(name) or f"{column_symbol(name, members[0])} at the end"
            axes.set(xlabel=key_symbol(key), ylabel=label + ", ±2 standard errors" * bool(axes.collections))
        if omitted := sum(np.isnan(line.get_ydata()).sum() for line in axes.lines):
            axes.set_title(f"Not shown: {omitted} unfinished or without a value")
        add_legend(axes, look)
    return figure


def _last_row(run: Run) -> dict[str, float]:
    """Of an ensemble also its counts, and the mean time at which its members ended."""
    return run.status.get("ensemble", {}) | {name: values[-1] for name, values in run.diagnostics.items()}
