"""The roots of a real polynomial that doubles cannot part but twice their precision can, as is usual from degree 35.

Aberth's iteration runs with no bounds. One last step of Newton's method, from values in three times the precision,
then vouches for it.
"""

import numpy as np
from flint import fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, fma, inlined, kernel, strict_kernel
from rotpoly_core.numerics.double_double import compensated_horner, dot_plus, two_sum
from rotpoly_core.numerics.kernel_arrays import empty

_MOST_SWEEPS = 20  # two to ten are usual
_SETTLED = 1e-8  # of a step, beside the distance to other roots; the error after it is below its square
_ERROR = 1e-20  # of a root, before it is rounded, so that a lightly damped one's real part has its digits too


def _coefficient_parts(polynomial: fmpq_poly, count: int) -> Array:
    """Return descending coefficients, which doubles can hold, as sums of so many rows of ever smaller parts."""
    parts, denominator = [], int(polynomial.denom())
    for integer in map(int, reversed(polynomial.numer().coeffs())):
        scale = denominator
        for _ in range(count - 1):
            parts.append(integer / scale)
            top, bottom = parts[-1].as_integer_ratio()
            integer, scale = integer * bottom - top * scale, scale * bottom
        parts.append(integer / scale)
    return np.array(parts).reshape(-1, count).T.copy()


def coefficient_pairs(polynomial: ExactPolynomial) -> tuple[Array, Array]:
    """Return a polynomial's descending coefficients, which doubles can hold, as complex high and low parts."""
    pairs = np.zeros((2, polynomial.degree + 1), complex)
    for layer, part in ((pairs.real, polynomial.re), (pairs.imag, polynomial.im)):
        if part.length():
            layer[:, -part.length() :] = _coefficient_parts(part, 2)
    return pairs[0], pairs[1]


def _derivative(high: Array, low: Array) -> tuple[Array, Array]:
    """Return the derivative of a real polynomial, in the form that `coefficient_pairs` gives."""
    powers = np.arange(len(high) - 1, 0, -1)
    spread = high[:-1] * (2**27 + 1)
    heads = spread - (spread - high[:-1])  # Veltkamp's split: each half times a power is exact
    slope = powers * high[:-1]
    return slope, ((powers * heads - slope) + powers * (high[:-1] - heads)) + powers * low[:-1]


@kernel
def _inverse_gaps(roots: Array, chosen: Array) -> tuple[Array, Array]:
    """Return for each chosen root the sum of 1/(root − other) over the others, and a bound on its terms' total size."""
    pulls, nearness = empty(len(chosen), np.complex128), empty(len(chosen), np.float64)
    for k in range(len(chosen)):
        pull, sizes = 0j, 0.0
        for other in range(len(roots)):
            if other != chosen[k]:
                gap = roots[chosen[k]] - roots[other]
                scale = 1 / (gap.real * gap.real + gap.imag * gap.imag)
                pull += complex(gap.real * scale, -gap.imag * scale)
                sizes += (abs(gap.real) + abs(gap.imag)) * scale
        pulls[k], nearness[k] = pull, sizes
    return pulls, nearness


def _moved_to_roots(value: tuple[Array, Array], slope: tuple[Array, Array], roots: Array) -> bool:
    """Move guesses at all the roots, in place, and return whether they have settled."""
    active = np.arange(len(roots))
    for _ in range(_MOST_SWEEPS):
        points, no_low = roots[active], np.zeros(len(active), complex)
        steps = compensated_horner(*value, points, no_low)[0] / compensated_horner(*slope, points, no_low)[0]
        pulls, nearness = _inverse_gaps(roots, active)
        roots[active] = points - steps / (1 - steps * pulls)
        active = active[abs(steps) * nearness > _SETTLED]
        if not active.size:
            return bool(np.isfinite(roots).all())
    return False


