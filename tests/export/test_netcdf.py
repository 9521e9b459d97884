import errno
import io
import os
import resource
import shutil
import tracemalloc
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import xarray
import yaml

import nonlocal_sphere
from nonlocal_sphere.storage import files
from tests.support import nlsphere

engines = pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])


def check_heat(data):
    decay, lat, lon = np.exp(-2 * data.time), np.radians(data.lat), np.radians(data.lon)
    x, y, z = decay * np.cos(lat) * np.cos(lon), decay * np.cos(lat) * np.sin(lon), decay * np.sin(lat)
    u = x + 2 * y + 3 * z
    for name, exact in {"u": u, "u_cesaro": u * 6 / 8, "w_real": z, "w_imag": x}.items():
        assert data[name].dims == ("time", "lat", "lon")
        assert abs(data[name] - exact).max(skipna=False) < 1e-13


@engines
@pytest.mark.filterwarnings("error::UserWarning")
def test_xarray_reads_an_export(runs, export, engine):
    with xarray.open_dataset(export(runs["heat"], "a.nc", "--grid 3 4"), engine=engine) as data:
        check_heat(data)
        assert data.time.dtype == float and data.time.values.tolist() == [0, 0.5, 1]
        assert data.lat.values.tolist() == [60, 0, -60] and data.lon.values.tolist() == [0, 90, 180, 270]
        assert (data.lat.units, data.lon.units) == ("degrees_north", "degrees_east")
        assert (data.Conventions, data.title, data.u_cesaro.order) == ("CF-1.8", "wärme <&>", 2)
        assert yaml.safe_load(data.spec) == runs["heat"].spec


@pytest.mark.parametrize("name", ["heat", "poisson"])
def test_an_export_has_what_cf_asks_of_it(runs, export, name):
    """Sections 2.6.2, 3.1, 4.4 and 5.1 of CF 1.8. netCDF4's own calendar reads the units of time."""
    with netCDF4.Dataset(export(runs[name], "a.nc")) as file:
        assert file.history.strip() and file.title
        for axis, standard in {"time": "time", "lat": "latitude", "lon": "longitude"}.items():
            assert file[axis].standard_name == standard and file[axis].dimensions == (axis,)
        for variable in file.variables.values():
            assert variable.units and {"long_name", "standard_name"} & set(variable.ncattrs())
        time = file["time"]
        dates = netCDF4.num2date(time[:], time.units, time.calendar)
        assert [(date - dates[0]).total_seconds() for date in dates] == runs[name].times.tolist()


def test_by_default_an_export_is_the_snapshots(runs, export):
    check_heat(runs["heat"].to_xarray())
    with xarray.open_dataset(export(runs["heat"], "a.nc")) as data:
        xarray.testing.assert_allclose(data, runs["heat"].to_xarray(), rtol=0, atol=1e-14)


def test_fields_and_times_can_be_chosen(runs, export):
    with xarray.open_dataset(export(runs["heat"], "a.nc", "--field w --times last,0 --raw")) as data:
        assert list(data) == ["w_real", "w_imag"] and data.time.values.tolist() == [0, 1]


@engines
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "file", "variable", "dimensions"),
    [
        ("heat", "snapshots/000001.h5", "u", "time lat lon"),
        ("heat", "diagnostics.h5", "u_l2", "time"),
        ("heat", "spectrum.h5", "L", "degree"),
        ("poisson", "snapshots/000000.h5", "f", "time lat lon"),
        ("poisson", "diagnostics.h5", "u_max", "time"),
        ("spectra", "spectrum.h5", "eigenvalue", "method alpha delta degree"),
        ("spectra", "spectrum.h5", "seconds", "method alpha delta timed_degree"),
        ("steps", "errors.h5", "error", "step time"),
        ("sweep", "sweep.h5", "state", "member"),
    ],
)
def test_raw_files_open_with_named_coordinates(runs, engine, name, file, variable, dimensions):
    with xarray.open_dataset(runs[name].path / file, engine=engine) as data:
        assert data.load()[variable].dims == tuple(dimensions.split())
        assert set(data.dims) == set(data.coords)
        if name == "heat" and variable == "u":
            check_heat(data)


def test_memory_does_not_grow_with_the_times(runs, export, tmp_path):
    spec = runs["heat"].spec | {"output": {"every": 1 / 16}}
    run, peaks = nonlocal_sphere.run(spec, tmp_path / "run", threads=1), []
    for times in ("0,1", "all"):
        tracemalloc.start()
        export(run, "a.nc", f"--grid 200 400 --field u --times {times}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_a_full_disk_keeps_the_earlier_file(runs, export, monkeypatch):
    before = (path := export(runs["heat"], "a.nc")).read_bytes()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**6, free=1000))
    with pytest.raises(nonlocal_sphere.ResourceError, match="1 kB is free"):
        export(runs["heat"], "a.nc", "--raw")
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_file_system_of_size_0_has_room(runs, export, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=0, free=0))
    with xarray.open_dataset(export(runs["heat"], "new/folder/a.nc")) as data:
        check_heat(data)
        assert "format_version" not in data.attrs


@pytest.mark.parametrize(("share", "cause"), [(0.1, "ulimit -f allows"), (0.99, "File too large")])
def test_a_limit_on_the_size_of_files_keeps_the_earlier_file(runs, export, share, cause):
    """The second limit admits the values, but not the header too."""
    before = (path := export(runs["heat"], "a.nc", "--grid 30 60")).read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(before)),) * 2)

    result = nlsphere("export", runs["heat"].path, "--out", path, "--grid", 30, 60, preexec_fn=limit)
    assert result.returncode == 1 and cause in result.stderr
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("share", [0, 0.2, 0.5, 0.99])
def test_a_quota_keeps_the_earlier_file(runs, export, monkeypatch, share):
    before = (path := export(runs["heat"], "a.nc")).read_bytes()

    class Rationed(io.FileIO):
        def write(self, content):
            if self.tell() + len(content) > share * len(before):
                raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
            return super().write(content)

    monkeypatch.setattr(files, "_Muffled", type("Muffled", (files._Muffled, Rationed), {}))
    with pytest.raises(nonlocal_sphere.ResourceError, match="quota"):
        export(runs["heat"], "a.nc")
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_runs_own_files_and_data_are_never_replaced(runs, export, tmp_path):
    source = export(runs["poisson"], "rhs.nc", "--field f --grid 8 16")
    run = nonlocal_sphere.run(
        runs["poisson"].spec | {"rhs": {"grid": str(source)}}, tmp_path / "run", threads=1
    )
    np.testing.assert_allclose(run.coefficients("f"), runs["poisson"].coefficients("f"), atol=1e-13)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for path in before:
        with pytest.raises(nonlocal_sphere.InputError):
            export(run, path)
    (tmp_path / "link.nc").symlink_to(run.path / "diagnostics.h5")
    export(run, "link.nc")
    assert all(path.read_bytes() == content for path, content in before.items())
