"""Reads the columns of a log in a text. Unlike a sweep, a log may have damaged lines, which are named and left out."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.logs.complete_rows import CompleteRows, row_in
from rotpoly_core.files.logs.first_rows import table_of_first_rows
from rotpoly_core.files.logs.scanning import scanned
from rotpoly_core.files.logs.stamps import seconds_of_stamps, stamp_parts
from rotpoly_core.formatting import plural
from rotpoly_core.tables.frames import counts_from_zero
from rotpoly_core.tables.lines import Line, shapes_of
from rotpoly_core.tables.number_columns import number_in
from rotpoly_core.tables.number_tables import NumberTable, cells_in, cells_of, is_comment, number_tables, usual_length
from rotpoly_core.tables.number_text import is_numeric
from rotpoly_core.tables.titles import titles_above

_START = re.compile(r"(?:[^\r\n]*+[\r\n]*+){0,1000}")  # enough lines for any preamble, and to show the layout
_START_BY_NEWLINES = re.compile(r"(?:.*+[\r\n]*+){0,1000}")  # four times as quick
_LONE_RETURN = re.compile(r"\r[^\r\n]")
_SAMPLE = 50  # cells that show what a column holds
_LABELLED = re.compile(  # as in "speed: 12.5 rpm"
    r"(?P<name>[^\W\d][^:=]{0,40}[:=])? *[-+]?[0-9][0-9.,]*+(?:[eE][-+]?[0-9]+)? ?(?P<unit>(?:[^\W\d]|[%°/]){1,8})?"
)
_BEFORE_DECIMALS = re.compile(r"^[^.,]*[.,]?")
_Verdict = TypeVar("_Verdict")
_SWITCHES = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


class LoggedColumn(NamedTuple):
    title: str  # empty if it has none
    numbers: Array  # NaN where a cell is empty or no number
    is_stamped: bool = False  # it held dates or clock times, and now holds the seconds since the first


class TextColumns(NamedTuple):
    columns: list[LoggedColumn]
    line_numbers: Array  # of the rows
    damaged: list[Line]  # lines that may have been meant as rows, and are left out
    notes: list[str]


def start_of(text: str) -> str:
    """Return the first thousand lines of a text."""
    match = _START_BY_NEWLINES.match(text)
    if match is None or ("\r" in match[0] and _LONE_RETURN.search(match[0])):
        match = _START.match(text)
    return match[0] if match else text


def _without_arrows(text: str) -> str:
    """Return the text with a delimiter for the arrow that a serial monitor puts between its stamp and each line."""
    start = start_of(text) if ">" in text else ""
    if not re.search(r"(?m)^[0-9:.]{8,} -> ", start):
        return text
    delimiter = next((mark for mark in ";\t," if start.count(mark) > start.count("\n") / 2), " ")
    return text.replace(" -> ", delimiter)


def tables_at_start(text: str, is_layout_enough: bool = False) -> list[NumberTable]:
    """Return the tables in the first lines of a text, even if their rows hold more words than numbers.

    With `is_layout_enough`, a table may lack those of its rows that are all like the first.
    """
    start = _without_arrows(start_of(text))
    short = table_of_first_rows(start) if is_layout_enough else None
    if short is not None:
        return [short]
    tables = number_tables(start)
    row_count = sum(len(table.rows) for table in tables)
    return tables if row_count > 1 else number_tables(start, _has_number)


def _titles(table: NumberTable, first_row: list[str], notes: list[str]) -> list[str]:
    """Return a title for each cell of a row, even if the heading has too many or too few."""
    width = len(first_row)
    titles = table.titles or []
    above = [line.text for line in table.above]
    if any(any(stamp_parts(title)) for title in titles[:1]):  # a serial monitor stamps the heading too
        titles = ["", *titles[1:]]
    if above and not titles:
        cells = cells_in(above[-1].lstrip("#%/ ").rstrip(",;\t "), table.delimiter)
        # Any remark splits at blanks, so with that delimiter the heading must be marked by a unit or a word for time.
        is_heading = table.delimiter != " " or re.match(r"(?i)t\b|time", "".join(cells[:1]))
        if len(cells) > 1 and is_heading and not any(map(is_numeric, cells)):
            titles = titles_above(above, [True] * len(cells)) or []
        if len(titles) == width - 1 and any(stamp_parts(first_row[0])):
            titles = ["", *titles]
        elif titles:
            counts = f"{plural(len(titles), 'heading')} for {plural(width, 'column')}"
            notes.append(f"There are {counts}. They are matched from the left.")
    return [" ".join(title.split()) for title in [*titles, *[""] * width][:width]]


def _value(cell: str, decimal_mark: str) -> float:
    """Return the number in a cell, 1 or 0 for a switch, and NaN for anything else."""
    cell = cell.strip()
    if cell.endswith("-"):  # as business software writes a negative number
        cell = "-" + cell[:-1]
    try:
        return float(Fraction(cell)) if re.fullmatch(r"-?[0-9]+/[0-9]+", cell) else number_in(cell, decimal_mark)
    except (ValueError, ArithmeticError):
        return _SWITCHES.get(cell.lower(), np.nan)


def _numbers(cells: list[str], decimal_mark: str) -> Array:
    """Return a column's numbers, with NaN for each cell that holds no finite one."""
    numbers = None
    text = "\n".join(cells)
    if "_" not in text and not (decimal_mark == "," and "." in text):
        plain = cells if decimal_mark == "." else text.replace(",", ".").split("\n")
        with suppress(ValueError):
            numbers = np.array([cell or "nan" for cell in plain] if "" in plain else plain, float)
    if numbers is None:
        values = {cell: _value(cell, decimal_mark) for cell in set(cells)}
        numbers = np.fromiter(map(values.get, cells), float, len(cells))
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _usual(judge: Callable[[str], _Verdict], cells: list[str]) -> _Verdict:
    """Return the most frequent verdict on these cells."""
    verdicts = {cell: judge(cell) for cell in set(cells)}
    return Counter(map(verdicts.__getitem__, cells)).most_common(1)[0][0]


