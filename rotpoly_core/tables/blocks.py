"""Turns a block of rows into cells, for files and for the clipboard."""

from rotpoly_core.errors import RotpolyError
from rotpoly_core.language.formula import PLAIN_NUMBER, number_of
from rotpoly_core.limits import MAX_DEGREE, require_at_most
from rotpoly_core.tables.cells import Cells
from rotpoly_core.tables.layout import BARE, read_table, trimmed
from rotpoly_core.tables.number_text import is_numeric
from rotpoly_core.tables.rows import Row
from rotpoly_core.tables.text_rows import text_rows

_LARGE = 2500  # cells


def _as_numbers(row: Row) -> list[str | float]:
    if row.is_plain:
        return list(map(float, row.fields))
    return [float(text) if PLAIN_NUMBER.fullmatch(text) else text for text in row.fields]


def _require_rectangle(rows: list[Row], label: str) -> None:
    require_at_most(len(rows), MAX_DEGREE + 1, f"The number of rows of {label}")
    left = min((row.column for row in rows if row.column is not None), default=0)
    for row in rows:
        require_at_most(len(row.fields), MAX_DEGREE + 1, f"Line {row.line}: the number of entries")
        if "" in row.fields or (row.column or 0) > left:
            entry = 1 if (row.column or 0) > left else row.fields.index("") + 1
            raise RotpolyError(f"Line {row.line}: entry {entry} of {label} is empty. Write 0 for zero.")
        if len(row.fields) != len(rows[0].fields):
            counts = f"{len(row.fields)} entries where line {rows[0].line} has {len(rows[0].fields)}"
            raise RotpolyError(f"Line {row.line} of {label} has {counts}.")


def block_cells(rows: list[Row], label: str, expressions: bool = False) -> Cells:
    """Without `expressions`, every cell must be a number."""
    label = "the matrix" if label == BARE else label.upper() if len(label) == 1 else label
    _require_rectangle(rows, label)
    # In a large table nobody reads how each number was spelt, and keeping that would slow every later edit.
    is_large = sum(len(row.fields) for row in rows) > _LARGE
    cells = Cells.from_rows([_as_numbers(row) if is_large else row.fields for row in rows])
    for (index, column), text in cells.texts.items() if not expressions else ():
        try:
            if not is_numeric(text):
                raise RotpolyError("This is not a number.")
            number_of(text, {})
        except RotpolyError as error:
            raise RotpolyError(f"Line {rows[index].line}, entry {column + 1}, {text[:40]!r}: {error}") from None
    return cells


def pasted_cells(text: str, comma_is_decimal: bool = False) -> tuple[dict[str, Cells], list[str]]:
    """The blocks in clipboard text, by label or as BARE, and what was left out. Cells may be expressions."""
    rows = text_rows(text, comma_is_decimal)
    table = read_table(rows, expressions=True)
    blocks, skipped = {label: block for label, block in table.blocks.items() if block}, table.skipped
    if not blocks:  # nothing but names, which are then the cells
        blocks, skipped = {BARE: [filled for row in rows if (filled := trimmed(row)).fields]}, []
    if not all(blocks.values()):
        raise RotpolyError("There are no cells on the clipboard.")
    if list(blocks) == [BARE] and len(bare := blocks[BARE]) == 2 and len(bare[0].fields) != len(bare[1].fields):
        blocks = {"num": bare[:1], "den": bare[1:]}
    return {label: block_cells(block, label, expressions=True) for label, block in blocks.items()}, skipped
