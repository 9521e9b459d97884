# Time and error of each eigenvalue method (the paper's Figure 1).
kind: spectrum
degree: 1000
spectrum:
  alpha: -0.5
  delta: 1
  methods: [recurrence, quadrature, asymptotic, hybrid]
  errors: true
  # Past the paper's 1000, since NumPy's overhead hides the quadrature's l^2 until about 4096.
  timing: [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768]
