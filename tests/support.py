"""Specs and helpers that many tests share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"
COMMAND = [sys.executable, "-m", "nonlocal_sphere"]

ALLEN_CAHN = {
    "degree": 15,
    "operator": {"alpha": -0.5, "delta": 1},
    "model": "allen_cahn",
    "initial": {"u": "0.2 + x*y + z/2"},
    "time": {"end": 1, "step": 0.1},
}
LINEAR = {key: value for key, value in ALLEN_CAHN.items() if key != "model"}


def write_spec(folder, spec, name="spec", **keys):
    path = folder / f"{name}.yaml"
    path.write_text(json.dumps(spec | keys, indent=1))
    return path


def nlsphere(*arguments, cwd=None, env=None, **options):
    command = [*COMMAND, *map(str, arguments)]
    environment = os.environ | (env or {})
    result = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result


def start(*arguments):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.002)


def contents(directory):
    """The bytes of every dataset among a run's results, by file and name."""
    found = {}
    for path in sorted(Path(directory).rglob("*.h5")):
        if path.name != "checkpoint.h5":
            with h5py.File(path) as file:
                names = []
                file.visit(names.append)
                for name in names:
                    if isinstance(file[name], h5py.Dataset):
                        values = np.asarray(file[name][()])
                        key = str(path.relative_to(directory)), name
                        found[key] = values.tolist() if values.dtype == object else values.tobytes()
    assert found
    return found


def codes(run):
    """Those of its warnings."""
    return [notice["code"] for notice in run.status["notices"]]


def orders(errors):
    """Observed orders, where the step halves from each error to the next."""
    return -np.diff(np.log2(errors))
