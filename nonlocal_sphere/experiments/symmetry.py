"""Refusing what breaks a declared symmetry, since the solver would silently project it away."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.parser import COORDINATES
from nonlocal_sphere.equations.real import coordinates, evaluate
from nonlocal_sphere.equations.tree import Node
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.transform.coefficients import degree_of, norm
from nonlocal_sphere.transform.layout import NO_SYMMETRY, Layout, Symmetry

_TOLERANCE = 1e-11
_POINTS = 1 << 16


def check_coefficients(coefficients: Array, symmetry: Symmetry) -> None:
    if symmetry != NO_SYMMETRY:
        layout = Layout(degree_of(coefficients), symmetry)
        outside = np.where(layout.unpack(layout.rows(1)[0] + 1), 0, coefficients)
        if norm(outside) > _TOLERANCE * norm(coefficients):
            raise InputError(
                f"{norm(outside) / norm(coefficients):.2g} of its norm breaks the declared symmetry. "
                "Remove symmetry, or give data that has it."
            )


def check_expressions(
    nodes: Sequence[Node], constants: Mapping[str, float], symmetry: Symmetry, end: float = 0
) -> None:
    """Compare values at random places and their images, with random times and values of the fields."""
    nodes = [node for node in nodes if node.symbols & set(COORDINATES)]
    if symmetry == NO_SYMMETRY or not nodes:
        return
    random = np.random.default_rng(0)
    theta, phi = np.arccos(random.uniform(-1, 1, _POINTS)), random.uniform(0, 2 * np.pi, _POINTS)
    for node in nodes:
        unknowns = sorted(node.symbols - {*constants, *COORDINATES})
        values = {**constants, **{name: random.standard_normal(_POINTS) for name in unknowns}}
        values["t"] = random.uniform(0, end, _POINTS)
        here = evaluate(node, values | coordinates(theta, phi))
        finite = np.isfinite(here)
        scale = np.abs(here[finite]) + np.abs(here[finite]).mean() if finite.any() else 0
        for key, image in _images(theta, phi, symmetry):
            there = evaluate(node, values | coordinates(*image))
            if not (np.abs(there[finite] - here[finite]) <= _TOLERANCE * scale).all():
                raise InputError(
                    f"it breaks the declared symmetry ({key}). Remove that, or make this symmetric."
                )


def _images(theta: Array, phi: Array, symmetry: Symmetry) -> Iterator[tuple[str, tuple[Array, Array]]]:
    if symmetry.longitude > 1:
        yield (
            f"longitude: {symmetry.longitude}",
            (theta, (phi + 2 * np.pi / symmetry.longitude) % (2 * np.pi)),
        )
    if symmetry.equator:
        yield "equator: true", (np.pi - theta, phi)
