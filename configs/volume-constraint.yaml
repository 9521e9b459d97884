# A cap is heated evenly, with u = 0 outside it (a Dirichlet volume constraint). u jumps at the rim.
degree: 127
discretization: nodal
operator: {alpha: 0.5, delta: 1}
definitions:
  inside: heaviside(0.8*x + 0.48*y + 0.36*z - 0.6)
equations:
  u: inside*(L(u) + 1)                # the steady state solves -L(u) = 1 in the cap
initial:
  u: 0
time: {end: 4, step: 0.02}
output: {times: [0, 0.1, 0.4, 4], grid: [256, 512]}
