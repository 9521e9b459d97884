"""Writes monsoon.nc: twelve monthly maps of an invented wind, and of the dust that a desert gives off."""

from pathlib import Path

import numpy as np
import xarray as xr

lat, lon = np.arange(-85.0, 90, 10), np.arange(0.0, 360, 15)
lengths = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
days = np.cumsum(lengths) - lengths / 2
summer = -np.cos(2 * np.pi * (days[:, None, None] - 15) / 365)  # 1 in mid-July, and −1 in mid-January.
sin, cos, phi = np.sin(np.radians(lat))[:, None], np.cos(np.radians(lat))[:, None], np.radians(lon)

# Trade winds and westerlies, which turn towards the summer hemisphere.
east = cos * (30 * sin**2 - 5 - 6 * summer * sin) + 0 * phi
north = 1.5 * summer * cos**3 + 0 * phi
nearness = sin * np.sin(np.radians(20)) + cos * np.cos(np.radians(20)) * np.cos(phi)  # To 20°N 0°E.
dust = (1 + summer / 2) * ((1 + nearness) / 2) ** 8

maps = {"u": (east, "m s-1"), "v": (north, "m s-1"), "dust": (dust, "day-1")}
time = ("time", days, {"units": "days since 2001-01-01", "calendar": "noleap"})
xr.Dataset(
    {name: (("time", "lat", "lon"), f.astype("f4"), {"units": units}) for name, (f, units) in maps.items()},
    {"time": time, "lat": lat, "lon": lon},
).to_netcdf(
    Path(__file__).with_suffix(".nc"), engine="h5netcdf", encoding={name: {"zlib": True} for name in maps}
)
