"""How fine the sources and coefficients of the equations are.

The solution's spectrum cannot tell: diffusion damps it, and a coarse grid may miss a narrow source
altogether. So each is sampled on a fine grid of its own, and searched for what even that would miss.
"""

import contextlib
import math
from collections.abc import Collection, Iterator, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.equations.terms import COMPONENTS, DIVERGENCES
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import COORDINATES
from nonlocal_sphere.expressions.tree import ONE, Node
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.base import Problem
from nonlocal_sphere.problems.narrow import Narrow
from nonlocal_sphere.transform.choices import transform_class
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, norm, power, resize

FINEST = 511
_POLYNOMIALS = 15
"""Up to this degree they are not worth the fine grid."""
_MOST_SAMPLED = 8
_OUTLINE = 32
_TIMES = (0.0, 0.0137, 0.382, 0.854)
"""As shares of the run."""


class Detail(NamedTuple):
    """A source or coefficient."""

    node: Node
    time: float
    """At which it was sampled."""
    losses: Array
    """The share of the norm of its varying part that each degree from 0 on cannot hold. The last is 0."""
    outline: Array
    """Its lowest coefficients."""
    size: float
    """The norm of its varying part."""

    @property
    def text(self) -> str:
        return tree.show(self.node, 60)[:63]

    def loss(self, degree: int) -> float:
        """The share that this degree cannot hold, also past the degree at which it was sampled."""
        return float(self.losses[min(degree, len(self.losses) - 1)])

    def unseen(self, narrow: Narrow, degree: int) -> float:
        """The share of the varying part that lies in features which this degree may miss altogether."""
        return missed / math.hypot(self.size, missed) if (missed := narrow.unseen(degree)) else 0.0

    def degree(self, share: float) -> int:
        """The lowest that loses no more. FINEST + 1 stands for any higher one."""
        return int(np.argmax(self.losses <= share))


class NeededDegree(NamedTuple):
    degree: int
    text: str
    """The source or coefficient that needs it."""


def placed_parts(system: System) -> tuple[list[Node], list[Node]]:
    """The additive parts of N that depend on position and on no field, and the exponentials of both."""
    fields = {symbol.head for symbol in system.symbols}
    sources = list(dict.fromkeys(_details(system.explicit, fields, {*COORDINATES, *system.maps})))
    exponentials = (node for node in tree.walk(system.explicit) if node.calls("exp"))
    return sources, [node for node in exponentials if node.symbols & fields and node.symbols & {*COORDINATES}]


