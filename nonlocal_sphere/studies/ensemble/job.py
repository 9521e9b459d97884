"""An ensemble as a job: sharing out its members, and gathering their statistics."""

import hashlib
import math
import time
import traceback
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InaccurateError, NlsphereError, ResourceError, StoppedError
from nonlocal_sphere.notices import Notice, under
from nonlocal_sphere.running.inputs import by_path, refuse_other_data
from nonlocal_sphere.running.jobs.job import GridJob, Job
from nonlocal_sphere.running.jobs.timed import output_times
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.launch import make_job
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.spec.seeds import member_data
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import remove
from nonlocal_sphere.storage.memory import as_path
from nonlocal_sphere.studies.ensemble import tables
from nonlocal_sphere.studies.ensemble.ledger import Ledger
from nonlocal_sphere.studies.ensemble.members import (
    FAILED,
    FELL_SHORT,
    Members,
    foreseen_seconds,
    is_repeated,
)
from nonlocal_sphere.studies.ensemble.statistics import BLOCK, MOST_NAMED, Statistics, push, uncovered
from nonlocal_sphere.studies.executors import run_members
from nonlocal_sphere.studies.executors.ticket import Outcome, Ticket, address

_CHECKS_ALL = "checks_every_member"
"""The key in the status that says that a member has failed the checks, so that none goes without them."""
_SHARES_OF_A_JOB = 4
"""Each job gets at least so many shares of the members, so that all jobs end at about the same time."""
_WORKERS_ASSUMED, _SECONDS_WORTH_A_TASK = 256, 1.0
"""On a cluster the shares are small enough for so many workers, but are not shorter than this."""
_COMPACT_SECONDS, _REPORT_SECONDS = 10.0, 0.2
_OF_THE_STOP = "stop_not_met", "stop_at_the_start"
"""These warnings are given for the ensemble as a whole, from its table."""


def ticket_for(members: range, spec: EvolveSpec, directory: RunDirectory, status: dict[str, Any]) -> Ticket:
    """`status` is the ensemble's. The ticket's path is the folder that its first member would have."""
    order = {"spec": to_data(spec), "members": [members.start, members.stop], "tag": _tag(status)}
    order[_CHECKS_ALL] = status.get(_CHECKS_ALL, False)
    path, name = (
        directory.member(members.start),
        f"{members[0]:04d}" + f" to {members[-1]:04d}" * (len(members) > 1),
    )
    return Ticket(name, order, address(path), by_path(spec, status["inputs"]), len(members))


def run_share(ticket: Ticket, options: Options) -> Outcome:
    """Run the ticket's members as an executor's work, which raises nothing."""
    try:
        add_members(ticket, options)
    except NlsphereError as error:
        return Outcome("stopped" if isinstance(error, StoppedError) else "failed", str(error))
    except Exception as error:
        RunDirectory(as_path(ticket.path).parent).append_log(traceback.format_exc())
        return Outcome("failed", f"{type(error).__name__}: {error}")
    return Outcome("finished", "")


def add_members(ticket: Ticket, options: Options) -> None:
    """Run those of the ticket's members that the ledger lacks, and enter them there."""
    order, directory = ticket.spec, RunDirectory(as_path(ticket.path).parent)
    spec, ledger, share = load_spec(order["spec"]), Ledger(directory, order["tag"]), range(*order["members"])
    assert isinstance(spec, EvolveSpec)
    numbers = [node.start for node in uncovered(share, ledger.nodes(), 1)]
    refuse_other_data(spec, ticket.digests)

    def progress(fraction: float, text: str) -> None:
        options.progress((number - share.start + fraction) / len(share), text)

    members = Members(
        spec, directory, replace(options, progress=progress, digests=ticket.digests), order[_CHECKS_ALL]
    )
    stack, saved = list[Statistics](), time.monotonic()
    try:
        for number in numbers:
            if reason := options.stop.reason(has_progressed=number != numbers[0]):
                raise StoppedError(f"Stopped by {reason}. Submit the same command again.")
            push(stack, members.run(number))
            if members.leaves_folders or time.monotonic() - saved >= spec.output.checkpoint_seconds:
                ledger.add(stack)
                saved = time.monotonic()
            if members.leaves_folders:
                members.clear_away(number)
    finally:
        ledger.add(stack)


def members_run(directory: RunDirectory) -> int:
    """Count them in the ledger, since the tasks of a job array do not write the status."""
    status = directory.read_status()
    return sum(map(len, Ledger(directory, _tag(status)).nodes())) if status else 0


