# Diffusion: the gradient flow of the Dirichlet energy.
equations:
  u: kappa*L(u)
parameters: {kappa: 1}
energy: -kappa/2*u*L(u)
