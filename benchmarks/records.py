"""The memory and time that it takes to check and then read every record of a file, by their count."""

import multiprocessing
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.common import header, row
from nonlocal_sphere.problems.sources import Sources
from nonlocal_sphere.running.inputs import digests
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.transform.grids import gauss_grid

LAT, LON = np.arange(-87.5, 90, 5), np.arange(0.0, 360, 5)


def write(path: Path, form: str, count: int) -> None:
    """A wave that travels east."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, values in (("time", np.arange(count)), ("lat", LAT), ("lon", LON)):
            file.createDimension(name, None if name == "time" else len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        wave = file.createVariable("f", "f8", ("time", "lat", "lon"))
        for k in range(count):
            wave[k] = np.outer(np.cos(np.radians(LAT)), np.cos(np.radians(LON - k)))


def follow(path: Path, count: int) -> list[float]:
    """Returns the peak memory in MB, and the CPU milliseconds to check and to read a record."""
    keys = {"degree": 31, "equations": {"u": "f"}, "initial": {"u": 0}, "time": {"end": count - 1, "step": 1}}
    spec, grid = load_spec(keys | {"definitions": {"f": {"grid": path, "time": {}}}}), gauss_grid(32, 64)
    start = time.process_time()
    digests(spec)
    records = Sources(spec, {}, print).records("f")
    checked = time.process_time()
    for k in range(count):
        records.at(k, grid)
    seconds = checked - start, time.process_time() - checked
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return [int(peak.split()[1]) / 1e3, *(1e3 * each / count for each in seconds)]


def main() -> None:
    header("Format", "Records", "File, MB", "Peak memory, MB", "Check, ms a record", "Read, ms a record")
    for form in ("NETCDF4", "NETCDF3_64BIT_OFFSET"):
        for count in (10, 10_000):
            with (
                tempfile.TemporaryDirectory() as folder,
                multiprocessing.get_context("spawn").Pool(1) as fresh,
            ):
                write(path := Path(folder, "f.nc"), form, count)
                row([form, count, path.stat().st_size / 1e6, *fresh.apply(follow, (path, count))])


if __name__ == "__main__":
    main()
