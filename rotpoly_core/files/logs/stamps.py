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
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HOUR, _DAY = 3600, 86400
_SAMPLE = 50  # cells that show whether the stamps have dates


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

    def text(self, index: int, field: str | int = 0) -> str:
        """Return one of the stamps, or a field of it."""
        return self.letters[index, slice(*self.layout.span(field))].tobytes().decode()

    def starts_of_dates(self) -> list[int]:
        """Return the index of the first stamp, and of those whose date is not that of the stamp before."""
        start, end = self.layout.span("date")
        dates = self.letters[:, start:end].tobytes()
        if dates == dates[: end - start] * len(self.rows):
            return [0]
        each = np.frombuffer(dates, f"S{end - start}")
        return [0, *(np.flatnonzero(each[1:] != each[:-1]) + 1).tolist()]


def _layout_of(shape: bytes) -> re.Match[str] | None:
    """Return where the fields stand in stamps of this shape, between any blanks, or None if it is no stamp's."""
    cell = shape.decode()
    return _STAMP.fullmatch(cell, len(cell) - len(cell.lstrip()), len(cell.rstrip()))


def _stamps_by_layout(text: str, count: int) -> Iterator[_Stamps]:
    """Yield the stamps among so many lines of a text, in groups of one layout, in the order of their first rows."""
    if not text.isascii():  # it may have other blanks
        text = "\n".join(map(str.strip, text.split("\n")))
    data = text.encode("ascii", "replace")
    letters = np.frombuffer(data, np.uint8)
    all_shapes = data.translate(DIGITS_ALIKE)
    length = data.index(b"\n") + 1
    if len(data) == length * count and all_shapes[length:] == all_shapes[:-length]:  # as in nearly every log
        layout = _layout_of(all_shapes[: length - 1])
        if layout:
            yield _Stamps(np.arange(count), letters.reshape(count, length), layout)
        return
    shapes = all_shapes.split(b"\n")[:-1]
    group_of = {shape: group for group, shape in enumerate(dict.fromkeys(shapes))}
    groups = np.fromiter(map(group_of.get, shapes), int, count)
    starts = np.append(0, np.flatnonzero(letters == ord("\n")) + 1)
    rows_by_group = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    for shape, rows in zip(group_of, rows_by_group, strict=True):
        layout = _layout_of(shape)
        if layout:
            yield _Stamps(rows, sliding_window_view(letters, len(shape))[starts[rows]], layout)


def _days_of_rows(count: int, groups: list[_Stamps], notes: list[str]) -> Array:
    """Return the days since the first date for each of so many rows. Each run of one date is read only once."""
    starts = [group.starts_of_dates() for group in groups]
    dates = {
        int(group.rows[index]): group.text(index, "date")
        for group, indices in zip(groups, starts, strict=True)
        for index in indices
    }
    days_of_date = _days(list(dict.fromkeys(dates[row] for row in sorted(dates))), notes)
    days = np.zeros(count, np.int64)
    if len(days_of_date) > 1:
        for group, indices in zip(groups, starts, strict=True):
            of_runs = [days_of_date[dates[row]] for row in group.rows[indices].tolist()]
            days[group.rows] = np.repeat(of_runs, np.diff(indices, append=len(group.rows)))
    return days


def _unwrapped(clock: Array, counts_minutes: bool) -> Array:
    """Return clock times that go on rising where the clock starts again, as it does at midnight."""
    if counts_minutes:
        period = _HOUR
    elif clock.min() >= _HOUR and clock.max() < 13 * _HOUR:  # a twelve-hour clock goes from 12:59 to 1:00
        period = _DAY // 2
    else:
        period = _DAY
    starts_again = clock[1:] - clock[:-1] < -period / 2
    return clock + period * np.append(0, np.cumsum(starts_again)) if starts_again.any() else clock


def seconds_of_stamps(text: str, count: int, notes: list[str]) -> Array:
    """Return the seconds since the first stamp, for a text of `count` cells that each end with a newline.

    A cell that is no stamp gives NaN. Any doubt is added to `notes`.
    """
    groups = list(_stamps_by_layout(text, count))
    dated = sum(int(np.searchsorted(group.rows, _SAMPLE)) for group in groups if group.layout["date"])
    has_date = 2 * dated > min(count, _SAMPLE)
    groups = [group for group in groups if group.layout["date" if has_date else "first"]]
    seconds = np.full(count, np.nan)
    if not groups:
        return seconds
    for group in groups:
        seconds[group.rows] = group.clock()
    rows = np.flatnonzero(np.isfinite(seconds))
    clock = seconds[rows]
    if has_date:
        seconds[rows] = clock - clock[0] + _DAY * _days_of_rows(count, groups, notes)[rows]
    else:
        example = groups[0].text(0)
        has_two_fields = example.count(":") == 1
        counts_minutes = has_two_fields and re.search("[.,][0-9]", example) is not None
        if has_two_fields and not counts_minutes:
            notes.append(f"Times such as {example} are read as hours and minutes.")
        seconds[rows] = _unwrapped(clock, counts_minutes) - clock[0]
    return np.round(seconds, 9)  # the subtraction leaves rounding errors of 1e-11 s
