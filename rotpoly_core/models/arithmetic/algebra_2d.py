"""Exact arithmetic on quotients of polynomials in s₁ and s₂, or in z₁⁻¹ and z₂⁻¹."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.bivariate import Bivariate
from rotpoly_core.exact.polynomial import ONE, ZERO, ExactPolynomial, X, rounded_once
from rotpoly_core.limits import MAX_TERMS_2D, require_at_most
from rotpoly_core.models.contract import FormulaValue
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D

_UNIT = Bivariate((ONE,))
_MAX_BITS = 8000  # of a coefficient; a round number that bounds the time of exact arithmetic


def _product(a: Bivariate, b: Bivariate) -> Bivariate:
    """Return the product of two polynomials, or raise if its degree or its coefficients would be too large."""
    require_at_most(max(x + y for x, y in zip(a.degrees, b.degrees, strict=True)), MAX_TERMS_2D - 1, "The degree")
    if sum(max((column.height_bits for column in p.columns), default=0) for p in (a, b)) > _MAX_BITS:
        raise RotpolyError("A coefficient here is absurdly large or small.")
    return a * b


@dataclass(frozen=True)
class Quotient2D(FormulaValue):
    """An exact fraction of two polynomials in two variables. In discrete time they are in z₁⁻¹ and z₂⁻¹."""

    variables = 2
    num: Bivariate
    den: Bivariate = _UNIT
    discrete: bool | None = None  # None for a number

    @classmethod
    def of(cls, model: TransferFunction2D) -> Quotient2D:
        """Return a two-variable model as an exact fraction."""
        num, den = map(Bivariate.of, model.descending)
        return cls(num, den, model.discrete)

    @classmethod
    def constant(cls, value: ExactPolynomial) -> Quotient2D:
        """Return a number as a fraction, which is neither continuous nor discrete."""
        return cls(Bivariate.from_columns([value]))

    @classmethod
    def variable(cls, first: bool, discrete: bool) -> Quotient2D:
        """Return the first or the second variable, s₁ or s₂, or if discrete z₁ or z₂."""
        own = Bivariate((X,) if first else (ZERO, ONE))
        return cls(_UNIT, own, True) if discrete else cls(own, _UNIT, False)

    def _with(self, other: Quotient2D, num: Bivariate, den: Bivariate) -> Quotient2D:
        """Return num/den as the result of an operation with `other`, or raise if their time bases differ."""
        if {self.discrete, other.discrete} == {True, False}:
            raise RotpolyError("s1 and s2 cannot be mixed with z1 and z2. Sample the first with c2d(H, 1, tustin).")
        discrete = other.discrete if self.discrete is None else self.discrete
        if discrete:  # a shift that numerator and denominator share is no shift
            shared = list(map(min, num.origin_orders, den.origin_orders))
            num, den = num.lowered_by(*shared), den.lowered_by(*shared)
        return Quotient2D(num, den, discrete)

    def times(self, other: Quotient2D) -> Quotient2D:
        """Return the product of the two fractions."""
        return self._with(other, _product(self.num, other.num), _product(self.den, other.den))

    def over(self, other: Quotient2D) -> Quotient2D:
        """Return this fraction divided by the other. A denominator that both have drops out."""
        if not other.num.columns:
            raise RotpolyError("This divides by zero.")
        if self.den == other.den:
            return self._with(other, self.num, other.num)
        return self.times(replace(other, num=other.den, den=other.num))

    def plus(self, other: Quotient2D) -> Quotient2D:
        """Return the sum of the two fractions."""
        if self.den == other.den:
            return self._with(other, self.num + other.num, self.den)
        total = _product(self.num, other.den) + _product(other.num, self.den)
        return self._with(other, total, _product(self.den, other.den))

    def closed_by(self, back: Quotient2D) -> Quotient2D:
        """Return the closed loop self / (1 + self·back)."""
        characteristic = _product(self.num, back.num) + _product(self.den, back.den)
        return self._with(back, _product(self.num, back.den), _UNIT).over(Quotient2D(characteristic))

    def power(self, exponent: int) -> Quotient2D:
        """Return the fraction raised to an integer power, by repeated squaring."""
        if exponent < 0:
            return Quotient2D(_UNIT).over(self.power(-exponent))
        require_at_most(max(1, *self.num.degrees, *self.den.degrees) * exponent, MAX_TERMS_2D - 1, "The degree")
        if exponent <= 1:
            return self if exponent else Quotient2D(_UNIT, _UNIT, self.discrete)
        half = self.power(exponent // 2)
        return half.times(half).times(self.power(exponent % 2))

    def as_model(self) -> TransferFunction2D:
        """Return the fraction as a two-variable model, with each coefficient rounded once to a double."""
        matrices = []
        for polynomial in (self.num, self.den):
            matrix = np.zeros([max(degree, 0) + 1 for degree in polynomial.degrees], complex)
            for power, column in enumerate(polynomial.columns):
                values = rounded_once(column)
                matrix[-len(values) :, -1 - power] = values
            matrices.append(matrix[::-1, ::-1] if self.discrete else matrix)
        return TransferFunction2D(matrices[0], matrices[1], discrete=bool(self.discrete))
