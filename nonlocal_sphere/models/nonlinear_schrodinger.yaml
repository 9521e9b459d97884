# It conserves the norm and the energy. g > 0 defocuses, and g < 0 focuses.
equations:
  u: 1j*(epsilon^2*L(u) - g*abs(u)^2*u)
complex: [u]
parameters: {epsilon: 0.05, g: 1}
energy: -epsilon^2*real(conj(u)*L(u)) + g/2*abs(u)^4
