"""Numbers moved in their last digits, to see whether a verdict hangs on those."""

from functools import lru_cache

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, stored

_LAST_DIGITS = 4e-15


def nudged_numbers(values: Array, pattern: int) -> Array:
    """Move each number in its last digits. Whole numbers are taken as meant, and conjugates stay conjugate."""

    def nudge(part: Array) -> Array:
        mantissa, _ = np.frexp(abs(part))
        direction = np.sin(mantissa * 1e4 * abs(pattern) + abs(pattern)) * np.sign(pattern)
        return np.where((part == np.round(part)) & (abs(part) < 1e15), part, part * (1 + _LAST_DIGITS * direction))

    return nudge(values.real) + 1j * nudge(values.imag)


@lru_cache(maxsize=512)
def nudged_polynomial(polynomial: ExactPolynomial, pattern: int) -> ExactPolynomial:
    coefficients = polynomial.rounded()
    if not np.isfinite(coefficients).all():
        return polynomial
    return polynomial + ExactPolynomial.of(nudged_numbers(coefficients, pattern) - coefficients, stored)
