"""The memory and disk that a run needs, against what is there."""

import contextlib
import re
import resource
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from nonlocal_sphere.cgroups import memory_limits
from nonlocal_sphere.errors import ResourceError
from nonlocal_sphere.spec.schema import GridSpec, Spec
from nonlocal_sphere.storage.memory import is_in_memory

_HUGE_FIELD = 10**9


class Needs(NamedTuple):
    memory: int
    disk: int


def in_bytes(size: float) -> str:
    power = min(max((len(str(int(size))) - 1) // 3, 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def available_memory() -> int | None:
    """The least of the free memory, the limits of our control groups, and `ulimit -v`."""
    limits = [limit for limit in resource.getrlimit(resource.RLIMIT_AS)[:1] if limit > 0]
    with contextlib.suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text()):
            limits.append(1024 * int(found[1]))
    return min([*limits, *memory_limits()], default=None)


def available_disk(path: Path) -> int | None:
    """On the file system where the path is, or would be made."""
    for folder in (path, *path.absolute().parents):
        with contextlib.suppress(OSError):
            usage = shutil.disk_usage(folder)
            return usage.free if usage.total else None
    return None


def _needless_grid(spec: Spec) -> tuple[int, int] | None:
    """The output grid, if it is far finer than the degree."""
    nlat, nlon = (isinstance(spec, GridSpec) and spec.output.grid) or (0, 0)
    return (nlat, nlon) if spec.degree is not None and nlat * nlon > 8 * (spec.degree + 1) ** 2 else None


def memory_remedy(spec: Spec) -> str:
    if grid := _needless_grid(spec):
        return f"Give a smaller output.grid than {list(grid)}."
    return "Lower the degree, dealias or --jobs."


def grid_warnings(spec: Spec) -> Iterator[str]:
    if (grid := _needless_grid(spec)) and (size := 8 * grid[0] * grid[1]) > _HUGE_FIELD:
        yield (
            f"output.grid: {list(grid)} takes {in_bytes(size)} for each field in each snapshot, and shows no "
            f"more than degree {spec.degree} resolves. Give a smaller one, or leave it out."
        )


def require_memory(needed: int, remedy: str = "Lower the degree.") -> None:
    if (available := available_memory()) is not None and needed > available:
        raise ResourceError(
            f"The run needs about {in_bytes(needed)} of memory, and {in_bytes(available)} is available. "
            + remedy
        )


def require_disk(needed: int, path: Path) -> None:
    if is_in_memory(path):
        require_memory(needed, "Save fewer times, or use `run`, which keeps them on disk.")
    elif (available := available_disk(path)) is not None and needed > available:
        raise ResourceError(
            f"{path}: the run needs about {in_bytes(needed)} of disk, and {in_bytes(available)} is free. "
            "Save fewer times, give a smaller output.grid, raise output.diagnostics_every, "
            "or choose another --out."
        )
