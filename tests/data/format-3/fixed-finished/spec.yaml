# Written by nlsphere, format_version 3. It runs again as it is.
name: fixed-finished
kind: evolve
degree: 4
operator: {alpha: -0.5, delta: 1.0, distance: euclidean, form: diffusion, normalize: true, method: recurrence}
definitions: {g: 'dot(grad(u), grad(u))'}
equations: {u: L(u)/10 + u - u^3}
initial:
  u: {expression: 0.3 + x*y + z/2}
noise:
  seed: 1
  u: {amplitude: 0.02/(1 + l)}
time: {end: 1.0, step: 0.125, scheme: etdrk4}
output:
  times: [1.0]
  cesaro: 2.0
  grid: [3, 4]
  diagnostics_every: 1
  checkpoint_seconds: 60.0
  fields: [g]
  diagnostics:
    tilt: {mean: u*z}
dealias: 1.0
transform: gauss
symmetry: {longitude: 1, equator: false}
