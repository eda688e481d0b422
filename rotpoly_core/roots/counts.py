"""How many roots are unstable or on the boundary."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.exact.root_counts import count_roots
from rotpoly_core.limits import EXACT_DEGREE
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.roots.aberth import sided_roots
from rotpoly_core.roots.polynomial_roots import polynomial_roots
from rotpoly_core.roots.root_set import Roots

_QUICKER_IN_DOUBLES = 6  # the degree above which discs round the roots are the quicker proof


class PoleCount(NamedTuple):
    unstable: float  # an integer, or infinite
    marginal: float  # how many are on the boundary; where they are not counted, 1 if any is
    proved: bool

    @classmethod
    def among(cls, roots: Roots, proved: bool) -> PoleCount:
        """Count the unstable and the marginal ones among these roots."""
        return cls(roots.count(1), roots.count(0), proved)

    @classmethod
    def of_product(cls, factors: list[tuple[PoleCount, int]]) -> PoleCount:
        """Return the count for a product, given the count of each factor and its power."""
        return cls(
            sum(count.unstable * power for count, power in factors),
            sum(count.marginal * power for count, power in factors),
            all(count.proved for count, _ in factors),
        )

    @property
    def verdict(self) -> str:
        if self.unstable:
            return "unstable"
        return "marginal" if self.marginal else "stable"


@lru_cache(maxsize=512)
def polynomial_count(polynomial: ExactPolynomial, discrete: bool, may_be_more: bool = False) -> PoleCount:
    """Count a polynomial's unstable and marginal roots, in doubles if those decide it and otherwise exactly.

    With `may_be_more`, roots whose side is in doubt are left uncounted if others are proved unstable.
    """
    degree = polynomial.degree - polynomial.origin_order
    if degree > _QUICKER_IN_DOUBLES:
        doubles = polynomial.monic().rounded()
        if abs(doubles).max() < 1e250 and abs(doubles[degree]) > 1e-250:
            _, sides, unsure = sided_roots(doubles.astype(complex), discrete, UNIT_ROUNDOFF)
            unstable = int((sides > 0).sum())
            if unsure == 0:
                return PoleCount(unstable, int((sides == 0).sum()), degree <= EXACT_DEGREE)
            if unsure > 0 and unstable and may_be_more:
                return PoleCount(unstable, 0, degree <= EXACT_DEGREE)
    if degree > EXACT_DEGREE:
        return PoleCount.among(polynomial_roots(polynomial, discrete), False)
    unstable, boundary = count_roots(polynomial, discrete)
    return PoleCount(unstable, boundary, True)
