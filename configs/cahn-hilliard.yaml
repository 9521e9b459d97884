# Spinodal decomposition and coarsening, with adaptive steps.
degree: 159
operator: {alpha: -0.5, delta: 0.1}
model: cahn_hilliard
parameters: {epsilon: 0.04}
initial:
  u:
    random: {degree: 40, scale: 0.01, seed: 1}
time: {end: 0.5, tolerance: 1e-4}
output: {times: [0, 0.03, 0.1, 0.5]}
