"""The frozen symbol Λ(ℓ) + J(ℓ): what the equations do to a small wave of degree ℓ.

J is N′ with each slope frozen at one value (see `frozen.py`). Taking all slopes at their least, their mean
and their greatest over the sphere gives three cases. The fastest growth among them is our one bound on
growth. It is no proof, since slopes may combine otherwise, but unlike the mean alone it sees an instability
that is confined to a region.
"""

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.linearization import Tangent, tangent_of
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import Block, System
from nonlocal_sphere.equations.terms import DERIVATIVES, is_operator
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree

LEAST, MEAN, GREATEST = range(3)
_MOST_ENTRIES = 2**12
"""The matrices of a large system are taken at fewer degrees, so that they have about so many entries."""
_FEWEST_DEGREES = 6
_HUGE_SLOPE = 1e200


class Slopes(Protocol):
    def slopes(self, u: Array, time: float) -> Array: ...


class Symbol:
    """That of a system in a setting. Nothing is built before it is asked for."""

    def __init__(
        self, system: System, setting: Setting, blocks: list[Block], measure: Callable[[Tangent], Slopes]
    ) -> None:
        self._system, self.setting, self.blocks, self._measure = system, setting, blocks, measure

    def slopes(self, u: Array, time: float) -> Array:
        """The values [LEAST, MEAN or GREATEST, slope] at this state."""
        if self._linearization is None:
            return np.zeros((3, 0))
        return np.nan_to_num(self._linearization.slopes(u, time), posinf=_HUGE_SLOPE, neginf=-_HUGE_SLOPE)

    def explicit(self, slopes: Array, l: Array | None = None) -> Array:
        """The real J[..., ℓ, i, j] for slopes[..., :], which is the same for all headings of a wave."""
        return tangent_of(self._system).frozen.matrices(slopes, self.setting, l)

    def cases(self, slopes: Array, l: Array, setting: Setting | None = None) -> Array:
        """J[case, ℓ, i, j] for each row of slopes, and for waves that head east or north."""
        if not slopes.size:
            return np.zeros((1, len(l), *[len(self._system.symbols)] * 2))
        found = tangent_of(self._system).frozen.for_headings(slopes, setting or self.setting, l)
        found = found.reshape(-1, *found.shape[-3:])
        return found if found.imag.any() else found.real

    def sampled_degrees(self, blocks: list[Block]) -> Array:
        """All degrees of these blocks, or for a large system a geometric choice and the peaks of Λ."""
        count, size = len(blocks[0].matrices), len(self._system.symbols)
        if (most := max(_MOST_ENTRIES // size**2, _FEWEST_DEGREES)) >= count:
            return np.arange(count)
        peaks = [np.einsum("lii->li", block.matrices).argmax(axis=0) for block in blocks]
        return np.unique(np.concatenate([np.geomspace(1, count, most).round().astype(int) - 1, *peaks]))

    def growth(self, slopes: Array, wider: tuple[Setting, list[Block]] | None = None) -> Array:
        """The bound for each degree: of ours, or of a wider setting with its Λ."""
        setting, blocks = wider or (self.setting, self.blocks)
        l = self.sampled_degrees(blocks)
        with np.errstate(all="ignore"):
            rates = eigenvalues(dense(blocks, l) + self.cases(slopes, l, setting)).real.max(axis=(0, -1))
        return np.interp(np.arange(setting.degree + 1), l, np.clip(rates, -_HUGE_SLOPE, _HUGE_SLOPE))

    @property
    def has_operators(self) -> bool:
        return self._system.has_operators

    @property
    def differentiated(self) -> Array:
        """Whether N takes a first derivative of each field, which is no function of ℓ."""
        system = self._system
        under = [n.symbols for n in tree.walk(system.explicit) if is_operator(n) and n.head in DERIVATIVES]
        names = frozenset().union(*under)
        return np.array([any(system.symbols[i].head in names for i in own) for own in system.parts.values()])

    @cached_property
    def _linearization(self) -> Slopes | None:
        """The derivative of a huge system may pass a limit that the system does not."""
        with contextlib.suppress(InputError):
            return self._measure(tangent_of(self._system))
        return None


def by_size(slopes: Array) -> Array:
    """The end of each slope's range that is nearer to 0, and the other."""
    least, _, greatest = slopes
    return np.where(-least > greatest, [greatest, least], [least, greatest])


def eigenvalues(matrices: Array) -> Array:
    """Those [..., which] of the matrices [..., i, j]. They are infinite for one that is not finite."""
    is_finite = np.asarray(np.isfinite(matrices).all(axis=(-1, -2), keepdims=True))
    matrices = np.where(is_finite, matrices, 0)
    if matrices.shape[-1] == 2:  # LAPACK takes a microsecond for each.
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        mean, root = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
        larger = mean + np.where(mean.real < 0, -root, root)
        values = np.stack([larger, (a * d - b * c) / np.where(larger == 0, 1, larger)], axis=-1)
    else:
        values = matrices[..., 0] if matrices.shape[-1] == 1 else np.linalg.eigvals(matrices)
    return np.where(is_finite[..., 0] & np.isfinite(values), values, np.inf)
