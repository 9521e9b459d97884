# Crystals grow from two seeds in a liquid, and meet at a grain boundary.
degree: 191
operator: {alpha: -0.5, delta: 0.02}
model: phase_field_crystal
parameters: {r: 0.25, k: 45}
initial:
  u: >-
    0.28 - 0.2*exp(-60*(1 - x))*(cos(45*z) + 2*cos(39*y)*cos(22.5*z))
    - 0.2*exp(-60*(1 - 0.6*y - 0.8*z))*(cos(45*x) + 2*cos(31*y - 23*z)*cos(22.5*x))
time: {end: 400, step: 0.25}
output: {times: [0, 60, 140, 400]}
