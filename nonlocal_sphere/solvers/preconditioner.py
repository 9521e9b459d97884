"""The one value of each slope of N at which a preconditioner is frozen."""

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.symbol import Symbol, by_size


def typical_slopes(symbol: Symbol, slopes: Array, gamma: float) -> Array:
    """For 1 − γJ: the geometric mean of each slope's range.

    If a diffusivity ranges over a factor κ, the preconditioned eigenvalues then lie within √κ of 1. The small
    end counts only as far as γJ still outweighs the 1.
    """
    small, large = by_size(slopes)
    with np.errstate(all="ignore"):
        stiffness = gamma * np.abs(symbol.explicit(large, np.array([0, symbol.setting.degree]))).max()
        shares = np.fmax(small / large, 1 / (1 + stiffness))
    return large * np.sqrt(np.nan_to_num(shares))


def softest_slopes(slopes: Array) -> Array:
    """The value in each slope's range that is nearest to 0."""
    return np.clip(0, slopes[0], slopes[-1])
