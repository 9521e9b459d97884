"""The paper's transform: orders lowered to 0 and 1, a multipole method to Fourier series, then FFTs."""
