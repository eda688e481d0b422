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
_COMMANDS = {"ε": "varepsilon", "ω": "omega", "ζ": "zeta", "∞": "infty", "≈": "approx", "·": "cdot", "±": "pm"}
_SYMBOLS = str.maketrans({"−": "-", "°": r"^\circ "} | {sign: f"\\{name} " for sign, name in _COMMANDS.items()})


@dataclass(frozen=True)
class Math:
    text: str
    latex: str

    def __add__(self, other: Math | str) -> Math:
        other = symbols(other) if isinstance(other, str) else other
        return Math(self.text + other.text, self.latex + other.latex)

    def grouped(self) -> Math:
        """Fit to be a factor."""
        is_simple = not re.search(r"[ /]", re.sub(r"^\([^()]*\)", "", self.text))
        return self if is_simple else Math(f"({self.text})", rf"\left({self.latex}\right)")


def symbols(text: str) -> Math:
    latex = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda m: f"^{{{unicodedata.normalize('NFKC', m[0])}}}", text).translate(_SYMBOLS)
    return Math(text, re.sub(r"(?<=\d)e(-?\d+)", r"{\\times}10^{\1}", latex))


def words(text: str) -> Math:
    """Of rotpoly's own, which hold nothing that LaTeX would read as a command."""
    return Math(text, rf"\text{{{text}}}" if text else "")


def over(above: Math, below: Math) -> Math:
    if below.text == "1":
        return above
    is_product = re.match(r"[\d.]+[^\d.]", below.text) and " " not in below.text
    under = f"({below.text})" if is_product else below.grouped().text
    return Math(f"{above.grouped().text}/{under}", rf"\frac{{{above.latex}}}{{{below.latex}}}")


def total(terms: Iterable[Math]) -> Math:
    listed = list(terms) or [symbols("0")]
    text, latex = " + ".join(term.text for term in listed), " + ".join(term.latex for term in listed)
    return Math(text.replace("+ −", "− "), latex.replace("+ -", "- "))


def to_the(base: Math, exponent: int) -> Math:
    return base if exponent == 1 else base.grouped() + raised(exponent)


def fraction(value: fmpq) -> Math:
    """Exact, or marked as rounded if it is too long to read."""
    size = abs(value)
    if len(str(size)) > _LONGEST_FRACTION:
        digits = symbols("≈" + arb(size).str(8, radius=False).replace("e+", "e").replace("-", "−"))
    elif size.q >= 1000 and (places := next((k for k in range(3, 20) if 10**k % size.q == 0), 0)):
        whole, rest = divmod(int((size * 10**places).p), 10**places)  # a long decimal reads best as it was typed
        digits = symbols(f"{whole}.{rest:0{places}}")
    else:
        digits = over(symbols(str(size.p)), symbols(str(size.q)))
    return symbols("−" * (value < 0)) + digits


def polynomial(coefficients: fmpq_poly, variable: str, rising: bool = False) -> Math:
    terms = []
    for power, c in enumerate(coefficients.coeffs()):
        size = fraction(abs(c))
        if power:
            size = (symbols("") if abs(c) == 1 else size.grouped()) + to_the(symbols(variable), power)
        terms += [symbols("−" * (c < 0)) + size] * (c != 0)
    return total(terms if rising else terms[::-1])


def quotient(above: fmpq_poly, below: fmpq_poly, variable: str) -> Math:
    """With whole coefficients, and by rising powers, as a table's entries are written."""
    if above.degree() < 1 and below.degree() < 1:
        exact = fraction(value := above[0] / below[0])
        is_long = "/" in exact.text and value.q >= 1000
        return exact + f" ≈ {brief(to_float(value), 6)}" * is_long
    if below.degree() < 1 and (above / below[0]).denom() >= 1000:
        return polynomial(above / below[0], variable, True)
    scale = fmpq(above.denom().lcm(below.denom()))
    scale /= (above * scale).numer().content().gcd((below * scale).numer().content())
    return over(polynomial(above * scale, variable, True), polynomial(below * scale, variable, True))


def table_of(
    title: str, headers: Sequence[Math], rows: Sequence[Sequence[Math]], remark: str = "", lines: Sequence[Math] = ()
) -> TextTable:
    """`lines` are what it comes to. They follow the remark on the screen, and the table in LaTeX."""
    body = [" & ".join(cell.latex for cell in row) + r" \\" for row in (headers, *rows)]
    array = [rf"\[\begin{{array}}{{{'l' * len(headers)}}}", body[0] + r" \hline", *body[1:], r"\end{array}\]"]
    latex = array * bool(rows) + [rf"\[{line.latex}\]" for line in lines]
    return TextTable(
        title,
        tuple(cell.text for cell in headers),
        [tuple(cell.text for cell in row) for row in rows],
        "\n".join([remark] * bool(remark) + [line.text for line in lines]),
        "\n".join(latex) + "\n",
    )
