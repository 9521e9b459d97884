# Nonlocal Swift-Hohenberg at degree 6: the zonal, cubic and icosahedral branches, with their folds.
kind: equilibrium
degree: 25
dealias: 2
model: swift_hohenberg
operator: {alpha: -0.5, delta: 0.5}
parameters: {r: -0.2, g: 1, k: 5.87}  # k^2 is near the eigenvalue of -L at degree 6
initial: {u: 0}
continuation: {parameter: r, to: 0.04, switch: 1}
