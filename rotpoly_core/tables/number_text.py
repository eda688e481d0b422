"""Numbers as people and programs print them, brought to the one spelling that cells take."""

import re
from decimal import Decimal

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.syntax import MINUS_SIGNS

_UNSIGNED = r"(?:[0-9]++[.,]?+[0-9]*+|[.,][0-9]++)(?:[eEdD][+-]?[0-9]+)?"
_GROUPED = r"[0-9]{1,3}(?:[., '’][0-9]{3})+(?:[.,][0-9]+)?"
_NUMERIC = re.compile(
    rf"\(?[+-]? ?(?:{_UNSIGNED}(?: ?/ ?{_UNSIGNED}|[ij]| ?[+-] ?-?(?:{_UNSIGNED})?[ij])?|{_GROUPED}|(?i:nan|inf))\)?"
)
_PLAIN = str.maketrans({**dict.fromkeys(MINUS_SIGNS, "-"), "\u00a0": " ", "\u3000": " ", "\u200b": "", "\ufeff": ""})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_NARROW_GROUPING = re.compile(r"(?<=[0-9])[\u00a0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
_SPACED_COMPLEX = re.compile(rf"(?<=[0-9.]) *([+-]) +(?={_UNSIGNED}[ij]\b)|(?<=[0-9.]) +([+-])(?={_UNSIGNED}j\b)")
_COULD_BE_THOUSANDS = r"[+-]?[1-9][0-9]{0,2}%s[0-9]{3}"


def with_plain_signs(text: str) -> str:
    return text if text.isascii() else _NARROW_GROUPING.sub("'", text).translate(_PLAIN)


def with_complex_numbers_joined(line: str) -> str:
    """MATLAB prints 1.0 + 2.0i and numpy 1. +2.j, which would split at their blanks."""
    return _SPACED_COMPLEX.sub(lambda match: match[1] or match[2], line) if "i" in line or "j" in line else line


def is_numeric(field: str) -> bool:
    return _NUMERIC.fullmatch(field) is not None


def _shows_decimal_mark(field: str, mark: str, other: str) -> bool:
    if mark in field and other in field:
        return field.rindex(mark) > field.rindex(other)
    if re.fullmatch(rf"[+-]?[0-9]{{1,3}}(\{other}[0-9]{{3}}){{2,}}", field):
        return True
    grouped = re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+", field)
    return mark in field and not grouped


def decimal_mark(fields: list[str], commas_are_usual: bool) -> str:
    """The mark that these numeric fields use. 1,234 alone could mean either."""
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
    """A numeric field with a decimal point, no grouping and no Fortran exponent."""
    if mark == "," and re.fullmatch(_COULD_BE_THOUSANDS % r"\.", field):
        raise RotpolyError(f"{field} stands among decimal commas, so its point is unclear. Write it without one.")
    if field.startswith("(") and field[-2:-1] not in "ij":
        raise RotpolyError(f"{field} may be an accountant's negative number. Write it with a sign, without brackets.")
    text = field.replace("." if mark == "," else ",", "").replace(",", ".")
    return re.sub(r"[ '’()]", "", text).replace("D", "e").replace("d", "e").replace("+-", "-")


def scaled(text: str, factor: str) -> str:
    """A cell times MATLAB's common scale factor, without rounding."""

    def times(match: re.Match[str]) -> str:
        return f"{(Decimal(match[0]) * Decimal(factor)).normalize():g}"

    text = re.sub(r"(?<![0-9.])([ij])", r"1\1", text) if text[-1] in "ij" else text
    return re.sub(r"(?<![/0-9.])(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?", times, text)
