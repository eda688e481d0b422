"""The rows of a log in a text. The scanner reads the regular lines, and the few others are split here."""

import csv
from contextlib import suppress

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.files.logs.scanning import Scan, lines_within, mark_repeats, texts_within
from rotpoly_core.tables.lines import Line
from rotpoly_core.tables.number_tables import cells_in, is_comment
from rotpoly_core.tables.number_text import is_numeric


def row_in(line: str, delimiter: str, cell_count: int) -> list[str] | None:
    """Return so many cells of a line, or None if it is no complete row."""
    if delimiter == " ":
        line = "\t".join(cells_in(line, " "))
        delimiter = "\t"
    if line.count(delimiter) == cell_count - 1 and line[:1] not in "#%/" and '"' not in line:
        return line.split(delimiter)
    cells = []
    with suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    if len(cells) < cell_count or any(map(is_numeric, map(str.strip, cells[cell_count:]))) or is_comment(line):
        return None
    if delimiter == ",":  # between quotes it is a decimal comma, or groups thousands
        return cells[:cell_count]
    return [cell.replace(delimiter, " ") for cell in cells[:cell_count]]


class CompleteRows:
    """The complete rows among the lines of a text."""

    def __init__(self, scan: Scan, delimiter: str, cell_count: int) -> None:
        """Take a scan's regular lines, and those of the others that make a row of so many cells."""
        self._scan = scan
        self._data, self._bounds = scan.data, scan.cell_bounds
        self.numbers = scan.numbers  # [column, row]; NaN for a cell that is no plain number
        self.is_complete = scan.is_regular.copy()  # of each line that is not blank
        odd_lines = np.flatnonzero(~scan.is_regular)
        if len(odd_lines):
            self._add_rows(odd_lines, [row_in(line.text, delimiter, cell_count) for line in self.lines(odd_lines)])
        if not self.is_complete.all():
            self.numbers = self.numbers.compress(self.is_complete, axis=1)
            self._bounds = self._bounds.compress(self.is_complete, axis=1)

    def _add_rows(self, lines: Array, rows: list[list[str] | None]) -> None:
        """Give each of these lines its cells, if it has any. They are kept behind the text, like cells of its own."""
        width = len(self.numbers)
        lines = lines[[row is not None for row in rows]]
        cells = [cell.encode(errors="surrogatepass") for row in rows if row for cell in row[:width]]
        if not cells:
            return
        edges = np.cumsum([len(self._data), *map(len, cells)])
        self._data = np.append(self._data, np.frombuffer(b"".join(cells), np.uint8))
        self._bounds[:, lines, 0] = edges[:-1].reshape(-1, width).T
        self._bounds[:, lines, 1] = edges[1:].reshape(-1, width).T
        self.numbers[:, lines] = np.nan
        self.is_complete[lines] = True

    def cells(self, column: int, rows: slice = slice(None)) -> list[str]:
        """Return the texts in a column, of all rows or of some."""
        return texts_within(self._data, self._bounds[column, rows])

    def text(self, column: int) -> str:
        """Return a column's cells as one text, with a newline after each."""
        return lines_within(self._data, self._bounds[column])

    def runs(self, column: int, rows: Array) -> tuple[list[str], Array]:
        """Return the text and the length of each run of equal cells in some rows of a column."""
        bounds = self._bounds[column].take(rows, axis=0)
        is_repeat = np.zeros(len(rows), bool)
        mark_repeats(self._data, bounds, is_repeat)
        firsts = np.flatnonzero(~is_repeat)
        return texts_within(self._data, bounds.take(firsts, axis=0)), np.diff(firsts, append=len(rows))

    def lines(self, indices: Array) -> list[Line]:
        """Return some of the lines that are not blank, whether they are complete or not."""
        if not len(indices):
            return []
        texts = texts_within(self._scan.data, self._scan.line_bounds[indices])
        return list(map(Line, self._scan.line_numbers[indices].tolist(), texts))
