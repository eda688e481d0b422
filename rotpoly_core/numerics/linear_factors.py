"""Products of first-order factors, evaluated as factors and never expanded."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.circle import cosines_and_sines
from rotpoly_core.numerics.compiler import BLOCK, inlined, kernel, leaf_kernel, strict_kernel
from rotpoly_core.numerics.double_double import circle_points
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.scaled import Scaled


@inlined
def _in_range(value: complex) -> tuple[complex, int]:
    size = abs(value.real) + abs(value.imag)
    if 1e-100 < size < 1e100:
        return value, 0
    shift = math.frexp(size)[1]
    return complex(math.ldexp(value.real, -shift), math.ldexp(value.imag, -shift)), shift


@strict_kernel
def _products(slopes: Array, offsets: Array, high: Array, low: Array, mantissa: Array, exponent: Array) -> None:
    for k in range(len(slopes)):
        for i in range(len(high)):
            factor, factor_shift = _in_range((slopes[k] * high[i] + offsets[k]) + slopes[k] * low[i])
            mantissa[i], shift = _in_range(mantissa[i] * factor)
            exponent[i] += factor_shift + shift


def _linear_product(slopes: Array, offsets: Array, high: Array, low: Array) -> Scaled:
    """Π (slope·x + offset) at the double-double points x = high + low."""
    shifts = np.maximum(np.frexp(abs(slopes))[1] - 1, 0)  # so that slope·x cannot overflow
    mantissa, exponent = np.ones(len(high), complex), np.full(len(high), shifts.sum(), np.int64)
    _products(slopes * 0.5**shifts + 0j, offsets * 0.5**shifts + 0j, high, low, mantissa, exponent)
    return Scaled.of(mantissa, exponent)


@leaf_kernel
def _times_factors(
    slopes: Array, offsets: Array, x: Array, y: Array, nearest: float, product: Array, count: int
) -> None:
    """NaN where a factor is smaller than `nearest`, or the product nears the end of the range."""
    re, im = product[0], product[1]
    for i in range(count):
        re[i], im[i] = 1.0, 0.0
    for k in range(len(slopes)):
        slope, offset = slopes[k], offsets[k]
        for i in range(count):
            a, b = (
                slope.real * x[i] + (offset.real - slope.imag * y[i]),
                slope.imag * x[i] + (offset.imag + slope.real * y[i]),
            )
            u, v = re[i] * a - im[i] * b, re[i] * b + im[i] * a
            is_sure = (abs(a) + abs(b) > nearest * abs(slope.real)) & (abs(u) + abs(v) > 1e-140)
            re[i], im[i] = (u if is_sure else np.nan), v


@leaf_kernel
def _times_factors_on_axis(slopes: Array, offsets: Array, omega: Array, product: Array) -> None:
    """Two at a time. A product that stays well within the range shows that no part of it underflowed."""
    re, im = product[0], product[1]
    for i in range(len(omega)):
        re[i], im[i] = 1.0, 0.0
    for k in range(0, len(slopes), 2):
        slope, offset = slopes[k], offsets[k]
        next_slope, next_offset = (slopes[k + 1], offsets[k + 1]) if k + 1 < len(slopes) else (0j, 1 + 0j)
        for i in range(len(omega)):
            a, b = offset.real - slope.imag * omega[i], offset.imag + slope.real * omega[i]
            c, d = next_offset.real - next_slope.imag * omega[i], next_offset.imag + next_slope.real * omega[i]
            a, b = a * c - b * d, a * d + b * c
            u, v = re[i] * a - im[i] * b, re[i] * b + im[i] * a
            size = abs(u) + abs(v)
            re[i], im[i] = (u if (size > 1e-140) & (size < 1e140) else np.nan), v


@kernel
def _quotients(above: tuple[Array, Array], below: tuple[Array, Array], omega: Array, dt: float, out: Array) -> int:
    x, y, q, p = np.zeros(BLOCK), np.empty(BLOCK), np.empty((2, BLOCK)), np.empty((2, BLOCK))
    # On the circle the point is rounded, which matters beside a root.
    nearest, interleaved, rejected = 3e-6 * (len(above[0]) + len(below[0])), out.view(np.float64), 0
    for start in range(0, len(omega), BLOCK):
        block, target = omega[start : start + BLOCK], interleaved[2 * start : 2 * (start + BLOCK)]
        if dt:
            cosines_and_sines(block, dt, x, y)
            _times_factors(above[0], above[1], x, y, nearest, q, len(block))
            _times_factors(below[0], below[1], x, y, nearest, p, len(block))
        else:
            _times_factors_on_axis(above[0], above[1], block, q)
            _times_factors_on_axis(below[0], below[1], block, p)
        a, b, c, d = q[0], q[1], p[0], p[1]
        for i in range(len(block)):
            scale = 1 / (c[i] * c[i] + d[i] * d[i])
            re, im = (a[i] * c[i] + b[i] * d[i]) * scale, (b[i] * c[i] - a[i] * d[i]) * scale
            is_sure = (scale > 1e-280) & (abs(re) + abs(im) > 1e-280) & (abs(re) + abs(im) < 1e280)
            target[2 * i], target[2 * i + 1] = (re if is_sure else np.nan), im
            rejected += not is_sure
    return rejected


class LinearFactors(Evaluator):
    """gain · Π (slope·x + offset) above / Π (slope·x + offset) below. Each side is (slopes, offsets)."""

    def __init__(self, gain: complex, above: tuple[Array, Array], below: tuple[Array, Array], dt: float | None) -> None:
        self._above = np.concatenate([[0j], above[0]]), np.concatenate([[complex(gain)], above[1]])
        self._below, self._dt = (below[0].astype(complex), below[1].astype(complex)), dt

    def quick(self, omega: Array, out: Array) -> int:
        return _quotients(self._above, self._below, np.ascontiguousarray(omega), self._dt or 0.0, out)

    def careful(self, omega: Array) -> Scaled:
        points = (1j * omega, np.zeros(len(omega), complex)) if self._dt is None else circle_points(omega, self._dt)
        return _linear_product(*self._above, *points) / _linear_product(*self._below, *points)
