"""The runs in a picture, with the names that it gives them."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.labels import distinct_numbers, literal
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.symbols import key_symbol
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.reader import Run, outline, solution_fields
from nonlocal_sphere.text import as_typed

CAUSES = {"blow_up": "blew up", "unstable_step": "went unstable"}
_MOST_TIMES, _FEW_TIMES = 6, 5


class Subject(NamedTuple):
    name: str
    """As a label: any dollar sign in it is escaped, or opens a formula."""
    run: Run

    @property
    def label(self) -> str:
        """The name, with the state of a run that has not finished."""
        return f"{self.name} ({state})" if (state := state_of(self.run)) else self.name


def state_of(run: Run) -> str:
    """Empty for a finished run."""
    status = run.status
    if status["state"] == "failed" and status.get("cause") in CAUSES:
        return CAUSES[status["cause"]]
    return {"finished": "", "running": "still running"}.get(status["state"], status["state"])


def named(runs: Sequence[Run], look: Look) -> list[Subject]:
    """By the user's labels, or the first that tells them apart: swept values, specs' names or folders."""
    if labels := list(map(look.written, look.label)):
        if len(labels) != len(runs):
            raise InputError(f"--label: give it once for each of the {len(runs)} directories, or not at all.")
        return list(map(Subject, labels, runs))
    if len(set(names := _swept_values(runs))) == len(runs):
        return list(map(Subject, names, runs))
    for names in ([outline(run).name for run in runs], [run.path.resolve().name for run in runs]):
        if len(set(names)) == len(runs):
            return list(map(Subject, map(literal, names), runs))
    return [Subject(literal(str(run.path)), run) for run in runs]


def _swept_values(runs: Sequence[Run]) -> list[str]:
    """Nothing, unless they are several members of one sweep."""
    paths = [run.path.resolve() for run in runs]
    parent, *others = {path.parent for path in paths}
    if len(runs) < 2 or others or not all(path.name.isdecimal() for path in paths):
        return []
    if not RunDirectory(parent).holds_a_run() or not outline(sweep := Run(parent)).sweep:
        return []
    values = {member.path.name: ", ".join(texts) for texts, member in sweep_members(sweep) if member}
    return [values[path.name] for path in paths if path.name in values]


def sweep_members(run: Run) -> list[tuple[list[str], Run | None]]:
    """Each member's settings as text, with its run if that has started."""
    started, sweep = {member.path.name: member for member in run.members}, outline(run).sweep
    names = list(map(key_symbol, sweep))
    names = names if len(set(names)) == len(names) else list(map(literal, sweep))
    texts = [
        [f"{name} = {text}" for text in _texts(values)]
        for name, values in zip(names, sweep.values(), strict=True)
    ]
    return [(list(each), started.get(f"{i:04d}")) for i, each in enumerate(itertools.product(*texts))]


def with_members(subjects: Sequence[Subject]) -> list[Subject]:
    """Each sweep is replaced by its members."""
    found = []
    for name, run in subjects:
        if not outline(run).sweep:
            found.append(Subject(name, run))
        elif not run.members:
            raise InputError(f"{run.path}: none of its members has started. Try again once one has.")
        else:
            prefix = [name] * (len(subjects) > 1)
            found += [
                Subject(", ".join(prefix + texts), member) for texts, member in sweep_members(run) if member
            ]
    return found


def history_of(run: Run) -> dict[str, Array]:
    columns = run.diagnostics
    if len(columns.get("time", ())) < 2:
        hint = "Give one of its members, such as 0000"
        if run.status.get("state") in ("running", "stopped") and not run.members:
            hint = "Try again once it has got further"
        elif not run.members:
            hint = "Leave out --kind and --field. `nlsphere info` shows the values that it has"
        raise InputError(f"{run.path}: it has no diagnostics over time. {hint}.")
    return columns


def steady_fields(run: Run) -> list[str]:
    """What is shown of a problem without time, unless the user chooses."""
    return ["f", "u"] if outline(run).is_elliptic else solution_fields(run)


def a_few(times: Sequence[float], most: int | None = None) -> list[float]:
    """All of a short list, or else some spread evenly from its first to its last."""
    most = min(max(most or _MOST_TIMES, 2), _MOST_TIMES)
    if len(times) <= most:
        return list(times)
    count = (
        _MOST_TIMES
        if (len(times) - 1) % (_FEW_TIMES - 1) and not (len(times) - 1) % _FEW_TIMES
        else _FEW_TIMES
    )
    return [times[round(i)] for i in np.linspace(0, len(times) - 1, min(count, most))]


def _texts(values: list[Any]) -> list[str]:
    if all(type(value) in (int, float) for value in values) and float in map(type, values):
        return distinct_numbers(values)
    return [literal(as_typed(value)) for value in values]
