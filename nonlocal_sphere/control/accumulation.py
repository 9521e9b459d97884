"""What the local errors of single steps come to."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy

WHOLE, VARYING = range(2)


@dataclass
class AccumulatedError:
    """Relative errors, each in an array [WHOLE or VARYING part, field].

    An error keeps its share of a field, unless the field outgrows it or it dies away. With μ the fastest rate
    at which the equations magnify a change, the share is multiplied by min(1, exp(μ Δt) × old size/new size).
    So the first steps of a field that is driven up from zero are forgiven, and so is a distant past.
    """

    sizes: Array
    peaks: Array
    total: Array
    """The sum over all steps."""
    worst: Array
    """The largest of one step."""
    last: Array
    """That of the last step which was checked in its turn."""
    at_switches: Array
    """The sum over the steps in which N switched, relative to the peaks. Such an error moves all the later
    switches, so it keeps its size while the field swings."""
    is_settled: bool = True
    """Whether no field was outgrowing its errors at the last entry."""

    @classmethod
    def of(cls, sizes: Array, notes: dict[str, Any] | None) -> "AccumulatedError":
        """From a checkpoint's notes, or else at the start of fields that have these sizes."""
        if notes:
            return cls(**{name: np.array(values) for name, values in notes.items()})  # type: ignore[arg-type]
        return cls(sizes, sizes.copy(), *np.zeros((4, *sizes.shape)))

    def carry(self, sizes: Array, log_growth: float) -> Array:
        """Go on to a time at which the fields have these sizes, and return the factor on the old shares."""
        peaks = np.maximum(self.peaks, sizes)
        with np.errstate(all="ignore"):
            growth = math.exp(min(log_growth, math.log(np.finfo(float).max) - 1))
            kept = np.fmin(1, growth * self.sizes / sizes)
            outgrown = np.fmin(1, max(growth, 1) * self.peaks / peaks)
        self.total, self.worst = self.total * kept, self.worst * outgrown
        self.at_switches = self.at_switches * outgrown * min(growth, 1)
        self.sizes, self.peaks = sizes, peaks
        self.is_settled = bool(outgrown[WHOLE].min() > policy.SETTLED)
        return kept

    def enter(self, errors: Array, lasting: Array, skipped: int | None, kept: Array) -> None:
        """Add one step's errors, of which the `lasting` part adds up.

        With the last such, they stand for so many steps that were not checked.
        """
        self.total, self.worst = self.total + lasting, np.maximum(self.worst, errors)
        if skipped is not None:
            self.total += skipped * mean_of_decay(kept) * np.sqrt(lasting * self.last)
            self.last = lasting

    def sums(self) -> Array:
        """For each field. Its varying part counts for less once it has faded."""
        with np.errstate(all="ignore"):
            weight = np.minimum(1, self.sizes[VARYING] / (policy.FADED * self.peaks[VARYING]))
            return np.fmax(self.total[WHOLE], self.total[VARYING] * weight)


def mean_of_decay(kept: Array) -> Array:
    """What is left of errors made evenly over a time in which the first fall to this share."""
    decay = -np.log(np.clip(kept, np.finfo(float).tiny, np.nextafter(1, 0)))
    return -np.expm1(-decay) / decay
