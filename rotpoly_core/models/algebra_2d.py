"""Exact arithmetic on quotients of polynomials in s₁ and s₂."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.bivariate import Bivariate
from rotpoly_core.exact.polynomial import ONE, ZERO, ExactPolynomial, X, rounded_once
from rotpoly_core.limits import MAX_TERMS_2D, require_at_most
from rotpoly_core.models.transfer_function_2d import TransferFunction2D

_UNIT = Bivariate((ONE,))
_MAX_BITS = 8000


def _product(a: Bivariate, b: Bivariate) -> Bivariate:
    require_at_most(max(x + y for x, y in zip(a.degrees, b.degrees, strict=True)), MAX_TERMS_2D - 1, "The degree")
    if sum(max((column.height_bits for column in p.columns), default=0) for p in (a, b)) > _MAX_BITS:
        raise RotpolyError("A coefficient here is absurdly large or small.")
    return a * b


@dataclass(frozen=True)
class Quotient2D:
    num: Bivariate
    den: Bivariate = _UNIT

    @classmethod
    def of(cls, model: TransferFunction2D) -> Quotient2D:
        return cls(Bivariate.of(model.num), Bivariate.of(model.den))

    @classmethod
    def constant(cls, value: ExactPolynomial) -> Quotient2D:
        return cls(Bivariate.from_columns([value]))

    @classmethod
    def variable(cls, first: bool) -> Quotient2D:
        return cls(Bivariate((X,) if first else (ZERO, ONE)))

    def times(self, other: Quotient2D) -> Quotient2D:
        return Quotient2D(_product(self.num, other.num), _product(self.den, other.den))

    def over(self, other: Quotient2D) -> Quotient2D:
        if not other.num.columns:
            raise RotpolyError("This divides by zero.")
        if self.den == other.den:
            return Quotient2D(self.num, other.num)
        return self.times(Quotient2D(other.den, other.num))

    def plus(self, other: Quotient2D) -> Quotient2D:
        if self.den == other.den:
            return Quotient2D(self.num + other.num, self.den)
        return Quotient2D(_product(self.num, other.den) + _product(other.num, self.den), _product(self.den, other.den))

    def closed_by(self, back: Quotient2D) -> Quotient2D:
        loop = self.times(back)
        return Quotient2D(_product(self.num, back.den)).over(Quotient2D(loop.num + loop.den))

    def power(self, exponent: int) -> Quotient2D:
        if exponent < 0:
            return Quotient2D(_UNIT).over(self.power(-exponent))
        require_at_most(max(1, *self.num.degrees, *self.den.degrees) * exponent, MAX_TERMS_2D - 1, "The degree")
        if exponent <= 1:
            return self if exponent else Quotient2D(_UNIT)
        half = self.power(exponent // 2)
        return half.times(half).times(self.power(exponent % 2))

    def as_model(self) -> TransferFunction2D:
        matrices = []
        for polynomial in (self.num, self.den):
            matrix = np.zeros([max(degree, 0) + 1 for degree in polynomial.degrees], complex)
            for power, column in enumerate(polynomial.columns):
                values = rounded_once(column)
                matrix[-len(values) :, -1 - power] = values
            matrices.append(matrix)
        return TransferFunction2D(*matrices)
