# An activator u and its substrate v, scaled as by Trinh and Ward (2016).
# The uniform steady state is u = epsilon^2*E/(1 - f), v = 1/u.
equations:
  u: epsilon^2*L(u) + epsilon^2*E - u + f*u^2*v
  v: (L(v) + (u - u^2*v)/epsilon^2)/tau
parameters: {E: 4, epsilon: 0.075, tau: 7.8125, f: 0.8}
