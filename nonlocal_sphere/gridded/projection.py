"""From samples on a recognized grid to coefficients. Nothing here calls BLAS."""

import numpy as np
from scipy.sparse import csr_array

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.gridded.geometry import Samples
from nonlocal_sphere.transform.gauss.transform import GaussTransform

_ORDERS_AT_ONCE = 128
_REACH = 24  # The windowed sinc has an error near exp(−π _REACH/2).


def project(samples: Samples) -> Array:
    """uℓᵐ = ∫ f Yℓᵐ dΩ, where f is the trigonometric interpolant on the double Fourier sphere.

    The degree n is nlat − 1, or nlat − 2 with the poles. As f has degree at most n + 1 in θ, n + 1 Gauss
    rings give these integrals exactly. Orders above n are orthogonal to the result, and do not alias.
    """
    nlat, nlon = samples.values.shape
    degree = nlat - 1 - (samples.rings == "poles")
    transform = GaussTransform(degree, threads=1)
    m = np.arange(min(degree, nlon // 2) + 1)
    series = np.fft.rfft(samples.values, norm="forward")[:, : len(m)]
    # The order nlon/2 is shared between +m and −m.
    series *= np.where(2 * m == nlon, 0.5, 1) * np.exp(-1j * np.radians(m * samples.offset % 360))
    if samples.rings != "gauss":
        series = _to_rings(series, samples.rings == "poles", transform.grid.theta)
    return transform.analyze(np.fft.irfft(series, transform.grid.nlon, norm="forward"))


def _to_rings(series: Array, poles: bool, theta: Array) -> Array:
    """The orders fₘ at `theta`, from equiangular rings, continued by fₘ(−θ) = (−1)ᵐ fₘ(θ).

    An FFT halves the spacing, after which a short windowed sinc interpolates to round-off.
    """
    cells = len(series) - poles
    weights = _sinc_weights(2 * cells * theta / np.pi - (not poles), 4 * cells)
    result = np.empty((len(theta), series.shape[1]), complex)
    for first in range(0, series.shape[1], _ORDERS_AT_ONCE):
        orders = np.arange(first, min(first + _ORDERS_AT_ONCE, series.shape[1]))
        near = series[:, orders]
        if poles:
            near[np.ix_([0, -1], orders % 2 == 1)] = 0
        circle = np.concatenate([near, (near[-2:0:-1] if poles else near[::-1]) * (-1) ** orders])
        half_step = np.exp(1j * np.pi * np.fft.fftfreq(2 * cells))
        half_step[cells] = 0  # The fastest wave vanishes midway between the samples.
        between = np.fft.ifft(np.fft.fft(circle, axis=0) * half_step[:, None], axis=0)
        result[:, orders] = weights @ np.stack([circle, between], axis=1).reshape(4 * cells, -1)
    return result


def _sinc_weights(positions: Array, period: int) -> csr_array:
    """Interpolates periodic samples at 0, 1, ..., which are oversampled twice, to the positions."""
    nodes = np.floor(positions).astype(int)[:, None] + np.arange(1 - _REACH, _REACH + 1)
    distance = positions[:, None] - nodes
    squares = (distance / _REACH) ** 2
    window = np.exp(-np.pi * _REACH / 2 * squares / (1 + np.sqrt(1 - squares)))
    rows = np.arange(len(positions)).repeat(2 * _REACH)
    entries = (np.sinc(distance) * window).ravel()
    return csr_array((entries, (rows, nodes.ravel() % period)), shape=(len(positions), period))
