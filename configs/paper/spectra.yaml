# The spectrum for two singularities and five horizons (the paper's Figure 2).
kind: spectrum
degree: 1000
spectrum:
  alpha: [-0.5, 0.5]
  delta: [0, 0.01, 0.1, 1, 2]
  methods: hybrid
