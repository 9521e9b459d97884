"""From the bytes of a file to a `Source`. The format is told by the content."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nonlocal_sphere.errors import InputError, ResourceError
from nonlocal_sphere.gridded.containers import binary
from nonlocal_sphere.gridded.containers.cells import Text
from nonlocal_sphere.gridded.containers.classic import open_classic
from nonlocal_sphere.gridded.containers.tables import table_source
from nonlocal_sphere.gridded.containers.variables import variable_source
from nonlocal_sphere.gridded.field import Source
from nonlocal_sphere.gridded.options import GridOptions, Warn

_WITH_COORDINATES = "xarray.DataArray(values, [('lat', lat), ('lon', lon)], name='u').to_netcdf('OUT.nc')"
_GDAL = "Convert it with: gdal_translate -of netCDF IN OUT.nc"
_OTHER_FORMATS = {
    (b"\x0e\x03\x13\x01",): "HDF4. Convert it with: h4toh5 IN OUT.h5",
    (b"GRIB",): "GRIB. Convert it with: cdo -f nc4 setgridtype,regular IN OUT.nc",
    (b"SIMPLE  =",): (
        "FITS. Convert an image in Python: values = astropy.io.fits.getdata('IN.fits').astype(float), then "
        f"{_WITH_COORDINATES}. For a HEALPix map, give 'coefficients' the array "
        "nonlocal_sphere.from_healpy(healpy.map2alm(healpy.read_map('IN.fits'))), saved by numpy.save."
    ),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): f"a TIFF image. {_GDAL}",
    (b"ncols ", b"NCOLS "): f"an Esri ASCII raster. {_GDAL}",
    (b"\x89PNG", b"\xff\xd8\xff"): (
        "a picture, which has no coordinates. If it maps the whole sphere, convert it with: "
        "gdal_translate -of netCDF -b 1 -a_srs EPSG:4326 -a_ullr -180 90 180 -90 IN OUT.nc"
    ),
    (b"\x1f\x8b",): "compressed with gzip. Unpack it with: gunzip -k IN",
    (b"BZh",): "compressed with bzip2. Unpack it with: bunzip2 -k IN",
    (b"\xfd7zXZ",): "compressed with xz. Unpack it with: unxz -k IN",
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a spreadsheet or an archive. Save it as CSV, or run: unzip IN",
    (b"\x93NUMPY",): (
        "a NumPy array, which has no coordinates. If it holds spherical harmonic coefficients, give it "
        f"as 'coefficients' in place of 'grid'. Otherwise add the coordinates in Python: {_WITH_COORDINATES}"
    ),
    (b"PAR1",): "Parquet. Convert it with: pandas.read_parquet('IN').to_csv('OUT.csv')",
    (b"version https://git-lfs",): "a Git LFS pointer. Fetch the data with: git lfs pull",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "a web page. Download the data file itself.",
}
_NOT_ARRAYS = tuple(start for starts in _OTHER_FORMATS for start in starts if not start.startswith(b"PK"))
"""The other formats that cannot be an .npz file."""


@contextmanager
def naming(path: Path, warn: Warn) -> Iterator[Warn]:
    """Puts the file's name on errors and warnings."""
    try:
        yield lambda message: warn(f"{path}: {message}")
    except InputError as error:
        raise InputError(f"{path}{',' if str(error).startswith('line ') else ':'} {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: cannot read it: no such file. Paths are relative to the spec.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot read it: {error.strerror}. Check its path and permissions."
        ) from None
    except MemoryError:
        raise ResourceError(
            f"{path}: the memory ran out while reading it. Coarsen the file, or ask for more memory."
        ) from None


@contextmanager
def open_source(path: Path, options: GridOptions, in_time: bool = False) -> Iterator[Source]:
    """`in_time` asks for a format whose records can be read one by one."""
    if any((path / name).exists() for name in (".zgroup", "zarr.json") if path.is_dir()):
        raise InputError("This is a Zarr store. Convert it with: xarray.open_zarr('IN').to_netcdf('OUT.nc')")
    if path.exists() and not path.is_file():
        raise InputError("This is not a file. Give the path of a netCDF, HDF5, MATLAB or text file.")
    with path.open("rb") as file:
        start = file.read(512).ljust(32)
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        opener = open_classic
    elif binary.is_hdf5(path):
        opener = binary.open_hdf5
    elif in_time and not start.startswith(_NOT_ARRAYS):
        raise InputError(
            "'time' needs a netCDF or HDF5 file, whose records can be read one by one. Convert it with: "
            + _WITH_COORDINATES.replace("[(", "[('time', time), (")
        )
    elif start.startswith(b"MATLAB 5"):
        opener = binary.open_matlab
    elif start.startswith(b"PK\x03\x04") and start[30 : 30 + start[26]].endswith(b".npy"):
        opener = binary.open_npz
    else:
        for signatures, description in _OTHER_FORMATS.items():
            if start.startswith(signatures):
                raise InputError(f"This is {description}")
        yield table_source(Text(path, "netCDF, HDF5, MATLAB or a text table"), options)
        return
    if options.columns:
        raise InputError("'columns' is for a text table, and this is not one. Remove it.")
    with opener(path) as variables:
        yield variable_source(variables, options)
