"""`init`, `check`, `schema` and `stability`."""

from pathlib import Path
from typing import Annotated

import typer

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
from nonlocal_sphere.errors import about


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


def check(spec: SpecPath, settings: Settings = None) -> None:
    """Validate a spec, and show the equations as split, the grid, and the memory and disk needed.

    Example: nlsphere check quickstart.yaml --set accuracy=1e-8
    """
    from nonlocal_sphere.notices import Notice
    from nonlocal_sphere.running.jobs.job import Job
    from nonlocal_sphere.running.launch import default_path
    from nonlocal_sphere.running.options import Options
    from nonlocal_sphere.running.resources import available_disk, available_memory, in_bytes, memory_remedy
    from nonlocal_sphere.spec.load import parse_overrides
    from nonlocal_sphere.spec.schema import Spec
    from nonlocal_sphere.spec.trial import tried
    from nonlocal_sphere.studies.study import job_for
    from nonlocal_sphere.threads import thread_count

    memory = available_memory()

    def set_up(loaded: Spec) -> Job:
        job = job_for(loaded, Options(thread_count()))
        if memory is None or job.needs().memory <= memory:
            job.prepare(None)
        else:
            text = "The run does not fit in this machine's memory, so its data was not checked. "
            job.warn(Notice("not_checked", text + memory_remedy(loaded)))
        return job

    job = tried(spec, parse_overrides(settings or []), set_up)
    loaded, needs, disk = job.spec, job.needs(), available_disk(default_path(job.spec))
    lines = [
        ("name", f"{loaded.name} ({loaded.kind})"),
        *job.describe(),
        ("threads", str(job.options.threads)),
    ]
    for label, needed, available in (("memory", needs.memory, memory), ("disk", needs.disk, disk)):
        lines.append(
            (
                label,
                f"about {in_bytes(needed)}" + (f", of {in_bytes(available)} available" if available else ""),
            )
        )
    print(labelled(lines))
    for warning in job.warnings:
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
    from nonlocal_sphere.running.stability import stability_of
    from nonlocal_sphere.spec.load import load_spec, parse_overrides

    look = look_of(plot, width=width, font_size=font_size, title=title, math=math)
    loaded = load_spec(spec, parse_overrides(settings or []))
    with about(spec):
        result, warnings = stability_of(loaded)
    rates, unstable = result.growth_rate, result.unstable.tolist()
    columns = {
        "degree": list(range(len(rates))),
        "growth_rate": rates.tolist(),
        "frequency": result.frequency.tolist(),
    }
    fastest = int(rates.argmax())
    if plot and look:
        from nonlocal_sphere.plotting import plot_stability

        plot_stability(result, str(loaded.name), plot, look)
    if json:
        print(
            as_json(
                {
                    "steady_state": result.steady_state,
                    **columns,
                    "unstable": unstable,
                    "fastest_degree": fastest,
                }
            )
        )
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
