"""Compiled tracing of the roots of Π(s − pole) + k·Π(s − zero) as the gain k rises.

Each step predicts the roots along their tangents and corrects them all at once by Aberth's iteration.
"""

import cmath
import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import as_bits, from_bits, kernel, leaf_kernel
from rotpoly_core.roots.delay_kernels import NOISE

STRIDE = 0.04  # the most that a root moves between two gains, relative to its size
USUAL_GAINS = 2500  # after so many tries, steps are no longer made very short; a cap on the work
_MOST_GAINS = USUAL_GAINS + 602  # from there on a step is at least a 600th of the span
_MOST_SWEEPS = 2000  # Aberth's iteration needs hundreds only to close in on a root of high multiplicity
_TINY, _HUGE = 1e-300, 1e300
_LANES = 4  # the doubles in a vector instruction; a count that is a multiple of it leaves no scalar remainder


@leaf_kernel
def _gather(roots: Array, x: Array, y: Array, count: int, zero_gap: float, totals: Array) -> None:
    """Write Π(s − root) and Σ 1/(s − root) at the first `count` points s = x + jy to the rows of `totals`.

    The rows are the product's two parts and its binary exponent, the sum's two parts, and roughly the inverse of the
    distance to the nearest root. A point that is on a root counts as `zero_gap` away from it.
    """
    product_re, product_im, exponent = totals[0], totals[1], totals[2]
    sum_re, sum_im, nearness = totals[3], totals[4], totals[5]
    count = (count + _LANES - 1) // _LANES * _LANES
    for k in range(count):
        product_re[k], product_im[k], exponent[k] = 1.0, 0.0, 0.0
        sum_re[k], sum_im[k], nearness[k] = 0.0, 0.0, 0.0
    for root in roots:
        for k in range(count):
            re, im = x[k] - root.real, y[k] - root.imag
            re = zero_gap if max(abs(re), abs(im)) < _TINY else re
            # Each factor is scaled by a power of two to a size from 1 to √8, so 600 of them cannot overflow.
            biased_exponent = as_bits(max(abs(re), abs(im))) >> 52
            scale = from_bits((2046 - biased_exponent) << 52)
            re, im = re * scale, im * scale
            before_re, before_im = product_re[k], product_im[k]
            product_re[k] = before_re * re - before_im * im
            product_im[k] = before_re * im + before_im * re
            exponent[k] += np.int32(biased_exponent - 1023)
            inverse = scale / (re * re + im * im)
            sum_re[k] += re * inverse
            sum_im[k] -= im * inverse
            nearness[k] = max(nearness[k], scale)


@leaf_kernel
def _size(value: complex) -> float:
    """Return |re| + |im|, which is within √2 of the modulus and much cheaper."""
    return abs(value.real) + abs(value.imag)


@kernel
def _correct(poles: Array, zeros: Array, log_gain: complex, points: Array, tangents: Array, work: Array) -> None:
    """Move the points onto the roots at one gain, and write each root's derivative by ln k to `tangents`."""
    of_poles, of_zeros, of_points, x, y = work[0], work[1], work[2], work[3, 0], work[3, 1]
    gain_exponent = math.floor(log_gain.real / math.log(2))
    gain_mantissa = cmath.exp(log_gain - gain_exponent * math.log(2))
    moving, count = np.arange(len(points)), len(points)
    for _ in range(_MOST_SWEEPS):
        for k in range(count):
            x[k], y[k] = points[moving[k]].real, points[moving[k]].imag
        _gather(poles, x, y, count, _TINY, of_poles)
        _gather(zeros, x, y, count, _TINY, of_zeros)
        _gather(points, x, y, count, _HUGE, of_points)
        remaining = 0
        for k in range(count):
            i = moving[k]
            # The two terms, scaled so that the larger is near 1
            ratio = gain_mantissa * complex(of_zeros[0, k], of_zeros[1, k]) / complex(of_poles[0, k], of_poles[1, k])
            power = int(gain_exponent + of_zeros[2, k] - of_poles[2, k])
            ratio = complex(math.ldexp(ratio.real, power), math.ldexp(ratio.imag, power))
            if _size(ratio) <= 1:
                pole_term, zero_term = 1 + 0j, ratio
            else:
                pole_term, zero_term = 1 / ratio if _size(ratio) < _HUGE else 0j, 1 + 0j
            value = pole_term + zero_term
            slope = pole_term * complex(of_poles[3, k], of_poles[4, k])
            slope += zero_term * complex(of_zeros[3, k], of_zeros[4, k])
            tangents[i] = (pole_term if _size(pole_term) < _size(zero_term) else -zero_term) / slope if slope else 0j
            repelled = slope - value * complex(of_points[3, k], of_points[4, k])
            step = value / repelled if repelled else 0j
            if not math.isfinite(_size(step)):
                continue
            points[i] -= step
            # A step that is short beside the gap to the next root leaves an error below its square over that gap.
            share = _size(step) * of_points[5, k]
            error = _size(step) * (share if 0 < share < 1e-3 else 1.0)
            if error > 4e-15 * _size(points[i]) and _size(value) > 2 * NOISE:
                moving[remaining] = i
                remaining += 1
        count = remaining
        if not count:
            return


