# A labyrinth of activity spreads over a neural field.
degree: 191
model: amari                          # its kernel K is a Mexican hat of this width and inhibition
parameters: {beta: 20, h: 0.05, width: 0.08, inhibition: 1}
initial:
  u: 0.5*exp(-30*(1 - x) - 10*z^2)*(1 + 2*y*z + y)
time: {end: 40, step: 0.1}
output: {times: [0, 4, 10, 40]}
