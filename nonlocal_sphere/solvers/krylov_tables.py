"""The argument of the kernels in `krylov_kernels.py`."""

from typing import NamedTuple

from nonlocal_sphere.native.arguments import Doubles, Ints

LENGTH, RESIDUAL = range(2)
"""Among the numbers: the length of the image, and the residual with its sign."""
GRAIN = 16
"""Vectors and chunks are multiples of this."""


class Arnoldi(NamedTuple):
    size: int
    chunk: int
    chunks: int
    most: int
    count: Ints
    """The iterations so far."""
    numbers: Doubles
    argument: Doubles
    image: Doubles
    units: Doubles
    weights: Doubles
    """The inverses of the units."""
    basis: Doubles
    """[vector][entry], in those units."""
    partial: Doubles
    """[chunk][vector][8 lanes]"""
    projections: Doubles
    triangle: Doubles
    """[column][row]"""
    rotations: Doubles
    right: Doubles
