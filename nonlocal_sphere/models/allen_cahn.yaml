# Phase separation: the gradient flow of the Ginzburg-Landau free energy.
equations:
  u: epsilon^2*L(u) + u - u^3
parameters: {epsilon: 0.1}
energy: -epsilon^2/2*u*L(u) + (u^2 - 1)^2/4
