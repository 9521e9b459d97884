"""From rings that have no quadrature rule to rings that have one."""

import math

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.gridded.field import MAX_RINGS, log, row_blocks
from nonlocal_sphere.gridded.geometry.recognition import Samples
from nonlocal_sphere.gridded.options import Warn

_MOST_WAVES = 512
_ERROR_WORTH_A_WARNING = 1e-6
_EQUAL_STEPS = 0.02
"""Steps that differ by less than this fraction differ only by the rounding of the latitudes."""


def regular(samples: Samples, warn: Warn | None) -> Samples:
    """Returns the same function on rings that have a quadrature rule. Without `warn` it reports nothing."""
    if samples.rings == "one pole":
        return _with_both_poles(samples)
    if samples.rings != "uneven":
        return samples
    result, error = _on_centres(samples)
    steps = np.diff(samples.lat)
    cause = (
        "The latitudes have equal steps, but do not end at the poles or half a step from them"
        if np.ptp(steps) < _EQUAL_STEPS * np.abs(steps).min()
        else "The latitudes are unevenly spaced"
    )
    message = f"{cause}. Interpolating them leaves a relative error of about {error:.0e}."
    if warn and error > _ERROR_WORTH_A_WARNING:
        warn(f"{message} Cell centres, equal steps from pole to pole and Gaussian latitudes need none.")
    elif warn:
        log.info(message)
    return result


def _with_both_poles(samples: Samples) -> Samples:
    """The other pole has the one value for which the zonal mean has no wave as short as two steps."""
    step = 1 if samples.lat[0] == 90 else -1
    values, nlat = samples.values[::step], len(samples.values)
    terms = values.mean(axis=1, dtype=float) * (-1.0) ** (nlat - np.arange(nlat))
    pole = np.full(values.shape[1], terms[0] - 2 * terms.sum())
    return Samples(np.vstack([values, pole])[::step], "poles", np.linspace(90, -90, nlat + 1), samples.offset)


def _on_centres(samples: Samples) -> tuple[Samples, float]:
    """The interpolant on equally spaced rings, and an estimate of its relative error in the 2-norm.

    Each order fₘ(θ) is a sum of cos kθ (even m) or sin kθ (odd m), fitted by least squares, plus a cubic
    spline through what that leaves. The estimate is the size of the last waves, with the distance from
    that spline to the broken line.
    """
    from scipy.interpolate import make_interp_spline  # It is slow to import.

    theta, (nlat, nlon) = np.radians(90 - samples.lat), samples.values.shape
    # Over the poles, fₘ(−θ) = (−1)ᵐ fₘ(θ).
    mirrored = np.flatnonzero(np.abs(samples.lat) < 90)[::-1]
    circle = np.concatenate([theta, 2 * np.pi - theta[mirrored], [2 * np.pi + theta[0]]])
    steps = np.diff(circle)
    count = min(max(math.ceil(np.pi / steps.min()), nlat), 2 * nlat, MAX_RINGS)
    target = (np.arange(count) + 0.5) * np.pi / count
    # Beside a far shorter step, a spline would magnify noise.
    is_graded = np.abs(np.log(steps / np.roll(steps, 1))).max() < np.log(8)
    size = max(-float(samples.values.min()), float(samples.values.max())) or 1.0
    # One array holds in turn the samples' orders, the result's orders and its values.
    series = np.zeros((count, nlon // 2 + 1), complex)
    for rows in row_blocks(samples.values):
        series[:nlat][rows] = np.fft.rfft(samples.values[rows].astype(float) / size)
    at, error, whole = np.where(target < theta[0], 2 * np.pi + target, target), 0.0, 0.0
    for odd in (0, 1):
        orders, fit = series[:, odd::2], _Fit(odd, samples, target, np.pi / steps.max())
        for part in row_blocks(orders.T, f"Interpolating the {('even', 'odd')[odd]} orders", 250_000):
            fitted, last, left = fit(np.ascontiguousarray(orders[:nlat, part]).view(float))
            around = np.vstack([left, (-1) ** odd * left[mirrored], left[:1]])
            line = make_interp_spline(circle, around, 1)(at)
            spline = make_interp_spline(circle, around, 3, bc_type="periodic")(at)
            fitted += spline if is_graded else line
            error += (np.sin(target)[:, None] * ((spline - line) ** 2 + last**2)).sum()
            whole += (np.sin(target)[:, None] * fitted**2).sum()
            orders[:, part] = fitted.view(complex)
    values = series.view(float)[:, :nlon]
    for rows in row_blocks(values):
        values[rows] = size * np.fft.irfft(series[rows], nlon)
    lat = 90 - np.degrees(target)
    return Samples(values, "centres", lat, samples.offset), math.sqrt(error / (whole or 1)) + 1e-16 * count


class _Fit:
    """Least squares by cos kθ or sin kθ. One QR factorization serves every number of waves."""

    def __init__(self, odd: int, samples: Samples, target: Array, safe: float) -> None:
        """Wave numbers below π/(the widest step) are `safe`. More may make the problem ill-conditioned."""
        from scipy.linalg import solve_triangular

        theta, wave = np.radians(90 - samples.lat), np.sin if odd else np.cos
        most, factors = min(len(theta) - 4, _MOST_WAVES), (0.5, 0.9, 1.5, 2, 2.5, 3, 4)
        most = min(most, int(max(safe, 0.75 * len(theta))))  # Spare rings show whether bold fits hold.
        counts = {max(min(int(factor * safe), most), 1) + 1 - odd for factor in factors}
        waves, self._weights = odd + np.arange(max(counts)), np.sqrt(np.diff(samples.edges))[:, None]
        self._q, r = np.linalg.qr(self._weights * wave(np.outer(theta, waves)))
        self._at_target = solve_triangular(r, wave(np.outer(waves, target)), trans="T").T
        self._conditions = {k: np.linalg.cond(r[:k, :k]) for k in sorted(counts)}

    def __call__(self, orders: Array) -> tuple[Array, Array, Array]:
        """At the target, the fit and a guess at the waves beyond it; at the samples, the residual.

        More waves are taken where they lower the residual by more than they raise the condition number.
        """
        weighted = self._weights * orders
        parts = self._q.T @ weighted
        rest = ((weighted - self._q @ parts) ** 2).sum()
        residuals = {k: math.sqrt(rest + (parts[k:] ** 2).sum()) for k in self._conditions}
        k = min(residuals, key=lambda k: residuals[k] * self._conditions[k] / max(len(orders) - k, 1))
        last = slice(max(k - 2 - k // 20, 0), k)
        left = orders - self._q[:, :k] @ parts[:k] / self._weights
        # A series that ends abruptly has no further waves like its last ones.
        unseen = 30 * self._conditions[k] * residuals[k]
        decay = min(unseen / (float(np.linalg.norm(parts[last])) or 1), 1)
        return self._at_target[:, :k] @ parts[:k], decay * self._at_target[:, last] @ parts[last], left
