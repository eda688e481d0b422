"""Quotients of polynomials in a variable and in parameters, kept as factors. The variable comes first in the ring."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from flint import fmpq, fmpq_mpoly

Factors = tuple[fmpq_mpoly, ...]
_MOST_TERMS = 200_000  # limits the time and memory that a proof may take; chosen, not derived


class NotRational(Exception):
    """There is no symbolic form, or it is too large. The text completes "no proof, because …"."""


def checked_size(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    """Return the polynomial, or raise NotRational if it has too many terms to work with."""
    if len(polynomial) > _MOST_TERMS:
        raise NotRational("the model is too large")
    return polynomial


def in_powers(polynomial: fmpq_mpoly) -> list[fmpq_mpoly]:
    """Return the coefficients of the descending powers of the variable, each a polynomial in the parameters."""
    rows: list[dict[Any, fmpq]] = [{} for _ in range(max(int(polynomial.degrees()[0]), 0) + 1)]
    for (power, *others), coefficient in polynomial.terms():
        rows[int(power)][0, *others] = coefficient
    return [polynomial.context().from_dict(row) for row in reversed(rows)]


def _without(factors: Factors, others: Factors) -> Factors:
    """Return the factors with one copy of each of `others` removed, where they have one."""
    kept = list(factors)
    for other in others:
        if other in kept:
            kept.remove(other)
    return tuple(kept)


@dataclass(frozen=True, eq=False)
class Quotient:
    """The symbolic fraction gain · Π num_factors / Π den_factors.

    It cancels what a formula's own arithmetic cancels, and no more.
    """

    gain: fmpq_mpoly  # a constant
    num_factors: Factors = ()
    den_factors: Factors = ()

    @classmethod
    def of(cls, polynomial: fmpq_mpoly) -> Quotient:
        """Return a polynomial as a quotient, split into its gain, its roots at the origin and a monic rest."""
        ring = polynomial.context()
        if polynomial.is_constant():
            return cls(polynomial)
        lead = polynomial.leading_coefficient()
        at_origin = int(polynomial.term_content().degrees()[0])
        rest = polynomial / lead / ring.gen(0) ** at_origin
        factors = [ring.gen(0)] * at_origin
        if not rest.is_constant():
            factors.append(rest)
        return cls(ring.constant(lead), tuple(factors))

    def _like(self, other: Any) -> Quotient:
        """Return a number as a constant quotient in this one's ring. A quotient is returned as it is."""
        return other if isinstance(other, Quotient) else Quotient(self.gain.context().constant(other))

    def _product(self, factors: Factors) -> fmpq_mpoly:
        """Return the factors multiplied out, or raise NotRational if that grows too large."""
        return reduce(lambda a, b: checked_size(a * b), factors, self.gain.context().constant(1))

    @property
    def num(self) -> fmpq_mpoly:
        """The numerator multiplied out, with the gain."""
        return self.gain * self._product(self.num_factors)

    @property
    def den(self) -> fmpq_mpoly:
        """The denominator multiplied out."""
        return self._product(self.den_factors)

    def _tidy(self) -> Quotient:
        """Return the quotient in lowest terms if it holds only parameters, since cancelling then hides no pole."""
        if not self.den_factors or any(factor.degrees()[0] > 0 for factor in self.num_factors + self.den_factors):
            return self
        num, den = self.num, self.den
        common = num.gcd(den)
        numerator, denominator = Quotient.of(num / common), Quotient.of(den / common)
        return Quotient(numerator.gain / denominator.gain, numerator.num_factors, denominator.num_factors)

    def __bool__(self) -> bool:
        return not self.gain.is_zero()

    def __mul__(self, other: Any) -> Quotient:
        other = self._like(other)
        return Quotient(
            self.gain * other.gain, self.num_factors + other.num_factors, self.den_factors + other.den_factors
        )._tidy()

    def __truediv__(self, other: Any) -> Quotient:
        other = self._like(other)
        num_factors = self.num_factors + _without(other.den_factors, self.den_factors)
        den_factors = _without(self.den_factors, other.den_factors) + other.num_factors
        return Quotient(self.gain / other.gain, num_factors, den_factors)._tidy()

    def __add__(self, other: Any) -> Quotient:
        other = self._like(other)
        own, others = _without(self.den_factors, other.den_factors), _without(other.den_factors, self.den_factors)
        total = Quotient.of(checked_size(self.num * self._product(others) + other.num * self._product(own)))
        return replace(total, den_factors=self.den_factors + others)._tidy()

    def __neg__(self) -> Quotient:
        return replace(self, gain=-self.gain)

    def __sub__(self, other: Any) -> Quotient:
        return self + -other

    def __rsub__(self, other: Any) -> Quotient:
        return -self + other

    def __rtruediv__(self, other: Any) -> Quotient:
        return self._like(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: int) -> Quotient:
        if exponent < 0:
            return 1 / self**-exponent
        return Quotient(self.gain**exponent, self.num_factors * exponent, self.den_factors * exponent)

    def closed_by(self, back: Quotient) -> Quotient:
        """Return the closed loop of this quotient with negative feedback through `back`."""
        loop = self * back
        return Quotient(self.gain, self.num_factors + back.den_factors) / Quotient.of(loop.num + loop.den)


def determinant(rows: list[list[Quotient]]) -> Quotient:
    """Return the determinant of a matrix of quotients, by Bareiss's elimination with the denominators cleared."""
    scales = [reduce(lambda a, b: a * b / a.gcd(b), (entry.den for entry in row)) for row in rows]
    table = [[entry.num * (scale / entry.den) for entry in row] for row, scale in zip(rows, scales, strict=True)]
    previous = scales[0] ** 0  # the pivot of the step before, which starts as the ring's 1
    sign = 1
    while table:
        pivot = next((k for k, row in enumerate(table) if not row[0].is_zero()), None)
        if pivot is None:
            return Quotient(0 * previous)
        top = table.pop(pivot)
        sign *= (-1) ** pivot
        table = [
            [checked_size((top[0] * b - row[0] * a) / previous) for a, b in zip(top[1:], row[1:], strict=True)]
            for row in table
        ]
        previous = top[0]
    return Quotient.of(sign * previous) / reduce(Quotient.__mul__, map(Quotient.of, scales))
