# Stripes, with the defects that a sphere forces on them.
degree: 127
operator: {alpha: -0.5, delta: 0.05}
model: swift_hohenberg
parameters: {r: 0.3, k: 24, g: 0}     # g: 1 gives spots
initial:
  u:
    random: {degree: 40, scale: 0.005, seed: 1}
time: {end: 400, step: 0.25}
output: {times: [0, 15, 60, 400]}
