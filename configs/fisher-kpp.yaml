# An invading population breaks into clusters, because it competes over a distance.
degree: 191
operator: {alpha: -0.5, delta: 0.02}
operators:
  K: {kernel: 1, delta: 0.25, form: convolution}   # the average over a cap
model: fisher_kpp
parameters: {D: 1.2e-4, mu: 1}
initial:
  u: 0.001 + exp(-20*(1 - x))*(1 + y*z + z)
time: {end: 200, step: 0.2}
output: {times: [0, 6, 50, 200]}
