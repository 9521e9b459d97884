"""Requests to stop: signals, the wall time, or word from a parent process."""

import contextlib
import errno
import math
import os
import re
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType

from nonlocal_sphere.errors import InputError, StoppedError

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
"""A terminal, a batch system or a limit on CPU time sends one of these before it ends a process."""
_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_CLOCK_FORMS = (
    r"(?:(?P<h>[0-9]+):)?(?P<m>[0-9]+):(?P<s>[0-9]+)",
    r"(?P<d>[0-9]+)-(?P<h>[0-9]+)(?::(?P<m>[0-9]+)(?::(?P<s>[0-9]+))?)?",
)
"""SLURM reads these as [HH:]MM:SS and D-HH[:MM[:SS]]."""


class Stop:
    """A run asks for the `reason` between steps, and stops once there is one."""

    def __init__(self, walltime: float | None = None) -> None:
        self._deadline = time.monotonic() + (math.inf if walltime is None else walltime)
        self._reason: str | None = None
        self._is_setting_up = False

    def request(self, reason: str) -> None:
        self._reason = self._reason or reason

    def reason(self, has_progressed: bool = True) -> str | None:
        """The wall time counts only after some progress, so that a job that resubmits itself ends."""
        is_late = has_progressed and time.monotonic() > self._deadline
        return self._reason or ("the wall time" if is_late else None)

    def without_the_deadline(self) -> "Stop":
        """Return a view that heeds only requests, for brief work that could not be resumed."""
        return _Requests(self)

    def check(self, activity: str) -> None:
        """Obey a request at once, where there is nothing to save."""
        if reason := self.reason(has_progressed=False):
            raise StoppedError(f"Stopped by {reason} while {activity}. Submit the same command again.")

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        """While nothing has been written, the first Ctrl-C does not wait either."""
        self._is_setting_up = True
        try:
            yield
        except (KeyboardInterrupt, Exception):  # A library may turn the interrupt into an error of its own.
            if self._reason == "SIGINT":
                raise StoppedError("Stopped by SIGINT while setting up. Nothing was written.") from None
            raise
        finally:
            self._is_setting_up = False

    @contextlib.contextmanager
    def on_signals(self) -> Iterator[None]:
        """Catch the signals, in the main thread. A second Ctrl-C does not wait for the checkpoint.

        A SIGHUP that is ignored, as under `nohup`, stays ignored. Once SIGXCPU has come, the kernel repeats
        it each second. It is then left ignored, since it would kill the process while that reports the stop.
        """

        def handle(number: int, _frame: FrameType | None) -> None:
            is_urgent = number == signal.SIGINT and (self._is_setting_up or self._reason == "SIGINT")
            self.request(signal.Signals(number).name)
            if number == signal.SIGHUP:
                _leave_closed_terminal()
            if number == signal.SIGXCPU and afterwards.get(number) == signal.SIG_DFL:
                afterwards[number] = signal.SIG_IGN
            if is_urgent:
                raise KeyboardInterrupt

        is_main = threading.current_thread() is threading.main_thread()
        afterwards = {int(number): signal.getsignal(number) for number in SIGNALS if is_main}
        if afterwards.get(signal.SIGHUP) == signal.SIG_IGN:
            del afterwards[signal.SIGHUP]
        try:
            for number in afterwards:
                signal.signal(number, handle)
            yield
        finally:
            for number, handler in afterwards.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


class _Requests(Stop):
    def __init__(self, stop: Stop) -> None:
        super().__init__()
        self._stop = stop

    def reason(self, has_progressed: bool = True) -> str | None:
        return self._stop.reason(has_progressed=False)


def _leave_closed_terminal() -> None:
    """Discard further output to a terminal that has hung up, where each write would raise an error."""
    for descriptor in (1, 2):
        try:
            os.get_terminal_size(descriptor)
        except OSError as error:
            if error.errno == errno.EIO:
                with open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), descriptor)


def parse_duration(text: str) -> float:
    """Return the seconds in 45s, 1h30m, 2d or a time limit as SLURM writes it.

    A bare number is seconds, although SLURM takes it for minutes.
    """
    text, amount = text.replace(" ", "").lower(), r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
    if text in ("unlimited", "infinite"):
        return math.inf
    for form in _CLOCK_FORMS:
        if clock := re.fullmatch(form, text):
            return sum(float(value or 0) * _UNITS[unit] for unit, value in clock.groupdict().items())
    if re.fullmatch(amount, text):
        return float(text)
    part = amount + r"(d|h|m|s)(?:in|ec|r)?"
    if re.fullmatch(f"(?:{part})+", text):
        return sum(float(value) * _UNITS[unit] for value, unit in re.findall(part, text))
    raise InputError(
        f"--walltime: '{text[:40]}' is not a duration. Write one as in 2h, 1h30m, 45s, 02:00:00 or 1-12."
    )
