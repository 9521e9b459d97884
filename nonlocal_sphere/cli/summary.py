"""A run's results in a few lines."""

from collections.abc import Mapping
from typing import Any

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.cli.display import table
from nonlocal_sphere.storage.reader import Run

_MEASURES = ("mean", "min", "max", "l2", "tail")


def timing_of(status: Mapping[str, Any]) -> str:
    timings = status.get("timings", {})
    total = f"It took {timings.get('total_seconds', 0):.1f} s"
    if timings.get("steps"):
        return f"{total}, at {1e3 * timings['stepping_seconds'] / timings['steps']:.3g} ms a step."
    return f"{total}."


def results_of(run: Run) -> str:
    """The table that suits the run: errors, a sweep's members, or the last diagnostics."""
    if errors := run.errors:
        return _errors(errors)
    if sweep := run.sweep:
        return table(
            {name: values.tolist() for name, values in sweep.items() if not name.endswith("_tail")}, digits=6
        )
    if not (diagnostics := run.diagnostics):
        return ""
    last = {name: float(values[-1]) for name, values in diagnostics.items()}
    fields = [name.removesuffix("_l2") for name in last if name.endswith("_l2")]
    columns = {
        measure: [last.get(f"{field}_{measure}", float("nan")) for field in fields] for measure in _MEASURES
    }
    energy = f"\nenergy {last['energy']:.12g}" if "energy" in last else ""
    return (
        table({"field": fields, **columns, "tail": [f"{tail:.1e}" for tail in columns["tail"]]}, digits=10)
        + energy
    )


def _errors(errors: Mapping[str, Array]) -> str:
    vary = "step" if "step" in errors else "degree"
    columns: dict[str, list[Any]] = {vary: errors[vary].tolist()}
    for i, time in enumerate(errors["time"]):
        at = f" t={time:g}" if time or len(errors["time"]) > 1 else ""
        columns[f"error{at}"] = [f"{error:.3e}" for error in errors["error"][:, i]]
        columns[f"order{at}"] = errors["order"][:, i].round(2).tolist()
    return table(columns)
