"""Draw docs/gallery/: `make gallery [PICTURES="heat kernel README.md"]`.

The gallery's pictures are made by the commands that its page gives, and those of the README and the tutorial
by theirs. The rest need more than `nlsphere plot`, and have a function each.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import nonlocal_sphere as ns
from nonlocal_sphere.plotting.canvas import GUIDE, house_style, line_style, panels, save
from nonlocal_sphere.plotting.labels import number
from nonlocal_sphere.plotting.look import Look

ROOT = Path(__file__).parents[2]
CONFIGS = ROOT / "configs"
FROM_PAGES = {
    "README.md": {"fronts.jpg": "fronts.png"},
    "docs/tutorial.md": {
        "front.jpg": "runs/front/fields.png",
        "accurate.png": "runs/accurate/steps.png",
        "ignition.png": "runs/ignition/branch.png",
    },
}


def kernel() -> Figure:
    """ρ(r) = 4(1 + α) r^(2α − 2)/(π δ^(2 + 2α)) up to δ = 1, and 0 beyond."""
    figure, (axes,) = panels(1, Look())
    r = np.linspace(0.01, 1, 400)
    for index, alpha in enumerate([-0.9, -0.5, 0, 0.5, 0.9]):
        rho = 4 * (1 + alpha) / np.pi * r ** (2 * alpha - 2)
        axes.plot([*r, 1], [*rho, 1e-9], label=rf"$\alpha$ = {number(alpha)}", **line_style(index))
    axes.set(xlabel="Distance $r$", ylabel=r"Kernel $\rho(r)$", title=r"$\delta$ = 1", yscale="log")
    axes.set(xlim=(0, 1.1), ylim=(0.05, 1e4))
    axes.legend()
    return figure


def spectrum() -> Figure:
    table = {"alpha": [-0.5, 0.5], "delta": [0, 0.1, 0.5, 2]}
    return ns.solve({"kind": "spectrum", "degree": 1000, "spectrum": table}).plot()


def jump() -> Figure:
    """One front of the example `jumps`, which is exactly odd about the equator."""
    settings = {"degree": 63, "initial.u": "tanh(3*z)", "output": {"grid": [1440, 8]}}
    modal, nodal = (
        ns.solve(CONFIGS / "jumps.yaml", overrides=settings | {"discretization": name})
        for name in ("modal", "nodal")
    )
    figure = modal.plot("section", beside=nodal, label=["Modal", "Nodal"], xlim=(-30, 30))
    (axes,) = figure.axes
    axes.plot(
        [0, 0], np.sqrt(1 - 0.1**2 * 48) * np.array([-1, 1]), "k_", ms=14, label="Exact ends of the jump"
    )
    axes.set_title(r"$\alpha$ = 0.5, $\delta$ = 0.5, $\varepsilon$ = 0.1, degree 63, $t$ = 64")
    axes.legend()
    return figure


def jump_heights() -> Figure:
    """The exact height is √(1 − ε²c), where c = 12/δ² at α = ½."""
    table = ns.solve(CONFIGS / "jump-heights.yaml").sweep
    figure, (axes,) = panels(1, Look())
    delta = np.linspace(0.1, 2, 4000)
    axes.plot(delta, np.sqrt(np.maximum(1 - 0.12 / delta**2, 0)), label=r"$\sqrt{1-\varepsilon^2c}$", **GUIDE)
    axes.plot(table["parameters.delta"], table["height"], ls="", label="Nodal", **line_style(0, markers=True))
    axes.set(xlabel=r"Horizon $\delta$", ylabel="$u$ just north of the front")
    axes.set_title(r"$\alpha$ = 0.5, $\varepsilon$ = 0.1")
    axes.legend(loc="lower right")
    return figure


def implicit_steps() -> Figure:
    return ns.solve(CONFIGS / "flory-huggins.yaml").plot("steps")


def draw_figure(function: Callable[[], Figure], folder: Path) -> None:
    with house_style():
        save(function(), folder / "figure.png")
    shrink(folder / "figure.png", f"{function.__name__}.png")


def recipes() -> dict[str, str]:
    """The commands for each of the gallery's maps: its section's own, or else the usual three."""
    found = {}
    for section in (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8").split("\n### ")[1:]:
        name = re.findall(r"\(gallery/(\w+)\.jpg\)", section)[0]
        if commands := re.search(r"^```bash\n(.*?)^```", section, re.MULTILINE | re.DOTALL):
            found[name] = commands[1]
        else:
            example = re.findall(r"Example: `(?:paper/)?(.*?)`", section)[0]
            options = "".join(re.findall(r"Plot options: `(.*?)`", section))
            steps = [f"init {example}", f"run {example}.yaml", f"plot runs/{example} {options}"]
            found[name] = "\n".join(f"nlsphere {step}" for step in steps)
    return found


def draw_recipe(name: str, commands: str, folder: Path) -> None:
    shrink(folder / type_in(commands, folder).splitlines()[-1], f"{name}.jpg")


def draw_page(page: str, folder: Path) -> None:
    """Type the page's specs and commands, and keep the pictures that it shows."""
    text = (ROOT / page).read_text(encoding="utf-8")
    for spec, name in re.findall(r"^```yaml\n(# (\S+).*?)^```", text, re.MULTILINE | re.DOTALL):
        (folder / name).write_text(spec, encoding="utf-8")
    for commands in re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        type_in(commands, folder)
    for name, source in FROM_PAGES[page].items():
        shrink(folder / source, name)


def type_in(commands: str, folder: Path) -> str:
    """Return what the commands print on standard output."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.check_output(["bash", "-ec", commands], cwd=folder, env=environment, text=True)


def shrink(source: Path, name: str) -> None:
    """Save maps as a JPEG of a page's width, and curves as a PNG of few colours."""
    picture, target = Image.open(source).convert("RGB"), ROOT / "docs" / "gallery" / name
    if target.suffix == ".jpg":
        picture.thumbnail((1100, 1100), Image.Resampling.LANCZOS)
        picture.save(target, quality=80, subsampling=0, optimize=True)
    else:
        picture.thumbnail((picture.width // 2, picture.height), Image.Resampling.LANCZOS)
        picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


if __name__ == "__main__":
    known = {name: partial(draw_recipe, name, commands) for name, commands in recipes().items()}
    known |= {
        f.__name__: partial(draw_figure, f) for f in (kernel, spectrum, jump, jump_heights, implicit_steps)
    }
    known |= {page: partial(draw_page, page) for page in FROM_PAGES}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no picture of {', '.join(sorted(unknown))}. The choices are {', '.join(known)}.")
    for subject in sys.argv[1:] or known:
        with tempfile.TemporaryDirectory() as temporary:
            known[subject](Path(temporary))
