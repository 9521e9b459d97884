# Diblock copolymers: Cahn-Hilliard with a long-range repulsion. G inverts -lap on functions of mean 0.
equations:
  u: lap(s*u - epsilon^2*L(u) + sigma*G(u)) + lap(u*(u^2 - 1 - s))
operators:
  G: {symbol: "sign(l)/max(l*(l + 1), 1)"}
parameters: {epsilon: 0.03, sigma: 60, s: 1}
energy: -epsilon^2/2*u*L(u) + (u^2 - 1)^2/4 + sigma/2*u*G(u)
