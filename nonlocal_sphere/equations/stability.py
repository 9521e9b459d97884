"""Linear stability of uniform steady states."""

from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.frozen import Frozen, dense
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.equations.terms import DERIVATIVES, DIVERGENCES, DPHI, is_operator, of_one
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.real import evaluate
from nonlocal_sphere.expressions.tree import ZERO, Node

_SAME_EVERYWHERE = "but a stability analysis needs equations that are the same at all places and times."


class Stability(NamedTuple):
    steady_state: dict[str, float]
    growth_rate: Array
    """For each degree, the real part of the rightmost eigenvalue of the linearized system."""
    frequency: Array
    """The size of its imaginary part, in radians per unit time."""

    @property
    def unstable(self) -> Array:
        return np.flatnonzero(self.growth_rate > 0)


def analyze_stability(system: System, setting: Setting, near: Array) -> Stability:
    """About the uniform steady state nearest to these values of the parts.

    A small harmonic of degree ℓ obeys dv/dt = J(ℓ) v, with the J of `frozen.py` added to Λ. Under dphi
    that depends on the order too, and the fastest order is reported.
    """
    uniform = _Uniform(system, setting)
    state = uniform.nearest_root(near)
    names = dict(zip(system.part_names, state.tolist(), strict=True))
    if not uniform.is_smooth_at(state):
        raise InputError(
            f"equations: they have no derivative at the steady state {names}. Smooth the kink there."
        )
    jacobians = uniform.fastest_jacobians(state)
    eigenvalues = np.linalg.eigvals(jacobians)
    leading = np.take_along_axis(eigenvalues, eigenvalues.real.argmax(axis=1)[:, None], axis=1)[:, 0]
    # A mode is neutral if a change of J the size of its rounding could make it so.
    shifted = jacobians - 1j * leading.imag[:, None, None] * np.eye(len(state))
    distance = np.linalg.svd(shifted, compute_uv=False)[:, -1]
    is_neutral = (distance <= 1e-14 * np.abs(jacobians).max(axis=(1, 2))) & (np.abs(leading.real) < 1e-6)
    growth = np.where(is_neutral, 0.0, leading.real)
    return Stability(names, growth, np.abs(leading.imag))


def lasting_patterns(system: System, setting: Setting, state: Array, sizes: Array, end: float) -> list[str]:
    """The parts whose initial pattern never fades, and is large enough to change the linearization.

    Such a part is a coefficient in all but name, as `a` is with da/dt = 0. `sizes[part, ℓ]` is the root mean
    square of each degree.
    """
    uniform = _Uniform(system, setting)
    jacobians = uniform.jacobians(state)
    rates, left = np.linalg.eig(jacobians[1 : sizes.shape[1]].swapaxes(1, 2))
    scale = np.abs(jacobians[:2]).max()
    lasts = np.abs(rates.real) <= min(1e-2 * scale, 0.5 / end if end else np.inf) + 1e-12 * np.abs(rates)
    lasting = np.sqrt(
        ((np.abs(left) * lasts[:, None]).max(axis=2, initial=0).T ** 2 * sizes[:, 1:] ** 2).sum(axis=1)
    )
    noticed = 1e-2 * (np.abs(jacobians) + scale) + 1e-3 / max(end, 1)
    with np.errstate(all="ignore"):
        return [
            name
            for name, move in zip(system.part_names, np.diag(lasting), strict=True)
            if any(
                not (np.abs(uniform.jacobians(state + m) - jacobians) <= noticed).all() for m in (move, -move)
            )
        ]


def _singles_out_a_direction() -> InputError:
    return InputError(
        f"equations: vector(...) singles out a direction, {_SAME_EVERYWHERE} Use kind: equilibrium."
    )


def _on_uniform_fields(root: Node) -> Node:
    def visit(node: Node, *arguments: Node) -> Node:
        if not is_operator(node):
            return tree.substitute(node, dict(zip(node.arguments, arguments, strict=True)))
        if node.head in DIVERGENCES and arguments[0] is not ZERO:
            raise _singles_out_a_direction()
        return (
            ZERO if node.head in DERIVATIVES else tree.multiply(tree.symbol(of_one(node.head)), arguments[0])
        )

    return tree.fold(root, visit)


