"""A run is measured against its reference, field by field and at each saved time."""

from typing import NamedTuple

import numpy as np

from tests.hunts.zonal import distance, norm, tail_norm

NEIGHBOURHOOD = 0.01
"""The times just before and just after a saved time are this share of the run away from it."""
ROUNDING = 1e-14
"""No reference claims to be better than this."""
TOLERANCE_RUN_ACCURACY = 1e-3
"""The reference of a run with a tolerance is made as for this accuracy."""
FEW_RINGS = np.arange(82.5, -90, -15), np.arange(0, 360, 15)
"""These latitudes and longitudes stand in for the output grid of a nodal run that did not finish."""


class Measurement(NamedTuple):
    """These are the largest relative error, where it occurs, and the largest uncertainty of the reference."""

    error: float
    field: str
    time: float
    uncertainty: float


def planned_times(spec):
    """Return the times that a finished run must have saved, or None if it may end early."""
    if "time" not in spec:
        return np.zeros(1)
    if "steady" in spec["time"]:
        return None
    end, output = spec["time"]["end"], spec["output"]
    between = np.arange(0, end, output["every"]) if "every" in output else np.array(output.get("times", []))
    return np.unique([0, *between[between < end * (1 - 1e-9)], end])


def measure(case, times, run=None):
    """Measure a run, or else find only the uncertainty of the reference.

    A field is judged against its norm, or against the lesser of its norms just before and just after if
    that is larger, as it is where the field passes through zero.
    """
    gap = NEIGHBOURHOOD * times[-1]
    around = np.maximum(np.add.outer(times, [-gap, 0, gap]), 0)
    distinct, indices = np.unique(around, return_inverse=True)
    compare = _on_the_grid if case.is_nodal else _as_series
    accuracy = case.spec.get("accuracy", TOLERANCE_RUN_ACCURACY)
    sizes, uncertainties, difference = compare(case.reference, distinct, accuracy, run)
    errors, uncertainty = [], 0.0
    for time, neighbours in zip(times, indices.reshape(-1, 3), strict=True):
        for index, field in enumerate(case.spec.get("equations", ["u"])):
            before, size, after = (sizes[i][index] for i in neighbours)
            # A field that starts from zero has only the time after to be judged by.
            size, now = max(size, min(before, after)) or after, neighbours[1]
            uncertainty = max(uncertainty, norm(uncertainties[now, index]) / size)
            if run:
                error = difference(field, time, now, index) / size
                errors.append((error if np.isfinite(error) else np.inf, field, float(time)))
    return Measurement(*max(errors, default=(None, None, None)), max(uncertainty, ROUNDING))


def _as_series(reference, times, accuracy, run):
    """Return the norms and uncertainties by time and field, and a function for the norm of an error."""
    axes, series, uncertainties = reference.solve(times, accuracy)
    sizes = [[tail_norm(axes[now], field) for field in series[now]] for now in range(len(times))]

    def difference(field, time, now, index):
        return distance(run.coefficients(field, time), axes[now], series[now, index])

    return sizes, uncertainties, difference


def _on_the_grid(reference, times, accuracy, run):
    """Return the same in the 2-norm over the output grid, whose cells have areas as cos(latitude)."""
    lat, lon = np.radians(np.meshgrid(*((run.lat, run.lon) if run else FEW_RINGS), indexing="ij")).reshape(
        2, -1
    )
    points = np.transpose([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    roots = np.sqrt(np.cos(lat))
    values, uncertainties = reference.values(times, points, accuracy)
    sizes = [[norm(roots * field) for field in fields] for fields in values]

    def difference(field, time, now, index):
        return norm(roots * (run.values(field, time).ravel() - values[now, index]))

    return sizes, roots * uncertainties, difference
