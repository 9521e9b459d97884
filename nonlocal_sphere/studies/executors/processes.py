"""Running members in worker processes.

The standard library's pools will not do. In `concurrent.futures` one worker's death fails all tasks, and
`multiprocessing.Pool` waits for ever for the task that was lost. The workers of both either import the
user's script again or inherit our locks, and none is told to write a checkpoint when its parent is killed.
"""

import contextlib
import json
import queue
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.stop import SIGNALS, Stop
from nonlocal_sphere.studies.executors.ticket import POLL_SECONDS, Outcome, Ticket, Work


class _Worker:
    """A worker is a new interpreter, which exchanges lines of JSON with us over a pair of sockets.

    It stops its member once our end is closed, and so also if we are killed. Its end is its standard input.
    Its standard output carries nothing of ours, and goes to our standard error.
    """

    def __init__(self, work: Work, threads: int) -> None:
        program = [
            "import sys; sys.path[:] = sys.argv[1:]",
            f"from {__name__} import serve",
            f"from {work.__module__} import {work.__name__} as work",
            f"serve(work, {threads})",
        ]
        folders = [entry for entry in sys.path if isinstance(entry, str)]  # Imports skip all others too.
        self._channel, its_end = socket.socketpair()
        self._channel.setblocking(True)  # The user's script may have set a default timeout.
        with its_end:
            self._process = subprocess.Popen(
                [sys.executable, "-c", "\n".join(program), *folders],
                stdin=its_end.fileno(),
                stdout=sys.__stderr__ or subprocess.DEVNULL,
                process_group=0,
            )
        self._replies = self._channel.makefile("rb")

    def run(self, ticket: Ticket) -> tuple[Outcome, str | None]:
        """Return the member's outcome, and the reason why the worker was asked to stop, if it was."""
        try:
            _send(self._channel, ticket)
            outcome, reason = json.loads(self._replies.readline())
        except (OSError, ValueError):
            return _after_death(self.close())
        return Outcome(*outcome), reason

    def has_ended(self) -> bool:
        return self._process.returncode is not None

    def dismiss(self) -> None:
        """Tell the worker to write a checkpoint, reply and leave."""
        with contextlib.suppress(OSError):
            self._channel.shutdown(socket.SHUT_WR)

    def close(self) -> int:
        """Wait for the worker to leave, and return its exit code."""
        self.dismiss()
        code = self._process.wait()
        self._replies.close()
        self._channel.close()
        return code


def _send(channel: socket.socket, message: object) -> None:
    channel.sendall(f"{json.dumps(message)}\n".encode())


def _after_death(code: int) -> tuple[Outcome, str | None]:
    """Explain a worker's exit code. Only SIGKILL points to memory, since the kernel sends that for it."""
    if -code in SIGNALS:  # It came before the worker could catch it.
        return Outcome("stopped", ""), signal.Signals(-code).name
    if code == -signal.SIGKILL:
        ending = "was killed. It may have run out of memory: lower --jobs, and resume."
    else:
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"code {code}"
        ending = f"ended with {cause}. See its standard error, or resume without --jobs."
    return Outcome("failed", f"Its process {ending}"), None


def run_in_processes(work: Work, tickets: list[Ticket], options: Options) -> Iterator[tuple[Ticket, Outcome]]:
    """Run `options.jobs` members at once. A signal to any worker stops the whole study."""
    waiting, leaving = iter(tickets), threading.Event()
    results: queue.SimpleQueue[tuple[Ticket, Outcome]] = queue.SimpleQueue()
    workers: list[_Worker] = []

    def feed() -> None:
        worker = None
        while not leaving.is_set() and (ticket := next(waiting, None)):
            if worker is None or worker.has_ended():
                try:
                    workers.append(worker := _Worker(work, options.threads // options.jobs))
                except OSError as error:
                    message = f"Its process could not start: {error.strerror}. Resume with fewer --jobs."
                    results.put((ticket, Outcome("failed", message)))
                    continue
            if leaving.is_set():  # The others were dismissed while this one started.
                return
            outcome, reason = worker.run(ticket)
            if reason and not leaving.is_set():
                options.stop.request(reason)
                leave()
            results.put((ticket, outcome))

    def leave() -> None:
        leaving.set()
        for worker in list(workers):
            worker.dismiss()

    try:
        with ThreadPoolExecutor(options.jobs) as pool:
            feeders = [pool.submit(feed) for _ in range(options.jobs)]
            try:
                while not (all(feeder.done() for feeder in feeders) and results.empty()):
                    if options.stop.reason():
                        leave()
                    with contextlib.suppress(queue.Empty):
                        yield results.get(timeout=POLL_SECONDS)
            finally:
                leave()
    finally:
        for worker in workers:
            worker.close()
    for feeder in feeders:
        feeder.result()


def serve(work: Work, threads: int) -> None:
    """Run the tickets that arrive on standard input. This is the main function of a worker process."""
    stop, channel = Stop(), socket.socket(fileno=sys.stdin.fileno())
    channel.setblocking(True)
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(OSError):  # The connection is reset if the parent left a reply unread.
            for line in channel.makefile("rb"):
                lines.put(line)
        stop.request("the parent process")
        lines.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    with stop.on_signals(), contextlib.suppress(ConnectionError):
        while (line := lines.get()).endswith(b"\n"):
            outcome = work(Ticket(*json.loads(line)), Options(threads, stop=stop))
            _send(channel, [outcome, stop.reason()])
