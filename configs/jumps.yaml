# Allen-Cahn's fronts sharpen into jumps and stop, because the kernel is integrable and the horizon is wide.
degree: 127
discretization: nodal                 # a series would ring at the jumps, and its fronts would keep moving
operator: {alpha: 0.5, delta: 0.5}
model: allen_cahn
parameters: {epsilon: 0.1}
initial:
  u: 0.5*sin(3*x + 2*y*z)*cos(4*z - y) + 0.15*cos(5*x*y)
time: {end: 64, step: 0.25}
output: {times: [0, 2, 8, 64], grid: [384, 768]}
