"""What a scheme makes of du/dt = Λu + Ju, with J explicit: a step multiplies each degree by a matrix."""

import math
from functools import cache

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.symbol import eigenvalues
from nonlocal_sphere.stepping.linear import Linear
from nonlocal_sphere.stepping.schemes import HIGHEST_PHI, Multistep, Scheme


def excess_growth(scheme: Scheme, linear: Linear, jacobians: Array, h: float) -> float:
    """The log of the factor by which a step amplifies more than the equation does, and more than 1.

    `jacobians` is J[case, ℓ, i, j], and the worst case is taken.
    """
    with np.errstate(all="ignore"):
        if scheme.multistep:
            step = _companion(scheme.multistep, linear, jacobians, h)
        else:
            step = _runge_kutta(scheme, linear, jacobians, h)
        found = np.log(np.abs(eigenvalues(step)).max(axis=(1, 2)))
        true = h * eigenvalues(linear.matrices() + jacobians).real.max(axis=(1, 2)).clip(0)
        return float(np.where(true < math.log(1e300), found - true, 0).max())


def _runge_kutta(scheme: Scheme, linear: Linear, jacobians: Array, h: float) -> Array:
    phis_at = cache(lambda c: [linear.dense(values) for values in linear.phis(c * h, HIGHEST_PHI)])
    rates = [jacobians]
    for c, row in scheme.table(lambda k, c: phis_at(c)[k]):
        stage = phis_at(c)[0] + h * sum(
            a @ rate for a, rate in zip(row, rates, strict=False) if a is not None
        )
        rates.append(jacobians @ stage)
    return stage


def _companion(formula: Multistep, linear: Linear, jacobians: Array, h: float) -> Array:
    size, inverse = jacobians.shape[-1], linear.dense(linear.resolvent(formula.implicit, h))
    pairs = zip(formula.states, formula.rates, strict=True)
    newest = np.concatenate([inverse @ (a * np.eye(size) + h * b * jacobians) for a, b in pairs], axis=-1)
    older = np.eye(newest.shape[-1] - size, newest.shape[-1])
    return np.concatenate([newest, np.broadcast_to(older, (*newest.shape[:-2], *older.shape))], axis=-2)
