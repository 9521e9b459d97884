"""Narrow features of N in the state, which a step may sweep over without landing on them.

With u′ = 1/(1 + 100 exp(−((u − 273)/0.1)²)), N is 1 at both ends of a step from 270 to 276, and no estimate
of the error sees anything. But a step can only pass a value that no node holds if the least or the greatest
value of a function's argument passes it. Those extremes come with each state, so they are interpolated
through the step, and each function is enclosed along the two paths as `features.py` does over the sphere.

The paths are cubics through the last four states. The quadratic's distance from the cubic stands for their
error, and the paths that lie that far off on either side are searched too.
"""

from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.features import curved_parts, slack
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.intervals import JUMPS, enclosures_of, values_of
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.stepping.ode import Ode

HISTORY = 3
"""The states before a step's end that its paths go through."""
_ERRORS = np.array([0.0, 2.0, -2.0])
"""Multiples of the cubic term that are added to it, for the paths on either side."""


class Sweeps:
    """`extremes` is always an array [state, argument, least or greatest], with the states' `times`."""

    def __init__(self, ode: Ode) -> None:
        functions, self._arguments = ode.functions, list(ode.functions.arguments)
        numbers = {tree.symbol(name): tree.number(x) for name, x in ode.symbol.setting.constants.items()}
        roots = [tree.substitute(node, numbers) for node in functions.calls]
        self._watched = curved_parts(roots, frozenset(node.head for node in self._arguments))
        self._nodes = list(tree.walk(self._watched))
        self._is_reciprocal = np.array([node.calls("/") for node in self._watched])
        self._is_jump = np.array([node.calls(*JUMPS) for node in self._watched])

    def __bool__(self) -> bool:
        """Whether there is anything to watch."""
        return bool(self._watched)

    @property
    def has_switches(self) -> bool:
        return bool(self._is_jump.any())

    @np.errstate(all="ignore")
    def has_jump(self, extremes: Array) -> bool:
        """Whether a function such as `sign` has jumped at an extreme between any two of these states."""
        values = self._values(extremes.swapaxes(0, 1))[self._is_jump]
        return bool((np.abs(np.diff(values, axis=1)) > 1 / 2).any())

    def has_jump_within(self, *extremes: Array) -> bool:
        """Whether such a function jumps anywhere in the ranges that its argument has in these states."""
        ends = np.concatenate([each.T for each in extremes])
        return self.has_jump(ends[:, :, None].repeat(2, 2))

    @np.errstate(all="ignore")
    def has_pole(self, *extremes: Array) -> bool:
        """Whether a denominator has changed its sign at an extreme between two states."""
        if not self._is_reciprocal.any():
            return False
        values = self._values(np.stack(extremes, axis=1))[self._is_reciprocal]
        return bool((np.sign(values[:, 0]) * np.sign(values[:, 1]) < 0).any())

    @np.errstate(all="ignore")
    def hidden_time(self, times: Array, extremes: Array, steps: int = 1) -> float | None:
        """A time within one of the last so many steps at which a function is far from all its samples."""
        window = np.arange(len(times) - steps, len(times))[:, None] - np.arange(HISTORY + 1)
        window = np.maximum(window, 0)
        seen = self._values(extremes.swapaxes(0, 1))[:, window]
        low, high = np.fmin.reduce(seen, axis=(2, 3)), np.fmax.reduce(seen, axis=(2, 3))
        low, high = low - (margin := slack(low, high)), high + margin
        cubics = _cubics(times[window], extremes[window])
        paths = np.arange(cubics.shape[2])
        step_of, starts, width = paths // (len(paths) // steps), np.zeros(len(paths)), 1.0
        for pieces in policy.PIECES_OF_A_STEP:
            width /= pieces
            edges = starts[:, None] + width * np.arange(pieces + 1)
            a, b, c, d = cubics[:, :, paths, None]
            along = a + edges * (b + edges * (c + edges * d))
            bands = low[:, step_of[paths], None], high[:, step_of[paths], None]
            if width < 1 and (beyond := _excess([self._values(along)] * 2, bands)).max() > 0:
                path, edge = np.unravel_index(beyond.argmax(), beyond.shape)
                end, start = times[window[step_of[paths[path]], :2]]
                return float(start + edges[path, edge] * (end - start))
            bulge = (np.abs(c) + 3 * np.abs(d)) * width**2 / 4
            left, right = along[..., :-1], along[..., 1:]
            boxes = zip(np.minimum(left, right) - bulge, np.maximum(left, right) + bulge, strict=True)
            found = enclosures_of(self._nodes, dict(zip(self._arguments, boxes, strict=True)))
            excess = _excess(list(np.array([found[node] for node in self._watched]).swapaxes(0, 1)), bands)
            if not (count := np.count_nonzero(excess)):
                break
            doubtful = np.argsort(-excess, axis=None, kind="stable")[
                : min(count, policy.MOST_PIECES_SEARCHED)
            ]
            kept, piece = np.unravel_index(doubtful, excess.shape)
            paths, starts = paths[kept], edges[kept, piece]
        return None

    def _values(self, arguments: Array) -> Array:
        found: dict[Node, Any] = values_of(self._nodes, dict(zip(self._arguments, arguments, strict=True)))
        return np.array([found[node] for node in self._watched])


def _excess(bounds: list[Array], band: tuple[Array, Array]) -> Array:
    """How far any function, on the first axis, goes beyond its band, in widths of that band."""
    (least, greatest), (low, high) = bounds, band
    return np.fmax.reduce(np.fmax(low - least, greatest - high) / (high - low), axis=0, initial=0.0)


def _cubics(times: Array, extremes: Array) -> Array:
    """The coefficients [power, argument, path] in the share s of the step, by Newton's divided differences.

    The second axis of both arrays runs back from the step's end. A state that is missing is a repeated one.
    """
    h = times[:, :1] - times[:, 1:2]
    _, _, p, q = ((times - times[:, 1:2]) / h).T[..., None, None]
    new, old, older, oldest = extremes.swapaxes(0, 1)
    slope, earlier_slope = new - old, (older - old) / p
    second = np.where(p < 0, (slope - earlier_slope) / (1 - p), 0)
    earlier_second = (earlier_slope - (oldest - older) / (q - p)) / -q
    third = np.where(q < p, (second - earlier_second) / (1 - q), 0)
    third = third * (1 + _ERRORS[:, None, None, None])
    # The path is old + s slope + s (s − 1) (second + (s − p) third).
    curvature = second - p * third
    powers = np.array(np.broadcast_arrays(old, slope - curvature, curvature - third, third))
    return powers.transpose(0, 3, 2, 1, 4).reshape(4, extremes.shape[2], -1)
