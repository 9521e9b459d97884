"""The subgroup of O(3) that leaves a state as it is, and the states that a subgroup leaves as they are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial.transform import Rotation

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.problems.harmonics import Harmonics, about_y, about_z, moved, rotations_in_degree
from nonlocal_sphere.solvers.jacobian import Map

UNIFORM, ZONAL = "O(3)", "O(2)"
_DEGREES_TRIED, _DEGREES_SEARCHED, _HIGHEST_SEARCHED = 32, 4, 64
_STARTS, _MOST_ELEMENTS = 400, 512
_SAME = 1e-2
"""Two elements of a group are further apart than this."""


class Isotropy(NamedTuple):
    name: str
    """By its rotations: O(3), O(2), I, O, T, Dₙ or Cₙ. It is empty if the state is too fine to tell."""
    order: float
    axis: Array | None = None
    """If the state has one."""
    elements: Array = np.eye(3)[None]
    """If there are finitely many."""


class Group(NamedTuple):
    generators: Array
    order: int

    @classmethod
    def of(cls, elements: Array) -> "Group":
        return cls(_generated(elements)[0], len(elements))


EVERY_ELEMENT = Group(np.zeros((0, 3, 3)), 0)
"""O(3) itself, which fixes only the uniform states."""


def closure(elements: Array) -> Array:
    """All their products, or the identity alone if there is no end to those."""
    return _generated(elements)[1]


def _generated(elements: Array) -> tuple[Array, Array]:
    """A few that generate the same group, and that group."""
    generators, reached = np.zeros((0, 3, 3)), np.eye(3)[None]
    for element in elements[:, None]:
        if not _is_among(element, reached)[0]:
            reached = _products(generators := np.concatenate([generators, element]))
            if len(reached) == 1:
                break
    return generators, reached


def _products(generators: Array) -> Array:
    found = new = np.eye(3)[None]
    while len(new):
        products = distinct((new[:, None] @ generators).reshape(-1, 3, 3))
        found = np.concatenate([found, new := products[~_is_among(products, found)]])
        if len(found) > _MOST_ELEMENTS:
            return found[:1]
    return found


def distinct(elements: Array) -> Array:
    return elements[_nearness(elements, elements).argmax(axis=1) == np.arange(len(elements))]


def overlaps(harmonics: Harmonics, elements: Array, vectors: Array) -> Array:
    """[R, i, j] = ⟨vᵢ, R vⱼ⟩. The degrees that hold little are taken to stay as they are."""
    found = np.tile(vectors @ vectors.T, (len(elements), 1, 1))
    for l in _degrees_of(harmonics, vectors) if len(elements) else ():
        rows = harmonics.of_degree(vectors, l)
        changes = (moved(elements, rows) - rows).reshape(len(elements), len(vectors), -1)
        found += rows.reshape(len(vectors), -1) @ changes.transpose(0, 2, 1)
    return found


def fixes(harmonics: Harmonics, elements: Array, x: Array, tolerance: float) -> Array:
    """Whether each changes x by less than this."""
    squares = np.zeros(len(elements))
    for l in _degrees_of(harmonics, x) if len(elements) else ():
        rows = harmonics.of_degree(x, l)
        squares += np.square(moved(elements, rows) - rows).sum(axis=(1, 2))
    return squares <= tolerance**2


def isotropy(harmonics: Harmonics, x: Array, tolerance: float, phases: Sequence[Array] = ()) -> Isotropy:
    """To this tolerance. A state has an axis too if a turn about it is one of these changes of its phase."""
    power = harmonics.power(x)
    if power[1:].sum() <= tolerance**2:
        return Isotropy(UNIFORM, math.inf)
    degrees = _degrees_of(harmonics, x)
    moves = np.concatenate([_moves(harmonics.of_degree(x, l)) / l for l in degrees], axis=-1)
    for phase in phases:
        along = np.concatenate([harmonics.of_degree(phase, l).ravel() / l for l in degrees])
        moves = moves - np.outer(moves @ along, along) / max(float(along @ along), 1e-300)
    axes, sizes, _ = np.linalg.svd(moves, full_matrices=False)
    if sizes[-1] <= tolerance:
        return Isotropy(ZONAL, _MOST_ELEMENTS + 1, axes[:, -1])
    low = [l for l in degrees if l <= _HIGHEST_SEARCHED and power[l] > tolerance**2]
    if not low:
        return Isotropy("", 1)
    chosen = sorted(low, key=lambda l: -power[l])[:_DEGREES_SEARCHED]
    blocks = [harmonics.of_degree(x, l) / math.sqrt(power[l]) for l in chosen]
    found = distinct(_refined(_peaks(blocks), blocks))
    found = _refined(found, [harmonics.of_degree(x, l) for l in degrees], 2)
    elements = closure(found[fixes(harmonics, found, x, tolerance)])
    return Isotropy(_name(elements), len(elements), None, elements)


def projector(harmonics: Harmonics, group: Group) -> Map | None:
    """On the states that the group fixes. It must keep to the harmonics that there are."""
    if group.order == 1:
        return None
    if not group.order:
        matrix = sparse.diags_array(1.0 * (harmonics.degrees == 0))
    elif not harmonics.orders.any():  # An element can then only change the sign of z.
        matrix = sparse.diags_array(1.0 * (group.generators[:, 2, 2].min().round() ** harmonics.degrees > 0))
    else:
        blocks = [
            _fixed(group, l, harmonics.orders[harmonics.degrees == l]) for l in np.unique(harmonics.degrees)
        ]
        place = np.argsort(np.argsort(harmonics.degrees, kind="stable"))
        matrix = sparse.csr_array(sparse.block_diag(blocks))[place]
    return lambda v: (matrix @ (matrix.T @ v.reshape(-1, len(harmonics.degrees)).T)).T.reshape(v.shape)


def _fixed(group: Group, l: int, orders: Array) -> sparse.csr_array:
    """An orthonormal basis. Some word of at most `order` generators moves any vector square to it."""
    rows = np.eye(2 * l + 1)[l + orders]
    changes = np.concatenate(list(moved(group.generators, rows) - rows), axis=1)
    squares, axes = np.linalg.eigh(changes @ changes.T)
    basis = axes[:, squares < 1 / group.order**2]
    return sparse.csr_array(np.where(np.abs(basis) > 1e-15, basis, 0))


def _degrees_of(harmonics: Harmonics, vectors: Array) -> list[int]:
    """The lowest of those above 0 that hold more than rounding."""
    power = harmonics.power(vectors)[1:]
    return (1 + np.flatnonzero(power > 1e-14 * power.max(initial=0)))[:_DEGREES_TRIED].tolist()


def _moves(rows: Array) -> Array:
    """[..., axis, entry]: how the rows change as they turn."""
    flat = rows.reshape(-1, rows.shape[-1])
    changes = [(g @ flat.T).T.reshape(*rows.shape[:-2], -1) for g in rotations_in_degree(rows.shape[-1] // 2)]
    return np.stack(changes, axis=-2)


def _peaks(blocks: list[Array]) -> Array:
    """The elements of O(3), on a grid of Euler angles, at which the state is most like itself."""
    count = 2 * max(rows.shape[-1] for rows in blocks) + 2
    turns, tilts = np.arange(count) * 2 * np.pi / count, np.linspace(0, np.pi, count // 2 + 1)
    likeness = np.zeros((2, len(tilts), count, count))
    for rows in blocks:
        first, last = about_z(turns, rows), about_z(-turns, rows).reshape(count, -1)
        for at, tilt in enumerate(tilts):
            table = last @ about_y(tilt[None], first).reshape(count, -1).T
            likeness[:, at] += [table, (-1) ** (rows.shape[-1] // 2) * table]
    highest = ndimage.maximum_filter(likeness, (1, 3, 3, 3), mode=("nearest", "nearest", "wrap", "wrap"))
    is_peak = (likeness >= highest - 1e-12) & (likeness > len(blocks) / 2)
    is_peak[:, [0, -1], :, 1:] = False  # At these tilts the two turns are about one axis.
    places = np.argwhere(is_peak)[np.argsort(-likeness[is_peak], kind="stable")[:_STARTS]]
    angles = np.transpose([turns[places[:, 2]], tilts[places[:, 1]], turns[places[:, 3]]])
    return (1 - 2 * places[:, :1, None]) * Rotation.from_euler("ZYZ", angles).as_matrix()


def _refined(elements: Array, blocks: list[Array], iterations: int = 12) -> Array:
    """By Gauss and Newton's method for ‖Rx − x‖."""
    target = np.concatenate([rows.ravel() for rows in blocks])
    for _ in range(iterations):
        images = [moved(elements, rows) for rows in blocks]
        slopes = np.concatenate([*map(_moves, images)], axis=-1)
        misses = target - np.concatenate([image.reshape(len(elements), -1) for image in images], axis=1)
        turns = (np.linalg.pinv(slopes, 1e-8).transpose(0, 2, 1) @ misses[..., None])[..., 0]
        elements = Rotation.from_rotvec(turns).as_matrix() @ elements
    return elements


def _name(elements: Array) -> str:
    proper = elements[np.linalg.det(elements) > 0]
    angles = Rotation.from_matrix(proper).magnitude()
    fold = round(2 * np.pi / angles[angles > _SAME].min(initial=2 * np.pi))
    if len(proper) > 2 * fold:
        return "TOI"[fold - 3]
    return f"{'C' if len(proper) == fold else 'D'}{fold}"


def _nearness(some: Array, others: Array) -> Array:
    return some.reshape(-1, 9) @ others.reshape(-1, 9).T > 3 - _SAME**2


def _is_among(some: Array, others: Array) -> Array:
    return np.asarray(_nearness(some, others).any(axis=1))
