"""The narrow features of a user's formula: which degree sees them, and how much of the formula they hold."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.features import Feature, narrow_features
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import COORDINATES
from nonlocal_sphere.expressions.real import RADIUS, coordinates, evaluate, lower
from nonlocal_sphere.expressions.tree import Node

_NEAR, _FAR = 2, 8
"""The distances, in spacings, over which a feature's height is measured."""
_SHARP = 1 / 3
"""The near height over the far one is 1 for a peak, and 1/4 or less for a kink or a smooth function."""
_MOST_TIMES_SEARCHED, _MOST_LANDMARKS = 3, 256
_TYPICAL_VALUE = tree.number(0.7)
"""It stands in for a field or a map within a function of position."""


class Narrow(NamedTuple):
    """What the search has found in one formula."""

    degrees: Array
    """For each feature, the lowest degree that sees it."""
    norms: Array
    """Roughly, the norm of each."""
    times: list[float]
    """Those at which the formula flashes up somewhere."""
    is_complete: bool

    def degree(self, highest: int) -> int:
        """The degree that sees all features, or as many as it can up to this one."""
        return min(int(self.degrees.max(initial=0)), highest)

    def unseen(self, degree: int) -> float:
        """The norm of the largest feature that this degree may miss altogether."""
        return float(self.norms[self.degrees > degree].max(initial=0))


def search(root: Node, constants: Mapping[str, float], end: float = 0.0) -> Narrow:
    """Each largest part of a tree that has no operator is searched on its own."""
    parts = (node for node in tree.walk([root], lambda node: not node.operators) if not node.operators)
    found: list[tuple[int, float]] = []
    times: set[float] = set()
    is_complete = True
    for part in (part for part in parts if not part.symbols.isdisjoint(COORDINATES)):
        unknown = part.symbols - {*constants, *COORDINATES, "t"}
        part = tree.substitute(part, dict.fromkeys(map(tree.symbol, unknown), _TYPICAL_VALUE))
        features, is_whole = narrow_features(lower(part), constants, end)
        flashes = list(dict.fromkeys(feature.time for feature in features[::-1] if feature.is_in_time))
        for time in flashes[:_MOST_TIMES_SEARCHED]:  # A flash may be shorter than it is narrow.
            still = narrow_features(lower(part), {**constants, "t": time}, 0.0).found
            features += [feature._replace(time=time) for feature in still]
        features = [feature for feature in features if not feature.is_in_time]
        heights = _heights(part, constants, features) if features else np.zeros(0)
        found += [
            (f.degree, height * math.sqrt(f.area))
            for f, height in zip(features, heights, strict=True)
            if height
        ]
        times |= {*flashes, *(f.time for f in features[-1:] if "t" in part.symbols)}
        is_complete &= is_whole
    degrees, norms = np.reshape(found, (-1, 2)).T
    return Narrow(degrees, norms, sorted(times)[:: 1 + len(times) // _MOST_LANDMARKS], is_complete)


@np.errstate(all="ignore")
def _heights(node: Node, constants: Mapping[str, float], features: list[Feature]) -> Array:
    """How far the whole formula stands out at each from most directions around it.

    It is 0 where the formula is smooth, as sin(θ)/θ is at the pole, and on the rim of a wide region, which
    lies on one side. A filament is alike only along its own two directions.
    """
    spacing, theta, phi, time = np.array([feature[:4] for feature in features]).T
    up = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    east, angles = np.array([-np.sin(phi), np.cos(phi), 0 * phi]), np.pi / 4 * np.arange(8)[:, None, None]
    directions = np.cos(angles) * east + np.sin(angles) * np.cross(up, east, axis=0)

    def at(offsets: Array) -> Array:
        x, y, z = np.moveaxis(up + offsets * spacing, -2, 0)
        angles = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)
        return evaluate(node, {**constants, **coordinates(*angles, constants.get(RADIUS, 1.0)), "t": time})

    centre = at(0 * up)
    near, far = (np.sort(np.abs(at(distance * directions) - centre), axis=0)[2] for distance in (_NEAR, _FAR))
    return np.where((near > _SHARP * far) & (near > policy.ONLY_ROUNDING * np.abs(centre)), near, 0)
