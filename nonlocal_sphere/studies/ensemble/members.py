"""Running an ensemble's members. Each is an ordinary evolution, with seeds of its own."""

import contextlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import BlowUpError, InaccurateError, InputError
from nonlocal_sphere.running.jobs.repeated import Repeated, Result
from nonlocal_sphere.running.jobs.timed import output_times
from nonlocal_sphere.running.launch import launch
from nonlocal_sphere.running.observers.history import DIAGNOSTICS
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.spec.seeds import member_data
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.storage.diagnostics import last_diagnostics, read_diagnostics
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import field_names, read_field
from nonlocal_sphere.storage.files import reading_hdf5
from nonlocal_sphere.storage.memory import in_memory
from nonlocal_sphere.storage.snapshots import snapshot_time
from nonlocal_sphere.studies.ensemble.statistics import COLUMN, SERIES, VALUES, Statistics

FINISHED, FELL_SHORT, FAILED = 0, 1, 2
"""The values of a member's `#outcome`. Columns whose names begin with # are for our own use."""
_SECONDS_OF_A_STEP = 1e-4, 5e-10
"""A step takes about a + b (n + 1)³ seconds on one core."""
_SHARE_BEFORE_A_STOP = 0.1
"""The end of a run with a stop is usually generous."""
_BRIEF_SECONDS = 60
"""A member that takes no longer needs no checkpoints."""


def foreseen_seconds(spec: EvolveSpec) -> float:
    """Roughly, for one member. It is infinite where the solver chooses the steps."""
    time, (overhead, per_cube) = spec.time, _SECONDS_OF_A_STEP
    if time.tolerance or not time.step:
        return np.inf
    steps = time.end / time.step * (_SHARE_BEFORE_A_STOP if time.stop else 1)
    return steps * len(spec.equations) * (overhead + per_cube * spec.dealias * (spec.degree + 1) ** 3)


def is_brief(spec: EvolveSpec) -> bool:
    """Say whether the members run in memory. Otherwise each has a folder, at least while it runs."""
    return not (spec.ensemble and spec.ensemble.keep) and foreseen_seconds(spec) <= _BRIEF_SECONDS


def is_repeated(spec: EvolveSpec) -> bool:
    """Say whether the members can share one problem and one integrator, and go without the checks."""
    return is_brief(spec) and not any(data.random for data in spec.definitions.values())


class Members:
    """With `checks_all`, every member is a run of its own. That changes no bit of one that passes."""

    def __init__(self, spec: EvolveSpec, directory: RunDirectory, options: Options, checks_all: bool) -> None:
        self._spec, self._directory = spec, directory
        self._options = replace(options, resume=True, overwrite=False, is_member=True, is_in_an_ensemble=True)
        self._repeated: Repeated | None = None
        self._may_repeat, self._is_brief = is_repeated(spec) and not checks_all, is_brief(spec)
        if self._is_brief:
            self._options = replace(self._options, stop=options.stop.without_the_deadline())

    def run(self, number: int) -> Statistics:
        """A member's own failure is part of its result. Those of the machine, and stops, are raised."""
        if self._may_repeat:
            self._repeated = self._repeated or Repeated(self._spec, self._options)
            if result := self._repeated.run(number):
                return _statistics(number, result)
        return self.run_alone(number)

    def run_alone(self, number: int) -> Statistics:
        """Run it with all the checks of a single run."""
        directory = RunDirectory(in_memory() if self._is_brief else self._folder(number))
        try:
            launch(load_spec(member_data(self._spec, number)), "spec", directory.path, self._options)
        except InaccurateError as error:
            found = _statistics(number, _read(directory, self._spec), FELL_SHORT)
            found.errors = [(number, str(error.cause), str(error))]
        except (BlowUpError, InputError) as error:
            if isinstance(error, InputError) and directory.read_status().get("state") != "failed":
                raise  # It has not begun, so the fault is not that of its draws.
            last = last_diagnostics(directory)
            row = _row(number, FAILED, {"time": last["time"]} if last else {})
            return Statistics(
                range(number, number + 1), [row], errors=[(number, str(error.cause), str(error))]
            )
        else:
            found = _statistics(number, _read(directory, self._spec))
        status = directory.read_status()
        for text, data in zip(status["warnings"], status["notices"], strict=True):
            found.notices.setdefault(data["code"], {"count": 1, "member": number, "text": text, "data": data})
        return found

    @property
    def leaves_folders(self) -> bool:
        """Whether `clear_away` has anything to do."""
        return not (self._is_brief or (self._spec.ensemble and self._spec.ensemble.keep))

    def clear_away(self, number: int) -> None:
        """Delete a member's folder, once its result is safe."""
        if not self._directory.is_in_memory:
            RunDirectory(self._folder(number)).clear()
            with contextlib.suppress(OSError):
                self._folder(number).rmdir()

    def _folder(self, number: int) -> Path:
        return (
            in_memory()
            if self._directory.is_in_memory and self.leaves_folders
            else self._directory.member(number)
        )


def _read(directory: RunDirectory, spec: EvolveSpec) -> Result:
    """Read a member's run. One that was extended has a snapshot at its earlier end too, which is left out."""
    paths, wanted = directory.snapshot_files(), iter(output_times(spec))
    series, values, rows, time = [], [], [], next(wanted)
    for path in paths:
        if path is paths[-1] or not before(snapshot_time(path), time):
            with reading_hdf5(path) as file:
                names = field_names(file["coefficients"])
                series.append({name: read_field(file["coefficients"], name) for name in names})
                values.append({name: read_field(file, name)[0] for name in names})
                rows.append(json.loads(file.attrs[DIAGNOSTICS]))
            time = next(wanted, np.inf)
    is_adaptive = spec.time.tolerance or spec.accuracy
    columns = (
        {k: np.array([r[k] for r in rows]) for k in rows[0]} if is_adaptive else read_diagnostics(directory)
    )
    status = directory.read_status()
    more = {name: status[name] for name in ("stop_met", "error_estimate") if status.get(name) is not None}
    return Result(series, values, columns, more)


def _statistics(number: int, result: Result, outcome: int = FINISHED) -> Statistics:
    means = {(COLUMN, name): column for name, column in result.columns.items() if name != "time"}
    for name in result.series[0]:
        means[VALUES, name] = np.array([fields[name] for fields in result.values])
        means[SERIES, name] = _stacked([fields[name] for fields in result.series])
    peaks = {
        f"#{measure}": max(result.columns[f"{name}_{measure}"][rows].max() for name in _solved(result))
        for measure, rows in (("l2", np.s_[:]), ("tail", np.s_[-1:]))
    }
    last = {name: column[-1] for name, column in result.columns.items()}
    return Statistics(
        range(number, number + 1), [_row(number, outcome, last | result.status | peaks)], 1, means
    )


def _solved(result: Result) -> list[str]:
    return [name for name in result.series[0] if {f"{name}_l2", f"{name}_tail"} <= result.columns.keys()]


def _stacked(arrays: list[Array]) -> Array:
    """Under an accuracy the degree changes with the time."""
    shape = max(array.shape for array in arrays)
    stack = np.zeros((len(arrays), *shape), np.result_type(*arrays))
    for target, array in zip(stack, arrays, strict=True):
        target[: array.shape[0], : array.shape[1]] = array
    return stack


def _row(number: int, outcome: int, numbers: dict[str, Any]) -> dict[str, Array]:
    row = {name: np.array([value], float) for name, value in numbers.items()}
    return {"member": np.array([number]), "#outcome": np.array([outcome]), **row}
