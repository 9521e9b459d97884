"""Each seed names one case: its family follows from the seed, and the rest is drawn at random.

An even seed has a second stream of choices. It may put a problem with jumps or a stiff one in place of the
family, hold the state at nodes, or take implicit steps. The first stream does not depend on it.
"""

from dataclasses import replace

from tests.hunts import variations
from tests.hunts.case import Draw
from tests.hunts.families import jumps, linear, manufactured, nonlinear, pointwise, rough, stiff, unreachable

SHARES = {
    linear.diffusion: 4,
    linear.waves: 2,
    linear.narrow_source: 5,
    linear.flash: 3,
    linear.zero_crossing: 4,
    linear.steady: 4,
    manufactured.manufactured: 8,
    manufactured.moving_front: 3,
    pointwise.local_growth: 4,
    pointwise.decay: 2,
    pointwise.extinction: 2,
    pointwise.steep_start: 2,
    pointwise.stiff_reaction: 4,
    pointwise.oscillator: 4,
    pointwise.sensitive: 3,
    pointwise.state_switch: 4,
    pointwise.state_pulse: 4,
    pointwise.many_fields: 1,
    nonlinear.fronts: 6,
    nonlinear.varying_coefficients: 5,
    nonlinear.drift: 3,
    nonlinear.systems: 4,
    nonlinear.complex_field: 3,
    nonlinear.time_switch: 5,
    nonlinear.tiny_seed: 3,
    nonlinear.settling: 2,
    rough.jump: 1,
    rough.kink: 2,
    rough.free_boundary: 1,
    unreachable.collapse: 1,
    unreachable.chaos: 1,
    unreachable.lost_in_rounding: 1,
    unreachable.blow_up: 1,
}
"""These are the cases of each family in about a hundred consecutive seeds, before some give way to others."""
FAMILIES = [family for family, share in SHARES.items() for _ in range(share)]
STRIDE = 37
"""This is prime to the count of slots, so a short range of seeds meets many families."""
JUMPS = (
    jumps.fading_jump,
    jumps.peridynamic_wave,
    jumps.volume_constraint,
    jumps.no_flux,
    jumps.pinned_front,
    jumps.point_switch,
)
STIFF = stiff.stiff_diffusivity, stiff.stiff_rate
ONLY_MODAL = linear.steady, rough.jump, rough.kink, rough.free_boundary
"""These have no evolution, or a reference whose series rings."""
KINDS = "modal", "nodal", "stiff"


def choose(seed):
    """Return the kind of a seed, its family, and its scheme if it comes to have a tolerance."""
    family, second = FAMILIES[seed * STRIDE % len(FAMILIES)], Draw((seed, 1))
    if seed % 2:
        return "modal", family, "adams"
    if second.chance(0.17):
        return "nodal", second.one_of(*JUMPS), "adams"
    if second.chance(0.15) and family not in ONLY_MODAL:
        return "nodal", family, "adams"
    if second.chance(0.11):
        return "stiff", second.one_of(*STIFF), "bdf"
    return "modal", family, "bdf" if second.chance(0.8) else "adams"


def draw_case(seed):
    """Return the case of a seed."""
    draw, (kind, family, scheme) = Draw(seed), choose(seed)
    case = replace(family(draw), family=family.__name__)
    case = variations.with_settings(case, draw)
    may_vary = case.reach == "within" or family in JUMPS
    if may_vary and case.may_rescale:
        case = variations.rescaled(case, draw)
    if kind == "nodal":
        case = variations.with_nodes(case, draw)
    if not may_vary:
        return case
    if draw.chance(0.12) and "time" in case.spec and "steady" not in case.spec["time"]:
        return variations.with_tolerance(case, draw, scheme)
    return (
        variations.with_cap(case, draw) if case.may_cap and not case.is_nodal and draw.chance(0.2) else case
    )
