"""Sweeps and convergence studies: many runs, each in a folder of its own, and a table of them."""

import traceback
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from nonlocal_sphere.errors import InaccurateError, NlsphereError, ResourceError, StoppedError, about
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.running.admission import is_finished, refuse_changes
from nonlocal_sphere.running.inputs import by_path, refuse_other_data
from nonlocal_sphere.running.jobs.job import Job
from nonlocal_sphere.running.journal import Journal, shortfall
from nonlocal_sphere.running.launch import launch, make_job
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.files import data_files
from nonlocal_sphere.spec.load import Member, describe_settings, load_spec, members_of
from nonlocal_sphere.spec.schema import EquilibriumSpec, EvolveSpec, Spec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.memory import as_path
from nonlocal_sphere.studies.ensemble.job import Ensemble
from nonlocal_sphere.studies.executors import run_members
from nonlocal_sphere.studies.executors.ticket import Outcome, Ticket, address
from nonlocal_sphere.studies.tables import write_errors, write_sweep

_MOST_LISTED = 10


def job_for(spec: Spec, options: Options) -> Job:
    """A study, or else one run."""
    if spec.sweep or spec.convergence:
        return Study(spec, options)
    if (
        isinstance(spec, EquilibriumSpec)
        and (branch := spec.continuation)
        and branch.switch
        and not branch.leaves
    ):
        from nonlocal_sphere.studies.diagram import Diagram  # SciPy's solvers are slow to import.

        return Diagram(spec, options)
    return (
        Ensemble(spec, options) if isinstance(spec, EvolveSpec) and spec.ensemble else make_job(spec, options)
    )


def run_member(ticket: Ticket, options: Options) -> Outcome:
    """No failure of one member is raised, since it must not stop the others."""
    options = replace(options, resume=True, is_member=True, digests=ticket.digests)
    try:
        launch(load_spec(ticket.spec), "spec", as_path(ticket.path), options, job_for)
    except InaccurateError as error:
        return Outcome("finished", str(error))
    except NlsphereError as error:
        return Outcome("stopped" if isinstance(error, StoppedError) else "failed", str(error))
    except Exception as error:
        RunDirectory(as_path(ticket.path)).append_log(traceback.format_exc())
        return Outcome("failed", f"{type(error).__name__}: {error}")
    return Outcome("finished", "")


