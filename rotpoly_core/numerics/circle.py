"""Computes cos(ω·dt) and sin(ω·dt) for blocks of points, in vector instructions, which the library's cannot use.

The angle is reduced to within π/4 of a quarter turn by Cody and Waite's method, and Taylor series do the rest.
"""

import math

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import as_bits, fma, inlined, pasted, strict_kernel
from rotpoly_core.numerics.double_double import split, two_sum

_QUARTER_TURN = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)  # π/2 as a sum of three doubles
_TERMS = 14  # the first term left out, (π/4)²⁸/28!, is 4e-33
# [cos or sin(r)/r, high or low part, falling power of r²]
_SERIES = (
    np.array(
        [[split(fmpq((-1) ** k, math.factorial(2 * k + odd))) for k in range(_TERMS - 1, -1, -1)] for odd in (0, 1)]
    )
    .transpose(0, 2, 1)
    .copy()
)
LARGEST_ANGLE = 1e6

# With the reduction pasted in, a response of low order round the circle takes a tenth less time.
_two_sum = pasted(two_sum)


@pasted
def _reduced(omega: float, dt: float) -> tuple[float, float, int]:
    """Return ω·dt less the nearest multiple of π/2, as high and low parts, and which quarter turn that is.

    The quarter is in the last two bits of the third result. Beyond the largest angle the parts are NaN.
    """
    angle = omega * dt
    rest = fma(omega, dt, -angle)
    angle = angle if abs(angle) < LARGEST_ANGLE else np.nan
    shifted = angle * (2 / np.pi) + 1.5 * 2.0**52  # its last bits are then the nearest integer
    quarters = shifted - 1.5 * 2.0**52
    product = quarters * _QUARTER_TURN[1]
    high, low = _two_sum(fma(-quarters, _QUARTER_TURN[0], angle), -product)
    high, lower = _two_sum(high, rest)
    return high, low + lower - fma(quarters, _QUARTER_TURN[1], -product) - quarters * _QUARTER_TURN[2], as_bits(shifted)


@strict_kernel
def cosines_and_sines(omega: Array, dt: float, cosines: Array, sines: Array) -> None:
    """Write cos(ω·dt) and sin(ω·dt) to the two arrays, each within 2e-16."""
    for i in range(len(omega)):
        r, low, quarter = _reduced(omega[i], dt)
        square = r * r
        even, odd = 0.0, 0.0
        for k in range(_TERMS - 9, _TERMS - 1):
            even, odd = fma(even, square, _SERIES[0, 0, k]), fma(odd, square, _SERIES[1, 0, k])
        cosine, sine = 1 + fma(even, square, -r * low), r + fma(odd * square, r, low)
        # Turn back by one quarter and then by two, as the bits say. Selections vectorise where branches do not.
        cosine, sine = (-sine if quarter & 1 else cosine), (cosine if quarter & 1 else sine)
        cosines[i], sines[i] = (-cosine if quarter & 2 else cosine), (-sine if quarter & 2 else sine)


@inlined
def _times_plus(a: float, a_low: float, b: float, b_low: float, c: float, c_low: float) -> tuple[float, float]:
    """Return a·b + c in double-double arithmetic, as high and low parts."""
    product = a * b
    high, low = two_sum(product, c)
    return high, low + (fma(a, b, -product) + fma(a, b_low, fma(a_low, b, c_low)))


@strict_kernel
def precise_cosines(omega: Array, dt: float, cosines: Array, lows: Array) -> None:
    """Write cos(ω·dt) to the two arrays as high and low parts, within 1e-29."""
    for i in range(len(omega)):
        r, r_low, quarter = _reduced(omega[i], dt)
        is_sine = quarter & 1
        square, square_low = _times_plus(r, r_low, r, r_low, 0.0, 0.0)
        high, low = 0.0, 0.0
        for k in range(6):  # the highest powers are so small that doubles suffice
            high = fma(high, square, _SERIES[1, 0, k] if is_sine else _SERIES[0, 0, k])
        for k in range(6, _TERMS):
            c, c_low = (
                (_SERIES[1, 0, k] if is_sine else _SERIES[0, 0, k]),
                (_SERIES[1, 1, k] if is_sine else _SERIES[0, 1, k]),
            )
            high, low = _times_plus(high, low, square, square_low, c, c_low)
        sign = -1.0 if (quarter + 1) & 2 else 1.0
        cosines[i], lows[i] = _times_plus(
            high, low, sign * (r if is_sine else 1.0), sign * (r_low if is_sine else 0.0), 0.0, 0.0
        )