@leaf_kernel
def _may_have_swapped(before: Array, after: Array) -> bool:
    """Whether some root is clearly nearer to another's new place than to its own."""
    for i in range(len(before)):
        move = _size(after[i] - before[i])
        if move > 1e-12 * _size(before[i]):  # a shorter move is the nudge, or round-off
            nearer = 0
            for j in range(len(after)):
                nearer += _size(after[j] - before[i]) < 0.7 * move
            if nearer:
                return True
    return False


@kernel
def next_step(step: float, stride: float, tries: int, span: float) -> tuple[bool, float]:
    """Return whether a step of log₁₀ k that moved the roots by `stride` is kept, and the next step to try."""
    longest = span / 60
    shortest = 1e-7 if tries < USUAL_GAINS else longest / 10
    if stride <= STRIDE:
        return True, min(max(step * min(2, 0.8 * STRIDE / (stride + 1e-9)), shortest), longest)
    if step > shortest:
        return False, max(step * max(0.2, 0.7 * STRIDE / stride), shortest)
    return True, shortest


@kernel
def trace(
    poles: Array,
    zeros: Array,
    guesses: Array,
    angle: float,
    span: tuple[float, float],
    centre: float,
    sizes: tuple[float, float],
) -> tuple[Array, Array, Array]:
    """Return log₁₀|k| over the span, the roots at each k, and whether each row may be in another order than the last.

    `angle` is that of k, and `guesses` are for the lowest gain. A root's size is its distance from `centre`, and
    `sizes` holds the least and the greatest among the poles and zeros.
    """
    (low, high), (least, greatest), count = span, sizes, len(guesses)
    exponents, rows = np.empty(_MOST_GAINS), np.empty((_MOST_GAINS, count), np.complex128)
    is_unsure = np.zeros(_MOST_GAINS, np.bool_)
    work = np.ones((4, 6, count + _LANES))
    tangents, new_tangents = np.zeros(count, np.complex128), np.zeros(count, np.complex128)
    # Unequal nudges part equal guesses, and let two real roots become a pair.
    nudges = np.empty(count, np.complex128)
    for i in range(count):
        nudges[i] = cmath.exp(2.4j * (i + 1))
        rows[0, i] = guesses[i] + 1e-4 * max(abs(guesses[i] - centre), least) * nudges[i]
    _correct(poles, zeros, complex(low * math.log(10), angle), rows[0], tangents, work)
    exponents[0] = low
    last, tries, step = 0, 0, (high - low) / 200
    while exponents[last] < high and last + 1 < _MOST_GAINS:
        before, after = rows[last], rows[last + 1]
        for i in range(count):
            move = tangents[i] * (step * math.log(10))
            farthest = 4 * STRIDE * max(_size(before[i] - centre), least)
            if not _size(move) < farthest:  # where branches meet, the tangent is no guide
                move = farthest * 1e-3 * nudges[i]
            after[i] = before[i] + move + (1e-3 * _size(move) + 1e-13 * _size(before[i])) * nudges[i]
        _correct(poles, zeros, complex((exponents[last] + step) * math.log(10), angle), after, new_tangents, work)
        stride = 0.0
        for i in range(count):
            reach = max(abs(after[i] - centre), 0.3 * least)
            if reach < 100 * greatest:  # a branch can pass through infinity and come back
                stride = max(stride, abs(after[i] - before[i]) / reach)
        tries += 1
        exponents[last + 1] = exponents[last] + step
        is_kept, step = next_step(step, stride, tries, high - low)
        if is_kept:
            last += 1
            is_unsure[last] = _may_have_swapped(before, after)
            tangents, new_tangents = new_tangents, tangents
    return exponents[: last + 1], rows[: last + 1], is_unsure[: last + 1]
