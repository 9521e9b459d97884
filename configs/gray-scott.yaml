# A coral pattern spreads from two drops of the autocatalyst.
degree: 191
operator: {alpha: -0.5, delta: 0.02}
model: gray_scott
parameters: {Du: 8e-5, Dv: 4e-5, F: 0.037, k: 0.06}
initial:
  u: 1 - 0.5*exp(-150*(1 - x)) - 0.5*exp(-150*(1 - 0.6*x - 0.8*z))
  v: 0.4*exp(-150*(1 - x)) + 0.4*exp(-150*(1 - 0.6*x - 0.8*z))
time: {end: 6000, step: 2}
output: {times: [0, 1000, 2500, 6000]}
