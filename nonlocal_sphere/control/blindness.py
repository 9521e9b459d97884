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
from nonlocal_sphere.stepping.ode import State, amplitudes, rounding_of_rate


def unseen_rates(family: Family, degree: int, u: Array, time: float, span: float) -> Array:
    """The norm of what the grid misses of each field's N, where it is blind, and otherwise 0.

    A degree that is damped within this span of time counts for so much less.
    """
    ode = family.ode(degree)
    nothing = np.zeros(len(ode.parts))
    if not ode.functions.calls or degree * policy.LEAST_DEGREE_RATIO > policy.WATCHING_DEGREE:
        return nothing
    if family.is_nodal or not (wider := family.wider(policy.WATCHING_DEGREE)):
        return nothing
    state = State.blank(ode)
    state.u[...] = u
    ode.team.run(*ode.explicit(state.u, state.rate, np.array([time])))
    with np.errstate(all="ignore"):
        residual = truncation_residual(ode, family.ode(policy.WATCHING_DEGREE), state, time)
        seen = amplitudes(ode, state.rate)
        if not _unexplained(residual, seen, nothing).any():
            return nothing
        growth = ode.symbol.growth(ode.symbol.slopes(u, time), wider)
        lasting = (1 - span * min(growth.max(), 0)) / (1 - span * np.minimum(growth, 0))
        rounding = policy.ROUNDING_OF_THE_WATCHING_GRID * rounding_of_rate(ode, u, time)
        return _unexplained(residual * lasting, seen * lasting[: degree + 1], rounding)


def _unexplained(residual: Array, seen: Array, rounding: Array) -> Array:
    """The norm of each field's residual, if neither the tail of its N nor rounding accounts for it."""
    missed = beyond(residual, -1)
    explained = policy.BEYOND_PER_TAIL * tail_of(seen) + policy.ONLY_ROUNDING * beyond(seen, -1) + rounding
    return np.where(np.isfinite(missed) & (missed > explained), missed, 0.0)
