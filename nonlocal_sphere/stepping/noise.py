"""Additive noise, white in time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.stepping.dynamics import Dynamics
from nonlocal_sphere.stepping.phi import phi
from nonlocal_sphere.transform.coefficients import normal_draws


class FieldNoise(NamedTuple):
    amplitude: float
    degree: int


class Noise:
    """∫ exp(Λ(h − s)) σ dW(s) over a step, which is normal with variance σ² h φ₁(2h Re Λ).

    A step's draws depend on the seed, the part's name and the step's number alone.
    """

    def __init__(self, dynamics: Dynamics, fields: Mapping[str, FieldNoise], seed: int) -> None:
        self._dynamics, self._fields, self._seed = dynamics, fields, seed
        self.draws = dynamics.rows()

    def deviation(self, h: float) -> Array:
        """By (field, ℓ)."""
        dynamics = self._dynamics
        amplitudes = [
            [self._fields[name].amplitude if name in self._fields else 0] for name in dynamics.system.parts
        ]
        return np.array(amplitudes) * np.sqrt(h * phi(1, 2 * h * dynamics.linear.real))

    def draw(self, step: int) -> None:
        system = self._dynamics.system
        for name, noise in self._fields.items():
            for part in system.parts[name]:
                draws = normal_draws(noise.degree, self._seed, f"noise {system.part_names[part]} {step}")
                self._dynamics.layout.pack(draws, self.draws[part])
