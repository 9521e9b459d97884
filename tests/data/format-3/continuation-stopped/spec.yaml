# Written by nlsphere, format_version 3. It runs again as it is.
name: continuation-stopped
kind: equilibrium
degree: 1
operator: {alpha: -0.5, delta: 1.0, distance: euclidean, form: diffusion, normalize: true, method: recurrence}
equations: {u: L(u) - u + a*exp(u)}
parameters: {a: 0.2}
initial:
  u: {expression: '0.0'}
continuation: {parameter: a, to: 1.0}
output:
  grid: [2, 3]
  diagnostics_every: 1
  checkpoint_seconds: 60.0
dealias: 1.0
transform: gauss
symmetry: {longitude: 1, equator: false}
