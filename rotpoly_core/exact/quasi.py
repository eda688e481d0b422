"""Quasi-polynomials Σ p_k(s)·exp(−s·τ_k), which appear when a delay is inside a sum or a feedback loop."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from math import factorial

from flint import fmpq, fmpq_poly

from rotpoly_core.exact.polynomial import ZERO, ExactPolynomial

Term = tuple[fmpq, ExactPolynomial]
NO_DELAY = fmpq(0)


@dataclass(frozen=True)
class Quasi:
    """A sum of delayed polynomials, held as non-zero terms (τ, p) by rising delay τ.

    An ordinary polynomial has one term, with τ = 0.
    """

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, polynomial: ExactPolynomial, delay: fmpq | int = NO_DELAY) -> Quasi:
        """Return polynomial(s)·exp(−s·delay)."""
        if polynomial.degree < 0:
            return cls(())
        return cls(((delay if isinstance(delay, fmpq) else fmpq(delay), polynomial),))

    def __hash__(self) -> int:
        return self.terms[0][1].__hash__() if self.terms else 0

    @classmethod
    def collect(cls, terms: Iterable[Term]) -> Quasi:
        """Return the sum of the terms, with those of equal delay added together."""
        totals: dict[fmpq, ExactPolynomial] = {}
        for delay, polynomial in terms:
            totals[delay] = totals.get(delay, ZERO) + polynomial
        return cls(tuple((delay, totals[delay]) for delay in sorted(totals) if totals[delay]))

    @property
    def is_polynomial(self) -> bool:
        """Whether there is at most one term, which may still be delayed."""
        return len(self.terms) <= 1

    @property
    def first(self) -> ExactPolynomial:
        """The least delayed polynomial."""
        return self.terms[0][1] if self.terms else ZERO

    @property
    def degree(self) -> int:
        if len(self.terms) == 1:
            return self.terms[0][1].degree
        return max((polynomial.degree for _, polynomial in self.terms), default=-1)

    @property
    def is_real(self) -> bool:
        return all(polynomial.is_real for _, polynomial in self.terms)

    def __add__(self, other: Quasi) -> Quasi:
        if len(self.terms) == len(other.terms) == 1 and self.terms[0][0] == other.terms[0][0]:
            return Quasi.of(self.first + other.first, self.terms[0][0])  # spares hashing a rational, which is slow
        return Quasi.collect(self.terms + other.terms)

    def __mul__(self, other: Quasi) -> Quasi:
        if len(self.terms) == len(other.terms) == 1:
            return Quasi.of(self.first * other.first, self.terms[0][0] + other.terms[0][0])
        return Quasi.collect((a + b, p * q) for a, p in self.terms for b, q in other.terms)

    def derivative(self) -> Quasi:
        return Quasi.collect((delay, p.derivative() - p * delay) for delay, p in self.terms)

    def common_factor(self) -> ExactPolynomial:
        """Return the greatest monic polynomial that divides every term."""
        return reduce(ExactPolynomial.gcd, (p for _, p in self.terms[1:]), self.first.monic())

    def leading_terms(self) -> list[tuple[fmpq, complex]]:
        """Return the delays and coefficients of the highest power, which alone count at high frequency."""
        return [(delay, complex(p.leading)) for delay, p in self.terms if p.degree == self.degree]

    def taylor(self, length: int) -> ExactPolynomial:
        """Return the Taylor series at s = 0, of which only the first `length` terms are right."""
        series = ZERO
        for delay, polynomial in self.terms:
            exponential = fmpq_poly([(-delay) ** k / factorial(k) for k in range(length)])
            series = series + polynomial * ExactPolynomial(exponential)
        return series

    def lowest_term(self) -> tuple[int, ExactPolynomial]:
        """Return the power and the coefficient of the first non-zero term of the Taylor series at s = 0."""
        length = 0
        series = self.first
        while not self.is_polynomial and not (series and series.origin_order < length):
            length = 2 * length + 2
            series = self.taylor(length)
        return series.origin_order, series[series.origin_order]
