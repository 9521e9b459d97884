"""Pseudo-arclength continuation (Keller 1977) of F(x, p) = 0, while p stays between two ends.

Lengths are relative: x counts against the largest state so far, and p against the distance between the ends.
"""

import contextlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.solvers.eigenvalues import Spectrum, rightmost
from nonlocal_sphere.solvers.jacobian import Family, Jacobian, Undefined, norm
from nonlocal_sphere.solvers.newton import is_solved

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.01 / np.sqrt(2), 0.05, 1e-8
SLACK = 1e-3
"""Along the way only the signs of the real parts matter."""
_STRETCH = 1.5
"""A step that ends with an eigenvalue on the axis is taken again, longer, to see whether it crosses."""
_TURN = 0.15
"""The angle between tangents that a step aims at. Twice as much is refused."""


class Point(NamedTuple):
    z: Array
    """x, and then p."""
    tangent: Array
    spectrum: Spectrum


class Stuck(Exception):
    """No step is short enough."""


@dataclass
class Path:
    family: Family
    start: float
    end: float
    size: float
    """Of the largest state so far."""

    def units(self, z: Array) -> Array:
        return np.append(np.full(len(z) - 1, self.size), abs(self.end - self.start))

    def length(self, change: Array) -> float:
        return norm(change / self.units(change))

    def share(self, z: Array) -> float:
        """0 at the start and 1 at the end."""
        return float((z[-1] - self.start) / (self.end - self.start))

    def jacobian(self, z: Array) -> Jacobian:
        return self.family.jacobian(z[:-1], z[-1])

    def onward(self, z: Array) -> Array:
        """The direction in which only p changes, towards the end."""
        return np.append(0 * z[:-1], self.end - self.start)

    def point(self, z: Array, heading: Array, near: Spectrum | None = None) -> Point:
        return Point(z, self.tangent(z, heading), rightmost(self.jacobian(z), SLACK, near=near))

    def tangent(self, z: Array, heading: Array) -> Array:
        """Of length 1, on the side of the heading."""
        slope = self._slope(z, self.family.rate(z[:-1], z[-1]))
        tangent = self._solve(self.jacobian(z), slope, heading, np.append(0 * slope, 1), 1e-8)
        if not 0 < (length := self.length(tangent)) < np.inf:
            raise Undefined
        return tangent / length

    def corrected(self, z: Array, normal: Array) -> Array:
        """The solution in the plane through z, by Newton's method, which must contract at once."""
        size, error, step = norm(z[:-1]), np.inf, np.inf
        for _ in range(25):
            rate, jacobian = self.family.rate(z[:-1], z[-1]), self.jacobian(z)
            earlier, error = error, jacobian.backward_error(rate)
            if is_solved(
                jacobian, rate, earlier, step * self.size, max(size, norm(z[:-1]), 1e-3 * self.size)
            ):
                return z
            if step > 1e-4:
                slope = self._slope(z, rate)
            change = self._solve(jacobian, slope, normal, np.append(-rate, 0), 1e-4)
            change[-1] *= normal[:-1].any()
            last, step, z = step, self.length(change), z + change
            if not step < max(min(0.8 * last, 1), 1e-9):
                break
        raise Undefined

    def advance(self, last: Point, step: float) -> tuple[Point, float]:
        """The next point, which lies on an end rather than beyond it, and the step to try after that."""
        tangent = last.tangent / self.length(last.tangent)
        may_stretch = True
        while step >= SHORTEST_STEP:
            with contextlib.suppress(Undefined):
                z = predicted = last.z + step * tangent
                if self._is_inside(z):
                    z = self.corrected(z, tangent)
                if not self._is_inside(z):
                    bound = self.end if self.share(z) > 0.5 else self.start
                    predicted = last.z + (bound - last.z[-1]) / (z[-1] - last.z[-1]) * (z - last.z)
                    predicted[-1] = bound
                    z = self.corrected(predicted, self.onward(z))
                taken = self.length(predicted - last.z)
                if taken and self.length(z - predicted) <= 2 * _TURN * taken:
                    ahead = self.tangent(z, tangent)
                    if (turn := self.length(ahead - tangent)) <= 2 * _TURN or self.is_last(z):
                        point = Point(z, ahead, rightmost(self.jacobian(z), SLACK))
                        if (
                            point.spectrum.resting > last.spectrum.resting
                            and may_stretch
                            and not self.is_last(z)
                        ):
                            step, may_stretch = _STRETCH * step, False
                            continue
                        longest = min(step * _TURN / max(turn, _TURN / 2), LONGEST_STEP)
                        return point, min(longest, max(_to_the_axis(last, point) * taken, LONGEST_STEP / 8))
            step /= 2
        raise Stuck

    def depart(self, z: Array, choices: list[list[Array]]) -> Point:
        """From a singular point, where no tangent is known, by the first of these choices that works.

        The point returned is outside the interval if all the headings of that choice lead there.
        """
        for headings in choices:
            if found := [each for heading in headings if (each := self.near(z, heading)) is not None]:
                chosen = next((each for each in found if self.share(each) > 0), found[0])
                return self.point(chosen, chosen - z)
        raise Stuck

    def foresee(self, z: Array, tangent: Array) -> None:
        """Enlarge the size of a state that is set to grow, as it would from a pitchfork."""
        growth = norm(tangent[:-1]) * abs(self.end - self.start) / max(abs(tangent[-1]), 1e-300)
        self.size = float(np.clip(np.sqrt(2 * growth * norm(z[:-1])), self.size, 1e3 * self.size))

    def near(self, z: Array, heading: Array) -> Array | None:
        """A solution that way, whose p has moved a little. The size of such states is not yet known."""
        trial = replace(self)
        for _ in range(32):
            moved = np.inf
            with contextlib.suppress(Undefined):
                step = FIRST_STEP * (1 if heading[:-1].any() else trial.size / self.size)
                found = trial.corrected(z + step * heading / trial.length(heading), heading)
                if trial.length(found - z) < 100 * FIRST_STEP:
                    moved = abs(self.share(found) - self.share(z))
            if 1e-4 < moved < 2e-3:
                return found
            trial.size *= 3 if moved <= 1e-4 else 1 / 4
        return None

    def is_last(self, z: Array) -> bool:
        return z[-1] in (self.start, self.end)

    def _is_inside(self, z: Array) -> bool:
        return 0 < self.share(z) < 1 - 1e-6

    def _slope(self, z: Array, rate: Array) -> Array:
        """∂F/∂p, by a difference towards the middle of the interval."""
        p, span = z[-1], abs(self.end - self.start)
        h = min(1e-7 * max(abs(p), span / 10), span / 4)
        other = p + np.copysign(h, (self.start + self.end) / 2 - p)
        return (self.family.rate(z[:-1], other) - rate) / (other - p)

    def _solve(self, jacobian: Jacobian, slope: Array, normal: Array, b: Array, tolerance: float) -> Array:
        """With the matrix [J, slope; normal]."""
        units = self.units(normal)
        border = slope * units[-1] / self.size, normal / units / self.length(normal)
        return jacobian.solver(border=border)(b / self.size, tolerance) * units


def _to_the_axis(last: Point, point: Point) -> float:
    """In how many such steps an eigenvalue will just have crossed. A longer one might see it back again."""
    count = min(len(last.spectrum.values), len(point.spectrum.values))
    before, now = (each.spectrum.values[:count].real for each in (last, point))
    nears = (
        (before * now > 0) & (np.abs(now) < np.abs(before)) & (np.abs(now) > point.spectrum.doubts[:count])
    )
    return 1.3 * float((now[nears] / (before - now)[nears]).min(initial=np.inf))
