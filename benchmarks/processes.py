"""Whole commands: starting up, compiling, sharing cores, and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import allen_cahn, header, interleave, row, seconds

NLSPHERE = str(Path(sys.executable).with_name("nlsphere"))


def start(*command: str, **environment: str) -> subprocess.Popen:
    quiet = subprocess.DEVNULL
    return subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment)


def finish(*commands: list[str], **environment: str) -> None:
    """Run the commands side by side."""
    for process in [start(*command, **environment) for command in commands]:
        if process.wait():
            sys.exit(f"{process.args} failed.")


def run_command(folder: Path, name: str, spec: dict) -> list[str]:
    (folder / f"{name}.yaml").write_text(json.dumps(spec))
    return [
        NLSPHERE,
        "run",
        str(folder / f"{name}.yaml"),
        "--out",
        str(folder / name),
        "--overwrite",
        "--threads",
        "2",
    ]


def compare(
    label: str, ours: list[list[str]], baseline_label: str, baseline: list[str], rounds: int = 9
) -> None:
    measures = {"ours": partial(finish, *ours), "baseline": partial(finish, baseline)}
    times = [
        values.min()
        for values in interleave({k: partial(seconds, v) for k, v in measures.items()}, rounds).values()
    ]
    row([label, times[0], baseline_label, times[1], times[0] / times[1]])


def main(folder: Path) -> None:
    small = run_command(folder, "small", allen_cahn(31))
    cold = seconds(partial(finish, small, NLSPHERE_CACHE_DIR=str(folder / "cache")))
    header("Command", "Seconds", "Against", "Seconds", "Ratio")
    numpy, numba = ([sys.executable, "-c", f"import {modules}"] for modules in ("numpy", "numba, h5py"))
    compare("`--help`", [[NLSPHERE, "--help"]], "`import numpy`", numpy)
    compare("`eigen`", [[NLSPHERE, "eigen", "--alpha", "-0.5", "--delta", "1"]], "`import numpy`", numpy)
    compare("Ten steps at degree 31", [small], "`import numba, h5py`", numba)
    for degree, steps in ((127, 5000), (511, 150)):
        pair = [run_command(folder, name, allen_cahn(degree, steps)) for name in "ab"]
        compare(f"Two runs of degree {degree} at once, two threads each", pair, "one alone", pair[0], 3)
    print(f"\nThe first run, with an empty cache, takes {cold:.0f} s.\n")

    header("Degree", "Peak memory, MB", "Bytes / n²")
    for degree in (511, 1023, 2047, 4095):
        _, status, usage = os.wait4(start(*run_command(folder, "large", allen_cahn(degree, 2))).pid, 0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        row([degree, "failed" if status else peak / 1e6, peak / (degree + 1) ** 2])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
