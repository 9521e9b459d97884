"""A sweep as one xarray Dataset, in which each swept key is a dimension."""

import math
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, missing_extra
from nonlocal_sphere.storage.files import LATITUDE, LONGITUDE
from nonlocal_sphere.storage.reader import Run, outline
from nonlocal_sphere.storage.times import shared_times


def sweep_as_xarray(run: Run) -> Any:
    """Return the columns of the sweep's table, and the fields on the finest of the members' grids.

    `time` has the times that all finished members saved. If they end at different times, each field also has
    `<field>_final`, at `final_time`. The fields of a member that did not finish are NaN.
    """
    try:
        import xarray
    except ImportError:
        raise missing_extra("xarray", "to_xarray()") from None
    if not (table := run.sweep):
        raise InputError(
            f"{run.path}: it has no table yet. Finish the sweep with: nlsphere resume {run.path}"
        )
    keys, shape = list(outline(run).sweep), [*map(len, outline(run).sweep.values())]
    columns = {"final_time" if name == "time" else name: x.reshape(shape) for name, x in table.items()}
    coordinates: dict[str, Any] = {
        key: np.moveaxis(columns.pop(key), axis, 0).reshape(shape[axis], -1)[:, 0]
        for axis, key in enumerate(keys)
    }
    variables = {name: (keys, values) for name, values in columns.items()}
    started = {int(member.path.name): member for member in run.members}
    members = {
        k: member for k, member in started.items() if table["state"][k] == "finished" and member.fields
    }
    if members:
        finest = max(members.values(), key=lambda member: member.lat.size * member.lon.size)
        times = shared_times(*(member.times for member in members.values()))
        coordinates |= {
            "time": times,
            "lat": ("lat", finest.lat, LATITUDE),
            "lon": ("lon", finest.lon, LONGITUDE),
        }
        for field in dict.fromkeys(field for member in members.values() for field in member.fields):
            values = _stacked(members, math.prod(shape), field, [*times, None], finest)
            values = values.reshape(*shape, *values.shape[1:])
            variables[field] = [*keys, "time", "lat", "lon"], values[..., :-1, :, :]
            if any(member.times[-1] > max(times, default=-1) for member in members.values()):
                variables[f"{field}_final"] = [*keys, "lat", "lon"], values[..., -1, :, :]
    return xarray.Dataset(variables, coordinates, {"title": outline(run).name})


def _stacked(members: dict[int, Run], count: int, field: str, times: list[Any], finest: Run) -> Array:
    """Return the values [member, time, lat, lon]."""
    stack = np.full((count, len(times), finest.lat.size, finest.lon.size), np.nan)
    for number, member in members.items():
        is_coarser = (member.lat.size, member.lon.size) != stack.shape[2:]
        grid: dict[str, Any] = {"lat": finest.lat, "lon": finest.lon} if is_coarser else {}
        if field in member.fields:
            values = np.array([member.values(field, time, **grid) for time in times])
            stack = stack.astype(np.result_type(stack, values), copy=False)
            stack[number] = values
    return stack
