"""Products of first-order factors, evaluated as factors and never expanded."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.circle import cosines_and_sines
from rotpoly_core.numerics.compiler import BLOCK, inlined, kernel, leaf_kernel, strict_kernel
from rotpoly_core.numerics.double_double import circle_points
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.kernel_arrays import as_doubles, empty
from rotpoly_core.numerics.scaled import Scaled


@inlined
def _in_range(value: complex) -> tuple[complex, int]:
    """Return the value as (mantissa, binary exponent), rescaled only if its size is not between 1e-100 and 1e100."""
    size = abs(value.real) + abs(value.imag)
    if 1e-100 < size < 1e100:
        return value, 0
    shift = math.frexp(size)[1]
    return complex(math.ldexp(value.real, -shift), math.ldexp(value.imag, -shift)), shift


@strict_kernel
def _products(slopes: Array, offsets: Array, high: Array, low: Array, mantissa: Array, exponent: Array) -> None:
    """Multiply mantissa·2^exponent in place by every factor slope·x + offset, at the points x = high + low."""
    for k in range(len(slopes)):
        for i in range(len(high)):
            factor, factor_shift = _in_range((slopes[k] * high[i] + offsets[k]) + slopes[k] * low[i])
            mantissa[i], shift = _in_range(mantissa[i] * factor)
            exponent[i] += factor_shift + shift


def _linear_product(slopes: Array, offsets: Array, high: Array, low: Array) -> Scaled:
    """Return Π (slope·x + offset) in extended range, at the double-double points x = high + low."""
    shifts = np.maximum(np.frexp(abs(slopes))[1] - 1, 0)  # so that slope·x cannot overflow
    mantissa, exponent = np.ones(len(high), complex), np.full(len(high), shifts.sum(), np.int64)
    _products(slopes * 0.5**shifts + 0j, offsets * 0.5**shifts + 0j, high, low, mantissa, exponent)
    return Scaled.of(mantissa, exponent)


@leaf_kernel
def _times_factors(
    slopes: Array, offsets: Array, x: Array, y: Array, nearest: float, product: Array, count: int
) -> None:
    """Write Π (slope·z + offset) at the points z = x + jy to `product`, whose rows are Re and Im.

    The result is NaN where a point is within `nearest` of a root, or the product nears underflow.
    """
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
    """Write Π (slope·jω + offset) to `product`, whose rows are Re and Im, with NaN where it nears the range's ends.

    The factors are taken two at a time. A product that stays between 1e-140 and 1e140 can be squared, and shows that no
    part of it underflowed.
    """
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
def _quotients(
    numerator: tuple[Array, Array], denominator: tuple[Array, Array], omega: Array, dt: float, out: Array
) -> int:
    """Write the quotient of two products of linear factors to `out`, NaN where unsure, and return how many are NaN.

    Each side is (slopes, offsets). The points are jω if dt is 0, and otherwise exp(jω·dt).
    """
    x, y = empty(BLOCK, np.float64), empty(BLOCK, np.float64)
    q, p = empty((2, BLOCK), np.float64), empty((2, BLOCK), np.float64)
    # On the circle the point is rounded, which matters beside a root.
    # An error of 3e-16 in it moves each factor by under 1e-10/n at this distance, for n factors.
    nearest = 3e-6 * (len(numerator[0]) + len(denominator[0]))
    interleaved = as_doubles(out)
    rejected = 0
    for start in range(0, len(omega), BLOCK):
        block, target = omega[start : start + BLOCK], interleaved[2 * start : 2 * (start + BLOCK)]
        if dt:
            cosines_and_sines(block, dt, x, y)
            _times_factors(numerator[0], numerator[1], x, y, nearest, q, len(block))
            _times_factors(denominator[0], denominator[1], x, y, nearest, p, len(block))
        else:
            _times_factors_on_axis(numerator[0], numerator[1], block, q)
            _times_factors_on_axis(denominator[0], denominator[1], block, p)
        a, b, c, d = q[0], q[1], p[0], p[1]
        for i in range(len(block)):
            scale = 1 / (c[i] * c[i] + d[i] * d[i])
            re, im = (a[i] * c[i] + b[i] * d[i]) * scale, (b[i] * c[i] - a[i] * d[i]) * scale
            is_sure = (scale > 1e-280) & (abs(re) + abs(im) > 1e-280) & (abs(re) + abs(im) < 1e280)
            target[2 * i], target[2 * i + 1] = (re if is_sure else np.nan), im
            rejected += not is_sure
    return rejected


class LinearFactors(Evaluator):
    """Computes gain · Π (slope·x + offset) / Π (slope·x + offset). Each side is given as (slopes, offsets)."""

    def __init__(
        self, gain: complex, numerator: tuple[Array, Array], denominator: tuple[Array, Array], dt: float | None
    ) -> None:
        # The gain is one more factor, with a slope of 0.
        self._numerator = np.concatenate([[0j], numerator[0]]), np.concatenate([[complex(gain)], numerator[1]])
        self._denominator = denominator[0].astype(complex), denominator[1].astype(complex)
        self._dt = dt

    def quick(self, omega: Array, out: Array) -> int:
        """Write the response in doubles to `out`, NaN where unsure, and return how many are NaN."""
        return _quotients(self._numerator, self._denominator, np.ascontiguousarray(omega), self._dt or 0.0, out)

    def careful(self, omega: Array) -> Scaled:
        """Return the response in extended range, from points in double-double precision."""
        points = (1j * omega, np.zeros(len(omega), complex)) if self._dt is None else circle_points(omega, self._dt)
        return _linear_product(*self._numerator, *points) / _linear_product(*self._denominator, *points)
