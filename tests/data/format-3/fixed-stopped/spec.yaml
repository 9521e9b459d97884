# Written by nlsphere, format_version 3. It runs again as it is.
name: fixed-stopped
kind: evolve
degree: 4
operator: {alpha: -0.5, delta: 1.0, distance: euclidean, form: diffusion, normalize: true, method: recurrence}
equations: {u: L(u)/10 + u - u^3 + real(w), w: 1j*L(w) + u*w*cos(t)}
complex: [w]
initial:
  u: {expression: 0.3 + x*y + z/2}
  w:
    random: {scale: 0.1, seed: 1}
time: {end: 1.0, step: 0.1, scheme: imex_bdf4}
output:
  times: [0.25, 1.0]
  grid: [3, 4]
  diagnostics_every: 1
  checkpoint_seconds: 60.0
dealias: 1.0
transform: gauss
symmetry: {longitude: 1, equator: false}
