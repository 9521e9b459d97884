"""Fields' coefficients in an HDF5 group. A complex field is `<field>_real` and `<field>_imag`."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from nonlocal_sphere.arrays import Array, complex_from
from nonlocal_sphere.equations.system import part_names
from nonlocal_sphere.storage.files import Variable, add_coordinates, add_variable
from nonlocal_sphere.transform.nodal_layout import AT

_TALL, _FEW = 128, 1 / 16
"""Columns are stored one by one if they are this tall, and no more than this share of them is used."""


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
    write_series(group, ((key, values) for key, values in fields.items() if AT not in key), **options)


def write_series(group: h5py.Group, fields: Iterable[tuple[str, Array]], **options: Any) -> None:
    """One at a time. Under a symmetry most columns are 0, and those take no room in the file."""
    names: list[str] = []
    for name, field in fields:
        if not names:
            add_coordinates(group, {"row": np.arange(len(field)), "column": np.arange(field.shape[1])})
        names.append(name)
        for part, coefficients in real_parts({name: field}):
            _add_series(group, part, coefficients, options)
    group.attrs["fields"] = json.dumps(names)


def _add_series(group: h5py.Group, name: str, series: Array, options: Mapping[str, Any]) -> None:
    columns = np.flatnonzero(series.any(axis=0)) if len(series) >= _TALL else None
    if columns is None or len(columns) > _FEW * series.shape[1]:
        add_variable(group, name, Variable(("row", "column"), series), **options)
        return
    dataset = group.create_dataset(name, series.shape, float, **{**options, "chunks": (len(series), 1)})
    for column in columns:
        dataset[:, column] = series[:, column]
    for axis, dimension in enumerate(("row", "column")):
        dataset.dims[axis].attach_scale(group[dimension])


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
