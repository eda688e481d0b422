"""Exact complex polynomials in s₁ and s₂."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest

from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ZERO, ExactPolynomial, J, X

RING = fmpq_mpoly_ctx.get(("x", "y"), "lex")


def coefficients_in_y(polynomial: fmpq_mpoly) -> list[fmpq_poly]:
    """Ascending powers of y, each a polynomial in x."""
    x_degree, y_degree = (int(degree) for degree in polynomial.degrees())
    table = [[0] * (x_degree + 1) for _ in range(y_degree + 1)]
    for (x_power, y_power), coefficient in polynomial.terms():
        table[y_power][x_power] = coefficient
    return [fmpq_poly(row) for row in table]


def from_coefficients_in_y(coefficients: list[fmpq_poly]) -> fmpq_mpoly:
    return RING.from_dict({(i, k): c for k, row in enumerate(coefficients) for i, c in enumerate(row.coeffs()) if c})


@dataclass(frozen=True)
class Bivariate:
    """`columns[k]` is the polynomial in s₁ that multiplies s₂^k. The last is not zero."""

    columns: tuple[ExactPolynomial, ...]

    @classmethod
    def from_columns(cls, columns: list[ExactPolynomial]) -> Bivariate:
        while columns and not columns[-1]:
            columns = columns[:-1]
        return cls(tuple(columns))

    @classmethod
    def of(cls, matrix: Array) -> Bivariate:
        return cls.from_columns([ExactPolynomial.of(column) for column in matrix.T[::-1]])

    @property
    def degrees(self) -> tuple[int, int]:
        return max((column.degree for column in self.columns), default=-1), len(self.columns) - 1

    def parts(self) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """Real and imaginary parts, with x for s₁ and y for s₂."""
        re, im = [column.re for column in self.columns], [column.im for column in self.columns]
        return from_coefficients_in_y(re), from_coefficients_in_y(im)

    def __add__(self, other: Bivariate) -> Bivariate:
        return Bivariate.from_columns([a + b for a, b in zip_longest(self.columns, other.columns, fillvalue=ZERO)])

    def __mul__(self, other: Bivariate) -> Bivariate:
        (a, b), (c, d) = self.parts(), other.parts()
        re, im = coefficients_in_y(a * c - b * d), coefficients_in_y(a * d + b * c)
        return Bivariate.from_columns([ExactPolynomial(*pair) for pair in zip_longest(re, im, fillvalue=0)])

    def swapped(self) -> Bivariate:
        rows = range(self.degrees[0] + 1)
        return Bivariate(tuple(ExactPolynomial.from_constants(column[l] for column in self.columns) for l in rows))

    @property
    def origin_orders(self) -> tuple[int, int]:
        """The powers of s₁ and s₂ that divide it."""
        used = [(column.origin_order, k) for k, column in enumerate(self.columns) if column]
        return min((order for order, _ in used), default=0), min((k for _, k in used), default=0)

    def lowered_by(self, first: int, second: int) -> Bivariate:
        return Bivariate(tuple(column // X**first for column in self.columns[second:]))

    def substituted(self, above: ExactPolynomial, below: ExactPolynomial, degrees: tuple[int, int]) -> Bivariate:
        """With above/below for each variable, and below cleared to the given degrees."""
        result = self
        for degree in degrees:
            columns = [column.substituted(above, below, degree) for column in result.columns]
            result = Bivariate.from_columns(columns).swapped()
        return result

    def in_s2(self, s1: ExactPolynomial) -> ExactPolynomial:
        return ExactPolynomial.from_constants(column(s1) for column in self.columns)

    def on_plane(self) -> Bivariate:
        """p(jω₁, jω₂) as a polynomial in ω₁ and ω₂."""
        return Bivariate(tuple(column.on_axis() * J ** (k % 4) for k, column in enumerate(self.columns)))

    def split_s1_factor(self) -> tuple[ExactPolynomial, Bivariate]:
        """The greatest factor in s₁ alone, and the rest."""
        common = ZERO
        for column in self.columns:
            if column and common.degree != 0:
                common = common.gcd(column) if common else column.monic()
        return common, Bivariate(tuple(column // common for column in self.columns))
