"""Time stepping for du/dt = Λu + N(u, t), with Λ diagonal."""
