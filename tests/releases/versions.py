"""The released commits, and a long-lived worker process for each version of the package."""

import os
import pickle
import select
import subprocess
import sys
from pathlib import Path

from tests.releases.outcomes import Outcome

ROOT = Path(__file__).resolve().parents[2]
RELEASES = ("56d79b9", "d590818")
"""These are the released commits, oldest first."""
PATIENCE = 180
"""A run that takes more seconds than this has stalled. Most take one, and the first ones also compile."""


def unpack(commit: str, folder: Path) -> Path:
    """Write the package as it was at a commit into a new folder within this one, and return the new one."""
    archive = subprocess.run(["git", "archive", commit, "nonlocal_sphere"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(
            f"git cannot read the release {commit}: {archive.stderr.decode().strip()}\n"
            "This needs a clone with its history. In a shallow one, run: git fetch --unshallow"
        )
    tree = folder / commit
    tree.mkdir()
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return tree


class Version:
    """A version runs specs with the package in `tree`. Their paths are relative to `folder`."""

    def __init__(self, tree: Path, folder: Path) -> None:
        self._tree, self._folder = tree, folder
        self._worker: subprocess.Popen | None = None

    def __enter__(self) -> "Version":
        return self

    def __exit__(self, *_: object) -> None:
        self._end_worker()

    def run(self, spec: dict, out: Path, **options: object) -> Outcome:
        """Call `nonlocal_sphere.run`. A worker that stalls or dies has crashed, and is replaced."""
        worker = self._worker or self._start_worker()
        pickle.dump((spec, out, options), worker.stdin)
        worker.stdin.flush()
        if not select.select([worker.stdout], [], [], PATIENCE)[0]:
            self._end_worker()
            return Outcome(None, f"The run did not end within {PATIENCE} s.")
        try:
            return pickle.load(worker.stdout)
        except (EOFError, pickle.UnpicklingError):
            self._end_worker()
            return Outcome(None, f"The process died with the code {worker.returncode}.")

    def _start_worker(self) -> subprocess.Popen:
        """Start a worker, and make sure that it has imported this version and not an installed one."""
        self._worker = subprocess.Popen(
            [sys.executable, "-m", "tests.releases.worker"],
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join([str(self._tree), str(ROOT)])},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        try:
            imported = pickle.load(self._worker.stdout)
        except EOFError:
            raise SystemExit(f"The package in {self._tree} cannot be imported.") from None
        if imported != self._tree.resolve():
            raise SystemExit(f"The worker for {self._tree} has imported the package in {imported}.")
        return self._worker

    def _end_worker(self) -> None:
        if self._worker:
            self._worker.kill()
            self._worker.communicate()
            self._worker = None
