# A population spreads from East Africa over the land alone, and crosses only straits narrower than the horizon.
degree: 127
discretization: nodal
operator: {alpha: 0.5, delta: 0.15}   # 950 km
parameters: {D: 5e-3, a: 0.1}         # below the density a, a population dies out (an Allee effect)
definitions:
  fraction: {grid: data/land.csv}
  land: heaviside(fraction - 0.5)
equations:                            # no one moves to or from the sea
  u: D*land*(L(land*u) - u*L(land)) + u*(1 - u)*(u - a)
initial:
  u: land*heaviside(0.8*x + 0.6*y - 0.96)
time: {end: 160, step: 0.25}
output:
  times: [0, 25, 60, 160]
  grid: [180, 360]
  diagnostics:
    settled: {mean: u/mean(land)}
