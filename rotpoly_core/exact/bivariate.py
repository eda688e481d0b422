"""Exact complex polynomials in s₁ and s₂."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest

from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import ZERO, ExactPolynomial, J, X

RING = fmpq_mpoly_ctx.get(("x", "y"), "lex")


def coefficients_in_y(polynomial: fmpq_mpoly) -> list[fmpq_poly]:
    """Return the coefficients of the ascending powers of y, each a polynomial in x."""
    x_degree, y_degree = (int(degree) for degree in polynomial.degrees())
    table = [[0] * (x_degree + 1) for _ in range(y_degree + 1)]
    for (x_power, y_power), coefficient in polynomial.terms():
        table[y_power][x_power] = coefficient
    return [fmpq_poly(row) for row in table]


def from_coefficients_in_y(coefficients: list[fmpq_poly]) -> fmpq_mpoly:
    """Return the polynomial in x and y that has these coefficients of the ascending powers of y."""
    return RING.from_dict({(i, k): c for k, row in enumerate(coefficients) for i, c in enumerate(row.coeffs()) if c})


@dataclass(frozen=True)
class Bivariate:
    """An exact complex polynomial in s₁ and s₂.

    `columns[k]` is the polynomial in s₁ that multiplies s₂^k. The last is not zero.
    """

    columns: tuple[ExactPolynomial, ...]

    @classmethod
    def from_columns(cls, columns: list[ExactPolynomial]) -> Bivariate:
        """Return the polynomial with these coefficients of the ascending powers of s₂, without trailing zeros."""
        while columns and not columns[-1]:
            columns = columns[:-1]
        return cls(tuple(columns))

    @classmethod
    def of(cls, matrix: Array) -> Bivariate:
        """Return the polynomial of a coefficient matrix whose rows go with s₁ and whose constant is bottom right."""
        return cls.from_columns([ExactPolynomial.of(column) for column in matrix.T[::-1]])

    @property
    def degrees(self) -> tuple[int, int]:
        """The degrees in s₁ and in s₂, which are −1 for the zero polynomial."""
        return max((column.degree for column in self.columns), default=-1), len(self.columns) - 1

    def parts(self) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """Return the real and the imaginary part, with x for s₁ and y for s₂."""
        re, im = [column.re for column in self.columns], [column.im for column in self.columns]
        return from_coefficients_in_y(re), from_coefficients_in_y(im)

    def __add__(self, other: Bivariate) -> Bivariate:
        return Bivariate.from_columns([a + b for a, b in zip_longest(self.columns, other.columns, fillvalue=ZERO)])

    def __mul__(self, other: Bivariate) -> Bivariate:
        (a, b), (c, d) = self.parts(), other.parts()
        re, im = coefficients_in_y(a * c - b * d), coefficients_in_y(a * d + b * c)
        return Bivariate.from_columns([ExactPolynomial(*pair) for pair in zip_longest(re, im, fillvalue=0)])

    def swapped(self) -> Bivariate:
        """Return the polynomial with s₁ and s₂ exchanged."""
        rows = range(self.degrees[0] + 1)
        return Bivariate(tuple(ExactPolynomial.from_constants(column[l] for column in self.columns) for l in rows))

    @property
    def origin_orders(self) -> tuple[int, int]:
        """The highest powers of s₁ and of s₂ that divide the polynomial."""
        used = [(column.origin_order, k) for k, column in enumerate(self.columns) if column]
        return min((order for order, _ in used), default=0), min((k for _, k in used), default=0)

    def lowered_by(self, first: int, second: int) -> Bivariate:
        """Return the polynomial divided by s₁^first · s₂^second."""
        return Bivariate(tuple(column // X**first for column in self.columns[second:]))

    def substituted(
        self, numerator: ExactPolynomial, denominator: ExactPolynomial, degrees: tuple[int, int]
    ) -> Bivariate:
        """Substitute numerator/denominator for each variable, and clear the denominator to the given degrees."""
        result = self
        for degree in degrees:
            columns = [column.substituted(numerator, denominator, degree) for column in result.columns]
            result = Bivariate.from_columns(columns).swapped()
        return result

    def in_s2(self, s1: ExactPolynomial) -> ExactPolynomial:
        """Return the polynomial in s₂ that is left when s₁ takes a constant value."""
        return ExactPolynomial.from_constants(column(s1) for column in self.columns)

    def on_plane(self) -> Bivariate:
        """Return p(jω₁, jω₂) as a polynomial in ω₁ and ω₂."""
        return Bivariate(tuple(column.on_axis() * J ** (k % 4) for k, column in enumerate(self.columns)))

    def split_s1_factor(self) -> tuple[ExactPolynomial, Bivariate]:
        """Return the greatest factor that depends on s₁ alone, and the quotient by it."""
        common = ZERO
        for column in self.columns:
            if column and common.degree != 0:
                common = common.gcd(column) if common else column.monic()
        return common, Bivariate(tuple(column // common for column in self.columns))
