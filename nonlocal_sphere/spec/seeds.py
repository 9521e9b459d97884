"""The seeds of an ensemble's members. Member k has 10⁶ s + k in place of each seed s of the spec."""

from typing import Any

from nonlocal_sphere.spec.defaults import to_data, with_settings
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.spec.sections import MAX_ENSEMBLE


def member_seed(seed: int, number: int) -> int:
    """No two ensembles with different seeds share a member. The formula is part of the format."""
    return seed * MAX_ENSEMBLE + number


def member_data(spec: EvolveSpec, number: int) -> dict[str, Any]:
    """Return the spec of one member, as plain data."""
    seeds = {"noise.seed": spec.noise.seed} if spec.noise else {}
    for place, data in spec.data_entries():
        seeds |= {".".join(map(str, (*place, "random", "seed"))): data.random.seed} if data.random else {}
    settings = {key: member_seed(seed, number) for key, seed in seeds.items()}
    return with_settings(to_data(spec), {"ensemble": None, **settings})
