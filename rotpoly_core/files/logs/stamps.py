"""Converts date stamps and clock times to seconds."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.tables.lines import DIGITS_ALIKE

_DATE = (
    r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}|[0-9]{1,4}[-/ ][a-z]{3,9}[-/ ][0-9]{1,4}|[a-z]{3,9} [0-9]+,? [0-9]{4}"
)
_STAMP = re.compile(
    rf"\[?(?P<date>{_DATE}|[0-9]{{1,5}} days?)?[T ,_-]*"
    r"(?:(?P<first>[0-9]{1,4}):(?P<second>[0-9]{1,2})(?::(?P<third>[0-9]{1,2}))?(?P<fraction>[.,:][0-9]{1,12})?"
    r" ?(?P<half>[ap])?(?:\.? ?m\.?)? ?(?:Z|UTC|GMT)?(?P<zone>[-+][0-9]{2}:?[0-9]{2})?)?\]?",
    re.IGNORECASE,
)
_PLAIN_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?Z?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HOUR, _DAY = 3600, 86400


def stamp_parts(cell: str) -> tuple[bool, bool]:
    """Return whether a cell has a date, and whether it has a clock time. Anything but a stamp has neither."""
    match = _STAMP.fullmatch(cell.strip())
    return (bool(match["date"]), bool(match["first"])) if match else (False, False)


def _day_number(text: str, is_day_first: bool) -> int:
    """Return the number of a date's day, or raise ValueError if there is no such date."""
    numbers = re.findall("[0-9]+", text)
    if len(numbers) == 1:  # a duration, as in "2 days"
        return int(numbers[0])
    month_name = re.search("[a-z]{3}", text.lower())
    if month_name:
        month = _MONTHS.index(month_name[0]) + 1
        year, day = map(int, numbers if len(numbers[0]) == 4 else numbers[::-1])
    elif len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    elif is_day_first:
        day, month, year = map(int, numbers)
    else:
        month, day, year = map(int, numbers)
    return date(year + 2000 if year < 100 else year, month, day).toordinal()


def _days(dates: list[str], notes: list[str]) -> dict[str, int]:
    """Return the days since the first of these dates, read day first or month first, whichever spans less time."""
    readings = {}
    for order in ("day", "month"):
        with suppress(ValueError):
            numbers = [_day_number(text, order == "day") for text in dates]
            readings[order] = [number - numbers[0] for number in numbers]
    if not readings:
        raise RotpolyError(f"Its dates, from {dates[0]!r} to {dates[-1]!r}, are not all in one order or do not exist.")
    order = min(readings, key=lambda order: max(readings[order]) - min(readings[order]))
    if any(days != readings[order] for days in readings.values()):
        notes.append(f"Dates such as {dates[0]} are read with the {order} first, which gives the shorter log.")
    return dict(zip(dates, readings[order], strict=True))


class _Stamps(NamedTuple):
    """Stamps that differ only in their digits, and so have each field in the same place."""

    rows: Array
    letters: Array  # the ASCII codes of each stamp, in a row
    layout: re.Match[str]

    def number(self, start: int, end: int) -> Array:
        """Return the whole number that each stamp has between two positions, which is 0 if they are the same."""
        numbers = np.zeros(len(self.rows), np.int64)
        for position in range(start, end):
            numbers *= 10
            numbers += self.letters[:, position] - ord("0")
        return numbers

    def clock(self) -> Array:
        """Return each stamp's time of day in seconds, in UTC if it names a zone."""
        day, _, _, third, fraction, half, zone = self.layout.groups()
        hours, minutes, seconds = (self.number(*self.layout.span(name)) for name in ("first", "second", "third"))
        if third is None and fraction and not day:  # as in 59:58.5
            hours, minutes, seconds = seconds, hours, minutes
        if half:
            hours = hours % 12 + (12 if half in "pP" else 0)
        if zone:
            start, end = self.layout.span("zone")
            offset = 60 * self.number(start + 1, start + 3) + self.number(end - 2, end)
            minutes += offset if zone[0] == "-" else -offset
        whole = _HOUR * hours + 60 * minutes + seconds
        if not fraction:
            return whole
        # After a colon, loggers count milliseconds, and some leave out the leading zeros.
        decimals = max(len(fraction) - 1, 3 if fraction[0] == ":" else 0)
        start, end = self.layout.span("fraction")
        return whole + self.number(start + 1, end) / 10.0**decimals

    def rows_with_new_date(self) -> Array:
        """Return the first row, and those whose date is not that of the stamp before."""
        start, end = self.layout.span("date")
        dates = np.ascontiguousarray(self.letters[:, start:end]).view(f"S{end - start}")[:, 0]
        return self.rows[np.append(True, dates[1:] != dates[:-1])]


