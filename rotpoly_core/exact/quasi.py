"""Quasi-polynomials Σ p_k(s)·exp(−s·τ_k), which appear when a delay is inside a sum or a feedback loop."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from flint import fmpq

from rotpoly_core.exact.polynomial import ZERO, ExactPolynomial

Term = tuple[fmpq, ExactPolynomial]


@dataclass(frozen=True)
class Quasi:
    """Non-zero terms (τ, p) by rising τ. An ordinary polynomial has one term, with τ = 0."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, polynomial: ExactPolynomial, delay: fmpq | int = 0) -> Quasi:
        return cls(((fmpq(delay), polynomial),) if polynomial else ())

    def __hash__(self) -> int:
        return hash((len(self.terms), self.first))

    @classmethod
    def collect(cls, terms: Iterable[Term]) -> Quasi:
        totals: dict[fmpq, ExactPolynomial] = {}
        for delay, polynomial in terms:
            totals[delay] = totals.get(delay, ZERO) + polynomial
        return cls(tuple((delay, totals[delay]) for delay in sorted(totals) if totals[delay]))

    @property
    def is_polynomial(self) -> bool:
        return len(self.terms) <= 1

    @property
    def first(self) -> ExactPolynomial:
        """The least delayed polynomial."""
        return self.terms[0][1] if self.terms else ZERO

    @property
    def degree(self) -> int:
        return max((polynomial.degree for _, polynomial in self.terms), default=-1)

    @property
    def is_real(self) -> bool:
        return all(polynomial.is_real for _, polynomial in self.terms)

    def __add__(self, other: Quasi) -> Quasi:
        return Quasi.collect(self.terms + other.terms)

    def __mul__(self, other: Quasi) -> Quasi:
        if len(self.terms) == len(other.terms) == 1:
            return Quasi.of(self.first * other.first, self.terms[0][0] + other.terms[0][0])
        return Quasi.collect((a + b, p * q) for a, p in self.terms for b, q in other.terms)

    def derivative(self) -> Quasi:
        return Quasi.collect((delay, p.derivative() - p * delay) for delay, p in self.terms)

    def lowest_term(self) -> tuple[int, ExactPolynomial]:
        """The first non-zero term of the Taylor series at 0: its power and its coefficient."""
        if self.is_polynomial:
            return self.first.origin_order, self.first[self.first.origin_order]
        power, remaining = 0, self
        while remaining.terms:
            value = sum((p[0] for _, p in remaining.terms), ZERO)
            if value:
                return power, value
            power += 1
            remaining = remaining.derivative() * Quasi.of(ExactPolynomial(fmpq(1, power)))
        return 0, ZERO
