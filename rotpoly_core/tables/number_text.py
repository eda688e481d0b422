"""Numbers as people and programs print them, brought to the one spelling that cells take."""

import re
from decimal import Decimal

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.tokens import MINUS_SIGNS

_UNSIGNED = r"(?:[0-9]++[.,]?+[0-9]*+|[.,][0-9]++)(?:[eEdD][+-]?[0-9]+)?"
_GROUPED = r"[0-9]{1,3}(?:[., '’][0-9]{3})+(?:[.,][0-9]+)?"
_NUMERIC = re.compile(
    rf"\(?[+-]? ?(?:{_UNSIGNED}(?: ?/ ?{_UNSIGNED}|[ij]| ?[+-] ?-?(?:{_UNSIGNED})?[ij])?|{_GROUPED}|(?i:nan|inf))\)?"
)
_PLAIN = str.maketrans({**dict.fromkeys(MINUS_SIGNS, "-"), "\u00a0": " ", "\u3000": " ", "\u200b": "", "\ufeff": ""})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_TYPOGRAPHIC = re.compile("[" + "".join(map(chr, _PLAIN)) + "\u202f\u2009]")
_PIECE = 4096  # characters
_NARROW_GROUPING = re.compile(r"(?<=[0-9])[\u00a0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
_SPACED_COMPLEX = re.compile(rf"(?<=[0-9.]) *([+-]) +(?={_UNSIGNED}[ij]\b)|(?<=[0-9.]) +([+-])(?={_UNSIGNED}j\b)")
_COULD_BE_THOUSANDS = r"[+-]?[1-9][0-9]{0,2}%s[0-9]{3}"


def with_plain_signs(text: str) -> str:
    """Return the text with typographic minus signs, spaces and full-width characters made ASCII."""
    if text.isascii():
        return text
    # Most long files leave ASCII only in their headings, and a piece that does not is passed over at no cost.
    pieces = (text[start : start + _PIECE] for start in range(0, len(text), _PIECE))
    if not any(_TYPOGRAPHIC.search(piece) for piece in pieces if not piece.isascii()):
        return text
    return _NARROW_GROUPING.sub("'", text).translate(_PLAIN)


def with_complex_numbers_joined(line: str) -> str:
    """Return the line without the blanks inside its complex numbers.

    MATLAB prints 1.0 + 2.0i and numpy 1. +2.j, which would split at their blanks.
    """
    return _SPACED_COMPLEX.sub(lambda match: match[1] or match[2], line) if "i" in line or "j" in line else line


def is_numeric(field: str) -> bool:
    """Whether a field is a number in any usual spelling: with a comma, grouped, complex, a fraction, NaN or Inf."""
    return _NUMERIC.fullmatch(field) is not None


def _shows_decimal_mark(field: str, mark: str, other: str) -> bool:
    """Whether a number proves that `mark` is the decimal mark, and `other` can only group thousands."""
    if mark in field and other in field:
        return field.rindex(mark) > field.rindex(other)
    if re.fullmatch(rf"[+-]?[0-9]{{1,3}}(\{other}[0-9]{{3}}){{2,}}", field):
        return True
    grouped = re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+", field)
    return mark in field and not grouped


def decimal_mark(fields: list[str], commas_are_usual: bool) -> str:
    """Return the decimal mark that these numeric fields use, or raise if that is mixed or unclear.

    1,234 alone could mean either; `commas_are_usual` then settles it.
    """
    with_comma = [field for field in fields if "," in field]
    if not with_comma:
        return "."
    comma = next((field for field in fields if _shows_decimal_mark(field, ",", ".")), None)
    point = next((field for field in fields if _shows_decimal_mark(field, ".", ",")), None)
    if comma and point:
        raise RotpolyError(f"Decimal commas and points are mixed: {comma} and {point}. Use one kind throughout.")
    if point or comma or (commas_are_usual and not any("." in field for field in fields)):
        return "." if point else ","
    raise RotpolyError(
        f"{with_comma[0]} could have a decimal comma or a thousands separator. Write it with a point, or without one."
    )


def as_cell_text(field: str, mark: str) -> str:
    """Return a numeric field with a decimal point, no grouping and no Fortran exponent. `mark` is its decimal mark."""
    if mark == "," and re.fullmatch(_COULD_BE_THOUSANDS % r"\.", field):
        raise RotpolyError(f"{field} stands among decimal commas, so its point is unclear. Write it without one.")
    if field.startswith("(") and field[-2:-1] not in "ij":
        raise RotpolyError(f"{field} may be an accountant's negative number. Write it with a sign, without brackets.")
    text = field.replace("." if mark == "," else ",", "").replace(",", ".")
    return re.sub(r"[ '’()]", "", text).replace("D", "e").replace("d", "e").replace("+-", "-")


def scaled(text: str, factor: str) -> str:
    """Return a cell's text multiplied by the common scale factor of a MATLAB printout, in decimal arithmetic."""

    def times(match: re.Match[str]) -> str:
        """Return the matched number times the factor."""
        return f"{(Decimal(match[0]) * Decimal(factor)).normalize():g}"

    text = re.sub(r"(?<![0-9.])([ij])", r"1\1", text) if text[-1] in "ij" else text
    return re.sub(r"(?<![/0-9.])(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?", times, text)
