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
    """Return the multiplicity of the point as a root of the factor, or 0 if it is none.

    Away from the origin this holds only to rounding, since such a root rests on π or e.
    """
    if point == 0:
        return factor.lowest_term()[0]
    order, tolerance = 0, 1e-13 * (1 + abs(point) * to_float(factor.terms[-1][0]))
    while order < 8 and residual(DelaySum.of(factor).packed, point) < tolerance:
        order, factor = order + 1, factor.derivative()
    return order


def _troublesome_roots(factor: Quasi) -> Array:
    """Return the factor's unstable and marginal roots other than s = 0, or none if they are too many to try."""
    count = delayed_count(factor)
    sought = count.unstable + count.marginal
    if not factor.lowest_term()[0] < sought <= _MOST_SOUGHT:
        return np.zeros(0)
    roots = spectrum_of(factor).rightmost(int(sought))
    return without_nearest(roots, np.zeros(factor.lowest_term()[0]))


@per_model
def removable_points(model: Model1D) -> Array:
    """Return the points at which a delayed factor cancels a root, each as often as a pole is removed there."""
    if not model.delayed_factors():
        return np.zeros(0, complex)
    numerator = Counter({factor: power for factor, power in model.delayed_factors() if power > 0})
    denominator = Counter({factor: -power for factor, power in model.delayed_factors() if power < 0})
    numerator, denominator = numerator - denominator, denominator - numerator
    zeros, poles = model.zero_set().values, model.pole_set().values
    candidates = [np.zeros(1, complex)]
    if numerator:
        candidates.append(poles)
    if denominator:
        candidates.append(zeros)
    if numerator:
        candidates += [_troublesome_roots(factor) for factor in denominator]
    points: list[complex] = []
    for point in np.unique(np.concatenate(candidates)).tolist():
        if any(abs(point - other) <= 1e-9 * abs(point) for other in points):
            continue
        zero_order = sum(power * _order_at(factor, point) for factor, power in numerator.items())
        pole_order = sum(power * _order_at(factor, point) for factor, power in denominator.items())
        # The delayed factors cancel each other first. What is left of them cancels plain roots of the other side.
        plain_roots = poles if zero_order > pole_order else zeros
        plain_order = int((abs(plain_roots - point) <= 1e-12 * abs(point)).sum())
        removed = min(zero_order, pole_order) + min(abs(zero_order - pole_order), plain_order)
        points += [point] * removed
    return np.array(points, complex)
