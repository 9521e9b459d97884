"""Equations as functions of plain vectors, which hold only the coefficients that the symmetry allows."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control.sweeps import Sweeps
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.linearization import Linearization, Tangent
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.terms import DPHI
from nonlocal_sphere.problems.harmonics import Harmonics, rotations
from nonlocal_sphere.solvers.jacobian import Jacobian, Undefined, as_sparse, by_degree, norm
from nonlocal_sphere.stepping.ode import State

_TIME = np.zeros(1)
_REACH, _RINGS = 0.05, 6
"""Beside a part's variation, a line is long enough to move a jump across a few rings of the grid."""
_SAMPLES, _MISSED = 16, 1e-3
"""This rule misses less than that of a mere kink."""


class Instance:
    """F(x) = Λx + N(x) at one value of the parameters. Part i of x is in units of scales[i].

    `pulse` is called before each product with the Jacobian.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        tangent: Tangent,
        harmonics: Harmonics,
        scales: Array,
        pulse: Callable[[], None],
    ) -> None:
        self.dynamics, self.harmonics, self.scales = dynamics, harmonics, scales
        self._tangent, self._pulse, self._ratios = tangent, pulse, scales / scales[:, None]
        self._blocks = dense(dynamics.blocks) * self._ratios
        self._linear = by_degree(self._blocks, harmonics.degrees)
        self._state, self._base = State.blank(dynamics), np.zeros(0)
        self._explicit = dynamics.team.program(dynamics.explicit(self._state.u, self._state.rate, _TIME))

    def vector(self, fields: dict[str, Array]) -> Array:
        self.dynamics.pack(fields, self._state.u)
        return self._take(self._state.u)

    def fields(self, x: Array) -> dict[str, Array]:
        return self.dynamics.unpack(self._put(x, self._state.u))

    def derived(self, x: Array) -> dict[str, Array]:
        return self.dynamics.derived(self._put(x, self._state.u), 0.0)

    def diagnostics(self, x: Array) -> dict[str, float]:
        self._put(x, self._state.u)
        self.dynamics.team.run(*self._state.completion(self.dynamics, _TIME, True))
        columns = self.dynamics.monitor.columns(_TIME, self._state.reading[None])
        return {name: float(values[0]) for name, values in columns.items()}

    def rate(self, x: Array) -> Array:
        self._put(x, self._state.u)
        self._explicit()
        return _finite(self._linear(x) + self._take(self._state.rate))

    def jacobian(self, x: Array) -> Jacobian:
        """As yet with no turns, and nothing conserved."""
        linearization, prepare, multiply = self._programs

        def product(v: Array) -> Array:
            self._pulse()
            if self._base is not x:
                self._base = x
                self._put(x, linearization.base)
                prepare()
            self._put(v, self._state.u)
            multiply()
            return _finite(self._linear(v) + self._take(self._state.rate))

        self._put(x, linearization.base)
        self._base, (least, mean, greatest) = (
            np.zeros(0),
            _finite(linearization.slopes(linearization.base, 0.0)),
        )
        reach, setting = np.minimum(mean - least, greatest - mean), self.dynamics.setting
        middle, moved = (
            _finite(self._tangent.frozen.matrices(slopes, setting) * self._ratios)
            for slopes in (mean, mean + reach)
        )
        symbol, spread = self._blocks + middle, np.abs(moved - middle)
        if (steepest := np.abs([least, greatest]).max(initial=0)) > 1e10 * (np.abs(symbol) + spread).max():
            # The symbol leaves out advection, which is here all that there is.
            spread = steepest * np.arange(1, len(symbol) + 1)[:, None, None] * np.eye(len(self.scales))
        terms = np.abs(self._blocks) + np.abs(middle) + spread
        found = product, self.harmonics.degrees, symbol, spread, terms, 0 * symbol, np.zeros((0, len(x)))
        return Jacobian(*found, rotation=self._drift(mean))

    def _drift(self, slopes: Array) -> sparse.csr_array | None:
        """The terms in ∂/∂φ, with their coefficients' means."""
        if not any(DPHI in node.operators for node in self._tangent.system.explicit):
            return None
        still, degrees = np.zeros(1), self.harmonics.degrees
        speeds = self._tangent.frozen.for_waves(slopes, self.dynamics.setting, still, still + 1).imag
        about_z = sparse.kron(
            sparse.eye_array(len(self.scales)), rotations(degrees, self.harmonics.orders)[2], "csr"
        )
        return -as_sparse(speeds * self._ratios, degrees) @ about_z

    def has_jump(self, x: Array) -> bool:
        """Whether N jumps where some function such as `sign` switches on the sphere.

        If it does, its change along a line through the state is not the integral of its derivative.
        """
        if not (sweeps := Sweeps(self.dynamics)):
            return False
        self.diagnostics(x)
        extremes = self.dynamics.monitor.extremes(self._state.reading)
        if not sweeps.has_jump_within(extremes):
            return False
        parts, degrees = x.reshape(len(self.scales), -1), self.harmonics.degrees
        reach = min(_REACH + _RINGS / (1 + degrees.max()), 1) * np.linalg.norm(parts * (degrees > 0), axis=1)
        # Each part is raised in turn, and then all are tilted, which changes their derivatives too.
        tilt = np.random.default_rng(0).standard_normal(parts.shape) * (
            degrees <= np.unique(degrees)[:2].max()
        )
        lines = [*np.kron(np.diag(reach), degrees == 0), (reach[:, None] * tilt / 2).ravel()]
        return any(self._jumps_along(x, line) for line in lines if line.any())

    def _jumps_along(self, x: Array, line: Array) -> bool:
        shares, weights = np.polynomial.legendre.leggauss(_SAMPLES)
        try:
            slopes = np.array([self.jacobian(x + share * line).product(line) for share in shares])
            change, sizes = self.rate(x + line) - self.rate(x - line), self.jacobian(x).sizes
        except Undefined:
            return True
        return norm((change - weights @ slopes) / sizes) > _MISSED * norm(change / sizes)

    def symbol(self, x: Array, setting: Setting) -> Array:
        """That of the Jacobian, up to the degree of another setting."""
        linearization, self._base = self._programs[0], np.zeros(0)
        self._put(x, linearization.base)
        explicit = self._tangent.frozen.matrices(linearization.slopes(linearization.base, 0.0)[1], setting)
        return (dense(self.dynamics.system.blocks(setting)) + explicit) * self._ratios

    @cached_property
    def _programs(self) -> tuple[Linearization, Callable[[], None], Callable[[], None]]:
        dynamics, state = self.dynamics, self._state
        linearization = Linearization(self._tangent, dynamics.setting, dynamics.transform)
        steps = linearization.prepare(_TIME), linearization.product(state.u, state.rate, _TIME)
        return linearization, dynamics.team.program(steps[0]), dynamics.team.program(steps[1])

    def _put(self, x: Array, rows: Array) -> Array:
        for row, part, scale in zip(rows, x.reshape(len(rows), -1), self.scales, strict=True):
            row[self.harmonics.places] = part * scale
        return rows

    def _take(self, rows: Array) -> Array:
        return (rows.take(self.harmonics.places, axis=1) / self.scales[:, None]).ravel()


def _finite(values: Array) -> Array:
    if not np.abs(values).max(initial=0) < 1e150:
        raise Undefined
    return values
