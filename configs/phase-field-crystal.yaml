# Crystals grow from three seeds in a liquid, and meet at grain boundaries.
degree: 191
operator: {alpha: -0.5, delta: 0.02}
model: phase_field_crystal
parameters: {r: 0.25, k: 45}
initial:
  u: 0.28 + 0.3*(exp(-600*(1 - x)) + exp(-600*(1 - 0.6*y - 0.8*z)) + exp(-600*(1 + 0.8*y - 0.6*z)))
time: {end: 600, step: 0.25}
output: {times: [0, 100, 200, 600]}
