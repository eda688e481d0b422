"""The coefficient files of MATLAB's Filter Designer."""

import math
import re
import struct

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.arrays.filters import direct_form, sections
from rotpoly_core.files.contents import Contents
from rotpoly_core.formatting import exact_text
from rotpoly_core.tables.blocks import block_cells
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.number_text import with_complex_numbers_joined
from rotpoly_core.tables.rows import Row

_HEADER = re.compile(r"^% Coefficient Format: (\w+)|^% Discrete-Time [FI]IR .*Filter", re.MULTILINE)


def is_filter_file(text: str) -> bool:
    """Return whether the text has the header of a Filter Designer coefficient file."""
    return _HEADER.search(text[:3000]) is not None


def _decimal(word: str, spelling: str, fixed_point: re.Match[str] | None) -> str:
    """Return a hexadecimal or binary coefficient as decimal text.

    `fixed_point` holds the file's format, such as s16,15: signed or not, the word length and the fraction length.
    Without one, the word must be an IEEE single or double.
    """
    base = 16 if spelling == "Hexadecimal" else 2
    try:
        integer = int(word, base)
    except ValueError:
        raise RotpolyError(f"{word[:40]!r} is no {spelling.lower()} number.") from None
    if fixed_point and 0 <= integer < 2 ** int(fixed_point[2]):
        word_length, fraction_length = int(fixed_point[2]), int(fixed_point[3])
        if fixed_point[1] == "s" and integer >> (word_length - 1):  # negative, in two's complement
            integer -= 2**word_length
        return exact_text(math.ldexp(integer, -fraction_length))
    bits = len(word) * round(math.log2(base))
    if fixed_point or bits not in (32, 64) or integer < 0:
        raise RotpolyError(f"The scaling of its {spelling.lower()} numbers is not stated. Export it as Decimal.")
    return exact_text(struct.unpack(">d" if bits == 64 else ">f", integer.to_bytes(bits // 8))[0])


def _blocks(text: str) -> dict[str, Cells]:
    """Return the file's blocks of coefficients by their labels in lower case, such as numerator or sos matrix."""
    stated_format = re.search(r"Coefficient Format: (\w+)", text)
    spelling = stated_format[1] if stated_format else "Decimal"
    blocks: dict[str, list[Row]] = {}
    for number, line in enumerate((line.strip() for line in text.splitlines()), 1):
        if line.endswith(":") and not line.startswith("%"):
            label = line[:-1].lower()
            if label in blocks:
                raise RotpolyError(f"Line {number} starts a second stage. Export the filter as one, or as sections.")
            blocks[label] = []
            scaling = rf"% {re.escape(line[:-1])} *: ([su])([1-9][0-9]?),(-?[0-9]{{1,2}}) "
            fixed_point = re.search(scaling, text)
        elif line and blocks and not line.startswith("%"):
            words = with_complex_numbers_joined(line).split()
            fields = words if spelling == "Decimal" else [_decimal(word, spelling, fixed_point) for word in words]
            blocks[label].append(Row(number, fields))
    return {label: block_cells(rows, label) for label, rows in blocks.items()}


def read_filter_file(text: str, name: str, contents: Contents) -> None:
    """Add the filter in a Filter Designer file to `contents`, as sections or as a direct form."""
    blocks = _blocks(text)
    if set(blocks) in ({"sos matrix"}, {"sos matrix", "scale values"}):
        found = sections(name, blocks["sos matrix"], blocks.get("scale values"), "", "its sections")
    elif set(blocks) in ({"numerator"}, {"numerator", "denominator"}):
        found = direct_form(name, blocks["numerator"], blocks.get("denominator"), "", "its coefficients")
    else:
        held = ", ".join(blocks)[:100] or "no coefficients"
        raise RotpolyError(f"It holds {held}. Convert the filter to a direct form or to second-order sections.")
    contents.candidates.append(found)
