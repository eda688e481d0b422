"""Compiled work on f(s) = Σ c·Π(s − root)·exp(−s·τ). Terms are kept as logarithms, so none overflows.

A sum arrives as (delays, logarithms of c, all roots, where each term's roots start).
"""

import cmath
import math
from typing import TypeAlias

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import kernel

Terms: TypeAlias = tuple[Array, Array, Array, Array]

NOISE = 2e-14  # |f| below this share of its terms says nothing
_MOST_STEPS = 3_000_000  # along one line; a cap on the time


@kernel
def _value(terms: Terms, s: complex, logs: Array) -> tuple[complex, complex, float]:
    """Return f(s), f′(s) and Σ|term|, each divided by the largest term's size.

    `logs` receives each term's logarithm, scaled alike.
    """
    delays, log_gains, roots, starts = terms
    for k in range(len(delays)):
        total, running = log_gains[k] - delays[k] * s, 1 + 0j
        for i in range(starts[k], starts[k + 1]):
            gap = s - roots[i]
            running *= gap if gap != 0 else 1e-150
            if not 1e-100 < abs(running.real) + abs(running.imag) < 1e100:
                total, running = total + cmath.log(running), 1 + 0j
        logs[k] = total + cmath.log(running)
    top = logs.real.max()
    value, slope, size = 0j, 0j, 0.0
    for k in range(len(delays)):
        logs[k] -= top
        term, rate = cmath.exp(logs[k]), -delays[k] + 0j
        for i in range(starts[k], starts[k + 1]):
            gap = s - roots[i]
            rate += 1 / gap if gap != 0 else 1e150
        value += term
        slope += term * rate
        size += abs(term)
    return value, slope, size


@kernel
def residual(terms: Terms, s: complex) -> float:
    """Return |f(s)| divided by the sum of its terms' sizes, which is near 0 at a root."""
    value, _, size = _value(terms, s, np.empty(len(terms[0]), np.complex128))
    return abs(value) / size


@kernel
def _is_safe(terms: Terms, s: complex, step: complex, logs: Array, value: complex, slope: complex) -> tuple[bool, bool]:
    """Return two tests, either of which shows that a step from s cannot lose a turn of arg f.

    The first is that f surely moves by less than its size, and the second that one term surely outweighs the rest.
    """
    delays, _, roots, starts = terms
    h = abs(step)
    largest = np.argmax(logs.real)
    change, others, least = h * abs(slope), 0.0, 0.0
    for k in range(len(delays)):
        growth, linear, shrinkage = 0.0, delays[k] * h, 0.0
        for i in range(starts[k], starts[k + 1]):
            share = h / max(abs(s - roots[i]), 1e-150)
            growth += math.log1p(share)
            linear += share
            if k == largest:
                shrinkage += math.log1p(-share) if share < 0.9 else -math.inf
        exponent = growth + delays[k] * h
        if exponent < 30:
            change += math.exp(logs[k].real) * (math.expm1(exponent) - linear)
        else:
            change += math.exp(logs[k].real + exponent)
        if k == largest:
            least = math.exp(shrinkage)
        else:
            others += math.exp(logs[k].real + growth + max(0.0, (delays[largest] - delays[k]) * step.real))
    return change < 0.8 * abs(value), others < least


@kernel
def turning(terms: Terms, start: complex, stop: complex) -> float:
    """Return the change of arg f along a straight line, followed in steps that cannot lose a turn.

    It is NaN if the line meets a root, and infinite if the line is too long to follow.
    """
    delays, _, roots, starts = terms
    logs, following = np.empty(len(delays), np.complex128), np.empty(len(delays), np.complex128)
    s, length, angle = start, abs(stop - start), 0.0
    value, slope, size = _value(terms, s, logs)
    for _ in range(_MOST_STEPS):
        if s == stop:
            return angle
        target = stop if length >= abs(stop - s) else s + (stop - s) * (length / abs(stop - s))
        if target == s or not abs(value) > NOISE * size:
            return math.nan
        is_near, is_outweighed = _is_safe(terms, s, target - s, logs, value, slope)
        if not (is_near or is_outweighed):
            length = abs(target - s) / 2
            continue
        reached, slope, size = _value(terms, target, following)
        if is_near:
            angle += cmath.phase(reached / value)
        else:
            k = np.argmax(logs.real)
            angle += cmath.phase(reached * cmath.exp(-1j * following[k].imag))
            angle -= cmath.phase(value * cmath.exp(-1j * logs[k].imag)) + delays[k] * (target - s).imag
            for i in range(starts[k], starts[k + 1]):
                angle += cmath.phase((target - roots[i]) / (s - roots[i]))
        s, value = target, reached
        length *= 1.6
        logs, following = following, logs
    return math.inf


@kernel
def polish(terms: Terms, points: Array, rounds: int) -> Array:
    """Move the points towards roots of f in place, by Newton's method, and return which of them arrived."""
    logs, arrived = np.empty(len(terms[0]), np.complex128), np.zeros(len(points), np.bool_)
    for _ in range(rounds):
        for i in range(len(points)):
            if arrived[i]:
                continue
            value, slope, size = _value(terms, points[i], logs)
            step = value / slope if slope != 0 else complex(math.nan)
            if math.isfinite(abs(step)):
                points[i] -= step
                arrived[i] = abs(step) <= 4e-15 * abs(points[i]) or abs(value) <= NOISE * size
            else:
                arrived[i] = value == 0
        if arrived.all():
            break
    return arrived