def _label(cell: str) -> tuple[str, str]:
    """Return the name before a cell's number and the unit after it. Either may be empty."""
    match = _LABELLED.fullmatch(cell.strip())
    return (match["name"] or "", match["unit"] or "") if match else ("", "")


def _column_of_numbers(title: str, rows: CompleteRows, place: int, decimal_mark: str) -> LoggedColumn:
    """Return a column, with the cells read that are no plain numbers. A name or a unit in them joins the title."""
    numbers = rows.numbers[place]
    unread = np.flatnonzero(np.isnan(numbers))
    if not len(unread):
        return LoggedColumn(title, numbers)
    cells, run_lengths = rows.runs(place, unread)  # words and gaps come in long runs
    name, unit = _usual(_label, rows.cells(place, slice(_SAMPLE)))
    if name or unit:
        title = title or name.rstrip(":= ")
        if unit and not title.endswith((f"({unit})", f"[{unit}]")):
            title = f"{title} ({unit})".strip()
        cells = [cell.strip().removeprefix(name).removesuffix(unit) for cell in cells]
    numbers[unread] = np.repeat(_numbers(cells, decimal_mark), run_lengths)
    return LoggedColumn(title, numbers)


def _has_number(text: str) -> bool:
    """Whether any cell of a line is a number, which may have a name or a unit."""
    cells = re.split("[,;\t]", text[:2000])
    return not is_comment(text) and any(_LABELLED.fullmatch(cell.strip(' "')) for cell in cells)


def _usual_stamp_parts(rows: CompleteRows, place: int) -> tuple[bool, bool]:
    """Return whether most of a column's first cells have a date, and whether they have a clock time."""
    if not np.isnan(rows.numbers[place, :_SAMPLE]).any():
        return False, False
    shapes = shapes_of(rows.cells(place, slice(_SAMPLE)))
    return _usual(stamp_parts, [shape.decode(errors="surrogatepass") for shape in shapes])


def _converted(titles: list[str], rows: CompleteRows, decimal_mark: str, notes: list[str]) -> list[LoggedColumn]:
    """Return the columns as numbers. A column of dates is joined to a column of clock times."""
    parts = [_usual_stamp_parts(rows, place) for place in range(len(titles))]
    stamps = {place: rows.text(place) for place in range(len(titles)) if any(parts[place])}
    dates_alone, clock_alone = (True, False), (False, True)
    if dates_alone in parts and clock_alone in parts:
        date_place, place = parts.index(dates_alone), parts.index(clock_alone)
        del stamps[date_place]
        pairs = zip(rows.cells(date_place), rows.cells(place), strict=True)
        stamps[place] = "".join([f"{day.strip()} {clock.strip()}\n" for day, clock in pairs])
    columns = []
    for place, title in enumerate(titles):
        if place in stamps:
            seconds = seconds_of_stamps(stamps[place], len(rows.numbers[place]), notes)
            columns.append(LoggedColumn(title, seconds, is_stamped=True))
        elif not any(parts[place]):
            columns.append(_column_of_numbers(title, rows, place, decimal_mark))
    return columns


