"""The loops that a team's threads run.

    board       one cache line each: the open job's number (or 0), the helpers inside it, and the
                job itself (its last number, the address of `work` and the address of its words)
    phases      [phase][items, first task, end of tasks]
    tasks       [task][kernel, words]
    counters    [phase][one for each thread, then the items done], a cache line each

Thread t owns items t, t + threads, ... of each phase, so it meets the same data in every step, and
takes from the others once its own are gone. Nobody waits for a thread that holds no item, and all
waiting yields the CPU, so a team loses little when it shares its cores.
"""

from nonlocal_sphere.native.arguments import Ints
from nonlocal_sphere.native.kernel import (
    atomic_add,
    atomic_load,
    call_kernel,
    inline,
    kernel,
    nanoseconds,
    yield_cpu,
)

LINE = 8
OPEN, INSIDE, JOB = 0, LINE, 2 * LINE
SPINS = 1000
PATIENCE_NS = 2_000_000


@inline
def wait_until(word: Ints, value: int) -> None:
    spins = 0
    while atomic_load(word) != value:
        spins += 1
        if spins > SPINS:
            yield_cpu()


@kernel
def work(
    _item: int, thread: int, count: int, phases: Ints, tasks: Ints, counters: Ints, threads: int
) -> None:
    """Take items of each phase in turn, and wait at its end until all are done."""
    for phase in range(count):
        items, first, end = phases[3 * phase], phases[3 * phase + 1], phases[3 * phase + 2]
        claims = counters + phase * (threads + 1) * LINE
        finished = 0
        for turn in range(threads):
            owner = (thread + turn) % threads
            while True:
                item = owner + threads * atomic_add(claims + owner * LINE, 1)
                if item >= items:
                    break
                for task in range(first, end):
                    call_kernel(tasks[2 * task], tasks[2 * task + 1], item, thread)
                finished += 1
        atomic_add(claims + threads * LINE, finished)
        wait_until(claims + threads * LINE, items)


@kernel
def lead(_item: int, _thread: int, board: Ints, function: int, words: int, counters: Ints, size: int) -> None:
    """Open a job to the helpers, work on it, and close it."""
    for i in range(size):
        counters[i * LINE] = 0
    number = board[JOB] + 1
    board[JOB], board[JOB + 1], board[JOB + 2] = number, function, words
    atomic_add(board + OPEN, number)
    call_kernel(function, words, 0, 0)
    atomic_add(board + OPEN, -number)
    wait_until(board + INSIDE, 0)


@kernel
def assist(_item: int, thread: int, board: Ints, clock: int) -> None:
    """Join each job that opens, and return once none has for a while."""
    last = 0
    deadline = nanoseconds(clock) + PATIENCE_NS
    while nanoseconds(clock) < deadline:
        number = atomic_load(board + OPEN)
        if number == 0 or number == last:
            yield_cpu()
            continue
        atomic_add(board + INSIDE, 1)
        if atomic_load(board + OPEN) == number:
            call_kernel(board[JOB + 1], board[JOB + 2], 0, thread)
        atomic_add(board + INSIDE, -1)
        last = number
        deadline = nanoseconds(clock) + PATIENCE_NS
