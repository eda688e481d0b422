"""Real matrices in twice the precision of doubles, with a rigorous radius round each entry.

A matrix of balls is an array of three layers: each true entry is within `RADIUS` of `HIGH` + `LOW`. A radius of 0 means
that `HIGH` is exact. What overflows or cannot be bounded becomes infinite or NaN, and so fails every later test.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import decimal, stored, to_float
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, as_bits, fma, from_bits, inlined, strict_kernel
from rotpoly_core.numerics.double_double import two_sum

HIGH, LOW, RADIUS = range(3)
_FLOOR = 1e-140  # added to factors that are not 0, so that the bound on their product exceeds any underflow
_MOST_DECADES = 200  # the decimals of numbers beyond 1e±185 or so are found one by one
_MANTISSA_BITS = (1 << 52) - 1


@cache
def powers_of_ten(most: int) -> Array:
    """Return a row (high, low) for each power of ten from −most to most."""
    powers = [Fraction(10) ** exponent for exponent in range(-most, most + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in powers])


_POWERS_OF_TEN = powers_of_ten(_MOST_DECADES)


@inlined
def _decimal_remainder(x: float) -> float:
    """Return the shortest decimal of a positive double less that double, to 1e-28 of it, or NaN for a close call.

    It chooses between values and never branches, so that a loop over it is vectorized.
    """
    binary_exponent = as_bits(x) >> 52
    decades = 14 - math.floor((binary_exponent - 1022) * 0.30103)  # leaves 14 or 15 digits before the point
    row = np.uint64(min(max(decades + _MOST_DECADES, 0), 2 * _MOST_DECADES))
    scale = _POWERS_OF_TEN[row, 0]
    scaled = x * scale
    excess = (scaled - np.rint(scaled)) + (fma(x, scale, -scaled) + x * _POWERS_OF_TEN[row, 1])
    reach = from_bits(binary_exponent << 52) * UNIT_ROUNDOFF * scale  # a decimal nearer than this rounds to x
    excess -= np.rint(excess)
    for _ in range(3):  # digits are added until the decimal is in reach, and 17 are always enough
        factor = 1.0 if abs(excess) < reach + 1e-9 else 10.0
        excess, reach, scale = factor * excess, factor * reach, factor * scale
        excess -= np.rint(excess)
    is_lopsided = (as_bits(x) & _MANTISSA_BITS) == 0  # below a power of two the doubles are twice as dense
    sure_reach = min(reach / 2 if is_lopsided else reach, 0.5) - 1e-9
    remainder = -excess / scale
    return remainder if (abs(excess) < sure_reach) & (abs(decades) <= _MOST_DECADES) else np.nan


@strict_kernel
def _fill_decimals(balls: Array) -> int:
    """Fill in a row of balls round the shortest decimals of its high layer, and return how many are left as NaN."""
    missing = 0
    for j in range(balls.shape[1]):
        x = balls[HIGH, j]
        is_exact = (x == np.rint(x)) & (abs(x) < 1e15)
        remainder = _decimal_remainder(abs(x)) * math.copysign(1.0, x)
        radius = 1e-28 * abs(x) + 1e-300
        low = 0.0 if is_exact else remainder
        balls[LOW, j], balls[RADIUS, j] = low, 0.0 if is_exact else radius
        missing += low != low
    return missing


def exact_balls(matrix: Array) -> Array:
    """Return the balls of radius 0 that hold exactly these doubles."""
    balls = np.zeros((3, *matrix.shape))
    balls[HIGH] = matrix
    return balls


def decimal_balls(matrix: Array) -> Array:
    """Return balls round the shortest decimals of a matrix of doubles."""
    balls = exact_balls(matrix)
    if _fill_decimals(balls.reshape(3, -1)):
        close_calls = np.isnan(balls[LOW])
        balls[LOW, close_calls] = [to_float(decimal(x) - stored(x)) for x in matrix[close_calls].tolist()]
    return balls


def rational_balls(matrix: Array) -> Array:
    """Return balls round a matrix of rationals."""
    rationals = [fmpq(entry) for entry in matrix.flat]
    doubles = [to_float(entry) for entry in rationals]
    balls = exact_balls(np.reshape(doubles, matrix.shape))
    if not np.isfinite(balls).all():
        return np.full_like(balls, np.nan)
    remainders = [exact - stored(double) for exact, double in zip(rationals, doubles, strict=True)]
    balls[LOW].flat = [to_float(remainder) for remainder in remainders]
    balls[RADIUS].flat = [1e-300 if remainder else 0.0 for remainder in remainders]
    balls[RADIUS] += 4 * UNIT_ROUNDOFF * abs(balls[LOW])
    return balls


def widened(balls: Array, share: float) -> Array:
    """Return the balls with a share of each entry added to its radius, unless the entry is exactly a whole number."""
    high, _, radius = balls
    wider = balls.copy()
    wider[RADIUS] += share * abs(high) * ((radius > 0) | (high != np.rint(high)) | (abs(high) >= 1e15))
    return wider


@strict_kernel
def add_product(total: Array, left: Array, right: Array) -> None:
    """Add the matrix product of `left` and `right` to `total`, in place. All are contiguous matrices of balls."""
    _, inner, columns = right.shape
    # A compensated sum of k products errs by about k²u² of their sizes (Ogita, Rump and Oishi, 2005). The factor
    # allows for the low layers, which are at most 4u of the high ones.
    roundoff = 8 * ((inner + 4) * UNIT_ROUNDOFF) ** 2
    sizes, doubts = np.empty((inner, columns)), np.empty((inner, columns))
    for k in range(inner):
        for j in range(columns):
            size = abs(right[HIGH, k, j]) + right[RADIUS, k, j]
            floor = _FLOOR if size != 0 else 0.0
            sizes[k, j] = size + floor
            doubts[k, j] = right[RADIUS, k, j] + roundoff * size + floor
    high, low, added = np.empty(columns), np.empty(columns), np.empty(columns)
    for i in range(total.shape[1]):
        for j in range(columns):
            high[j], low[j], added[j] = total[HIGH, i, j], total[LOW, i, j], 0.0
        for k in range(inner):
            x, x_low, x_radius = left[HIGH, i, k], left[LOW, i, k], left[RADIUS, i, k]
            if x == 0 and x_radius == 0:
                continue
            x_size = abs(x) + _FLOOR
            y, y_low, y_size, y_doubt = right[HIGH, k], right[LOW, k], sizes[k], doubts[k]
            for j in range(columns):
                product = x * y[j]
                error = fma(x, y_low[j], fma(x_low, y[j], fma(x, y[j], -product)))
                high[j], carry = two_sum(high[j], product)
                low[j] += carry + error
            for j in range(columns):
                added[j] = fma(x_size, y_doubt[j], fma(x_radius, y_size[j], added[j]))
        for j in range(columns):
            if added[j] != 0:
                radius = total[RADIUS, i, j] + added[j] + roundoff * abs(total[HIGH, i, j])
                total[RADIUS, i, j] = radius * (1 + 1e-10)  # for the rounding of the radius itself
                total[HIGH, i, j], total[LOW, i, j] = two_sum(high[j], low[j])


@strict_kernel
def eliminate(balls: Array, row: int, column: int) -> None:
    """Subtract multiples of one row from all rows, in place, so that a column vanishes.

    Outside that row and column this leaves the Schur complement. Its radii are not finite if the pivot may be 0.
    """
    _, rows, columns = balls.shape
    pivot, guess = balls[HIGH, row, column], 1 / balls[HIGH, row, column]
    # The true reciprocal is guess/(1 − miss), which is guess·(1 + miss) to second order.
    miss = fma(-guess, pivot, 1.0) - guess * balls[LOW, row, column]
    doubt = abs(guess) * balls[RADIUS, row, column] + 32 * UNIT_ROUNDOFF**2
    is_bounded = doubt < 0.25 and _FLOOR < abs(pivot) < 1 / _FLOOR
    factor = np.zeros((3, 1, 1))
    factor[HIGH, 0, 0], factor[LOW, 0, 0] = two_sum(-guess, -guess * miss)
    factor[RADIUS, 0, 0] = 4 * abs(guess) * doubt if is_bounded else np.nan
    pivot_row, pivot_column = np.zeros((3, 1, columns)), np.zeros((3, rows, 1))
    for layer in range(3):
        for j in range(columns):
            pivot_row[layer, 0, j] = balls[layer, row, j]
        for i in range(rows):
            pivot_column[layer, i, 0] = balls[layer, i, column]
    scaled_row = np.zeros((3, 1, columns))
    add_product(scaled_row, factor, pivot_row)
    add_product(balls, pivot_column, scaled_row)


def excludes_zero(ball: Array) -> bool:
    """Whether one ball is well clear of 0, so that it can be a pivot."""
    return bool(abs(ball[HIGH]) > 8 * ball[RADIUS])
