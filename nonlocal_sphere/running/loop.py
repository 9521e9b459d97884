"""The loop of an evolution: stepping, stopping and checkpoints. Observers do the rest.

A checkpoint holds a state that lies on a step, and is written after the snapshots up to that state.
Everything after it follows from it to the bit.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence

from nonlocal_sphere.control.blowup import Failure
from nonlocal_sphere.errors import StoppedError
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.running.observers.stopping import Stopping
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.integrator import Breakdown, Integrator
from nonlocal_sphere.stepping.ode import State
from nonlocal_sphere.storage.checkpoint import Checkpoint, Checkpoints

_REPORT_SECONDS = 0.2


class TimeLoop:
    """`times` are those to be saved. The last is the end, unless a `Stopping` finds an earlier one."""

    def __init__(
        self,
        integrator: Integrator,
        observers: Sequence[Observer],
        times: Sequence[float],
        checkpoints: Checkpoints,
        checkpoint_seconds: float,
        journal: Journal,
        is_pilot: bool,
    ) -> None:
        self._integrator, self._observers, self._times, self._end = integrator, observers, times, times[-1]
        self._checkpoints, self._checkpoint_seconds, self._journal = checkpoints, checkpoint_seconds, journal
        self._is_pilot, self._checking = is_pilot, 0.0
        self._stopping = next((observer for observer in observers if isinstance(observer, Stopping)), None)
        self._may_checkpoint = not journal.directory.is_in_memory

    def run(self, start: Checkpoint) -> tuple[float, int]:
        """Returns the time reached, and the count of steps."""
        integrator = self._integrator
        with self._journal.timing("setup_seconds"):
            integrator.restore(start.restart)
        for observer in self._observers:
            observer.start(start)
        self._pending = deque(t for t in self._times if not before(t, integrator.time))
        self._first_step, self._checkpointed, self._reported = integrator.count, time.perf_counter(), 0.0
        self._obey_the_stop()
        try:
            final, final_time = self._step_to_the_end()
        except Breakdown:
            notice = next(filter(None, (observer.explain() for observer in self._observers)))
            self._finish(integrator.state, integrator.time)
            raise Failure(notice) from None
        except Failure:
            self._finish(integrator.state, integrator.time)
            raise
        self._finish(final, final_time)
        return final_time, integrator.count + (final is not integrator.state)

    def _step_to_the_end(self) -> tuple[State, float]:
        integrator, observers, pending = self._integrator, self._observers, self._pending
        stopping, (checks, others, readers) = self._stopping, self._told_of_steps()
        steps = stopping.steps if stopping else integrator
        while before(integrator.time, self._end):
            while not before(integrator.time, pending[0]):
                if self._reach(integrator.state, at := pending.popleft()):
                    return integrator.state, at
            for observer in observers:
                if observer.has_seen_enough:
                    return integrator.state, integrator.time
            self._between_steps()
            next_time = integrator.next_time()
            if stopping and stopping.search(next_time):
                self._obey_the_stop()
                continue
            while before(pending[0], next_time):
                if len(pending) == 1:
                    return steps.side_step(self._end), self._end
                if self._reach(state := steps.side_step(pending[0]), at := pending.popleft()):
                    self._may_checkpoint = False  # As at a stop. The last checkpoint leads to the same bits.
                    return state, at
            steps.advance(True in [wants_reading(integrator.count + 1) for wants_reading in readers])
            for stepped in others:
                stepped()
            if checks:
                start = time.perf_counter()
                for stepped in checks:
                    stepped()
                self._checking += time.perf_counter() - start
        return integrator.state, self._end

    def _told_of_steps(
        self,
    ) -> tuple[list[Callable[[], None]], list[Callable[[], None]], list[Callable[[int], bool]]]:
        """Return `stepped` of the checks and of the others, and `wants_reading`, where they do anything.

        A step at a low degree takes no longer than a hundred calls.
        """
        stepping = [each for each in self._observers if type(each).stepped is not Observer.stepped]
        reading = [each for each in self._observers if type(each).wants_reading is not Observer.wants_reading]
        checks = [each.stepped for each in stepping if each.is_a_check]
        others = [each.stepped for each in stepping if not each.is_a_check]
        return checks, others, [each.wants_reading for each in reading]

    def _obey_the_stop(self) -> None:
        """Make a stop that has been located the end.

        The last checkpoint is written now. After the side steps to the stop, a companion solution may be
        past the state that a checkpoint would hold.
        """
        if self._stopping and (end := self._stopping.time) is not None:
            while self._pending and not before(self._pending[-1], end):
                self._pending.pop()
            self._pending.append(end)
            self._end = end
            if before(self._integrator.time, end):
                self._checkpoint()
                self._may_checkpoint = False

    def _between_steps(self) -> None:
        has_moved = self._integrator.count > self._first_step
        if reason := self._journal.options.stop.reason(has_moved):
            self._checkpoint()
            self._checkpoints.diagnostics.pause()
            stage = " of a pilot run, which saves no results" * self._is_pilot
            raise StoppedError(
                f"Stopped by {reason} at t = {self._integrator.time:g}{stage}.{self._journal.how_to_resume}"
            )
        now = time.perf_counter()
        if has_moved and now - self._checkpointed >= self._checkpoint_seconds:
            self._checkpoint()
        elif now - self._reported >= _REPORT_SECONDS:
            self._report()

    def _reach(self, state: State, at: float) -> bool:
        """Show the observers a time that is to be saved, and say whether the run is to end there."""
        output = Output(state, at, {})
        for observer in self._observers:
            start = time.perf_counter()
            observer.reached(output)
            self._checking += (time.perf_counter() - start) * observer.is_a_check
        return any(observer.interrupts for observer in self._observers)

    def _finish(self, final: State, final_time: float) -> None:
        """The last state is saved, whatever the schedule."""
        self._reach(final, final_time)
        self._checkpoint()
        for observer in self._observers:
            observer.finish(final, final_time)

    def _report(self) -> None:
        self._journal.add_timing("checking_seconds", self._checking)
        self._checking = 0.0
        for observer in self._observers:
            observer.report()
        self._reported = time.perf_counter()

    def _checkpoint(self) -> None:
        self._report()
        if not self._may_checkpoint:
            return
        with self._journal.timing("output_seconds"):
            restart = self._integrator.restart()
            notes = {key: value for observer in self._observers for key, value in observer.notes().items()}
            is_steady = any(observer.has_seen_enough for observer in self._observers)
            self._checkpoints.write(restart._replace(notes={**restart.notes, **notes}), is_steady)
        self._journal.save()
        self._checkpointed = time.perf_counter()
