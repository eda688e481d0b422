"""Finds a log's layout from its first rows alone, where the later ones can add nothing to it.

Judging a thousand lines takes longer than reading them, and in most logs they are all alike.
"""

import re

from rotpoly_core.errors import RotpolyError
from rotpoly_core.tables.headings import parse_heading
from rotpoly_core.tables.number_tables import NumberTable, cells_in, number_tables

_PREAMBLE = 15  # lines that may differ from the rows; enough for most loggers
_ROWS = _PREAMBLE + 2  # after those, so that the rows outvote them
_HEAD = re.compile(rf"(?:.*+\n){{{_PREAMBLE}}}(?P<row>.*+\n)(?:.*+\n){{{_ROWS - 1}}}")
_FIGURES = b"0123456789+-eE"


def _repeats_punctuation(row: str, rows: str) -> bool:
    """Whether all these rows differ from one row only in their numbers. The last may be cut short."""
    first = row.encode(errors="replace").translate(None, _FIGURES)
    # Among plain commas or blanks a point can only be the decimal mark, so it says nothing that a number lacks one.
    ignored = b"." if set(first.translate(None, b".\r\n").decode()) in ({","}, {"\t"}, {" "}) else b""
    first, others = first.translate(None, ignored), rows.encode(errors="replace").translate(None, _FIGURES + ignored)
    return (first * (len(others) // len(first) + 1)).startswith(others)


def _has_settled_columns(table: NumberTable, rows: str) -> bool:
    """Whether none of these rows can fill a column that is empty so far, apart from after a closing delimiter."""
    cells = cells_in(table.rows[-1].text, table.delimiter)
    if not all(cells[: table.width]) or len(cells) > table.width + 1:
        return False
    line_end = "\r\n" if "\r" in rows else "\n"
    return len(cells) == table.width or rows.count(table.delimiter + line_end) == rows.count("\n")


def _has_clear_decimal_mark(table: NumberTable) -> bool:
    """Whether a table's rows leave no doubt about their decimal mark."""
    doubts: list[str] = []
    try:
        table.decimal_mark(doubts)
    except RotpolyError:
        return False
    return not doubts


def table_of_first_rows(start: str) -> NumberTable | None:
    """Return the only table in the start of a text with just its first rows, or None if the others may matter."""
    head = _HEAD.match(start)
    if head is None:
        return None
    rows = start[head.start("row") :]
    tables = number_tables(head[0]) if _repeats_punctuation(head["row"], rows) else []
    if len(tables) != 1 or tables[0].below or len(tables[0].rows) < _ROWS:
        return None
    table = tables[0]
    # Only all of a column of frequencies shows whether it is swept.
    if any(parse_heading(title).quantity == "frequency" for title in table.titles or []):
        return None
    return table if _has_settled_columns(table, rows) and _has_clear_decimal_mark(table) else None
