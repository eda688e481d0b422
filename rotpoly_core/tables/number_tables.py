"""Finds the tables of numbers that instruments and simulators write. A table is read entirely or not at all."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, repeat

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import plural
from rotpoly_core.limits import MAX_CELLS, require_at_most
from rotpoly_core.tables.lines import Line, Lines, shapes_of
from rotpoly_core.tables.number_columns import WITH_UNIT, NumberColumn, is_pair, number_columns
from rotpoly_core.tables.number_text import decimal_mark, is_numeric
from rotpoly_core.tables.titles import count_understood, titles_above

_REMARK = re.compile(r'[\s"]*(#(?![A-Z/0]+[!?]|N/A)|[%*!]|//|Step Information|[-=_\s]+$)')
_BLANK = ' \t,;"'  # a line of only these holds nothing
_SAMPLE = 200  # rows at each end of a table that show its delimiter and its decimal mark
_SEVERAL_COMMAS = re.compile(r",[0-9]{3},")
_STARTS_WITH_NUMBER = re.compile(r" {0,99}[-+]?[0-9]{1,99}+(?:\.[0-9]{0,99}+)?(?:[eE][-+]?[0-9]{1,9})?[ \t,;]")


def _is_value(cell: str) -> bool:
    """Whether a cell holds a number, which may be complex or carry a unit."""
    return is_numeric(cell) or WITH_UNIT.fullmatch(cell) is not None or is_pair(cell)


def _numeric_part(cell: str) -> str:
    """Return the number in a cell without its unit or brackets, or an empty text if it holds no single number."""
    number = WITH_UNIT.sub(r"\1", cell).strip("()")
    return number if is_numeric(number) and not is_pair(cell) else ""


def _is_row(text: str) -> bool:
    """Whether the line starts with a number or is mostly numbers. A damaged row must count, so that it is named."""
    if _STARTS_WITH_NUMBER.match(text):
        return True
    if not text.strip("0123456789.,;eE+- \t"):
        return text.strip(".,;eE+- \t") != ""
    if _REMARK.match(text):
        return False
    cells = re.findall(r"""[^\s,;"()]+""", text[:2000])
    if cells and re.match(r"[0-9]+[-/:.][0-9]+[-/:.][0-9]", cells[0]):  # a date or a clock time
        return any(map(_is_value, reversed(cells)))
    return bool(cells) and (_is_value(cells[0]) or 2 * sum(map(_is_value, cells)) > len(cells))


def is_comment(text: str) -> bool:
    """Whether a line is marked as a comment, or is only a rule."""
    return _REMARK.match(text) is not None


def cells_in(text: str, delimiter: str) -> list[str]:
    """Return the cells of a line. The delimiter " " stands for any run of blanks."""
    if delimiter == " ":
        if "," in text or '"' in text:
            return [cell.strip('"') for cell in re.sub(r",\s+", ",", text).split()]
        return text.split()
    if '"' in text:
        try:
            return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error as error:
            raise RotpolyError(f"A line cannot be split into fields: {error}.") from None
    parts = re.split(r",(?![^()]*\))", text) if delimiter == "," and "dB," in text else text.split(delimiter)
    return [cell.strip() for cell in parts]


def _delimiter(examples: dict[str, int]) -> str:
    """Return the delimiter that most rows show, or " " for any blanks."""
    half = sum(examples.values()) / 2

    def is_usual(mark: str) -> bool:
        """Whether more than half of the rows have this mark."""
        return sum([count for text, count in examples.items() if mark in text]) > half

    def are_values_between_blanks() -> bool:
        """Whether more than half of the rows are several values with blanks between them."""
        by_blanks = [(cells_in(text, " "), count) for text, count in examples.items() if len(text.split(None, 1)) > 1]
        return sum(count for cells, count in by_blanks if len(cells) > 1 and all(map(_is_value, cells))) > half

    if is_usual(";"):
        return ";"
    if is_usual("\t") and not is_usual(",\t"):
        # Tabs that only align the columns come in any number, or mixed with spaces.
        by_tabs = _layouts(list(examples), "\t")
        if len(set(map(len, by_tabs))) == 1 and all(_is_value(cell) for cell in by_tabs[0] if cell):
            return "\t"
        is_even_by_blanks = len({len(cells_in(text, " ")) for text in examples}) == 1
        return " " if is_even_by_blanks and are_values_between_blanks() else "\t"
    return "," if is_usual(",") and not are_values_between_blanks() else " "


def _are_merely_split(text: str, delimiter: str) -> bool:
    """Whether the cells in some lines have nothing to strip or unquote, as in most tables."""
    marks = ' \t\x1f"B'.replace(delimiter, "")  # the blanks of ASCII, a quote, and the end of "dB,"
    return delimiter != " " and text.isascii() and not any(mark in text for mark in marks)


