# In a peridynamic wave a jump stays in place, and its height oscillates as cos(sqrt(32)*t).
degree: 127
discretization: nodal
operator: {kernel: 1, delta: 0.5}     # scaled to match the Laplacian, its integral is 8/delta^2 = 32
model: wave
initial:
  u: heaviside(0.8*x + 0.6*z - 0.8)
  v: 0
time: {end: 2.2, step: 0.02}
output:
  times: [0, 0.55, 1.1, 2.2]
  grid: [384, 768]
  diagnostics:                        # on either side of the rim
    inner: {value: u, at: [1e-6, 0]}
    outer: {value: u, at: [-1e-6, 0]}
