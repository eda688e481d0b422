"""The roots of a real polynomial that doubles cannot part but twice their precision can, as is usual from degree 35.

Aberth's iteration runs with no bounds. One last step of Newton's method, from values in intervals, then vouches for it.
"""

import numpy as np
from flint import acb, arb, arb_poly, ctx

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, stored
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.double_double import compensated_horner

_MOST_SWEEPS = 20  # two to ten are usual
_SETTLED = 1e-8  # of a step, beside the distance to other roots; the error after it is below its square
_ERROR = 1e-20  # of a root, before it is rounded, so that a lightly damped one's real part has its digits too


def coefficient_pairs(polynomial: ExactPolynomial) -> tuple[Array, Array]:
    """Return a polynomial's descending coefficients, which doubles can hold, as complex high and low parts."""
    high = polynomial.rounded()
    low = (polynomial - ExactPolynomial.of(high, stored)).rounded()
    return high.astype(complex), np.concatenate([np.zeros(len(high) - len(low), complex), low])


def _derivative(high: Array, low: Array) -> tuple[Array, Array]:
    """Return the derivative of a real polynomial, in the form that `coefficient_pairs` gives."""
    powers = np.arange(len(high) - 1, 0, -1)
    spread = high[:-1] * (2**27 + 1)
    heads = spread - (spread - high[:-1])  # Veltkamp's split: each half times a power is exact
    slope = powers * high[:-1]
    return slope, ((powers * heads - slope) + powers * (high[:-1] - heads)) + powers * low[:-1]


def _inverse_gaps(points: Array, roots: Array, own: Array) -> Array:
    """Return 1/(point − root) with a row for each point, and 0 at the index `own` of the root that it is."""
    gaps = points[:, None] - roots
    gaps[np.arange(len(own)), own] = np.inf
    return 1 / gaps


def _moved_to_roots(value: tuple[Array, Array], slope: tuple[Array, Array], roots: Array) -> bool:
    """Move guesses at all the roots, in place, and return whether they have settled."""
    active = np.arange(len(roots))
    for _ in range(_MOST_SWEEPS):
        points, no_low = roots[active], np.zeros(len(active), complex)
        steps = compensated_horner(*value, points, no_low)[0] / compensated_horner(*slope, points, no_low)[0]
        inverses = _inverse_gaps(points, roots, active)
        roots[active] = points - steps / (1 - steps * inverses.sum(axis=1))
        active = active[abs(steps) * abs(inverses).max(axis=1) > _SETTLED]
        if not active.size:
            return bool(np.isfinite(roots).all())
    return False


def _values(polynomial: ExactPolynomial, points: Array) -> tuple[Array, Array]:
    """Return a real polynomial's values at the points, and bounds on their errors before they were rounded."""
    with ctx.workprec(160 + polynomial.degree):  # each step of Horner's rule widens a complex interval
        real, whole = arb_poly(polynomial.re), polynomial.balls()
        balls = [whole(acb(point)) if point.imag else real(arb(point.real)) for point in points.tolist()]
    return np.array([complex(ball) for ball in balls]), np.array([float(ball.rad()) for ball in balls])


def crowded_roots(monic: ExactPolynomial, guesses: Array) -> Array | None:
    """Return a real polynomial's roots from distinct guesses at them all, or None unless each has its last digit."""
    degree, roots = monic.degree, guesses.copy()
    value = coefficient_pairs(monic)
    with np.errstate(all="ignore"):
        slope = _derivative(*value)
        if not _moved_to_roots(value, slope, roots):
            return None
        roots.imag[abs(roots.imag) < 1e-10 * abs(roots)] = 0
        points, is_pair = roots[roots.imag >= 0], roots.imag[roots.imag >= 0] > 0
        roots = np.concatenate([points, points[is_pair].conj()])
        if len(roots) != degree:
            return None
        values, value_errors = _values(monic, points)
        slopes, _, terms = compensated_horner(*slope, points, np.zeros_like(points))
        steps = values / slopes
        slope_share = 8 * UNIT_ROUNDOFF + ((6 * degree * UNIT_ROUNDOFF) ** 2 * terms + 1e-280) / abs(slopes)
        errors = abs(steps) * slope_share + (value_errors + 1e-300) / abs(slopes)
        # A root lies within the degree times the true step. If those discs are far apart, each holds one, and the other
        # roots change the step by less than the share `crowding`.
        nearness = abs(_inverse_gaps(points, roots, np.arange(len(points)))).sum(axis=1)
        crowding = degree * (abs(steps) + errors) * nearness
        is_right = (crowding + slope_share < 1 / 8) & (2 * errors + abs(steps) * crowding < _ERROR * abs(points))
    if not (is_right.all() and np.isfinite(slopes).all()):
        return None
    points = points - steps
    return np.concatenate([points, points[is_pair].conj()])
