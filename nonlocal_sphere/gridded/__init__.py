"""Users' files as functions on the sphere.

`containers` knows formats, and finds a `Source` in a file. `geometry` knows grids, and makes a
`GriddedField` of it. The grid is judged before the values, since no key of a spec can mend it.
"""

from pathlib import Path

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.gridded.containers import naming
from nonlocal_sphere.gridded.containers.coefficients import load_coefficients
from nonlocal_sphere.gridded.geometry.sphere import GriddedField
from nonlocal_sphere.gridded.geometry.vectors import GriddedVector
from nonlocal_sphere.gridded.options import GridOptions, Warn
from nonlocal_sphere.gridded.reading import read_grid, read_vector
from nonlocal_sphere.gridded.records import RecordFile

__all__ = [
    "GridOptions",
    "GriddedField",
    "GriddedVector",
    "RecordFile",
    "read_coefficients",
    "read_grid",
    "read_vector",
]


def read_coefficients(path: Path, normalization: str | None, warn: Warn, epoch: float | None = None) -> Array:
    """The array U, from itself, pyshtools' array or a table of l m C S, at an epoch in years."""
    with naming(path, warn) as warn:
        return load_coefficients(Path(path), normalization, epoch, warn)