class Study(Job):
    """Each member's job is made once for the checks, and again wherever it runs."""

    def __init__(self, spec: Spec, options: Options) -> None:
        super().__init__(spec, options)
        self.members = list(members_of(spec))
        self.jobs = min(options.jobs, options.threads, len(self.members))
        self._trials: dict[str, Job] = {}

    def _trial(self, member: Member) -> Job:
        if member.folder not in self._trials:
            self.options.stop.check("checking the members")
            options = Options(self.options.threads // self.jobs, stop=self.options.stop)
            with about(member):
                self._trials[member.folder] = job_for(member.spec, options)
        return self._trials[member.folder]

    def needs(self) -> Needs:
        memory, disk = zip(*(self._trial(member).needs() for member in self.members), strict=True)
        return Needs(sum(sorted(memory)[-self.jobs :]), sum(disk))

    def describe(self) -> list[tuple[str, str]]:
        shown = [
            (member.folder, describe_settings(member.settings)) for member in self.members[:_MOST_LISTED]
        ]
        first = self._trial(self.members[0])
        return [("members", str(len(self.members))), *shown, ("in the first:", ""), *first.describe()]

    def prepare(self, resumed: RunDirectory | None) -> None:
        """Make a trial start of each member that has not begun, and let go of its arrays."""
        expected = by_path(self.spec, resumed.read_status().get("inputs", {})) if resumed else {}
        for member in self.members:
            self.options.stop.check("checking the members")
            if resumed and (begun := RunDirectory(resumed.path / member.folder)).holds_a_run():
                refuse_changes(begun, member.spec)
            else:
                trial = self._trial(member)
                with about(member):
                    refuse_other_data(member.spec, expected)
                    trial.prepare(None)
            self._trials.pop(member.folder, None)

    def execute(self, journal: Journal) -> str:
        """A convergence study begins with its costliest, so that parallel jobs end together.

        Only its reference's warnings are passed on, since the others are coarse on purpose.
        """
        members, is_sweep = Members(journal, self.options, self.spec), bool(self.spec.sweep)
        members.run(self.members, costliest_last=not is_sweep)
        (write_sweep if is_sweep else write_errors)(
            journal.directory, self.spec, self.members, members.states
        )
        members.pass_on_warnings(self.members if is_sweep else self.members[-1:])
        members.refuse_failures()
        return f"All {len(self.members)} members finished."


class Members:
    """Those that a study has run so far, and what became of them."""

    def __init__(self, journal: Journal, options: Options, spec: Spec) -> None:
        self._journal, self._options, self._path = journal, options, journal.directory.path
        self._expected = by_path(spec, journal.status["inputs"])
        self.all: list[Member] = []
        self._outcomes: dict[str, Outcome] = {}

    @property
    def states(self) -> dict[str, str]:
        return {m.folder: self._outcomes.get(m.folder, Outcome("stopped", "")).state for m in self.all}

    def run(self, members: list[Member], costliest_last: bool = False) -> None:
        journal, outcomes, tickets = self._journal, self._outcomes, []
        self.all += members
        for member in members[::-1] if costliest_last else members:
            if is_finished(RunDirectory(self._path / member.folder), member.spec):
                outcomes[member.folder] = Outcome("finished", "")
            else:
                tickets.append(_ticket(member, self._path, self._expected))
        options = replace(self._options, jobs=min(self._options.jobs, self._options.threads, len(members)))
        for ticket, outcome in run_members(run_member, tickets, options, journal.alert):
            outcomes[ticket.name] = outcome
            journal.directory.append_log(f"{ticket.name}: {outcome.state}. {outcome.message}")
            journal.status["step"] = sum(outcome.state == "finished" for outcome in outcomes.values())
            journal.save(unless_within=5)
        if "stopped" in (states := list(self.states.values())):
            raise StoppedError(
                f"Stopped by {options.stop.reason() or 'a signal'}, with {states.count('finished')} of "
                f"{len(states)} members finished.{journal.how_to_resume}"
            )

    def refuse_failures(self) -> None:
        states = self.states
        if failed := [
            f"{m}: {self._outcomes[m.folder].message}" for m in self.all if states[m.folder] == "failed"
        ]:
            raise ResourceError(
                "\n".join([f"{len(failed)} of {len(states)} members failed.", *failed[:_MOST_LISTED]])
            )
        if short := [(m, e) for m in self.all if (e := shortfall(RunDirectory(self._path / m.folder)))]:
            lines = [f"{member}: {error}" for member, error in short[:_MOST_LISTED]]
            heading = f"All {len(states)} members finished, but {len(short)} fell short."
            raise InaccurateError("\n".join([heading, *lines]), cause=short[0][1].cause)

    def pass_on_warnings(self, members: list[Member]) -> None:
        journal = self._journal
        statuses = {m.folder: RunDirectory(self._path / m.folder).read_status() for m in self.all}
        for warning in _mixed_data(self.all, statuses):
            journal.warn(Notice("mixed_data", warning))
        notices = []
        for member in members:
            status = statuses[member.folder]
            pairs = zip_longest(
                status.get("warnings", ()), status.get("notices", ()), fillvalue={"code": "earlier_release"}
            )
            notices += [
                Notice.from_data(data | {"member": member.folder}, f"{member}: {text}")
                for text, data in pairs
            ]
        for notice in notices[:_MOST_LISTED]:
            journal.warn(notice)
        if (more := len(notices) - _MOST_LISTED) > 0:
            text = f"The members' status.json files hold {more} more warnings."
            journal.warn(Notice("more_in_members", text, count=more))


def _ticket(member: Member, study: Path, expected: Mapping[str, str]) -> Ticket:
    """Where the solver chooses the steps or the degree, all members count alike."""
    spec = member.spec
    time = spec.time if isinstance(spec, EvolveSpec) else None
    steps = time.end / time.step if time and time.step and not time.tolerance else 0
    digests = {path: expected[path] for path in data_files(spec).values() if path in expected}
    cost = (steps + 10) * ((spec.degree or 0) + 30) ** 3
    return Ticket(member.folder, to_data(spec), address(study / member.folder), digests, cost)


def _mixed_data(members: list[Member], statuses: Mapping[str, Mapping]) -> Iterator[str]:
    """As after one member was overwritten."""
    first_readers: dict[str, dict[str, str]] = defaultdict(dict)
    for member in members:
        for path, digest in by_path(member.spec, statuses[member.folder].get("inputs", {})).items():
            first_readers[path].setdefault(digest, member.folder)
    for path, readers in first_readers.items():
        if len(readers) > 1:
            yield f"Members {' and '.join(list(readers.values())[:2])} read different versions of {path}."
