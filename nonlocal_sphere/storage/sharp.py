"""A nodal run is shown by its values. The series of its coefficients rings at a jump, so it is not summed."""

from collections.abc import Sequence

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.storage.reader import Run, outline
from nonlocal_sphere.storage.selection import cesaro_order, highest_degree


def is_nodal(run: Run) -> bool:
    return outline(run).is_nodal


def finest_degree(run: Run, times: Sequence[float]) -> int:
    """The degree whose detail a picture must show. A nodal run's grid may be finer than its degree."""
    degree = highest_degree(run, times)
    return max(degree, len(run.lat) - 1, len(run.lon) // 2) if is_nodal(run) else degree


def order_of_means(run: Run, asked: float | None) -> float:
    """The order of the Cesàro means to show. Beside modal runs that have them, a nodal run has none."""
    return 0 if is_nodal(run) else cesaro_order(run, asked)


def refuse_idle_means(runs: Sequence[Run], asked: float | None) -> None:
    if asked and all(map(is_nodal, runs)):
        raise InputError(
            f"--cesaro: {runs[0].path} is nodal, so its values do not ring and need no means. Remove it."
        )
