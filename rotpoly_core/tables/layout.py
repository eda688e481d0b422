"""Finds the labelled blocks, or the one bare matrix, in rows of fields."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rotpoly_core.errors import RotpolyError
from rotpoly_core.tables.labels import TIMING_LABELS, UNIT_OF_TIME, label_of, powers_of, require_descending
from rotpoly_core.tables.number_text import is_numeric
from rotpoly_core.tables.rows import Row

BARE = "matrix"
_ONE_ROW = ("num", "den", "gain", *TIMING_LABELS)
_SPOILT_NUMBER = re.compile(r"[-+.]?[0-9]\S*|#\S+|=.*")  # a typing slip, a spreadsheet's error, or its formula
_WORD = re.compile(r"[^*]*([^\W\d]{3}|\^)[^*]*")
_ABOUT_TIME = re.compile(r"sampl|delay|period|\b(ts|dt|fs)\b", re.IGNORECASE)
_STATE_HEADING = re.compile(r"[xuy][0-9]+")


@dataclass
class Table:
    """The blocks of rows that were found in a text."""

    blocks: dict[str, list[Row]] = field(default_factory=dict)  # by label, or BARE
    skipped: list[str] = field(default_factory=list)  # what may have mattered and was not used
    has_own_headings: bool = False  # the bare columns are named as something other than powers


def trimmed(row: Row, start: int = 0, stop: int | None = None) -> Row:
    """Return a row, or a slice of it, without the empty fields at its ends. Its `column` tells where it began."""
    fields = row.fields[start:stop]
    filled = [index for index, text in enumerate(fields) if text]
    if not filled:
        return replace(row, fields=[])
    return replace(row, fields=fields[filled[0] : filled[-1] + 1], column=(row.column or 0) + start + filled[0])


def _quoted(row: Row) -> str:
    """Return the start of a row in quotes, for a message."""
    return repr(" ".join(text for text in row.fields if text)[:50])


class _Reader:
    """Sorts rows, one at a time, into the labelled blocks of a `Table`."""

    def __init__(self, expressions: bool) -> None:
        self.table = Table()
        self._expressions = expressions
        self._label = BARE  # of the block that is being read
        self._columns: list[tuple[str, int, int | None]] = []  # label, start and stop, if blocks stand side by side
        self._gaps: dict[str, int] = {}  # the line on which a column was first empty
        self._headings: Row | None = None
        self._constant_column: int | None = None  # under a heading of powers

    @property
    def _block(self) -> list[Row]:
        """The rows so far of the block that is being read."""
        return self.table.blocks.get(self._label, [])

    def read(self, row: Row) -> None:
        """Take in the next row. A row of plain numbers goes straight into the present block."""
        if row.is_plain and not self._columns:
            self._add(self._label, row)
            return
        filled = trimmed(row)
        if filled.fields:
            self._classify(row, filled, [text for text in row.fields if text])

    def _classify(self, row: Row, filled: Row, texts: list[str]) -> None:
        """Treat a row as column headings, a label, a heading of powers, a remark or data, whichever it is.

        `filled` is the row without its empty ends, and `texts` are its fields that are not empty.
        """
        numbers = sum(map(is_numeric, texts))
        continues_block = self._expressions and bool(self._block) and len(texts) == len(self._block[-1].fields) > 1
        if row.bracketed:
            self._add(self._label, filled)
            return
        if not numbers and not continues_block and self._heads_columns(row, texts):
            self._start_columns(row)
            return
        may_have_label = not (continues_block and self._label == BARE)
        label = self._own_label(row, texts, numbers) if may_have_label else None
        if label:
            self._start_block(label, filled)
            return
        may_list_powers = not self._columns and not continues_block
        powers = (powers_of(texts) or powers_of(texts[1:])) if may_list_powers else None
        if powers:
            require_descending(powers, row.line)
            self._constant_column = None if row.by_blanks else (filled.column or 0) + len(filled.fields) - 1
        elif not (continues_block or self._is_data(texts, numbers)):
            self._pass_over(filled, numbers)
        elif self._columns:
            self._add_to_columns(row)
        else:
            named = _STATE_HEADING.fullmatch(texts[0]) and self._headings  # as MATLAB prints a state-space model
            self._add(self._label, trimmed(filled, 1) if named else filled)

    @staticmethod
    def _heads_columns(row: Row, texts: list[str]) -> bool:
        """Whether a row holds the labels of several columns, such as num and den."""
        labels = [label_of(text) for text in texts]
        if len({label for label in labels if label}) < 2:
            return False
        if row.by_blanks:  # other words then make it a sentence: "numerator and denominator"
            return all(labels[1:])
        return 2 * sum(map(bool, labels)) >= len(labels)

    def _own_label(self, row: Row, texts: list[str], numbers: int) -> str | None:
        """Return the label with which a row starts a block, or None. `numbers` counts its numeric fields."""
        label = label_of(texts[0])
        if label is None:
            return texts[0] if row.assigned and numbers == len(texts) - 1 else None
        has_values = len(texts) == 1 or numbers or _SPOILT_NUMBER.fullmatch(texts[1]) or row.assigned
        return label if has_values or (len(label) > 1 and not row.by_blanks and bool(self.table.blocks)) else None

    def _is_data(self, texts: list[str], numbers: int) -> bool:
        """Whether a row with these fields, of which `numbers` are numeric, is data rather than a remark.

        Whatever may be a spoilt row of numbers counts as data, so that its fault is named and not passed over.
        """
        if numbers == len(texts) or (self._columns and numbers):
            return True
        if not self.table.blocks:  # a title may hold a year or a version
            words = sum(_WORD.fullmatch(text) is not None for text in texts)
            if self._expressions and not numbers:
                return any(re.search(r"\w[*/+]\w|^-\w", text) and " " not in text for text in texts)
            if self._expressions:
                return bool(numbers) and words <= numbers
            return bool(numbers) and words < numbers
        if self._label in _ONE_ROW and self._block and not self._columns and len(texts) > 1:
            return is_numeric(texts[0])
        is_lone_word = len(texts) == 1 and " " not in texts[0] and not _STATE_HEADING.fullmatch(texts[0])
        expects_one = bool(self._columns) or (len(self._block[-1].fields) == 1 if self._block else True)
        return bool(numbers) or all(map(_SPOILT_NUMBER.fullmatch, texts)) or (is_lone_word and expects_one)

    def _pass_over(self, row: Row, numbers: int) -> None:
        """Skip a row that is no data, and note it if it may have mattered. It may be the heading of what follows."""
        self._headings = row
        text = " ".join(row.fields)
        names_values = bool(numbers) and all(is_numeric(cell) for cell in row.fields[1:] if cell)
        if (
            names_values
            or (_ABOUT_TIME.search(text) and re.search("[0-9]", text))
            or (self._expressions and len(row.fields) > 1)
        ):
            self.table.skipped.append(f"Line {row.line} is not used: {_quoted(row)}.")

    def _add(self, label: str, row: Row) -> None:
        """Append a row to the block of this label, or raise if an empty entry came before it in that column."""
        if not row.fields:
            return
        if label in self._gaps and label_of(label):
            raise RotpolyError(f"Line {self._gaps[label]}: the entry of {label} is empty. Write 0 for zero.")
        if self._constant_column is not None and label in ("num", "den", BARE) and row.column is not None:
            missing = self._constant_column + 1 - row.column - len(row.fields)
            row = replace(row, fields=row.fields + [""] * missing)
        if label in TIMING_LABELS:
            without_units = [UNIT_OF_TIME.sub("", text) for text in row.fields]
            row = replace(row, fields=[text for text in without_units if text])
        if label == BARE and not self._block and self._headings and not self._headings.by_blanks:
            self.table.has_own_headings = len(self._headings.fields) == len(row.fields) > 1
        self.table.blocks.setdefault(label, []).append(row)

    def _open(self, label: str, line: int) -> None:
        """Start an empty block, or raise if the label already has one with rows."""
        if self.table.blocks.get(label):
            raise RotpolyError(f"Line {line}: {label} is given a second time. Keep one model in a table.")
        self.table.blocks[label] = []

    def _start_block(self, label: str, row: Row) -> None:
        """Make the block of this label the present one, and add any values that follow the label in its row."""
        if label != self._label or label in _ONE_ROW:  # a matrix may repeat its label on each row
            self._open(label, row.line)
        self._label = label
        self._columns = []
        values = trimmed(row, 1)
        # The rows below may start under the label or beside it.
        self._add(label, values if label in _ONE_ROW and not row.assigned else replace(values, column=None))

    def _start_columns(self, header: Row) -> None:
        """Open a block for each title in a header. Each reaches to the column of the next title."""
        starts = [index for index, text in enumerate(header.fields) if text]
        self._columns = []
        self._gaps = {}
        for start, stop in pairwise([*starts, None]):
            assert start is not None
            label = label_of(header.fields[start]) or header.fields[start]
            self._open(label, header.line)
            self._columns.append((label, start, stop))

    def _add_to_columns(self, row: Row) -> None:
        """Share out a row's fields among the blocks that stand side by side."""
        if row.by_blanks and len(row.fields) != len(self._columns):
            raise RotpolyError(
                f"Line {row.line} has not one number for each column, and blanks do not show which is which."
            )
        for label, start, stop in self._columns:
            part = trimmed(row, start, stop)
            if not part.fields and self.table.blocks[label]:
                self._gaps.setdefault(label, row.line)
            self._add(label, part)


def _check_column_of_powers(label: str, block: list[Row]) -> None:
    """Raise if a column lists the coefficients' powers, and they do not fall one by one."""
    texts = [row.fields[0] for row in block]
    counted = re.search("power|degree|order|exponent", label, re.IGNORECASE) and len(texts) > 1
    powers = powers_of(texts)
    if counted and all(re.fullmatch("-?[0-9]{1,4}", text) for text in texts):
        powers = [int(text) for text in texts]
    if powers:
        require_descending(powers, block[0].line)


def read_table(rows: list[Row], expressions: bool = False) -> Table:
    """Return the labelled blocks, or the one bare matrix, that the rows hold.

    With `expressions`, as from the clipboard, a cell may be a formula.
    """
    reader = _Reader(expressions)
    for row in rows:
        reader.read(row)
    for label, block in reader.table.blocks.items():
        if label != BARE and not label_of(label):
            _check_column_of_powers(label, block)
    return reader.table
