"""Eigenvalues of the operator with any radial kernel."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.spectrum.checks import check_alpha, check_choice, check_degree, check_delta
from nonlocal_sphere.spectrum.legendre import quotients
from nonlocal_sphere.spectrum.panels import EPSILON, NotIntegrableError, Rule, adaptive_rule

DISTANCES = ("euclidean", "geodesic")
FORMS = ("diffusion", "convolution")

WARN_ABOVE = 1e-11
REFUSE_ABOVE = 1e-3


class KernelSpectrum(NamedTuple):
    values: Array
    """λ(0), …, λ(degree)."""
    error: float
    """The estimated error, relative to what the kernel |ρ| gives: λ(ℓ) for diffusion, else λ(0)."""
    warning: str | None
    """Why the values may not be what the user wants, and what to do about it."""


def kernel_eigenvalues(
    degree: int,
    delta: float,
    *,
    profile: Callable[[Array], Array] | None = None,
    alpha: float | None = None,
    distance: str = "euclidean",
    form: str = "diffusion",
    normalize: bool = True,
) -> KernelSpectrum:
    """λ(ℓ) = 2π ∫ (Pℓ(t) − 1) ρ dt for diffusion, and 2π ∫ Pℓ(t) ρ dt for convolution, with t = cos θ.

    ρ(r) = profile(r) r^(2α−2) for r ≤ δ, either factor being 1 if it is not given. The distance r is
    the chord 2 sin(θ/2), or θ if geodesic. `profile` gets one-dimensional arrays of 0 < r < δ.
    `normalize` scales ρ so that λ(1) = −2 for diffusion, and λ(0) = 1 for convolution.
    """
    _check(degree, delta, alpha, distance, form, normalize)
    degree, diffusion = int(degree), form == "diffusion"
    if delta == 0:
        l = np.arange(degree + 1)
        return KernelSpectrum((-l * (l + 1)).astype(float) if diffusion else np.ones(degree + 1), 0.0, None)

    kernel = _Kernel(profile, 1.0 if alpha is None else float(alpha), float(delta), distance, diffusion)
    with np.errstate(all="ignore"):  # what is not finite is refused by name
        rule = kernel.rule(degree)
        error = rule.error + EPSILON * (degree + 16)
        warning = _judge_rule(kernel, rule, error, normalize)
        sums = _legendre_sums(kernel.versine(rule.nodes), rule.weights, max(degree, 1), diffusion)
        if normalize:
            error, caution = _judge_moment(rule.weights, error)
            warning = " ".join(filter(None, [warning, caution])) or None
            values = -2 * (sums / sums[1]) if diffusion else sums / sums[0]
        else:
            values = kernel.scale * sums
    if not (np.isfinite(values).all() and (normalize or kernel.scale > 1e-300)):
        raise InputError("The eigenvalues are beyond floating-point range. Rescale the kernel or delta.")
    return KernelSpectrum(values[: degree + 1] + 0.0, error, warning)  # −0 + 0 = +0


class _Kernel(NamedTuple):
    """The measure 2π ρ dt, times 1 − t for diffusion, as scale · regular(u) u^(power−1) du.

    Here u = θ/angle runs over [0, 1]. All powers of δ are in `scale`, so no δ is too small to normalize.
    """

    profile: Callable[[Array], Array] | None
    alpha: float
    delta: float
    distance: str
    diffusion: bool

    @property
    def angle(self) -> float:
        return self.delta if self.distance == "geodesic" else 2 * math.asin(self.delta / 2)

    @property
    def power(self) -> float:
        return 2 * (self.alpha + 1) if self.diffusion else 2 * self.alpha

    @property
    def scale(self) -> float:
        return float(2 * math.pi * self.angle**self.power)

    def versine(self, u: Array) -> Array:
        return 2 * np.sin(self.angle * u / 2) ** 2

    def radius(self, u: Array) -> Array:
        r = self.angle * u if self.distance == "geodesic" else 2 * np.sin(self.angle * u / 2)
        return np.minimum(r, self.delta * (1 - 2 * EPSILON))  # a profile may be undefined from δ on

    def regular(self, u: Array) -> Array:
        turns = self.angle * u / (2 * np.pi)
        chord_over_angle = np.sinc(turns)
        values = np.sinc(2 * turns)
        if self.diffusion:
            values *= chord_over_angle**2 / 2
        if self.distance == "euclidean":
            values *= chord_over_angle ** (2 * self.alpha - 2)
        return values if self.profile is None else values * _evaluate(self.profile, self.radius(u))

    def rule(self, degree: int) -> Rule:
        decay = degree * (degree + 1) / 2 if self.diffusion else 0  # |qℓ(s)/qℓ(0)| ≈ 1/(1 + decay·s)
        try:
            return adaptive_rule(
                self.regular,
                self.power,
                (degree + 0.5) * self.angle,
                lambda u: 1 / (1 + decay * self.versine(u)),
            )
        except NotIntegrableError:
            raise InputError(
                "The kernel is not integrable at r = 0, or is far narrower than delta. "
                f"It must grow more slowly than r^{-4 if self.diffusion else -2} there."
            ) from None


def _check(degree: int, delta: float, alpha: float | None, distance: str, form: str, normalize: bool) -> None:
    check_choice("distance", distance, DISTANCES)
    check_choice("form", form, FORMS)
    check_degree(degree)
    check_delta(delta, distance)
    if alpha is not None:
        check_alpha(alpha)
        if form == "convolution" and alpha <= 0:
            raise InputError(f"With alpha = {alpha} a convolution is not integrable. Choose alpha above 0.")
    if delta == 0 and not normalize:
        raise InputError("With delta = 0 the kernel vanishes. Choose delta above 0, or set normalize: true.")


def _evaluate(profile: Callable[[Array], Array], r: Array) -> Array:
    """The profile's values, which must be real and finite."""
    values = np.asarray(profile(r.copy()))
    if values.shape not in ((), r.shape) or values.dtype.kind not in "biufc":
        raise InputError("The kernel must give one number for each distance r.")
    values = np.broadcast_to(values, r.shape)
    if (bad := ~np.isfinite(values)).any():
        where = r[bad].max()
        raise InputError(
            f"The kernel is not finite at r = {where:.6g}. "
            + (
                "Declare a singularity at 0 with alpha, and write 1 - cos(r) as 2*sin(r/2)^2."
                if where < 1e-7
                else "Make it finite for 0 < r < delta, or reduce delta."
            )
        )
    if (bad := values.imag != 0).any():
        raise InputError(f"The kernel is complex at r = {r[bad].max():.6g}. Make it real for 0 < r < delta.")
    return values.real.astype(float)


