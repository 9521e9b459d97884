"""One netCDF-4 file of all times, by the CF conventions. It is an HDF5 file with dimension scales."""

import math
import resource
from pathlib import Path

import h5py
import numpy as np
import yaml

from nonlocal_sphere.errors import ResourceError
from nonlocal_sphere.export.series import Series
from nonlocal_sphere.running.resources import available_disk, in_bytes
from nonlocal_sphere.storage.files import LATITUDE, LONGITUDE, cannot_write, streaming_hdf5
from nonlocal_sphere.storage.reader import choices_by_time, outline
from nonlocal_sphere.storage.sharp import is_nodal
from nonlocal_sphere.storage.times import positions
from nonlocal_sphere.version import __version__

# CF wants a variable called time to count from a date. UDUNITS reads "Since" as "since" and xarray does
# not, so there the times stay the numbers of the spec.
_TIME = {
    "standard_name": "time",
    "long_name": "model time",
    "units": "seconds Since 2000-01-01",
    "calendar": "standard",
    "axis": "T",
    "comment": "The values are the t of the equations. The unit and the date are nominal.",
}


def write_netcdf(series: Series, path: Path) -> None:
    """Write the series one array at a time. If that fails, an earlier file stays as it was."""
    coordinates = {
        "time": (series.times, _TIME),
        "lat": (series.lat, LATITUDE),
        "lon": (series.lon, LONGITUDE),
    }
    origin = "values" if is_nodal(series.run) else "coefficients"
    shape = len(series.times), len(series.lat), len(series.lon)
    choices, rows = choices_by_time(series.run), positions(series.run.times, series.times, series.run.path)
    _require_room(np.dtype(float).itemsize * len(series.variables) * math.prod(shape), path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None
    with streaming_hdf5(path) as (file, check_writes):
        del file.attrs["format_version"]  # That marks the files of a run directory.
        _describe(
            file,
            Conventions="CF-1.8",
            title=outline(series.run).name,
            source=f"nlsphere {__version__}",
            history=f"Exported by nlsphere {__version__} from the {origin} of the snapshots",
            run_state=series.run.status["state"],
            spec=yaml.safe_dump(series.run.spec, sort_keys=False, default_flow_style=None),
        )
        file.attrs["radius"] = series.radius
        for name, (values, attributes) in coordinates.items():
            file.create_dataset(name, data=values).make_scale(name)
            _describe(file[name], **attributes)
        for name, (values, attributes) in choices.items():
            file.create_dataset(name, data=values[rows]).dims[0].attach_scale(file["time"])
            _describe(file[name], **attributes)
        for name, (part, order) in series.variables.items():
            variable = file.create_dataset(name, shape, float)
            _describe(variable, long_name=f"(C,{order:g}) mean of {part}" if order else part, units="1")
            if choices:
                _describe(variable, coordinates=" ".join(choices))
            if order:
                variable.attrs["order"] = float(order)
            for axis, dimension in zip(variable.dims, coordinates, strict=True):
                axis.attach_scale(file[dimension])
        for row, (_, variables) in enumerate(series.frames(series.lat)):
            for name, grid in variables:
                file[name][row] = grid
                check_writes()


def _require_room(size: int, path: Path) -> None:
    """Refuse at once what cannot fit. A quota shows only when a write fails."""
    largest, free = resource.getrlimit(resource.RLIMIT_FSIZE)[0], available_disk(path)
    if largest != resource.RLIM_INFINITY and size > largest:
        obstacle = f"ulimit -f allows {in_bytes(largest)}. Raise that"
    elif free is not None and size > free:
        obstacle = f"{in_bytes(free)} is free. Choose another --out"
    else:
        return
    raise ResourceError(
        f"{path}: it needs {in_bytes(size)}, and {obstacle}, or give fewer --times or a smaller --grid."
    )


def _describe(item: h5py.HLObject, **attributes: str) -> None:
    """Text of fixed length is netCDF's classic character type, which every client reads."""
    for name, text in attributes.items():
        item.attrs[name] = np.bytes_(text) if text.isascii() else text
