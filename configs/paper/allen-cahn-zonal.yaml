# Nonlocal Allen-Cahn from zonal random data, which can be resolved: is the plateau of the energy real?
degree: 8191
dealias: 2
operator: {alpha: -0.5, delta: 1}
model: allen_cahn
parameters: {epsilon: 0.01}           # as in the authors' scripts; the text prints 0.1
initial:
  u:                                  # the order 0 of the paper's data, scaled to about its whole norm
    coefficients: data/allen_cahn_zonal.csv
    normalization: ortho
symmetry: {longitude: 16384}          # the order 0 alone
time: {end: 64, tolerance: 1e-5}      # the data is large at the poles, so the first steps must be short
output: {times: [16], grid: [1024, 2]}   # each snapshot takes 1 GB