def _legendre_sums(s: Array, weights: Array, degree: int, diffusion: bool) -> Array:
    """Σ weights · qℓ(s) for diffusion, else Σ weights · Pℓ(1−s), for ℓ = 0, …, degree."""
    kept = ~(np.abs(weights) <= 1e-60 * np.max(np.abs(weights)))  # subnormal numbers are slow
    s, weights = s[kept], weights[kept]
    return np.array([np.sum(weights * (q if diffusion else 1 + s * q)) for q in quotients(s, degree)])


def _judge_rule(kernel: _Kernel, rule: Rule, error: float, normalize: bool) -> str | None:
    """The warning, if the rule has not resolved the kernel. Raises if it is far from doing so."""
    if not rule.weights.any():
        problem = "The kernel is zero wherever it was sampled. If it is narrow, widen it or reduce delta"
        if normalize:
            raise InputError(f"{problem}; if zero is meant, set normalize: false.")
        return f"{problem}."
    if rule.error <= WARN_ABOVE:
        return None
    r = float(kernel.radius(np.array(rule.roughest)))
    if rule.roughest < 1e-6:
        problem = "The kernel is too singular or too narrow near r = 0"
        remedy = "Declare its power of r with alpha, write it without cancellation, or reduce delta."
    else:
        problem = f"The kernel is too rough or too narrow near r = {r:.3g}"
        remedy = "Smooth it there, or end it sooner with delta."
    if not error <= REFUSE_ABOVE:
        raise InputError(f"{problem} to be integrated. {remedy}")
    return f"{problem}: its eigenvalues may be off by a relative {error:.0e}. {remedy}"


def _judge_moment(weights: Array, error: float) -> tuple[float, str | None]:
    """The error after division by the kernel's moment, and any warning. Raises if the moment is 0."""
    balance = float(np.sum(weights) / np.sum(np.abs(weights)))
    if error > REFUSE_ABOVE * abs(balance):
        raise InputError(
            "The kernel's positive and negative parts cancel, so it cannot be scaled. Set normalize: false."
        )
    error /= abs(balance)
    if balance < 0:
        return error, "Scaling has reversed the kernel's sign. To keep the sign, set normalize: false."
    if balance < 0.01 and error > WARN_ABOVE:
        return error, (
            "The kernel's positive and negative parts nearly cancel, so its scale may be off by a "
            f"relative {error:.0e}. Set normalize: false."
        )
    return error, None
