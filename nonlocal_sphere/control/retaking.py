"""The error of a fixed step, found by taking it again in halves."""

from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.ode import Ode, State, field_norms


class Retaken(NamedTuple):
    errors: Array
    """Norms, as `sizes_of` gives them."""
    steps: int
    """How many it took."""
    rows: Array
    """The difference itself, until the next step on the side."""


def sizes_of(ode: Ode, rows: Array) -> Array:
    """The norms of the fields, and below them those of what is left without the means."""
    varying = field_norms(ode, rows[:, 1:])
    return np.array([np.hypot(varying, field_norms(ode, rows[:, :1])), varying])


def retake(
    steps: FixedSteps, source: State, result: State, time: float, h: float, number: int | None
) -> Retaken:
    """The halves are cut further where the forcing asks for it.

    They follow the path of the noise in the step of that number, if there is one.
    """
    forcing, noise = steps.ode.forcing, steps.noise
    gains = noise.halves(number, steps.h, h / steps.h) if noise and number is not None else (None, None)
    is_smooth = forcing is None or forcing.reach(time, time + h) == time + h
    state, count = source, 0
    for start, end, gain, observe in (
        (time, time + h / 2, gains[0], False),
        (time + h / 2, time + h, gains[1], None),
    ):
        now, kick = start, noise.applied(gain, state, start, h / 2) if noise and gain is not None else None
        if noise and kick is not None and noise.undefined_part() is not None and np.isfinite(state.u).all():
            # Only the halves have left the factor's domain, which says nothing of the step's error.
            rows = np.zeros_like(state.u)
            return Retaken(sizes_of(steps.ode, rows), count, rows)
        while (
            forcing
            and not is_smooth
            and count < policy.MOST_PIECES_OF_A_RETAKE
            and (reach := forcing.reach(now, end)) < end
        ):
            state, now, count = steps.aside(state, now, reach - now, latest=reach), reach, count + 1
        state = steps.aside(state, now, h / 2 if now == start else end - now, observe, kick, latest=end)
        count += 1
    with np.errstate(all="ignore"):
        np.subtract(state.u, result.u, out=state.u)
        rows = steps.ode.canonical(state.u)
        errors = sizes_of(steps.ode, rows) / (1 - 2.0**-steps.scheme.order)
    return Retaken(np.where(np.isfinite(errors), errors, np.inf), count, rows)
