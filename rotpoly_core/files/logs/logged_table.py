"""The columns of a logged test, and the signals over time that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, as_real
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.files.logs import times
from rotpoly_core.files.logs.signals import input_and_output
from rotpoly_core.files.logs.text_columns import LoggedColumn
from rotpoly_core.formatting import plural
from rotpoly_core.language.names import one_line
from rotpoly_core.tables.headings import parse_heading


@dataclass(frozen=True, eq=False)
class Log:
    """Signals over time, as they were logged in a test."""

    time: Array  # in seconds, never falling
    signals: dict[str, Array]  # by heading, in the file's order
    notes: tuple[str, ...] = ()  # which rows were left out or moved to put the times in order


class Columns(NamedTuple):
    """Which columns hold the time, the input and the output."""

    time: str | None  # None if the rows are evenly spaced by a time that the user must give
    seconds_per_unit: float
    input: str
    output: str


def _positive(value: float, name: str) -> float:
    """Return a time in seconds as a float, or raise an error that names the argument."""
    seconds = as_real(value, name)
    if not 1e-100 < seconds < 1e100:
        raise RotpolyError(f"{name} must be a positive time in seconds, between 1e-100 and 1e100.", Place(name))
    return seconds


def _held(numbers: Array) -> Array:
    """Return the numbers with each gap filled by the value before it, or by the first value if there is none."""
    is_known = np.isfinite(numbers)
    if is_known.all():
        return numbers
    return numbers[np.maximum.accumulate(np.where(is_known, np.arange(len(numbers)), np.argmax(is_known)))]


def _by_heading(columns: Sequence[LoggedColumn], notes: list[str]) -> dict[str, LoggedColumn]:
    """Return the columns that hold numbers, each under a heading of its own, without pandas' index."""
    has_titles = any(column.title for column in columns)
    named: dict[str, LoggedColumn] = {}
    for place, column in enumerate(columns, 1):
        name = one_line(column.title) if column.title else f"Column {place}"
        is_nameless = has_titles and column.title in ("", "Unnamed: 0")
        if not np.isfinite(column.numbers).any():
            if column.title:
                notes.append(f"The column {name!r} holds no numbers, and is left out.")
        elif not (is_nameless and not column.is_stamped and (np.diff(column.numbers) == 1).all()):
            while name in named:
                name = f"{name} ({place})"
            named[name] = column
    return named


class LoggedTable:
    """The columns of a log, before the user has confirmed which of them is the time."""

    def __init__(self, columns: Sequence[LoggedColumn], notes: Sequence[str] = ()) -> None:
        self.notes = list(notes)  # what was left out or assumed
        self._sources = _by_heading(columns, self.notes)
        self.columns = {name: column.numbers for name, column in self._sources.items()}  # NaN in the gaps
        if not self.columns or len(columns[0].numbers) < 2:
            raise RotpolyError("It has fewer than two rows of numbers.")
        self.timing = times.suggested_timing(self._sources)
        signals = self._signal_names(self.timing.heading)
        if not signals:
            raise RotpolyError("It has a column of times, but no signals.")
        self.notes += self.doubts_about_times()
        for name in signals:
            gaps = int(np.count_nonzero(np.isnan(self.columns[name])))
            if gaps:
                self.notes.append(f"{name!r} has no number in {plural(gaps, 'row')}, where its last value is held.")

    def _signal_names(self, time: str | None) -> list[str]:
        """Return the headings of all columns but the times and any other stamps."""
        return [name for name, column in self._sources.items() if name != time and not column.is_stamped]

    def doubts_about_times(self) -> list[str]:
        """Return a sentence on what the file leaves open about the suggested times, if it leaves anything open."""
        name = self.timing.heading
        if name is None:
            return []
        if self.timing.has_unknown_unit:
            return [f"The unit of time of {name!r} is not understood."]
        if not self.timing.is_stated:
            unit = f"in units of {self.timing.seconds_per_unit:g} s"
            return [f"No heading names a time. {name!r} rises steadily, and is taken as the time, {unit}."]
        column = self._sources[name]
        if self.timing.seconds_per_unit > 1 and not parse_heading(column.title).unit:
            return [f"The numbers under {name!r} are taken as a spreadsheet's dates, which count days."]
        has_unit = column.is_stamped or parse_heading(column.title).unit or self.timing.seconds_per_unit != 1
        known = times.finite(column.numbers)
        # A microcontroller's clock counts whole milliseconds, and several of them pass between two rows.
        if not has_unit and (known == np.rint(known)).all() and np.median(np.diff(known)) > 1:
            return [f"{name!r} has no unit. It is taken as seconds, but its whole numbers may be milliseconds."]
        return []

    @cached_property
    def suggested(self) -> Columns:
        """The columns that most likely hold the time, the input and the output, for the user to confirm."""
        time = self.timing.heading
        signals = self.log(time=time, dt=None if time else 1.0).signals
        moving = {name: values for name, values in signals.items() if not times.is_row_count(values)}
        return Columns(time, self.timing.seconds_per_unit, *input_and_output(moving if len(moving) > 1 else signals))

    def log(self, time: str | None = None, seconds_per_unit: float = 1.0, dt: float | None = None) -> Log:
        """Return the signals over the column `time`. Without such a column, the rows are `dt` seconds apart."""
        notes: list[str] = []
        if time is None:
            if dt is None:
                raise RotpolyError("It has no column of times. Give the time between its rows, dt, in seconds.")
            rows = np.arange(len(next(iter(self.columns.values()))))
            seconds = times.in_seconds(rows.astype(float), _positive(dt, "dt"))
        elif time in self.columns:
            unit = _positive(seconds_per_unit, "seconds_per_unit")
            rows = times.rows_in_order(self.columns[time], notes)
            logged = self.columns[time][rows]
            is_calendar = self._sources[time].is_stamped or times.is_calendar_time(logged[0] * unit)
            seconds = times.in_seconds(logged - logged[0] if is_calendar else logged, unit)
        else:
            raise RotpolyError(f"It has no column {time!r}. Its columns are {', '.join(map(repr, self.columns))}.")
        signals = {name: self.columns[name][rows] for name in self._signal_names(time)}
        signals = {name: _held(values) for name, values in signals.items() if np.isfinite(values).any()}
        if not signals:
            raise RotpolyError("It has a column of times, but no signals.")
        return Log(seconds, signals, tuple(notes))
