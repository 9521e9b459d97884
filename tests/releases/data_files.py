"""The random specs refer to these data files, which are written once for all versions."""

from pathlib import Path

import numpy as np

from tests.releases.versions import Version

SMOOTH_MAP, MASK, COEFFICIENTS, EARLIER_RUN = "smooth.csv", "mask.csv", "coefficients.npy", "earlier"


def write_data_files(folder: Path, oldest: Version) -> None:
    """Write two maps and an array of coefficients, and let the oldest release leave a run to start from."""
    lat, lon = (axis.ravel() for axis in np.meshgrid(np.arange(-87, 90, 6), np.arange(0, 360, 6)))
    x, z = np.cos(np.radians(lat)) * np.cos(np.radians(lon)), np.sin(np.radians(lat))
    for name, values in {SMOOTH_MAP: np.exp(x * z) / 2, MASK: x + z > 0.4}.items():
        rows = np.column_stack([lat, lon, values])
        np.savetxt(folder / name, rows, delimiter=",", header="lat,lon,value", comments="")

    coefficients = np.zeros((7, 13))
    coefficients[:4, :7] = np.cos(np.arange(28)).reshape(4, 7) / 10
    np.save(folder / COEFFICIENTS, coefficients)

    spec = {"degree": 12, "equations": {"u": "lap(u) - u^3"}, "initial": {"u": "sin(3*x*y + z)"}}
    earlier = oldest.run(spec | {"time": {"end": 0.1, "step": 0.05}}, folder / EARLIER_RUN)
    if earlier.exit_code != 0:
        raise SystemExit(f"The oldest release does not run here: {earlier.message}")
