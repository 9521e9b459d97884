"""How well a degree holds a function: its tail, and the truncation residual on a finer grid.

The *tail* is the norm of the top tenth of the degrees. Where a spectrum decays geometrically, what lies
beyond is a little smaller than the tail, and where it decays as a power it is up to three times as large.
So the tail is a fair guess at the truncation error (Boyd, Chebyshev and Fourier Spectral Methods, 2001),
and it comes free with every step.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.ode import SMALLEST_SQUARED, TINY, Ode, State, amplitudes
from nonlocal_sphere.transform.layout import Layout

_FULL_TAIL = 11
"""From this degree on, the top tenth has two degrees or more."""


def tail_start(degree: int) -> int:
    """The first degree of the tail. That has two degrees at least, since a field may have one parity only."""
    return min(9 * degree // 10 + 1, max(degree - 1, 1))


def tail_of(spectra: Array) -> Array:
    """That of each of the amplitudes [field, ℓ]."""
    return np.hypot.reduce(spectra[:, tail_start(spectra.shape[1] - 1) :], axis=1, initial=0.0)


def tails(ode: Ode, state: State) -> list[float]:
    """That of each field of a complete state."""
    norms = ode.monitor.norms(state.reading)
    if ode.layout.degree >= _FULL_TAIL and min(norms.whole) > SMALLEST_SQUARED:
        return norms.tail
    return tail_of(amplitudes(ode, state.u)).tolist()


def beyond(spectra: Array, degree: int) -> Array:
    """The norm of each field's amplitudes above this degree."""
    return np.hypot.reduce(spectra[:, degree + 1 :], axis=1, initial=0.0)


def least_degree(spectra: Array, degrees: Sequence[int], allowed: Array, rounding: Array) -> int:
    """The first of these degrees that holds each field to what is allowed, or else the last.

    Content that stands out beyond the degree is never dropped, however small. A second solution would drop
    it too, and so could not show whether it grows.
    """
    padded = np.pad(spectra, ((0, 0), (0, 1 + spectra.shape[1] // 2)))
    for degree in degrees:
        tail = tail_of(padded[:, : degree + 1]) if degree < padded.shape[1] else 0.0
        dropped = beyond(spectra, degree)
        is_represented = dropped <= policy.BEYOND_PER_TAIL * tail + rounding
        if ((np.maximum(tail, dropped) <= allowed + rounding) & is_represented).all():
            return degree
    return degrees[-1]


def truncation_residual(ode: Ode, finer: Ode, state: State, time: float) -> Array:
    """The amplitudes [field, ℓ] of N on a finer grid less N on ours, for the same u.

    Above our degree that is what N would put in the degrees that we lack. Up to it, it is what aliasing
    wrongly puts in those that we have.
    """
    u, theirs, ours = finer.rows(), finer.rows(), finer.rows()
    transfers = (finer.layout.transfer(a, ode.layout, b) for a, b in ((u, state.u), (ours, state.rate)))
    ode.team.run(*transfers, *finer.explicit(u, theirs, np.array([time])))
    with np.errstate(all="ignore"):
        return amplitudes(finer, theirs - ours)


def unresolved_state(columns: Mapping[str, Array], fields: list[str], degree: int) -> Notice | None:
    """For one row of diagnostics, of a problem without steps: is a tail a real share of what varies?"""
    norms, shares = (np.array([columns[f"{name}_{what}"][0] for name in fields]) for what in ("l2", "tail"))
    means = [
        [columns.get(f"{name}{part}_mean", [0])[0] for part in ("", "_real", "_imag")] for name in fields
    ]
    with np.errstate(all="ignore"):
        uniform = 4 * np.pi * np.square(means / norms[:, None]).sum(axis=1)
        shares = shares / np.sqrt(np.fmax(1 - uniform, policy.ROUNDING)) * (degree > 0)
    is_large = (shares > policy.LARGE_TAIL) & (norms > policy.ONLY_ROUNDING * norms.max())
    if not is_large.any():
        return None
    field = int(is_large.argmax())
    return Notice("unresolved", degree=degree, tail=shares[field], field=fields[field])


def aliased_by_a_jump(layout: Layout, rows: Array) -> Array:
    """[row, ℓ]: the error in each degree of the analysis of functions that jump between the nodes.

    Each coefficient of order m is off by about half the size of those of that order in the tail. A jump along
    a parallel is misplaced alike all the way round, so those of order 0 may be off by three times as much.
    """
    (l, m), degree, scale = layout.harmonics(), layout.degree, np.abs(rows).max() + TINY
    is_counted = (l >= tail_start(degree)) & (l <= degree)
    squares = np.square(rows / scale).reshape(len(rows), -1, 2).sum(axis=-1)[:, is_counted]
    counts = np.maximum(np.bincount(m[is_counted], minlength=degree + 1), 1)
    by_order = np.array([np.bincount(m[is_counted], part, degree + 1) for part in squares]) / counts
    by_order[:, 0] *= 9
    return scale * np.sqrt(np.cumsum(by_order, axis=1)) / 2
