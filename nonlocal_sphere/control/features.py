"""Narrow features of a formula in position, which may fall between the points of every grid.

Two solutions cannot reveal what both have missed, but an enclosure can. The sphere, and the run's time, are
cut into cells. Each function in the formula is enclosed over each cell and sampled around it, and a cell is
halved while the enclosure reaches well beyond the samples, or while the inner samples stand out from the
outer ones. The latter is a feature, and the spacing at which it last appears is that of a grid which sees it.
The edge of a wide region is no such feature, since the samples on one side of it are all alike.

This is the branch and bound of Moore, Kearfott and Cloud, Introduction to Interval Analysis (2009). The
functions' arguments are enclosed in the mean value form too, f(c) + ∇f(X)·(X − c), whose excess is of second
order in the cell's width.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.intervals import JUMPS, enclosures_of, values_of
from nonlocal_sphere.expressions.parser import COORDINATES, formula
from nonlocal_sphere.expressions.real import RADIUS, derivative
from nonlocal_sphere.expressions.tree import ONE, Node

_AXES = THETA, PHI, TIME = tuple(map(tree.symbol, ("theta", "phi", "t")))
_STENCIL = np.array([-0.75, 0.25, 0.75, 1.75])
"""Where a cell is sampled along each axis, as shares of its width. The outer points see an edge nearby,
and lie clear of a peak that straddles two cells."""
_SPACING = 1.5
"""In widths of the least cell in which a peak stands out: about the peak's own width."""
_FIRST_CELLS = 8, 16, 7
"""Along θ, φ and t. The first samples then lie as the points of a grid of degree 15 do."""


class Feature(NamedTuple):
    """A peak that is no wider than this spacing, in radians, or else a flash that is short in time."""

    spacing: float
    theta: float
    phi: float
    time: float
    area: float
    """That of the cell which holds it."""
    is_in_time: bool

    @property
    def degree(self) -> int:
        """The lowest degree whose grid has this spacing."""
        return math.ceil(math.pi / self.spacing) - 1


class Features(NamedTuple):
    found: list[Feature]
    is_complete: bool
    """Whether the search stayed within its bound on work."""


def is_curved(node: Node) -> bool:
    """Whether it is a function that can make a narrow feature of smooth arguments, as no polynomial can."""
    return node.kind == tree.CALL and node.head not in ("+", "-", "neg", "*", "/")


def curved_parts(nodes: Sequence[Node], variables: frozenset[str]) -> list[Node]:
    """The functions of these variables among the nodes. A quotient stands there as 1/denominator."""
    parts = (tree.divide(ONE, node.arguments[1]) if node.calls("/") else node for node in nodes)
    functions = (part for part in parts if is_curved(part) or part.calls("/"))
    return [part for part in dict.fromkeys(functions) if not part.symbols.isdisjoint(variables)]


def slack(low: Array, high: Array) -> Array:
    """How far a function may go beyond this range of its samples before that counts as a feature."""
    size = np.fmax(np.abs(low), np.abs(high))
    return policy.FEATURE_SHARE * (high - low) + policy.FEATURE_SHARE_OF_SIZE * size + policy.NEGLIGIBLE


def narrow_features(roots: Sequence[Node], constants: Mapping[str, float], end: float) -> Features:
    """Those of lowered trees in position, t and these constants, for times up to the end."""
    watched = curved_parts(list(tree.walk(roots)), frozenset(COORDINATES))
    with np.errstate(all="ignore"):
        searches = [_Search(node, constants, end).run() for node in watched[: policy.MOST_FUNCTIONS_SEARCHED]]
    is_complete = len(searches) == len(watched) and all(search.is_complete for search in searches)
    return Features([feature for search in searches for feature in search.found], is_complete)


