"""An input signal in a text table or an NPY file: a column of times and one of values, or samples alone."""

import re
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
from rotpoly_core.tables.layout import BARE
from rotpoly_core.tables.number_text import is_numeric
from rotpoly_core.tables.text_rows import text_rows

_SECONDS = {"s": 0, "sec": 0, "seconds": 0, "ms": -3, "us": -6, "µs": -6, "μs": -6, "ns": -9, "min": 60, "h": 3600}
_UNIT = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$|[_/ ](?:in )?(ms|us|µs|μs|ns|min|h)$", re.IGNORECASE)
_COMMENTED_HEADING = re.compile(r"^[#%] *((?:t|time)(?![^\W_]).*)(?=\n *[-+.0-9])", re.IGNORECASE | re.MULTILINE)


def _in_seconds(times: Array, heading: str) -> Array:
    if not (match := _UNIT.search(heading)):
        return times
    if (size := _SECONDS.get((match[1] or match[2]).lower())) is None:
        raise RotpolyError(f"The first column, {heading[:40]!r}, is not in a unit of time.")
    return times * size if size > 0 else times / 10.0**-size


def _from_text(text: str) -> tuple[Array, str]:
    """The numbers, and the heading of the first column."""
    numbers: list[list[float]] = []
    heading, spoilt_line = "", 0
    # numpy writes its heading as a comment.
    for row in text_rows(_COMMENTED_HEADING.sub(r"\1", text)):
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
        elif fields and (is_numeric(fields[0]) or (numbers and any(map(is_numeric, fields[1:])))):
            raise RotpolyError(f"Line {row.line} holds something that is not a number.")
        elif fields and not numbers:
            spoilt_line = row.line * any(map(is_numeric, fields))
            has_own_unit = row.by_blanks and len(fields) > 1 and fields[1][0] in "(["
            heading = " ".join(fields[: 1 + has_own_unit])
    return np.array(numbers), heading


def read_input_record(path: Path) -> InputRecord:
    try:
        data = read_bytes(path)
        if data.startswith(b"\x93NUMPY"):
            table, heading = file_contents(path).arrays[BARE].numbers, ""
        else:
            table, heading = _from_text(decoded(data))
        if not table.size or np.iscomplexobj(table):
            raise RotpolyError("It holds no real numbers.")
        table = table.T if table.shape[1] > 2 >= len(table) else table
        if table.shape[1] == 1 and re.match(r"(t|time)(?![^\W_])", heading, re.IGNORECASE):
            raise RotpolyError("It has a column of times, but no values.")
        if table.shape[1] > 2:
            raise RotpolyError(f"It has {table.shape[1]} columns. Keep two, the time and the input.")
        require_at_most(len(table), MAX_INPUT_POINTS, "The number of points")
        times = _in_seconds(table[:, 0], heading).tolist() if table.shape[1] == 2 else []
        return InputRecord(one_line(path.name), tuple(times), tuple(table[:, -1].tolist()))
    except RotpolyError as error:
        raise RotpolyError(f"Cannot read {path.name} as an input: {error}") from None
