"""`init`, `check`, `schema` and `stability`."""

from pathlib import Path
from typing import Annotated

import typer

from nonlocal_sphere import reports
from nonlocal_sphere.cli.display import as_json, labelled, say, table
from nonlocal_sphere.cli.options import (
    FontSize,
    Json,
    Math,
    PlotFile,
    Settings,
    SpecPath,
    Title,
    Width,
    look_of,
)


def init(
    example: Annotated[str | None, typer.Argument(metavar="EXAMPLE", help="Its name, as listed.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write it to.")] = Path(),
) -> None:
    """List the shipped examples, or write one out with its data files.

    Example: nlsphere init quickstart
    """
    from nonlocal_sphere.examples import examples, summary, write_example

    if example is None:
        print(labelled([(name, summary(path)) for name, path in examples().items()]))
    else:
        print(path := write_example(example, out))
        say(f"Run it with: nlsphere run {path}")


def check(spec: SpecPath, settings: Settings = None, json: Json = False) -> None:
    """Validate a spec, and show the equations as split, the grid, and the memory and disk needed.

    Example: nlsphere check quickstart.yaml --set accuracy=1e-8
    """
    from nonlocal_sphere.running.resources import in_bytes
    from nonlocal_sphere.spec.load import parse_overrides

    found = reports.check(spec, overrides=parse_overrides(settings or []))
    lines = [
        ("name", f"{found['name']} ({found['kind']})"),
        *found["plan"],
        ("threads", str(found["threads"])),
    ]
    for label in ("memory", "disk"):
        room = f", of {in_bytes(available)} available" if (available := found[f"available_{label}"]) else ""
        lines.append((label, f"about {in_bytes(found[label])}{room}"))
    print(as_json(found) if json else labelled(lines))
    for warning in found["warnings"]:
        say(f"Warning: {warning}")


def schema() -> None:
    """Print the JSON Schema of the spec, for editors.

    Example: nlsphere schema > nlsphere.schema.json
    """
    import json

    from nonlocal_sphere.spec.schema import Spec

    print(
        json.dumps(
            {"$schema": "https://json-schema.org/draft/2020-12/schema", **Spec.model_json_schema()}, indent=2
        )
    )


def stability(
    spec: SpecPath,
    settings: Settings = None,
    json: Json = False,
    every: Annotated[bool, typer.Option("--all", help="List every degree, in place of the bands.")] = False,
    plot: PlotFile = None,
    width: Width = None,
    font_size: FontSize = None,
    title: Title = None,
    math: Math = False,
) -> None:
    """Show which degrees grow, and how fast, about the uniform steady state nearest the initial mean.

    Example: nlsphere stability brusselator-nonlocal.yaml --plot rates.png
    """
    from nonlocal_sphere.cli.bands import ranges, table_of_bands
    from nonlocal_sphere.spec.load import parse_overrides

    look = look_of(plot, width=width, font_size=font_size, title=title, math=math)
    loaded, result, warnings = reports.analysis(spec, parse_overrides(settings or []))
    found = reports.rates_of(result)
    rates, unstable, fastest = found["growth_rate"], found["unstable"], found["fastest_degree"]
    columns = {name: found[name] for name in ("degree", "growth_rate", "frequency")}
    if plot and look:
        from nonlocal_sphere.plotting import plot_stability

        plot_stability(result, str(loaded.name), plot, look)
    if json:
        print(as_json(found))
    else:
        lines = [
            (
                "steady state",
                ", ".join(f"{name} = {value:.12g}" for name, value in result.steady_state.items()),
            ),
            ("unstable degrees", ranges(unstable) or "none"),
            ("fastest degree", f"{fastest}, with the growth rate {rates[fastest]:.6g}"),
        ]
        print(f"{table(columns) if every else table_of_bands(result)}\n\n{labelled(lines)}")
    for warning in warnings:
        say(f"Warning: {warning}")
