"""A model given by its roots."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_scalar
from rotpoly_core.exact.polynomial import ExactPolynomial, X, real_factor
from rotpoly_core.models.checks import checked_delay, checked_sample_time, factor_list, in_conjugate_pairs
from rotpoly_core.models.contract import Factors, Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.kinds.factored import as_factored
from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.linear_factors import LinearFactors
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.roots.root_set import Roots


def _factors_of(roots: Array) -> list[ExactPolynomial]:
    """Return a real quadratic for each conjugate pair of roots, and then x − root for each of the others."""
    waiting: Counter[complex] = Counter()
    factors = []
    for root in roots.tolist():
        if root.imag and waiting[root.conjugate()]:
            waiting[root.conjugate()] -= 1
            factors.append(real_factor(root))
        else:
            waiting[root] += 1
    return factors + [X - ExactPolynomial.of([root]) if root.imag else real_factor(root) for root in waiting.elements()]


class ZerosPolesGain(Model1D):
    """gain · Π(s − zero) / Π(s − pole), or the same in z if dt is given.

    >>> print(ZerosPolesGain([], [0, -2], 4))
       4
    ────────
    s(s + 2)
    """

    fields = ("zeros", "poles", "gain", "delay", "dt")
    zeros: Array
    poles: Array
    gain: complex

    def __init__(
        self, zeros: ArrayLike, poles: ArrayLike, gain: complex, *, delay: float = 0, dt: float | None = None
    ) -> None:
        self._freeze(
            zeros=factor_list(zeros, "zeros"),
            poles=factor_list(poles, "poles"),
            gain=as_scalar(gain, "gain"),
            delay=checked_delay(delay),
            dt=checked_sample_time(dt),
        )

    @property
    @per_model
    def is_real(self) -> bool:
        """Whether the response at −ω mirrors that at ω."""
        return self.gain.imag == 0 and in_conjugate_pairs(self.zeros, self.poles)

    @property
    def order(self) -> int:
        """The larger of the numbers of poles and of zeros."""
        return max(len(self.zeros), len(self.poles))

    @per_model
    def evaluator(self) -> Evaluator:
        """Return the object that computes the model's values on the frequency axis."""
        numerator, denominator = ((np.ones(len(roots)), -roots) for roots in (self.zeros, self.poles))
        return LinearFactors(self.gain, numerator, denominator, self.dt)

    def values_at(self, points: Array) -> Scaled:
        numerator, denominator = Scaled.of(np.full(len(points), self.gain)), Scaled.ones(len(points))
        for zero in self.zeros:
            numerator = numerator * Scaled.of(points - zero)
        for pole in self.poles:
            denominator = denominator * Scaled.of(points - pole)
        return numerator / denominator

    @per_model
    def pole_set(self) -> Roots:
        """Return the poles, with what is known of their errors."""
        return Roots.given(self.poles, self.dt is not None)

    @per_model
    def zero_set(self) -> Roots:
        """Return the zeros, with what is known of their errors."""
        return Roots.given(self.zeros, self.dt is not None)

    def given_roots(self) -> tuple[Array, Array, complex]:
        """Return the zeros, poles and gain as they were given."""
        return self.zeros, self.poles, self.gain

    def exact_factors(self) -> Factors:
        """Return the factors of numerator and denominator as exact polynomials, or None if the model has none."""
        return [ExactPolynomial.of([self.gain]), *_factors_of(self.zeros)], _factors_of(self.poles)

    def written(self, notation: Notation) -> Fraction:
        """Return the model as a fraction in the notation of the screen or of LaTeX."""
        return as_factored(self).written(notation)

    def how_evaluated(self) -> str:
        """Return a remark on how the plotted values are computed, to stand beside the operation counts."""
        return "Plotted from its factors; the counts are for its polynomial form."
