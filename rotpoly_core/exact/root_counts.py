"""Counts the roots of an exact polynomial that are unstable, and those that lie on the stability boundary."""

from typing import Any, NamedTuple

from flint import arb_poly, ctx, fmpq_poly

from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.exact.real_roots import count_real_roots


class RootCount(NamedTuple):
    unstable: int
    boundary: int


def _cauchy_index(den: Any, num: Any) -> int | None:
    """Return the Cauchy index of num/den by Sturm's sequence, or None if the sign of an interval is in doubt.

    The index is the number of jumps from −∞ to +∞ along the real line, less the number of jumps back.
    """
    index = 0
    while num.degree() >= 0:
        leading_product = den[den.degree()] * num[num.degree()]
        if not (leading_product > 0 or leading_product < 0):
            return None
        if (den.degree() - num.degree()) % 2:
            index += 1 if leading_product > 0 else -1
        den, num = num, -(den % num)
    return index


def _proved_cauchy_index(den: fmpq_poly, num: fmpq_poly) -> int:
    """Return the Cauchy index of num/den, in interval arithmetic if that decides it, and otherwise in rationals."""
    # Intervals give the same proof a hundred times sooner, unless a leading coefficient is exactly zero.
    # The degree and the precisions affect only the speed.
    precisions = (512, 8192) if den.degree() > 12 else ()
    for precision in precisions:
        with ctx.workprec(precision):
            index = _cauchy_index(arb_poly(den.coeffs()), arb_poly(num.coeffs()))
        if index is not None:
            return index
    index = _cauchy_index(den, num)
    assert index is not None
    return index


def count_roots(polynomial: ExactPolynomial, discrete: bool = False) -> RootCount:
    """Count the roots right of and on the imaginary axis or, if discrete, outside and on the unit circle.

    The method is the Routh–Hurwitz theorem, through the Cauchy index of p(jω). Roots count with their multiplicities.
    """
    if polynomial.degree < 1:
        return RootCount(0, 0)
    if discrete:
        polynomial = polynomial.without_origin_roots()
        mapped = polynomial.bilinear(polynomial.degree)
        count = count_roots(mapped)
        return RootCount(count.unstable, count.boundary + polynomial.degree - mapped.degree)
    on_axis = polynomial.on_axis().monic()
    # The common factor holds the roots on the axis and the pairs mirrored in it.
    symmetric = on_axis.re.gcd(on_axis.im)
    boundary = count_real_roots(symmetric) if symmetric.degree() > 0 else 0
    re, im = on_axis.re // symmetric, on_axis.im // symmetric
    unstable = (re.degree() + _proved_cauchy_index(re, im)) // 2
    return RootCount(unstable + (symmetric.degree() - boundary) // 2, boundary)
