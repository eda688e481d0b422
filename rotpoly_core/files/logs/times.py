"""Which column of a log holds the times, in which unit, and in which order its rows belong."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.logs.text_columns import LoggedColumn
from rotpoly_core.formatting import plural
from rotpoly_core.tables.headings import Heading, parse_heading

# Unix time lies between these many seconds from 2001 to 2172, which tells its unit.
_UNIX_TIMES = (1e9, 6.4e9)
_SPREADSHEET_DAYS = (36_526, 73_051)  # a spreadsheet's numbers for the years 2000 to 2099
_NO_UNITS = ("stamp", "stamps", "elapsed", "start", "relative", "rel", "plot", "value", "values", "data", "vector")
_FEW_STEPS = 5  # rows that arrive out of order are late by no more than this; a rule of thumb


class Timing(NamedTuple):
    """The column that is suggested for the times."""

    heading: str | None = None
    seconds_per_unit: float = 1.0
    is_stated: bool = False  # by a heading or by stamps, and not only guessed from the numbers
    has_unknown_unit: bool = False


def evidence_of_time(column: LoggedColumn) -> int:
    """Return how surely a column says that it holds times. T may be a temperature, and a signal may be in seconds."""
    heading = parse_heading(column.title)
    if column.is_stamped:
        return 2
    if heading.quantity != "time":
        return 0
    is_letter_alone = heading.words[:1] == ("t",) and heading.unit is None
    return 2 if heading.is_named and not is_letter_alone else 1


def _is_plain_time(heading: Heading) -> bool:
    """Whether the heading names a time, and ends with a word that cannot be its unit."""
    if heading.quantity != "time" or heading.is_logarithm:
        return False
    last_word = heading.words[-1]
    return last_word in _NO_UNITS or parse_heading(last_word).quantity == "time"


def is_calendar_time(seconds: float) -> bool:
    """Whether a time is so large that it counts from 1970, or from 1900 as a spreadsheet's does."""
    return _UNIX_TIMES[0] < seconds < _UNIX_TIMES[1]


def _are_spreadsheet_dates(numbers: Array) -> bool:
    """Whether the numbers are a spreadsheet's days. As seconds, they would be steps that no clock ticks in."""
    known = finite(numbers)
    is_in_range = _SPREADSHEET_DAYS[0] < known.min() and known.max() < _SPREADSHEET_DAYS[1]
    if not is_in_range or len(known) < 2 or not np.median(np.diff(known)) < 0.001:  # a day's thousandth is 86 s
        return False
    return not np.allclose(known, np.round(known, 6), rtol=0, atol=1e-9)


def seconds_per_unit(column: LoggedColumn) -> float | None:
    """Return the unit of a column of times, which is the second unless it says otherwise, or None if it is unknown."""
    heading = parse_heading(column.title)
    if column.is_stamped:
        return 1.0
    if heading.unit and heading.unit.base == "s" and heading.quantity == "time" and not heading.is_logarithm:
        return float(heading.in_base_unit(np.ones(1))[0])
    # Whatever follows the word for time may be a unit, as in "time (weeks)" or "time_ticks".
    says_no_more = not column.title.endswith((")", "]")) and (not heading.is_named or _is_plain_time(heading))
    if heading.unit or not says_no_more:
        return None
    if _are_spreadsheet_dates(column.numbers):
        return 86400.0
    latest = np.fmax.reduce(column.numbers)
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if is_calendar_time(latest * unit)), 1.0)


def in_seconds(times: Array, unit: float) -> Array:
    """Return the times in seconds, for a unit of that many seconds."""
    per_second = round(1 / unit)
    # 1000 is exact as a double, and 0.001 is not.
    return times / per_second if per_second and 1 / per_second == unit else times * unit


def finite(numbers: Array) -> Array:
    """Return the numbers without their gaps."""
    is_known = np.isfinite(numbers)
    return numbers if is_known.all() else numbers[is_known]


def _steps(numbers: Array) -> Array:
    """Return the changes from row to row, passing over gaps."""
    known = finite(numbers)
    return known[1:] - known[:-1]


