"""The choice of a solution's degree, which keeps each field's tail within a tolerance.

It need only be economical. Whether the degree was enough is decided by a second solution.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.family import Family, rung
from nonlocal_sphere.control.resolution import beyond, least_degree, tails
from nonlocal_sphere.stepping.integrator import AdaptiveIntegrator
from nonlocal_sphere.stepping.ode import TINY, amplitudes


@dataclass
class DegreeRecord:
    """What a checkpoint keeps of the choice."""

    tolerance: float
    lowest: int
    limit: int
    foreseen: int = 0
    """The highest degree that the attempt is expected to reach."""
    least: int = 0
    """A degree that it must keep up with for now."""
    degree: int = 0
    highest: int = 0
    """The highest degree so far."""
    kept_until: int = 0
    """The step before which the degree is not lowered."""
    excess_tail: float = 0.0
    """The largest relative tail that the limit has forced on the solution."""
    is_limited: bool = False
    """Whether that happened in the last step."""
    births: list[float | None] = field(default_factory=list)
    """The last time at which each field was zero."""


class DegreeControl:
    """`times` are those to be saved."""

    def __init__(
        self, family: Family, ladder: list[int], record: DegreeRecord, times: Sequence[float]
    ) -> None:
        self.family, self._ladder, self.record, self._times = family, ladder, record, times

    def begin(self, spectra: Array) -> int:
        """The degree for initial data with these amplitudes [field, ℓ]."""
        record, whole, varying = self.record, beyond(spectra, -1), beyond(spectra, 0)
        record.births = [None if size else 0.0 for size in whole]
        allowed = record.tolerance * policy.CARE_WITH_THE_DATA * varying
        record.degree = record.highest = least_degree(
            spectra, self._choices(), allowed, policy.ROUNDING * whole
        )
        if record.degree >= record.limit:
            lost = float(np.max(beyond(spectra, record.degree) / (whole + TINY)))
            record.excess_tail = lost if lost > record.tolerance else 0.0
        return record.degree

    def raises(self, steps: AdaptiveIntegrator) -> bool:
        """Move to a higher degree if the proposed step needs one, and say whether that was done."""
        record, proposal = self.record, steps.proposal()
        found, weights, tolerance = tails(steps.ode, proposal), steps.error_weights(proposal), self._tolerance
        is_short = False
        for tail, weight in zip(found, weights, strict=True):
            is_short |= tail > tolerance * weight
        if is_short:
            allowed, rounding = self._allowed(steps, weights, steps.next_time())
            is_short = bool((is_large := found > allowed + rounding).any())
        record.is_limited = is_short and record.degree >= record.limit
        if record.is_limited:
            shares = is_large * (found / (np.array(weights) + allowed))
            record.excess_tail = max(record.excess_tail, float(shares.max()))
        is_too_low = is_short or record.degree < max(record.lowest, record.least)
        if record.degree >= record.limit or not is_too_low:
            return False
        record.kept_until = steps.count + max(policy.STEPS_AT_A_NEW_DEGREE, steps.count // 4)
        # A move costs as much as a hundred cheap steps, so the cheap degrees are left by long strides.
        stride = max(policy.FIRST_STRIDE, min(int(policy.LONG_STRIDE * record.degree), self._costly))
        self._move(steps, rung(self._choices(), max(record.degree + 1, stride if is_short else 0)))
        return True

    def stepped(self, steps: AdaptiveIntegrator) -> None:
        if 0 in (sizes := steps.state.sizes(steps.ode)):
            births = zip(sizes, self.record.births, strict=True)
            self.record.births = [birth if size else steps.time for size, birth in births]

    def lowers(self, steps: AdaptiveIntegrator, growth: Array) -> bool:
        """Move to a lower degree if one will do with room to spare, and say whether that was done.

        In degrees that are damped, what is below the steps' tolerance is their own parasitic oscillation.
        """
        record, degree = self.record, self.record.limit
        if record.degree <= record.limit:
            lower = [n for n in self._choices() if n < record.degree]
            if not lower or steps.count < record.kept_until:
                return False
            allowed, rounding = self._allowed(steps, steps.error_weights(steps.state), steps.time)
            spectra = amplitudes(steps.ode, steps.state.u)
            damped = int(np.flatnonzero(growth >= min(growth[0], 0)).max()) + 1
            parasitic = (
                policy.TAIL_PER_TOLERANCE * steps.tolerance * np.array(steps.error_weights(steps.state))
            )
            spectra[:, damped:] *= spectra[:, damped:] > parasitic[:, None] / np.sqrt(record.degree)
            degree = least_degree(spectra, [*lower, record.degree], allowed * policy.ROOM_TO_SPARE, rounding)
        if is_lower := degree < record.degree:
            self._move(steps, degree)
        return is_lower

    @property
    def _tolerance(self) -> float:
        """A degree that costs a fraction of the foreseen one is held to that fraction of the tolerance.

        Its errors may stay for the rest of the run, and it costs little to avoid them.
        """
        return self.record.tolerance * min((self.record.degree + 1) / (self._costly + 1), 1) ** 3

    @property
    def _costly(self) -> int:
        record = self.record
        return min(max(int(record.foreseen / policy.LONG_STRIDE), policy.CHEAP_DEGREE), record.limit)

    def _choices(self) -> list[int]:
        record = self.record
        lowest = max(record.lowest, record.least)
        return [*(n for n in self._ladder if lowest <= n < record.limit), record.limit]

    def _move(self, steps: AdaptiveIntegrator, degree: int) -> None:
        self.record.degree, self.record.highest = degree, max(self.record.highest, degree)
        steps.move_to(self.family.ode(degree))

    def _allowed(self, steps: AdaptiveIntegrator, weights: list[float], time: float) -> tuple[Array, Array]:
        """Each field's largest tail by the tolerance, and the tail that rounding alone could give it.

        A field that sets out from zero is at first as rough as its source. So it is judged by the size that
        it would have at the next saved time, if it grew in proportion to its age.
        """
        sizes, times = np.maximum(weights, steps.error_weights(steps.state)), self._times
        for k, birth in enumerate(self.record.births):
            if birth is not None and time > birth:
                saved = times[min(bisect_right(times, birth), len(times) - 1)]
                sizes[k] *= max((saved - birth) / (time - birth), 1)
        from_rate = np.sqrt(steps.count + 1) * np.array(steps.rounding())
        tolerance = max(self._tolerance, policy.TAIL_PER_TOLERANCE * steps.tolerance)
        from_state = policy.ROUNDING * steps.state.norms(steps.ode)
        return tolerance * sizes, from_state + from_rate + TINY
