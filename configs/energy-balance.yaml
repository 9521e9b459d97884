# The seasons on Earth: continents swing between summer and winter, while the oceans lag.
model: energy_balance                 # dT/dt = (div(D*grad(T)) + Q*sunlight*coalbedo - A - B*T)/C
definitions:
  land: {grid: data/land.csv}         # C falls 32-fold at the coasts
initial:
  T: 14 - 28*P2
time: {end: 3.5}                      # years from January
accuracy: 1e-2
output:
  times: [0, 3, 3.25, 3.5]
  diagnostics:
    london: {value: T, at: [51.5, 0]}
    yakutsk: {value: T, at: [62, 130]}
    on_land: {mean: land*T/mean(land)}
