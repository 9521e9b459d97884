# Allen-Cahn with the mean of the reaction taken out by the projection P.
equations:
  u: epsilon^2*L(u) + P(u*(1 - u^2))
operators:
  P: {symbol: sign(l)}
parameters: {epsilon: 0.05}
energy: -epsilon^2/2*u*L(u) + (u^2 - 1)^2/4