def cells_of(texts: list[str], delimiter: str) -> list[list[str]]:
    """Return `cells_in` each line."""
    if _are_merely_split("".join(texts), delimiter):
        return [text.split(delimiter) for text in texts]
    return [cells_in(text, delimiter) for text in texts]


def _layouts(texts: list[str], delimiter: str) -> list[list[str]]:
    """Return the cells of each line, or of only the first if it is full and all others have as many cells."""
    if _are_merely_split("".join(texts), delimiter) and len(set(map(str.count, texts, repeat(delimiter)))) == 1:
        first = texts[0].split(delimiter)
        if all(first):
            return [first]
    return cells_of(texts, delimiter)


def _has_comma_in_cell(rows: Lines, text: str, delimiter: str) -> bool:
    """Whether a comma stands within a cell of these rows, and not only between cells. `text` is all of the rows."""
    if delimiter != ",":
        return "," in text
    if '"' not in text and "B" not in text:  # as in (3dB,45°)
        return False
    return any("," in "".join(cells) for cells in cells_of(list(rows.examples()), delimiter))


def usual_length(sample: list[list[str]], examples: dict[str, int]) -> int:
    """Return the most usual number of cells in a row. Unless all have as many, `sample` holds each example's."""
    lengths = list(map(len, sample))
    if len(set(lengths)) == 1:
        return lengths[0]
    counts: Counter[int] = Counter()
    for length, count in zip(lengths, examples.values(), strict=True):
        counts[length] += count
    return counts.most_common(1)[0][0]


