"""The types of kernels' arguments. A NamedTuple of these is an argument too."""

from typing import Annotated, Any, NamedTuple

Doubles = Annotated[Any, "float64"]
"""A contiguous array of float64 to the caller, and a pointer to its first entry in the kernel."""

Ints = Annotated[Any, "int64"]
"""The same for int64. An entry may be an address: see `kernel.doubles_at`."""


class Tiles(NamedTuple):
    """Grid values, cut into tiles of LANES rings: `points` vectors for each slot, that is, each function.

    A slot starts at values + item × item_stride + thread × thread_stride + slot × slot_stride.
    """

    values: Doubles
    points: int
    item_stride: int
    thread_stride: int
    slot_stride: int
