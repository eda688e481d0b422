"""An input signal in a text table or an NPY file: a column of times and one of values, or samples alone."""

from pathlib import Path

import numpy as np

from rotpoly_core.arrays import Array, as_real
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.reading import file_contents
from rotpoly_core.files.storage import read_bytes
from rotpoly_core.files.text.decoding import decoded
from rotpoly_core.formatting import plural
from rotpoly_core.language.formula import number_of
from rotpoly_core.language.names import one_line
from rotpoly_core.limits import MAX_INPUT_POINTS, require_at_most
from rotpoly_core.project.view_settings import InputRecord
from rotpoly_core.tables.headings import Heading, parse_heading
from rotpoly_core.tables.layout import BARE
from rotpoly_core.tables.number_text import is_numeric, with_plain_signs
from rotpoly_core.tables.text_rows import text_rows
from rotpoly_core.tables.titles import count_understood, first_title, titles_above


def _is_plain_time(heading: Heading) -> bool:
    """Whether the heading names a time, and ends with the word for it."""
    if heading.quantity != "time" or heading.is_logarithm:
        return False
    last_word = heading.words[-1]
    return last_word in ("stamp", "elapsed") or parse_heading(last_word).quantity == "time"


def _in_seconds(times: Array, title: str) -> Array:
    """Return the times in seconds, which they are unless their heading gives another unit."""
    heading = parse_heading(title)
    if heading.unit and heading.unit.base == "s" and heading.quantity == "time" and not heading.is_logarithm:
        return heading.in_base_unit(times)
    # Whatever follows the word for time may be a unit, as in "time (weeks)" or "time_ticks".
    says_no_more = not title.endswith((")", "]")) and (not heading.is_named or _is_plain_time(heading))
    if heading.unit or not says_no_more:
        raise RotpolyError(f"The column {title[:40]!r} is not in a unit of time. Head the times as in 'time (ms)'.")
    return times


def _from_text(text: str) -> tuple[Array, list[str]]:
    """Return the numbers, and the titles of their columns if they have any."""
    numbers: list[list[float]] = []
    first_line = spoilt_line = 0
    for row in text_rows(text):
        fields = [field for field in row.fields if field]
        if fields and all(map(is_numeric, fields)):
            if spoilt_line:
                raise RotpolyError(f"Line {spoilt_line} holds something that is not a number.")
            if numbers and len(fields) != len(numbers[0]):
                raise RotpolyError(
                    f"Line {row.line} has {plural(len(fields), 'number')} where others have {len(numbers[0])}."
                )
            try:
                numbers.append([as_real(number_of(field, {}), "The input") for field in fields])
            except RotpolyError as error:
                raise RotpolyError(f"Line {row.line}: {error}") from None
            first_line = first_line or row.line
        elif fields and (is_numeric(fields[0]) or (numbers and _may_be_row(fields, len(numbers[0])))):
            raise RotpolyError(f"Line {row.line} holds something that is not a number.")
        elif fields and not row.assigned:
            # Words may stand above the numbers or below them, but not among them.
            spoilt_line = row.line if numbers or any(map(is_numeric, fields)) else 0
    if not numbers:
        return np.array(numbers), []
    above = with_plain_signs(text).splitlines()[: first_line - 1]
    return np.array(numbers), _titles(above, len(numbers[0]))


def _may_be_row(fields: list[str], width: int) -> bool:
    """Return whether a line with words in it may be a damaged row of numbers, and not a remark."""
    return len(fields) == width or any(map(is_numeric, fields))


def _titles(above: list[str], width: int) -> list[str]:
    """Return the columns' titles. A heading that does not fit the columns must not lose its unit of time."""
    titles = titles_above(above, [True] * width)
    first = first_title(above)
    heading = parse_heading(first)
    if titles is None and heading.quantity == "time" and (heading.unit or len(heading.words) == 1):
        return [first, *[""] * (width - 1)]
    return titles or []


def _evidence_of_time(heading: Heading) -> int:
    """Return how surely a column holds the times. T alone may be a temperature, and a signal may be in seconds."""
    if heading.quantity != "time":
        return 0
    is_letter_alone = heading.words[:1] == ("t",) and heading.unit is None
    return 2 if heading.is_named and not is_letter_alone else 1


def _place_of_times(titles: list[str]) -> int:
    """Return which of two columns holds the times: the first, unless the headings say otherwise."""
    first, second = (_evidence_of_time(parse_heading(title)) for title in titles)
    return 1 if second > first else 0


def read_input_record(path: Path) -> InputRecord:
    """Return the input signal in a text table or an NPY file, with any times in seconds."""
    try:
        data = read_bytes(path)
        if data.startswith(b"\x93NUMPY"):
            table, titles = file_contents(path).arrays[BARE].numbers, list[str]()
        else:
            table, titles = _from_text(decoded(data))
        if not table.size or np.iscomplexobj(table):
            raise RotpolyError("It holds no real numbers.")
        if table.shape[1] > 2 >= len(table) and not count_understood(titles):
            table, titles = table.T, []
        if table.shape[1] > 2:
            raise RotpolyError(f"It has {table.shape[1]} columns. Keep two, the time and the input.")
        require_at_most(len(table), MAX_INPUT_POINTS, "The number of points")
        if table.shape[1] == 1:
            if titles and parse_heading(titles[0]).quantity == "time":
                raise RotpolyError("It has a column of times, but no values.")
            return InputRecord(one_line(path.name), (), tuple(table[:, 0].tolist()))
        titles = titles or ["", ""]
        place = _place_of_times(titles)
        times = _in_seconds(table[:, place], titles[place])
        return InputRecord(one_line(path.name), tuple(times.tolist()), tuple(table[:, 1 - place].tolist()))
    except RotpolyError as error:
        raise RotpolyError(f"Cannot read {path.name} as an input: {error}") from None
