# An activator u and its faster inhibitor v. With kappa > 0 the activator saturates, and spots join up.
equations:
  u: epsilon^2*L(u) - u + u^2/(v*(1 + kappa*u^2))
  v: (D*L(v) - v + u^2)/tau
parameters: {epsilon: 0.025, D: 0.015, tau: 0.5, kappa: 0}
