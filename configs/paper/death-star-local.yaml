# The local Poisson problem with the "death star" right-hand side (the paper's Figure 4).
kind: poisson
degree: 127
operator: {alpha: 0, delta: 0}
rhs: -exp(-30*((x - 1/4)^2 + (y - sqrt(11)/4)^2 + (z - 1/4)^2)) - exp(-50*z^2)
