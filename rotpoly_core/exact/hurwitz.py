"""The polynomials in the parameters that vanish wherever a root meets the stability boundary, or infinity."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from flint import fmpq_mpoly

from rotpoly_core.exact.symbolic import NotRational, in_powers
from rotpoly_core.progress import report_progress

_MOST_COEFFICIENTS = 1_500_000  # that the Hurwitz determinant may have, if it is dense


def _last_determinant(coefficients: list[fmpq_mpoly]) -> fmpq_mpoly:
    """Hurwitz's of order n − 1, which is 0 when two roots add up to 0, by Routh's table without fractions."""
    degree, zero = len(coefficients) - 1, 0 * coefficients[0]
    reach = np.max([[max(int(d), 0) for d in c.degrees()] for c in coefficients], axis=0)
    if math.prod((reach * (degree - 1) + 1).tolist()) > _MOST_COEFFICIENTS or degree > 60:
        raise NotRational("the model is too large")
    upper, lower, divisors = coefficients[::2], coefficients[1::2], [zero + 1, zero + 1]
    for step in range(degree - 2):
        report_progress("Proving stability", (step + 1) / degree)
        if lower[0].is_zero():
            return zero
        divisors.append(lower[0])
        pairs = itertools.zip_longest(upper[1:], lower[1:], fillvalue=zero)
        upper, lower = lower, [(lower[0] * a - upper[0] * b) / divisors[step] for a, b in pairs]
    return lower[0]


def boundary_polynomials(polynomial: fmpq_mpoly, discrete: bool) -> list[fmpq_mpoly]:
    """Of one with roots. While none of them is 0, the number of its unstable roots cannot change from 0."""
    coefficients = in_powers(polynomial)
    if discrete:
        w, degree = polynomial.context().gen(0), len(coefficients) - 1
        mapped = in_powers(sum((c * (1 + w) ** (degree - k) * (1 - w) ** k for k, c in enumerate(coefficients)), 0 * w))
        coefficients = [0 * w] * (degree + 1 - len(mapped)) + mapped
    return [coefficients[0], coefficients[-1], *([_last_determinant(coefficients)] if len(coefficients) > 2 else [])]


def factors_with_roots(polynomials: Iterable[fmpq_mpoly]) -> list[fmpq_mpoly]:
    found: list[fmpq_mpoly] = []
    for polynomial in polynomials:
        found += [factor for factor, _ in polynomial.factor()[1] if factor.degrees()[0] > 0 and factor not in found]
    return found
