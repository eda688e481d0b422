"""Moves numbers in their last digits, to see whether a verdict depends on those."""

from functools import lru_cache

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, stored

LAST_DIGITS = 4e-15  # the largest relative move: a few units in the fifteenth decimal place


def nudged_numbers(values: Array, pattern: int) -> Array:
    """Return the numbers, each moved in its last digits. Integers are taken as meant, and stay.

    `pattern` picks the directions, and its negative gives the opposite ones. Conjugates stay conjugate.
    """

    def nudge(part: Array) -> Array:
        """Move real numbers by amounts that look random, but depend only on their mantissas and the pattern."""
        mantissa, _ = np.frexp(abs(part))
        direction = np.sin(mantissa * 1e4 * abs(pattern) + abs(pattern)) * np.sign(pattern)
        is_integer = (part == np.round(part)) & (abs(part) < 1e15)  # larger doubles are integers whatever was meant
        return np.where(is_integer, part, part * (1 + LAST_DIGITS * direction))

    return nudge(values.real) + 1j * nudge(values.imag) if np.iscomplexobj(values) else nudge(values)


@lru_cache(maxsize=512)
def nudged_polynomial(polynomial: ExactPolynomial, pattern: int) -> ExactPolynomial:
    """Return the polynomial with each coefficient moved in its last digits, or unchanged if one overflows a double."""
    coefficients = polynomial.rounded()
    if not np.isfinite(coefficients).all():
        return polynomial
    return polynomial + ExactPolynomial.of(nudged_numbers(coefficients, pattern) - coefficients, stored)
