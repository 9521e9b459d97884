"""Missing values, declared or not."""

import numpy as np

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.field import Field

REMEDY = "Fill them in: every point of the sphere needs a value."
_CUSTOMARY = (99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 1e20, 1e30, 1e34, 1e35)
_CUSTOMARY_MARKS = np.array([*_CUSTOMARY, 1e36, 9.96921e36, 1e37, 1e38, 3.402823e38, 9.99e8, 9.999e20])


def refuse_missing(field: Field) -> None:
    """Refuse NaN, infinities, and marks such as −999 that lie far outside the rest of the data."""
    values = field.values
    bad, cause = ~np.isfinite(values), "NaN or infinite"
    for extreme in () if bad.any() else (values.min(), values.max()):
        if np.isclose(abs(extreme), _CUSTOMARY_MARKS, rtol=1e-6).any():
            rest = values[values != extreme]
            if rest.size and np.abs(rest - extreme).min() > 2 * np.ptp(rest):
                bad, cause = values == extreme, f"{extreme:g}, a customary mark far from all other values"
    if bad.any():
        raise InputError(
            f"{field.name} has missing values ({cause}) at {bad.sum()} of {bad.size} points, "
            f"the first at {field.place(*divmod(int(bad.argmax()), bad.shape[1]))}. {REMEDY}"
        )
