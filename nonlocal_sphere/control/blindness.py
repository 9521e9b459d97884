"""Narrow features of N in the state, which lie between the points of the grid.

Under u′ = max(u − 0.99, 0) from u = z, no point of a coarse grid passes the threshold. N is then 0 for both
solutions, and no tail or difference shows anything. So N is evaluated on a fine grid too, now and then.
A grid that sees a feature has a tail of N about as large as what it lacks. One that is *blind* has not.
"""

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.family import Family
from nonlocal_sphere.control.resolution import beyond, tail_of, truncation_residual
from nonlocal_sphere.stepping.ode import State, amplitudes, by_field, rounding_of_rate


def unseen_rates(family: Family, degree: int, u: Array, time: float) -> Array:
    """The norm of what the grid misses of each field's N, where it is blind, and otherwise 0.

    Rounding may account for it too, and so may the slopes of N, acting on what the degree lacks of u.
    """
    ode = family.ode(degree)
    nothing = np.zeros(len(ode.parts))
    if not ode.functions.calls or degree * policy.LEAST_DEGREE_RATIO > policy.WATCHING_DEGREE:
        return nothing
    if family.is_nodal or not family.wider(policy.WATCHING_DEGREE):
        return nothing
    state, fine = State.blank(ode), family.ode(policy.WATCHING_DEGREE)
    state.u[...] = u
    ode.team.run(*ode.explicit(state.u, state.rate, np.array([time])))
    with np.errstate(all="ignore"):
        missed, seen = beyond(truncation_residual(ode, fine, state, time), -1), amplitudes(ode, state.rate)
        explained = policy.BEYOND_PER_TAIL * tail_of(seen) + policy.ONLY_ROUNDING * beyond(seen, -1)
        if not (missed > explained).any():
            return nothing
        slopes = np.abs(ode.symbol.cases(ode.symbol.slopes(u, time), np.array([degree]))).max(axis=(0, 1))
        lacking = np.repeat(tail_of(amplitudes(ode, u)), [*map(len, ode.parts.values())])
        explained += policy.BEYOND_PER_TAIL * by_field(ode, slopes @ lacking)
        explained += policy.ROUNDING_OF_THE_WATCHING_GRID * rounding_of_rate(fine, u, time)
        return np.where(np.isfinite(missed) & (missed > explained), missed, 0.0)
