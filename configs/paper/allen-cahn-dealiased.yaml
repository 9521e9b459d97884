# allen-cahn-nonlocal without aliasing, whose fronts move further than the true ones.
degree: 511
dealias: 2
operator: {alpha: -0.5, delta: 1}
model: allen_cahn
parameters: {epsilon: 0.01}           # as in the authors' scripts; the text prints 0.1
initial:
  u: {coefficients: data/allen_cahn_u.npy}
time: {end: 64, step: 0.1}
output: {times: [0, 1, 4, 16, 64], cesaro: 2}
