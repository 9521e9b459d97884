# A diblock copolymer settles into lamellae, which do not coarsen.
degree: 159
operator: {alpha: -0.5, delta: 0.05}
model: ohta_kawasaki
parameters: {epsilon: 0.03, sigma: 60}
initial:
  u:                                  # add "expression: 0.35" for spots
    random: {degree: 40, scale: 0.01, seed: 1}
time: {end: 0.6, step: 2e-4}
output: {times: [0, 0.02, 0.1, 0.6]}
