"""Division of a polynomial by a factor that it has only to within rounding."""

import math

from rotpoly_core.exact.polynomial import ZERO, ExactPolynomial, X


def _log_size(constant: ExactPolynomial) -> float:
    """Return the natural logarithm of a non-zero constant's magnitude, which may be beyond the range of doubles."""
    square = constant.norm()[0]
    return (math.log(int(square.p)) - math.log(int(square.q))) / 2


def _largest_term(polynomial: ExactPolynomial, factor: ExactPolynomial) -> int:
    """Return the power of the polynomial's largest term at the roots of a monic factor."""
    log_radius = _log_size(factor[0]) / factor.degree
    powers = [power for power in range(polynomial.degree + 1) if polynomial[power]]
    return max(powers, key=lambda power: _log_size(polynomial[power]) + power * log_radius)


def deflated(polynomial: ExactPolynomial, factor: ExactPolynomial) -> ExactPolynomial:
    """Return the quotient by a monic factor whose roots are of one size, and drop the tiny remainder.

    This is Peters and Wilkinson's composite deflation. Low powers are divided from below and high powers from above,
    so the remainder falls on the term that is largest at the factor's roots, where it is no more than a rounding.
    Ordinary division would put it on the constant term, and spoil every root that is smaller than the factor's.
    """
    if not polynomial or not factor[0]:
        return polynomial // factor
    split = min(_largest_term(polynomial, factor), polynomial.degree - factor.degree)
    low_powers, rest = ZERO, polynomial
    for power in range(split):
        term = (rest[power] // factor[0]) * X**power
        low_powers = low_powers + term
        rest = rest - factor * term
    return low_powers + rest // factor
