"""Aberth's iteration in doubles, compiled, with a rigorous radius round each root that it isolates.

The starting points, the numbers of sweeps and the rule for stopping are empirical. They affect only the speed, and
whether the roots are isolated: the radii are checked afterwards.
"""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import (
    UNIT_ROUNDOFF,
    as_bits,
    from_bits,
    inlined,
    kernel,
    leaf_kernel,
    loose_kernel,
    strict_kernel,
)
from rotpoly_core.numerics.double_double import compensated_horner, reciprocal_correction, square_less_one
from rotpoly_core.numerics.kernel_arrays import empty

_MOST_SWEEPS = 300  # a sweep moves each unsettled root once
_PAIRED_DEGREE = 60  # above it, a real polynomial's roots are moved in conjugate pairs, which halves the work
_PAIRED_SWEEPS = 8  # after which a pair that has not settled is let go, since it may be two real roots


@kernel
def polygon_start(heights: Array) -> Array:
    """Return first guesses at a polynomial's roots, on circles whose radii its Newton polygon predicts.

    `heights` holds the logarithms of the coefficients' sizes, by rising power.
    """
    # The polygon is the upper convex hull of the points (power, height).
    hull, length = empty(len(heights), np.int64), 0
    for power in range(len(heights)):
        if heights[power] == -np.inf:
            continue
        while length > 1:
            a, b = hull[length - 2], hull[length - 1]
            if (heights[b] - heights[a]) * (power - a) > (heights[power] - heights[a]) * (b - a):
                break
            length -= 1
        hull[length] = power
        length += 1
    points = empty(len(heights) - 1, np.complex128)
    for edge in range(length - 1):
        a, b = hull[edge], hull[edge + 1]
        radius = math.exp((heights[a] - heights[b]) / (b - a))
        for k in range(a, b):
            angle = 2 * np.pi * (k - a) / (b - a) + 2.4 * a + 0.7
            points[k] = complex(radius * math.cos(angle), radius * math.sin(angle))
    return points


@inlined
def _squared_size(x: float, y: float) -> float:
    """Return |x + jy|²."""
    return x * x + y * y


@leaf_kernel
def _horner(c: Array, is_reversed: bool, work: Array, count: int) -> None:
    """Evaluate the polynomial `c`, or its reverse, and its derivative at `count` points by Horner's rule.

    Rows 0 to 2 of `work` hold each point's x, y and size. Rows 3 to 7 receive Re and Im of p and of p′, and a bound on
    p's error in units of round-off.
    """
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


@leaf_kernel
def _newton_steps(
    c: Array, roots: Array, wanted: Array, doubt: float, steps: Array, errors: Array, work: Array, chosen: Array
) -> None:
    """Write p/p′ at each wanted root into `steps`, and a bound on its error into `errors`.

    Each coefficient is taken to be uncertain by the relative amount `doubt`. Outside the unit disc p is read in 1/z, so
    that its powers cannot overflow. `work` and `chosen` are scratch space.
    """
    for side in range(2):
        count, is_outside = 0, side == 1
        for i in range(len(roots)):
            root = roots[i]
            square = _squared_size(root.real, root.imag)
            if wanted[i] and (square > 1) == is_outside:
                point = root.conjugate() * (1 / square) if is_outside else root
                work[0, count] = point.real
                work[1, count] = point.imag
                work[2, count] = math.sqrt(1 / square if is_outside else square)
                chosen[count] = i
                count += 1
        _horner(c, is_outside, work, count)
        for j in range(count):
            i, point = chosen[j], complex(work[0, j], work[1, j])
            value, slope = complex(work[3, j], work[4, j]), complex(work[5, j], work[6, j])
            if is_outside:
                slope = point * ((len(c) - 1) * value - point * slope)
            scale = 1 / (abs(slope.real) + abs(slope.imag) + 1e-300)
            slope *= scale
            norm = _squared_size(slope.real, slope.imag)
            steps[i] = value * scale * slope.conjugate() * (1 / norm)
            errors[i] = (6 * UNIT_ROUNDOFF + 2 * doubt) * (work[7, j] + 1e-290) * scale / math.sqrt(norm)


