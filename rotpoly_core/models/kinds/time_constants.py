"""A model given by its time constants."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_scalar
from rotpoly_core.exact.polynomial import ExactPolynomial, with_conjugates_paired
from rotpoly_core.models.checks import checked_delay, factor_list, in_conjugate_pairs
from rotpoly_core.models.contract import Factors, Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.linear_factors import LinearFactors
from rotpoly_core.roots.root_set import Roots


def _roots(constants: Array) -> Roots:
    """Return the root −1/T of each time constant T that is not 0."""
    with np.errstate(over="ignore"):
        return Roots.given(np.nan_to_num(-1 / constants[constants != 0]), False)


class TimeConstants(Model1D):
    """gain · Π(1 + T·s) over num / Π(1 + T·s) over den, with T in seconds.

    >>> print(TimeConstants([], [5], 2))
      2
    ──────
    1 + 5s
    """

    fields = ("num", "den", "gain", "delay")
    num: Array
    den: Array
    gain: complex

    def __init__(self, num: ArrayLike, den: ArrayLike, gain: complex = 1, *, delay: float = 0) -> None:
        self._freeze(
            num=factor_list(num, "num"),
            den=factor_list(den, "den"),
            gain=as_scalar(gain, "gain"),
            delay=checked_delay(delay),
            dt=None,
        )

    @property
    def is_real(self) -> bool:
        """Whether the response at −ω mirrors that at ω."""
        return self.gain.imag == 0 and in_conjugate_pairs(self.num, self.den)

    @property
    def order(self) -> int:
        """The larger of the numbers of poles and of zeros."""
        return int(max(np.count_nonzero(self.num), np.count_nonzero(self.den)))

    @per_model
    def evaluator(self) -> Evaluator:
        """Return the object that computes the model's values on the frequency axis."""
        numerator, denominator = ((constants, np.ones(len(constants))) for constants in (self.num, self.den))
        return LinearFactors(self.gain, numerator, denominator, None)

    @per_model
    def pole_set(self) -> Roots:
        """Return the poles, with what is known of their errors."""
        return _roots(self.den)

    @per_model
    def zero_set(self) -> Roots:
        """Return the zeros, with what is known of their errors."""
        return _roots(self.num)

    def exact_factors(self) -> Factors:
        """Return the factors of numerator and denominator as exact polynomials, or None if the model has none."""
        numerator, denominator = ([ExactPolynomial.of([T, 1]) for T in constants] for constants in (self.num, self.den))
        return [ExactPolynomial.of([self.gain]), *with_conjugates_paired(numerator)], with_conjugates_paired(
            denominator
        )

    def written(self, notation: Notation) -> Fraction:
        """Return the model as a fraction in the notation of the screen or of LaTeX."""
        numerator, denominator = (
            notation.product(gain, Counter(notation.sum([(1, ""), (T, "s")]) for T in constants.tolist() if T))
            for gain, constants in ((self.gain, self.num), (1, self.den))
        )
        return notation.fraction(numerator, denominator, self.delay)

    def how_evaluated(self) -> str:
        """Return a remark on how the plotted values are computed, to stand beside the operation counts."""
        return "Plotted from its factors; the counts are for its polynomial form."
