"""netCDF and HDF5 files, written by the libraries that users have."""

import contextlib
import gzip

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr

from nonlocal_sphere.errors import InputError

WRITERS = [
    {"engine": "scipy"},
    {"engine": "h5netcdf"},
    *({"engine": "netcdf4", "format": name} for name in ("NETCDF3_CLASSIC", "NETCDF4_CLASSIC", "NETCDF4")),
]
FORMATS = ["NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]


def renamed(data, lat, lon):
    """The dataset with other coordinates, each given as (name, conversion, attributes)."""
    for old, (name, convert, attributes) in {"lat": lat, "lon": lon}.items():
        data = data.assign_coords({old: (old, convert(data[old].values), attributes)}).rename({old: name})
    return data


ARRANGEMENTS = {
    "plain": lambda d: d,
    "transposed": lambda d: d.transpose(),
    "time and level": lambda d: d.expand_dims(time=[3.0]).expand_dims("level", 2),
    "bounds": lambda d: d.assign(lat_bnds=(("lat", "nv"), np.ones((6, 2))), gw=d.lat * 0, crs=1),
    "units": lambda d: renamed(
        d, ("j", np.array, {"units": "degreesN"}), ("i", np.array, {"units": "degree_E"})
    ),
    "west": lambda d: renamed(
        d, ("LAT", np.array, {}), ("Longitude", np.negative, {"units": "degrees_west"})
    ),
    "colatitude": lambda d: renamed(
        d, ("j", lambda x: 90 - x, {"long_name": "Colatitude"}), ("x", np.array, {})
    ),
    "radians": lambda d: renamed(d, *((name, np.radians, {"units": "radians"}) for name in ("lat", "lon"))),
    "theta": lambda d: renamed(d, ("theta", lambda x: np.radians(90 - x), {}), ("phi", np.radians, {})),
    "a field named phi": lambda d: d.rename(u="phi"),
    "a list of points": lambda d: d.stack(cell=["lon", "lat"]).reset_index("cell"),
    "coordinates apart": lambda d: d.rename_dims(lat="row", lon="column"),
}


@pytest.mark.parametrize("writer", WRITERS[:2] + WRITERS[-1:])
@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_arrangements(path, known, writer, arrangement):
    ARRANGEMENTS[arrangement](known.dataset()).to_netcdf(path, **writer)
    assert known.error(path) < 1e-14


@pytest.mark.parametrize("writer", WRITERS)
def test_square_packed_and_unlimited(path, known, writer):
    data = known.dataset(np.linspace(-90, 90, 13), np.linspace(-180, 180, 13)).transpose().expand_dims("time")
    packing = {"dtype": "i2", "scale_factor": 2e-4, "add_offset": 0.5, "_FillValue": -32768}
    data.to_netcdf(path, encoding={"u": packing, "lat": {"dtype": "f4"}}, unlimited_dims=["time"], **writer)
    assert known.error(path) < 1e-4


def write_raw(path, known, format, stored, **attributes):
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name in ("lat", "lon"):
            file.createDimension(name, len(getattr(known, name)))
            file.createVariable(name, "f8", name)[:] = getattr(known, name)
        u = file.createVariable("u", stored.dtype, ("lat", "lon"), fill_value=attributes.pop("fill", None))
        u[:] = stored
        u.setncatts(attributes)


@pytest.mark.parametrize("format", FORMATS)
def test_unsigned_values_and_their_limits(path, known, refused, format):
    stored = np.round((known.values + 6) / 2e-4).astype("u2").view("i2")
    packing = {"scale_factor": 2e-4, "add_offset": -6.0, "_Unsigned": "true"}
    for limits in (np.array([0, -2], "i2"), [-6.0, 6.0]):
        write_raw(path, known, format, stored, valid_range=limits, fill=-1, **packing)
        assert known.error(path) < 1e-4
    stored[2, 3] = -1
    write_raw(path, known, format, stored, fill=-1, **packing)
    refused("_FillValue, 65535")


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("dtype", "value", "attributes", "words"),
    [
        ("f8", np.nan, {}, "NaN.*latitude 15, longitude 90"),
        ("f8", np.inf, {}, "infinite"),
        ("f4", -7, {"fill": -7}, "_FillValue"),
        ("f4", 0.1, {"missing_value": 0.1}, "missing_value"),
        ("f4", 7, {"missing_value": "7"}, "missing_value"),
        ("f4", np.ma.masked, {}, "default fill"),
        ("i2", np.ma.masked, {}, "default fill"),
        ("f8", 11, {"valid_range": [-10, 10]}, "valid_range"),
        ("f8", -11, {"valid_min": -10}, "valid_min"),
        ("i2", 11, {"valid_max": 10}, "valid_max"),
        ("f4", -999.9, {}, "-999.9, a customary mark"),
    ],
)
def test_missing_values(path, known, refused, format, dtype, value, attributes, words):
    stored = np.ma.array(known.values.astype(dtype))
    stored[2, 3] = value
    write_raw(path, known, format, stored, **attributes)
    refused(f"'u' has missing values.*{words}")


