"""Bifurcation diagrams: a diagnostic against the parameter, solid where no mode grows and else dashed."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import line_style, panels
from nonlocal_sphere.plotting.legends import add_legend
from nonlocal_sphere.plotting.look import OF_CURVES, OF_EVERY_PICTURE, Look
from nonlocal_sphere.plotting.subjects import Subject, with_members
from nonlocal_sphere.plotting.symbols import column_symbol, symbol
from nonlocal_sphere.storage.branch import read_events
from nonlocal_sphere.storage.columns import named_by, users_columns
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.reader import Run, outline

_MARKS = {"fold": ("o", "Fold"), "branch": ("s", "Branch point"), "hopf": ("^", "Hopf point")}
_DASHED: dict[str, Any] = {"linestyle": (0, (4, 2)), "gapcolor": "white"}
"""A branch may return along itself, and must not fill in its own gaps."""
_SOLID: dict[str, Any] = {"zorder": 2.5}
"""Where two parts coincide, the stable one shows."""


def suits_a_diagram(run: Run, look: Look) -> bool:
    """Whether there is a branch, and nothing that was asked for is of maps."""
    columns = {name for each in [run, *run.members] for name in each.branch}
    is_of_curves = set(look.given()) <= {"field", *OF_CURVES, *OF_EVERY_PICTURE}
    return bool(columns) and is_of_curves and all(named_by(name, columns) for name in look.field)


def draw_branches(subjects: Sequence[Subject], look: Look) -> Figure:
    """A panel for each column named by `--field`, or for the user's first, or the first field's norm."""
    members = with_members(subjects)
    cases = [(subject, table) for subject in members if (table := subject.run.branch)]
    if not cases:
        raise InputError(f"{members[0].run.path}: it holds no branch of equilibria. Give --kind fields.")
    run, first = cases[0][0].run, cases[0][1]
    if len(parameters := {str(outline(subject.run).continued) for subject, _ in cases}) > 1:
        raise InputError(f"These branches vary {' and '.join(sorted(parameters))}. Draw each by itself.")
    shared = [name for name in first if all(name in table for _, table in cases)]
    names = [] if look.field else users_columns(run, shared)[:1] or [f"{run.fields[0]}_l2"]
    for name in look.field or names[:]:
        if not named_by(name, shared):
            raise InputError(
                f"--field: the branch has no column '{name}'. Choose among {', '.join(shared)}, "
                "or give --kind fields."
            )
        names += named_by(name, shared) if look.field else []
    figure, grid = panels(len(names), look)
    for axes, name in zip(grid, names, strict=True):
        kinds = set()
        for number, (subject, table) in enumerate(cases):
            colour, events = line_style(number)["color"], read_events(RunDirectory(subject.run.path))
            _draw(axes, table, events, name, colour)
            if len(cases) > 1 or subject.label != subject.name or look.label:
                axes.plot([], [], color=colour, label=subject.label)
            kinds |= set(events.get("kind", ()))
        axes.set(xlabel=symbol(min(parameters)), ylabel=column_symbol(name, run))
        low, high = axes.dataLim.intervaly
        if 0 <= high - low < 1e-10 * abs(high):  # Only rounding varies.
            axes.set_ylim(high - abs(high) / 10, high + abs(high) / 10)
    for style, label in (({}, "Stable"), (_DASHED, "Unstable")):
        grid[-1].plot([], [], color="0.3", label=label, **style)
    for marker, label in (mark for kind, mark in _MARKS.items() if kind in kinds):
        grid[-1].plot([], [], marker, color="0.3", mfc="white", ms=4.5, label=label)
    add_legend(grid[-1], look)
    return figure


def _draw(axes: Axes, table: dict[str, Array], events: dict[str, Array], name: str, colour: str) -> None:
    """The line runs through the events, whose counts leave out the modes that cross."""
    after = events.get("point", np.zeros(0, int)) + 1
    x, y, counts = (
        np.insert(table[key], after, events.get(key, [])) for key in ("parameter", name, "unstable")
    )
    start = 0
    for is_stable, group in groupby(np.maximum(counts[:-1], counts[1:]) == 0):
        stop = start + len(list(group))
        axes.plot(
            x[start : stop + 1], y[start : stop + 1], color=colour, **(_SOLID if is_stable else _DASHED)
        )
        start = stop
    if len(x) == 1:
        axes.plot(x, y, ".", color=colour)
    for at, kind in enumerate(events.get("kind", ())):
        place = events["parameter"][at], events[name][at]
        axes.plot(*place, _MARKS[kind][0], color=colour, mfc="white", ms=4.5, zorder=3)
