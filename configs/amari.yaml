# A labyrinth of activity forms in a neural field.
degree: 191
model: amari                          # its kernel K is a Mexican hat of this width and inhibition
parameters: {beta: 20, h: 0.05, width: 0.08, inhibition: 1}
initial:
  u:
    random: {degree: 12, scale: 0.03, seed: 1}
time: {end: 40, step: 0.1}
output: {times: [0, 2, 6, 40]}