def _ends_within_number(rows: CompleteRows, delimiter: str, cell_count: int) -> bool:
    """Whether the last row's last number lacks some of the two or more decimals that those above it all have."""
    lines = rows.lines(np.flatnonzero(rows.is_complete)[-_SAMPLE:])
    if len(lines) < _SAMPLE:
        return False
    cells = ((row_in(line.text, delimiter, cell_count) or [""])[-1] for line in reversed(lines))
    decimals = (len(_BEFORE_DECIMALS.sub("", cell.strip())) for cell in cells)
    last, usual = next(decimals), next(decimals)
    return last < usual and usual > 1 and all(count == usual for count in decimals)


def _may_be_row(line: Line, table: NumberTable) -> bool:
    """Whether a line beside the table may be a damaged row, and not a remark."""
    cells = cells_in(line.text, table.delimiter)
    has_shape = len(cells) == table.width and any(map(is_numeric, cells))
    return not is_comment(line.text) and (has_shape or is_numeric("".join(cells[:1])))


def _cell_count(table: NumberTable) -> int:
    """Return the number of cells in a row: the table's width, or more if the rows close with delimiters."""
    if len(table.rows) > 1 and len(cells_in(table.rows[0].text, table.delimiter)) <= table.width:
        return table.width
    examples = table.rows.examples()
    sample = cells_of(list(examples), table.delimiter)
    usual_count = usual_length(sample, examples)
    are_longer = all(len(cells) > table.width for cells in cells_of(list(table.rows[:-1].examples()), table.delimiter))
    are_empty_beyond = not any(any(cells[table.width :]) for cells in sample)
    return usual_count if usual_count > table.width and are_longer and are_empty_beyond else table.width


def text_columns(text: str, tables: list[NumberTable]) -> TextColumns:
    """Return the columns of the longest of a text's `tables_at_start`, down to the end of the text."""
    if not tables:
        raise RotpolyError("It holds no real numbers.")
    table = max(tables, key=lambda table: len(table.rows))
    first_row = cells_in(table.rows[0].text, table.delimiter)
    if len(table.rows) > 1 and not table.titles and first_row[0] == "" and counts_from_zero(first_row[1:]):
        table.rows = table.rows[1:]  # pandas' header for columns without names
    width = table.width
    notes: list[str] = []
    sample = (cells_in(row.text, table.delimiter) for row in table.rows)
    titles = _titles(table, next(cells for cells in sample if len(cells) >= width)[:width], notes)
    decimal_mark = table.decimal_mark(notes)

    cell_count = _cell_count(table)
    scan = scanned(_without_arrows(text), table.rows[0].number, table.delimiter, cell_count, width, decimal_mark)
    rows = CompleteRows(scan, table.delimiter, cell_count)
    if not rows.is_complete.any():
        raise RotpolyError("It holds no real numbers.")
    columns = _converted(titles, rows, decimal_mark, notes)

    is_row = np.any([np.isfinite(column.numbers) for column in columns], axis=0)
    if text[-1] not in "\r\n" and rows.is_complete[-1]:
        is_row[-1] &= not _ends_within_number(rows, table.delimiter, cell_count)
    is_used = rows.is_complete.copy()
    is_used[rows.is_complete] = is_row
    others = rows.lines(np.flatnonzero(~is_used))
    line_numbers = scan.line_numbers[is_used] if others else scan.line_numbers
    last = line_numbers[-1] if len(line_numbers) else 0
    damaged = [line for line in table.above[-1:] if not table.titles or line != table.above[0]]
    damaged = [line for line in damaged if _may_be_row(line, table)]
    for line in others:
        is_remark = is_comment(line.text) or line.text in table.texts_above
        if not is_remark and (line.number < last or _may_be_row(line, table) or line.text.strip()[:1].isdigit()):
            damaged.append(line)
    for other in tables[: tables.index(table)]:
        if len(other.rows) > width:
            notes.append(f"The numbers in lines {other.rows[0].number} to {other.rows[-1].number} are not used.")
    if not is_row.all():
        columns = [column._replace(numbers=column.numbers[is_row]) for column in columns]
    return TextColumns(columns, line_numbers, damaged, notes)
