"""A real polynomial at real points, where nothing rotates and the recurrence is Horner's."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import BLOCK, UNIT_ROUNDOFF, kernel

_UNDERFLOW = 1e-290  # added to the bound at each step, so that it also covers the rounding of a subnormal number


@kernel
def real_values(coefficients: Array, x: Array, tolerance: float, out: Array) -> None:
    """Write a polynomial's values to `out`, with NaN where a running bound on their error misses the tolerance."""
    values, sizes = np.empty(BLOCK), np.empty(BLOCK)
    margin = 4 * UNIT_ROUNDOFF / tolerance  # a step has two roundings at most, and the bound is itself rounded
    for start in range(0, len(x), BLOCK):
        block, written = x[start : start + BLOCK], out[start : start + BLOCK]
        for i in range(len(block)):
            values[i], sizes[i] = coefficients[0], abs(coefficients[0])
        for k in range(1, len(coefficients)):
            coefficient = coefficients[k]
            for i in range(len(block)):
                value = values[i] * block[i] + coefficient
                values[i], sizes[i] = value, sizes[i] * abs(block[i]) + (abs(value) + _UNDERFLOW)
        for i in range(len(block)):
            is_accurate = (abs(values[i]) > margin * sizes[i]) & (sizes[i] < 1e300)
            written[i] = values[i] if is_accurate else np.nan