@inlined
def _dot_plus(a: float, b: float, c: float, d: float, addend: float) -> tuple[float, float, float]:
    """Return a·b + c·d + addend as three ever smaller parts, of which only the last is rounded."""
    first, second = a * b, c * d
    partial, partial_error = two_sum(first, second)
    total, total_error = two_sum(partial, addend)
    of_products, first_rest = two_sum(fma(a, b, -first), fma(c, d, -second))
    of_sums, second_rest = two_sum(partial_error, total_error)
    error, last_rest = two_sum(of_products, of_sums)
    return total, error, (first_rest + second_rest) + last_rest


@strict_kernel
def _values(parts: Array, points: Array) -> tuple[Array, Array]:
    """Return a real polynomial's values in three times the precision, rounded, and the sums Σ |c|·|x|^k.

    `parts` has three rows. Horner's rule runs on each, and takes up the rounding errors of the row before.
    """
    values, terms = empty(len(points), np.complex128), empty(len(points), np.float64)
    for i in range(len(points)):
        x, y, radius = points[i].real, points[i].imag, abs(points[i])
        high, middle, low, total = 0j, 0j, 0j, 0.0
        for k in range(parts.shape[1]):
            re, re_error, re_rest = _dot_plus(high.real, x, -high.imag, y, parts[0, k])
            im, im_error, im_rest = _dot_plus(high.real, y, high.imag, x, 0.0)
            re_error, carry = two_sum(re_error, parts[1, k])
            middle_re, re_next = dot_plus(middle.real, x, -middle.imag, y, re_error)
            middle_im, im_next = dot_plus(middle.real, y, middle.imag, x, im_error)
            low = low * points[i] + complex(re_next + (re_rest + carry + parts[2, k]), im_next + im_rest)
            high, middle = complex(re, im), complex(middle_re, middle_im)
            total = total * radius + abs(parts[0, k])
        values[i], terms[i] = (high + middle) + low, total
    return values, terms


def crowded_roots(polynomial: ExactPolynomial, guesses: Array) -> Array | None:
    """Return a real polynomial's roots from distinct guesses at them all, or None unless each has its last digit."""
    degree, roots = polynomial.degree, guesses.copy()
    parts = _coefficient_parts(polynomial.re, 3)
    value = parts[0].astype(complex), parts[1].astype(complex)
    with np.errstate(all="ignore"):
        slope = _derivative(*value)
        if not _moved_to_roots(value, slope, roots):
            return None
        roots.imag[abs(roots.imag) < 1e-10 * abs(roots)] = 0
        points, is_pair = roots[roots.imag >= 0], roots.imag[roots.imag >= 0] > 0
        roots = np.concatenate([points, points[is_pair].conj()])
        if len(roots) != degree:
            return None
        values, value_terms = _values(parts, points)
        # Each of the three rows errs by less than 6·degree roundings of its size, and underflow adds little.
        value_errors = (6 * (degree + 1) * UNIT_ROUNDOFF) ** 3 * value_terms
        value_errors += 1e-300 * np.maximum(abs(points), 1) ** degree
        slopes, _, terms = compensated_horner(*slope, points, np.zeros_like(points))
        steps = values / slopes
        slope_share = 10 * UNIT_ROUNDOFF + ((6 * degree * UNIT_ROUNDOFF) ** 2 * terms + 1e-280) / abs(slopes)
        errors = abs(steps) * slope_share + value_errors / abs(slopes)
        # A root lies within the degree times the true step. If those discs are far apart, each holds one, and the other
        # roots change the step by less than the share `crowding`.
        nearness = _inverse_gaps(roots, np.arange(len(points)))[1]
        crowding = degree * (abs(steps) + errors) * nearness
        is_right = (crowding + slope_share < 1 / 8) & (2 * errors + abs(steps) * crowding < _ERROR * abs(points))
    if not (is_right.all() and np.isfinite(slopes).all()):
        return None
    points = points - steps
    return np.concatenate([points, points[is_pair].conj()])
