"""A run's results in a few lines."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.cli.display import table
from nonlocal_sphere.export.branches import GROUP, MEMBER, events_of
from nonlocal_sphere.storage.columns import fields_with, users_columns
from nonlocal_sphere.storage.diagnostics import last_diagnostics
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.reader import Run, outline, varied
from nonlocal_sphere.text import to_its_error

_MEASURES = ("mean", "min", "max", "l2", "tail")
_OF_THE_LAST_STEP = {"step_size", "order", "linear_iterations"}
_ESTIMATES = {
    "error_estimate": "error estimate {:.1e}, the largest over fields and saved times",
    "step_error": "step error {:.1e}, the largest seen in one step",
}


def timing_of(status: Mapping[str, Any]) -> str:
    timings = status.get("timings", {})
    total = f"It took {timings.get('total_seconds', 0):.1f} s"
    if timings.get("steps"):
        return f"{total}, at {1e3 * timings['stepping_seconds'] / timings['steps']:.3g} ms a step."
    return f"{total}."


def results_of(run: Run) -> str:
    """The table that suits the run, and what is known of its error."""
    status = run.status
    lines = {"error_estimate": "error estimate {:.1e}"} if outline(run).is_elliptic else _ESTIMATES
    estimates = [line.format(status[key]) for key, line in lines.items() if status.get(key) is not None]
    return "\n".join(filter(None, [_table_of(run), *estimates, *_equilibrium(run), _swept_events(run)]))


def _equilibrium(run: Run) -> Iterator[str]:
    status = run.status
    if status.get("residual") is not None:
        drift = f", and {status['drift']:.1e} along the rotations" * (status["drift"] > 1e-10)
        yield f"residual {status['residual']:.1e}{drift}"
    if values := status.get("eigenvalues"):
        shown = (f"{re:.6g}" + f" ± {im:.6g}i" * (im > 0) for re, im in values if im >= 0)
        groups = [text + f" ({n} times)" * (n > 1) for text, n in Counter(shown).items()]
        counts = f"{status['unstable']} unstable" + f", {status['neutral']} neutral left out" * bool(
            status["neutral"]
        )
        within = " within the declared symmetry" * outline(run).is_symmetric
        yield f"eigenvalues {', '.join(groups[:4])}{', …' * (len(groups) > 4)}: {counts}{within}"
    if events := status.get("events"):
        columns = {key: [event[key] for event in events] for key in events[0]}
        if "error" in columns:
            columns["parameter"] = [*map(to_its_error, columns["parameter"], columns["error"])]
            columns["error"] = ["unknown" if error is None else f"{error:.0e}" for error in columns["error"]]
        yield table(columns, digits=6 if "error" in columns else 10)
    if outline(run).is_diagram and (members := [each for each in run.members if each.branch]):
        yield _branches(members)


def _swept_events(run: Run) -> str:
    """The events on all branches of a sweep's members."""
    if not outline(run).sweep or not (events := events_of(run)) or not len(events["point"]):
        return ""
    names = ["member", *outline(run).sweep, MEMBER, GROUP, "kind", "parameter", "modes"]
    columns = {name: events[name].tolist() for name in names if name in events}
    if "parameter error" in events:
        errors = [
            error if error != "" and math.isfinite(error) else None for error in events["parameter error"]
        ]
        columns["parameter"] = [*map(to_its_error, columns["parameter"], errors)]
    return f"\nThe members' events:\n{table(columns, digits=6)}"


def _stability_in_words(member: Run) -> str:
    is_stable = member.branch["unstable"] == 0
    if is_stable.all():
        return "yes"
    return "in part" if is_stable.any() else "no"


def _branches(members: list[Run]) -> str:
    """Those of a diagram."""
    rows = [
        {
            "member": member.path.name,
            "group": member.status.get("group", ""),
            "from": f"{member.status['parent'] or 'first'}, event {member.status['parent_event']}",
            "ends at": member.branch["parameter"][-1].item(),
            "events": len(member.status["events"]),
            "stable": _stability_in_words(member),
        }
        for member in members
    ]
    return table({key: [row[key] for row in rows] for key in rows[0]}, digits=6)


def _table_of(run: Run) -> str:
    """Errors, a sweep's members, or the last diagnostics."""
    if errors := run.errors:
        return _errors(errors)
    if outline(run).members:
        return _means(run)
    if sweep := run.sweep:
        left_out = {f"{field}_tail" for field in fields_with("tail", run, sweep)}
        if "members" in sweep and "ensemble" in run.spec:  # With their errors, all would not fit on a line.
            left_out |= {
                f"{field}_{key}" for field in fields_with("l2", run, sweep) for key in ("min", "max")
            }
            left_out |= {"time", *(f"{name}_stderr" for name in left_out)}
        left_out |= _OF_THE_LAST_STEP - set(outline(run).diagnostics)
        if outline(run).kind == "equilibrium":  # Its time only counts the snapshots.
            left_out.add("time")
        left_out -= set(outline(run).sweep)
        return table({name: x.tolist() for name, x in sweep.items() if name not in left_out}, digits=6)
    if not (last := last_diagnostics(RunDirectory(run.path))):
        return ""
    numbers = {name: last.pop(name) for name in ["energy", *users_columns(run, last)] if name in last}
    fields = fields_with("l2", run, last)
    columns = {
        measure: [last.get(f"{field}_{measure}", float("nan")) for field in fields] for measure in _MEASURES
    }
    lines = table(
        {"field": fields, **columns, "tail": [f"{tail:.1e}" for tail in columns["tail"]]}, digits=10
    )
    return "\n".join([lines, *(f"{name} {value:.12g}" for name, value in numbers.items())])


def _means(run: Run) -> str:
    """An ensemble's means at its end, and that of the time at which its members ended."""
    last, counts = last_diagnostics(RunDirectory(run.path)), run.status.get("ensemble", {})
    rows = {name: (x, last[f"{name}_stderr"]) for name, x in last.items() if f"{name}_stderr" in last}
    if "mean_time" in counts:
        rows = {"time": (counts["mean_time"], counts["mean_time_stderr"] or 0.0), **rows}
    if not rows or run.status["state"] not in ("finished", "failed"):
        return ""
    means, errors = zip(*rows.values(), strict=True)
    return table(
        {"at the end": rows, "mean": means, "standard error": [f"{error:.2g}" for error in errors]}, 6
    )


def _errors(errors: Mapping[str, Array]) -> str:
    vary = varied(errors)
    columns: dict[str, list[Any]] = {vary: errors[vary].tolist()}
    for i, time in enumerate(errors["time"]):
        at = f" t={time:g}" if time or len(errors["time"]) > 1 else ""
        columns[f"error{at}"] = [f"{error:.3e}" for error in errors["error"][:, i]]
        columns[f"order{at}"] = errors["order"][:, i].round(2).tolist()
    return table(columns)