def is_row_count(numbers: Array) -> bool:
    """Whether the numbers count the rows, from 0 or from 1."""
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _runs_one_way(numbers: Array) -> bool:
    """Whether nine in ten of the changes have one sign, which allows for restarts and for rows out of order."""
    steps = _steps(numbers)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(rises, falls) > 9 * min(rises, falls))


def rises_steadily(numbers: Array) -> bool:
    """Whether the numbers rise as a clock does: in most rows, and at much the same rate in each quarter of the log."""
    steps = _steps(numbers)
    if len(steps) < 4 or not _runs_one_way(numbers) or np.mean(steps > 0) < 0.5:
        return False
    rates = [np.maximum(quarter, 0).mean() for quarter in np.array_split(steps, 4)]
    return bool(max(rates) < 2 * min(rates))  # the response of a lag slows by more within one time constant


def _guessed_times(columns: dict[str, LoggedColumn]) -> str | None:
    """Return the first column that rises as a clock does, if its heading names nothing else."""
    counts = []
    for name, column in columns.items():
        if parse_heading(column.title).quantity not in ("unknown", "time") or not rises_steadily(column.numbers):
            continue
        if not is_row_count(column.numbers):
            return name
        # Under a heading that names no time, a count of the rows says nothing about how long they took.
        if not column.title:
            counts.append(name)
    return counts[0] if counts else None


def suggested_timing(columns: dict[str, LoggedColumn]) -> Timing:
    """Return the column that most likely holds the times. Of several that say so, it is the one with finest steps."""

    def merit(name: str) -> tuple[bool, float, bool, int]:
        """Return a key by which the best column of times is the largest."""
        column = columns[name]
        moving_share = round(float(np.mean(_steps(column.numbers) != 0)), 1)
        has_unit = column.is_stamped or parse_heading(column.title).unit is not None
        return seconds_per_unit(column) is not None, moving_share, has_unit, evidence_of_time(column)

    stated = [name for name, column in columns.items() if evidence_of_time(column) and _runs_one_way(column.numbers)]
    # A temperature T that only rises is no clock.
    stated = [
        name
        for name in stated
        if evidence_of_time(columns[name]) > 1 or columns[name].title != "T" or rises_steadily(columns[name].numbers)
    ]
    if len(stated) > 1:
        stated = [max(stated, key=merit)]
    name = stated[0] if stated else _guessed_times(columns)
    if name is None:
        return Timing()
    unit = seconds_per_unit(columns[name])
    return Timing(name, unit or 1.0, is_stated=bool(stated), has_unknown_unit=unit is None)


def rows_in_order(times: Array, notes: list[str]) -> Array:
    """Return the indices of the rows to use, so that the times never fall, and say in `notes` what that took."""
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) == len(times) and times[-1] > times[0] and (times[1:] >= times[:-1]).all():
        return rows
    if len(rows) < len(times):
        notes.append(f"{plural(len(times) - len(rows), 'row')} without a time: left out.")
    steps = np.diff(times[rows])
    if not steps.any():
        raise RotpolyError("All of the times are the same.")
    if not _runs_one_way(times):
        raise RotpolyError("The column of times rises and falls, so it holds no times.")
    if np.sum(steps < 0) > np.sum(steps > 0):
        notes.append("The newest row comes first, so the rows are read from the bottom up.")
        rows, steps = rows[::-1], -steps[::-1]
    restarts = np.flatnonzero(steps < -_FEW_STEPS * np.median(steps[steps > 0])) + 1
    if len(restarts):
        longest = max(np.split(rows, restarts), key=len)
        notes.append(
            f"The times start again {plural(len(restarts), 'time')}. Only the longest run is used, "
            f"which is rows {longest.min() + 1} to {longest.max() + 1}."
        )
        rows = longest
    if (np.diff(times[rows]) < 0).any():
        notes.append("Some rows are out of order, and are sorted by their times.")
        rows = rows[np.argsort(times[rows], kind="stable")]
    return rows
