# Spectral convergence of the nonlocal Poisson problem (the paper's Figure 3).
kind: poisson
operator: {alpha: 0, delta: 1.5}      # alpha as in the paper's text; its caption says -0.5
rhs: -exp(-30*((x - 1/4)^2 + (y - sqrt(11)/4)^2 + (z - 1/4)^2)) - exp(-50*z^2)
convergence:
  vary: degree
  values: [10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120]
  reference: {degree: 255}
