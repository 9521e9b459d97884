"""A step of exponential Adams, one order of the harmonics at a time. `formula.py` has the formulas."""

from typing import Any

from nonlocal_sphere.native.arguments import Doubles
from nonlocal_sphere.native.kernel import doubles_at, inline, kernel
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.native.vectors import flush_subnormal, load, store, store_lane_sums, zeros
from nonlocal_sphere.stepping.adams.tables import (
    CORRECTOR,
    CROSS,
    ERRORS,
    EXPONENTIAL,
    HIGHER,
    ITERATION,
    KNOWN,
    LOWER,
    ORDER,
    OWN,
    PHIS,
    PLACES,
    PREDICTOR,
    RATE,
    RESIDUAL,
    RING,
    SUMS,
    TABLE,
    TARGET,
    Formula,
    Rows,
)
from nonlocal_sphere.transform.layout import Segments

_WIDE = LANES // 2
"""Vectors whose sums over the past run side by side, so that they share the indices and hide the latency."""


@inline
def multiply_by(polynomial: Doubles, age: float, scale: float) -> None:
    """polynomial *= scale (σ + age)"""
    for power in range(PHIS - 2, 0, -1):
        polynomial[power] = scale * (polynomial[power - 1] + age * polynomial[power])
    polynomial[0] *= scale * age


@kernel
def mix(_item: int, _thread: int, formula: Formula) -> None:
    """Each weight as a sum of φ's, since ∫₀¹ exp((1 − σ)z) σʲ dσ = j! φⱼ₊₁(z)."""
    k, h, ages = formula.control[ORDER], formula.ages[0], formula.ages + 1
    for weight in range(PREDICTOR + k):
        mixture = formula.mixtures + weight * PHIS
        polynomial = mixture + 1
        for power in range(PHIS):
            mixture[power] = 0.0
        if weight == EXPONENTIAL:
            mixture[0] = 1.0
            continue
        polynomial[0] = h
        if weight == CORRECTOR:
            for i in range(k):
                multiply_by(polynomial, ages[i], 1 / (1 + ages[i]))
        elif weight < PREDICTOR:
            q = max(1, min(k - 1 + weight - ERRORS, formula.control[KNOWN]))
            for i in range(q):
                multiply_by(polynomial, ages[i] if i < q - 1 else -1.0, 1 / (1 + ages[i]))
            for j in range(RING):
                factor = 1.0 if j < q else 0.0
                for i in range(q if j < q else 0):
                    factor *= 1.0 if i == j else (1 + ages[i]) / (ages[i] - ages[j])
                formula.extrapolation[(weight - ERRORS) * RING + j] = factor
        else:
            for i in range(k):
                if i != weight - PREDICTOR:
                    multiply_by(polynomial, ages[i], 1 / (ages[i] - ages[weight - PREDICTOR]))
        factorial = 1.0
        for power in range(1, PHIS - 1):
            factorial *= power
            polynomial[power] *= factorial


@kernel
def weigh(weight: int, _thread: int, formula: Formula) -> None:
    k, length = formula.control[ORDER], formula.entries * formula.size
    if weight < PREDICTOR + k:
        phis, mixture = doubles_at(formula.control[TABLE]), formula.mixtures + weight * PHIS
        for i in range(0, length, 2 * LANES):
            total = zeros(2)
            for power in range(1 if weight == EXPONENTIAL else k + 3):
                total = total + load(phis + (power * length + i), 2) * mixture[power]
            store(formula.weights + (weight * length + i), total)


@inline
def weight_at(formula: Formula, weight: int, entry: int, i: int) -> Any:
    return load(formula.weights + ((weight * formula.entries + entry) * formula.size + i), 1)


@inline
def predict_vectors(formula: Formula, rows: Rows, part: int, i: int, shift: int, count: int) -> None:
    """The predictor and the three extrapolations of N, for `count` vectors of a part from the place i on."""
    k, places, size, own = (
        formula.control[ORDER],
        formula.control + PLACES,
        rows.parts * rows.length,
        part * rows.length + i,
    )
    total = lower = middle = higher = zeros(count)
    for age in range(min(k + 1, formula.control[KNOWN])):
        rate = load(rows.past_rates + (places[age] * size + own), count)
        lower = lower + rate * formula.extrapolation[age]
        middle = middle + rate * formula.extrapolation[RING + age]
        higher = higher + rate * formula.extrapolation[2 * RING + age]
    store(rows.extrapolated + own, lower)
    store(rows.extrapolated + (size + own), middle)
    store(rows.extrapolated + (2 * size + own), higher)
    for entry in range(formula.spans[2 * part], formula.spans[2 * part + 1]):
        other, weights = (
            formula.columns[entry] * rows.length + i,
            formula.weights + (entry * formula.size + i + shift),
        )
        for age in range(k):
            weight = load(weights + (PREDICTOR + age) * formula.entries * formula.size, count)
            total = total + weight * load(rows.past_rates + (places[age] * size + other), count)
    for entry in range(formula.spans[2 * part], formula.spans[2 * part + 1]):
        weight = load(
            formula.weights + ((EXPONENTIAL * formula.entries + entry) * formula.size + i + shift), count
        )
        total = total + weight * load(
            rows.past_u + (places[0] * size + formula.columns[entry] * rows.length + i), count
        )
    store(rows.u + own, flush_subnormal(total))


