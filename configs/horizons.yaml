# A sweep: the wider the horizon, the weaker L is on short waves, and the finer Swift-Hohenberg's stripes.
degree: 191
operator: {alpha: -0.5, delta: 0}
model: swift_hohenberg
parameters: {r: 0.3, k: 7.5}          # stripes have the degrees whose eigenvalues are near -k^2
initial:
  u:
    random: {degree: 60, scale: 0.003, seed: 1}
time: {end: 150, step: 0.25}
sweep:
  operator.delta: [0, 0.5, 1, 2]
