# du/dt = r*u - (1 + L/k^2)^2 u + g*u^2 - u^3: stripes or spots with eigenvalues near -k^2.
equations:
  u: (r - 1)*u - 2*L(u)/k^2 - L(L(u))/k^4 + g*u^2 - u^3
parameters: {r: 0.3, k: 20, g: 0}
stabilization: {u: 1}                 # completes the square in the exponential
energy: (u + L(u)/k^2)^2/2 - r/2*u^2 - g/3*u^3 + u^4/4
