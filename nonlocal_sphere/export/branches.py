"""The tables of a branch's events, and of a whole bifurcation diagram."""

import itertools
from collections.abc import Callable

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.storage.branch import read_events
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.reader import Run, outline
from nonlocal_sphere.text import as_typed

MEMBER, GROUP = "branch name", "branch group"
"""No diagnostic can have these names."""


def points_of(run: Run) -> dict[str, Array]:
    """Those of its first branch."""
    return _of_members(run, points_of) if outline(run).sweep else run.branch


def events_of(run: Run) -> dict[str, Array]:
    """Those of its members too."""
    if outline(run).sweep:
        return _of_members(run, events_of)
    return _joined([_labelled(each, read_events(RunDirectory(each.path)), run) for each in _branches(run)])


def diagram_of(run: Run) -> dict[str, Array]:
    """Each branch's points and events, in order along it. Only an event has a `kind`."""
    if outline(run).sweep:
        return _of_members(run, diagram_of)
    tables = []
    for each in _branches(run) if outline(run).is_diagram else ():
        table = _joined([each.branch, read_events(RunDirectory(each.path))])
        order = np.argsort(table["point"], kind="stable")
        tables.append(_labelled(each, {name: column[order] for name, column in table.items()}, run))
    return _joined(tables)


def _of_members(run: Run, table_of: Callable[[Run], dict[str, Array]]) -> dict[str, Array]:
    """The tables of a sweep's members, whose rows begin with the member's number and swept values."""
    sweep, tables = outline(run).sweep, []
    settings = list(itertools.product(*sweep.values()))
    for member in run.members if outline(run).kind == "equilibrium" else ():
        number, table = int(member.path.name), table_of(member)
        if "point" in table and number < len(settings):
            values = (x if type(x) in (int, float) else as_typed(x) for x in settings[number])
            labels = {"member": number, **dict(zip(sweep, values, strict=True))}
            tables.append({name: np.full(len(table["point"]), x) for name, x in labels.items()} | table)
    return _joined(tables)


def _branches(run: Run) -> list[Run]:
    return [each for each in [run, *run.members * outline(run).is_diagram] if each.branch]


def _labelled(branch: Run, table: dict[str, Array], run: Run) -> dict[str, Array]:
    if not outline(run).is_diagram or "point" not in table:
        return table
    labels = {MEMBER: "first" if branch is run else branch.path.name, GROUP: branch.status.get("group", "")}
    return {name: np.full(len(table["point"]), text) for name, text in labels.items()} | table


def _joined(tables: list[dict[str, Array]]) -> dict[str, Array]:
    """One below the other. A column that a table lacks is empty there."""
    tables = [table for table in tables if "point" in table]
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: np.concatenate(
            [table.get(name, np.full(len(table["point"]), "")).astype(object) for table in tables]
        )
        for name in names
    }
