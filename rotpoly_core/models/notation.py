"""A model written as a fraction, for the screen or for LaTeX."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.formatting import brief, exact_text, raised
from rotpoly_core.models.algebra import as_factored
from rotpoly_core.models.conversions import to_transfer_function
from rotpoly_core.models.factored import Factored
from rotpoly_core.models.types import StateSpace, TimeConstants, TransferFunction, TransferFunction2D
from rotpoly_core.project.drafts import Model
from rotpoly_core.rotation.two_variable import leftover_scale, rank_one_factors
from rotpoly_core.views.request import Request


class Fraction(NamedTuple):
    above: str
    below: str = ""
    after: str = ""


class Notation:
    """Plain text with raised digits, rounded for reading."""

    minus = "−"
    two_variables = ("s₁", "s₂")

    def real(self, value: float) -> str:
        return brief(value, 5)

    def power(self, base: str, exponent: int) -> str:
        return base + raised(exponent) if exponent > 1 else base * exponent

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

    def polynomial_2d(self, matrix: Array) -> str:
        (first, second), (rows, columns) = self.two_variables, matrix.shape
        return self.sum(
            (complex(matrix[l, k]), self.power(first, rows - 1 - l) + self.power(second, columns - 1 - k))
            for l, k in np.argwhere(matrix).tolist()
        )

    def separated(self, matrix: Array) -> str | None:
        """A polynomial in both variables as the product of its two factors, if it is one."""
        if min(matrix.shape) == 1 or (factors := rank_one_factors(matrix)) is None:
            return None
        first, second = factors[0] / factors[0][0], factors[1] * (factors[0][0] / leftover_scale(factors))
        return "".join(f"({self.polynomial(*pair)})" for pair in zip((first, second), self.two_variables, strict=True))

    def _factor(self, factor: Quasi, variable: str) -> str:
        texts = [self.polynomial(p.rounded(), variable) for _, p in factor.terms]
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

    def fraction(self, model: Model) -> Fraction:
        if isinstance(model, TransferFunction2D):
            return Fraction(
                *(self.separated(matrix) or self.polynomial_2d(matrix) for matrix in (model.num, model.den))
            )
        variable, after = "s" if model.dt is None else "z", self.delay(model.delay)
        if isinstance(model, StateSpace) or (isinstance(model, Factored) and model.systems):
            return self._with_states(as_factored(model), variable)
        if isinstance(model, TransferFunction):
            above, below = (self.polynomial(coefficients, variable) for coefficients in (model.num, model.den))
        elif isinstance(model, TimeConstants):
            above, below = (
                self.product(gain, Counter(self.sum([(1, ""), (T, "s")]) for T in constants.tolist() if T))
                for gain, constants in ((model.gain, model.num), (1, model.den))
            )
        else:
            factored = as_factored(model)
            sides = [Counter[str](), Counter[str]()]
            for texts, factors in zip(sides, (factored.above, factored.below), strict=True):
                for factor, power in factors.items():
                    texts[self._factor(factor, variable)] += power
            above, below = self.product(complex(factored.gain), sides[0]), self.product(1, sides[1])
        if below == "1" and after and " " in above and not above.endswith(")"):
            above = f"({above})"
        return Fraction(above, "" if below == "1" else below, after)

    def _with_states(self, model: Factored, variable: str) -> Fraction:
        if model.order <= 12:
            try:
                return self.fraction(to_transfer_function(model))
            except RotpolyError:
                pass  # out of range, or with an internal delay: the symbols below still describe it
        symbols = [f"C({variable}{'I' if system.E is None else 'E'} {self.minus} A)⁻¹B + D" for system in model.systems]
        rest = self.fraction(model.replaced(systems=()))
        if rest.above == "1" and not rest.below and not rest.after and len(symbols) == 1:
            return Fraction(symbols[0])
        return rest._replace(after=rest.after + "".join(f"({symbol})" for symbol in symbols))


class Latex(Notation):
    """With every digit."""

    minus = "-"
    two_variables = ("s_{1}", "s_{2}")

    def real(self, value: float) -> str:
        mantissa, _, exponent = exact_text(value).partition("e")
        return rf"{mantissa}{{\times}}10^{{{exponent}}}" if exponent else mantissa

    def separated(self, matrix: Array) -> str | None:
        return None  # dividing a factor out would round the coefficients

    def power(self, base: str, exponent: int) -> str:
        return f"{base}^{{{exponent}}}" if exponent > 1 else base * exponent

    def delay(self, seconds: float) -> str:
        return f"e^{{-{self.term(seconds, 's')}}}" if seconds else ""


def displayed_fraction(request: Request) -> Fraction:
    return Notation().fraction(request.model)
