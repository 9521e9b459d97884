"""Running members on a Dask cluster whose workers share our file system.

A member stops at a checkpoint once its worker is closing or its task is cancelled, and goes on from
there on another worker. Dask cancels a client's tasks when that leaves or dies, so no member outlives
its study.
"""

import contextlib
import logging
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from nonlocal_sphere.errors import InputError, NlsphereError, ResourceError, missing_extra
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.stop import Stop
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.lock import is_locked
from nonlocal_sphere.studies.executors.ticket import POLL_SECONDS, Outcome, Ticket, Work
from nonlocal_sphere.threads import thread_count

_CONNECT_SECONDS = 20
_ANSWER_SECONDS = 60
_CENSUS_SECONDS = 1.0
_FIRST_NOTICE_SECONDS, _MOST_SECONDS_BETWEEN_NOTICES = 3.0, 3600.0
_HANDOVER_SECONDS = 600.0
"""For a member that was told to stop to end its step, write its checkpoint and give up its lock."""
_MOST_FRUITLESS_STARTS = 3
_TLS_SETTINGS = "Dask's settings distributed.comm.tls.ca-file, .client.cert and .client.key"


def require_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise missing_extra("dask", "--scheduler") from None


def run_on_cluster(
    work: Work, tickets: list[Ticket], options: Options, warn: Callable[[str], None]
) -> Iterator[tuple[Ticket, Outcome]]:
    if not tickets:
        return
    resume = f"nlsphere resume {Path(tickets[0].path).parent}"
    with _connected(str(options.scheduler)) as client:
        tasks, census = _Tasks(client, work), _Census(client, warn, resume)
        try:
            for ticket in tickets:
                tasks.submit(ticket)
            while tasks.running and not options.stop.reason():
                if stalled := census.take():
                    tasks.recall(stalled)
                yield from tasks.collect()
                time.sleep(POLL_SECONDS)
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise ResourceError(
                f"--scheduler: the Dask scheduler at {options.scheduler} no longer answers. The members keep "
                f"their checkpoints. Start one, and continue with: {resume} --scheduler ADDRESS",
                cause="scheduler_lost",
            ) from None
        left = list(tasks.running.values())
    deadline = time.monotonic() + _HANDOVER_SECONDS
    for ticket in left:
        while is_locked(Path(ticket.path)) and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    from distributed import Client

    def drop(_record: logging.LogRecord) -> bool:
        return False

    _require_certificates(address)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise _not_connected(address, error) from None
    # These print tracebacks when the scheduler goes, which we report ourselves.
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield client
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=_CENSUS_SECONDS)
        for logger in loggers:
            logger.removeFilter(drop)


def _is_encrypted(address: str) -> bool:
    return address.startswith(("tls://", "wss://"))


def _require_certificates(address: str) -> None:
    """Check Dask's settings for TLS, whose faults would otherwise pass for a scheduler that is absent."""
    from distributed import Security

    try:
        settings = Security().get_connection_args("client")
    except (OSError, ValueError) as error:
        raise ResourceError(
            f"--scheduler: the TLS certificates cannot be loaded: {error}. Check {_TLS_SETTINGS}, and resume."
        ) from None
    if address.startswith("tls://") and settings["ssl_context"] is None:
        raise ResourceError(
            f"--scheduler: {address} needs certificates, and Dask has none. "
            f"Name their files in {_TLS_SETTINGS}, and resume."
        )
    if settings["require_encryption"] and not _is_encrypted(address):
        raise InputError(f"--scheduler: Dask is set to require encryption. Give tls://, not {address}.")


def _not_connected(address: str, error: Exception) -> NlsphereError:
    """Explain why Dask's client could not connect."""
    from distributed.comm import CommClosedError

    if isinstance(error, CommClosedError):
        remedy = (
            f"Check that it uses TLS, with certificates that match {_TLS_SETTINGS}"
            if _is_encrypted(address)
            else "If it uses TLS, give its address with tls://"
        )
        return ResourceError(f"--scheduler: the server at {address} refused us. {remedy}, and resume.")
    if isinstance(error, OSError):
        return ResourceError(f"--scheduler: no Dask scheduler answers at {address}. Start one, and resume.")
    return InputError(
        f"--scheduler: '{address}' is not an address that Dask can use. Write one as in tls://host:8786."
    )


