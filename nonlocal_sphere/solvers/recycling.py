"""Several solves with one matrix A, each of which starts from what the earlier ones found.

This is GCRO (de Sturler, J. Comput. Appl. Math. 67, 1996). The earlier solutions are the rows of U, combined
so that their images C = U Aᵀ are orthonormal. GMRES solves P A y = P b, with P = I − CᵀC, and then
x = y + Uᵀ C (b − A y). A loose solve would otherwise miss the slow modes, which GMRES finds last.
"""

from collections.abc import Callable

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.native.program import Team
from nonlocal_sphere.solvers.krylov import Gmres

_INDEPENDENT = 1e-6
"""A solution is kept if this share of its image is new."""


class Recycling:
    """`product` gives A v. GMRES restarts after `most` vectors, for so many `cycles`."""

    def __init__(self, product: Callable[[Array], Array], size: int, most: int, cycles: int) -> None:
        self._product, self._cycles = product, cycles
        self._solutions = list[Array]()
        self._images = images = list[Array]()
        self._last: Array | None = None

        def multiply(v: Array, image: Array) -> None:
            image[:] = _beyond(images, product(v))

        self._gmres = Gmres(size, lambda v, w: [lambda: multiply(v, w)], Team(1), most, is_precise=True)

    def solve(self, b: Array, tolerance: float) -> tuple[Array, float]:
        """Return x and the norm of its residual, which is meant to be within the tolerance."""
        if self._last is not None:
            self._keep(self._last)
        y, residual, _ = self._gmres.solve(_beyond(self._images, b), 0, tolerance, self._cycles)
        self._last = y + self._known_part(b - self._product(y)) if self._images else y.copy()
        return self._last, residual

    def _known_part(self, b: Array) -> Array | float:
        """Return Uᵀ C b."""
        return sum(c @ b * u for u, c in zip(self._solutions, self._images, strict=True))

    def _keep(self, solution: Array) -> None:
        image = self._product(solution)
        new = _beyond(self._images, image)
        if (length := np.linalg.norm(new)) > _INDEPENDENT * np.linalg.norm(image):
            self._solutions.append((solution - self._known_part(image)) / length)
            self._images.append(new / length)


def _beyond(images: list[Array], v: Array) -> Array:
    """Return P v."""
    for image in images:
        v = v - image @ v * image
    return v
