"""`info`, `compare` and `verify`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from nonlocal_sphere.cli.display import as_json, labelled, progress_display, table
from nonlocal_sphere.cli.numbered import mention_newer
from nonlocal_sphere.cli.options import Json, Quiet, RunPath, Threads
from nonlocal_sphere.errors import InputError


def info(directory: RunPath, json: Json = False) -> None:
    """Show a run's state (running, finished, stopped, failed or killed) and its results so far.

    Example: nlsphere info runs/quickstart --json
    """
    from nonlocal_sphere.cli.summary import results_of, timing_of
    from nonlocal_sphere.storage.diagnostics import last_diagnostics
    from nonlocal_sphere.storage.directory import RunDirectory
    from nonlocal_sphere.storage.reader import Run, headers, outline

    run = Run(directory)
    status, members = run.status, {member.path.name: member.status["state"] for member in run.members}
    about = {"name": outline(run).name, "kind": outline(run).kind, "degree": outline(run).degree}
    degrees = [header.degree for header in headers(run)]
    if json:
        final = last_diagnostics(RunDirectory(run.path))
        print(
            as_json(
                {
                    **about,
                    **status,
                    "fields": run.fields,
                    "times": run.times,
                    "degrees": degrees,
                    "diagnostics": final,
                    "members": members,
                }
            )
        )
        return
    if outline(run).chooses_degree:
        span = " to ".join(map(str, sorted({min(degrees), max(degrees)}))) if degrees else "none yet"
        about["degree"] = f"{span} in the snapshots, chosen up to {about['degree']}"
    last = f", the last at t = {run.times[-1]:g}" if run.fields and not outline(run).continued else ""
    states = list(members.values())
    lines = [
        *((key, str(value)) for key, value in about.items() if value is not None),
        ("state", f"{status['state']}. {status.get('message', '')}"),
        ("members", ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states)))),
        (
            "time",
            f"{status['time']:g} of {status['end']:g}, step {status['step']}"
            if status.get("end") and not members
            else "",
        ),
        ("snapshots", f"{len(run.times)}{last}" if run.fields else ""),
        ("threads", f"{status.get('threads', '?')}. {timing_of(status)}"),
        *(("warning", warning) for warning in status.get("warnings", [])),
    ]
    print(f"{labelled([line for line in lines if line[1]])}\n\n{results_of(run)}".rstrip())
    mention_newer([directory])


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A run directory.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The run to measure it against.")],
    json: Json = False,
) -> None:
    """Show the relative 2-norm error of A against B, at the times both hold, whatever their degrees.

    Example: nlsphere compare runs/coarse runs/fine
    """
    from nonlocal_sphere.storage.reader import Run, errors_between, headers, solution_fields

    run, reference = Run(a), Run(b)
    solved = [field for field in solution_fields(run) if field in solution_fields(reference)]
    errors = errors_between(run, reference, solved) if solved else {}
    if not errors:
        raise InputError(
            f"{a} and {b} have no snapshot of the same field at the same time. "
            "Compare single runs of one problem."
        )
    derived = {*headers(run)[-1].derived, *headers(reference)[-1].derived}
    fields = [f for f in run.fields if f in solved or (f in derived and f in reference.fields)]
    columns = {"time": list(errors), "error": list(errors.values())}
    by_field = {
        f: list(errors_between(run, reference, [f]).values()) if len(fields) > 1 else columns["error"]
        for f in fields
    }
    if json:
        print(as_json({**columns, "fields": by_field}))
    else:
        print(
            table(
                columns
                | {f"error in {field}": values for field, values in by_field.items() if len(fields) > 1}
            )
        )


def verify(directory: RunPath, json: Json = False, threads: Threads = None, quiet: Quiet = False) -> None:
    """Estimate the errors that a run's steps and degree made, by solving again more finely.

    Example: nlsphere verify runs/coarse
    """
    from nonlocal_sphere.running.options import Options
    from nonlocal_sphere.studies.verify import errors_of
    from nonlocal_sphere.threads import thread_count

    if quiet:
        logging.getLogger("nonlocal_sphere").setLevel(logging.WARNING)
    with progress_display(quiet) as progress:
        errors = errors_of(directory, Options(thread_count(threads), progress=progress))
    if json:
        print(as_json(errors._asdict()))
    else:
        print(table(errors._asdict() | {"time": [f"{time:.8g}" for time in errors.time]}, digits=2))
