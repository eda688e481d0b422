"""An input signal in a text table or an NPY file: a column of times and one of values, or samples alone."""

from pathlib import Path

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.logs.text_columns import LoggedColumn, tables_at_start, text_columns
from rotpoly_core.files.logs.times import evidence_of_time, in_seconds, seconds_per_unit
from rotpoly_core.files.reading import file_contents
from rotpoly_core.files.storage import read_bytes
from rotpoly_core.files.text.decoding import decoded
from rotpoly_core.language.names import one_line
from rotpoly_core.limits import MAX_INPUT_POINTS, require_at_most
from rotpoly_core.project.view_settings import InputRecord
from rotpoly_core.tables.layout import BARE
from rotpoly_core.tables.number_text import with_plain_signs
from rotpoly_core.tables.titles import count_understood


def _complete_columns(text: str) -> list[LoggedColumn]:
    """Return a text's columns. An input is used just as it is written, so a gap or a damaged line is refused."""
    text = with_plain_signs(text)
    found = text_columns(text, tables_at_start(text))
    columns = [column for column in found.columns if np.isfinite(column.numbers).any()]
    faulty_lines = [line.number for line in found.damaged]
    for column in columns:
        faulty_lines += found.line_numbers[np.isnan(column.numbers)][:1].tolist()
    if faulty_lines:
        raise RotpolyError(f"Line {min(faulty_lines)} does not hold one number for each column.")
    return columns


def _columns_in(path: Path) -> list[LoggedColumn]:
    """Return the columns of a text table or an NPY file. One or two long rows count as columns."""
    data = read_bytes(path)
    if data.startswith(b"\x93NUMPY"):
        columns = [LoggedColumn("", numbers) for numbers in file_contents(path).arrays[BARE].numbers.T]
    else:
        columns = _complete_columns(decoded(data))
    if not columns or not columns[0].numbers.size or np.iscomplexobj(columns[0].numbers):
        raise RotpolyError("It holds no real numbers.")
    if len(columns) > 2 >= len(columns[0].numbers) and not count_understood([column.title for column in columns]):
        return [LoggedColumn("", row) for row in np.column_stack([column.numbers for column in columns])]
    return columns


def read_input_record(path: Path) -> InputRecord:
    """Return the input signal in a text table or an NPY file, with any times in seconds."""
    try:
        columns = _columns_in(path)
        if len(columns) > 2:
            raise RotpolyError(f"It has {len(columns)} columns. Keep two, the time and the input.")
        require_at_most(len(columns[0].numbers), MAX_INPUT_POINTS, "The number of points")
        if len(columns) == 1:
            if evidence_of_time(columns[0]):
                raise RotpolyError("It has a column of times, but no values.")
            return InputRecord(one_line(path.name), (), tuple(columns[0].numbers.tolist()))
        # The times come first, unless the headings say otherwise.
        times, values = sorted(columns, key=evidence_of_time, reverse=True)
        unit = seconds_per_unit(times)
        if unit is None:
            raise RotpolyError(
                f"The column {times.title[:40]!r} is not in a unit of time. Head the times as in 'time (ms)'."
            )
        seconds = in_seconds(times.numbers, unit)
        return InputRecord(one_line(path.name), tuple(seconds.tolist()), tuple(values.numbers.tolist()))
    except RotpolyError as error:
        raise RotpolyError(f"Cannot read {path.name} as an input: {error}") from None
