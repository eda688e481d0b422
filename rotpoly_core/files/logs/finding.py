"""Finds a log in a text or among a file's arrays."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.logs.logged_table import LoggedTable
from rotpoly_core.files.logs.stamps import stamp_parts
from rotpoly_core.files.logs.text_columns import LoggedColumn, start_of, tables_at_start, text_columns
from rotpoly_core.files.measured.sweep_tables import (
    has_column_of_times,
    holds_coefficients,
    is_over_frequency,
    is_spectral,
    recording_in_table,
)
from rotpoly_core.formatting import plural
from rotpoly_core.limits import MAX_LINES
from rotpoly_core.tables.layout import BARE
from rotpoly_core.tables.number_tables import cells_in

_FEWEST_ROWS = 8  # for numbers alone to suggest a log; a rule of thumb


def log_in_text(text: str) -> LoggedTable:
    """Return the table in a text as a log, or raise an error that says why it is none."""
    tables = tables_at_start(text, is_layout_enough=True)
    if any(map(is_spectral, tables)):
        raise RotpolyError("It is a table over frequency, and no record in time.")
    found = text_columns(text, tables)
    notes = found.notes
    if found.damaged:
        first, more = found.damaged[0], len(found.damaged) - 1
        others = f" So {'is' if more == 1 else 'are'} {plural(more, 'other line')}." if more else ""
        notes.append(f"Line {first.number} is no complete row, and is left out: {first.quoted}.{others}")
    return LoggedTable(found.columns, notes)


def is_plainly_log(text: str, suffix: str = "") -> bool:
    """Whether a text's first lines show that it can only be a log: it has times, or is too long for a model."""
    tables = tables_at_start(text)
    if not tables or any(is_over_frequency(table) or holds_coefficients(table) for table in tables):
        return False
    longest = max(tables, key=lambda table: len(table.rows))
    if has_column_of_times(longest):
        return True
    has_stamps = any(stamp_parts(cell)[1] for cell in cells_in(longest.rows[-1].text, longest.delimiter)[:3])
    is_long = text.count("\n") > MAX_LINES
    has_shape = longest.width > 1 and len(longest.rows) >= _FEWEST_ROWS
    return has_shape and (has_stamps or is_long) and recording_in_table(start_of(text), suffix) is None


def _has_shape_of_log(table: LoggedTable) -> bool:
    """Whether a table has two columns or more, and many more rows than that."""
    row_count = len(next(iter(table.columns.values())))
    return len(table.columns) > 1 and row_count >= max(_FEWEST_ROWS, 2 * len(table.columns))


def possible_log(text: str) -> LoggedTable | None:
    """Return the table in a text that gave no model, if it has the shape of a log."""
    with suppress(RotpolyError):
        tables = tables_at_start(text)
        if any(len(table.rows) >= _FEWEST_ROWS for table in tables) and not any(map(holds_coefficients, tables)):
            table = log_in_text(text)
            return table if _has_shape_of_log(table) else None
    return None


def log_in_arrays(arrays: Mapping[str, Array], notes: list[str]) -> LoggedTable | None:
    """Return the real vectors and matrices of the most usual length as a log, if they have the shape of one."""
    upright = {name: array.T if array.shape[1] > len(array) else array for name, array in arrays.items()}
    long = {
        name: array
        for name, array in upright.items()
        if len(array) >= max(_FEWEST_ROWS, 2 * array.shape[1]) and array.dtype.kind in "fiub"
    }
    if not long:
        return None
    length = max(Counter(map(len, long.values())).items(), key=lambda item: item[::-1])[0]
    columns = []
    notes = list(notes)
    for name, array in long.items():
        if len(array) != length:
            notes.append(f"{name} has {len(array)} rows where the others have {length}, and is left out.")
            continue
        for place, numbers in enumerate(array.T, 1):
            title = name if array.shape[1] == 1 else f"{name} {place}"
            columns.append(LoggedColumn("" if name == BARE else title, np.where(np.isfinite(numbers), numbers, np.nan)))
    with suppress(RotpolyError):
        table = LoggedTable(columns, notes)
        return table if _has_shape_of_log(table) else None
    return None
