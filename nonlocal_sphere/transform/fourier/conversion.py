"""The plan that converts between harmonics U and a bivariate Fourier series F. See `series.py` for F."""

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.native.program import Team
from nonlocal_sphere.transform.coefficients import zeros
from nonlocal_sphere.transform.fourier.butterfly import butterfly_matrix
from nonlocal_sphere.transform.fourier.chebyshev import TO_FOURIER, TO_LEGENDRE, Connection
from nonlocal_sphere.transform.fourier.multipole import LEAF, multipole_matrix
from nonlocal_sphere.transform.fourier.panels import Matrices, Panels
from nonlocal_sphere.transform.fourier.rotations import lowering_matrix, plan_rotations


class Conversion:
    """F = C B G U, and U = Gᵀ Bᵀ C⁻¹ F, for real, contiguous arrays.

    The rotations G lower each order to its base order, the butterflies B from there to 0 or 1, and C is
    the Legendre–Chebyshev connection. The base orders are `spacing` apart; without a spacing there is no
    B. F has the shape (modes, 2n+1), where modes ≥ n + 1.
    """

    def __init__(self, degree: int, modes: int, team: Team, spacing: int | None = None) -> None:
        self._degree, self._shape, self._team = degree, (modes, 2 * degree + 1), team
        self._rotations = plan_rotations(degree)
        self.butterflies: Matrices = {
            (order, parity): butterfly_matrix(lowering_matrix(self._rotations, order, parity, team), team)
            for start in (range(spacing, degree + 1, spacing) if spacing else ())
            for order in (start, start + 1)
            for parity in (0, 1)
            if order <= degree
        }
        forward, backward = (
            connection_matrices(TO_FOURIER, degree + 1),
            connection_matrices(TO_LEGENDRE, modes),
        )
        matrices = [*self.butterflies.values(), *forward.values(), *backward.values()]
        self._panels = panels = Panels(degree, team.threads, matrices, spacing)
        self._forward, self._backward = [panels.multiply(forward)], [panels.multiply(backward)]
        if self.butterflies:
            self._forward.insert(0, panels.multiply(self.butterflies, at_base=True))
            self._backward.append(panels.multiply(self.butterflies, at_base=True, transposed=True))

    def to_fourier(self, coefficients: Array) -> Array:
        assert coefficients.shape == (self._degree + 1, self._shape[1])
        series = np.zeros(self._shape)
        lower = self._panels.task("rotation_kernels", "lower_orders", self._rotations, coefficients)
        self._team.run(lower, *self._forward, self._panels.write(series, self._degree + 1))
        return series

    def to_harmonics(self, series: Array) -> Array:
        """The orthogonal projection, over the sphere, on the harmonics of degree up to n."""
        assert series.shape == self._shape
        coefficients = zeros(self._degree)
        lift = self._panels.task("rotation_kernels", "raise_orders", self._rotations, coefficients)
        self._team.run(self._panels.read(series, len(series)), *self._backward, lift)
        return coefficients


def connection_matrices(connections: tuple[Connection, ...], length: int, leaf: int = LEAF) -> Matrices:
    """The connections of the orders 0 and 1 for so many coefficients, by the multipole method."""
    return {
        (order, parity): multipole_matrix(connection, length, parity, leaf)
        for order, connection in enumerate(connections)
        for parity in (0, 1)
    }