class _Uniform:
    """The system on uniform fields."""

    def __init__(self, system: System, setting: Setting) -> None:
        self._system, self._setting, self._frozen = system, setting, Frozen(system)
        self._mean = Setting(0, setting.constants, setting.spectra, setting.radius)
        known = {*(symbol.head for symbol in system.symbols), *setting.constants}
        if others := {name for node in system.explicit for name in node.symbols} - known:
            raise InputError(
                f"equations: they depend on {', '.join(sorted(others))}, {_SAME_EVERYWHERE} "
                "Replace those terms by constants, or use kind: equilibrium."
            )
        self._linear = dense(system.blocks(setting))
        self._rates = [_on_uniform_fields(node) for node in system.explicit]
        self._slopes = [_on_uniform_fields(node) for node in self._frozen.slopes]

    def _evaluate(self, nodes: list[Node], state: Array) -> Array:
        values = self._setting.constants | {
            s.head: x for s, x in zip(self._system.symbols, state, strict=True)
        }
        return np.array([evaluate(node, values) for node in nodes], float)

    def rates(self, state: Array) -> Array:
        return self._linear[0] @ state + self._evaluate(self._rates, state)

    def jacobian(self, state: Array) -> Array:
        """For degree 0."""
        return self._linear[0] + self._frozen.matrices(self._evaluate(self._slopes, state), self._mean)[0]

    def jacobians(self, state: Array, heading: complex = 1, order: int = 0) -> Array:
        slopes, m = self._evaluate(self._slopes, state), np.minimum(order, np.arange(len(self._linear)))
        return self._linear + self._frozen.for_waves(slopes, self._setting, np.array(heading), m)

    def fastest_jacobians(self, state: Array) -> Array:
        """For each degree, that of the order which grows fastest or, of equals, the highest."""
        best = self.jacobians(state)
        for heading in (1j, -0.6 + 0.8j):
            if (np.abs(self.jacobians(state, heading) - best) > 1e-12 * np.abs(best).max()).any():
                raise _singles_out_a_direction()
        if not any(DPHI in node.operators for node in self._system.explicit):
            return best.real
        growth = np.linalg.eigvals(best).real.max(axis=1)
        for order in range(1, len(best)):
            jacobians = self.jacobians(state, order=order)
            rates = np.linalg.eigvals(jacobians).real.max(axis=1)
            is_faster = rates >= growth - 1e-13 * np.abs(jacobians).max(axis=(1, 2))
            best[is_faster], growth[is_faster] = jacobians[is_faster], rates[is_faster]
        return best

    def is_smooth_at(self, state: Array) -> bool:
        """Whether the linearization is finite, and the same from either side."""
        with np.errstate(all="ignore"):
            middle = self.jacobians(state)
            moves = np.diag(1e-12 * (np.abs(state) + 1e-3))
            jumps = [self.jacobians(state + move) - middle for move in (*moves, *-moves)]
            return bool((np.abs(jumps) <= 1e-5 * (1 + np.abs(middle))).all())

    def nearest_root(self, near: Array) -> Array:
        """Newton's method from many starts, moving only where the rates can, so that mass is kept."""
        random, size = np.random.default_rng(0), 1 + np.abs(near)
        offsets = [scale * size * random.standard_normal(len(near)) for scale in np.geomspace(1e-3, 1e3, 60)]
        with np.errstate(all="ignore"):
            samples = np.array([self.rates(near + offset) for offset in offsets[:45]])
            samples = samples[np.isfinite(samples).all(axis=1)]
            scales = np.abs(samples).max(axis=0, initial=1e-300)
            _, strengths, directions = np.linalg.svd(samples / scales, full_matrices=False)
            movable = np.linalg.qr((directions[strengths > 1e-11] * scales).T).Q
            own = self._newton(near, movable)
            if own is not None and np.array_equal(own, near):
                return own
            others = (self._newton(near + movable @ (movable.T @ offset), movable) for offset in offsets)
            found = [root for root in (own, *others) if root is not None]
            # Far off, rates such as exp(-u) only seem to vanish. A true root has rates close beside it.
            roots = [r for r in found if not self._is_flat_at(r) or np.allclose(r, near)]
        if not roots:
            raise InputError(
                "initial: no smooth uniform steady state was found near its mean. Start nearer to one."
            )
        return min(roots, key=lambda root: float(np.linalg.norm(root - near)))

    def _is_flat_at(self, state: Array) -> bool:
        moves = np.diag(0.1 * (1 + np.abs(state)))
        return all(np.abs(self.rates(state + move)).max() < 1e-13 for move in (*moves, *-moves))

    def _newton(self, state: Array, movable: Array) -> Array | None:
        for _ in range(400):
            rates, jacobian = self.rates(state), self.jacobian(state)
            if not (np.isfinite(rates).all() and np.isfinite(jacobian).all()):
                return None
            step = movable @ np.linalg.lstsq(jacobian @ movable, rates)[0]
            state = state - step
            if (np.abs(step) <= 1e-12 * np.abs(state) + 1e-15).all():
                rounding = 1e-9 * (np.abs(jacobian) @ (np.abs(state) + 1e-5)) + 1e-14 * (not step.any())
                return (
                    np.where(np.abs(state) > 1e-20, state, 0.0) if (np.abs(rates) <= rounding).all() else None
                )
        return None
