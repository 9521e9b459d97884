# Droplets of a minority phase: the large ones grow at the expense of the small.
degree: 255
operator: {alpha: -0.5, delta: 0.05}
model: mass_conserving_allen_cahn
parameters: {epsilon: 0.025}
initial:
  u:
    expression: -0.3
    random: {degree: 40, scale: 0.02, seed: 1}
time: {end: 100, step: 0.25}
output: {times: [0, 8, 30, 100]}
