"""An ensemble's own results: snapshots of means and variances, its diagnostics, and the table of members."""

import json
import math

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.system import part_names
from nonlocal_sphere.running.jobs.timed import output_times
from nonlocal_sphere.running.observers.lineage import NOISE_SEEDS, earlier_seeds
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.stepping.clock import Ticks
from nonlocal_sphere.storage.checkpoint import write_diagnostics
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import Variable, remove, write_table
from nonlocal_sphere.storage.nodal import ON_THE_GRID
from nonlocal_sphere.storage.snapshots import SnapshotWriter
from nonlocal_sphere.studies.ensemble.members import FAILED
from nonlocal_sphere.studies.ensemble.statistics import COLUMN, SERIES, VALUES, Statistics
from nonlocal_sphere.transform.coefficients import degree_of, resize
from nonlocal_sphere.transform.evaluate import cell_centres
from nonlocal_sphere.transform.nodal_layout import AT, GRID


def table_of_members(total: Statistics | None, size: int) -> dict[str, Array]:
    """Return a row for every member. One that has no result has failed."""
    known = total.table() if total else {"member": np.zeros(0, int)}
    table = {"member": np.arange(size), "#outcome": np.full(size, FAILED)}
    for name, values in known.items():
        table.setdefault(name, np.full(size, np.nan))[known["member"]] = values
    return table


def write_members(directory: RunDirectory, table: dict[str, Array]) -> None:
    columns = {"state": np.where(table["#outcome"] == FAILED, "failed", "finished")}
    columns |= {name: values for name, values in table.items() if name != "member" and name[0] != "#"}
    variables = {name: Variable(("member",), values) for name, values in columns.items()}
    write_table(directory.sweep, {"member": table["member"]}, variables)


def write_means(directory: RunDirectory, spec: EvolveSpec, total: Statistics) -> None:
    """Write each diagnostic's mean, and the standard error of that mean."""
    columns = {}
    for kind, name in total.means:
        if kind == COLUMN:
            columns[name] = total.means[kind, name]
            columns[f"{name}_stderr"] = np.sqrt(total.variance((kind, name)) / total.count)
    rows, time = len(next(iter(columns.values()))), spec.time
    if time.step and not time.tolerance:
        ticks, every = Ticks(time.step), spec.output.diagnostics_every
        times = [min(ticks(row * every), time.end) for row in range(rows)]
    else:
        times = output_times(spec)[:rows]
    write_diagnostics(directory, {"time": np.array(times), **columns}, 0)


def write_snapshots(directory: RunDirectory, spec: EvolveSpec, total: Statistics, threads: int) -> float:
    """Write the mean and the variance at each time by which a member had not ended, and return the last."""
    assert spec.output.grid is not None
    names = [name for kind, name in total.means if kind == VALUES]
    times = output_times(spec)[: len(total.means[VALUES, names[0]])]
    variances = {name: total.variance((VALUES, name)) for name in names if total.count > 1}
    derived = [
        *(name for name in names if name not in spec.equations),
        *(f"{name}_variance" for name in variances),
    ]
    attributes = {"members": total.count, "derived": json.dumps(derived)}
    attributes |= {NOISE_SEEDS: json.dumps(seeds)} if (seeds := earlier_seeds(spec)) else {}
    writer = SnapshotWriter(spec.output.grid, spec.output.cesaro, threads)
    for index, time in enumerate(times):
        fields = {name: total.means[SERIES, name][index] for name in names}
        degree = degree_of(fields[names[0]])
        if spec.is_nodal:
            fields |= {name + AT + GRID: total.means[VALUES, name][index] for name in names}
        for name, variance in variances.items():
            fields[f"{name}_variance"] = _analysis(variance[index], degree)
            fields[f"{name}_variance{AT}{GRID}"] = variance[index]
        held = [key.partition(AT)[0] for key in fields if AT in key]
        attributes[ON_THE_GRID] = json.dumps([part for key in held for part in (key, *part_names(key, True))])
        writer.write(directory.snapshot(index), time, fields, **attributes)
    remove(*reversed(directory.snapshot_files()[len(times) :]))
    return times[-1]


def mean_and_error(samples: Array) -> tuple[float, float | None]:
    """Return the mean, and its standard error if there are several samples."""
    return float(samples.mean()), float(samples.std(ddof=1)) / math.sqrt(len(samples)) if samples[
        1:
    ].size else None


def _analysis(values: Array, degree: int) -> Array:
    """Return the coefficients of the interpolant of values on the output grid."""
    from nonlocal_sphere.gridded.geometry.projection import project  # Its package is slow to import.
    from nonlocal_sphere.gridded.geometry.recognition import Samples

    return resize(
        project(Samples(values, "centres", cell_centres(len(values)), 0.0), min(degree, len(values) - 1)),
        degree,
    )
