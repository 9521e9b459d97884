# Cahn-Hilliard with the logarithmic potential of Flory and Huggins, which keeps u between -1 and 1.
# The phases separate below the temperature T = 1. It is stiff where u is near -1 or 1.
# Source: Giacomin and Lebowitz, J. Stat. Phys. 87 (1997), here with a constant mobility.
equations:
  u: lap(T*atanh(u) - u - epsilon^2*L(u))
parameters: {epsilon: 0.1, T: 0.5}
energy: -epsilon^2/2*u*L(u) - u^2/2 + T/2*((1 + u)*log(1 + u) + (1 - u)*log(1 - u))
