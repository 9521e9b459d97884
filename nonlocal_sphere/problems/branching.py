"""The directions in which new branches leave a bifurcation.

The critical modes span a space K. By the equivariant branching lemma, a branch leaves along each line in K
that is all that some subgroup fixes (Golubitsky, Stewart and Schaeffer 1988, XIII.3). Each such line is
fixed by two elements, so the lines are found by trying pairs. At a Hopf point, each eigenvector on which the
flow acts as a rotation or a phase does starts a rotating wave (XVI.4 there).
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.problems.equilibrium import Balance
from nonlocal_sphere.problems.isotropy import (
    EVERY_ELEMENT,
    UNIFORM,
    Group,
    closure,
    fixes,
    isotropy,
    overlaps,
)
from nonlocal_sphere.solvers.jacobian import norm

_BLURRED = 0.03
"""The grid's own lack of symmetry changes a mode by less than this, and a symmetry that it lacks by more."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
"""Its multiples stay away from whole turns, so what it fixes has an axis."""


class Line(NamedTuple):
    direction: Array
    group: Group
    """The symmetries that the new branch keeps."""
    is_even: bool = False
    """Whether a symmetry reverses it, so that both ways lead to the same branch."""
    rates: dict[str, float] | None = None
    """The `angular_speed` and `phase_rate` with which a wave sets out."""
    winding: int = 0


