"""A file of rows of numbers that only grows at its end, so that adding one has a fixed cost.

It is a line of JSON, and then a record for each row: its values as little-endian doubles, and a word
that checks them and the row's number. A kill can leave no more than a torn last record.
"""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.storage.files import FORMAT_VERSION, cannot_write, check_version, damaged, replacing

BLOCK = 2**14
"""The most rows that are held in memory at once."""
_WORD = np.dtype("<u8")


class RowLog:
    """Rows `first` to `stop` of a table, in an open file."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        try:
            header = json.loads(file.readline(2**20))
            version, self.first = int(header["format_version"]), int(header["first"])
            self.names, self.run_id = list(header["columns"]), header["run_id"]
        except (ValueError, KeyError, TypeError):
            raise damaged(path) from None
        check_version(path, version)
        self._offset, self._width = file.tell(), len(self.names) + 1
        self.stop = self.first + (file.seek(0, os.SEEK_END) - self._offset) // (8 * self._width)

    def is_current(self) -> bool:
        """Whether the open file is still the one at its path."""
        with contextlib.suppress(OSError):
            return os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        return False

    def size_at(self, row: int) -> int:
        """The bytes before this row."""
        return self._offset + (row - self.first) * 8 * self._width

    def read(self, start: int, stop: int) -> Array:
        """Of shape (rows, columns). It ends before the first row that fails its check."""
        self._file.seek(self.size_at(start))
        content = self._file.read(self.size_at(stop) - self.size_at(start))
        rows = len(content) // (8 * self._width)
        records = np.frombuffer(content, _WORD, rows * self._width).reshape(rows, self._width)
        is_sound = np.append(records[:, -1] == _checks(records[:, :-1], start), False)
        return records[: np.argmin(is_sound), :-1].view("<f8")

    def end(self) -> int:
        """Just past the last sound row. A crash of the machine may leave blank records after it."""
        stop = self.stop
        while stop > self.first and not len(self.read(stop - 1, stop)):
            stop -= 1
        return stop

    def sound_end(self) -> int:
        """The first row that is not sound."""
        for start in range(self.first, self.stop, BLOCK):
            if (count := len(self.read(start, start + BLOCK))) < BLOCK:
                return start + count
        return self.stop


def create_log(path: Path, names: list[str], first: int, run_id: str) -> None:
    header = {"format_version": FORMAT_VERSION, "run_id": run_id, "first": first, "columns": names}
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(header) + "\n", encoding="ascii")


def append_rows(path: Path, rows: Array, start: int) -> None:
    """`start` is the number of the first of these rows."""
    words = np.ascontiguousarray(rows, "<f8").view(_WORD)
    with _appending(path) as file:
        file.write(np.column_stack([words, _checks(words, start)]).astype(_WORD).tobytes())


def sync_log(path: Path) -> None:
    with _appending(path) as file:
        os.fsync(file.fileno())


@contextlib.contextmanager
def _appending(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            yield file
    except OSError as error:
        raise cannot_write(path, error) from None


def _checks(words: Array, start: int) -> Array:
    """c = 1 + the row's number; then for each word w, c = (c xor w)·K mod 2⁶⁴ and c = c xor (c >> 32)."""
    check = np.arange(start + 1, start + 1 + len(words), dtype=np.uint64)
    for column in words.T:
        check = (check ^ column) * np.uint64(0x9E3779B97F4A7C15)
        check ^= check >> np.uint64(32)
    return check
