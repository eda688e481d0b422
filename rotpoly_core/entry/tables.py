"""Finds the labelled blocks, or the one bare matrix, in rows of fields."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rotpoly_core.entry.cells import Cells
from rotpoly_core.entry.formula import PLAIN_NUMBER, number_of
from rotpoly_core.entry.number_text import is_numeric
from rotpoly_core.entry.text_rows import Row, text_rows
from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_DEGREE, require_at_most

BARE = "matrix"
_LARGE = 2500  # cells
_LABELS = {
    **{word: word for word in ("num", "den", "a", "b", "c", "d", "e", "q", "p", "zeros", "poles", "gain")},
    **{word: word for word in ("tau_num", "tau_den", "dt", "fs", "delay")},
    **{"numerator": "num", "denominator": "den", "ts": "dt", "sample time": "dt", "sampling time": "dt"},
}
_RISING_POWERS = re.compile(r"[sz]\^?0 [sz]\^?1?\b")


@dataclass
class Table:
    blocks: dict[str, list[Row]] = field(default_factory=dict)  # by label, or BARE
    skipped: list[str] = field(default_factory=list)  # rows and columns with numbers that were not used


def label_of(text: str) -> str | None:
    core = re.sub(r"^matrix |\s*(\([sz12, ]*\)|\[s\]| coefficients| matrix)?\s*[:=]?$", "", text.strip().lower())
    return _LABELS.get(core)


def _trimmed(row: Row, start: int = 0, stop: int | None = None) -> Row:
    fields = row.fields[start:stop]
    filled = [index for index, text in enumerate(fields) if text]
    return replace(row, fields=fields[filled[0] : filled[-1] + 1] if filled else [])


def _quoted(row: Row) -> str:
    return repr(" ".join(filter(None, row.fields))[:50])


class _Reader:
    def __init__(self, expressions: bool) -> None:
        self.table, self._expressions = Table(), expressions
        self._label = BARE
        self._gaps: dict[str, str] = {}  # by label: what is wrong if the block goes on
        self._columns: list[tuple[str, int, int | None]] = []

    def read(self, row: Row) -> None:
        if row.is_plain and not self._columns:
            self._add(self._label, row)
            return
        trimmed = _trimmed(row)
        if not trimmed.fields:
            return
        first = trimmed.fields[0]
        numbers = sum(map(is_numeric, trimmed.fields))
        labels = [label_of(text) for text in row.fields if text]
        if row.bracketed:
            self._add(self._label, trimmed)
        elif not numbers and len(set(filter(None, labels))) > 1 and 2 * sum(map(bool, labels)) >= len(labels):
            self._start_columns(row)
        elif (labels[0] and (numbers or len(labels) == 1)) or (row.assigned and numbers == len(labels) - 1):
            self._start_block(labels[0] or first, row)
        elif not numbers or _RISING_POWERS.search(" ".join(trimmed.fields)):
            self._pass_over(trimmed)
        elif self._columns:
            self._add_to_columns(row)
        elif numbers == len(labels) or (self._expressions and not self._is_title(trimmed, numbers)):
            self._add(self._label, trimmed)
        elif self._is_title(trimmed, numbers) or (
            not is_numeric(first) and self._label in ("num", "den", "dt", "delay")
        ):
            if all(map(is_numeric, filter(None, trimmed.fields[1:]))):
                self.table.skipped.append(f"Line {row.line} is not used: {_quoted(row)}.")
        else:
            self._add(self._label, trimmed)  # the offending cell is named when the block is checked

    def _is_title(self, row: Row, numbers: int) -> bool:
        """Words above the data, perhaps with a year or a version among them."""
        words = sum(re.fullmatch(r"[^*]*([^\W\d]{3}|\^)[^*]*", text) is not None for text in row.fields)
        return not self.table.blocks and words >= numbers + self._expressions

    def _pass_over(self, row: Row) -> None:
        if _RISING_POWERS.search(" ".join(row.fields)):
            raise RotpolyError(f"Line {row.line} lists powers rising from 0; coefficients must start at the highest.")
        if label_of(row.fields[0]) in ("num", "den") and self.table.blocks:
            self._start_block(str(label_of(row.fields[0])), row)
        elif self.table.blocks.get(self._label) or self._columns:
            # Among the entries of a column, a lone word is a bad entry and no comment.
            for label in [label for label, _, _ in self._columns] or [self._label]:
                block = self.table.blocks[label]
                if (
                    block
                    and len(block[-1].fields) == 1
                    and (self._columns or len(row.fields) == 1)
                    and " " not in row.fields[0]
                ):
                    self._gaps.setdefault(label, f"Line {row.line}: {_quoted(row)} is not a number.")
            self.table.skipped.append(f"Line {row.line} is not used: {_quoted(row)}.")

    def _add(self, label: str, row: Row) -> None:
        if row.fields:
            if label in self._gaps and (label == BARE or label_of(label)):
                raise RotpolyError(self._gaps[label])
            self.table.blocks.setdefault(label, []).append(row)

    def _open(self, label: str, line: int) -> None:
        if self.table.blocks.get(label):
            raise RotpolyError(f"Line {line}: {label} is given a second time. Keep one model in a table.")
        self.table.blocks[label] = []

    def _start_block(self, label: str, row: Row) -> None:
        if label != self._label or label in ("num", "den"):  # a matrix may repeat its label on each row
            self._open(label, row.line)
        self._label, self._columns = label, []
        self._add(label, _trimmed(_trimmed(row), 1))

    def _start_columns(self, header: Row) -> None:
        starts = [index for index, text in enumerate(header.fields) if text]
        self._columns = []
        for start, stop in pairwise([*starts, None]):
            assert start is not None
            label = label_of(header.fields[start]) or header.fields[start]
            self._open(label, header.line)
            self._columns.append((label, start, stop))

    def _add_to_columns(self, row: Row) -> None:
        if row.by_blanks and len(row.fields) != len(self._columns):
            raise RotpolyError(
                f"Line {row.line} has not one number for each column, and blanks do not show which is which."
            )
        for label, start, stop in self._columns:
            part = _trimmed(row, start, stop)
            if not part.fields and self.table.blocks[label]:
                self._gaps.setdefault(label, f"Line {row.line}: the entry of {label} is empty. Write 0 for zero.")
            self._add(label, part)


def read_table(rows: list[Row], expressions: bool = False) -> Table:
    reader = _Reader(expressions)
    for row in rows:
        reader.read(row)
    return reader.table


def _as_numbers(row: Row) -> list[str | float]:
    if row.is_plain:
        return list(map(float, row.fields))
    return [float(text) if PLAIN_NUMBER.fullmatch(text) else text for text in row.fields]


def block_cells(rows: list[Row], label: str, expressions: bool = False) -> Cells:
    """Without `expressions`, every cell must be a number."""
    require_at_most(len(rows), MAX_DEGREE + 1, f"The number of rows of {label}")
    for row in rows:
        require_at_most(len(row.fields), MAX_DEGREE + 1, f"Line {row.line}: the number of entries")
        if "" in row.fields:
            raise RotpolyError(
                f"Line {row.line}: entry {row.fields.index('') + 1} of {label} is empty. Write 0 for zero."
            )
        if len(row.fields) != len(rows[0].fields):
            counts = f"{len(row.fields)} entries where line {rows[0].line} has {len(rows[0].fields)}"
            raise RotpolyError(f"Line {row.line} of {label} has {counts}.")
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
    blocks = {label: block for label, block in table.blocks.items() if block}
    blocks = blocks or {BARE: [trimmed for row in rows if (trimmed := _trimmed(row)).fields]}
    if not all(blocks.values()):
        raise RotpolyError("There are no cells on the clipboard.")
    if list(blocks) == [BARE] and len(bare := blocks[BARE]) == 2 and len(bare[0].fields) != len(bare[1].fields):
        blocks = {"num": bare[:1], "den": bare[1:]}
    return {label: block_cells(block, label, expressions=True) for label, block in blocks.items()}, table.skipped
