# Spiral waves emerge from noise.
degree: 191
operator: {alpha: -0.5, delta: 0.02}
model: complex_ginzburg_landau
parameters: {epsilon: 0.025, b: 0, c: 1}
initial:
  u:
    random: {degree: 8, scale: 0.05, seed: 1}
time: {end: 120, step: 0.1}
output: {times: [0, 10, 40, 120]}
