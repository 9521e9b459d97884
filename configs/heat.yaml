# Nonlocal diffusion of a chequerboard: sharp edges fade slowly, and do not blur as local ones do.
degree: 383
operator: {alpha: 0.5, delta: 0.6}    # an integrable kernel; compare with delta: 0
model: heat
initial:
  u: tanh(8*sin(6*x)*sin(6*y)*sin(6*z))
time: {end: 0.06, step: 0.001}        # a linear equation is solved exactly, whatever the step
output: {times: [0, 0.01, 0.03, 0.06]}
