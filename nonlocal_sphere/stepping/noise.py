"""Additive noise, white in time."""

from collections.abc import Sequence

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.stepping.linear import Linear
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.stepping.ode import Blocks, Ode, State
from nonlocal_sphere.transform.coefficients import draws_by_degree, from_list_by_degree

_BISECTIONS = 10
_FAINTEST = 1e-280
"""The bridge divides by the amplitudes, and a smaller one would overflow it."""


class Noise:
    """X(h) = ∫₀ʰ exp(Λ(h − s)) σ dW(s). It is normal, for a scalar Λ with variance σ² h φ₁(2h Re Λ).

    `amplitudes` is σ[part, ℓ]. A step's draws depend only on the seed, the part's label and its number.
    """

    kick: Array | None = None
    """What a step adds beside its draws, if the noise has a factor."""

    def __init__(
        self, ode: Ode, amplitudes: Array, labels: Sequence[str], seed: int, blocks: Blocks | None = None
    ) -> None:
        amplitudes = np.where(amplitudes < _FAINTEST, 0, amplitudes)
        self._ode, self._amplitudes, self._labels = ode, amplitudes, labels
        self.seed = seed
        """An ensemble changes it between members, which share one integrator."""
        self._linear = Linear(blocks := blocks or ode.blocks, ode.layout)
        self._degrees = {
            part: int(forced[-1])
            for parts, _ in blocks
            if len(forced := np.flatnonzero(amplitudes[list(parts)].any(axis=0)))
            for part in parts
        }
        self._places = remembering(self._find_places)
        self._over = remembering(self._tabulate, most=4 * _BISECTIONS)
        self._bridge = remembering(self._condition, most=2 * _BISECTIONS)
        self.draws = ode.rows()

    def deviation(self, h: float) -> Array:
        """The function of Λ that multiplies the draws."""
        return self._linear.deviation(h, self._amplitudes)

    def draw(self, step: int, _source: State, _time: float, _h: float) -> None:
        """For the step of this number."""
        self._fill(self.draws, str(step))

    def clear(self) -> None:
        self.draws[...] = 0

    def undefined_part(self) -> int | None:
        """A part whose factor was not finite when it was last found, if there is one."""
        return None

    def applied(self, gain: Array, _source: State, _time: float, _h: float) -> Array:
        """What a step from this state adds, if the path gains so much in it."""
        return gain

    def halves(self, step: int, h: float, share: float) -> tuple[Array, Array]:
        """What the noise adds in each half of the first so much of a step."""
        middle = self.path(step, h, share / 2)
        return middle, self.gain(middle, self.path(step, h, share), share * h / 2)

    def gain(self, earlier: Array, later: Array, length: float) -> Array:
        """What the noise adds between two points of a path that are so far apart."""
        return later - self._sum((self._over(length)[0], earlier))

    def path(self, step: int, h: float, share: float) -> Array:
        """X(s) at s = share·h.

        The path is a bridge to the step's own X(h). As in Lévy's construction it is drawn at the middle of
        the step, then of the half that holds s, and so on. So all times in a step lie on one path.
        """
        whole = self._sum((self._over(h)[1], self._fill(self._ode.rows(), str(step))))
        if share > 1 - 1e-9:
            return whole
        so_far, ahead, length, place, name = self._ode.rows(), whole, h, share, f"{step} "
        for level in range(_BISECTIONS + 1):
            if place < 1e-9:
                break
            cut = place if level == _BISECTIONS else 0.5
            before, after = cut * length, (1 - cut) * length
            draws = (self._fill(self._ode.rows(), name + which) for which in "ab")
            first = self._sum(*zip(self._bridge(before, after), (ahead, *draws), strict=True))
            if place < cut - 1e-9:
                ahead, length, place, name = first, before, 2 * place, name + "0"
            else:
                so_far = self._sum((self._over(before)[0], so_far)) + first
                ahead = ahead - self._sum((self._over(after)[0], first))
                length, place, name = after, 2 * (place - cut), name + "1"
        return so_far

    def _tabulate(self, h: float) -> tuple[Array, Array]:
        """exp(hΛ), and the root of the covariance of X(h), as matrices [ℓ, i, j]."""
        return self._linear.dense(self._linear.phis(h, 1)[0]), self._linear.dense(self.deviation(h))

    def _condition(self, before: float, after: float) -> tuple[Array, Array, Array]:
        """The matrices that make the first part's X from the X of both parts and two fresh draws.

        Both parts are drawn freely, and the first takes its share of what their sum then lacks.
        """
        (_, first), (decay, second) = self._over(before), self._over(after)
        with np.errstate(all="ignore"):
            both = np.nan_to_num(np.concatenate([decay @ first, second], axis=2))
            sizes = np.abs(both).max(axis=2, keepdims=True)
            sizes[sizes == 0] = 1
            gain = first @ (np.linalg.pinv(both / sizes, 1e-7) / sizes.swapaxes(1, 2))[:, : first.shape[1]]
            return gain, first - gain @ decay @ first, -gain @ second

    def _sum(self, *terms: tuple[Array, Array]) -> Array:
        linear, total = self._linear, self._ode.rows()
        weighted = [(linear.weights(linear.entries_of(matrices)), rows) for matrices, rows in terms]
        self._ode.team.run(*linear.combine(total, weighted))
        return total

    def _fill(self, rows: Array, name: str) -> Array:
        for part, degree in self._degrees.items():
            targets, sources = self._places(degree)
            draws = draws_by_degree(degree, self.seed, f"noise {self._labels[part]} {name}")
            rows[part][targets] = draws[sources]
        return rows

    def _find_places(self, degree: int) -> tuple[Array, Array]:
        """Return the entries of a row that hold draws, and which draw each holds."""
        layout = self._ode.layout
        layout.pack(from_list_by_degree(np.arange(1.0, (degree + 1) ** 2 + 1)), row := layout.rows())
        targets = np.flatnonzero(row)
        return targets, row[targets].astype(int) - 1
