# The phases separate into a labyrinth, which then changes only by flow along its fronts.
operator: {alpha: -0.5, delta: 0.2}
equations:
  u: div((1 - u^2)^2*grad(mu))
definitions:
  mu: u^3 - u - epsilon^2*L(u)
parameters: {epsilon: 0.05}
energy: -epsilon^2/2*u*L(u) + (u^2 - 1)^2/4
initial:
  u:
    random: {degree: 24, scale: 0.015, seed: 1}
time: {end: 0.3}
accuracy: 1e-3
output: {times: [0, 0.03, 0.08, 0.3]}
