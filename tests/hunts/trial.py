"""One case is run through the public interface, and what happened is kept as a plain record."""

import signal
import tempfile
import time
import traceback
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import nonlocal_sphere
from tests.hunts.measure import ROUNDING, measure, planned_times
from tests.hunts.problems import draw_case

MARGIN = 10
"""A case is within reach only if both rounding and the reference's uncertainty leave this factor to spare."""
GRACE_SECONDS = 10
"""A run that ignores its wall time is interrupted so much later."""


class Stalled(BaseException):
    """The run went on past its wall time. The package's handlers of exceptions do not catch this."""


def try_seed(seed, seconds):
    """Run the case of a seed with a limit on its wall time, and return its record."""
    began = time.process_time()
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        case = draw_case(seed)
        record = {"seed": seed, "family": case.family, "accuracy": case.spec.get("accuracy")}
        record |= {"is_nodal": case.is_nodal, "scheme": case.spec.get("time", {}).get("scheme")}
        record |= dict.fromkeys(("estimate", "cause", "error", "uncertainty", "degree"))
        record |= _run(case.spec, Path(folder) / "run", seconds)
        record |= {"reach": case.reach, "causes": list(case.causes)}
        if case.reference:
            record |= _compare(case, Path(folder) / "run", record["exit_code"])
    return record | {"total_seconds": time.process_time() - began}


def _run(spec, folder, seconds):
    """Return the outcome of a run. Its exit code is None after an unforeseen exception."""
    began = time.process_time()
    try:
        with _deadline(seconds + GRACE_SECONDS):
            nonlocal_sphere.run(spec, folder, threads=1, walltime=seconds)
        outcome = {"exit_code": 0}
    except nonlocal_sphere.NlsphereError as error:
        outcome = {"exit_code": error.exit_code, "cause": error.cause, "message": str(error)}
    except Stalled:
        outcome = {"exit_code": 4, "message": "The run ignored its wall time."}
    except Exception:
        outcome = {"exit_code": None, "message": traceback.format_exc()}
    outcome["seconds"] = time.process_time() - began
    if outcome["exit_code"] in (0, 3, 5):
        status = nonlocal_sphere.open_run(folder).status
        outcome |= {"estimate": status.get("error_estimate"), "cause": status.get("cause")}
        outcome["warned"] = bool(status.get("warnings"))
    return outcome


def _compare(case, folder, exit_code):
    """Return the error of a run that finished, and whether the reference bears out the case's reach."""
    planned, found = planned_times(case.spec), {}
    if exit_code in (0, 5):
        run = nonlocal_sphere.open_run(folder)
        times = np.array(run.times)
        found = measure(case, times, run)._asdict()
        found["degree"] = max(len(run.coefficients(time=time)) - 1 for time in times)
        found["lost_times"] = planned is not None and not (
            len(times) == len(planned) and np.allclose(times, planned, rtol=1e-9, atol=0)
        )
    else:
        times = np.array([0, case.spec["time"]["end"]]) if planned is None else planned
        found["uncertainty"] = measure(case, times).uncertainty
    floor = max(found["uncertainty"], ROUNDING / MARGIN * case.magnification)
    if case.reach == "within" and MARGIN * floor > case.spec.get("accuracy", 1):
        found |= {"reach": "doubtful", "causes": ["sensitivity", "rounding", "degree"]}
    return found


@contextmanager
def _deadline(seconds):
    def interrupt(*_):
        raise Stalled

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
