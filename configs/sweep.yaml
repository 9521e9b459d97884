# A sweep: how the horizon and the singularity change phase separation.
degree: 127
model: allen_cahn
parameters: {epsilon: 0.08}
initial:
  u:
    random: {degree: 20, scale: 0.03, seed: 1}
time: {end: 8, step: 0.1}
sweep:                                # six runs, the last key varying fastest
  operator.alpha: [-0.8, -0.5]
  operator.delta: [0, 0.3, 0.6]
