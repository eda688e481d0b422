"""The interface of every way to compute a frequency response: a quick pass, and a careful one for what that leaves."""

import numpy as np

from rotpoly_core.arrays import CHUNK, Array
from rotpoly_core.numerics.scaled import Scaled


def reject_out_of_range(values: Array) -> int:
    """Set to NaN each value whose size is not between 1e-300 and 1e300, and return how many those are."""
    with np.errstate(over="ignore"):
        size = abs(values)
    rejected = ~((size > 1e-300) & (size < 1e300))
    values[rejected] = np.nan
    return int(rejected.sum())


class Evaluator:
    """Computes one frequency response. A subclass gives `careful`, and overrides `quick` if it has a faster way."""

    points_at_once = CHUNK  # how many `quick` should be given, to bound its memory and report progress

    def careful(self, omega: Array) -> Scaled:
        """Return the response at every frequency, by a slow way that also serves where `quick` gives up."""
        raise NotImplementedError

    def quick(self, omega: Array, out: Array) -> int:
        """Write the response at each frequency to `out`, NaN where unsure, and return how many are NaN."""
        out[:] = self.careful(omega).to_complex()
        return reject_out_of_range(out)

    def scaled(self, omega: Array) -> Scaled:
        """Return the response at every frequency: quickly where that is accurate, and carefully elsewhere."""
        omega = np.ascontiguousarray(omega, float)  # any other kind of array would have the kernels compiled again
        values = np.empty(len(omega), complex)
        any_rejected = self.quick(omega, values)
        result = Scaled.of(values)
        if any_rejected:
            rejected = np.isnan(values.real)
            result[rejected] = self.careful(omega[rejected])
        return result
