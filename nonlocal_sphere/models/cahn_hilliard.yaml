# du/dt = -lap(epsilon^2*L(u) + u - u^3), which conserves mass.
# s cancels out. It moves s*lap(u) into the exponential, which keeps large steps stable.
equations:
  u: lap(s*u - epsilon^2*L(u)) + lap(u*(u^2 - 1 - s))
parameters: {epsilon: 0.05, s: 1}
energy: -epsilon^2/2*u*L(u) + (u^2 - 1)^2/4
