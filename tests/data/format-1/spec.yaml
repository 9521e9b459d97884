# Written by nlsphere, format_version 1. It runs again as it is.
name: format-1
kind: evolve
degree: 4
operator: {alpha: -0.5, delta: 1.0, distance: euclidean, form: diffusion, normalize: true, method: recurrence}
equations: {u: a*L(u) + u - u^3 + real(w), w: 1j*L(w) + u*w*cos(t)}
parameters: {a: 0.1}
complex: [w]
energy: u^2 + abs(w)^2
initial:
  u:
    random: {scale: 0.2, seed: 1}
  w: {expression: x + 1j*z}
time: {end: 1.0, step: 0.1, scheme: imex_bdf4}
output:
  times: [0.25, 0.5]
  cesaro: 2.0
  grid: [5, 9]
  diagnostics_every: 1
  checkpoint_seconds: 60.0
dealias: 1.0
transform: gauss
symmetry: {longitude: 1, equator: false}
