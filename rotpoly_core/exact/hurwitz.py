"""Finds the polynomials in the parameters that vanish wherever a root meets the stability boundary or infinity."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from flint import fmpq_mpoly

from rotpoly_core.exact.symbolic import NotRational, in_powers
from rotpoly_core.progress import report_progress

# Both limit the time that a proof may take. They were chosen, not derived.
_MOST_COEFFICIENTS = 1_500_000  # that the Hurwitz determinant may have, if it is dense
_HIGHEST_DEGREE = 60


def _last_determinant(coefficients: list[fmpq_mpoly]) -> fmpq_mpoly:
    """Return the Hurwitz determinant of order n − 1, which is 0 when two roots add up to 0.

    The method is Routh's table without fractions, on the descending coefficients.
    """
    degree = len(coefficients) - 1
    zero = 0 * coefficients[0]
    parameter_degrees = np.max([[max(int(d), 0) for d in c.degrees()] for c in coefficients], axis=0)
    dense_size = math.prod((parameter_degrees * (degree - 1) + 1).tolist())
    if dense_size > _MOST_COEFFICIENTS or degree > _HIGHEST_DEGREE:
        raise NotRational("the model is too large")
    upper, lower = coefficients[::2], coefficients[1::2]
    divisors = [zero + 1, zero + 1]
    for step in range(degree - 2):
        report_progress("Proving stability", (step + 1) / degree)
        if lower[0].is_zero():
            return zero
        divisors.append(lower[0])
        pairs = itertools.zip_longest(upper[1:], lower[1:], fillvalue=zero)
        upper, lower = lower, [(lower[0] * a - upper[0] * b) / divisors[step] for a, b in pairs]
    return lower[0]


def boundary_polynomials(polynomial: fmpq_mpoly, discrete: bool) -> list[fmpq_mpoly]:
    """Return the polynomials in the parameters of which one must vanish for a stable polynomial to turn unstable.

    They are its first and last coefficients and its last Hurwitz determinant, after the bilinear transform if it is
    discrete. The polynomial must have roots.
    """
    coefficients = in_powers(polynomial)
    if discrete:
        w = polynomial.context().gen(0)
        degree = len(coefficients) - 1
        terms = (c * (1 + w) ** (degree - k) * (1 - w) ** k for k, c in enumerate(coefficients))
        mapped = in_powers(sum(terms, 0 * w))
        coefficients = [0 * w] * (degree + 1 - len(mapped)) + mapped
    boundaries = [coefficients[0], coefficients[-1]]
    if len(coefficients) > 2:
        boundaries.append(_last_determinant(coefficients))
    return boundaries


def factors_with_roots(polynomials: Iterable[fmpq_mpoly]) -> list[fmpq_mpoly]:
    """Return the polynomials' distinct irreducible factors that depend on the variable, s or z."""
    found: list[fmpq_mpoly] = []
    for polynomial in polynomials:
        found += [factor for factor, _ in polynomial.factor()[1] if factor.degrees()[0] > 0 and factor not in found]
    return found
