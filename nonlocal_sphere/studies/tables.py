"""The table of a sweep, and that of a convergence study, from their members' folders."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.spec.load import Member
from nonlocal_sphere.spec.schema import GridSpec, Spec
from nonlocal_sphere.storage.diagnostics import last_diagnostics
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import Variable, write_table
from nonlocal_sphere.storage.reader import Run, errors_between
from nonlocal_sphere.text import as_typed

_FROM_THE_STATUS = ("error_estimate", "residual", "unstable", "parameter", "stop_met")


def write_sweep(study: RunDirectory, spec: Spec, members: list[Member], states: Mapping[str, str]) -> None:
    """A row for each member: its settings, its state, its last diagnostics, and how accurate it is."""
    columns = {key: _column([member.settings[key] for member in members]) for key in spec.sweep}
    columns["state"] = np.array([states[member.folder] for member in members])
    given = set(columns)
    for row, member in enumerate(members):
        status = (directory := RunDirectory(study.path / member.folder)).read_status()
        accuracy = {name: status[name] for name in _FROM_THE_STATUS if status.get(name) is not None}
        accuracy |= {name: x for name, x in status.get("ensemble", {}).items() if x is not None}
        for name, value in (last_diagnostics(directory) | accuracy).items():
            if name not in given:
                columns.setdefault(name, np.full(len(members), np.nan))[row] = value
    variables = {name: Variable(("member",), values) for name, values in columns.items()}
    write_table(study.sweep, {"member": np.arange(len(members))}, variables)


def _column(values: list[Any]) -> Array:
    if all(type(value) in (int, float) and abs(value) < 2**63 for value in values):
        return np.array(values)
    return np.array([as_typed(value) for value in values])


def write_errors(study: RunDirectory, spec: Spec, members: list[Member], states: Mapping[str, str]) -> None:
    """order[i] = log(error[i−1]/error[i]) / log(how much finer value i is than the one before)."""
    assert isinstance(spec, GridSpec) and spec.convergence is not None
    if states["reference"] != "finished":
        return
    vary, values = spec.convergence.vary, np.array(spec.convergence.values)
    reference = Run(study.path / "reference")
    keeps_start = len(reference.times) == 1 or (vary == "degree" and 0 in (spec.output.times or ()))
    times = reference.times[0 if keeps_start else 1 :]
    errors = np.full((len(values), len(times)), np.nan)
    for row, member in zip(errors, members, strict=False):
        if states[member.folder] == "finished":
            found = errors_between(Run(study.path / member.folder), reference, spec.field_names)
            row[:] = [found.get(time, np.nan) for time in times]
    with np.errstate(all="ignore"):
        slopes = (
            np.diff(np.log(errors), axis=0, prepend=np.nan) / np.diff(np.log(values), prepend=np.nan)[:, None]
        )
    orders = np.where(np.isfinite(slopes), -slopes if vary == "degree" else slopes, np.nan)
    coordinates = {vary: values.astype(int) if vary == "degree" else values, "time": times}
    variables = {"error": Variable((vary, "time"), errors), "order": Variable((vary, "time"), orders)}
    write_table(study.errors, coordinates, variables)
