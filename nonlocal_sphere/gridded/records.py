"""A file's records in time, read one by one. The file is open only while it is being read."""

import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.containers import open_source
from nonlocal_sphere.gridded.field import Field, Progress, Source, Timeline
from nonlocal_sphere.gridded.geometry.recognition import Samples
from nonlocal_sphere.gridded.geometry.sphere import GriddedField
from nonlocal_sphere.gridded.geometry.vectors import GriddedVector
from nonlocal_sphere.gridded.options import GridOptions, Warn
from nonlocal_sphere.gridded.reading import marked, mesh_of, reading, samples_of

_POINTS_IN_ONE_OPENING = 250_000
"""The file is opened again after so many, since an open file keeps what it has read in memory."""
_POINTS_UNPACKED_IN_VAIN = 20_000_000
"""Unpacking so many values takes some tenths of a second, which is too much to spend on each record."""


class RecordFile:
    """The records of a scalar, or of a vector if there are options for two components."""

    def __init__(self, path: Path, components: Sequence[GridOptions], warn: Warn) -> None:
        self.path, self._components, self._warn = path, components, warn
        with reading(path, warn) as warn, self._opened() as sources:
            self._meshes = [mesh_of(source, warn) for source in sources]
            first, *others = map(_timeline, sources)
            self.clock = first.clock()
            if any(not np.array_equal(o.clock().values, self.clock.values, equal_nan=True) for o in others):
                raise InputError("The two components have different times. Interpolate one to the other's.")
            self._points = len(sources[0].lat.stated) * len(sources[0].lon.stated)
            if (first.depth - 1) * self._points > _POINTS_UNPACKED_IN_VAIN:
                warn(
                    f"It is compressed in chunks of {first.depth} records, all unpacked to read one. "
                    f"For speed, rewrite it with: nccopy -c {self.clock.name}/1 IN OUT"
                )
        self._checksums = np.full(len(self.clock.values), -1)

    def check(self, indices: Array) -> None:
        """Reads these records once, so that a fault in any shows now. Each kind of warning is given once."""
        with reading(self.path, self._warn) as warn:
            status = self.path.stat()
            version = status.st_size, status.st_mtime_ns, status.st_ctime_ns
            found = _findings(self.path, version, repr(self._components), zlib.crc32(indices.tobytes()))
            if not found:
                found.append(self._checked(indices))
            self._checksums, warnings = found[0]
            for warning in warnings:
                warn(warning)

    def read(self, index: int) -> GriddedField | GriddedVector:
        """Returns a record, unless it has changed since it was checked."""
        with reading(self.path, _ignore), self._opened() as sources, self._naming(index):
            timelines = [_timeline(source) for source in sources]
            is_there = all(index < timeline.count for timeline in timelines)
            fields = [timeline.load(index) for timeline in timelines if is_there]
            if not is_there or self._checksums[index] not in (-1, _checksum(fields)):
                raise InputError("It has changed since the run began. Restore the file and resume.")
            return _function(self._samples(fields, self._components, _ignore), None)

    def are_equal(self, first: int, second: int) -> bool:
        """Tells whether two records hold the same values, to single precision."""
        with reading(self.path, _ignore), self._opened() as sources:
            pairs = [
                [_timeline(one).load(k).values.astype(float) for k in (first, second)] for one in sources
            ]
            slack = 1e-6 * max(np.abs(a[np.isfinite(a)]).max(initial=0) for a, _ in pairs)
            return all(np.allclose(a, b, rtol=0, atol=slack, equal_nan=True) for a, b in pairs)

    def describe(self, index: int) -> str:
        return f"record {index} ({self.clock.label(self.clock.values[index])})"

    def _checked(self, indices: Array) -> tuple[Array, list[str]]:
        """Returns a checksum of each record, and the first warning of each kind."""
        checksums, by_kind = np.full(len(self.clock.values), -1), dict[str, str]()
        progress = Progress(f"Checking the records of {self.path.name}")
        # Any number shows as well as the nearest point whether the gaps can be filled, and far sooner.
        quick = [o._replace(fill=0.0) if o.fill == "nearest" else o for o in self._components]
        count = max(_POINTS_IN_ONE_OPENING // self._points, 1)
        for first in range(0, len(indices), count):
            progress(first / len(indices))
            with self._opened() as sources:
                timelines = [_timeline(source) for source in sources]
                for index in indices[first : first + count].tolist():
                    warnings: list[str] = []
                    with self._naming(index):
                        fields = [timeline.load(index) for timeline in timelines]
                        checksums[index] = _checksum(fields)
                        if index == indices[0]:
                            _function(
                                self._samples(fields, self._components, warnings.append), warnings.append
                            )
                        else:
                            self._samples(fields, quick, warnings.append)
                    for text in warnings:
                        if (kind := re.sub(r"\S*\d\S*( or)? ?", "", text)) not in by_kind:
                            by_kind[kind] = f"first in {self.describe(index)}: {text}"
        return checksums, list(by_kind.values())

    def _samples(self, fields: list[Field], components: Sequence[GridOptions], warn: Warn) -> list[Samples]:
        return [
            samples_of(marked(field, options, warn), mesh, options, warn)
            for field, mesh, options in zip(fields, self._meshes, components, strict=True)
        ]

    @contextmanager
    def _opened(self) -> Iterator[list[Source]]:
        with ExitStack() as stack:
            yield [stack.enter_context(open_source(self.path, one, in_time=True)) for one in self._components]

    @contextmanager
    def _naming(self, index: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.describe(index)}: {error}") from None


@lru_cache(8)
def _findings(*_key: object) -> list[tuple[Array, list[str]]]:
    """Returns the place for the result of a check, which a process that sets up many problems makes once."""
    return []


def _timeline(source: Source) -> Timeline:
    assert source.timeline  # Formats without one are refused as they are opened.
    return source.timeline()


def _checksum(fields: list[Field]) -> int:
    return zlib.crc32(b"".join(field.values.tobytes() for field in fields))


def _function(samples: list[Samples], warn: Warn | None) -> GriddedField | GriddedVector:
    return (
        GriddedField(samples[0], warn) if len(samples) == 1 else GriddedVector(samples[0], samples[1], warn)
    )


def _ignore(_warning: str) -> None:
    """The check has given the warnings."""
