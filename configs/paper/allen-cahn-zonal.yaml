# Nonlocal Allen-Cahn from zonal random data, which can be resolved: is the plateau of the energy real?
operator: {alpha: -0.5, delta: 1}
model: allen_cahn
parameters: {epsilon: 0.01}           # as in the authors' scripts; the text prints 0.1
initial:
  u:                                  # the order 0 of the paper's data, scaled to about its whole norm
    coefficients: data/allen_cahn_zonal.csv
    normalization: ortho
symmetry: {longitude: 16384}          # the order 0 alone
time: {end: 64, tolerance: 1e-5}      # the data is large at the poles, so the first steps must be short
output: {times: [0, 1, 4, 16, 64], grid: [1024, 2]}
sweep:
  degree: [511, 4095, 8191]
  dealias: [1, 2]
