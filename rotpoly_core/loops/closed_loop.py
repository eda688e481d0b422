"""The closed loop T = L/(1 + L) and the sensitivity S = 1/(1 + L), point by point, so that a delay stays exact."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.phase import lowest_frequency, phase_deg, return_difference_phase
from rotpoly_core.frequency.values import delayed
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.scaled import Scaled


def closed_loop_values(loop: Model1D, omega: Array, sensitivity: bool) -> Scaled:
    values, one = delayed(loop, omega), Scaled.ones(len(omega))
    return one / (one + (values if sensitivity else one / values))


def closed_loop_phase(loop: Model1D, omega: Array, sensitivity: bool) -> Array:
    """Continuous, and starting as every phase does, from the low-frequency asymptote."""
    start = lowest_frequency(loop) * np.array([1, 10])
    points = np.r_[start[0], omega]
    phase = (0 if sensitivity else phase_deg(loop, points)) - return_difference_phase(loop, points)
    with np.errstate(invalid="ignore"):
        order = np.round(np.nan_to_num(np.diff(closed_loop_values(loop, start, sensitivity).magnitude_db()) / 20))
    return phase[1:] + 360 * np.round((90 * order - 90 * loop.is_real - phase[0]) / 360)
