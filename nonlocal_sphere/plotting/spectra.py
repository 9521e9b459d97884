"""Eigenvalues by degree, and the time and error of the methods that compute them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import DEGREE, GUIDE, house_style, line_style, panels, save
from nonlocal_sphere.plotting.labels import literal, number
from nonlocal_sphere.plotting.legends import add_legend
from nonlocal_sphere.plotting.lettering import add_lettering
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.subjects import Subject, with_members
from nonlocal_sphere.plotting.symbols import symbol
from nonlocal_sphere.storage.reader import Run, outline
from nonlocal_sphere.text import as_typed

Curves = list[tuple[str, Array]]

_FEW_DEGREES = 40
_MEASURES = {
    "seconds": ("timed_degree", "Seconds for one eigenvalue"),
    "error": ("degree", r"Relative error in $\lambda(\ell)$"),
}


def plot_eigenvalues(values: Array, operator: Mapping[str, Any], path: Path, look: Look) -> None:
    """`operator` has the settings to name in the title."""
    title = ", ".join(
        f"{symbol(key)} = {number(value) if isinstance(value, float) else literal(as_typed(value))}"
        for key, value in operator.items()
    )
    with house_style(look.font_size):
        figure, (axes,) = panels(1, look)
        _draw_eigenvalues(axes, [("", values)], title)
        if axes.get_yscale() == "log":
            l = np.geomspace(1, len(values) - 1)
            axes.plot(l, l * (l + 1), label=r"Local: $\ell(\ell+1)$", **GUIDE)
            add_legend(axes, look)
        add_lettering([axes], look)
        save(figure, path)


def draw_spectra(subjects: Sequence[Subject], look: Look) -> Figure:
    """A panel for each α of a table. The operators of other runs share one."""
    subjects = with_members(subjects)
    groups: dict[str, Curves] = {}
    for name, run in subjects:
        table, prefix = _table(run), [name] * (len(subjects) > 1)
        if outline(run).has_cases:
            for index, (method, alpha, delta) in _cases(table):
                label = ", ".join([delta, *[method] * (len(table["method"]) > 1)])
                groups.setdefault(", ".join([*prefix, alpha]), []).append((label, table["eigenvalue"][index]))
        else:
            operators = [key for key in table if key != "degree"]
            for key in operators:
                label = ", ".join(prefix + [symbol(key)] * (len(operators) > 1 or not prefix))
                groups.setdefault("" if prefix else name, []).append((label, table[key]))
    if not groups:
        raise InputError(f"{subjects[0].run.path}: its spec has no operator. Leave out --kind.")
    figure, grid = panels(len(groups), look)
    for axes, (title, curves) in zip(grid, groups.items(), strict=True):
        _draw_eigenvalues(axes, curves, title)
        add_legend(axes, look)
    return figure


def draw_methods(subjects: Sequence[Subject], look: Look) -> Figure:
    """For each table the time and the error, as far as they were measured."""
    cases = []
    for name, run in subjects:
        table = _table(run)
        if not table.keys() & _MEASURES:
            raise InputError(f"{run.path}: it measured neither errors nor timing. Give --kind spectrum.")
        cases += [(name, table, measure) for measure in _MEASURES if measure in table]
    figure, grid = panels(len(cases), look)
    for axes, (name, table, measure) in zip(grid, cases, strict=True):
        degrees, ylabel = _MEASURES[measure]
        varies = [True, len(table["alpha"]) > 1, len(table["delta"]) > 1]
        for count, (index, texts) in enumerate(_cases(table)):
            style = line_style(count, markers=True)
            if measure == "error":  # Each is smaller than the last, since methods may agree exactly.
                style |= {
                    "linestyle": "none",
                    "markersize": max(3.8 - 0.7 * count, 1.5),
                    "markeredgewidth": 0,
                }
            label, order = ", ".join(itertools.compress(texts, varies)), np.argsort(table[degrees])
            order = order[table[degrees][order] > 0]
            axes.plot(table[degrees][order], table[measure][index][order], label=label, **style)
        shared = [text for text, differs in zip(texts, varies, strict=True) if not differs]
        title = ", ".join([name] * (len(subjects) > 1) + shared)
        axes.set(title=title, xlabel=DEGREE, ylabel=ylabel)
        if table[degrees].any():
            axes.set(xscale="log", yscale="log" if measure == "seconds" else "linear")
        if measure == "error":  # Some eigenvalues are exact, and a logarithmic axis would hide those.
            axes.set_yscale("symlog", linthresh=1e-18, linscale=1.5)
            axes.set_ylim(-4e-19, max(10 * table[measure].max(), 1e-14))
            axes.yaxis.set_major_locator(FixedLocator([0, *10.0 ** np.arange(-18, 9, 2)]))
            axes.yaxis.minorticks_off()
        add_legend(axes, look)
    return figure


def _table(run: Run) -> dict[str, Array]:
    if not (table := run.spectrum):
        hint = "Give one of its members, such as 0000" if run.members else "Let the run finish first"
        raise InputError(f"{run.path}: it has no eigenvalues. {hint}.")
    return table


def _cases(table: dict[str, Array]) -> Iterator[tuple[tuple[int, ...], tuple[str, str, str]]]:
    for i, j, k in np.ndindex(table["eigenvalue"].shape[:3]):
        alpha, delta = number(table["alpha"].item(j), 12), number(table["delta"].item(k), 12)
        yield (i, j, k), (str(table["method"][i]), rf"$\alpha$ = {alpha}", rf"$\delta$ = {delta}")


def _draw_eigenvalues(axes: Axes, curves: Curves, title: str) -> None:
    """−λ on logarithmic axes, if that hides nothing but λ(0) = 0."""
    is_short = max(len(values) for _, values in curves) <= _FEW_DEGREES
    is_log = not is_short and all(values[0] == 0 and (values[1:] < 0).all() for _, values in curves)
    for count, (label, values) in enumerate(curves):
        points = (np.arange(1, len(values)), -values[1:]) if is_log else (np.arange(len(values)), values)
        axes.plot(*points, label=label, **line_style(count, markers=is_short))
    axes.set(title=title, xlabel=DEGREE, ylabel=r"$-\lambda(\ell)$" if is_log else r"$\lambda(\ell)$")
    if is_log:
        axes.set(xscale="log", yscale="log")
    else:
        axes.locator_params(axis="x", integer=True)
