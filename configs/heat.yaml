# Nonlocal diffusion of a chequerboard: the jumps fade, but never spread.
degree: 255
operator: {alpha: 0.5, delta: 0.4}    # an integrable kernel; compare with delta: 0
model: heat
initial:
  u: tanh(40*sin(3*x)*sin(3*y)*sin(3*z))
time: {end: 0.04, step: 0.001}        # a linear equation is solved exactly, whatever the step
output: {times: [0, 0.004, 0.015, 0.04]}
