"""The errors of convergence studies, each beside a reference slope."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import GUIDE, letters_in, line_style, panels, size_of
from nonlocal_sphere.plotting.labels import number, time_labels
from nonlocal_sphere.plotting.legends import add_legend
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.spectra import draw_methods
from nonlocal_sphere.plotting.subjects import Subject, a_few, with_members
from nonlocal_sphere.stepping.schemes import SCHEMES
from nonlocal_sphere.storage.reader import Run, outline, varied
from nonlocal_sphere.storage.times import positions

_ROUNDING_FLOOR = 1e-14
_VARIED = {"step": "Step $h$", "degree": "Degree $n$", "delta": r"Horizon $\delta$"}


def draw_errors(subjects: Sequence[Subject], look: Look) -> Figure:
    subjects = with_members(subjects)
    if all(outline(run).is_spectrum for _, run in subjects):
        return draw_methods(subjects, look)
    figure, grid = panels(len(subjects), look)
    for axes, subject in zip(grid, subjects, strict=True):
        _draw_study(axes, subject, look)
    return figure


def _draw_study(axes: Axes, subject: Subject, look: Look) -> None:
    run, table = subject.run, subject.run.errors
    if not table:
        hint = (
            f"Finish it with: nlsphere resume {run.path}"
            if outline(run).is_convergence
            else "Leave out --kind."
        )
        raise InputError(f"{run.path}: it has no table of errors. {hint}")
    vary = varied(table)
    values, is_spectral = table[vary], vary == "degree"
    times = look.times or a_few(table["time"].tolist())
    rows, columns = np.argsort(values), positions(table["time"], times, run.path)
    values, errors = values[rows], table["error"][rows][:, columns]
    is_drawn = np.isfinite(errors) & (errors > 0)
    errors = np.where(is_drawn, errors, np.nan)
    for column, label in enumerate(time_labels(table["time"][columns].tolist())):
        label = label if outline(run).is_evolution else "Error"
        axes.plot(values, errors[:, column], label=label, **line_style(column, markers=True))
    omitted = f"\n{(~is_drawn).sum()} zero or missing errors are not shown" * (not is_drawn.all())
    axes.set(title=subject.label + omitted, ylabel="Relative error in the 2-norm")
    axes.set(xlabel=_VARIED[vary], xscale="linear" if is_spectral else "log")
    _tick_at(axes, values, is_spectral)
    if is_drawn.any():
        axes.set_yscale("log")
        clear = errors[:, 0] > _ROUNDING_FLOOR
        # Leave out a plateau, which the error of what is not varied makes.
        if is_spectral:
            clear[1:] &= errors[1:, 0] < 0.7 * errors[:-1, 0]
        else:
            clear[:-1] &= ~(errors[:-1, 0] > errors[1:, 0] * np.sqrt(values[:-1] / values[1:]))
        if clear.sum() > 1 and np.ptp(values[clear]):
            _add_slope(axes, values[clear], errors[clear, 0], _power_law(run, vary))
    add_legend(axes, look)


def _tick_at(axes: Axes, values: Array, is_linear: bool) -> None:
    """At the study's own values. A label that would touch the last one is left out."""
    values = np.unique(values)
    reciprocals = 1 / values[values > 0]
    is_halved = np.allclose(np.log2(reciprocals), np.log2(reciprocals).round()) and not is_linear
    labels = [f"1/{1 / value:.0f}" if is_halved and 0 < value < 1 else number(value, 3) for value in values]
    places = values if is_linear else np.log(values)
    letters = letters_in(0.85 * size_of(axes)[0]) * (places - places[0]) / (np.ptp(places) or 1)
    shown, free_from = [], -np.inf
    for place, label in zip(letters, labels, strict=True):
        fits = place - len(label) / 2 >= free_from
        shown.append(label if fits else "")
        free_from = place + len(label) / 2 + 1 if fits else free_from
    axes.set_xticks(values, shown)
    axes.xaxis.set_minor_locator(NullLocator())


def _power_law(run: Run, vary: str) -> tuple[str, int] | None:
    """The variable and the order that theory gives."""
    if vary == "step" and (scheme := outline(run).scheme):
        return "h", SCHEMES[scheme].order
    return (r"\delta", 2) if vary == "delta" else None


def _add_slope(axes: Axes, values: Array, errors: Array, law: tuple[str, int] | None) -> None:
    """The power law, or else the geometric rate that fits the first curve best."""
    if law:
        variable, order = law
        shape, label = order * np.log(values), f"$\\propto {variable}^{{{order}}}$"
    else:
        rate = np.polyfit(values, np.log(errors), 1)[0]
        shape, label = rate * values, f"∝ exp({number(rate, 2)} $n$), fitted"
    gap = max(np.ptp(np.log(errors)) / 15, 0.3)
    line = shape + np.median(np.log(errors) - shape) - gap
    axes.plot(values, np.exp(line), label=label, **GUIDE)
