# A sweep: how the horizon and the singularity change phase separation.
degree: 255
model: allen_cahn
parameters: {epsilon: 0.07}
initial:
  u:
    random: {degree: 20, scale: 0.03, seed: 1}
time: {end: 8, step: 0.1}
sweep:                                # six runs, the last key varying fastest
  operator.alpha: [-0.9, -0.7]
  operator.delta: [0, 0.5, 1]
