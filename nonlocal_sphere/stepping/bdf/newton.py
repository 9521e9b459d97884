"""The equation of an implicit step, u − γ (Λu + N(u, t)) = ψ, solved by Newton–Krylov iteration.

Products with the Jacobian J are exact. The preconditioner is the frozen symbol of 1 − γJ, which is a matrix
for each degree and costs no transform. Under `div` and `lap` neither changes the mean, so every iterate
conserves mass to rounding, however roughly the linear system is solved.

Source: Brown and Hindmarsh, Matrix-free methods for stiff systems of ODEs, SIAM J. Numer. Anal. 23 (1986).
"""

import math
from collections.abc import Callable

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.system import blocks_in
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.solvers.krylov import Gmres
from nonlocal_sphere.solvers.preconditioner import softest_slopes, typical_slopes
from nonlocal_sphere.stepping.linear import Linear
from nonlocal_sphere.stepping.ode import Ode, State

KRYLOV_VECTORS = 60
_CYCLES, _MOST_ITERATIONS = 3, 4
"""Of GMRES and of Newton's method. A step that needs more is better shortened."""
_FORCING_TERM, _LINEAR_SHARE, _NEWTON_SHARE = 0.02, 0.04, 0.4
"""GMRES ends at this share of its first residual, or of the allowed error. Newton's method ends at the last.
The next predictor magnifies what they leave about tenfold."""
_LEAST_CUT = 0.2
"""Of the first residual, however small that is. Otherwise short steps would turn explicit."""


class StepEquation:
    """`state` has the guess before `solve`, and the complete solution after it."""

    def __init__(self, ode: Ode) -> None:
        self._ode, self.state, self._time = ode, State.blank(ode), np.zeros(1)
        self._tangent, self.transforms, self.products = ode.linearization(), 0, 0
        self._whole, self._own = Linear(ode.blocks, ode.layout), Linear(ode.symbol.blocks, ode.layout)
        """Λ with any shift, which the rates lack, and without it."""
        self._psi, self._residual, self._scratch = ode.rows(), ode.rows(), ode.rows()
        self._degrees = np.minimum(ode.layout.harmonics()[0], ode.layout.degree).repeat(2)
        self._pattern: bytes | None = None

    def freeze(self, slopes: Array, gamma: float) -> None:
        """Take the preconditioner from these ranges of N's slopes, for steps of about this γ."""
        symbol = self._ode.symbol
        matrices = dense(symbol.blocks)
        if slopes.size:
            matrices = matrices + np.nan_to_num(symbol.explicit(typical_slopes(symbol, slopes, gamma)))
        soft = dense(symbol.blocks) + (
            np.nan_to_num(symbol.explicit(softest_slopes(slopes))) if slopes.size else 0
        )
        self._rates = np.abs([np.einsum("lii->il", one) for one in (soft, matrices)])
        couplings = np.array(matrices.any(axis=0) | self._whole.matrices().any(axis=0))
        blocks = [
            (parts, matrices[:, np.array(parts)[:, None], parts]) for parts, _ in blocks_in(couplings[None])
        ]
        self._frozen = Linear(blocks, self._ode.layout)
        if couplings.tobytes() != self._pattern:
            self._pattern = couplings.tobytes()
            self._build()
        self._lambdas = [self._frozen.entries_of(one.matrices()) for one in (self._whole, self._own)]
        self._gamma = 0.0

    def inverse(self, gamma: float) -> Array:
        """(1 − γσ)⁻¹ as a function of ℓ, by the entries of `entries`."""
        if gamma != self._gamma:
            self._gamma, self._inverse = gamma, self._frozen.resolvent(1, gamma)
            identity = np.equal(*self.entries)[:, None]
            own, whole = (identity - gamma * one for one in self._lambdas[::-1])
            tables = np.array([self._inverse, own, whole, -gamma * identity + 0 * own, 0 * own - identity])
            self._tables[...] = self._frozen.weights(tables)
        return self._inverse

    @property
    def entries(self) -> Array:
        return np.transpose(self._frozen.entries)

    def solve(self, psi: Array, gamma: float, time: float, allowed: Array, observe: bool) -> bool:
        """Whether it converged. `allowed` has the error allowed in each part."""
        ode, tangent, state = self._ode, self._tangent, self.state
        self.inverse(gamma)
        self._psi[...], self._time[0], self.products = psi, time, 0
        soft, typical = 1 + gamma * self._rates
        allowed = (allowed * np.minimum(soft / typical, 1)).take(self._degrees, axis=1)
        self._gmres.set_units(allowed.ravel())
        self._first()
        self.transforms += ode.cost()
        last = size = self._size(allowed)
        for _ in range(_MOST_ITERATIONS):
            if not size <= last or size == math.inf:
                return False
            tangent.base[...] = state.u
            self._prepare()
            goal = min(max(_LINEAR_SHARE, _FORCING_TERM * min(size, 1 / _FORCING_TERM)), _LEAST_CUT * size)
            correction, _, products = self._gmres.solve(self._residual.ravel(), 0, goal, _CYCLES)
            np.subtract(state.u, correction.reshape(state.u.shape), out=state.u)
            self._later[observe]()
            self.products += products
            self.transforms += tangent.costs[0] + products * tangent.costs[1] + ode.cost(observe)
            last, size = size, self._size(allowed)
            if size <= _NEWTON_SHARE:
                return ode.monitor.is_finite(state.reading)
        return False

    def _size(self, allowed: Array) -> float:
        """Of the preconditioned residual."""
        with np.errstate(all="ignore"):
            scaled = self._residual / allowed
            return math.sqrt(np.einsum("ij,ij", scaled, scaled))

    def _build(self) -> None:
        ode, linear, state, time, scratch = self._ode, self._frozen, self.state, self._time, self._scratch
        self._tables = linear.weights(np.zeros((5, len(linear.entries), 1)))
        inverse, own, whole, minus_gamma, minus_one = self._tables
        change = ode.rows()

        def product(argument: Array, image: Array) -> list[Action]:
            v, w = argument.reshape(change.shape), image.reshape(change.shape)
            shifted = linear.combine(scratch, [(own, v), (minus_gamma, change)])
            return [
                *self._tangent.product(v, change, time),
                *shifted,
                *linear.combine(w, [(inverse, scratch)]),
            ]

        def with_residual(evaluation: list[Action]) -> Callable[[], None]:
            terms = [(whole, state.u), (minus_gamma, state.rate), (minus_one, self._psi)]
            preconditioned = linear.combine(self._residual, [(inverse, scratch)])
            return ode.team.program([*evaluation, *linear.combine(scratch, terms), *preconditioned])

        self._gmres = Gmres(change.size, product, ode.team, KRYLOV_VECTORS)
        self._prepare = ode.team.program(self._tangent.prepare(time))
        self._first = with_residual(ode.explicit(state.u, state.rate, time))
        self._later = [with_residual(state.completion(ode, time, observe)) for observe in (False, True)]
