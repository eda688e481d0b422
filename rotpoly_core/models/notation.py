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


class Fraction(NamedTuple):
    numerator: str
    denominator: str = ""
    after: str = ""


class Notation:
    """Plain text with raised digits, rounded for reading."""

    minus, inverse = "−", "⁻¹"
    indices = ("₁", "₂")

    def real(self, value: float) -> str:
        return brief(value, 5)

    def power(self, base: str, exponent: int) -> str:
        return base * exponent if exponent in (0, 1) else base + raised(exponent)

    def delay(self, seconds: float) -> str:
        return f"exp({self.minus}{self.term(seconds, 's')})" if seconds else ""

    def term(self, coefficient: complex, unknowns: str) -> str:
        if coefficient.real and coefficient.imag:
            return f"({self.sum([(coefficient.real, ''), (coefficient.imag, 'j')])}){unknowns}"
        value, unknowns = (coefficient.imag, "j" + unknowns) if coefficient.imag else (coefficient.real, unknowns)
        digits = "" if abs(value) == 1 and unknowns else self.real(abs(value))
        return self.minus * (value < 0) + digits + " " * ("e" in digits and bool(unknowns)) + unknowns

    def _added(self, terms: Iterable[str]) -> str:
        return " + ".join(terms).replace(f"+ {self.minus}", f"{self.minus} ") or "0"

    def sum(self, terms: Iterable[tuple[complex, str]]) -> str:
        return self._added(self.term(coefficient, unknowns) for coefficient, unknowns in terms if coefficient)

    def polynomial(self, coefficients: Array, variable: str) -> str:
        return self.sum(
            (c, self.power(variable, len(coefficients) - 1 - k)) for k, c in enumerate(coefficients.tolist())
        )

    def polynomial_2d(self, matrix: Array, discrete: bool = False) -> str:
        names, highest = (
            [("z" if discrete else "s") + index for index in self.indices],
            np.subtract(matrix.shape, 1) * (not discrete),
        )
        return self.sum(
            (complex(matrix[l, k]), "".join(map(self.power, names, (highest - (l, k)).tolist())))
            for l, k in np.argwhere(matrix).tolist()
        )

    def separated(self, matrix: Array, discrete: bool = False) -> str | None:
        """A polynomial in both variables as the product of its two factors, if it is one."""
        if min(matrix.shape) == 1 or (factors := rank_one_factors(matrix)) is None:
            return None
        lead = factors[0][np.argmax(factors[0] != 0)]
        first, second = factors[0] / lead, factors[1] * (lead / leftover_scale(factors))
        return "".join(f"({self.polynomial_2d(part, discrete)})" for part in (first[:, None], second[None]))

    def factor(self, factor: Quasi, dt: float | None) -> str:
        texts = [self.polynomial(p.rounded(), self.variable(dt)) for _, p in factor.terms]
        delayed = [
            {"1": "", f"{self.minus}1": self.minus}.get(text, f"({text})" if " " in text else text)
            + self.delay(to_float(lag))
            for text, (lag, _) in zip(texts[1:], factor.terms[1:], strict=True)
        ]
        return self._added(texts[:1] + delayed)

    def product(self, gain: complex, factors: dict[str, int]) -> str:
        if gain == 1 and list(factors.values()) == [1]:
            return next(iter(factors))
        ordered = sorted(factors.items(), key=lambda item: " " in item[0])
        return self.sum([(gain, "".join(self.power(f"({text})" if " " in text else text, n) for text, n in ordered))])

    @staticmethod
    def variable(dt: float | None) -> str:
        return "s" if dt is None else "z"

    def fraction(self, numerator: str, denominator: str, delay: float) -> Fraction:
        if denominator == "1" and delay and " " in numerator and not numerator.endswith(")"):
            numerator = f"({numerator})"
        return Fraction(numerator, "" if denominator == "1" else denominator, self.delay(delay))

    def quotient(self, num: Array, den: Array, dt: float | None, delay: float) -> Fraction:
        return self.fraction(self.polynomial(num, self.variable(dt)), self.polynomial(den, self.variable(dt)), delay)

    def inline(self, fraction: Fraction) -> str:
        numerator, denominator, after = fraction
        sides = [side if _ONE_FACTOR.fullmatch(side) else f"({side})" for side in (numerator, denominator)]
        return ("/".join(sides) if denominator else numerator) + f" {after}" * bool(after)

    def displayed(self, fraction: Fraction, dt: float | None) -> str:
        """On three lines, as it would be set in print."""
        numerator, denominator, after = fraction
        width = max(len(numerator), len(denominator))
        lines = (
            [numerator.center(width), f"{'─' * width} {after}", denominator.center(width)]
            if denominator
            else [f"{numerator} {after}"]
        )
        return "\n".join(line.rstrip() for line in lines + ([] if dt is None else ["", f"dt = {self.real(dt)} s"]))


class Latex(Notation):
    """With every digit."""

    minus, inverse = "-", "^{-1}"
    indices = ("_{1}", "_{2}")

    def real(self, value: float) -> str:
        mantissa, _, exponent = exact_text(value).partition("e")
        return rf"{mantissa}{{\times}}10^{{{exponent}}}" if exponent else mantissa

    def separated(self, matrix: Array, discrete: bool = False) -> str | None:
        return None  # dividing a factor out would round the coefficients

    def power(self, base: str, exponent: int) -> str:
        return base * exponent if exponent in (0, 1) else f"{base}^{{{exponent}}}"

    def delay(self, seconds: float) -> str:
        return f"e^{{-{self.term(seconds, 's')}}}" if seconds else ""

    def inline(self, fraction: Fraction) -> str:
        numerator, denominator, after = fraction
        return (rf"\frac{{{numerator}}}{{{denominator}}}" if denominator else numerator) + rf"\,{after}" * bool(after)

    def _sample_time(self, dt: float | None) -> str:
        return "" if dt is None else rf", \quad T_s = {self.real(dt)}\,\mathrm{{s}}"

    def displayed(self, fraction: Fraction, dt: float | None) -> str:
        return self.inline(fraction) + self._sample_time(dt)

    def _matrix(self, matrix: Array) -> str:
        rows = [" & ".join(self.sum([(entry, "")]) for entry in row) for row in matrix.tolist()]
        if max(matrix.shape) <= 10:
            return r"\begin{bmatrix} " + r" \\ ".join(rows) + r" \end{bmatrix}"
        body = " \\\\\n".join(rows)  # bmatrix stops at ten columns, and TeX at a very long line
        return f"\\left[\\begin{{array}}{{{'c' * matrix.shape[1]}}}\n{body}\n\\end{{array}}\\right]"

    def matrices(self, matrices: dict[str, Array], dt: float | None, delay: float) -> str:
        parts = [f"{name} = {self._matrix(matrix)}" for name, matrix in matrices.items()] + [
            rf"\text{{delay}} = {self.real(delay)}\,\mathrm{{s}}"
        ] * bool(delay)
        return r", \quad ".join(parts) + self._sample_time(dt)


class BriefLatex(Latex):
    """Rounded for reading, as a notebook shows it."""

    def real(self, value: float) -> str:
        return super().real(float(f"{value:.5g}"))