class Branching:
    """At the state x, with these critical modes."""

    def __init__(self, balance: Balance, x: Array, p: float, modes: Array) -> None:
        self._balance, self._x, self._p, self._harmonics = balance, x, p, balance.harmonics
        self._modes, self._own = np.linalg.qr(modes.T)[0].T, balance.isotropy(x)
        power = self._harmonics.power(self._modes)
        self._top = int(np.flatnonzero(power > _BLURRED**2).max(initial=0))
        axis = np.array([0, 0, 1.0]) if self._own.axis is None else self._own.axis
        self._axis = np.array([0, 0, 1.0]) if np.hypot(*axis[:2]) < 1e-9 else axis
        self._tilt = Rotation.align_vectors([self._axis], [[0, 0, 1]])[0].as_matrix()
        self._phases = [g for g in balance.generators if not g.axis.any() and norm(g.matrix @ x) < 1e-6]

    def lines(self) -> list[Line]:
        """One of each kind."""
        found: list[Array] = []
        for elements, _ in self._candidates():
            matrices = overlaps(self._harmonics, self._allowed(elements), self._modes)
            squares = 2 * np.eye(len(self._modes)) - matrices - matrices.transpose(0, 2, 1)
            for first, second in combinations_with_replacement(squares, 2):
                values, axes = np.linalg.eigh(first + second)
                fixed = axes[:, values < (_BLURRED / max(self._top, 1)) ** 2].T @ self._modes
                if len(fixed) and len(self._with_its_phases(fixed[0])) == len(fixed):
                    found += [fixed[0] * np.sign(max(fixed[0], key=abs))] * self._is_new(fixed[0], found)
        kinds: dict[tuple, Line] = {}
        for line in sorted(map(self.along, found), key=lambda line: -line.group.order):
            kinds.setdefault(self._kind_of(line.direction, [*kinds.values()]), line)
        return list(kinds.values())

    def vortices(self) -> list[Line]:
        """The steady states of a complex field that are like exp(imφ), and so are no lines of real modes."""
        found = self.waves(is_steady=True) if self._phases else []
        return [line._replace(rates=None) for line in found if line.winding]

    def waves(self, is_steady: bool = False) -> list[Line]:
        """A phase describes the motion wherever it can."""
        modes, product = self._modes, self._balance.jacobian(self._x, self._p).product
        flow = modes @ np.transpose([*map(product, modes)])
        turn, phase = 0 * flow, 0 * flow
        if self._own.name == UNIFORM or self._own.axis is not None:
            for g in self._balance.generators:
                turn = turn + g.axis @ self._axis * modes @ (g.matrix @ modes.T)
        for g in self._phases[:1]:
            phase = modes @ (g.matrix @ modes.T) / g.phase
        flow, found = phase if is_steady else flow, []
        for w in np.linalg.eig(flow / norm(flow) + np.e * turn + np.pi * phase)[1].T:
            frequency, winding, charge = ((w.conj() @ each @ w).imag for each in (flow, turn, phase))
            if frequency > 0 and max(abs(winding), abs(charge)) > 0.5:
                speed, rate = (0, frequency / charge) if abs(charge) > 0.5 else (frequency / abs(winding), 0)
                direction = max(w.real @ modes, w.imag @ modes, key=norm)
                group = self.along(direction / norm(direction), self._axis * bool(speed)).group
                rates = {"angular_speed": float(speed), "phase_rate": float(rate)}
                found.append(Line(direction, group, True, rates, round(winding)))
        return sorted(found, key=lambda line: (abs(line.winding), line.winding))

    def along(self, v: Array, spin: Array | None = None) -> Line:
        """With the most symmetries that fix v and this angular velocity."""
        if self._own.name == UNIFORM and self._balance.plain.is_isotropic and self._balance.is_uniform(v):
            return Line(v, EVERY_ELEMENT)
        best, is_even = Group(np.zeros((0, 3, 3)), 1), False
        for elements, is_finite in self._groups():
            elements = self._allowed(elements)
            if spin is not None:
                turned = np.linalg.det(elements)[:, None] * (elements @ spin)
                elements = elements[np.linalg.norm(turned - spin, axis=1) < _BLURRED]
            signs = overlaps(self._harmonics, elements, v[None])[:, 0, 0] - v @ v + 1
            keeps, is_even = signs > 1 - _BLURRED**2, is_even or signs.min() < _BLURRED**2 - 1
            if is_finite and keeps.sum() > best.order:
                best = Group.of(elements[keeps])
            if not is_finite and keeps[0] and not np.allclose(elements[0], np.eye(3)):
                best = Group(elements[keeps], 4 * len(self._harmonics.power(v)) + 1000)
        return Line(v, best, is_even)

    def _groups(self) -> Iterator[tuple[Array, bool]]:
        """The largest subgroups that may fix x, in the usual orientation, and whether each is finite."""
        for elements, is_finite in self._candidates():
            yield closure(elements) if is_finite else elements, is_finite

    def _candidates(self) -> Iterator[tuple[Array, bool]]:
        """Sets of elements, among which to try pairs, and whether each generates a finite group.

        A declared symmetry hides some orientations, so there each set has each of its axes along z in turn.
        """
        if self._is_finite:
            yield self._own.elements, True
            return
        flip = _turn([1, 0, 0], np.pi)
        sets = [[_turn([0, 0, 1], _GOLDEN_ANGLE), _turn([0, 0, 1], np.pi), flip]]
        if self._own.name == UNIFORM:
            edge = [np.sin(np.arctan(2) / 2), 0, np.cos(np.arctan(2) / 2)]
            sets.append([_turn([0, 0, 1], 2 * np.pi / 5), _turn(edge, np.pi)])
            sets.append([_turn([0, 0, 1], np.pi / 2), _turn([1, 1, 1], 2 * np.pi / 3), flip])
        for m in range(self._top, 0, -1):
            half = _turn([0, 0, 1], np.pi / m)
            sets.append([half, half @ half, flip, half @ flip])
        harmonics = self._harmonics
        is_declared = harmonics.orders.any() and len(harmonics.degrees) < (harmonics.degrees.max() + 1) ** 2
        for each in sets:
            axes = Rotation.from_matrix([*each, each[0] @ each[1]]).as_rotvec()
            others = (
                axes[np.hypot(*axes.T[:2]) > _BLURRED] if is_declared and self._own.name == UNIFORM else []
            )
            for tilt in (
                self._tilt,
                *(Rotation.align_vectors([[0, 0, 1]], [axis])[0].as_matrix() for axis in others),
            ):
                proper = tilt @ np.array([*each, np.eye(3)]) @ tilt.T
                yield np.concatenate([proper, -proper]), each is not sets[0]

    @property
    def _is_finite(self) -> bool:
        return self._own.name != UNIFORM and self._own.axis is None

    def _allowed(self, elements: Array) -> Array:
        """Those that are symmetries of the equations and of the state."""
        elements = elements[self._balance.plain.allows(elements)]
        if self._own.name == UNIFORM:
            return elements
        return elements[fixes(self._harmonics, elements, self._x, 3 * self._balance.blur(self._x))]

    def _with_its_phases(self, v: Array) -> Array:
        _, sizes, rows = np.linalg.svd([v, *(g.matrix @ v for g in self._phases)], full_matrices=False)
        return rows[sizes > _BLURRED]

    def _is_new(self, v: Array, found: list[Array]) -> bool:
        return all(norm(self._with_its_phases(v) @ other) < 1 - _BLURRED**2 for other in found)

    def _kind_of(self, v: Array, earlier: list[Line]) -> tuple:
        """Lines are of one kind if a symmetry of the state takes one into the other."""
        if not self._is_finite:
            own = isotropy(self._harmonics, v, _BLURRED / 3)
            return own.name, own.order, *self._harmonics.power(v).round(2)
        elements = self._allowed(self._own.elements)
        for number, line in enumerate(earlier):
            pairs = overlaps(self._harmonics, elements, np.array([v, line.direction]))
            if np.abs(pairs[:, 0, 1]).max() > 1 - _BLURRED**2:
                return (number,)
        return (len(earlier),)


def _turn(axis: list[float], angle: float) -> Array:
    return Rotation.from_rotvec(angle * np.array(axis) / norm(np.array(axis))).as_matrix()