@loose_kernel
def _repulsion(x: Array, y: Array, at: complex) -> complex:
    """Return Aberth's term Σ 1/(at − root) over the other roots x + jy. A root at `at` itself adds 0."""
    re, im = 0.0, 0.0
    for j in range(len(x)):
        a, b = at.real - x[j], at.imag - y[j]
        scale = 1 / (a * a + b * b + 1e-300)
        re, im = re + a * scale, im - b * scale
    return complex(re, im)


@leaf_kernel
def _least_gap(x: Array, y: Array, i: int) -> float:
    """Return the distance from point i to the nearest of the other points (x, y)."""
    least, here = as_bits(np.inf), x[i]
    x[i] = np.inf
    for j in range(len(x)):
        least = min(least, as_bits(_squared_size(x[j] - here, y[j] - y[i])))  # integers vectorise
    x[i] = here
    return math.sqrt(from_bits(least))


@kernel
def _heights(c: Array) -> Array:
    """Return the logarithms of the sizes of descending coefficients, by rising power."""
    heights = empty(len(c), np.float64)
    for power in range(len(c)):
        heights[power] = math.log(abs(c[len(c) - 1 - power]))
    return heights


@kernel
def _pair_up(points: Array, pairs: int) -> None:
    """Rearrange starting points in place, so that the last `pairs` of them are conjugates of the first."""
    is_filter = abs(points[pairs // 4]) > 0.9 and abs(points[-1 - pairs // 4]) < 1.1
    for i in range(pairs):
        size, angle = abs(points[2 * i]), np.pi * ((0.6180339887 * i + 0.3) % 1)
        if is_filter and 0.8 < size < 1.25:  # its zeros crowd evenly round the unit circle
            size, angle = 1.005 if i % 2 else 0.995, np.pi * (i + 0.5) / pairs
        points[i] = complex(size * math.cos(angle), size * math.sin(angle))
    for i in range(pairs):
        points[len(points) - pairs + i] = points[i].conjugate()


def isolated_roots(c: Array, doubt: float) -> tuple[Array, Array]:
    """Return a polynomial's roots, and radii that each hold just one. Its first and last coefficients are not 0.

    That is so for every polynomial whose coefficients are within a relative `doubt` of these. If the roots cannot
    all be told apart, the radii are infinite.
    """
    # The kernels are called from here, since one that called the others would compile all their code again.
    roots = polygon_start(_heights(c))
    pairs = 0
    if len(roots) > _PAIRED_DEGREE and not c.imag.any():
        pairs = len(roots) // 2
        _pair_up(roots, pairs)
    return roots, _isolate(c, doubt, roots, pairs)


@kernel
def _isolate(c: Array, doubt: float, roots: Array, pairs: int) -> Array:
    """Move the starting points in `roots` to the polynomial's roots, and return the radii of `isolated_roots`."""
    degree = len(roots)
    twin = degree - pairs  # root twin + i is the conjugate of root i
    work, chosen = empty((8, degree), np.float64), empty(degree, np.int64)
    steps = empty(degree, np.complex128)
    x, y = empty(degree, np.float64), empty(degree, np.float64)
    errors = empty(degree, np.float64)
    radii = empty(degree, np.float64)
    failure = empty(degree, np.float64)
    active = empty(degree, np.bool_)
    is_paired = empty(degree, np.bool_)
    is_in_range = True
    for i in range(degree):
        x[i], y[i] = roots[i].real, roots[i].imag
        failure[i] = np.inf
        active[i] = i < twin
        is_paired[i] = i < pairs
        is_in_range &= 1e-100 < abs(x[i]) + abs(y[i]) < 1e100
    if not is_in_range:
        return failure
    for sweep in range(_MOST_SWEEPS):
        if sweep == _PAIRED_SWEEPS:
            for i in range(pairs):
                if active[i]:
                    is_paired[i] = False
                    active[twin + i] = True
        _newton_steps(c, roots, active, 0.0, steps, errors, work, chosen)
        remaining = 0
        for i in range(degree):
            if active[i]:
                root, step = roots[i], steps[i]
                size = abs(step.real) + abs(step.imag)
                damping = 1 - step * _repulsion(x, y, root)
                moved = root - step * damping.conjugate() * (1 / _squared_size(damping.real, damping.imag))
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
    _newton_steps(c, roots, active, doubt, steps, errors, work, chosen)
    for i in range(degree):
        # A root lies within degree·|p/p′|. If those discs are far apart, each holds one, within twice |p/p′|.
        if not active[i]:
            radii[i] = radii[i - twin]
            continue
        radii[i] = 2 * (abs(steps[i]) + errors[i] + 4 * UNIT_ROUNDOFF * abs(roots[i]))
        if not 8 * degree * radii[i] < min(_least_gap(x, y, i), abs(roots[i])):
            return failure
    return radii


def sided_roots(c: Array, discrete: bool, doubt: float) -> tuple[Array, Array, int]:
    """Return a polynomial's roots, the side of the stability boundary of each, and how many sides are unsure.

    Roots at the origin are included. A side is −1 for stable, +1 for unstable and 0 for unsure. The number of unsure
    sides is −1 if the roots cannot be told apart, and they are then only guesses.
    """
    degree = len(c) - 1
    while len(c) > 1 and c.item(-1) == 0:
        c = c[:-1]
    found, radii = isolated_roots(c, doubt)
    return _with_sides(found, radii, degree, discrete)


@kernel
def _with_sides(found: Array, radii: Array, degree: int, discrete: bool) -> tuple[Array, Array, int]:
    """Return the result of `sided_roots`, given the isolated roots. The rest of the `degree` are at the origin."""
    roots, sides = empty(degree, np.complex128), empty(degree, np.int64)
    unsure = 0
    for i in range(degree):
        roots[i], sides[i] = 0, -int(discrete)
    for i in range(len(found)):
        roots[i] = found[i]
    for i in range(len(found)):
        if radii[i] == np.inf:
            return roots, sides, -1
        excess = abs(found[i]) - 1 if discrete else found[i].real
        sides[i] = (excess > 2 * radii[i]) - (excess < -2 * radii[i])
        unsure += sides[i] == 0
    return roots, sides, unsure


def polished(high: Array, low: Array, roots: Array, discrete: bool) -> Array:
    """Refine the roots in place by Newton's method, and return how far beyond the stability boundary each is.

    The coefficients are `high` + `low`, and the work is done in twice the precision of doubles.
    """
    rests = np.empty_like(roots)
    is_outside = abs(roots) > 1
    inside, outside = (~is_outside).nonzero()[0], is_outside.nonzero()[0]
    if inside.size:
        x = roots[inside]
        rests[inside] = _refine(high, low, x)
        roots[inside] = x
    if outside.size:  # there the polynomial is read in 1/z, so that its powers cannot overflow
        x = 1 / roots[outside]
        steps = _refine(high[::-1].copy(), low[::-1].copy(), x)
        roots[outside] = inverses = 1 / x
        rests[outside] = reciprocal_correction(x, inverses) - steps * inverses * inverses
    excess = _beyond_circle(roots, rests) if discrete else roots.real + rests.real
    roots += rests
    return excess


@strict_kernel
def _refine(high: Array, low: Array, x: Array) -> Array:
    """Move the points x to the nearest roots by Newton's method, and return the steps that doubles cannot take.

    It is written in loops, since numba takes seconds to compile expressions on arrays.
    """
    degree = len(high) - 1
    slopes, nothing = empty(degree, np.complex128), empty(degree, np.complex128)
    steps = empty(len(x), np.complex128)
    for k in range(degree):
        slopes[k], nothing[k] = high[k] * (degree - k), 0
    for sweep in range(6):
        for i in range(len(x) if sweep else 0):
            x[i] += steps[i]
        values = compensated_horner(high, low, x, nothing)[0]
        derivatives = compensated_horner(slopes, nothing, x, nothing)[0]
        has_settled = True
        for i in range(len(x)):
            steps[i] = -values[i] / derivatives[i]
            has_settled &= abs(steps[i]) <= 4 * UNIT_ROUNDOFF * abs(x[i])
        if has_settled:
            break
    return steps


@strict_kernel
def _beyond_circle(roots: Array, rests: Array) -> Array:
    """Return |root + rest| − 1 for each root and its small rest, without the cancellation near the unit circle."""
    excess = empty(len(roots), np.float64)
    for i in range(len(roots)):
        size = abs(roots[i])
        excess[i] = square_less_one(roots[i], rests[i]) / (size + 1) if size < 2 else size - 1
    return excess
