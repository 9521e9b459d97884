# Turing spots of an activator and its inhibitor.
degree: 191
operator: {alpha: -0.5, delta: 0.03}
model: gierer_meinhardt
parameters: {epsilon: 0.025, D: 0.015, tau: 0.5, kappa: 0}   # kappa: 0.25 gives stripes
initial:
  u:
    expression: 1
    random: {degree: 40, scale: 0.002, seed: 1}
  v: 1
time: {end: 100, step: 0.1}
output: {times: [0, 8, 15, 100]}
