"""How many threads to use."""

import contextlib
import math
import os
import threading
from collections.abc import Iterator

from nonlocal_sphere.cgroups import cpu_quotas
from nonlocal_sphere.errors import InputError

MAX_THREADS = 1024
_LIMITS = ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK", "NSLOTS")


def thread_count(asked: int | None = None) -> int:
    """The count asked for, or else the CPUs that this process may use, within the usual limits."""
    if asked is not None:
        if not 1 <= asked <= MAX_THREADS:
            raise InputError(f"threads is {asked}. Give a count from 1 to {MAX_THREADS}.")
        return asked
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in _LIMITS:
        with contextlib.suppress(ValueError):
            limits.append(int(os.environ.get(name, "").split(",")[0]))
    limits += map(math.ceil, cpu_quotas())
    return min(limit for limit in limits if limit > 0)


class _SharedLimit:
    """A limit on BLAS threads often belongs to the whole process, so the last to leave it must restore it.

    threadpoolctl may let only the thread that set such a limit change it. So a thread of our own, the keeper,
    sets and restores it. Other builds of BLAS have a limit for each thread, which each holder sets itself.
    """

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        from threadpoolctl import threadpool_limits

        def keep(is_set: threading.Event, released: threading.Event) -> None:
            try:
                with threadpool_limits(1):
                    is_set.set()
                    released.wait()
            finally:
                is_set.set()  # A failure must not leave the holder waiting.

        with self._lock:
            if not self._holders:
                self._is_set, self._released = events = threading.Event(), threading.Event()
                self._keeper = threading.Thread(target=keep, args=events, daemon=True)
                self._keeper.start()
            self._holders += 1
        try:
            self._is_set.wait()
            with threadpool_limits(1):
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._released.set()
                    self._keeper.join()


one_blas_thread = _SharedLimit()
"""Within `with one_blas_thread():`, BLAS uses one thread, however runs in this process overlap."""
