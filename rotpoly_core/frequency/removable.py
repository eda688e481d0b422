"""Points where a factor with a delay inside cancels a root, as in (1 − exp(−sT))/s. No pole is there.

A root that two polynomials share, or a whole factor that stands on both sides, is an ordinary cancellation and stays.
"""

from collections import Counter

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.roots.delay_kernels import residual
from rotpoly_core.roots.delay_sums import DelaySum
from rotpoly_core.roots.rightmost import delayed_count, spectrum_of
from rotpoly_core.roots.root_set import without_nearest

_MOST_SOUGHT = 40  # unstable roots of a factor that are tried against the other side


def _order_at(factor: Quasi, point: complex) -> int:
    """Away from the origin this holds to rounding, since such a root rests on π or e."""
    if point == 0:
        return factor.lowest_term()[0]
    order, tolerance = 0, 1e-13 * (1 + abs(point) * to_float(factor.terms[-1][0]))
    while order < 8 and residual(DelaySum.of(factor).packed, point) < tolerance:
        order, factor = order + 1, factor.derivative()
    return order


def _troublesome_roots(factor: Quasi) -> Array:
    count = delayed_count(factor)
    sought = count.unstable + count.marginal
    if not factor.lowest_term()[0] < sought <= _MOST_SOUGHT:
        return np.zeros(0)
    roots = spectrum_of(factor).rightmost(int(sought))
    return without_nearest(roots, np.zeros(factor.lowest_term()[0]))


@per_model
def removable_points(model: Model1D) -> Array:
    """Each is repeated as often as a pole is removed there."""
    if not model.delayed_factors():
        return np.zeros(0, complex)
    above, below = (Counter({f: sign * n for f, n in model.delayed_factors() if sign * n > 0}) for sign in (1, -1))
    above, below = above - below, below - above
    zeros, poles = model.zero_set().values, model.pole_set().values
    candidates = [np.zeros(1, complex), poles[: len(poles) * bool(above)], zeros[: len(zeros) * bool(below)]]
    candidates += [_troublesome_roots(factor) for factor in below if above]
    points: list[complex] = []
    for point in np.unique(np.concatenate(candidates)).tolist():
        if any(abs(point - other) <= 1e-9 * abs(point) for other in points):
            continue
        over, under = (sum(n * _order_at(f, point) for f, n in side.items()) for side in (above, below))
        plain_over, plain_under = (int((abs(roots - point) <= 1e-12 * abs(point)).sum()) for roots in (zeros, poles))
        points += [point] * (
            min(over, under) + (min(over - under, plain_under) if over > under else min(under - over, plain_over))
        )
    return np.array(points, complex)
