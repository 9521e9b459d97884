"""This process runs specs with whichever version of the package is first on its path.

It first sends the folder that it imported from. Then it answers each pickled request on its standard input
with a pickled `Outcome`.
"""

import logging
import os
import pickle
import sys
import traceback
from pathlib import Path

import nonlocal_sphere as ns
from tests.releases.outcomes import Outcome, read


def attempt(spec: dict, out: Path, options: dict) -> Outcome:
    """Run a spec, and read what it wrote, even if it ends in one of the package's errors."""
    try:
        run = ns.run(spec, out, threads=1, **options)
    except ns.NlsphereError as error:
        if error.directory is None:
            return Outcome(error.exit_code, str(error))
        return read(ns.open_run(error.directory), error.exit_code, str(error))
    return read(run, 0)


def serve() -> None:
    """Answer requests until the input ends."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nothing that is printed may get among the answers.
    logging.disable()
    answer: Path | Outcome = Path(ns.__file__).resolve().parents[1]
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            answer = attempt(*request)
        except Exception:
            answer = Outcome(None, traceback.format_exc(limit=-3))


if __name__ == "__main__":
    serve()
