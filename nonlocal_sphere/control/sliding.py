"""Solutions that stick to a switch, as v does under v′ = f − sign(v) while |f| < 1.

N pushes the state onto the switch from both sides, so the equations have no classical solution there. The
steps then shrink to the tolerance, and stay so. Each predictor crosses the switch and each corrector comes
back, so the states themselves may never cross. But a few steps of Euler's method do, and N then changes by
the same amount however many they are. A smooth N would change in proportion to their count, and a front
that moves across the grid as its square root.

Source: Filippov, Differential Equations with Discontinuous Righthand Sides (1988).
"""

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.sweeps import Sweeps
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.linear import rate_of_change
from nonlocal_sphere.stepping.ode import State, field_norms


@np.errstate(all="ignore")
def is_at_a_switch(steps: Integrator, sweeps: Sweeps) -> bool:
    """Whether N jumps just ahead of the state, on a good part of the sphere."""
    ode, state, ahead = steps.ode, steps.state, State.blank(steps.ode)
    change = steps.h * rate_of_change(ode, state)

    def change_of_n(count: int) -> Array:
        ahead.u[...] = state.u + count * change
        steps.observe(ahead, steps.time)
        return field_norms(ode, ode.canonical(ahead.rate - state.rate))

    far = change_of_n(policy.STEPS_PAST_A_SWITCH)
    near = change_of_n(policy.STEPS_TO_A_SWITCH)  # It comes last, since `ahead` is read below.
    is_large = near > policy.SHARE_AT_A_SWITCH * field_norms(ode, change) / steps.h
    is_crossed = sweeps.has_jump_within(*(ode.monitor.extremes(each.reading) for each in (state, ahead)))
    return is_crossed and bool((is_large & (far < policy.GROWTH_PAST_A_SWITCH * near)).any())
