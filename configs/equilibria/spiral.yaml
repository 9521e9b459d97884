# A spiral of the nonlocal Ginzburg-Landau equation, followed as the horizon widens.
kind: equilibrium
frame: rotating
degree: 39
dealias: 2
model: complex_ginzburg_landau
operator: {alpha: -0.5, delta: horizon}
parameters: {epsilon: 0.15, b: 0, c: 0.8, horizon: 0.1}
initial: {u: (x + 1j*y)/sqrt(x^2 + y^2 + 0.3)}
continuation: {parameter: horizon, to: 0.85}
