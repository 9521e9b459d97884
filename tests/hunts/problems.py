"""Each seed names one case: its family follows from the seed, and the rest is drawn at random."""

from dataclasses import replace

from tests.hunts import variations
from tests.hunts.case import Draw
from tests.hunts.families import linear, manufactured, nonlinear, pointwise, rough, unreachable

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
"""These are the cases of each family in any hundred consecutive seeds."""
FAMILIES = [family for family, share in SHARES.items() for _ in range(share)]
STRIDE = 37
"""This is prime to the count of slots, so a short range of seeds meets many families."""


def draw_case(seed):
    """Return the case of a seed."""
    draw, family = Draw(seed), FAMILIES[seed * STRIDE % len(FAMILIES)]
    case = replace(family(draw), family=family.__name__)
    case = variations.with_settings(case, draw)
    if case.reach != "within":
        return case
    if case.may_rescale:
        case = variations.rescaled(case, draw)
    if draw.chance(0.12) and "time" in case.spec and "steady" not in case.spec["time"]:
        return variations.with_tolerance(case, draw)
    return variations.with_cap(case, draw) if case.may_cap and draw.chance(0.2) else case
