"""Fields' coefficients in an HDF5 group. A complex field is `<field>_real` and `<field>_imag`."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from nonlocal_sphere.arrays import Array, complex_from
from nonlocal_sphere.equations.system import part_names
from nonlocal_sphere.storage.files import Variable, add_coordinates, add_variable
from nonlocal_sphere.transform.nodal_layout import AT


def real_parts(fields: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
    for name, values in fields.items():
        if np.iscomplexobj(values):
            yield from zip(part_names(name, True), (values.real, values.imag), strict=True)
        else:
            yield name, values


def write_fields(parent: h5py.Group, name: str, fields: Mapping[str, Array], **options: Any) -> None:
    """Values at points, whose names say so, go into a group for each set of points."""
    group = parent.create_group(name)
    for key, values in fields.items():
        field, _, points = key.partition(AT)
        for part, real in real_parts({field: values} if points else {}):
            group.require_group(AT + points).create_dataset(part, data=real, **options)
    fields = {key: values for key, values in fields.items() if AT not in key}
    group.attrs["fields"] = json.dumps(list(fields))
    rows, columns = next(iter(fields.values())).shape
    add_coordinates(group, {"row": np.arange(rows), "column": np.arange(columns)})
    for part, coefficients in real_parts(fields):
        add_variable(group, part, Variable(("row", "column"), coefficients), **options)


def field_names(group: h5py.Group) -> list[str]:
    return json.loads(group.attrs["fields"])


def read_field(group: h5py.Group, name: str) -> Array:
    """A real or complex field, or one part of a complex one."""
    if name in group:
        return group[name][()]
    return complex_from(*(group[part][()] for part in part_names(name, True)))


def read_fields(group: h5py.Group) -> dict[str, Array]:
    names, sets = field_names(group), [key for key in group if key.startswith(AT)]
    fields = {name: read_field(group, name) for name in names}
    return fields | {name + points: read_field(group[points], name) for points in sets for name in names}
