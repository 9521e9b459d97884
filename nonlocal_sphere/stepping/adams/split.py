"""The solver's own split: which part of N′ to move into the exponential.

Each slope of N ranges over the sphere, and the *shift* takes one value of it everywhere. For a diffusivity
D that moves about (max D + min D)/2 × lap into Λ, and for a stiff reaction its Jacobian. This is the
constant-coefficient splitting of Douglas and Dupont (1971), with its coefficient chosen as the run goes.
"""

from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.symbol import Symbol, by_size, eigenvalues

LARGEST_BLOCK = 8
"""A block of p parts costs p² in each step and p³ for each new step size, so a larger one must earn that."""
_STIFF, _STIFF_COUPLING = 0.02, 0.2
"""The stiffness from which a shift is tried, and from which it may make a large block."""
_WORTH_IT = 0.75
"""A new shift needs new tables, so it must cut the stiffness to this share."""
_LEAN = 0.55
"""Half of the larger end is on the edge of stability, so the shift leans toward that end."""
_DEGREES_TRIED = 10
_FADED = 30
"""A slope that has fallen by this factor since it was moved is taken back."""


class Shifting(NamedTuple):
    """A value for each slope of N, and whether the entries that couple the parts are moved too."""

    slopes: list[float]
    couples: bool

    def matrices(self, symbol: Symbol, l: Array | None = None) -> Array:
        matrices = symbol.explicit(np.array(self.slopes), l)
        return matrices if self.couples else matrices * np.eye(matrices.shape[-1])


def better_shift(symbol: Symbol, slopes: Array, present: Shifting | None, h: float) -> Shifting | None:
    """A new shift, if what is explicit limits the step and would do so much less with it."""
    small, large, l = *by_size(slopes), _degrees(symbol)

    def of(shift: Shifting | None) -> float:
        return stiffness(symbol, slopes, shift, h)

    if not (now := of(present)) > _STIFF:
        return None
    middle = _LEAN * large + (1 - _LEAN) * small
    if sum(len(parts) for parts, _ in symbol.blocks) <= LARGEST_BLOCK:
        shift = Shifting(_only_damping(symbol, middle, small, large, l).tolist(), True)
    elif of(shift := Shifting(middle.tolist(), False)) > _STIFF_COUPLING:
        coupled = shift._replace(couples=True)
        shift = coupled if of(coupled) < of(shift) / 2 else shift
    return shift if of(shift) < _WORTH_IT * now else None


def without_faded_slopes(shift: Shifting, slopes: Array) -> Shifting | None:
    """The same shift without the slopes that have faded since, if there are any.

    N holds minus what was moved. Where a field dies out, as b does under b′ = −ab, an old slope −b times a
    would come to dwarf it, and leave it none of its digits.
    """
    has_faded = np.abs(shift.slopes) > _FADED * np.abs(by_size(slopes)[1])
    return shift._replace(slopes=np.where(has_faded, 0, shift.slopes).tolist()) if has_faded.any() else None


def stiffness(symbol: Symbol, slopes: Array, shift: Shifting | None, h: float) -> float:
    """The spectral radius of (3/h − Λ)⁻¹ N′, by which a correction multiplies an error."""
    l = _degrees(symbol)
    linear, ends = dense(symbol.blocks, l), symbol.explicit(by_size(slopes), l)
    moved = shift.matrices(symbol, l) if shift else 0
    try:
        factors = np.linalg.solve(3 / h * np.eye(linear.shape[-1]) - linear - moved, ends - moved)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.abs(eigenvalues(factors)).max())


def _degrees(symbol: Symbol) -> Array:
    return np.unique(np.geomspace(1, symbol.setting.degree + 1, _DEGREES_TRIED).round().astype(int) - 1)


def _only_damping(symbol: Symbol, middle: Array, small: Array, large: Array, l: Array) -> Array:
    """A slope that varies widely is worth moving only if it damps. Any other is taken at its small end."""
    wide = np.flatnonzero(np.abs(large - small) > np.abs(large) / 2)
    cautious = np.where(small * large > 0, small, 0)
    trials = np.tile(middle, (len(wide) + 1, 1))
    trials[np.arange(len(wide)), wide] = cautious[wide]
    traces = np.einsum("slii->s", symbol.explicit(trials, l))
    growing = wide[traces[:-1] < traces[-1]]
    return np.where(np.isin(np.arange(len(middle)), growing), cautious, middle)
