"""The nodal discretization: the state is held as values, and only what operators add goes through a series.

An integrable kernel gives L u = K u − c u, where K u is smoother than u. So u may jump, while K u has a good
series. This is Nyström's method (Atkinson, The Numerical Solution of Integral Equations of the Second Kind,
1997), with the quadrature done by the transform. For any operator, with μ its eigenvalue at the degree n,

    L u ≈ μ u + S (λ − μ) A u.

That is exact for a series of degree n, and treats all higher degrees as it does the degree n. It also gives
L u at points that A does not use, so any point can be carried along by the same equations.
"""
