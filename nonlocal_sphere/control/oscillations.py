"""The bound that linear oscillations set on a step, where `sweeps.py` watches a function of them.

A cubic cannot follow an oscillation that the step spans. Only the exponential of Λ allows such a step, so
the phase of Λ's oscillations may advance only so far in one step, if they reach the watched arguments.
"""

import math

import numpy as np

from nonlocal_sphere.control import policy
from nonlocal_sphere.control.sweeps import HISTORY
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.ode import Ode, State, amplitudes


class Oscillations:
    """The frequencies of Λ, by field and degree, in the fields that watched functions depend on."""

    def __init__(self, ode: Ode) -> None:
        self.ode, self._frequencies = ode, np.zeros((len(ode.parts), ode.layout.degree + 1))
        for parts, matrices in ode.blocks:
            if len(parts) > 1 and (watched := {*parts} & {*ode.functions.parts}):
                values = np.linalg.eigvals(matrices[: ode.layout.degree + 1])
                lasting = np.abs(values.imag) * (np.abs(values.imag) > -values.real)
                fields = [k for k, own in enumerate(ode.parts.values()) if not watched.isdisjoint(own)]
                self._frequencies[fields] = np.maximum(self._frequencies[fields], lasting.max(axis=1))

    def shorter_step(self, state: State, h: float, known: int) -> float | None:
        """A step that follows the oscillations of all the degrees that matter, if this one does not.

        Where fewer states are `known` than a cubic needs, the paths have a lower order, and span less.
        """
        phase = policy.PHASE_IN_A_STEP * (known / HISTORY) ** 2
        if h * self._frequencies.max() <= phase:
            return None
        spectra = amplitudes(self.ode, state.u)
        matters = spectra >= policy.FEATURE_SHARE_OF_SIZE * spectra.max(axis=1, keepdims=True)
        frequency = float(self._frequencies[matters & (spectra > 0)].max(initial=0))
        longest = 2.0 ** math.floor(math.log2(phase / frequency)) if frequency else math.inf
        return longest if before(longest, h) else None
