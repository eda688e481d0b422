"""What every route to a frequency response offers: a quick pass, and a careful one for what that leaves."""

import numpy as np

from rotpoly_core.arrays import CHUNK, Array
from rotpoly_core.numerics.scaled import Scaled


def reject_out_of_range(values: Array) -> int:
    """Set to NaN whatever is not a normal double, and return how many those are."""
    with np.errstate(over="ignore"):
        size = abs(values)
    rejected = ~((size > 1e-300) & (size < 1e300))
    values[rejected] = np.nan
    return int(rejected.sum())


class Evaluator:
    points_at_once = CHUNK  # how many `quick` should be given, to bound its memory and report progress

    def careful(self, omega: Array) -> Scaled:
        raise NotImplementedError

    def quick(self, omega: Array, out: Array) -> int:
        """Write values to `out`, NaN where unsure, and return how many are NaN."""
        out[:] = self.careful(omega).to_complex()
        return reject_out_of_range(out)

    def scaled(self, omega: Array) -> Scaled:
        values = np.empty(len(omega), complex)
        any_rejected = self.quick(omega, values)
        result = Scaled.of(values)
        if any_rejected:
            rejected = np.isnan(values.real)
            result[rejected] = self.careful(omega[rejected])
        return result
