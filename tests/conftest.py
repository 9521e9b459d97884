import gc
import itertools

import pytest
from hypothesis import HealthCheck, settings

import nonlocal_sphere

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Otherwise every full collection of garbage goes through all the libraries and tests."""
    gc.freeze()


@pytest.fixture
def solve(tmp_path):
    """Run a spec into a new directory."""
    numbers = itertools.count()

    def run(spec, threads=1, **keys):
        return nonlocal_sphere.run(spec | keys, tmp_path / f"run{next(numbers)}", threads=threads)

    return run
