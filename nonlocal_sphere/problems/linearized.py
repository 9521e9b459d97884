"""Equations as functions of plain vectors, which hold only the coefficients that the symmetry allows."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.linearization import Linearization, Tangent
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.solvers.jacobian import Jacobian, Undefined, by_degree, radius
from nonlocal_sphere.stepping.ode import State
from nonlocal_sphere.transform.coefficients import zeros
from nonlocal_sphere.transform.layout import Layout

_TIME = np.zeros(1)


class Harmonics:
    """The place in a row, the degree and the order of each entry of a part. Negative orders are sines."""

    def __init__(self, layout: Layout) -> None:
        row, (l, m) = layout.rows(), layout.harmonics()
        layout.pack(zeros(layout.degree) + 1, row)
        self.places = np.flatnonzero(row)
        self.degrees, self.orders = l[self.places // 2], m[self.places // 2] * (1 - self.places % 2 * 2)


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
        rate = float(radius((np.abs(self._blocks) + np.abs(middle) + spread)[:3]).max()) or 1.0
        return Jacobian(
            product, self.harmonics.degrees, symbol, spread, rate, 0 * symbol, np.zeros((0, len(x)))
        )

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
