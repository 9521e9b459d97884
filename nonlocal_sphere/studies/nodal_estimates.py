"""The errors of a nodal evolution, which are measured on its output grid."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.running.resources import available_memory, in_bytes
from nonlocal_sphere.studies.estimates import Estimates
from nonlocal_sphere.studies.finer import Fields, Solution
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, norm, relative_distance

log = logging.getLogger(__name__)

_ONLY_ROUNDING = 1e-13
"""Of the largest field."""


class NodalEstimates(Estimates):
    """At a jump, errors fall only as a power of the degree, so the higher degree is much higher."""

    def _higher_degree(self) -> int | None:
        n, available = self._degree, available_memory() or np.inf
        for degree in (max(2 * n + 2, min(4 * n + 4, 512)), 2 * n + 2):
            if degree <= MAX_DEGREE and self._finer.memory(degree) <= available:
                return degree
        log.warning(
            f"There is no degree_error: degree {degree} needs about {in_bytes(self._finer.memory(degree))} "
            "of memory, and does not fit. Verify on a larger machine."
        )
        return None

    def _watched(self, lower: Solution, higher: Iterable[Fields], excess: list[float]) -> Iterator[Fields]:
        """Values have no spectrum to watch."""
        excess.append(0.0)
        return iter(higher)

    def _between(self, solution: Iterable[Fields], reference: Iterable[Fields]) -> Array:
        errors = np.full(len(self._times), np.nan)
        for index, (fields, references) in enumerate(zip(solution, reference, strict=False)):
            rounding, errors[index] = _ONLY_ROUNDING * max(map(norm, references)), 0
            for name, u, v in zip(self._spec.equations, fields, references, strict=True):
                if 0 < max(norm(u), norm(v)) < rounding:
                    self._nothing.add(name)
                else:
                    errors[index] = max(errors[index], relative_distance([u], [v]))
        return errors
