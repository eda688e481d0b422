"""Kernels in twice the working precision. Such a number is a pair of doubles, high and low."""

import math

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import stored, to_float
from rotpoly_core.numerics.compiler import BLOCK, fma, inlined, strict_kernel
from rotpoly_core.numerics.kernel_arrays import empty

_TWO_PI = (6.283185307179586, 2.4492935982947064e-16)


def split(value: fmpq) -> tuple[float, float]:
    """Return a rational as two doubles: the nearest one, and the nearest to what that leaves."""
    high = to_float(value)
    return high, to_float(value - stored(high))


@inlined
def two_sum(a: float, b: float) -> tuple[float, float]:
    """Return the rounded sum a + b and its exact rounding error, by Knuth's method."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inlined
def dot_plus(a: float, b: float, c: float, d: float, addend: float) -> tuple[float, float]:
    """Return a·b + c·d + addend in doubles, and the rounding error to add to it."""
    first, second = a * b, c * d
    partial, partial_error = two_sum(first, second)
    total, total_error = two_sum(partial, addend)
    return total, (fma(a, b, -first) + fma(c, d, -second)) + (partial_error + total_error)


@strict_kernel
def square_less_one(high: complex, low: complex) -> float:
    """Return |high + low|² − 1, with the rounding errors of the square kept."""
    total, error = dot_plus(high.real, high.real, high.imag, high.imag, -1.0)
    return total + (error + 2 * (high.real * low.real + high.imag * low.imag))


@strict_kernel
def compensated_horner(c_high: Array, c_low: Array, x_high: Array, x_low: Array) -> tuple[Array, Array, Array]:
    """Return a polynomial's values as high and low parts, and the sums Σ |c|·|x|^k that scale their errors.

    The descending coefficients c and the points x are double-doubles. The method is Horner's rule with its rounding
    errors carried along, since the rotation recurrence loses digits near the real axis.
    """
    size = len(x_high)
    high, low, weight = empty(size, np.complex128), empty(size, np.complex128), empty(size, np.float64)
    a, b, radius = empty(BLOCK, np.float64), empty(BLOCK, np.float64), empty(BLOCK, np.float64)
    a_low, b_low = empty(BLOCK, np.float64), empty(BLOCK, np.float64)
    re, im, total = empty(BLOCK, np.float64), empty(BLOCK, np.float64), empty(BLOCK, np.float64)
    re_low, im_low = empty(BLOCK, np.float64), empty(BLOCK, np.float64)
    for start in range(0, size, BLOCK):
        count = min(BLOCK, size - start)
        for i in range(count):
            x, dx = x_high[start + i], x_low[start + i]
            a[i], b[i] = x.real, x.imag
            a_low[i], b_low[i] = dx.real, dx.imag
            radius[i] = abs(x)
            re[i], im[i], re_low[i], im_low[i], total[i] = 0.0, 0.0, 0.0, 0.0, 0.0
        for k in range(len(c_high)):
            c, dc = c_high[k], c_low[k]
            magnitude = abs(c.real) + abs(c.imag)
            for i in range(count):
                u, v, du, dv = re[i], im[i], re_low[i], im_low[i]
                re[i], re_error = dot_plus(u, a[i], -v, b[i], c.real)
                im[i], im_error = dot_plus(u, b[i], v, a[i], c.imag)
                re_low[i] = (du * a[i] - dv * b[i]) + (u * a_low[i] - v * b_low[i]) + (re_error + dc.real)
                im_low[i] = (du * b[i] + dv * a[i]) + (u * b_low[i] + v * a_low[i]) + (im_error + dc.imag)
                total[i] = total[i] * radius[i] + magnitude
        for i in range(count):
            u, du = two_sum(re[i], re_low[i])
            v, dv = two_sum(im[i], im_low[i])
            high[start + i], low[start + i] = complex(u, v), complex(du, dv)
            weight[start + i] = total[i]
    return high, low, weight


@strict_kernel
def reciprocal_correction(s: Array, reciprocal: Array) -> Array:
    """Return the low part that extends a rounded 1/s to double-double precision, by one step of Newton's method."""
    low = empty(len(s), np.complex128)
    for i in range(len(s)):
        x, r = s[i], reciprocal[i]
        re, re_error = dot_plus(-x.real, r.real, x.imag, r.imag, 1.0)
        im, im_error = dot_plus(-x.real, r.imag, -x.imag, r.real, 0.0)
        low[i] = r * complex(re + re_error, im + im_error)
    return low


@strict_kernel
def _reduced_angles(omega: Array, dt: float) -> tuple[Array, Array]:
    """Return j·(ω·dt modulo 2π) as high and low parts, with the angle between −π and π."""
    high, low = empty(len(omega), np.complex128), empty(len(omega), np.complex128)
    for i in range(len(omega)):
        turns = np.rint(omega[i] * dt / _TWO_PI[0])
        angle, error = dot_plus(omega[i], dt, -turns, _TWO_PI[0], 0.0)
        angle, error = two_sum(angle, error - turns * _TWO_PI[1])
        high[i], low[i] = complex(0.0, angle), complex(0.0, error)
    return high, low


# The descending coefficients of exp, as high and low parts. The first term left out, π⁴⁷/47!, is 1e-36.
_TAYLOR = np.array([split(fmpq(1, math.factorial(k))) for k in range(46, -1, -1)], complex).T.copy()
CIRCLE_ERROR = 1e-29  # of circle_points, for each radian of ω·dt and one more


def at_nyquist(omega: Array, dt: float) -> Array:
    """Return whether each ω is ±π/dt to within rounding. That stands for z = −1, which no double would reach."""
    return abs(abs(omega) * dt - math.pi) <= 1e-15


def circle_points(omega: Array, dt: float) -> tuple[Array, Array]:
    """Return z = exp(jω·dt) as high and low parts, from the Taylor series."""
    high, low, _ = compensated_horner(_TAYLOR[0], _TAYLOR[1], *_reduced_angles(omega, dt))
    nyquist = at_nyquist(omega, dt)
    high[nyquist], low[nyquist] = -1, 0
    return high, low


@strict_kernel
def apply_delay(values: Array, omega: Array, delay: float) -> None:
    """Multiply finite values by exp(−jω·delay) in place, keeping the bits that rounding ω·delay would lose."""
    for i in range(len(omega)):
        angle = omega[i] * delay
        rest = fma(omega[i], delay, -angle)
        if math.isfinite(values[i].real) and math.isfinite(values[i].imag):
            values[i] *= complex(math.cos(angle), -math.sin(angle)) * complex(math.cos(rest), -math.sin(rest))
