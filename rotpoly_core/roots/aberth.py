"""Aberth's iteration in doubles, compiled, with a rigorous radius round each root that it isolates."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import (
    UNIT_ROUNDOFF,
    as_bits,
    fma,
    from_bits,
    kernel,
    leaf_kernel,
    loose_kernel,
    strict_kernel,
)
from rotpoly_core.numerics.double_double import compensated_horner, reciprocal_correction, two_sum

_MOST_SWEEPS = 300
_PAIRED_SWEEPS = 8  # after which a pair that has not settled is let go, since it may be two real roots


@kernel
def polygon_start(heights: Array) -> Array:
    """Points on circles whose radii the logarithms of the coefficients' sizes, by rising power, predict."""
    hull, length = np.empty(len(heights), np.int64), 0
    for power in range(len(heights)):
        if heights[power] == -np.inf:
            continue
        while length > 1:
            a, b = hull[length - 2], hull[length - 1]
            if (heights[b] - heights[a]) * (power - a) > (heights[power] - heights[a]) * (b - a):
                break
            length -= 1
        hull[length], length = power, length + 1
    points = np.empty(len(heights) - 1, np.complex128)
    for edge in range(length - 1):
        a, b = hull[edge], hull[edge + 1]
        radius = math.exp((heights[a] - heights[b]) / (b - a))
        for k in range(a, b):
            angle = 2 * np.pi * (k - a) / (b - a) + 2.4 * a + 0.7
            points[k] = complex(radius * math.cos(angle), radius * math.sin(angle))
    return points


@leaf_kernel
def _horner(c: Array, is_reversed: bool, work: Array, count: int) -> None:
    """Rows of `work`: the point's x, y and size; then Re and Im of p and of p′, and a bound on p's error."""
    x, y, radius = work[0], work[1], work[2]
    re, im, slope_re, slope_im, size = work[3], work[4], work[5], work[6], work[7]
    for i in range(count):
        re[i], im[i], slope_re[i], slope_im[i], size[i] = 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(len(c)):
        coefficient = c[len(c) - 1 - k] if is_reversed else c[k]
        for i in range(count):
            u, v, du, dv = re[i], im[i], slope_re[i], slope_im[i]
            slope_re[i], slope_im[i] = du * x[i] + (u - dv * y[i]), du * y[i] + (v + dv * x[i])
            u, v = u * x[i] + (coefficient.real - v * y[i]), u * y[i] + (coefficient.imag + v * x[i])
            re[i], im[i], size[i] = u, v, size[i] * radius[i] + (abs(u) + abs(v))


@kernel
def _newton_steps(
    c: Array, roots: Array, wanted: Array, doubt: float, steps: Array, errors: Array, work: Array
) -> None:
    """p/p′, and its error if each coefficient is in doubt by so much. Outside the unit disc p is read in 1/z."""
    chosen = np.empty(len(roots), np.int64)
    for side in range(2):
        count, is_outside = 0, side == 1
        for i in range(len(roots)):
            square = roots[i].real ** 2 + roots[i].imag ** 2
            if wanted[i] and (square > 1) == is_outside:
                point = roots[i].conjugate() * (1 / square) if is_outside else roots[i]
                work[0, count], work[1, count], work[2, count] = (
                    point.real,
                    point.imag,
                    math.sqrt(1 / square if is_outside else square),
                )
                chosen[count], count = i, count + 1
        _horner(c, is_outside, work, count)
        for j in range(count):
            i, point = chosen[j], complex(work[0, j], work[1, j])
            value, slope = complex(work[3, j], work[4, j]), complex(work[5, j], work[6, j])
            if is_outside:
                slope = point * ((len(c) - 1) * value - point * slope)
            scale = 1 / (abs(slope.real) + abs(slope.imag) + 1e-300)
            slope *= scale
            norm = slope.real**2 + slope.imag**2
            steps[i] = value * scale * slope.conjugate() * (1 / norm)
            errors[i] = (6 * UNIT_ROUNDOFF + 2 * doubt) * (work[7, j] + 1e-290) * scale / math.sqrt(norm)


