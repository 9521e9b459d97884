"""The tables that this folder's kernels read, as they are passed to them."""

from typing import NamedTuple

from nonlocal_sphere.native.arguments import Doubles, Ints
from nonlocal_sphere.native.target import LANES

ROW = 2
"""Vectors in a row of a panel."""

WIDTH = ROW * LANES
"""Numbers in a row of a panel: the cosines and sines of WIDTH/2 orders."""


class PanelTable(NamedTuple):
    """Which coefficients each panel holds, and where a thread keeps its own. See `panel_kernels.py`."""

    degree: int
    items: Ints
    scratch: Doubles
    room: int


class Rotations(NamedTuple):
    """The Givens rotations between each order and the next but one. See `rotation_kernels.py`."""

    offsets: Ints
    angles: Doubles


class BlockTable(NamedTuple):
    """A block matrix for each panel. See `block_kernels.py`."""

    choices: Ints
    headers: Ints
    words: Ints
    entries: Ints


class Decompositions(NamedTuple):
    """Submatrices to decompose, and room for the results. See `decomposition_kernels.py`."""

    jobs: Ints
    columns: Ints
    ranks: Ints
    weights: Doubles
