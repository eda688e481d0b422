"""What every fit shares: its measure of error, and complex equations as real ones."""

import numpy as np

from rotpoly_core.arrays import Array


def relative_error(ratios: Array) -> float:
    """The root mean square of |fit − data|/|data|, from fit/data."""
    return float(np.sqrt(np.mean(abs(ratios - 1) ** 2)))


def stacked(rows: Array) -> Array:
    """Real parts above imaginary ones, since the unknowns are real."""
    return np.concatenate([rows.real, rows.imag])
