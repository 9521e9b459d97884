"""Solutions that stick to a switch, as v does under v′ = f − sign(v) while |f| < 1.

N pushes the state onto the switch from both sides, so the equations have no classical solution there. The
steps then shrink to the tolerance, and stay so. Each predictor crosses the switch and each corrector comes
back, so the states themselves may never cross. But Euler's method would, in every step.

Source: Filippov, Differential Equations with Discontinuous Righthand Sides (1988).
"""

import numpy as np

from nonlocal_sphere.control import policy
from nonlocal_sphere.control.sweeps import Sweeps
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.linear import rate_of_change
from nonlocal_sphere.stepping.ode import State


def heads_across_a_switch(steps: Integrator, sweeps: Sweeps) -> bool:
    """Whether the present rate would take the whole sphere across one within a few steps."""
    ode, ahead = steps.ode, State.blank(steps.ode)
    with np.errstate(all="ignore"):
        ahead.u[...] = steps.state.u + policy.STEPS_TO_A_SWITCH * steps.h * rate_of_change(ode, steps.state)
    steps.observe(ahead, steps.time)
    extremes = np.array([ode.monitor.extremes(state.reading) for state in (steps.state, ahead)])
    return all(sweeps.has_jump(extremes[..., [end, end]]) for end in (0, 1))