def test_a_customary_mark_among_like_values_is_a_value(read_grid, path, known):
    write_raw(path, known, "NETCDF4", known.values - known.values.max() + 999)
    assert read_grid(path)[1, 0] == pytest.approx(known.coefficients[1, 0])


@pytest.mark.parametrize("writer", WRITERS[:2])
def test_choosing_a_variable(path, known, refused, writer):
    data = known.dataset().rename(u="height")
    data.assign(wind=data.height.expand_dims(month=12)).to_netcdf(path, **writer)
    assert known.error(path, "height") < 1e-14
    refused("several fields: .*height")
    refused("Did you mean 'height'", "hieght")
    refused("no field 'lat'", "lat")
    refused("12 entries along 'month'", "wind")


def write_hdf5(path, datasets, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(datasets)


def test_plain_hdf5(path, known, refused):
    lat, lon, u = known.lat, known.lon, known.values
    for datasets in (
        {"lat": lat, "lon": lon, "u": u.T, "note": "text"},
        {"grid/lat": lat[None], "grid/lon": lon[:, None], "fields/u": u.astype(">f8")},
        {"lat": lat[:, None] + 0 * u, "lon": lon + 0 * u, "u": u},
        {"a/lat": lat, "a/lon": lon, "a/u": u, "b/lat": -lat, "b/lon": lon, "b/v": u},
    ):
        write_hdf5(path, datasets, userblock_size=512)
        assert known.error(path, "u") < 1e-14
    for datasets, words in (
        ({"u": u}, "No variable has both.*It has: u"),
        ({"lat": lat, "lon": lon[::2], "u": u[:, ::2]}, "unclear which axis"),
        ({"lat": lat, "lon": lon, "u": 1j * u}, "complex"),
        ({"lat": lat, "lon": lon, "u": 1e308 + 0 * u}, "overflow"),
        ({"lat": lat, "lon": lon, "u": [u, u]}, "2 entries along 'axis0'.*select: {axis0: 0}"),
    ):
        write_hdf5(path, datasets)
        refused(words)


@pytest.mark.parametrize("chunks", [None, (3, 12)])
def test_unwritten_hdf5_is_not_zero(path, known, refused, chunks):
    write_hdf5(path, {"lat": known.lat, "lon": known.lon})
    with h5py.File(path, "a") as file:
        file.create_dataset("u", (6, 12), float, chunks=chunks)[: 3 * bool(chunks)] = 1
    refused("never written")


def test_a_snapshot_is_read_without_its_coefficients(path, known, refused):
    lat, lon = np.arange(72, -90, -36), np.arange(0, 360, 40)
    scales = {"time": [0.0], "lat": lat, "lon": lon}
    write_hdf5(path, scales | {"u": known.on(lat, lon)[None], "coefficients/u": known.coefficients})
    with h5py.File(path, "a") as file:
        for axis, name in enumerate(scales):
            file[name].make_scale(name)
            file["u"].dims[axis].attach_scale(file[name])
    assert max(known.error(path), known.error(path, "u")) < 1e-14
    refused("no field", "coefficients/u")


def test_matlab(path, known, refused):
    grid = {"lat": known.lat, "lon": known.lon}
    for content, variable in (
        (grid | {"u": known.values, "title": "a map", "scale": 2.0}, None),
        (dict(zip(["Lon", "Lat"], np.meshgrid(known.lon, known.lat), strict=True), u=known.values), None),
        ({"map": grid | {"u": known.values.T, "v": known.values + 1}}, "map.u"),
    ):
        scipy.io.savemat(path, content, appendmat=False, do_compression=True)
        assert known.error(path, variable) < 1e-14
    scipy.io.savemat(path, grid | {"u": np.dstack([0 * known.values, known.values])}, appendmat=False)
    assert known.error(path, select={"axis2": 1}) < 1e-14
    path.write_bytes(path.read_bytes()[:-20])
    refused("MATLAB file is damaged")


@pytest.mark.parametrize("writer", WRITERS[:2])
def test_a_rotated_pole_is_never_taken_for_the_true_one(path, known, refused, writer):
    mapped = known.dataset().assign(crs=((), 0, {"grid_mapping_name": "rotated_latitude_longitude"}))
    mapped.u.attrs["grid_mapping"] = "crs"
    described = known.dataset()
    described.lat.attrs["long_name"] = "latitude in rotated pole grid"
    for data in (mapped, described, known.dataset().rename(lat="rlat", lon="rlon")):
        data.to_netcdf(path, **writer)
        refused("rotated pole.*cdo remapbil")
    mapped.crs.attrs["grid_mapping_name"] = "latitude_longitude"
    mapped.to_netcdf(path, **writer)
    assert known.error(path) < 1e-14


def test_a_region_is_refused_before_all_else(path, known, refused):
    data = known.dataset(np.arange(8.0), np.arange(9.0)).expand_dims(time=2)
    data.assign(v=np.nan * data.u).to_netcdf(path)
    refused("regional")


def test_size_limits(path, refused):
    with h5py.File(path, "w") as file:
        file.update({"lat": np.linspace(-90, 90, 20001), "lon": np.linspace(0, 360, 40001)})
        file.create_dataset("u", (20001, 40001), float, chunks=True)
    refused("too large")
    with path.open("wb") as file:
        file.truncate(10**9)
    refused("not netCDF")


def write_fortran(path, known, theta="dim1", phi="dim2"):
    """As solar codes write a map: the scales are attached in Fortran's order."""
    write_hdf5(path, {"Data": known.values.T, theta: np.radians(90 - known.lat), phi: np.radians(known.lon)})
    with h5py.File(path, "a") as file:
        for axis, name in enumerate((theta, phi)):
            file[name].make_scale(name)
            file["Data"].dims[axis].attach_scale(file[name])


def test_scales_in_fortran_order(path, known, refused):
    write_fortran(path, known, "theta", "phi")
    assert known.error(path) < 1e-14
    write_fortran(path, known)
    assert known.error(path, axes={"theta": "dim1", "phi": "dim2"}) < 1e-14
    refused("'axes: {theta: A, phi: B}'.*It has: Data, dim1, dim2")
    refused("no 'dim3'.*Set phi to one of", axes={"theta": "dim1", "phi": "dim3"})
    refused("swapped", axes={"theta": "dim2", "phi": "dim1"})
    refused("If they are radians", axes={"lat": "dim1", "lon": "dim2"})


@pytest.mark.parametrize("said_by", ["label", "scale"])
def test_coordinates_known_by_hdf5_labels(path, known, said_by):
    scales = {"t": [0.0, 0.5], "phi": np.radians(known.lon), "theta": np.radians(90 - known.lat)}
    with h5py.File(path, "w") as file:
        data = file.create_dataset("tasks/h", data=[0 * known.values.T, known.values.T])
        for axis, (name, values) in enumerate(scales.items()):
            scale = file.create_dataset(f"scales/hash_{axis}a", data=values)
            scale.make_scale(name if said_by == "scale" else "")
            data.dims[axis].label = name if said_by == "label" or name == "t" else ""
            data.dims[axis].attach_scale(scale)
    for options in (
        {"select": {"t": 1}},
        {"select": {"hash_0a": 1}, "axes": {"theta": "theta", "phi": "phi"}},
    ):
        assert known.error(path, **options) < 1e-14


@pytest.mark.parametrize("writer", WRITERS[:2])
def test_true_causes_of_having_no_grid(path, known, refused, writer):
    known.dataset().assign_coords(lat=[f"{lat}N" for lat in known.lat]).to_netcdf(path, **writer)
    refused("coordinate 'lat' is text")
    sides = {name: ("side", [0, 1]) for name in ("x_range", "y_range", "z_range", "spacing", "dimension")}
    xr.Dataset(sides | {"z": ("xysize", np.zeros(4))}).to_netcdf(path, **writer)
    refused("GMT's old format.*grdconvert")


def test_wrong_files(path, known, refused):
    refused("no such file")
    for content, words in {
        b"": "empty",
        gzip.compress(b"1"): "gunzip",
        b"SIMPLE  =                    T": "FITS.*astropy",
        bytes(range(256)): "not netCDF",
    }.items():
        path.write_bytes(content)
        refused(words)
    path.unlink()
    path.mkdir()
    refused("not a file")


@pytest.mark.parametrize("format", FORMATS)
def test_files_cut_short(path, known, refused, format):
    write_raw(path, known, format, known.values)
    whole = path.read_bytes()
    for length in np.linspace(8, len(whole) - 1, 25, dtype=int):
        path.write_bytes(whole[:length])
        refused("damaged")


def test_a_damaged_header_gives_a_result_or_our_error(read_grid, path, known):
    write_raw(path, known, "NETCDF3_CLASSIC", known.values, scale_factor=1.0, units="K")
    whole = path.read_bytes()
    for place in range(260):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x81]) + whole[place + 1 :])
        with contextlib.suppress(InputError):
            assert np.isfinite(read_grid(path, warn=print)).all()
