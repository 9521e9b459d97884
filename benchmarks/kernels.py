"""The Legendre kernels against dgemm on one thread, and planning against a step on two."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import allen_cahn, header, interleave, our_step, row, seconds, steps_for
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.transform.coefficients import normal_draws
from nonlocal_sphere.transform.gauss.transform import GaussTransform
from nonlocal_sphere.transform.grids import gauss_rings

SIZE = 1024


def shares_of_dgemm(degree: int) -> list[float]:
    """Multiply-adds over n³, and the two kernels' rates as shares of dgemm's."""
    transform, matrix = GaussTransform(degree, threads=1), np.ones((SIZE, SIZE))
    plan, rows = transform.legendre, transform.layout.rows(2)
    transform.layout.pack(normal_draws(degree, 0, "u"), rows[0])
    fourier = plan.fourier(1)
    work = 6 * LANES * (np.diff(plan.table.pairs)[:, None] - plan.table.starts).sum()
    measures = {"dgemm": partial(seconds, lambda: matrix @ matrix)}
    for direction, target in zip(("synthesize", "analyze"), rows, strict=True):
        program = transform.team.program(plan.tasks(direction, [target], fourier))
        measures[direction] = partial(seconds, program, steps_for(degree))
    with threadpool_limits(1):
        dgemm, *ours = (values.min() for values in interleave(measures).values())
    return [work / (degree + 1) ** 3, *(100 * (work / time) / (SIZE**3 / dgemm) for time in ours)]


def plan_afresh(degree: int) -> None:
    gauss_rings.cache_clear()
    GaussTransform(degree, threads=2).workspace(1)


if __name__ == "__main__":
    header("Degree", "Multiply-adds / n³", "Synthesis, % of dgemm", "Analysis, %", "Planning, ms", "In steps")
    for degree in (127, 255, 511, 1023, 2047):
        measures = {
            "plan": partial(seconds, partial(plan_afresh, degree)),
            "step": partial(our_step, allen_cahn(degree, steps_for(degree)), 2),
        }
        plan, step = (values.min() for values in interleave(measures, 3).values())
        row([degree, *shares_of_dgemm(degree), 1e3 * plan, plan / step])
