"""The interface that every transform has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.native.arguments import Tiles
from nonlocal_sphere.native.program import Action, Loop, Team
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.threads import thread_count
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, degree_of, resize
from nonlocal_sphere.transform.grids import Grid
from nonlocal_sphere.transform.layout import NO_SYMMETRY, Layout, Symmetry


@dataclass(frozen=True)
class Workspace:
    """Where the solver meets the grid. A program runs `synthesis`, tasks over `loop`, then `analysis`."""

    loop: Loop
    tiles: Tiles
    rings: Array
    longitudes: Array
    """values[rings, longitudes] puts a grid's values in an order that reshapes to (tile, point, lane).

    `rings` has one entry for each lane of a tile's even points, or one more for each of the odd ones.
    """
    areas: Array
    """The area that a point stands for, by (tile, lane)."""
    synthesis: Callable[[Sequence[Array]], list[Action]]
    """The steps that put these rows' values in slots 0, 1, ..."""
    analysis: Callable[[Sequence[Array]], list[Action]]
    """The steps that put the coefficients of slots 0, 1, ... in these rows."""


class Transform(ABC):
    """Between coefficients U of shape (n+1, 2n+1) and values on `grid`, real or complex.

    A subclass gives its grid, `_synthesize` and `_analyze`, and can then be used in any run. Those two
    work at the degree `layout.top`.
    """

    def __init__(
        self,
        degree: int,
        *,
        dealias: float = 1,
        threads: int | Team | None = None,
        symmetry: Symmetry = NO_SYMMETRY,
        vectors: bool = False,
    ) -> None:
        if not isinstance(degree, int | np.integer) or not 0 <= degree <= MAX_DEGREE:
            raise InputError(f"degree is {degree}. Give a whole number from 0 to {MAX_DEGREE}.")
        if not 1 <= dealias <= 8:
            raise InputError(f"dealias is {dealias}. Give a factor from 1 to 8.")
        self.degree = int(degree)
        self.grid = self.grid_for(self.degree, dealias, symmetry, vectors)
        self.layout = Layout(self.degree, symmetry, vectors)
        self.team = threads if isinstance(threads, Team) else Team(thread_count(threads))
        self._plan()

    @staticmethod
    @abstractmethod
    def grid_for(degree: int, dealias: float, symmetry: Symmetry, vectors: bool) -> Grid:
        """The grid that such a transform works on."""

    @abstractmethod
    def _plan(self) -> None:
        """Compute the tables."""

    @abstractmethod
    def _synthesize(self, coefficients: Array) -> Array: ...

    @abstractmethod
    def _analyze(self, values: Array) -> Array: ...

    def synthesize(self, coefficients: Array) -> Array:
        """Values of shape `grid.shape`, from coefficients of this degree or a lower one."""
        coefficients = np.asarray(coefficients)
        if (degree := degree_of(coefficients)) > self.degree:
            raise InputError(f"These coefficients have degree {degree}, but the transform has {self.degree}.")
        return by_parts(self._synthesize, resize(coefficients, self.layout.top))

    def analyze(self, values: Array) -> Array:
        """Coefficients, from values of shape `grid.shape`."""
        if np.shape(values) != self.grid.shape:
            raise InputError(
                f"These values have the shape {np.shape(values)}, but the grid has {self.grid.shape}."
            )
        if hasattr(values, "mask") and np.ma.is_masked(values):
            raise InputError("Some of these values are masked. Give them a value, as with .filled(0).")
        coefficients = by_parts(self._analyze, np.asarray(values))
        return coefficients if self.layout.top == self.degree else resize(coefficients, self.degree)

    def release(self) -> None:  # noqa: B027
        """Free the buffers that `synthesize` and `analyze` keep between calls."""

    def workspace(self, slots: int) -> Workspace:
        """Room for `slots` functions on the grid. This one stores the whole grid."""
        nlat, nlon = self.grid.shape
        count = -(-nlat // LANES)
        lanes = np.arange(count * LANES).reshape(count, LANES)
        rings = np.minimum(lanes, nlat - 1)  # Spare lanes repeat the last ring, with no area.
        values = aligned_zeros(slots, count, nlon, LANES)

        def synthesize(row: Array, slot: Array) -> None:
            slot[...] = self._synthesize(self.layout.unpack(row, whole=True))[rings].transpose(0, 2, 1)

        def analyze(row: Array, slot: Array) -> None:
            row[...] = 0
            with np.errstate(all="ignore"):  # The solver looks out for a blow-up itself.
                self.layout.pack(
                    self._analyze(slot.transpose(0, 2, 1).reshape(-1, nlon)[:nlat]), row, whole=True
                )

        return Workspace(
            loop=Loop(count),
            tiles=Tiles(values, nlon, nlon * LANES, 0, count * nlon * LANES),
            rings=rings[:, None, :],
            longitudes=np.arange(nlon)[:, None],
            areas=np.where(lanes < nlat, self.grid.weights[rings], 0) * (2 * np.pi / nlon),
            synthesis=lambda rows: [partial(synthesize, *pair) for pair in zip(rows, values, strict=False)],
            analysis=lambda rows: [partial(analyze, *pair) for pair in zip(rows, values, strict=False)],
        )


def by_parts(linear_map: Callable[[Array], Array], array: Array) -> Array:
    """A real linear map, applied to a real or complex array."""
    if np.iscomplexobj(array):
        return by_parts(linear_map, array.real) + 1j * by_parts(linear_map, array.imag)
    is_broadcast = np.ndim(array) == 2 and not array.strides[1] and array.dtype == float
    return linear_map(array if is_broadcast else np.ascontiguousarray(array, float))
