"""Between spherical harmonic coefficients and values on a grid."""
