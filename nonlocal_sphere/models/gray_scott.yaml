# An autocatalyst v, fed with u at the rate F and removed at the rate F + k.
equations:
  u: Du*L(u) - u*v^2 + F*(1 - u)
  v: Dv*L(v) + u*v^2 - (F + k)*v
parameters: {Du: 8e-5, Dv: 4e-5, F: 0.037, k: 0.06}