class _Search:
    """Cells are arrays [cell, axis] of their corners and widths. An axis that is not used has no width."""

    def __init__(self, function: Node, constants: Mapping[str, float], end: float) -> None:
        self._function = function = tree.substitute(function, _in_angles(constants))
        self._extent = np.array([np.pi, 2 * np.pi, end])
        self._used = np.array([True, "phi" in function.symbols, "t" in function.symbols and end > 0])
        self._nodes = list(tree.walk([function]))
        arguments = {a: None for node in self._nodes if is_curved(node) for a in node.arguments}
        smooth = [a for a in arguments if a.symbols and not any(n.calls(*JUMPS) for n in tree.walk([a]))]
        self._gradients = {a: [derivative(a, {axis: ONE}) for axis in _AXES] for a in smooth}
        self._slopes = list(tree.walk([slope for gradient in self._gradients.values() for slope in gradient]))

    def run(self) -> Features:
        counts = np.where(self._used, _FIRST_CELLS, 1)
        width = self._used * self._extent / counts
        corners = np.array([*itertools.product(*map(range, counts))]) * width
        widths = np.broadcast_to(width, corners.shape)
        found: list[Feature] = []
        is_complete, least, greatest = True, np.inf, -np.inf
        for _ in range(policy.MOST_HALVINGS_OF_CELLS):
            points, values = self._sample(corners, widths)
            low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
            least, greatest = np.fmin.reduce(low, initial=least), np.fmax.reduce(high, initial=greatest)
            margin = slack(least, greatest)
            has_peak = np.full(corners.shape, False)
            for axis, (heights, places) in self._peaks(values).items():
                has_peak[:, _AXES.index(axis)] = heights > margin
                cells = np.flatnonzero(heights > margin)
                found += [
                    _feature(points[c, places[c]], widths[c], axis)
                    for c in cells[:: 1 + len(cells) // policy.MOST_PEAKS_KEPT]
                ]
            bounds, smears = self._enclose(corners, widths)
            excess = np.fmax(low - bounds[0], bounds[1] - high)
            doubtful = np.flatnonzero((excess > margin) | has_peak.any(axis=1))
            if len(doubtful) > policy.MOST_CELLS:
                doubtful = doubtful[np.argsort(-excess[doubtful], kind="stable")]
                left_out, doubtful = doubtful[policy.MOST_CELLS :], doubtful[: policy.MOST_CELLS]
                is_unseen = (bounds[0] < least - margin) | (bounds[1] > greatest + margin)
                is_complete &= not is_unseen[left_out].any()
            if not len(doubtful):
                break
            is_cut = has_peak | ~(smears < smears.max(axis=1, keepdims=True) / 2)
            corners, widths = self._halve(corners[doubtful], widths[doubtful], is_cut[doubtful])
        return Features(found, is_complete)

    def _sample(self, corners: Array, widths: Array) -> tuple[Array, Array]:
        """The points [cell, point, axis] and the values there, with NaN for any that is not finite."""
        shares = np.array([*itertools.product(*(_STENCIL if used else [0] for used in self._used))])
        theta, phi, time = np.moveaxis(corners[:, None] + shares * widths[:, None], -1, 0)
        # Beyond a pole, a sample goes as far as the cell's other outer one, lest it mirror an inner one.
        overshoot = theta - theta.clip(0, np.pi)
        theta = theta.clip(0, np.pi) + overshoot * _STENCIL[-1] / _STENCIL[0]
        phi = (phi + np.pi * (overshoot != 0)) % (2 * np.pi)
        points = np.stack([theta, phi, time.clip(0, self._extent[-1])], axis=-1)
        leaves = dict(zip(_AXES, np.moveaxis(points, -1, 0), strict=True))
        values = values_of(self._nodes, leaves)[self._function]
        return points, np.where(np.isfinite(values), values, np.nan) + np.zeros(points.shape[:2])

    def _peaks(self, values: Array) -> dict[Node, tuple[Array, Array]]:
        """For each axis and cell: by how much an inner sample stands out from both outer ones, and which."""
        axes, peaks = [axis for axis, used in zip(_AXES, self._used, strict=True) if used], {}
        cube = values.reshape(len(values), *[len(_STENCIL)] * len(axes))
        for k, axis in enumerate(axes, 1):
            first, last = (np.take(cube, [end], axis=k) for end in (0, -1))
            heights = np.fmax(cube - np.maximum(first, last), np.minimum(first, last) - cube)
            heights = np.nan_to_num(heights.reshape(values.shape))
            peaks[axis] = heights.max(axis=1), heights.argmax(axis=1)
        return peaks

    def _enclose(self, corners: Array, widths: Array) -> tuple[Array, Array]:
        """The function's bounds [low or high, cell], and how much its arguments may change [cell, axis].

        A cell is halved along the axes with the most change, which is known as the maximal smear rule.
        """
        box = dict(zip(_AXES, zip(corners.T, (corners + widths).T, strict=True), strict=True))
        centres = values_of(self._nodes, dict(zip(_AXES, (corners + widths / 2).T, strict=True)))
        slopes, known, smears = enclosures_of(self._slopes, box), {}, np.zeros(widths.shape)
        for node, gradient in self._gradients.items():
            steepest = np.broadcast_arrays(
                *(np.maximum(*map(np.abs, slopes[slope])) for slope in gradient), corners[:, 0]
            )
            changes = np.transpose(steepest[:-1]) * widths / 2
            known[node] = centres[node] - changes.sum(axis=1), centres[node] + changes.sum(axis=1)
            smears += changes * (node in self._function.arguments)
        bounds = enclosures_of(self._nodes, box, known)[self._function]
        return np.array(np.broadcast_arrays(*bounds, corners[:, 0])[:2]), smears

    def _halve(self, corners: Array, widths: Array, is_cut: Array) -> tuple[Array, Array]:
        for axis in np.flatnonzero(self._used):
            shift, cut = widths * is_cut * (np.arange(len(_AXES)) == axis) / 2, is_cut[:, axis]
            corners = np.concatenate([corners, (corners + shift)[cut]])
            widths = np.concatenate([widths - shift, (widths - shift)[cut]])
            is_cut = np.concatenate([is_cut, is_cut[cut]])
        return corners, widths


def _feature(point: Array, width: Array, axis: Node) -> Feature:
    theta, phi, time = point.tolist()
    along_the_ring = math.sin(min(max(theta, width[0] / 2), math.pi - width[0] / 2)) * (width[1] or 2 * np.pi)
    spacing = _SPACING * (along_the_ring if axis is PHI else width[0])
    return Feature(
        float(spacing), theta, phi, time, float(_SPACING**2 * width[0] * along_the_ring), axis is TIME
    )


def _in_angles(constants: Mapping[str, float]) -> dict[Node, Node]:
    """Each name as a tree in θ and φ, or as a number."""
    radius = tree.number(constants.get(RADIUS, 1.0))
    texts = {"x": "sin(a)*cos(b)", "y": "sin(a)*sin(b)", "z": "cos(a)"}
    nodes = {name: tree.multiply(radius, formula(text, THETA, PHI)) for name, text in texts.items()}
    nodes |= {"lat": formula("90 - a*(180/pi)", THETA), "lon": formula("a*(180/pi)", PHI)}
    numbers = {name: tree.number(value) for name, value in constants.items()}
    return {tree.symbol(name): node for name, node in (numbers | nodes).items()}