@loose_kernel
def _repulsion(x: Array, y: Array, at: complex) -> complex:
    """Σ 1/(at − root) over the others."""
    re, im = 0.0, 0.0
    for j in range(len(x)):
        a, b = at.real - x[j], at.imag - y[j]
        scale = 1 / (a * a + b * b + 1e-300)
        re, im = re + a * scale, im - b * scale
    return complex(re, im)


@kernel
def _least_gap(x: Array, y: Array, i: int) -> float:
    least, here = as_bits(np.inf), x[i]
    x[i] = np.inf
    for j in range(len(x)):
        least = min(least, as_bits((x[j] - here) ** 2 + (y[j] - y[i]) ** 2))  # whole numbers vectorise
    x[i] = here
    return math.sqrt(from_bits(least))


@kernel
def _start(c: Array, pairs: int) -> Array:
    """The last points, as many as `pairs`, are the conjugates of the first."""
    heights = np.empty(len(c))
    for power in range(len(c)):
        heights[power] = math.log(abs(c[len(c) - 1 - power]))
    points = polygon_start(heights)
    is_filter = pairs > 0 and abs(points[pairs // 4]) > 0.9 and abs(points[-1 - pairs // 4]) < 1.1
    for i in range(pairs):
        size, angle = abs(points[2 * i]), np.pi * ((0.6180339887 * i + 0.3) % 1)
        if is_filter and 0.8 < size < 1.25:  # its zeros crowd evenly round the unit circle
            size, angle = 1.005 if i % 2 else 0.995, np.pi * (i + 0.5) / pairs
        points[i] = complex(size * math.cos(angle), size * math.sin(angle))
    for i in range(pairs):
        points[len(points) - pairs + i] = points[i].conjugate()
    return points


@kernel
def isolated_roots(c: Array, doubt: float) -> tuple[Array, Array]:
    """The roots of complex coefficients whose first and last are not 0, and radii that each hold just one.

    That is so for every polynomial whose coefficients are within a relative `doubt` of these. If the roots cannot
    all be told apart, the radii are infinite.
    """
    degree = len(c) - 1
    pairs = degree // 2 if degree > 60 else 0
    for k in range(len(c)):
        pairs *= c[k].imag == 0
    roots, twin, work, steps = _start(c, pairs), degree - pairs, np.empty((8, degree)), np.empty(degree, np.complex128)
    x, y, errors, radii, failure = (
        np.empty(degree),
        np.empty(degree),
        np.empty(degree),
        np.empty(degree),
        np.empty(degree),
    )
    active, is_paired, is_in_range = np.empty(degree, np.bool_), np.empty(degree, np.bool_), True
    for i in range(degree):
        x[i], y[i], failure[i], active[i], is_paired[i] = roots[i].real, roots[i].imag, np.inf, i < twin, i < pairs
        is_in_range &= 1e-100 < abs(x[i]) + abs(y[i]) < 1e100
    if not is_in_range:
        return roots, failure
    for sweep in range(_MOST_SWEEPS):
        for i in range(pairs if sweep == _PAIRED_SWEEPS else 0):
            if active[i]:
                is_paired[i], active[twin + i] = False, True
        _newton_steps(c, roots, active, 0.0, steps, errors, work)
        remaining = 0
        for i in range(degree):
            if active[i]:
                size, damping = abs(steps[i].real) + abs(steps[i].imag), 1 - steps[i] * _repulsion(x, y, roots[i])
                moved = roots[i] - steps[i] * damping.conjugate() * (1 / (damping.real**2 + damping.imag**2))
                if abs(moved.real) + abs(moved.imag) < 1e140:
                    roots[i], x[i], y[i] = moved, moved.real, moved.imag
                    if is_paired[i]:
                        roots[twin + i], x[twin + i], y[twin + i] = moved.conjugate(), moved.real, -moved.imag
                # The step after one that was tiny beside the other roots would be below the round-off.
                change = abs(damping.real - 1) + abs(damping.imag) + size / (abs(x[i]) + abs(y[i]))
                active[i] = size > errors[i] and not change < 1e-7
                remaining += active[i]
        if not remaining:
            break
    for i in range(degree):
        active[i] = i < twin or not is_paired[i - twin]
    _newton_steps(c, roots, active, doubt, steps, errors, work)
    for i in range(degree):
        # A root lies within degree·|p/p′|. If those discs are far apart, each holds one, within twice |p/p′|.
        if not active[i]:
            radii[i] = radii[i - twin]
            continue
        radii[i] = 2 * (abs(steps[i]) + errors[i] + 4 * UNIT_ROUNDOFF * abs(roots[i]))
        if not 8 * degree * radii[i] < min(_least_gap(x, y, i), abs(roots[i])):
            return roots, failure
    return roots, radii


@kernel
def sided_roots(c: Array, discrete: bool, doubt: float) -> tuple[Array, Array, int]:
    """With those at the origin; the side of the boundary that each is on, or 0 if unsure; and how many are unsure.

    That number is −1 if they cannot be told apart.
    """
    length = len(c)
    while length > 1 and c[length - 1] == 0:
        length -= 1
    roots, sides, unsure = np.empty(len(c) - 1, np.complex128), np.empty(len(c) - 1, np.int64), 0
    for i in range(len(roots)):
        roots[i], sides[i] = 0, -int(discrete)
    found, radii = isolated_roots(c[:length], doubt)
    for i in range(length - 1):
        if radii[i] == np.inf:
            return roots, sides, -1
        excess = abs(found[i]) - 1 if discrete else found[i].real
        roots[i], sides[i] = found[i], (excess > 2 * radii[i]) - (excess < -2 * radii[i])
        unsure += sides[i] == 0
    return roots, sides, unsure


@strict_kernel
def polished(high: Array, low: Array, roots: Array, discrete: bool) -> Array:
    """Newton's method in place, in twice the precision. Returns how far beyond the boundary each root is."""
    degree, excess = len(roots), np.empty(len(roots))
    nothing, is_outside = np.zeros(degree, np.complex128), np.abs(roots) > 1
    for is_reversed in (False, True):
        chosen = np.flatnonzero(is_outside == is_reversed)
        c, c_low = (high[::-1].copy(), low[::-1].copy()) if is_reversed else (high, low)
        x: Array = 1 / roots[chosen] if is_reversed else roots[chosen]
        steps: Array = nothing[: len(chosen)].copy()
        slopes = c[:-1] * np.arange(degree, 0, -1)
        for _ in range(6):
            x += steps
            steps = (
                -compensated_horner(c, c_low, x, nothing[: len(x)])[0]
                / compensated_horner(slopes, nothing, x, nothing[: len(x)])[0]
            )
            if np.all(np.abs(steps) <= 4 * UNIT_ROUNDOFF * np.abs(x)):
                break
        inverses = 1 / x
        corrections = reciprocal_correction(x, inverses) - steps * inverses * inverses
        for j in range(len(x)):
            root, rest = (inverses[j], corrections[j]) if is_reversed else (x[j], steps[j])
            roots[chosen[j]], excess[chosen[j]] = root + rest, root.real + rest.real
            if discrete and abs(root) < 2:
                a, b = root.real * root.real, root.imag * root.imag
                total, error = two_sum(a, b)
                error += (
                    fma(root.real, root.real, -a) + fma(root.imag, root.imag, -b) + 2 * (root * rest.conjugate()).real
                )
                excess[chosen[j]] = ((total - 1) + error) / (abs(root) + 1)
            elif discrete:
                excess[chosen[j]] = abs(root) - 1
    return excess