def _stamps_by_layout(text: str, count: int) -> Iterator[_Stamps]:
    """Yield the stamps among so many lines of a text, in groups of one layout."""
    data = (text + "\n").encode("ascii", "replace")
    letters = np.frombuffer(data, np.uint8)
    all_shapes = data.translate(DIGITS_ALIKE)
    length = data.index(b"\n") + 1
    if len(data) == length * count and all_shapes[length:] == all_shapes[:-length]:  # as in nearly every log
        layout = _STAMP.fullmatch(all_shapes[: length - 1].decode())
        if layout:
            yield _Stamps(np.arange(count), letters.reshape(count, length), layout)
        return
    shapes = all_shapes.split(b"\n")[:-1]
    group_of = {shape: group for group, shape in enumerate(dict.fromkeys(shapes))}
    groups = np.fromiter(map(group_of.get, shapes), int, count)
    starts = np.append(0, np.flatnonzero(letters == ord("\n")) + 1)
    rows_by_group = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    for shape, rows in zip(group_of, rows_by_group, strict=True):
        layout = _STAMP.fullmatch(shape.decode())
        if layout:
            yield _Stamps(rows, sliding_window_view(letters, len(shape))[starts[rows]], layout)


def _days_of_rows(cells: list[str], groups: list[_Stamps], notes: list[str]) -> Array:
    """Return the days since the first date for each of the cells. Each run of one date is read only once."""
    firsts = [group.rows_with_new_date() for group in groups]
    dates = {
        row: cells[row][slice(*group.layout.span("date"))]
        for group, rows in zip(groups, firsts, strict=True)
        for row in rows.tolist()
    }
    days_of_date = _days(list(dict.fromkeys(dates[row] for row in sorted(dates))), notes)
    days = np.zeros(len(cells), np.int64)
    for group, rows in zip(groups, firsts, strict=True):
        run_lengths = np.diff(np.searchsorted(group.rows, rows), append=len(group.rows))
        days[group.rows] = np.repeat([days_of_date[dates[row]] for row in rows.tolist()], run_lengths)
    return days


def _unwrapped(clock: Array, counts_minutes: bool) -> Array:
    """Return clock times that go on rising where the clock starts again, as it does at midnight."""
    if counts_minutes:
        period = _HOUR
    elif clock.min() >= _HOUR and clock.max() < 13 * _HOUR:  # a twelve-hour clock goes from 12:59 to 1:00
        period = _DAY // 2
    else:
        period = _DAY
    starts_again = np.diff(clock, prepend=clock[0]) < -period / 2
    return clock + period * np.cumsum(starts_again)


def _plain_iso_seconds(cells: list[str], text: str) -> Array | None:
    """Return the seconds at once if all stamps are in ISO's form with no offset, which numpy reads quickly."""
    if _PLAIN_ISO.fullmatch(cells[0]) and "+" not in text and text.count("-") == 2 * len(cells):
        with suppress(ValueError):
            stamps = np.array(text.replace("Z", "").split("\n") if "Z" in text else cells, "datetime64[ns]")
            return np.asarray((stamps - stamps[0]) / np.timedelta64(1, "s"))
    return None


def seconds_of_stamps(cells: list[str], notes: list[str]) -> Array:
    """Return the seconds since the first stamp, with NaN for a cell that is none, and add any doubt to `notes`."""
    cells = list(map(str.strip, cells))
    text = "\n".join(cells)
    plain = _plain_iso_seconds(cells, text)
    if plain is not None:
        return plain
    has_date = 2 * sum(stamp_parts(cell)[0] for cell in cells[:50]) > len(cells[:50])
    groups = [each for each in _stamps_by_layout(text, len(cells)) if each.layout["date" if has_date else "first"]]
    seconds = np.full(len(cells), np.nan)
    if not groups:
        return seconds
    for group in groups:
        seconds[group.rows] = group.clock()
    rows = np.flatnonzero(np.isfinite(seconds))
    clock = seconds[rows]
    if has_date:
        seconds[rows] = clock - clock[0] + _DAY * _days_of_rows(cells, groups, notes)[rows]
    else:
        example = cells[rows[0]]
        has_two_fields = example.count(":") == 1
        counts_minutes = has_two_fields and re.search("[.,][0-9]", example) is not None
        if has_two_fields and not counts_minutes:
            notes.append(f"Times such as {example} are read as hours and minutes.")
        seconds[rows] = _unwrapped(clock, counts_minutes) - clock[0]
    return np.round(seconds, 9)  # the subtraction leaves rounding errors of 1e-11 s
