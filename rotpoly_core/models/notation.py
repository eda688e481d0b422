"""How models are written, for the screen or for LaTeX."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.formatting import brief, exact_text, raised
from rotpoly_core.rotation.two_variable import leftover_scale, rank_one_factors

_ONE_FACTOR = re.compile(r"−?[0-9.]+|[sz]\S?|\([^()]*\)\S?")


def _bracketed_if_sum(text: str) -> str:
    """Put brackets round a text that has several terms, which the spaces round their signs show."""
    return f"({text})" if " " in text else text


class Fraction(NamedTuple):
    """A model as written: the texts over and under the line. An empty denominator means that there is no line."""

    numerator: str
    denominator: str = ""
    after: str = ""  # what multiplies the fraction, such as a delay


class Notation:
    """Writes models in plain text with raised digits, rounded for reading."""

    minus, inverse = "−", "⁻¹"
    indices = ("₁", "₂")

    def real(self, value: float) -> str:
        """Write a real number to five digits."""
        return brief(value, 5)

    def power(self, base: str, exponent: int) -> str:
        """Write `base` to a power. The power 0 gives an empty text."""
        if exponent == 0:
            return ""
        return base if exponent == 1 else base + raised(exponent)

    def delay(self, seconds: float) -> str:
        """Write a delay as an exponential in s, or nothing if it is 0."""
        return f"exp({self.minus}{self.term(seconds, 's')})" if seconds else ""

    def term(self, coefficient: complex, unknowns: str) -> str:
        """Write a coefficient in front of the text of its variables, leaving out a factor of 1."""
        if coefficient.real and coefficient.imag:
            return f"({self.sum([(coefficient.real, ''), (coefficient.imag, 'j')])}){unknowns}"
        value = coefficient.real
        if coefficient.imag:
            value = coefficient.imag
            unknowns = "j" + unknowns
        sign = self.minus if value < 0 else ""
        digits = "" if abs(value) == 1 and unknowns else self.real(abs(value))
        gap = " " if "e" in digits and unknowns else ""  # as in 1e-9 s
        return sign + digits + gap + unknowns

    def _added(self, terms: Iterable[str]) -> str:
        """Join written terms with plus and minus signs. No terms give "0"."""
        return " + ".join(terms).replace(f"+ {self.minus}", f"{self.minus} ") or "0"

    def sum(self, terms: Iterable[tuple[complex, str]]) -> str:
        """Write a sum of pairs (coefficient, variables), without the terms that are 0."""
        return self._added(self.term(coefficient, unknowns) for coefficient, unknowns in terms if coefficient)

    def polynomial(self, coefficients: Array, variable: str) -> str:
        """Write a polynomial from its coefficients, highest power first."""
        return self.sum(
            (c, self.power(variable, len(coefficients) - 1 - k)) for k, c in enumerate(coefficients.tolist())
        )

    def polynomial_2d(self, matrix: Array, discrete: bool = False) -> str:
        """Write a polynomial in s₁ and s₂, or in z₁⁻¹ and z₂⁻¹, from its matrix of coefficients."""
        letter = "z" if discrete else "s"
        first, second = (letter + index for index in self.indices)
        # The powers of entry [0, 0]. They fall by one with each row and column, in z from 0 down.
        top_first, top_second = (0, 0) if discrete else (matrix.shape[0] - 1, matrix.shape[1] - 1)
        terms = []
        for row, column in np.argwhere(matrix).tolist():
            unknowns = self.power(first, top_first - row) + self.power(second, top_second - column)
            terms.append((complex(matrix[row, column]), unknowns))
        return self.sum(terms)

    def separated(self, matrix: Array, discrete: bool = False) -> str | None:
        """Write a polynomial in two variables as a product of one factor in each, or return None if it is no such
        product.
        """
        factors = None if min(matrix.shape) == 1 else rank_one_factors(matrix)
        if factors is None:
            return None
        lead = factors[0][np.argmax(factors[0] != 0)]
        first, second = factors[0] / lead, factors[1] * (lead / leftover_scale(factors))
        return "".join(f"({self.polynomial_2d(part, discrete)})" for part in (first[:, None], second[None]))

    def factor(self, factor: Quasi, dt: float | None) -> str:
        """Write one factor of a model: a polynomial, plus any delayed polynomials."""
        texts = [self.polynomial(polynomial.rounded(), self.variable(dt)) for _, polynomial in factor.terms]
        terms = texts[:1]  # the first term has no delay
        for text, (lag, _) in zip(texts[1:], factor.terms[1:], strict=True):
            if text in ("1", f"{self.minus}1"):
                text = text.removesuffix("1")
            terms.append(_bracketed_if_sum(text) + self.delay(to_float(lag)))
        return self._added(terms)

    def product(self, gain: complex, factors: dict[str, int]) -> str:
        """Write a gain times written factors, each to its power."""
        if gain == 1 and list(factors.values()) == [1]:
            return next(iter(factors))
        sums_last = sorted(factors, key=lambda text: " " in text)
        unknowns = "".join(self.power(_bracketed_if_sum(text), factors[text]) for text in sums_last)
        return self.sum([(gain, unknowns)])

    @staticmethod
    def variable(dt: float | None) -> str:
        return "s" if dt is None else "z"

    def fraction(self, numerator: str, denominator: str, delay: float) -> Fraction:
        """Return the fraction of two written sides and a delay. A denominator of 1 is left out."""
        if denominator == "1" and delay and " " in numerator and not numerator.endswith(")"):
            numerator = f"({numerator})"
        return Fraction(numerator, "" if denominator == "1" else denominator, self.delay(delay))

    def quotient(self, num: Array, den: Array, dt: float | None, delay: float) -> Fraction:
        """Return the fraction of two polynomials, given by their coefficients, and a delay."""
        return self.fraction(self.polynomial(num, self.variable(dt)), self.polynomial(den, self.variable(dt)), delay)

    def inline(self, fraction: Fraction) -> str:
        """Write a fraction on one line, with brackets where they are needed."""
        numerator, denominator, after = fraction
        sides = [side if _ONE_FACTOR.fullmatch(side) else f"({side})" for side in (numerator, denominator)]
        text = "/".join(sides) if denominator else numerator
        return f"{text} {after}" if after else text

    def displayed(self, fraction: Fraction, dt: float | None) -> str:
        """Write a fraction on three lines, as it would be set in print, with any sample time under it."""
        numerator, denominator, after = fraction
        if denominator:
            width = max(len(numerator), len(denominator))
            lines = [numerator.center(width), f"{'─' * width} {after}", denominator.center(width)]
        else:
            lines = [f"{numerator} {after}"]
        if dt is not None:
            lines += ["", f"dt = {self.real(dt)} s"]
        return "\n".join(line.rstrip() for line in lines)


class Latex(Notation):
    """Writes models in LaTeX, with every digit."""

    minus, inverse = "-", "^{-1}"
    indices = ("_{1}", "_{2}")

    def real(self, value: float) -> str:
        """Write a real number with every digit, and any exponent as a power of ten."""
        mantissa, _, exponent = exact_text(value).partition("e")
        return rf"{mantissa}{{\times}}10^{{{exponent}}}" if exponent else mantissa

    def separated(self, matrix: Array, discrete: bool = False) -> str | None:
        return None  # dividing a factor out would round the coefficients

    def power(self, base: str, exponent: int) -> str:
        if exponent == 0:
            return ""
        return base if exponent == 1 else f"{base}^{{{exponent}}}"

    def delay(self, seconds: float) -> str:
        return f"e^{{-{self.term(seconds, 's')}}}" if seconds else ""

    def inline(self, fraction: Fraction) -> str:
        numerator, denominator, after = fraction
        text = rf"\frac{{{numerator}}}{{{denominator}}}" if denominator else numerator
        return rf"{text}\,{after}" if after else text

    def _sample_time(self, dt: float | None) -> str:
        """Write the sample time as a remark after a formula, or nothing for continuous time."""
        return "" if dt is None else rf", \quad T_s = {self.real(dt)}\,\mathrm{{s}}"

    def displayed(self, fraction: Fraction, dt: float | None) -> str:
        return self.inline(fraction) + self._sample_time(dt)

    def _matrix(self, matrix: Array) -> str:
        """Write a matrix in square brackets."""
        rows = [" & ".join(self.sum([(entry, "")]) for entry in row) for row in matrix.tolist()]
        if max(matrix.shape) <= 10:
            return r"\begin{bmatrix} " + r" \\ ".join(rows) + r" \end{bmatrix}"
        body = " \\\\\n".join(rows)  # bmatrix stops at ten columns, and TeX at a very long line
        return f"\\left[\\begin{{array}}{{{'c' * matrix.shape[1]}}}\n{body}\n\\end{{array}}\\right]"

    def matrices(self, matrices: dict[str, Array], dt: float | None, delay: float) -> str:
        """Write named state-space matrices side by side, with any delay and sample time."""
        parts = [f"{name} = {self._matrix(matrix)}" for name, matrix in matrices.items()]
        if delay:
            parts.append(rf"\text{{delay}} = {self.real(delay)}\,\mathrm{{s}}")
        return r", \quad ".join(parts) + self._sample_time(dt)


class BriefLatex(Latex):
    """Writes models in LaTeX, rounded for reading, as a notebook shows them."""

    def real(self, value: float) -> str:
        return super().real(float(f"{value:.5g}"))
