"""A quotient of two polynomials, given by their coefficients."""

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ExactPolynomial, stored
from rotpoly_core.limits import EXACT_DEGREE
from rotpoly_core.models.checks import checked_delay, checked_sample_time, polynomial_coefficients
from rotpoly_core.models.contract import Factors, Model1D, RoundingEffect
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.notation import Fraction, Notation
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.evaluator import Evaluator
from rotpoly_core.numerics.scaled import Scaled
from rotpoly_core.roots.counts import PoleCount, polynomial_count
from rotpoly_core.roots.polynomial_roots import decimal_roots, polynomial_roots, quick_roots
from rotpoly_core.roots.root_set import Roots, corner_range, in_s_plane
from rotpoly_core.rotation.factor_products import polynomial_slope
from rotpoly_core.rotation.guarded import UNITY, GuardedPolynomial, GuardedRatio

_VISIBLE_CHANGE = 1e-3  # of the response, which is about 0.01 dB


class TransferFunction(Model1D):
    """num/den, with coefficients in descending powers of s, or of z if dt is given.

    >>> print(TransferFunction([2, 1], [1, 0.5, 4], delay=0.1))
        2s + 1
    ───────────── exp(−0.1s)
    s² + 0.5s + 4
    """

    fields = ("num", "den", "delay", "dt")
    num: Array
    den: Array

    def __init__(self, num: ArrayLike, den: ArrayLike, *, delay: float = 0, dt: float | None = None) -> None:
        self._freeze(
            num=polynomial_coefficients(num, "num"),
            den=polynomial_coefficients(den, "den"),
            delay=checked_delay(delay),
            dt=checked_sample_time(dt),
        )

    @property
    def order(self) -> int:
        """The larger of the numbers of poles and of zeros."""
        return max(len(self.num), len(self.den)) - 1

    @property
    def is_real(self) -> bool:
        """Whether the response at −ω mirrors that at ω."""
        return self.num.dtype.kind == self.den.dtype.kind == "f"

    def coefficients(self) -> tuple[Array, Array]:
        return self.num, self.den

    @per_model
    def exact_factors(self) -> Factors:
        """Return the factors of numerator and denominator as exact polynomials, or None if the model has none."""
        return [ExactPolynomial.of(self.num)], [ExactPolynomial.of(self.den)]

    @per_model
    def evaluator(self) -> Evaluator:
        """Return the object that computes the model's values on the frequency axis."""
        return GuardedRatio(GuardedPolynomial(self.num), GuardedPolynomial(self.den), self.dt)

    def values_at(self, points: Array) -> Scaled:
        return GuardedPolynomial(self.num).at(points) / GuardedPolynomial(self.den).at(points)

    @per_model
    def search_evaluator(self) -> Evaluator:
        """Return an evaluator that takes the exact decimals for a side with roots on the frequency axis."""
        sides = zip(self.plotted_roots(), self.exact_form(), self.coefficients(), strict=True)
        num, den = (
            GuardedPolynomial(exact if roots.has_axis_frequency else doubles) for roots, exact, doubles in sides
        )
        return GuardedRatio(num, den, self.dt)

    def phase_slope(self, omega: Array) -> Array:
        """Return dφ/dω at each frequency, which is minus the group delay."""
        numerator, denominator = (
            polynomial_slope(ExactPolynomial.of(c, stored), omega, self.dt) for c in self.coefficients()
        )
        return numerator - denominator

    @per_model
    def pole_set(self) -> Roots:
        """Return its poles, proved by discs or else found from the exact denominator."""
        return decimal_roots(self.den, self.dt is not None, lambda: self.exact_form().den) or super().pole_set()

    @per_model
    def zero_set(self) -> Roots:
        """Return its zeros, proved by discs or else found from the exact numerator."""
        return decimal_roots(self.num, self.dt is not None, lambda: self.exact_form().num) or super().zero_set()

    def pole_count(self) -> PoleCount:
        """Return how many poles are unstable, and how many lie on the stability boundary."""
        return polynomial_count(self.exact_form().den, self.dt is not None)

    @per_model
    def plotted_roots(self) -> tuple[Roots, Roots]:
        """Return the zeros and poles of the stored doubles, found quickly where that is safe."""
        # A long filter's zeros were meant to lie on the circle, and no verdict asks which side rounding left them on.
        is_long_filter = self.dt is not None and len(self.num) > EXACT_DEGREE + 1
        zeros = quick_roots(self.num, self.dt is not None, is_long_filter)
        poles = quick_roots(self.den, self.dt is not None)
        return (
            self._visible_roots(self.zero_set(), self.num) if zeros is None else zeros,
            self._visible_roots(self.pole_set(), self.den) if poles is None else poles,
        )

    def _visible_roots(self, roots: Roots, coefficients: Array) -> Roots:
        """Return the roots of the stored doubles if rounding visibly moves the plot, and otherwise `roots`."""
        if roots.has_axis_frequency or not self.rounding_effect():
            return roots
        return polynomial_roots(ExactPolynomial.of(coefficients, stored), self.dt is not None)

    @per_model
    def rounding_effect(self) -> RoundingEffect | None:
        """Return the largest relative change that rounding the coefficients can make, or None if it is too small to
        see.

        It is the unit round-off times each polynomial's condition number, Σ|terms| / |value|, on a grid of frequencies.
        """
        if self.order < 3:
            return None
        roots = in_s_plane(Roots.joined([self.zero_set(), self.pole_set()]), self.dt)
        low, high = corner_range(roots, self.dt, [self.delay])
        omega = np.geomspace(low / 3.1, high * (3.3 if self.dt is None else 0.99), 400)
        omega = omega if self.is_real else np.r_[-omega, omega]
        worst = np.full(len(omega), -np.inf)
        for doubles in self.coefficients():
            # Integers are stored exactly, so only the other coefficients were rounded.
            rounded = np.where((doubles == np.round(doubles)) & (abs(doubles) < 2**53), 0, abs(doubles))
            if rounded.any():
                terms = GuardedPolynomial(rounded).at(abs(omega) if self.dt is None else np.ones(len(omega)))
                values = GuardedRatio(GuardedPolynomial(doubles), UNITY, self.dt).scaled(omega)
                worst = np.maximum(worst, (terms / values).magnitude_db())
        # One or two points may sit in a true notch; a stretch of them is rounding.
        third = np.argsort(worst)[-3]
        size = UNIT_ROUNDOFF * 10 ** min(float(worst[third]) / 20, 300)
        return RoundingEffect(size, float(omega[third])) if size > _VISIBLE_CHANGE else None

    def written(self, notation: Notation) -> Fraction:
        """Return the model as a fraction in the notation of the screen or of LaTeX."""
        return notation.quotient(self.num, self.den, self.dt, self.delay)