def _filled_width(cells: list[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


@dataclass
class NumberTable:
    """Rows of numbers, and the lines round them."""

    above: list[Line]
    rows: Lines
    delimiter: str
    width: int
    titles: list[str] | None = None
    between: list[Line] = field(default_factory=list)  # lines among the rows that are no rows
    below: list[Line] = field(default_factory=list)

    @cached_property
    def texts_above(self) -> set[str]:
        """The lines above the table, which a printout repeats on each page."""
        return {line.text for line in self.above}

    def find_titles(self, sample: list[list[str]]) -> None:
        """Set `titles` from the lines above a sample of rows. An empty column at the end counts if it has a title."""
        full_width = max(self.width, min(map(len, sample)))
        is_filled = [any(cells[k : k + 1] not in ([], [""]) for cells in sample) for k in range(full_width)]
        texts = [line.text for line in self.above if not line.text.startswith("Step Information")]
        titles = titles_above(texts, is_filled)
        if titles:
            self.width = max(self.width, _filled_width(titles))
            self.titles = titles[: self.width]

    def columns(self, notes: list[str]) -> list[NumberColumn]:
        """Return every column that is not empty, and add to `notes` whatever was passed over or assumed."""
        require_at_most(len(self.rows) * self.width, MAX_CELLS, "The number of entries")
        self._check_other_lines(notes)
        rows = cells_of(self.rows.texts, self.delimiter)
        for line, cells in zip(self.rows, rows, strict=True):
            if len(cells) != self.width and (len(cells) < self.width or any(cells[self.width :])):
                raise RotpolyError(
                    f"Line {line.number} has not {plural(self.width, 'number')} like the others: {line.quoted}."
                )
        mark = self.decimal_mark(notes)
        line_numbers = self.rows.numbers
        columns = []
        for index, title in enumerate(self.titles or [""] * self.width):
            cells = [row[index] for row in rows]
            if any(cells):
                columns += number_columns(title, cells, line_numbers, mark)
            elif title:
                notes.append(f"The column {title!r} is empty.")
        return columns

    def _check_other_lines(self, notes: list[str]) -> None:
        """Refuse a line that may be a damaged row, and add to `notes` any other that may have been meant as data."""
        for line in self.between:
            if line.text not in self.texts_above and not _REMARK.match(line.text):
                raise RotpolyError(f"Line {line.number} stands among the numbers, but is no row: {line.quoted}.")
        neighbours = [line for line in self.above[-1:] + self.below[:1] if self._has_shape_of_row(line)]
        for line in neighbours:
            if any(map(_is_value, cells_in(line.text, self.delimiter))):
                raise RotpolyError(f"Line {line.number} is a row with too few numbers: {line.quoted}.")
        footers = [line for line in self.below if re.search("[0-9]", line.text) and not _REMARK.match(line.text)]
        for line in sorted({*neighbours, *footers[:1]}):
            place = "above" if line.number < self.rows[0].number else "below"
            notes.append(f"Line {line.number}, {place} the table, is not used: {line.quoted}.")

    def _has_shape_of_row(self, line: Line) -> bool:
        """Whether a line has a cell for each column, and is neither their titles nor their units."""
        if not self.titles or self.delimiter == " " or _REMARK.match(line.text):
            return False
        cells = [cell.strip("()[] ").rstrip("-") for cell in cells_in(line.text, self.delimiter)]
        is_heading = any(cell and cell in title for cell in cells for title in self.titles[:2] if not _is_value(cell))
        return _filled_width(cells) == self.width and not is_heading

    def decimal_mark(self, notes: list[str]) -> str:
        """Return the table's decimal mark, and add to `notes` if a point could also mark thousands."""
        rows = self.rows.ends(_SAMPLE)
        text = "\n".join(rows.texts)
        if self.delimiter != ";" and not _has_comma_in_cell(rows, text, self.delimiter):
            return "."
        if self.delimiter == ";" and "." not in text and not _SEVERAL_COMMAS.search(text):  # nothing speaks for a point
            lazily = (cell for line in rows.texts for cell in cells_in(line, ";")[:100])
            return "," if any("," in cell and _numeric_part(cell) for cell in lazily) else "."
        cells = [cell for row in cells_of(rows.texts, self.delimiter) for cell in row[:100]]
        # The first cell of each shape is enough. A leading zero matters, since 0,125 cannot be grouped thousands.
        shapes = shapes_of(cells, keeps_leading_zeros=True)
        first_of = dict(zip(reversed(shapes), reversed(cells), strict=True))
        numeric = list(filter(None, (_numeric_part(first_of[shape]) for shape in dict.fromkeys(shapes))))
        mark = decimal_mark(numeric, commas_are_usual=self.delimiter == ";")
        pointed = [cell for cell in numeric if "." in cell and "," not in cell]
        unclear = [cell for cell in pointed if re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}", cell)]
        if unclear and mark == ",":
            notes.append(f"Among decimal commas, the point in {unclear[0]} is taken to mark thousands.")
        elif unclear and unclear == pointed and self.delimiter == ";" and len(pointed) < len(numeric):
            notes.append(f"{unclear[0]} is read with a decimal point, but among semicolons it may mark thousands.")
        return mark


def _table_of(above: list[Line], run: Lines) -> NumberTable:
    """Return the table in a run of rows. A title or a footer with numbers in it differs in width, and has words."""
    examples = run.ends(_SAMPLE).examples()
    delimiter = _delimiter(examples)
    sample = _layouts(list(examples), delimiter)
    usual = usual_length(sample, examples)
    usual_rows = [cells for cells in sample if len(cells) == usual]
    width = usual if any(cells[-1] for cells in usual_rows if cells) else max(map(_filled_width, usual_rows))

    def is_remark(line: Line) -> bool:
        """Whether a line is a title or a footer: it differs in width from the rows, and starts with a word."""
        cells = cells_in(line.text, delimiter)
        first = next((cell for cell in cells if cell), "")
        return _filled_width(cells) != width and first != "" and not _is_value(first)

    start, end = 0, len(run)
    while start < end - 1 and is_remark(run[start]):
        start += 1
    while start < end - 1 and is_remark(run[end - 1]):
        end -= 1
    table = NumberTable([*above, *run[:start]], run[start:end], delimiter, width, below=list(run[end:]))
    if len(table.rows) < len(run):
        sample = _layouts(list(table.rows.ends(_SAMPLE).examples()), delimiter)
    table.find_titles(sample)
    return table


def _continues(table: NumberTable, following: NumberTable) -> bool:
    """Whether the following rows belong to the table, since no heading of their own sets them apart."""
    if all(line.text in table.texts_above or _REMARK.match(line.text) for line in following.above):
        return following.titles == table.titles or not count_understood(following.titles or [])
    if following.titles and (count_understood(following.titles) or not table.titles):
        return False
    return following.width == table.width


def number_tables(text: str, is_row: Callable[[str], bool] = _is_row) -> list[NumberTable]:
    """Return the tables in the text, in order. Every line that is not blank belongs to one of them, if there is any."""
    lines = Lines.of(text)
    examples = lines.by_shape()
    verdicts = {shape: is_row(line) for shape, line in examples.items() if line.lstrip(_BLANK)}
    if len(verdicts) < len(examples):
        lines = lines.without(examples.keys() - verdicts.keys())
    tables: list[NumberTable] = []
    gap: list[Line] = []
    end = 0
    for are_rows, group in groupby(map(verdicts.get, lines.shapes)):
        start, end = end, end + len(list(group))
        if not are_rows:
            gap = list(lines[start:end])
            continue
        table = _table_of(gap, lines[start:end])
        gap = []
        if tables and _continues(tables[-1], table):
            tables[-1].between += tables[-1].below + table.above
            tables[-1].rows.extend(table.rows)
            tables[-1].below = table.below
        else:
            tables.append(table)
    if tables:
        tables[-1].below += gap
    return tables
