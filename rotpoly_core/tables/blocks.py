"""Turns a block of rows into cells, for files and for the clipboard."""

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.formula import PLAIN_NUMBER, number_of
from rotpoly_core.limits import MAX_DEGREE, require_at_most
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.layout import BARE, read_table, trimmed
from rotpoly_core.tables.number_text import is_numeric
from rotpoly_core.tables.rows import Row
from rotpoly_core.tables.text_rows import text_rows

_LARGE = 2500  # cells, as in a 50×50 matrix; a round number that nobody would type by hand


def _as_numbers(row: Row) -> list[str | float]:
    """Return a row's fields with each plain number as a float, and anything else as its text."""
    if row.is_plain:
        return list(map(float, row.fields))
    return [float(text) if PLAIN_NUMBER.fullmatch(text) else text for text in row.fields]


def _require_rectangle(rows: list[Row], label: str) -> None:
    """Raise unless the rows are equally long, have no empty entry, and are within the limits of size."""
    require_at_most(len(rows), MAX_DEGREE + 1, f"The number of rows of {label}")
    left = min((row.column for row in rows if row.column is not None), default=0)
    for row in rows:
        require_at_most(len(row.fields), MAX_DEGREE + 1, f"Line {row.line}: the number of entries")
        starts_late = (row.column or 0) > left
        if starts_late or "" in row.fields:
            entry = 1 if starts_late else row.fields.index("") + 1
            raise RotpolyError(f"Line {row.line}: entry {entry} of {label} is empty. Write 0 for zero.")
        if len(row.fields) != len(rows[0].fields):
            counts = f"{len(row.fields)} entries where line {rows[0].line} has {len(rows[0].fields)}"
            raise RotpolyError(f"Line {row.line} of {label} has {counts}.")


def block_cells(rows: list[Row], label: str, expressions: bool = False) -> Cells:
    """Return a rectangular block of rows as cells. Without `expressions`, every cell must be a number."""
    if label == BARE:
        label = "the matrix"
    elif len(label) == 1:
        label = label.upper()
    _require_rectangle(rows, label)
    # In a large table nobody reads how each number was spelt, and keeping that would slow every later edit.
    is_large = sum(len(row.fields) for row in rows) > _LARGE
    cells = Cells.from_rows([_as_numbers(row) if is_large else row.fields for row in rows])
    if expressions:
        return cells
    for (index, column), text in cells.texts.items():
        try:
            if not is_numeric(text):
                raise RotpolyError("This is not a number.")
            number_of(text, {})
        except RotpolyError as error:
            raise RotpolyError(f"Line {rows[index].line}, entry {column + 1}, {text[:40]!r}: {error}") from None
    return cells


def pasted_cells(text: str, comma_is_decimal: bool = False) -> tuple[dict[str, Cells], list[str]]:
    """Return the blocks in clipboard text, by label or as BARE, and notes on what was left out.

    Cells may be expressions. Two bare rows of unequal length are taken as a numerator and a denominator.
    """
    rows = text_rows(text, comma_is_decimal)
    table = read_table(rows, expressions=True)
    blocks = {label: block for label, block in table.blocks.items() if block}
    skipped = table.skipped
    if not blocks:  # nothing but names, which are then the cells
        blocks = {BARE: [row for row in map(trimmed, rows) if row.fields]}
        skipped = []
    if not all(blocks.values()):
        raise RotpolyError("There are no cells on the clipboard.")
    bare = blocks.get(BARE, [])
    if len(blocks) == 1 and len(bare) == 2 and len(bare[0].fields) != len(bare[1].fields):
        blocks = {"num": bare[:1], "den": bare[1:]}
    return {label: block_cells(block, label, expressions=True) for label, block in blocks.items()}, skipped
