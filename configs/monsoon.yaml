# Monthly maps of wind and of dust drive a plume that swings north and south with the seasons.
degree: 31
radius: 6371                          # km, with t in days from the new year
parameters: {kappa: 1e5, lifetime: 20}
definitions:                          # invented maps: configs/data/monsoon.py has their formulas
  wind:                               # m/s
    grid: data/monsoon.nc
    variable: [u, v]
    time: {unit: day, start: "2001-01-01", period: 365, interpolation: cubic}
  source:
    grid: data/monsoon.nc
    variable: dust
    time: {unit: day, start: "2001-01-01", period: 365, interpolation: cubic}
equations:
  c: kappa*lap(c) - div(86.4*wind*c) + source - c/lifetime
initial:
  c: 0
time: {end: 470, step: 1/4}
output:
  times: [196, 288, 380, 470]         # mid-July, October, January and April
  diagnostics:
    northward: {mean: c*cos(theta)}
