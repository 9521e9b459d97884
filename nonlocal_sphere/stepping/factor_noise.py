"""Noise with a factor: du = (Λu + N) dt + b(u, t) dW.

A step adds D b(u) ΔW at its end, with b taken at its start. That is the exponential Euler–Maruyama method for
Itô's integral (Lord, Powell and Shardlow, An Introduction to Computational Stochastic PDEs, 2014). For
Stratonovich's, b is averaged with its value after that kick, as in Heun's method.

D is the root of φ₁(2hΛ), so that a factor of 1 gives additive noise, draw for draw. Where Λ couples fields,
it is φ₁(hΛ). The weak order is 1. The strong order is ½, or 1 for Stratonovich's if the noise commutes.
"""

from collections.abc import Sequence

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.stepping.linear import Linear
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.stepping.noise import Noise
from nonlocal_sphere.stepping.ode import Ode, State


class FactorNoise(Noise):
    """A point of its path has the rows of the additive noise, and those of W for the other parts.

    `products` has our parts, and then a W for each of the `multiplied` ones. Its du/dt is b(u) W.
    """

    kick: Array

    def __init__(
        self,
        ode: Ode,
        amplitudes: Array,
        labels: Sequence[str],
        seed: int,
        products: Ode,
        multiplied: Sequence[int],
        stratonovich: Sequence[int],
    ) -> None:
        is_multiplied = np.isin(np.arange(len(labels)), multiplied)[:, None]
        super().__init__(ode, amplitudes * ~is_multiplied, labels, seed)
        undamped = [((part,), np.zeros((ode.layout.degree + 1, 1, 1))) for part in range(len(labels))]
        self._brownian = Noise(ode, amplitudes * is_multiplied, labels, seed, undamped)
        self._multiplied, self._stratonovich = list(multiplied), list(stratonovich)
        self.kick, self._result, self._time = ode.rows(), ode.rows(), np.zeros(1)
        self._weights_for, self._filter = remembering(self._weights, most=16), self._weights(0.0)
        self._inputs, rate, total = products.rows(), products.rows(), products.rows()
        self._products = rate
        own = Linear(products.blocks, products.layout)
        linear = own.weights(own.entries_of(own.matrices())), self._inputs
        self._multiply = ode.team.program(
            [
                *products.explicit(self._inputs, rate, self._time),
                *own.combine(total, [linear]),
                *(
                    ode.layout.combine(a, [(ode.layout.ones, a), (ode.layout.ones, b)])
                    for a, b in zip(total, rate, strict=True)
                ),
                *self._linear.combine(self._result, [(self._filter, total)]),
            ]
        )
        self._spread = remembering(self._spreading, most=1)

    def draw(self, step: int, source: State, time: float, h: float) -> None:
        super().draw(step, source, time, h)
        self._brownian.seed = self.seed
        self._brownian.draw(step, source, time, h)
        self.kick[...] = self._kick(source, time, h, self._brownian.draws * self._spread(h))

    def clear(self) -> None:
        self.draws[...] = self.kick[...] = 0

    def path(self, step: int, h: float, share: float) -> Array:
        self._brownian.seed = self.seed
        return np.array([super().path(step, h, share), self._brownian.path(step, h, share)])

    def gain(self, earlier: Array, later: Array, length: float) -> Array:
        additive, brownian = np.broadcast_to(earlier, later.shape)
        return np.array([super().gain(additive, later[0], length), later[1] - brownian])

    def undefined_part(self) -> int | None:
        return next((part for part in self._multiplied if not np.isfinite(self._products[part]).all()), None)

    def applied(self, gain: Array, source: State, time: float, h: float) -> Array:
        return gain[0] + self._kick(source, time, h, gain[1])

    def _kick(self, source: State, time: float, h: float, increments: Array) -> Array:
        inputs, count = self._inputs, len(source.u)
        self._filter[...] = self._weights_for(h)
        inputs[:count], inputs[count:], self._time[0] = source.u, increments[self._multiplied], time
        self._multiply()
        kick = self._result.copy()
        if self._stratonovich and np.isfinite(kick).all():
            inputs[:count] += kick
            self._multiply()
            kick[self._stratonovich] += (self._result - kick)[self._stratonovich] / 2
        return kick

    def _weights(self, h: float) -> Array:
        return self._linear.weights(self._linear.noise_filter(h))

    def _spreading(self, h: float) -> Array:
        """The deviation of each entry of ΔW."""
        l = np.minimum(self._ode.layout.harmonics()[0], self._ode.layout.degree).repeat(2)
        return self._brownian.deviation(h)[:, l]
