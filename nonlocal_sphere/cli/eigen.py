"""`eigen`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nonlocal_sphere.cli.display import as_json, say, table
from nonlocal_sphere.cli.options import FontSize, Math, PlotFile, Title, Width, look_of, option
from nonlocal_sphere.errors import InputError, about

_MAX_DEGREE = 10**7
_FORMATS = ("table", "csv", "json")


_OTHERS = "Other operators"


def eigen(
    alpha: Annotated[str | None, option("A", "The kernel goes as r^(2A-2), with -1 < A < 1.")] = None,
    delta: Annotated[str | None, option("D", "The horizon, from 0 (local) to 2.")] = None,
    degree: Annotated[int, option("N", "The last degree.")] = 20,
    method: Annotated[
        str, option("M", "recurrence, or the paper's quadrature, asymptotic or hybrid.")
    ] = "recurrence",
    format: Annotated[
        str | None, option("F", "table, csv or json. By default as the ending of --out says.")
    ] = None,
    out: Annotated[Path | None, option("FILE", "Write to this file.")] = None,
    plot: PlotFile = None,
    kernel: Annotated[str | None, option("EXPR", "Your own kernel, in the distance r.", _OTHERS)] = None,
    distance: Annotated[
        str, option("NAME", "euclidean, or geodesic, with which delta goes up to pi.", _OTHERS)
    ] = "euclidean",
    form: Annotated[str, option("NAME", "diffusion, or convolution, which averages.", _OTHERS)] = "diffusion",
    normalize: Annotated[
        bool, typer.Option(help="Scale the kernel as a spec does.", rich_help_panel=_OTHERS)
    ] = True,
    fractional: Annotated[str | None, option("S", "The eigenvalues -(l(l+1))^S.", _OTHERS)] = None,
    symbol: Annotated[str | None, option("EXPR", "Any eigenvalues, in the degree l.", _OTHERS)] = None,
    width: Width = None,
    font_size: FontSize = None,
    title: Title = None,
    math: Math = False,
) -> None:
    """Print an operator's eigenvalues for the degrees 0 to N.

    Example: nlsphere eigen --alpha -0.5 --delta 1 --degree 100 --format csv
    """
    from nonlocal_sphere.spectrum.operators import Operator
    from nonlocal_sphere.text import spelled

    look = look_of(plot, width=width, font_size=font_size, title=title, math=math)
    if degree > _MAX_DEGREE:
        raise InputError(f"--degree is {degree}, and the limit is {_MAX_DEGREE}.")
    ending = out.suffix[1:].lower() if out else ""
    with about("--format"):
        format = spelled(format or (ending if ending in _FORMATS else "table"), _FORMATS)
    numbers = {
        name: _number(name, text)
        for name, text in {"alpha": alpha, "delta": delta, "fractional": fractional}.items()
    }
    choices = {"distance": distance.lower(), "form": form.lower(), "method": method.lower()}
    description: dict[str, Any] = {
        **numbers,
        "kernel": kernel,
        "symbol": symbol,
        **choices,
        "normalize": normalize,
    }
    operator = Operator(**description)
    values, warning = operator.spectrum(degree, {})
    if warning:
        say(f"Warning: {warning}")
    if plot and look:
        from nonlocal_sphere.plotting import plot_eigenvalues

        plot_eigenvalues(values, operator.given(), plot, look)

    columns = {"degree": list(range(degree + 1)), "eigenvalue": values.tolist()}
    if format == "json":
        text = as_json(operator.given() | columns)
    elif format == "csv":
        text = "\n".join(
            ["degree,eigenvalue", *(f"{l},{value!r}" for l, value in enumerate(columns["eigenvalue"]))]
        )
    else:
        text = table({**columns, "eigenvalue": map(repr, columns["eigenvalue"])})
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text + "\n", encoding="utf-8")
    else:
        print(text)


def _number(name: str, text: str | None) -> float | None:
    from nonlocal_sphere.expressions.real import to_number

    with about(f"--{name}"):
        return None if text is None else to_number(text)
