"""The entries of data that are not expressions: random draws, harmonics and files. A file is read once."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions.real import constant
from nonlocal_sphere.notices import Notice, Warn, under
from nonlocal_sphere.spec.data import DataSpec
from nonlocal_sphere.spec.schema import GridSpec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import field_names
from nonlocal_sphere.storage.files import reading_hdf5
from nonlocal_sphere.storage.reader import read_coefficients
from nonlocal_sphere.storage.snapshots import snapshot_time
from nonlocal_sphere.transform import coefficients as harmonics

if TYPE_CHECKING:
    from nonlocal_sphere.gridded import GriddedField


class Piece(NamedTuple):
    coefficients: Array
    lost: float
    """The norm of what their degree could not hold."""


def resized(coefficients: Array, degree: int) -> Piece:
    beyond = harmonics.power(coefficients)[degree + 1 :]
    return Piece(harmonics.resize(coefficients, degree), math.sqrt(beyond.sum()))


class Sources:
    def __init__(self, spec: GridSpec, constants: Mapping[str, float], warn: Warn) -> None:
        self._spec, self._constants, self._warn = spec, constants, warn
        self._grids: dict[int, GriddedField] = {}
        self._files: dict[int, list[Array]] = {}

    def series(self, data: DataSpec, field: str, is_complex: bool, degree: int) -> Iterator[Piece]:
        """The entries that are given as coefficients."""
        if random := data.random:
            wanted = self._spec.degree if random.degree is None else random.degree
            draws = harmonics.normal_draws(min(wanted, degree), random.seed, field)
            if is_complex:
                draws = draws + 1j * harmonics.normal_draws(min(wanted, degree), random.seed, f"{field} imag")
            undrawn = max((wanted + 1) ** 2 - (degree + 1) ** 2, 0) * (1 + is_complex)
            yield Piece(
                harmonics.resize(random.scale * draws, degree), abs(random.scale) * math.sqrt(undrawn)
            )
        if data.harmonics:
            yield self._harmonics(data.harmonics, degree)
        yield from (resized(coefficients, degree) for coefficients in self._read(data, field))

    def degree_of(self, data: DataSpec, field: str) -> int:
        """The highest in those entries."""
        degrees = [l for l, _, _ in data.harmonics or ()] + [
            *map(harmonics.degree_of, self._read(data, field))
        ]
        if random := data.random:
            degrees.append(self._spec.degree if random.degree is None else random.degree)
        return max(degrees, default=0)

    def gridded(self, data: DataSpec) -> "GriddedField | None":
        if data.grid and id(data) not in self._grids:
            from nonlocal_sphere.gridded import read_grid

            self._grids[id(data)] = read_grid(
                Path(data.grid), data.grid_options(), under("data_file", self._warn)
            )
        return self._grids.get(id(data))

    def forget(self, data: DataSpec) -> None:
        self._grids.pop(id(data), None)
        self._files.pop(id(data), None)

    def _read(self, data: DataSpec, field: str) -> list[Array]:
        if id(data) not in self._files:
            found = []
            if data.coefficients:
                from nonlocal_sphere import gridded

                found.append(
                    gridded.read_coefficients(
                        Path(data.coefficients),
                        data.normalization,
                        under("data_file", self._warn),
                        data.epoch,
                    )
                )
            if data.snapshot:
                found.append(_read_snapshot(self._last_of(Path(data.snapshot)), data.variable, field))
            self._files[id(data)] = found
        return self._files[id(data)]

    def _last_of(self, path: Path) -> Path:
        """The snapshot file that a path stands for."""
        if not path.is_dir():
            return path
        directory = RunDirectory(path)
        if not (files := directory.snapshot_files()):
            raise InputError(
                f"{path}: it has no snapshots. Give a run directory, or one of its snapshot files."
            )
        if directory.read_status().get("state") != "finished":
            time = snapshot_time(files[-1])
            text = f"{path} has not finished. This run starts from its snapshot at t = {time:g}."
            self._warn(Notice("unfinished_source", text, time=time))
        return files[-1]

    def _harmonics(self, entries: list[tuple[int, int, str]], degree: int) -> Piece:
        values = [constant(self._spec.formulas.parse(text), self._constants) for _, _, text in entries]
        coefficients, lost = harmonics.zeros(degree, np.array(values).dtype), 0.0
        for (l, m, _), value in zip(entries, values, strict=True):
            if l <= degree:
                coefficients[harmonics.index(l, m)] += value
            else:
                lost = math.hypot(lost, abs(value))
        return Piece(coefficients, lost)


def _read_snapshot(path: Path, variable: str | None, field: str) -> Array:
    with reading_hdf5(path) as file:
        fields = field_names(file["coefficients"])
    if variable is None and field not in fields:
        raise InputError(
            f"{path}: it has {', '.join(fields)}, but no {field}. Name the one to use with 'variable'."
        )
    return read_coefficients(path, variable or field)
