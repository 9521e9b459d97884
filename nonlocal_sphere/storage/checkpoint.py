"""What a run resumes from: its checkpoint or, failing that, a snapshot."""

import contextlib
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.storage.diagnostics import DiagnosticsTable, read_diagnostics, rows_in_format_1
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import read_fields, write_fields
from nonlocal_sphere.storage.files import (
    DamagedError,
    Variable,
    datasets,
    reading_hdf5,
    set_aside,
    write_table,
    writing_hdf5,
)
from nonlocal_sphere.storage.nodal import read_values
from nonlocal_sphere.storage.snapshots import snapshot_time


class Checkpoint(NamedTuple):
    restart: Restart
    rows: int = 0
    """Of the diagnostics, up to and with the restart's step."""
    is_steady: bool = False
    starts_over: bool = False
    """The diagnostics beside it are those of a discarded attempt."""


class Checkpoints:
    """A run's checkpoint, and the `diagnostics` that must keep pace with it."""

    def __init__(self, directory: RunDirectory, warn: Callable[[str], None]) -> None:
        self._directory, self._warn = directory, warn
        self.diagnostics = DiagnosticsTable(directory, warn)

    def resume(self) -> Checkpoint | None:
        """The latest point to go on from, with the diagnostics rewound to it. None means the initial data."""
        path, found, fault = self._directory.checkpoint, None, None
        if path.exists():
            try:
                found = self._read()
            except DamagedError:
                fault = "is damaged", "damaged"
            else:
                if found is None:
                    fault = "is from another run", "foreign"
                elif found.rows > self.diagnostics.rows:
                    found, fault = None, ("is ahead of the diagnostics that are left", "unused")
                elif found.starts_over:
                    return self.start_over(found.restart)
        found = found or self._from_snapshots()
        if fault:
            start = f"the snapshot at t = {found.restart.time:g}" if found else "the initial data"
            self._warn(
                f"{path} {fault[0]}. Falling back to {start}. It is kept as {set_aside(path, fault[1]).name}."
            )
        self.diagnostics.rewind(found.rows if found else 0)
        return found

    def write(self, restart: Restart, is_steady: bool = False) -> None:
        """It counts the rows appended so far, which reach the disk first. All its data has checksums."""
        self.diagnostics.sync()
        self._write(Checkpoint(restart, self.diagnostics.rows, is_steady))

    def start_over(self, restart: Restart) -> Checkpoint:
        """Delete the diagnostics, and make `restart` the point to go on from.

        The decision is on disk before anything goes, so after a kill `resume` completes it. The snapshots
        stay for readers, until the new attempt replaces them.
        """
        self._write(Checkpoint(restart, starts_over=True))
        self.diagnostics.discard()
        return Checkpoint(restart)

    def saved(self) -> tuple[int, float]:
        """The number of the next snapshot, and the time of the last one, or −1."""
        paths = self._directory.snapshot_files()
        return (int(paths[-1].stem) + 1, snapshot_time(paths[-1])) if paths else (0, -1.0)

    def stand_in(self, count: int, time: float, h: float, rows: int) -> dict[str, Any]:
        """The attributes of a snapshot whose fields are all that its step needs, so that it can serve."""
        return {
            "step": count,
            "step_time": time,
            "step_size": h,
            "rows": rows,
            "run_id": self._directory.identity,
        }

    def _write(self, checkpoint: Checkpoint) -> None:
        restart = checkpoint.restart
        attributes = self.stand_in(restart.count, restart.time, restart.h, checkpoint.rows)
        attributes |= {"steady": int(checkpoint.is_steady), "starts_over": int(checkpoint.starts_over)}
        with writing_hdf5(self._directory.checkpoint, **attributes, states=len(restart.fields)) as file:
            for age, fields in enumerate(restart.fields):
                write_fields(file, f"state_{age}", fields, fletcher32=True)
            _write_extras(file.create_group("extras"), restart)

    def _read(self) -> Checkpoint | None:
        """None if it is another run's."""
        with reading_hdf5(self._directory.checkpoint) as file:
            if not self._is_ours(file):
                return None
            states = [read_fields(file[f"state_{age}"]) for age in range(file.attrs["states"])]
            found = self._checkpoint(file, states)._replace(is_steady=bool(file.attrs["steady"]))
            if "run_id" in file.attrs:
                restart = found.restart._replace(**_read_extras(file["extras"]))
                return found._replace(restart=restart, starts_over=bool(file.attrs["starts_over"]))
            copy = {name: values[: found.rows] for name, values in datasets(file["diagnostics"]).items()}
        return found if self._adopt_format_1(copy) else None

    def _adopt_format_1(self, copy: Mapping[str, Array]) -> bool:
        """Such a checkpoint has no identity, but a copy of the diagnostics, which must agree with ours."""
        if held := self.diagnostics.rows:
            ours, shared = read_diagnostics(self._directory), min(held, len(copy["time"]))
            if list(ours) != list(copy) or not all(
                np.allclose(ours[name][:shared], copy[name][:shared], 1e-9, 1e-12, equal_nan=True)
                for name in copy
            ):
                return False
        if held < len(copy["time"]):
            self.diagnostics.rewind(0)
            self.diagnostics.append(copy)
        return True

    def _from_snapshots(self) -> Checkpoint | None:
        """A snapshot can serve if it lies on a step that the diagnostics reach."""
        for path in reversed(self._directory.snapshot_files()):
            with contextlib.suppress(DamagedError), reading_hdf5(path) as file:
                if "step" in file.attrs and self._is_ours(file):
                    rows = self._rows(file) if file.attrs["step"] else 0
                    if rows <= self.diagnostics.rows:
                        fields = read_fields(file["coefficients"]) | read_values(file)
                        return self._checkpoint(file, [fields])._replace(rows=rows)
        return None

    def _is_ours(self, file: h5py.File) -> bool:
        return self._directory.owns(file.attrs.get("run_id"))

    def _rows(self, file: h5py.File) -> int:
        return int(file.attrs["rows"]) if "rows" in file.attrs else rows_in_format_1(self._directory, file)

    def _checkpoint(self, file: h5py.File, states: list[dict[str, Array]]) -> Checkpoint:
        count, time, h = (file.attrs[name] for name in ("step", "step_time", "step_size"))
        return Checkpoint(Restart(int(count), float(time), float(h), states), self._rows(file))


