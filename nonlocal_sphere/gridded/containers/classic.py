"""Classic netCDF (CDF-1, 2 and 5): a header, and then big-endian arrays.

The header is parsed here because neither library will do. SciPy's reader lets attributes overwrite its own
fields, and the netCDF library reads zeros beyond the end of a file that was cut short.
"""

import math
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.gridded.containers.binary import (
    DEFAULT_FILLS,
    Region,
    Variable,
    damage_refused,
    described,
    strings,
)

_TYPES = dict(enumerate(["i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"], 1))
_MAPPED_BYTES = 2**21
"""The stretch of the file that a scattered read keeps in memory."""


class _Header:
    def __init__(self, content: mmap.mmap) -> None:
        self._content, self._place, self.version = content, 4, content[3]

    def take(self, size: int) -> bytes:
        start, self._place = self._place, self._place + size + -size % 4
        if size < 0 or self._place > len(self._content):
            raise ValueError("its header ends early")
        return self._content[start : start + size]

    def integer(self, size: int = 0) -> int:
        return int.from_bytes(self.take(size or (8 if self.version == 5 else 4)), signed=True)

    def names(self) -> Iterator[str]:
        """Of the items of a list. The caller reads the rest of each."""
        self.take(4)
        for _ in range(self.integer()):
            yield self.take(self.integer()).decode(errors="replace").rstrip("\0")

    def attributes(self) -> dict[str, bytes | Array]:
        found: dict[str, bytes | Array] = {}
        for name in self.names():
            dtype = np.dtype(_TYPES[self.integer(4)])
            content = self.take(self.integer() * dtype.itemsize)
            found[name] = content if dtype.kind == "S" else np.frombuffer(content, dtype)
        return found


@contextmanager
def open_classic(path: Path) -> Iterator[list[Variable]]:
    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)  # It closes with its last array.
    with damage_refused("netCDF"):
        variables = list(_variables(content))
    yield variables


def _variables(content: mmap.mmap) -> Iterator[Variable]:
    header = _Header(content)
    records = header.integer()
    dimensions = [(name, header.integer()) for name in header.names()]  # That of the records has length 0.
    header.attributes()
    entries, record_sizes = [], []
    for name in header.names():
        own = [dimensions[header.integer()] for _ in range(header.integer())]
        attributes, dtype = header.attributes(), np.dtype(_TYPES[header.integer(4)])
        header.integer()
        start, shape = header.integer(4 if header.version == 1 else 8), [length for _, length in own]
        entries.append((name, tuple(label for label, _ in own), attributes, dtype, shape, start))
        if shape[:1] == [0]:
            record_sizes.append(dtype.itemsize * math.prod(shape[1:]))
    # The records of all variables are interleaved, and padded unless there is only one.
    stride = sum(size + -size % 4 * (len(record_sizes) > 1) for size in record_sizes)
    for name, labels, attributes, dtype, shape, start in entries:
        strides = [dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        if shape[:1] == [0]:
            shape[0], strides[0] = records, stride
        if min(start, *shape, 0) < 0:
            raise ValueError("a length is negative")
        if not shape and "grid_mapping_name" in attributes:
            yield described(name, attributes)
        elif shape:
            data = np.ndarray(shape, dtype, content, start if all(shape) else 0, strides)
            if dtype.kind == "S":
                yield strings(name, labels, data)
            else:
                fill = DEFAULT_FILLS.get(dtype.str[1:])
                yield Variable(name, data.shape, labels, attributes, fill, partial(_read, content, data))


def _read(content: mmap.mmap, data: Array, region: Region) -> Array:
    """Returns a region. One that is spread over many records is copied, and their pages are given back."""
    view = data[region]
    count = max(_MAPPED_BYTES // max(view.strides[0], 1), 1)
    if view.flags.contiguous or len(view) <= count:
        return view
    values = np.empty(view.shape, view.dtype)
    for first in range(0, len(view), count):
        values[first : first + count] = view[first : first + count]
        content.madvise(mmap.MADV_DONTNEED)
    return values