def _tag(status: dict[str, Any]) -> str:
    """Return a name for all that the statistics depend on, and that may change in one directory."""
    text = repr((status["run_id"], status["end"], status.get(_CHECKS_ALL, False)))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


class Ensemble(Job):
    spec: EvolveSpec

    def __init__(self, spec: EvolveSpec, options: Options) -> None:
        super().__init__(spec, options)
        self._size = spec.ensemble_size
        self._jobs = min(options.jobs, options.threads, self._size)
        first = make_job(
            load_spec(member_data(spec, 0)), Options(options.threads // self._jobs, stop=options.stop)
        )
        assert isinstance(first, GridJob)
        self._first, self.notices, self.warn = first, first.notices, first.warn

    def needs(self) -> Needs:
        """A node of the statistics is about twice as large as one member's results."""
        memory, disk = self._first.needs()
        spec, times = self.spec, len(output_times(self.spec))
        node = 2 * (self._first.grid_needs(len(spec.equations), 0, 0, times).disk if spec.time.stop else disk)
        nodes = min(self._size, BLOCK).bit_length() + 2
        folders = self._size if spec.ensemble and spec.ensemble.keep else self._jobs * (not is_repeated(spec))
        return Needs(self._jobs * (memory + nodes * node), folders * disk + (nodes + self._jobs) * node)

    def describe(self) -> list[tuple[str, str]]:
        return [("members", str(self._size)), ("in each:", ""), *self._first.describe()]

    def prepare(self, resumed: RunDirectory | None) -> None:
        refuse_other_data(
            self.spec, by_path(self.spec, resumed.read_status().get("inputs", {})) if resumed else {}
        )
        self._first.prepare(None)

    def execute(self, journal: Journal) -> str:
        directory, status = journal.directory, journal.status
        self._first.write_spectrum(directory, self._first.planned_degree)
        del self._first
        while True:
            ledger = Ledger(directory, _tag(status))
            ledger.tidy(under("damaged_file", journal.warn))
            lost = self._run_members(ledger, journal)
            table = tables.table_of_members(total := ledger.total(), self._size)
            checked = self._check_some(table, journal)
            if not (failed := [found.members.start for found in checked if not found.count]):
                break
            journal.say(
                f"Member {failed[0]} fails the checks of a single run. All are run again, with those."
            )
            status[_CHECKS_ALL] = True
            journal.save()
        with journal.timing("output_seconds"):
            self._write(total, table, journal)
        self._warn(total, checked, table, journal)
        return self._verdict(total, table, lost)

    def _run_members(self, ledger: Ledger, journal: Journal) -> list[str]:
        """Run all that the ledger lacks. Return the messages of the shares that the machine failed."""
        shares = uncovered(range(self._size), ledger.nodes(), self._share())
        tickets = [ticket_for(share, self.spec, journal.directory, journal.status) for share in shares]
        before, lost, compacted = self._size - sum(map(len, shares)), [], time.monotonic()

        def progress(fraction: float, _text: str) -> None:
            done = before + fraction * (self._size - before)
            self.options.progress(done / self._size, f"{int(done + 1e-6)} of {self._size} members")

        options, ended = replace(self.options, jobs=self._jobs, progress=progress), 0
        for ticket, outcome in run_members(run_share, tickets, options, journal.alert):
            journal.directory.append_log(f"{ticket.name}: {outcome.state}. {outcome.message}")
            lost += [f"{ticket.name}: {outcome.message}"] * (outcome.state == "failed")
            ended += outcome.state != "stopped"
            if time.monotonic() - compacted > _COMPACT_SECONDS:
                ledger.compact()
                journal.status["step"], compacted = sum(map(len, ledger.nodes())), time.monotonic()
                journal.save()
        done = journal.status["step"] = sum(map(len, ledger.nodes()))
        if ended < len(tickets):
            raise StoppedError(
                f"Stopped by {self.options.stop.reason() or 'a signal'}, with {done} of {self._size} members "
                f"finished.{journal.how_to_resume}"
            )
        return lost

    def _share(self) -> int:
        """Return how many members a worker takes at a time, which is a power of 2."""
        if self.options.scheduler:
            most = max(
                self._size / _WORKERS_ASSUMED, _SECONDS_WORTH_A_TASK / (foreseen_seconds(self.spec) + 1e-3)
            )
        else:
            most = self._size / (_SHARES_OF_A_JOB * self._jobs) if self._jobs > 1 else BLOCK
        return 2 ** int(math.log2(min(max(most, 1), BLOCK)))

    def _check_some(self, table: dict[str, Array], journal: Journal) -> list[Statistics]:
        """Run the first member again with the checks, and those with the largest norm and the largest tail.

        The checks of the step and the degree would take longer than the steps of a brief member.
        """
        (finished,) = np.nonzero(table["#outcome"] != FAILED)
        if journal.status.get(_CHECKS_ALL) or not is_repeated(self.spec) or not finished.size:
            return []
        numbers = {finished[0], *(finished[table[name][finished].argmax()] for name in ("#l2", "#tail"))}
        members = Members(
            self.spec, journal.directory, Options(self.options.threads, stop=self.options.stop), True
        )
        try:
            with journal.timing("checking_seconds"):
                return [members.run_alone(int(number)) for number in sorted(numbers)]
        except StoppedError:
            raise StoppedError(f"Stopped by {self.options.stop.reason()}.{journal.how_to_resume}") from None

    def _write(self, total: Statistics | None, table: dict[str, Array], journal: Journal) -> None:
        directory, status, spec = journal.directory, journal.status, self.spec
        tables.write_members(directory, table)
        counted = table["#outcome"] != FAILED
        status["ensemble"] = {"members": self._size, "failed": int((~counted).sum())}
        if not (total and total.count):
            remove(directory.diagnostics, *reversed(directory.snapshot_files()))
            return
        tables.write_means(directory, spec, total)
        status["time"] = tables.write_snapshots(directory, spec, total, self.options.threads)
        if spec.time.stop or spec.time.steady:
            mean, error = tables.mean_and_error(table["time"][counted])
            status["ensemble"] |= {"mean_time": mean, "mean_time_stderr": error}
        if spec.time.stop:
            status["ensemble"]["stop_met"] = int(table["stop_met"][counted].sum())
        if "error_estimate" in table:
            status["error_estimate"] = float(np.nanmax(table["error_estimate"]))

    def _warn(
        self, total: Statistics | None, checked: list[Statistics], table: dict[str, Array], journal: Journal
    ) -> None:
        """Give each of the members' warnings once, in place of those from before an extension."""
        journal.withdraw(
            *_OF_THE_STOP, *(data["code"] for data in journal.status["notices"] if "members" in data)
        )
        for notice in self.notices:
            journal.warn(notice)
        notices = [notice for found in [total, *checked] if found for notice in found.notices.values()]
        firsts = {notice["data"]["code"]: notice for notice in reversed(notices)}
        counts = Counter(notice["data"]["code"] for notice in notices for _ in range(notice["count"]))
        for code, first in firsts.items():
            if code not in _OF_THE_STOP and not journal.has_warned(code):
                others = f" and {counts[code] - 1} more" * (counts[code] > 1)
                among = f", of the {len(checked)} checked" * bool(checked and counts[code] <= len(checked))
                data = first["data"] | {"member": first["member"], "members": counts[code]}
                journal.warn(
                    Notice.from_data(data, f"Member {first['member']}{others}{among}: {first['text']}")
                )
        if "stop_met" in table:
            is_met, subject = table["stop_met"], f"time.stop: {self.spec.time.stop}"
            if count := int((is_met == 0).sum()):
                text = (
                    f"{subject} never held in {count} of {self._size} members. They count with the time "
                    "at which they ended, so the mean time is too low. Raise time.end."
                )
                journal.warn(Notice("stop_not_met", text, members=count))
            if count := int(((is_met == 1) & (table["time"] == 0)).sum()):
                text = f"{subject} holds from the start in {count} of {self._size} members."
                journal.warn(Notice("stop_at_the_start", text, members=count))

    def _verdict(self, total: Statistics | None, table: dict[str, Array], lost: list[str]) -> str:
        """Say that all members finished, or raise an error that names those that did not."""
        outcomes, errors = table["#outcome"], total.errors if total else []
        for outcome in (FAILED, FELL_SHORT):
            if not (numbers := np.flatnonzero(outcomes == outcome).tolist()):
                continue
            named = ", ".join(map(str, numbers[:MOST_NAMED])) + ", and more" * (len(numbers) > MOST_NAMED)
            own = [error for error in errors if outcomes[error[0]] == outcome]
            lines = [f"{number:04d}: {message}" for number, _, message in own[:3]]
            if outcome == FELL_SHORT:
                heading = f"All {self._size} members finished, but {len(numbers)} fell short: {named}."
                raise InaccurateError("\n".join([heading, *lines]), cause=own[0][1])
            effect = "The statistics leave them out, which may bias them." * (len(numbers) < self._size)
            heading = f"{len(numbers)} of {self._size} members failed: {named}. {effect}".rstrip()
            raise ResourceError("\n".join([heading, *lines, *lost[:MOST_NAMED]]))
        return f"All {self._size} members finished."
