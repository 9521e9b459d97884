# allen-cahn-space with the state held at the nodes (our curve in Figure 6, left).
discretization: nodal
operator: {alpha: -0.5, delta: 1}
model: allen_cahn
parameters: {epsilon: 0.01}           # as in the authors' scripts; the text prints 0.1
initial:
  u: cos(10*x*y)
symmetry: {longitude: 4, equator: true}   # cos(10xy) has it, and it saves most of the work
time: {end: 4, step: 1/8}             # the step's error is below 1e-6
output: {grid: [500, 1000]}           # errors are measured at these points
sweep:
  degree: [31, 63, 127, 191, 255, 319, 383, 447, 511]
