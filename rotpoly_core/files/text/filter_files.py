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
    return _HEADER.search(text[:3000]) is not None


def _decimal(word: str, spelling: str, fixed_point: re.Match[str] | None) -> str:
    base = 16 if spelling == "Hexadecimal" else 2
    try:
        whole, bits = int(word, base), len(word) * round(math.log2(base))
    except ValueError:
        raise RotpolyError(f"{word[:40]!r} is no {spelling.lower()} number.") from None
    if fixed_point and 0 <= whole < 2 ** int(fixed_point[2]):
        is_negative = fixed_point[1] == "s" and whole >> (int(fixed_point[2]) - 1)
        return exact_text(math.ldexp(whole - is_negative * 2 ** int(fixed_point[2]), -int(fixed_point[3])))
    if fixed_point or bits not in (32, 64) or whole < 0:
        raise RotpolyError(f"The scaling of its {spelling.lower()} numbers is not stated. Export it as Decimal.")
    return exact_text(struct.unpack(">d" if bits == 64 else ">f", whole.to_bytes(bits // 8))[0])


def _blocks(text: str) -> dict[str, Cells]:
    spelling = match[1] if (match := re.search(r"Coefficient Format: (\w+)", text)) else "Decimal"
    blocks: dict[str, list[Row]] = {}
    for number, line in enumerate((line.strip() for line in text.splitlines()), 1):
        if line.endswith(":") and not line.startswith("%"):
            if (label := line[:-1].lower()) in blocks:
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
    blocks = _blocks(text)
    if set(blocks) in ({"sos matrix"}, {"sos matrix", "scale values"}):
        found = sections(name, blocks["sos matrix"], blocks.get("scale values"), "", "its sections")
    elif set(blocks) in ({"numerator"}, {"numerator", "denominator"}):
        found = direct_form(name, blocks["numerator"], blocks.get("denominator"), "", "its coefficients")
    else:
        held = ", ".join(blocks)[:100] or "no coefficients"
        raise RotpolyError(f"It holds {held}. Convert the filter to a direct form or to second-order sections.")
    contents.candidates.append(found)
