"""Equilibria that overlap in one process share the limit on BLAS threads."""

import threading
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info

import nonlocal_sphere
from nonlocal_sphere.running.jobs.equilibrium import Equilibrium

SPEC = {"kind": "equilibrium", "degree": 3, "equations": {"u": "lap(u) + 1 - u"}, "initial": {"u": "z"}}


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_limit_holds_until_the_last_equilibrium_ends(tmp_path, monkeypatch):
    first_is_in, second_is_in, seen = threading.Event(), threading.Event(), []
    search = Equilibrium._search

    def overlapping(job):
        if not first_is_in.is_set():
            first_is_in.set()
            assert second_is_in.wait(60)
        else:
            second_is_in.set()
            first.result(60)
        seen.append(blas_threads())
        return search(job)

    monkeypatch.setattr(Equilibrium, "_search", overlapping)
    with ThreadPoolExecutor(1) as pool:
        before = blas_threads()
        first = pool.submit(nonlocal_sphere.run, SPEC, tmp_path / "first", threads=1)
        assert first_is_in.wait(60)
        nonlocal_sphere.run(SPEC, tmp_path / "second", threads=1)
        assert all(counts <= {1} for counts in seen) and len(seen) == 2 and blas_threads() == before