def _write_extras(group: h5py.Group, restart: Restart) -> None:
    """The arrays are numbered and flat, so that any name and shape can have a checksum."""
    shapes = {name: np.shape(values) for name, values in restart.arrays.items()}
    text = json.dumps({"notes": dict(restart.notes), "shapes": shapes}, default=lambda value: value.tolist())
    group.create_dataset("json", data=np.frombuffer(text.encode(), np.uint8), fletcher32=True)
    for number, values in enumerate(restart.arrays.values()):
        group.create_dataset(str(number), data=np.ravel(values), fletcher32=bool(np.size(values)))


def _read_extras(group: h5py.Group) -> dict[str, Any]:
    record = json.loads(group["json"][()].tobytes())
    arrays = {
        name: group[str(k)][()].reshape(shape) for k, (name, shape) in enumerate(record["shapes"].items())
    }
    return {"notes": record["notes"], "arrays": arrays}


def time_reached(directory: RunDirectory) -> float:
    """The latest time of a checkpoint or snapshot here, or in a member."""
    times = [0.0, *map(time_reached, directory.members())]
    with contextlib.suppress(DamagedError), reading_hdf5(directory.checkpoint) as file:
        if directory.owns(file.attrs.get("run_id")):
            times.append(float(file.attrs["step_time"]))
    for path in reversed(directory.snapshot_files()):
        with contextlib.suppress(DamagedError):
            return max(*times, snapshot_time(path))
    return max(times)


def write_diagnostics(directory: RunDirectory, columns: Mapping[str, Array], step: int) -> None:
    """The whole table at once, for a problem that has no steps to resume from."""
    variables = {name: Variable(("time",), values) for name, values in columns.items() if name != "time"}
    write_table(directory.diagnostics, {"time": columns["time"]}, variables, step=step)
