# Oscillatory media: spirals, and turbulence once 1 + b*c < 0.
equations:
  u: u + (1 + 1j*b)*epsilon^2*L(u) - (1 + 1j*c)*abs(u)^2*u
complex: [u]
parameters: {epsilon: 0.02, b: 0, c: 1}
