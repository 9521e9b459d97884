# Two wave packets collide and interfere, while the norm and the energy stay put.
degree: 191
operator: {alpha: -0.5, delta: 0.02}
model: nonlinear_schrodinger
parameters: {epsilon: 0.05, g: 1}
initial:
  u: exp(-12*(1 - 0.6*x - 0.8*y) - 15j*y) + exp(-12*(1 - 0.6*x + 0.8*y) + 15j*y)
time: {end: 24, step: 0.02}
output: {times: [0, 6, 12, 24]}
