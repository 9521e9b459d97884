"""The table of diagnostics, at a cost in memory and for each checkpoint that does not grow with it.

A run appends to `diagnostics.rows`, which says at which row it begins. Earlier rows are those of
`diagnostics.h5`. When the run ends, a new `diagnostics.h5` takes in both and the other file is deleted.
The two describe the same table at every moment, so neither a kill nor a reader can catch them apart.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import ResourceError
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import (
    DamagedError,
    cannot_read,
    damaged,
    reading_hdf5,
    remove,
    replacing,
    set_aside,
    streaming_hdf5,
)
from nonlocal_sphere.storage.memory import is_in_memory
from nonlocal_sphere.storage.row_log import BLOCK, RowLog, append_rows, create_log, sync_log

Columns = dict[str, Array]

_QUICK_BYTES = 2**26
"""A table of this size is written in well under a second."""


class DiagnosticsTable:
    """The writer's side. Call `rewind`, then `append` and `sync` at will, and `finish` at the end.

    `rows` counts the sound rows. A file that is damaged or another run's is moved aside at the start.
    """

    def __init__(self, directory: RunDirectory, warn: Callable[[str], None]) -> None:
        self._directory, self._warn, self._log = directory, warn, directory.diagnostics_log
        self._names: list[str] = []
        self.rows = self._check_table()
        self._check_log()

    def rewind(self, rows: int) -> None:
        """Keep only the first so many rows, as counted by the checkpoint that the run starts from."""
        assert rows <= self.rows
        self.rows = rows
        with _reading_log(self._directory) as log:
            if log and log.first < rows:
                with self._log.open("r+b") as file:
                    file.truncate(log.size_at(rows))
            elif self._names:
                create_log(self._log, self._names, rows, self._directory.identity)

    def discard(self) -> None:
        """Delete the table. The next rows may have other columns."""
        remove(self._log, self._directory.diagnostics)
        self.rows, self._names = 0, []

    def append(self, columns: Mapping[str, Any]) -> None:
        """Arrays of one length, by name. The names include `time`, and are the same each time."""
        if not columns:
            return
        if not self.rows:
            self._names = list(columns)
            create_log(self._log, self._names, 0, self._directory.identity)
        rows = np.column_stack([columns[name] for name in self._names])
        append_rows(self._log, rows, self.rows)
        self.rows += len(rows)

    def sync(self) -> None:
        """Make the rows outlast a crash of the machine."""
        if self._log.exists() and not is_in_memory(self._log):
            sync_log(self._log)

    def finish(self, closing: Mapping[str, Any] | None = None) -> None:
        """Write diagnostics.h5. The `closing` rows end the table, but an extended run leaves them out."""
        last = [np.atleast_1d(closing[name]) for name in self._names] if closing else []
        total = self.rows + (len(last[0]) if last else 0)
        if not total:
            return
        attributes = {"run_id": self._directory.identity, "rows": self.rows}
        with (
            _reading(self._directory) as table,
            streaming_hdf5(self._directory.diagnostics, **attributes) as (file, check),
        ):
            options = {"chunks": (min(total, BLOCK),), "fletcher32": True}
            columns = [file.create_dataset(name, (total,), float, **options) for name in self._names]
            file["time"].make_scale("time")
            for name in self._names:
                if name != "time":
                    file[name].dims[0].attach_scale(file["time"])
            for start in range(0, self.rows, BLOCK):
                stop = min(start + BLOCK, self.rows)
                for column, values in zip(columns, table.read(start, stop).values(), strict=True):
                    column[start:stop] = values
                check()
            for column, values in zip(columns, last, strict=False):
                column[self.rows :] = values
        self._log.unlink(missing_ok=True)

    def pause(self) -> None:
        """Finish, if that is quick: a job that is told to stop may have seconds to live."""
        if 8 * self.rows * len(self._names) <= _QUICK_BYTES:
            with contextlib.suppress(ResourceError):  # The rows are safe where they are.
                self.finish()

    def _check_table(self) -> int:
        path = self._directory.diagnostics
        if not path.exists():
            return 0
        try:
            with reading_hdf5(path) as file:
                owner, table = file.attrs.get("run_id"), _Table(file, None)
                for start in range(0, table.rows, BLOCK):
                    table.read(start, min(start + BLOCK, table.rows))
                rows = int(file.attrs["rows"]) if owner else rows_in_format_1(self._directory, file)
        except DamagedError:
            self._warn(f"{path} is damaged. It is kept as {set_aside(path).name}.")
            return 0
        if not self._directory.owns(owner):
            self._warn(f"{path} is from another run. It is kept as {set_aside(path, 'foreign').name}.")
            return 0
        self._names = table.names
        return min(rows, table.rows)

    def _check_log(self) -> None:
        path = self._log
        try:
            with _reading_log(self._directory) as log:
                if log is None:
                    return
                sound, end = log.sound_end(), log.end()
        except DamagedError:
            self._warn(f"{path} is damaged. It is kept as {set_aside(path).name}.")
            return
        if log.run_id != self._directory.identity:
            self._warn(f"{path} is from another run. It is kept as {set_aside(path, 'foreign').name}.")
        elif log.first > self.rows:
            self._warn(
                f"The rows before those of {path} are lost. It is kept as {set_aside(path, 'unused').name}."
            )
        else:
            self._names, self.rows = log.names, sound
            if sound < end:
                aside = set_aside(path)
                self._warn(f"{path} is damaged at row {sound}. It is kept as {aside.name}.")
                with replacing(path) as temporary:
                    shutil.copyfile(aside, temporary)
                    os.truncate(temporary, log.size_at(sound))


def rows_in_format_1(directory: RunDirectory, file: h5py.File) -> int:
    """Format 1 gave the step in place of the count of rows, of which there was one every so many steps."""
    every = directory.recorded_spec().get("output", {}).get("diagnostics_every", 1)
    return int(file.attrs["step"]) // every + 1


def read_diagnostics(directory: RunDirectory) -> Columns:
    """All of the table, whether the run is live, killed or ended. Empty if there is none."""
    with _reading(directory) as table:
        columns = {name: np.empty(table.rows) for name in table.names if table.rows}
        for start in range(0, table.rows, BLOCK):
            for name, values in table.read(start, min(start + BLOCK, table.rows)).items():
                columns[name][start : start + BLOCK] = values
        return columns


def last_diagnostics(directory: RunDirectory) -> dict[str, float]:
    """The last row alone, however long the table is."""
    with _reading(directory) as table:
        last = table.read(table.rows - 1, table.rows) if table.rows else {}
        return {name: float(values[0]) for name, values in last.items()}


class _Table:
    """The two open files as one table."""

    def __init__(self, file: h5py.File | None, log: RowLog | None) -> None:
        self._log = log
        self._columns = dict(file.items()) if file else {}
        self._in_file = log.first if log else len(file["time"]) if file else 0
        self.names: list[str] = log.names if log else list(self._columns)
        self.rows = log.end() if log else self._in_file

    def read(self, start: int, stop: int) -> Columns:
        middle = min(max(start, self._in_file), stop)
        rows = np.empty((stop - start, len(self.names)))
        if start < middle:
            rows[: middle - start] = np.column_stack(
                [self._columns[name][start:middle] for name in self.names]
            )
        if middle < stop:
            assert self._log
            if len(later := self._log.read(middle, stop)) < stop - middle:
                raise damaged(self._log.path)
            rows[middle - start :] = later
        return dict(zip(self.names, rows.T, strict=True))


@contextlib.contextmanager
def _reading(directory: RunDirectory) -> Iterator[_Table]:
    """The log is opened first, since any later diagnostics.h5 still holds the rows before it."""
    with _reading_log(directory) as log, contextlib.ExitStack() as stack:
        path, file = directory.diagnostics, None
        try:
            file = stack.enter_context(reading_hdf5(path)) if (log.first if log else path.exists()) else None
        except DamagedError:
            if path.exists() or (log and log.is_current()):
                raise
            log = None  # The run has just started again, and has discarded both.
        yield _Table(file, log)


@contextlib.contextmanager
def _reading_log(directory: RunDirectory) -> Iterator[RowLog | None]:
    path = directory.diagnostics_log
    try:
        file = path.open("rb")
    except FileNotFoundError:
        file = None
    except OSError as error:
        raise cannot_read(path, error) from None
    with file or contextlib.nullcontext():
        yield RowLog(path, file) if file else None
