"""Where a study's members run: one after another, in worker processes, or on a Dask cluster.

Each executor is a function `(work, tickets, options)` that yields outcomes as they come. After a request
to stop, members that have not begun have none. A member always resumes, so it can be started again
wherever and whenever it was lost.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

from nonlocal_sphere.running.options import Options
from nonlocal_sphere.storage.lock import remove_dead_locks
from nonlocal_sphere.storage.memory import is_in_memory
from nonlocal_sphere.studies.executors.cluster import run_on_cluster
from nonlocal_sphere.studies.executors.processes import run_in_processes
from nonlocal_sphere.studies.executors.serial import run_here
from nonlocal_sphere.studies.executors.ticket import Outcome, Ticket, Work


def run_members(
    work: Work, tickets: list[Ticket], options: Options, warn: Callable[[str], None]
) -> Iterator[tuple[Ticket, Outcome]]:
    """Run the members in the way that the options choose, and yield their outcomes."""
    folders = (Path(ticket.path) for ticket in tickets if not is_in_memory(ticket.path))
    remove_dead_locks(folders, lambda: options.stop.check("waiting for another writer"))
    if options.scheduler:
        results = run_on_cluster(work, tickets, options, warn)
    elif options.jobs > 1:
        results = run_in_processes(work, tickets, options)
    else:
        yield from run_here(work, tickets, options)
        return
    spent, total = 0.0, sum(ticket.cost for ticket in tickets)
    for done, (ticket, outcome) in enumerate(results, 1):
        spent += ticket.cost
        options.progress(spent / total, f"{done} of {len(tickets)} members")
        yield ticket, outcome