class _Tasks:
    """Submits each member again until it has an outcome of its own, however many workers it outlives."""

    def __init__(self, client: Any, work: Work) -> None:
        self._client, self._work = client, work
        self.running: dict[Any, Ticket] = {}
        self._checkpointed: dict[str, int] = {}
        self._fruitless: Counter[str] = Counter()

    def submit(self, ticket: Ticket) -> None:
        self._checkpointed[ticket.name] = _last_checkpoint(ticket)
        key = f"nlsphere-{uuid.uuid4().hex}"
        self.running[self._client.submit(_on_worker, self._work, ticket._asdict(), key=key)] = ticket

    def recall(self, workers: list[str]) -> None:
        """Cancel the members that wait on these workers, so that `collect` submits them to others.

        Dask leaves a task with a paused worker, however many other workers are idle.
        """
        client = self._client
        assigned = client.sync(client.scheduler.processing, callback_timeout=_ANSWER_SECONDS)
        keys = {key for worker in workers for key in assigned.get(worker, ())}
        if futures := [future for future in self.running if future.key in keys]:
            client.cancel(futures)

    def collect(self) -> Iterator[tuple[Ticket, Outcome]]:
        for future in [future for future in self.running if future.done()]:
            ticket = self.running.pop(future)
            if (outcome := self._outcome(future, ticket)).state == "stopped":
                self.submit(ticket)
            else:
                yield ticket, outcome

    def _outcome(self, future: Any, ticket: Ticket) -> Outcome:
        from distributed import KilledWorker

        if future.cancelled():  # By `recall`, or by a restart of the cluster.
            return Outcome("stopped", "")
        if future.status == "error" and not isinstance(error := future.exception(), KilledWorker):
            return Outcome("failed", f"Dask could not run it: {type(error).__name__}: {error}")
        if future.status == "error":
            return self._after_deaths(future, ticket)
        try:
            return Outcome(*future.result(timeout=_CENSUS_SECONDS * 5))
        except Exception:  # The result went with its worker. The member's folder still has it.
            return Outcome("stopped", "")

    def _after_deaths(self, future: Any, ticket: Ticket) -> Outcome:
        """Dask blames all of a dead worker's tasks, even those that got further or had not begun."""
        if _last_checkpoint(ticket) != self._checkpointed[ticket.name]:
            self._fruitless[ticket.name] = 0
        else:
            self._fruitless[ticket.name] += len(self._client.get_events(future.key))
        if (starts := self._fruitless[ticket.name]) < _MOST_FRUITLESS_STARTS:
            return Outcome("stopped", "")
        return Outcome(
            "failed", f"Its worker died {starts} times before a checkpoint. It may have run out of memory."
        )


def _last_checkpoint(ticket: Ticket) -> int:
    return max((path.stat().st_mtime_ns for path in Path(ticket.path).rglob("checkpoint.h5")), default=0)


class _Census:
    """The census notices a lost scheduler, and says when no worker can run a member.

    Workers may be in a queue, or paused for only a while, so the study waits.
    """

    def __init__(self, client: Any, warn: Callable[[str], None], resume: str) -> None:
        self._client, self._warn, self._resume = client, warn, resume
        self._taken = self._staffed = time.monotonic()
        self._notice_after = _FIRST_NOTICE_SECONDS

    def take(self) -> list[str]:
        """Return the workers that are paused and run nothing. A paused one does finish what it has begun."""
        client = self._client
        if client.status != "running":
            raise ConnectionError
        if (now := time.monotonic()) < self._taken + _CENSUS_SECONDS:
            return []
        self._taken = now
        workers = client.sync(client.scheduler.identity, callback_timeout=_ANSWER_SECONDS)["workers"]
        stalled = [
            address
            for address, worker in workers.items()
            if worker["status"] == "paused" and not worker["metrics"].get("task_counts", {}).get("executing")
        ]
        if len(workers) > len(stalled):
            self._staffed, self._notice_after = now, _FIRST_NOTICE_SECONDS
        elif (waited := now - self._staffed) >= self._notice_after:
            self._notice_after = waited + min(max(waited, 60), _MOST_SECONDS_BETWEEN_NOTICES)
            problem = (
                f"Every Dask worker is paused, as happens near its memory limit, and the study has waited "
                f"{waited:.0f} s. Start a worker with a higher --memory-limit"
                if stalled
                else f"The Dask scheduler has had no workers for {waited:.0f} s, and the study waits for "
                "one. Start a worker"
            )
            self._warn(f"{problem}, or stop this and later continue with: {self._resume}")
        return stalled


def _on_worker(work: Work, fields: dict[str, Any]) -> tuple[str, ...]:
    from distributed import get_worker

    ticket, worker = Ticket(**fields), get_worker()
    if not RunDirectory(study := Path(ticket.path).parent).holds_a_run():
        return "failed", f"The worker cannot see {study}. Put --out on a shared file system."
    task, stop, done = worker.state.tasks[worker.get_current_task()], Stop(), threading.Event()
    worker.log_event(str(task.key), "started")

    def watch() -> None:
        while not done.wait(POLL_SECONDS):
            # On SIGTERM, a worker with no nanny just leaves its main thread, and waits for the others.
            if worker.status.name not in ("running", "paused") or not threading.main_thread().is_alive():
                stop.request("the end of its Dask worker")
            elif task.state == "cancelled":
                stop.request("the end of its study")

    threading.Thread(target=watch, daemon=True).start()
    try:
        threads = max(1, thread_count() // worker.state.nthreads)
        return tuple(work(ticket, Options(threads, stop=stop, patience=_HANDOVER_SECONDS)))
    finally:
        done.set()
