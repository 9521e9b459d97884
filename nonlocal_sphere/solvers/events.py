"""Folds, branch points and Hopf points between two points of a branch.

If k modes grow on one side and more on the other, the real part of the (k+1)th eigenvalue changes sign,
however many cross together. Its zero is sought on the cubic through two solutions close on either side,
and so nothing is solved at the event itself, where Newton's method could change branches.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.solvers.continuation import SLACK, Path, Point
from nonlocal_sphere.solvers.eigenvalues import FEWEST, Spectrum, rightmost
from nonlocal_sphere.solvers.jacobian import Map, Undefined

_MARGIN = 1 / 32
"""How far the two solutions are from the event, in steps."""
_LEAST_MARGIN, _ROUGH = 1e-6, 1e-9
"""They are taken closer while the cubic between them misses the branch, as in a very wide interval."""
_CRITICAL = 1e-6
_AT_THE_TURN = 0.02
_FLAT = 4
"""The cubic is trusted for so many of its own lengths beyond its ends."""


class Event(NamedTuple):
    kind: str
    z: Array
    spectrum: Spectrum
    critical: list[int]
    """The eigenvalues that are on the axis: the real ones, or at a Hopf point the complex."""
    unstable: int
    """How many modes grow, without any that are on the axis."""
    arc: "Arc"
    share: float
    """Where it lies on that."""
    is_meeting: bool = False
    """Whether the branch has run into one of more symmetry."""

    @property
    def frequency(self) -> float:
        return float(np.abs(self.spectrum.values[self.critical].imag).max()) * (self.kind == "hopf")


def on_the_axis(spectrum: Spectrum, share: float = _CRITICAL) -> list[int]:
    """The eigenvalues whose real parts are within this share of their paces."""
    return np.flatnonzero(
        np.abs(spectrum.values.real) <= np.maximum(share * spectrum.paces, spectrum.doubts)
    ).tolist()


def real_ones(spectrum: Spectrum, indices: list[int]) -> list[int]:
    return [index for index in indices if abs(spectrum.values[index].imag) <= spectrum.doubts[index]]


def events_between(path: Path, a: Point, b: Point) -> Iterator[Event]:
    """In order along the branch."""
    return _events(path, a, b, None, may_emerge=bool(a.spectrum.resting or b.spectrum.resting))


def _events(path: Path, a: Point, b: Point, margin: float | None, may_emerge: bool) -> Iterator[Event]:
    """If every eigenvalue had a clear sign at both ends of the whole step, each change is a crossing."""
    if not (a.spectrum.is_sure and b.spectrum.is_sure):
        return
    if a.spectrum.unstable == b.spectrum.unstable and a.tangent[-1] * b.tangent[-1] >= 0:
        return
    arc = Arc(path, a, b)
    margin = margin or _MARGIN * arc.length
    if arc.length > 5 * margin:
        middle, width = arc.zero(arc.indices[:1], margin / arc.length / 8), margin / arc.length
        points = [a]
        for s in (middle - width, middle + width):
            with contextlib.suppress(Undefined):
                if width / 2 < s < 1 - width / 2:
                    z = path.corrected(arc.at(s), b.z - a.z)
                    points.append(path.point(z, b.z - a.z, arc.near))
        if points[1:]:
            for pair in zip(points, [*points[1:], b], strict=True):
                yield from _events(path, *pair, margin, may_emerge)
            return
    elif margin > _LEAST_MARGIN and arc.is_rough():
        yield from _events(path, a, b, margin / 8, may_emerge)
        return
    yield from arc.events(may_emerge)


class Arc:
    """Hermite's cubic from a at s = 0 to b at s = 1."""

    def __init__(self, path: Path, a: Point, b: Point) -> None:
        self._path, self._a, self._b, self.length = path, a, b, path.length(b.z - a.z)
        ends = [point.tangent * self.length / path.length(point.tangent) for point in (a, b)]
        chord = b.z - a.z
        self._powers = np.array([a.z, ends[0], 3 * chord - 2 * ends[0] - ends[1], sum(ends) - 2 * chord])
        fewer, self.near = sorted((a.spectrum, b.spectrum), key=lambda spectrum: spectrum.unstable)
        self.indices = list(range(fewer.unstable, self.near.unstable))
        self._spectrum: Callable[[float], Spectrum] = cache(self._solve)

    def at(self, s: float) -> Array:
        return s ** np.arange(4) @ self._powers

    @property
    def turns_back(self) -> bool:
        return bool(self._a.tangent[-1] * self._b.tangent[-1] < 0)

    def tangent(self, s: float) -> Array:
        return np.arange(1, 4) * s ** np.arange(3) @ self._powers[1:]

    def shift_in(self, finer: Path, lift: Map, event: Event) -> float:
        """How far the event's parameter moves in a finer problem, to first order. `lift` takes z there.

        The finer state is found at an end of the arc, where Newton's method is safe. The change in the
        critical eigenvalue there moves its zero along the arc.
        """
        is_last = self.near is self._b.spectrum if self.indices else event.share < 0.5
        end, index = self._b if is_last else self._a, event.unstable
        z = finer.corrected(lift(end.z), lift(self._b.z - self._a.z))
        if not self.indices:  # Where two branches meet, the parameter turns back and nothing crosses.
            return abs(z[-1] - end.z[-1])
        own, fewest = self._solve(float(is_last), 0), max(FEWEST, self.near.unstable + 1)
        near = own._replace(mode=lambda k: lift(np.append(own.mode(k), 0))[:-1])
        theirs = rightmost(finer.jacobian(z), 0, fewest, near).values[: index + 1][-1]
        change = (theirs - own.values[index]).real
        moved = event.share - change / own.values[index].real * (is_last - event.share)
        bend = self._powers[2, -1] + 3 * self._powers[3, -1] * event.share
        along = (
            abs(self.tangent(event.share)[-1] * (moved - event.share))
            + abs(bend) * (moved - event.share) ** 2
        )
        return abs(z[-1] - end.z[-1]) + along

    def is_rough(self) -> bool:
        z = self.at(0.5)
        with contextlib.suppress(Undefined):
            error = self._path.jacobian(z).backward_error(self._path.family.rate(z[:-1], z[-1]))
            return error > _ROUGH * self._path.size
        return False

    def zero(self, index: list[int], tolerance: float) -> float:
        """Where this eigenvalue crosses, or without one where p turns back."""
        if not index:
            return brentq(np.polynomial.Polynomial(self._powers[:, -1]).deriv(), 0, 1)

        def real_part(s: float) -> float:
            return self._spectrum(s).values[: index[0] + 1][-1].real

        ends, doubt = (real_part(0), real_part(1)), self.near.doubts[index[0]]
        if ends[0] * ends[1] < 0:
            return brentq(real_part, 0, 1, xtol=tolerance, disp=False)
        # It may cross so flatly that its zero lies before the arc, or rest on the axis before it leaves it.
        low = float(abs(ends[1]) < abs(ends[0]))
        if self.length < _MARGIN / 4 and real_part(before := low + _FLAT * (2 * low - 1)) < -doubt:
            return brentq(real_part, before, low, xtol=tolerance, disp=False)
        if (ends[0] - doubt) * (ends[1] - doubt) > 0:
            return low
        return brentq(lambda s: real_part(s) - doubt, 0, 1, xtol=tolerance, disp=False)

    def vagueness(self, event: Event) -> float:
        """How far the parameter goes while the critical eigenvalue is within its doubt of 0."""
        if not self.indices:
            return 0.0
        index = event.unstable
        first, last = (self._spectrum(s).values[: index + 1][-1].real for s in (0, 1))
        width = min(
            self.near.doubts[min(index, len(self.near.doubts) - 1)] / max(abs(last - first), 1e-300), _FLAT
        )
        return max(abs(self.at(event.share + s)[-1] - event.z[-1]) for s in (width, -width))

    def events(self, may_emerge: bool) -> list[Event]:
        turns_back, waiting = self.turns_back, self.indices
        found: list[tuple[float, Event]] = []
        while waiting or (turns_back and not found):
            s = self.zero(waiting[:1], min(1e-11 / self.length, 1e-4))
            z = self.at(s)
            if waiting and may_emerge and self._only_emerges(waiting[0], s):
                waiting = waiting[1:]
                continue
            spectrum = self._solve(s, 0)
            if waiting and self.near.resting:
                found.append((s, event := self._among_resting_modes(s, spectrum, waiting)))
                waiting = waiting[len(event.critical) :]
                continue
            distances = np.abs(spectrum.values.real)
            index = min(waiting[0], len(distances) - 1) if waiting else int(distances.argmin())
            rate = spectrum.paces[index]
            if not waiting and distances[index] > 100 * _CRITICAL * rate:
                break  # The turn of p was rounding error.
            reach = max(_CRITICAL * rate / 10, 3 * distances[index])
            reaches = np.maximum(np.minimum(_CRITICAL * spectrum.paces / 10, reach), 3 * distances[index])
            splitting = self._path.jacobian(z).splitting * spectrum.paces * bool(waiting)
            critical = np.flatnonzero(distances <= np.maximum(reaches, splitting)).tolist()
            turning = [
                i for i in critical if abs(spectrum.values[i].imag) > max(100 * reach, spectrum.doubts[i])
            ]
            # Where p turns back and no eigenvalue crosses, the branch has met one of more symmetry.
            is_at_the_turn = turns_back and abs(s - self.zero([], 0)) < _AT_THE_TURN
            is_fold = (turns_back and len(self.indices) == 1) or (
                is_at_the_turn and waiting and len(critical) == 1
            )
            real = "fold" if is_fold else "branch"
            for kind, modes in ((real, [i for i in critical if i not in turning]), ("hopf", turning)):
                if {*modes} & {index, *waiting}:
                    is_meeting = kind == "branch" and is_at_the_turn
                    found.append((s, Event(kind, z, spectrum, modes, critical[0], self, s, is_meeting)))
            waiting = [other for other in waiting[1:] if other not in critical]
        return [event for _, event in sorted(found, key=lambda pair: pair[0])]

    def _among_resting_modes(self, s: float, spectrum: Spectrum, waiting: list[int]) -> Event:
        """Others stay on the axis, as undamped waves do. Those that leave it are known by their frequency."""
        leaving, pace = self.near.values[waiting], self.near.paces[waiting[0]]
        first = leaving[0].real + 1j * abs(leaving[0].imag)
        count = int((np.abs(leaving.real + 1j * np.abs(leaving.imag) - first) <= _CRITICAL * pace).sum())
        distances = np.abs(spectrum.values.real + 1j * (np.abs(spectrum.values.imag) - first.imag))
        critical = sorted(np.argsort(distances, kind="stable")[:count].tolist())
        kind = "hopf" if first.imag else "fold" if self.turns_back and len(self.indices) == 1 else "branch"
        return Event(kind, self.at(s), spectrum, critical, waiting[0], self, s)

    def _only_emerges(self, index: int, s: float) -> bool:
        """Whether it was too small to tell, as on leaving a degenerate pitchfork, and has not crossed."""
        end = 0 if self.near is self._b.spectrum else 1
        rests = abs(self._spectrum(end).values[: index + 1][-1].real) <= self.near.doubts[index]
        return rests and abs(s - end) > 0.02 and not self._path.jacobian(self.at(s)).is_conservative

    def _solve(self, s: float, slack: float = SLACK) -> Spectrum:
        fewest = max(FEWEST, self.near.unstable + 1)
        if slack and s in (0, 1) and len((known := (self._b if s else self._a).spectrum).values) >= fewest:
            return known
        return rightmost(self._path.jacobian(self.at(s)), slack, fewest, self.near)
