"""What the commands do, as functions. The command line is a thin layer over these."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nonlocal_sphere.errors import InputError, ResourceError, StoppedError
from nonlocal_sphere.progress import Progress, reporting
from nonlocal_sphere.results import Run, Snapshot
from nonlocal_sphere.running.jobs.timed import CALLBACK
from nonlocal_sphere.running.launch import default_path, launch
from nonlocal_sphere.running.objects import Staging
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.stop import Stop
from nonlocal_sphere.spec.load import label_of, load_spec
from nonlocal_sphere.spec.schema import Spec
from nonlocal_sphere.storage.memory import MemoryPath, in_memory, is_in_memory
from nonlocal_sphere.studies.array import run_one
from nonlocal_sphere.studies.executors.cluster import require_dask
from nonlocal_sphere.studies.study import job_for
from nonlocal_sphere.threads import thread_count

Callback = Callable[[Snapshot], Any]
_KEYWORDS = {
    "--out": "`out`",
    "--index": "`index`",
    "--resume": "resume=True",
    "--overwrite": "overwrite=True",
}


def run(
    spec: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    walltime: float | None = None,
    jobs: int = 1,
    index: int | None = None,
    scheduler: str | None = None,
    progress: Progress | bool | None = None,
    callback: Callback | None = None,
) -> Run:
    """Run a spec, given as a YAML file or a mapping, and open the result.

    Args:
        spec: The path of a spec, or its keys as a mapping.
        out: The run directory. By default `runs/<name>`, then `runs/<name>-2` and so on.
        overrides: Values for dotted keys, as in `{"operator.delta": 0}`. `None` removes a key.
        threads: By default all that the process may use. It changes no bit of the results.
        resume: Start, continue or do nothing, as the directory needs.
        overwrite: First delete the run that is in the directory.
        walltime: Stop with a checkpoint after so many seconds.
        jobs: How many members of a study to run at once.
        index: Run only this member of a study, and return that.
        scheduler: The address of a Dask scheduler, to run a study's members.
        progress: True shows a bar. A function is called with the fraction done and a short text.
        callback: Called with each snapshot of an evolution. If it returns True, the run stops there.

    Raises:
        NlsphereError: Of the class for the command's exit code. Its `directory` holds what was written.
    """
    if resume and overwrite:
        raise InputError("--resume and --overwrite contradict each other. Give one.")
    if jobs < 1:
        raise InputError(f"--jobs is {jobs}. Give a count of 1 or more.")
    if (jobs > 1) + (index is not None) + (scheduler is not None) > 1:
        raise InputError("--jobs, --index and --scheduler are three ways to share out members. Give one.")
    if scheduler:
        require_dask()
    options = Options(thread_count(threads), resume, overwrite, jobs, scheduler, Stop(walltime))
    with options.stop.on_signals():
        return _run(spec, overrides, None if out is None else Path(out), options, progress, callback, index)


def solve(
    spec: str | Path | Mapping[str, Any],
    *,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress | bool | None = None,
    callback: Callback | None = None,
) -> Run:
    """Do as `run` does, with the same bits, but keep the results in memory and make no run directory.

    Nothing could be resumed, so signals are left alone, and Ctrl-C raises `KeyboardInterrupt` at once.
    """
    return _run(spec, overrides, in_memory(), Options(thread_count(threads)), progress, callback)


def _run(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None,
    out: Path | None,
    options: Options,
    progress: Progress | bool | None,
    callback: Callback | None,
    index: int | None = None,
) -> Run:
    with Staging(is_kept=is_in_memory(out)) as staging, reporting(progress) as report:
        spec, label = load_spec(*staging.staged(source, overrides)), label_of(source)
        options = replace(options, progress=report, callback=_calling(callback, spec))
        try:
            if index is None:
                return Run(launch(spec, label, out, options, job_for, staging))
            return Run(run_one(spec, index, label, out or default_path(spec), options, staging))
        except StoppedError as error:
            if error.cause != CALLBACK or error.directory is None:
                raise
            return Run(error.directory)
        except (InputError, ResourceError) as error:
            if staging or isinstance(source, Mapping):  # The caller is not the command line.
                error.args = (
                    re.sub(r"(?<= )--\w+", lambda flag: _KEYWORDS.get(flag[0], flag[0]), str(error)),
                )
            raise
        except _CallbackFailed as failure:
            raised = failure.args[0]
        finally:
            if staging and isinstance(out, MemoryPath):  # `verify` reads the data again.
                (out / "inputs").store(staging)
    raise raised


class _CallbackFailed(Exception):
    """It carries the callback's own error past the handlers that would take it for one of ours."""


def _calling(callback: Callback | None, spec: Spec) -> Callable[[Path], bool] | None:
    if callback is None:
        return None
    if not callable(callback):
        raise InputError("callback: give a function that takes a snapshot.")
    if spec.kind != "evolve" or spec.is_study:
        raise InputError(
            "callback: it follows the saved times of one evolution, and this is not one. Remove it."
        )

    def call(path: Path) -> bool:
        try:
            return _is_true(callback(Snapshot(path)))
        except Exception as error:
            raise _CallbackFailed(error) from None

    return call


def _is_true(answer: Any) -> bool:
    """Python's True, NumPy's or xarray's. A number or a list that a callback happens to return is not."""
    is_boolean = getattr(answer, "dtype", None) == np.bool_ and getattr(answer, "ndim", None) == 0
    return answer is True or (is_boolean and bool(answer))
