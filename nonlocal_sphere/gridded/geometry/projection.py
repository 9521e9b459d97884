"""From samples on a recognized grid to coefficients. Nothing here calls BLAS."""

import numpy as np
from scipy.sparse import csr_array

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.gridded.field import row_blocks
from nonlocal_sphere.gridded.geometry.recognition import Samples
from nonlocal_sphere.native.program import Team
from nonlocal_sphere.transform.gauss.legendre import LegendrePlan
from nonlocal_sphere.transform.grids import gauss_grid
from nonlocal_sphere.transform.layout import Layout

_ORDERS_AT_ONCE = 128
_REACH = 24  # The windowed sinc has an error near exp(−π _REACH/2).


def project(samples: Samples, degree: int, factors: Array | float = 1.0) -> Array:
    """uℓᵐ = ∫ f Yℓᵐ dΩ for ℓ ≤ degree, where f is the trigonometric interpolant on the double Fourier sphere.

    The samples' own degree n is nlat − 1, or nlat − 2 with the poles. As f has degree at most n + 1 in θ,
    n + 1 Gauss rings give these integrals exactly. Higher orders are orthogonal to the result, and do not
    alias. Each ring's values are first multiplied by its entry of `factors`.
    """
    nlat, nlon = samples.values.shape
    grid = gauss_grid(nlat - (samples.rings == "poles"), 1)
    m = np.arange(min(degree, nlon // 2) + 1)
    series = np.empty((nlat, len(m)), complex)
    for rows in row_blocks(samples.values, "Transforming the map"):
        series[rows] = np.fft.rfft(samples.values[rows].astype(float), norm="forward")[:, : len(m)]
    series *= np.reshape(factors, (-1, 1))
    # The order nlon/2 is shared between +m and −m.
    series *= np.where(2 * m == nlon, 0.5, 1) * np.exp(-1j * np.radians(m * samples.offset % 360))
    if samples.rings != "gauss":
        series = _to_rings(series, samples.rings == "poles", grid.theta)
    series *= 2 * np.pi * grid.weights[:, None]
    return _legendre_sums(series, grid.theta, degree)


def _legendre_sums(series: Array, theta: Array, degree: int) -> Array:
    """U from the weighted orders on rings that mirror each other, and that may far outnumber the degree."""
    layout, nlat = Layout(degree), len(theta)
    plan = LegendrePlan(layout, theta[: (nlat + 1) // 2], Team(1))
    row, fourier = layout.rows(1), plan.fourier(1)
    for data, rings, used, x in zip(fourier, plan.rings, plan.used, plan.cosines, strict=False):
        north, south = series[rings].T * used, series[nlat - 1 - rings].T * (used & (2 * rings + 1 != nlat))
        even, odd = north + south, x * (north - south)
        data[: series.shape[1], 0] = np.stack([even.real, -even.imag, odd.real, -odd.imag], axis=1)
    plan.team.run(*plan.tasks("analyze", list(row), fourier))
    return layout.unpack(row[0])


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
