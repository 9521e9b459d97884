"""Poles of N in the state, which a step may cross without landing on them.

Under u′ = −1/u the solution ends when it first reaches 0 somewhere. One point of a fine grid has so little
weight that a short step can carry it across, within any tolerance, and it then chatters there for ever.

If the extreme of a denominator has changed its sign, every path between the two states meets its zero. So we
close in on that zero along the straight one. N stays bounded there if the singularity is removable, as in
u/(exp(u) − 1), and otherwise it does not.
"""

import numpy as np

from nonlocal_sphere.control import policy
from nonlocal_sphere.control.sweeps import Sweeps
from nonlocal_sphere.stepping.integrator import AdaptiveIntegrator
from nonlocal_sphere.stepping.ode import State, field_norms


def crosses_a_pole(steps: AdaptiveIntegrator, sweeps: Sweeps) -> bool:
    """Whether N is unbounded between the present state and the proposed one."""
    ode, start, end = steps.ode, steps.state, steps.proposal()

    def is_across(state: State) -> bool:
        return sweeps.has_pole(ode.monitor.extremes(start.reading), ode.monitor.extremes(state.reading))

    if not is_across(end):
        return False
    between, near, far = State.blank(ode), 0.0, 1.0
    for _ in range(policy.HALVINGS_TOWARDS_A_POLE):
        share = (near + far) / 2
        between.u[...] = start.u + share * (end.u - start.u)
        steps.observe(between, steps.time + share * (steps.next_time() - steps.time))
        near, far = (near, share) if is_across(between) else (share, far)
    with np.errstate(all="ignore"):
        at_the_ends = np.maximum(field_norms(ode, start.rate), field_norms(ode, end.rate))
        found = field_norms(ode, between.rate)
    # What is not finite proves nothing, since a denominator that cancels is rounded to 0 near its zero.
    return bool((np.isfinite(found) & (found > policy.GROWTH_AT_A_POLE * at_the_ends)).any())
