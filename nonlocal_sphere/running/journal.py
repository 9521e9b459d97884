"""A run's account of itself: status.json, run.log, and messages to whoever is watching."""

import contextlib
import logging
import platform
import time
from collections.abc import Iterator
from typing import Any

import h5py
import llvmlite
import numpy as np

from nonlocal_sphere.errors import InaccurateError, NlsphereError, StoppedError
from nonlocal_sphere.native.target import CPU_NAME
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.wording import words
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.schema import Spec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import set_aside
from nonlocal_sphere.version import __version__

log = logging.getLogger(__name__)

VERSIONS = {
    "nlsphere": __version__,
    "python": platform.python_version(),
    **{module.__name__: module.__version__ for module in (np, h5py, llvmlite)},
    "cpu": CPU_NAME,
}


class Journal:
    """Timings add up over all the times that a run is resumed."""

    def __init__(self, directory: RunDirectory, options: Options, setup_seconds: float) -> None:
        self.directory, self.options = directory, options
        earlier = directory.read_status()
        self.status: dict[str, Any] = {
            "state": "running",
            "time": 0.0,
            "step": 0,
            "warnings": [],
            "timings": {},
        } | earlier
        self.status |= {"state": "running", "message": "", "threads": options.threads, "versions": VERSIONS}
        self.status |= {"cause": None, "exit_code": None, "run_id": directory.identity}
        self.status.pop("failure", None)
        uncoded = len(earlier.get("warnings", ())) - len(earlier.get("notices", ()))
        self.status["notices"] = earlier.get("notices", []) + [{"code": "earlier_release"}] * uncoded
        self._saved_at = time.monotonic()
        self.add_timing("setup_seconds", setup_seconds)
        self.add_timing("total_seconds", setup_seconds)
        if not earlier and directory.status.exists():
            text = f"{directory.status} is damaged. It is kept as {set_aside(directory.status).name}."
            self.warn(Notice("damaged_file", text))

    def open(self, spec: Spec, inputs: dict[str, str]) -> None:
        """Record what is to run, and the digests of its data files when they were first read."""
        self.status |= {"end": spec.end, "spec": to_data(spec)}
        self.status["inputs"] = inputs | self.status.get("inputs", {})
        self.directory.write_spec(self.status["spec"])
        self.save()

    @property
    def how_to_resume(self) -> str:
        """A sentence to end the message of a run that stops."""
        return "" if self.directory.is_in_memory else f" Continue with: nlsphere resume {self.directory.path}"

    def add_timing(self, name: str, amount: float) -> None:
        self.status["timings"][name] = round(self.status["timings"].get(name, 0) + amount, 6)

    @contextlib.contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.add_timing(name, time.perf_counter() - start)

    def say(self, message: str) -> None:
        self.directory.append_log(message)
        if not self.options.is_member:
            log.info(message)

    def warn(self, notice: Notice) -> None:
        """Warn, unless this run has given the same words, or the same code where the words are ours."""
        text = words(notice)
        if text in self.status["warnings"]:  # An earlier release kept no code for it.
            self.status["notices"][self.status["warnings"].index(text)] = notice.as_data()
        elif notice.text or not self.has_warned(notice.code):
            self.status["warnings"].append(text)
            self.status["notices"].append(notice.as_data())
            self.alert(text)

    def withdraw(self, *codes: str) -> None:
        """Forget the warnings about results that are to be replaced. The log keeps them."""
        pairs = zip(self.status["warnings"], self.status["notices"], strict=True)
        kept = [(text, notice) for text, notice in pairs if notice["code"] not in codes]
        self.status |= {"warnings": [text for text, _ in kept], "notices": [notice for _, notice in kept]}

    def has_warned(self, *codes: str) -> bool:
        return any(notice["code"] in codes for notice in self.status["notices"])

    def alert(self, message: str) -> None:
        """Warn of something that has no bearing on the results, so that the status does not keep it."""
        self.directory.append_log(f"Warning: {message}")
        if not self.options.is_member:
            log.warning(message)

    def save(self, unless_within: float = 0) -> None:
        """Write the status, unless that was done within so many seconds."""
        if (since := time.monotonic() - self._saved_at) >= unless_within:
            self._saved_at += since
            self.add_timing("total_seconds", since)
            self.directory.write_status(self.status)

    def close(self, state: str, message: str, exit_code: int = 0, cause: str | None = None) -> None:
        self.status |= {"state": state, "message": message, "cause": cause, "exit_code": exit_code}
        self.directory.append_log(message)
        self.save()

    def close_after(self, error: BaseException) -> None:
        """Record a failure if the disk allows it. The error that matters is the first."""
        if isinstance(error, InaccurateError):
            self.close("finished", str(error), error.exit_code, error.cause)
            return
        if isinstance(error, KeyboardInterrupt):
            error = StoppedError("Interrupted.")
        state = "stopped" if isinstance(error, StoppedError) else "failed"
        known = error if isinstance(error, NlsphereError) else NlsphereError()
        with contextlib.suppress(NlsphereError):
            self.close(state, str(error) or type(error).__name__, known.exit_code, known.cause)


def shortfall(directory: RunDirectory) -> InaccurateError | None:
    """The error with which a finished run ended, if it did."""
    status = directory.read_status()
    if status.get("exit_code") != InaccurateError.exit_code:
        return None
    error = InaccurateError(status["message"], cause=status["cause"])
    error.directory = directory.path
    return error
