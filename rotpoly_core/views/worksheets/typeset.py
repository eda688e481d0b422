"""Mathematics that is written twice at once: as plain text for the screen, and as LaTeX."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from flint import arb, fmpq, fmpq_poly

from rotpoly_core.exact.polynomial import to_float
from rotpoly_core.formatting import brief, raised
from rotpoly_core.views.figure import TextTable

_LONGEST_FRACTION = 40  # characters
_LONG_DENOMINATOR = 1000  # from here on, a fraction's size is hard to see; a matter of taste
_COMMANDS = {"ε": "varepsilon", "ω": "omega", "ζ": "zeta", "∞": "infty", "≈": "approx", "·": "cdot", "±": "pm"}
_SYMBOLS = str.maketrans({"−": "-", "°": r"^\circ "} | {sign: f"\\{name} " for sign, name in _COMMANDS.items()})


@dataclass(frozen=True)
class Math:
    """An expression as plain text and as LaTeX. Adding joins two, and takes a string as symbols."""

    text: str
    latex: str

    def __add__(self, other: Math | str) -> Math:
        other = symbols(other) if isinstance(other, str) else other
        return Math(self.text + other.text, self.latex + other.latex)

    def grouped(self) -> Math:
        """Return the expression in brackets if it needs them to be a factor."""
        is_simple = not re.search(r"[ /]", re.sub(r"^\([^()]*\)", "", self.text))
        return self if is_simple else Math(f"({self.text})", rf"\left({self.latex}\right)")


def symbols(text: str) -> Math:
    """Return mathematical text with its LaTeX, in which superscripts, signs and exponents of ten are translated."""
    latex = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda m: f"^{{{unicodedata.normalize('NFKC', m[0])}}}", text).translate(_SYMBOLS)
    return Math(text, re.sub(r"(?<=\d)e(-?\d+)", r"{\\times}10^{\1}", latex))


def words(text: str) -> Math:
    """Return prose as upright text. It must be rotpoly's own, since nothing in it is escaped for LaTeX."""
    return Math(text, rf"\text{{{text}}}" if text else "")


def over(numerator: Math, denominator: Math) -> Math:
    """Return a fraction, with the brackets that its plain text needs, or just the numerator if it is over 1."""
    if denominator.text == "1":
        return numerator
    is_product = re.match(r"[\d.]+[^\d.]", denominator.text) and " " not in denominator.text
    divisor = f"({denominator.text})" if is_product else denominator.grouped().text
    return Math(f"{numerator.grouped().text}/{divisor}", rf"\frac{{{numerator.latex}}}{{{denominator.latex}}}")


def total(terms: Iterable[Math]) -> Math:
    """Return the sum of the terms, with negative ones subtracted, or 0 if there are none."""
    listed = list(terms) or [symbols("0")]
    text, latex = " + ".join(term.text for term in listed), " + ".join(term.latex for term in listed)
    return Math(text.replace("+ −", "− "), latex.replace("+ -", "- "))


def to_the(base: Math, exponent: int) -> Math:
    """Return the base raised to a power, leaving out an exponent of 1."""
    return base if exponent == 1 else base.grouped() + raised(exponent)


def _decimal_places(denominator: int) -> int:
    """Return how many decimal places write a fraction with a long denominator exactly, or 0 to keep it a fraction."""
    if denominator < _LONG_DENOMINATOR:
        return 0
    return next((places for places in range(3, 20) if 10**places % denominator == 0), 0)


def fraction(value: fmpq) -> Math:
    """Return a rational number exactly, as a fraction or a decimal, or marked as rounded if it is too long to read."""
    size = abs(value)
    places = _decimal_places(int(size.q))
    if len(str(size)) > _LONGEST_FRACTION:
        digits = symbols("≈" + arb(size).str(8, radius=False).replace("e+", "e").replace("-", "−"))
    elif places:  # a long decimal reads best as it was typed
        integer, rest = divmod(int((size * 10**places).p), 10**places)
        digits = symbols(f"{integer}.{rest:0{places}}")
    else:
        digits = over(symbols(str(size.p)), symbols(str(size.q)))
    return symbols("−") + digits if value < 0 else digits


def polynomial(coefficients: fmpq_poly, variable: str, rising: bool = False) -> Math:
    """Return a polynomial with its exact coefficients, in descending powers unless `rising` is set."""
    terms = []
    for power, coefficient in enumerate(coefficients.coeffs()):
        if coefficient == 0:
            continue
        term = fraction(abs(coefficient))
        if power:
            factor = symbols("") if abs(coefficient) == 1 else term.grouped()
            term = factor + to_the(symbols(variable), power)
        terms.append(symbols("−") + term if coefficient < 0 else term)
    return total(terms if rising else terms[::-1])


def quotient(num: fmpq_poly, den: fmpq_poly, variable: str) -> Math:
    """Return num/den as a stability table's entry is written: in rising powers, with small integer coefficients."""
    if num.degree() < 1 and den.degree() < 1:
        value = num[0] / den[0]
        exact = fraction(value)
        is_long = "/" in exact.text and value.q >= _LONG_DENOMINATOR
        return exact + f" ≈ {brief(to_float(value), 6)}" if is_long else exact
    if den.degree() < 1 and (num / den[0]).denom() >= _LONG_DENOMINATOR:
        return polynomial(num / den[0], variable, rising=True)
    scale = fmpq(num.denom().lcm(den.denom()))
    scale /= (num * scale).numer().content().gcd((den * scale).numer().content())
    return over(polynomial(num * scale, variable, rising=True), polynomial(den * scale, variable, rising=True))


def table_of(
    title: str, headers: Sequence[Math], rows: Sequence[Sequence[Math]], remark: str = "", lines: Sequence[Math] = ()
) -> TextTable:
    """Return typeset cells as a table that has both plain text and LaTeX.

    `lines` are its conclusions. They follow the remark on the screen, and the table in LaTeX.
    """
    body = [" & ".join(cell.latex for cell in row) + r" \\" for row in (headers, *rows)]
    array = [rf"\[\begin{{array}}{{{'l' * len(headers)}}}", body[0] + r" \hline", *body[1:], r"\end{array}\]"]
    latex = array if rows else []
    latex += [rf"\[{line.latex}\]" for line in lines]
    remarks = [remark] if remark else []
    remarks += [line.text for line in lines]
    return TextTable(
        title,
        tuple(cell.text for cell in headers),
        [tuple(cell.text for cell in row) for row in rows],
        "\n".join(remarks),
        "\n".join(latex) + "\n",
    )
