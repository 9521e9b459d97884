"""What is written round the panels: the user's titles and labels, the panels' letters, and line breaks."""

from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

from matplotlib.axes import Axes

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import letters_in, size_of
from nonlocal_sphere.plotting.labels import wrapped
from nonlocal_sphere.plotting.legends import uncover_curves
from nonlocal_sphere.plotting.look import Look


def panel_titles(usual: Sequence[str], look: Look) -> list[str]:
    """Those that were asked for, or else the usual ones, after (a), (b) and so on if that was asked."""
    titles = _for_each(look.panel_title, usual, "panel-title", look)
    return (
        [f"({_letter(i)}) {title}".strip() for i, title in enumerate(titles)]
        if look.panel_letters
        else titles
    )


def add_lettering(grid: Sequence[Axes], look: Look) -> None:
    figure: Any = grid[0].figure
    usual = [axes.get_title() for axes in grid]
    if look.title is not None and (look.ax or (len(grid) == 1 and not look.panel_title)):
        usual = [look.written(look.title)]
    elif look.title is not None:
        figure.suptitle(look.written(look.title))
    xlabels = _for_each(look.xlabel, [axes.get_xlabel() for axes in grid], "xlabel", look)
    if len(look.xlabel) == 1:  # Panels on one axis have its label once.
        xlabels = [label if axes.get_xlabel() else "" for axes, label in zip(grid, xlabels, strict=True)]
    ylabels = _for_each(look.ylabel, [axes.get_ylabel() for axes in grid], "ylabel", look)
    for axes, title, xlabel, ylabel in zip(grid, panel_titles(usual, look), xlabels, ylabels, strict=True):
        width, height = size_of(axes)
        axes.set_title(wrapped(title, letters_in(width)))
        axes.set_xlabel(wrapped(xlabel, letters_in(1.2 * width)))
        axes.set_ylabel(wrapped(ylabel, letters_in(1.25 * height)))
    if not look.ax and figure.get_suptitle():
        figure.suptitle(wrapped(figure.get_suptitle(), letters_in(0.85 * figure.get_figwidth())))
    if not look.ax:
        uncover_curves(figure, look)


def _for_each(given: Sequence[str], usual: Sequence[str], option: str, look: Look) -> list[str]:
    if len(given) not in (0, 1, len(usual)):
        choice = f"once for all {len(usual)} panels, or once for each" if len(usual) > 1 else "once"
        raise InputError(f"--{option} is given {len(given)} times. Give it {choice}.")
    return [*map(look.written, given)] * (len(usual) // len(given)) if given else list(usual)


def _letter(index: int) -> str:
    """a to z, then aa, ab and so on."""
    rounds, rest = divmod(index, len(ascii_lowercase))
    return (_letter(rounds - 1) if rounds else "") + ascii_lowercase[rest]
