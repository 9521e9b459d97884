"""Growth rates by degree."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from nonlocal_sphere.equations.stability import Stability
from nonlocal_sphere.plotting.canvas import DEGREE, house_style, line_style, panels, save
from nonlocal_sphere.plotting.labels import literal, number
from nonlocal_sphere.plotting.legends import add_legend
from nonlocal_sphere.plotting.lettering import add_lettering
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.symbols import field_symbol

_FEW_DEGREES = 10


def plot_stability(result: Stability, title: str, path: Path, look: Look) -> None:
    """All degrees, and beside them a close view of the top, if the decay of the rest would hide it."""
    rates = result.growth_rate
    top, last = rates.max(), max(int(rates.argmax()), result.unstable.max(initial=0))
    near = min(max(last + last // 3 + 2, _FEW_DEGREES), len(rates) - 1)
    is_hidden = 2 * near < len(rates) or rates.min() < -10 * top < 0
    state = ", ".join(
        f"{field_symbol(name)} = {number(value, 4)}" for name, value in result.steady_state.items()
    )
    with house_style(look.font_size):
        figure, grid = panels(1 + int(is_hidden), look)
        _draw_rates(grid[0], result, len(rates) - 1)
        (figure.suptitle if is_hidden else grid[0].set_title)(f"{literal(title)}, about {state}")
        if is_hidden:
            _draw_rates(grid[1], result, near)
            grid[0].set_title("All degrees")
            grid[1].set_title("Close view")
            if rates[: near + 1].min() < -4 * top < 0:
                grid[1].set_ylim(-4 * top, 1.4 * top)
        add_legend(grid[-1], look)
        add_lettering(grid, look)
        save(figure, path)


def _draw_rates(axes: Axes, result: Stability, last: int) -> None:
    rates, degrees = result.growth_rate[: last + 1], np.arange(last + 1)
    axes.axhline(0, color="0.35", linewidth=0.6)
    axes.plot(degrees, rates, marker="." if last < 100 else "", **line_style(0))
    size = 3.5 if last < 100 else 1.5
    if (grows := rates > 0).any():
        label = f"Unstable, fastest at degree {result.growth_rate.argmax()}"
        axes.plot(degrees[grows], rates[grows], "o", ms=size, color=line_style(1)["color"], label=label)
    if (turns := result.frequency[: last + 1] > 0).any():
        axes.plot(degrees[turns], rates[turns], "ko", ms=size + 2, mfc="none", mew=0.5, label="Oscillating")
    axes.set(xlabel=DEGREE, ylabel="Growth rate")
    axes.locator_params(axis="x", integer=True)
