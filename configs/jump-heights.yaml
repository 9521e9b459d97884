# The height of Allen-Cahn's jump against the horizon, beside the exact one.
degree: 1023
discretization: nodal
operator: {alpha: alpha, delta: delta}
model: allen_cahn
parameters:
  epsilon: 0.1
  alpha: 0.5
  delta: 0.5
  c: 4*(1 + alpha)/(alpha*delta^2)    # the kernel's integral; fronts jump if epsilon^2*c < 1
initial:
  u: sign(z)
symmetry: {longitude: 2048}            # the order 0 alone
time: {end: 200, step: 1}
output:
  grid: [256, 2]
  diagnostics:
    height: {value: u, at: [1e-9, 0]} # just north of the front: u jumps from -height to height
    exact: {mean: "sqrt(max(1 - epsilon^2*c, 0))"}
sweep:
  parameters.delta: [0.2, 0.25, 0.3, 0.36, 0.38, 0.4, 0.45, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2]
