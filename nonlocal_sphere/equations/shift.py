"""Moving a linear term S(ℓ) u from N into Λ. The equations stay the same, but N may become less stiff."""

from collections.abc import Sequence

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.system import Block, blocks_in
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.transform.layout import Layout


class Shift:
    """S is given as matrices [ℓ, i, j], or is 0."""

    def __init__(self, layout: Layout, matrices: Array | None = None) -> None:
        self._layout, self._matrices = layout, matrices
        self._weights: dict[int, list[tuple[Array, int]]] = {}
        if matrices is not None:
            for i, j in np.argwhere(matrices.any(axis=0)).tolist():
                self._weights.setdefault(i, []).append((layout.weights(-matrices[:, i, j]), j))

    def __bool__(self) -> bool:
        return bool(self._weights)

    def added_to(self, blocks: Sequence[Block]) -> list[Block]:
        return list(blocks) if self._matrices is None else blocks_in(dense(blocks) + self._matrices)

    def subtract(self, u: Array, rate: Array) -> list[Action]:
        """rate −= S u."""
        layout = self._layout
        return [
            layout.combine(rate[i], [(layout.ones, rate[i]), *((w, u[j]) for w, j in terms)])
            for i, terms in self._weights.items()
        ]
