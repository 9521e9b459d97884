# Phase separation under nonlocal diffusion, in a few seconds.
degree: 255                           # spherical harmonics up to this degree
operator: {alpha: -0.5, delta: 0.1}   # L; with delta: 0 it is the Laplace-Beltrami operator
model: allen_cahn                     # du/dt = epsilon^2*L(u) + u - u^3
parameters: {epsilon: 0.03}
initial:
  u:
    random: {degree: 40, scale: 0.015, seed: 1}
time: {end: 32, step: 0.1}
output: {times: [0, 3, 8, 32]}
