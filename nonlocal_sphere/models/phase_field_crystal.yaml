# du/dt = lap((1 + L/k^2)^2 u - r*u + u^3)/k^2: the mass-conserving flow of the Swift-Hohenberg energy.
equations:
  u: lap((1 - r)*u + 2*L(u)/k^2 + L(L(u))/k^4 + u^3)/k^2
parameters: {r: 0.3, k: 30}
energy: (u + L(u)/k^2)^2/2 - r/2*u^2 + u^4/4