@kernel
def predict(order: int, _thread: int, segments: Segments, formula: Formula, rows: Rows) -> None:
    start, end = segments.offsets[order], segments.offsets[order + 1]
    shift, rest = segments.starts[order] - start, end - (end - start) % (_WIDE * LANES)
    for i in range(start, rest, _WIDE * LANES):
        for part in range(rows.parts):
            predict_vectors(formula, rows, part, i, shift, _WIDE)
    for i in range(rest, end, LANES):
        for part in range(rows.parts):
            predict_vectors(formula, rows, part, i, shift, 1)


@kernel
def correct(order: int, _thread: int, segments: Segments, formula: Formula, rows: Rows) -> None:
    start, end = segments.offsets[order], segments.offsets[order + 1]
    shift, expected = segments.starts[order] - start, rows.extrapolated + rows.parts * rows.length
    for part in range(rows.parts):
        for i in range(start, end, LANES):
            total = load(rows.u + (part * rows.length + i), 1)
            for entry in range(formula.spans[2 * part], formula.spans[2 * part + 1]):
                other = formula.columns[entry] * rows.length + i
                residual = load(rows.trial_rate + other, 1) - load(expected + other, 1)
                total = total + weight_at(formula, CORRECTOR, entry, i + shift) * residual
            store(rows.u + (part * rows.length + i), flush_subnormal(total))


@kernel
def assess(
    order: int,
    _thread: int,
    segments: Segments,
    formula: Formula,
    rows: Rows,
    scales: Doubles,
    sums: Doubles,
) -> None:
    """Measure the step, and put it in the ring. `scales` has each part's weights in the norms."""
    start, end = segments.offsets[order], segments.offsets[order + 1]
    shift, size = segments.starts[order] - start, rows.parts * rows.length
    target = formula.control[TARGET]
    for part in range(rows.parts):
        lowers = owns = highers = iterations = rates = residuals = crosses = zeros(1)
        for i in range(start, end, LANES):
            lower = own = higher = iteration = zeros(1)
            for entry in range(formula.spans[2 * part], formula.spans[2 * part + 1]):
                other = formula.columns[entry] * rows.length + i
                rate, expected = load(rows.rate + other, 1), rows.extrapolated + other
                lower = lower + weight_at(formula, ERRORS, entry, i + shift) * (rate - load(expected, 1))
                residual = rate - load(expected + size, 1)
                own = own + weight_at(formula, ERRORS + 1, entry, i + shift) * residual
                residual = rate - load(expected + 2 * size, 1)
                higher = higher + weight_at(formula, ERRORS + 2, entry, i + shift) * residual
                change = rate - load(rows.trial_rate + other, 1)
                iteration = iteration + weight_at(formula, CORRECTOR, entry, i + shift) * change
            at, u = part * rows.length + i, load(rows.u + (part * rows.length + i), 1)
            rate = load(rows.rate + at, 1)
            residual = rate - load(rows.extrapolated + (size + at), 1)
            if target >= 0:
                store(rows.past_u + (target * size + at), u)
                store(rows.past_rates + (target * size + at), rate)
            scale = load(scales + (part * formula.size + i + shift), 1)
            lower, own, higher, iteration = lower * scale, own * scale, higher * scale, iteration * scale
            rate, residual = rate * scale, residual * scale
            rates, residuals = rates + rate * rate, residuals + residual * residual
            lowers, owns, highers = lowers + lower * lower, owns + own * own, highers + higher * higher
            iterations, crosses = iterations + iteration * iteration, crosses + own * higher
        results = sums + (order * rows.parts + part) * SUMS
        store_lane_sums(results + LOWER, lowers)
        store_lane_sums(results + OWN, owns)
        store_lane_sums(results + HIGHER, highers)
        store_lane_sums(results + ITERATION, iterations)
        store_lane_sums(results + RATE, rates)
        store_lane_sums(results + RESIDUAL, residuals)
        store_lane_sums(results + CROSS, crosses)
