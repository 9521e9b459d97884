# A mixture separates into phases close to -1 and 1, where the logarithm is stiff and the steps turn implicit.
operator: {alpha: 0.5, delta: 0.25}
model: flory_huggins
parameters: {epsilon: 0.1, T: 0.35}
initial:
  u:
    random: {degree: 10, scale: 0.04, seed: 1}
time: {end: 1}
accuracy: 1e-3
output: {times: [0, 0.1, 0.25, 1]}
