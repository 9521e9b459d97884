"""branch.h5: a row for each point of a branch of equilibria, and in the group `events` one for each event."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import (
    Variable,
    add_coordinates,
    add_variable,
    datasets,
    reading_hdf5,
    writing_hdf5,
)

ERROR = "parameter error"
"""The column of an event's error. No diagnostic can have this name."""
NO_VERDICT = -1
"""In place of the count of growing modes."""
Rows = Sequence[Mapping[str, Any]]


def write_branch(directory: RunDirectory, parameter: str, points: Rows, events: Rows) -> None:
    """An event has the columns of a point, with its `kind` and the `point` before it."""
    with writing_hdf5(directory.branch, parameter=parameter) as file:
        for group, index, rows in (
            (file, "point", points),
            (file.create_group("events"), "snapshot", events),
        ):
            add_coordinates(group, {index: np.array([row[index] for row in rows], int)})
            for name in (name for row in rows[:1] for name in row if name != index):
                add_variable(group, name, Variable((index,), [row[name] for row in rows]))


def read_events(directory: RunDirectory) -> dict[str, Array]:
    with reading_hdf5(directory.branch) as file:
        return datasets(file["events"])