def sampled_details(problem: Problem, system: System, finest: int = FINEST) -> list[Detail]:
    """Each source and coefficient, at several times if it moves."""
    position, nodes = {*COORDINATES, *system.maps}, placed_parts(system)[0]
    if len(nodes) > _MOST_SAMPLED:
        nodes[_MOST_SAMPLED - 1 :] = [tree.total(nodes[_MOST_SAMPLED - 1 :])]
    transform_for = cache(lambda degree: transform_class("gauss")(degree, threads=problem.team))
    has_vectors = any(node.operators & (COMPONENTS | DIVERGENCES) for node in system.explicit)
    details = []
    for node in nodes:
        is_simple = polynomial_degree(node, position) < _POLYNOMIALS
        transform = transform_for(_POLYNOMIALS if is_simple else finest)
        times = [share * (problem.spec.end or 0) for share in _TIMES] if "t" in node.symbols else [0.0]
        flashes = problem.narrow(node).times
        for time in times + flashes[len(flashes) // 2 :][:1]:
            with contextlib.suppress(InputError):  # It need be finite only where it is used.
                values = problem.values(node, transform.grid, time)
                values = values / (scale := np.abs(values).max() or 1)
                powers = power(coefficients := transform.analyze(values))
                losses, outline = _losses(powers), scale * resize(coefficients, _OUTLINE)
                if has_vectors:  # A component of a smooth vector is smooth once times sin θ.
                    scalar = values * np.sin(transform.grid.theta)[:, None]
                    losses = np.minimum(losses, _losses(power(transform.analyze(scalar))))
                details.append(Detail(node, time, losses, outline, scale * np.sqrt(powers[1:].sum())))
    return details


def source_notices(problem: Problem, system: System, details: list[Detail], degree: int) -> Iterator[Notice]:
    """Of the source or coefficient that this degree holds worst.

    No degree holds a coastline. If the grid sees its outline, a moderate loss is left to the tail.
    """
    finest, least = FINEST, policy.SOURCE_LOSS
    if problem.spec.is_nodal:
        yield from _between_the_nodes(problem, details, degree)
        return
    if degree > FINEST // 2 and any(detail.loss(FINEST) > least for detail in details):
        details = sampled_details(problem, system, finest := min(2 * degree + 1, 4 * FINEST + 3))
    losses, needed = [], 0
    for detail in details:
        loss, narrow = detail.loss(degree), problem.narrow(detail.node)
        if least < loss < policy.GROSS_SOURCE_LOSS:
            # Data is averaged over the grid's cells, so it is blurred, but nothing in it is missed.
            is_data = not detail.node.symbols.isdisjoint(system.maps)
            with contextlib.suppress(InputError):
                loss *= _misread_share(problem, detail, degree) > (policy.SOURCE_SEEN if is_data else least)
        unseen = detail.unseen(narrow, max(degree, finest))
        losses.append(max(loss, unseen))
        needed = max(needed, detail.degree(policy.LARGE_TAIL), (finest + 1) * (unseen > least))
    if max(losses, default=0) > least:
        found = {"source": details[np.argmax(losses)].text, "lost": max(losses)}
        yield Notice(
            "source_unresolved", degree=degree, advised_degree=needed if needed <= finest else None, **found
        )


def _between_the_nodes(problem: Problem, details: list[Detail], degree: int) -> Iterator[Notice]:
    """Values at points may jump, so only what the nodes miss altogether is lost."""
    for detail in details:
        narrow = problem.narrow(detail.node)
        if (lost := detail.unseen(narrow, len(problem.grid(degree).theta) - 1)) > policy.SOURCE_LOSS:
            found = {"key": f"equations: {detail.text}", "degree": degree, "lost": lost}
            yield Notice("data_between_the_nodes", advised_degree=narrow.degree(MAX_DEGREE), **found)


def _misread_share(problem: Problem, detail: Detail, degree: int) -> float:
    """How far off the solver's grid is in the low degrees, which diffusion does not forgive."""
    transform = transform_class(problem.spec.transform)(
        degree, dealias=problem.spec.dealias, threads=problem.team
    )
    seen = transform.analyze(problem.values(detail.node, transform.grid, detail.time))
    low = min(degree // 4, _OUTLINE)
    return norm(resize(seen, low) - resize(detail.outline, low)) / detail.size


def _losses(powers: Array) -> Array:
    """The top of the spectrum is aliased, so as much again is taken to lie beyond it."""
    beyond = np.append(np.cumsum(powers[:0:-1])[::-1], 0) + powers[-(len(powers) // 16) :].sum()
    beyond[beyond <= 1e-26 * powers.sum()] = 0
    return np.append(np.sqrt(beyond / (beyond[0] or 1)), 0)


def _details(roots: Sequence[Node], fields: Collection[str], position: Collection[str]) -> Iterator[Node]:
    """The factors of a product are taken together, since sin θ cos φ is smooth and cos φ is not."""
    waiting, seen = list(roots)[::-1], set()
    while waiting:
        if (node := waiting.pop()) in seen or node.symbols.isdisjoint(position):
            continue
        seen.add(node)
        placed = [(f, how) for f, how in _factors(node) if not f.symbols.isdisjoint(position)]
        free = [(f, how) for f, how in placed if not f.operators and f.symbols.isdisjoint(fields)]
        if len(free) == 1 and free[0][1] == "*" and free[0][0].calls("+", "-"):
            free = []
        waiting += [a for f, how in placed if (f, how) not in free for a in f.arguments][::-1]
        if free:
            yield reduce(lambda a, b: (tree.multiply if b[1] == "*" else tree.divide)(a, b[0]), free, ONE)


def _factors(root: Node) -> Iterator[tuple[Node, str]]:
    """Each with "*" or "/". A product that repeats its parts beyond all reason is left whole."""
    waiting = [(root, "*")]
    for _ in range(1000):
        if not waiting:
            return
        node, how = waiting.pop()
        if node.calls("*", "/", "neg"):
            last = "*/"[(how == "/") != node.calls("/")]
            waiting += [(node.arguments[-1], last), *((a, how) for a in node.arguments[:-1])]
        else:
            yield node, how
    yield from waiting


def polynomial_degree(root: Node, position: Collection[str]) -> float:
    def visit(node: Node, *degrees: float) -> float:
        if node.symbols.isdisjoint(position):
            return 0
        if node.calls("+", "-", "neg") or (node.calls("/") and not degrees[1]):
            return max(degrees)
        return sum(degrees) if node.calls("*") else 1 if node.head in ("x", "y", "z") else np.inf

    return tree.fold(root, visit)
