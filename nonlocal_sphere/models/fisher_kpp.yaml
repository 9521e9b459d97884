# A population that competes with its average K(u) over a neighbourhood.
equations:
  u: D*L(u) + mu*u*(1 - K(u))
operators:
  K: {kernel: 1, delta: 0.25, form: convolution}
parameters: {D: 1e-4, mu: 1}
