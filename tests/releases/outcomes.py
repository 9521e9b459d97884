"""An outcome holds what a user can read of one run, as plain data that does not depend on its version."""

from dataclasses import dataclass, field

import numpy as np

TABLES = ("diagnostics", "spectrum", "errors", "sweep", "branch")


@dataclass
class Outcome:
    """The exit code is `None` after a crash. Snapshots are listed by field, with an array for each time."""

    exit_code: int | None
    message: str = ""
    spec: dict = field(default_factory=dict)
    status: dict = field(default_factory=dict)
    times: list[float] = field(default_factory=list)
    coefficients: dict[str, list[np.ndarray]] = field(default_factory=dict)
    last_values: dict[str, np.ndarray] = field(default_factory=dict)
    tables: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    members: list["Outcome"] = field(default_factory=list)


def read(run, exit_code: int, message: str = "") -> Outcome:
    """Read a `Run` through the names that the Python API promises to keep."""
    times = [float(time) for time in run.times]
    fields = run.fields if times else ()
    return Outcome(
        exit_code,
        message,
        spec=dict(run.spec),
        status=dict(run.status),
        times=times,
        coefficients={name: [run.coefficients(name, time) for time in times] for name in fields},
        last_values={name: run.values(name) for name in fields},
        tables={name: dict(getattr(run, name, {})) for name in TABLES},
        members=[read(member, member.status.get("exit_code", exit_code)) for member in run.members],
    )
