"""The complementary sensitivity T = L/(1 + L) and the sensitivity S = 1/(1 + L) of a loop.

They are evaluated point by point, so that a delay stays exact.
"""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.phase import lowest_frequency, phase_deg, return_difference_phase
from rotpoly_core.frequency.values import delayed
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.scaled import Scaled


def closed_loop_values(loop: Model1D, omega: Array, sensitivity: bool) -> Scaled:
    """Return S = 1/(1 + L) at each frequency if `sensitivity` is set, and otherwise T = L/(1 + L)."""
    values = delayed(loop, omega)
    one = Scaled.ones(len(omega))
    if sensitivity:
        return one / (one + values)
    return one / (one + one / values)


def closed_loop_phase(loop: Model1D, omega: Array, sensitivity: bool) -> Array:
    """Return the continuous phase in degrees of S if `sensitivity` is set, and otherwise of T.

    Like every phase, it starts from the low-frequency asymptote.
    """
    start = lowest_frequency(loop) * np.array([1, 10])
    points = np.r_[start[0], omega]
    phase = (0 if sensitivity else phase_deg(loop, points)) - return_difference_phase(loop, points)
    with np.errstate(invalid="ignore"):
        rise_per_decade = np.diff(closed_loop_values(loop, start, sensitivity).magnitude_db())
        order = np.round(np.nan_to_num(rise_per_decade / 20))
    # A real model starts at 90°·order or 180° below that, so aim half-way between the two.
    expected_start = 90 * order - (90 if loop.is_real else 0)
    return phase[1:] + 360 * np.round((expected_start - phase[0]) / 360)
