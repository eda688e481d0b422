"""Roots that were meant to lie at z = 1, and that rounding to doubles has moved."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ONE, ExactPolynomial
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF


def rounded_integrators(model: Model1D) -> Array:
    """Return the poles that lie within rounding of z = 1 and not on it.

    Discretizing an integrator in doubles leaves them there.
    """
    poles = model.pole_set().values
    if model.dt is None or not (abs(poles - 1) < 1e-3).any():
        return poles[:0]
    poles = poles[np.argsort(abs(poles - 1))]
    distances = np.r_[abs(poles - 1), 1]
    for count in range(min(len(poles), 4), 0, -1):
        near, reach = poles[:count], distances[count - 1]
        # Rounding parts a repeated root widely, but hardly moves its mean.
        offset = max(abs((near - 1).sum()), reach**count)
        if not (offset < 1e-7 and reach < 0.1 * distances[count]):
            continue
        # Coefficients move a root much further than they move themselves.
        if offset < 1e-13 or (model.is_provable and _vanishes_to_rounding(model.exact_form().den)):
            return near[near != 1]
    return poles[:0]


def _vanishes_to_rounding(polynomial: ExactPolynomial) -> bool:
    """Whether a polynomial's coefficients are doubles whose sum, its value at z = 1, is only round-off."""
    doubles = polynomial.rounded()
    if not np.isfinite(doubles).all() or ExactPolynomial.of(doubles) != polynomial:
        return False
    return abs(complex(polynomial(ONE))) <= 8 * UNIT_ROUNDOFF * abs(doubles).sum()


def has_rounded_zero_at_dc(model: Model1D) -> bool:
    """Whether a discrete model's numerator vanishes at z = 1, to the rounding of its coefficients."""
    if model.dt is None or model.sampling() is not None:  # sampling keeps the DC gain exactly
        return False
    return model.is_provable and _vanishes_to_rounding(model.exact_form().num)
