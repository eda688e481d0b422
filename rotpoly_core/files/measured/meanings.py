"""What each column of a sweep means: by its heading, and where that says too little, as a guess from its numbers."""

from dataclasses import replace

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.files.measured.columns import FREQUENCIES, Column
from rotpoly_core.tables.headings import Heading, parse_heading
from rotpoly_core.tables.number_columns import NumberColumn

_HERTZ = {-3: "mHz", 0: "Hz", 3: "kHz", 6: "MHz", 9: "GHz"}
_FULL_TURN = 6.3  # in radians, rounded up


def _is_constant(numbers: Array) -> bool:
    return bool((numbers == numbers[0]).all())


def _likely_angle(numbers: Array) -> str:
    """Return "deg" if some of the angles exceed a full turn in radians, and otherwise "rad"."""
    return "deg" if np.nanmax(abs(numbers), initial=0) > _FULL_TURN else "rad"


def _likely_magnitude(numbers: Array) -> str:
    """Return "dB" if some of the numbers are negative, and otherwise "magnitude"."""
    return "dB" if (numbers < 0).any() else "magnitude"


def _as_frequency(column: Column, heading: Heading) -> Column:
    """Return the column as a frequency in its heading's unit, or in a guessed one if the heading has none."""
    unit = heading.unit
    if heading.is_logarithm:
        is_in_hertz = unit is None or (unit.base, unit.exponent, unit.factor) == ("Hz", 0, 1)
        return replace(column, meaning="log Hz", is_guessed=unit is None) if is_in_hertz else _as_unknown(column)
    if unit is None:
        is_angular = bool({"omega", "ω", "w", "angular"}.intersection(heading.words))
        return replace(column, meaning="rad/s" if is_angular else "Hz", is_guessed=True)
    if unit.base == "Hz" and unit.factor == 1 and unit.exponent in _HERTZ:
        # People write mHz for MHz, too.
        return replace(column, meaning=_HERTZ[unit.exponent], is_guessed=unit.exponent == -3)
    return replace(column, meaning=unit.base, scale=unit.factor * 10.0**unit.exponent)


def _as_unknown(column: Column) -> Column:
    """Return the column marked as not understood, and so as skipped."""
    return replace(column, meaning="skip", trace="", is_unknown=True)


def _as_part(column: Column, heading: Heading) -> Column:
    """Return the column as a magnitude, a phase, or a real or imaginary part."""
    unit, numbers = heading.unit, column.numbers
    meaning: str = heading.quantity
    is_guessed = False
    if heading.quantity == "phase":
        meaning = unit.base if unit else _likely_angle(numbers)
        is_guessed = unit is None
    elif heading.quantity == "magnitude" and unit is None:
        meaning = _likely_magnitude(numbers)
        # Only decibels can be negative, but so can the imaginary part of what is called Z2.
        is_gain = bool({"gain", "magnitude", "mag", "amplitude"}.intersection(heading.words))
        has_unknown_unit = column.title.endswith((")", "]"))
        is_guessed = meaning == "magnitude" or has_unknown_unit or not is_gain
    elif unit and unit.base == "dB":
        meaning = "dB"
    if heading.is_logarithm and (meaning != "dB" or unit is None):
        return _as_unknown(column)
    is_negated = heading.is_negated
    if heading.is_opposite:
        is_negated = bool(np.sum(numbers > 0) > np.sum(numbers < 0))
        is_guessed = True
    if is_negated and meaning == "magnitude":
        return _as_unknown(column)
    return replace(
        column,
        meaning=f"-{meaning}" if is_negated else meaning,
        is_guessed=is_guessed,
        scale=10.0**unit.exponent if unit else 1.0,
    )


def _column_under(source: NumberColumn, place: int) -> Column:
    """Return a column of numbers with the meaning that its own heading gives. `place` counts from 1."""
    title, heading = source.title or f"Column {place}", parse_heading(source.title)
    if source.part:
        return Column(f"{title} {source.part}", source.numbers, source.part, source.title, fault=source.fault)
    column = Column(title, source.numbers, "skip", heading.name, fault=source.fault)
    if heading.quantity == "frequency":
        return _as_frequency(column, heading)
    if heading.quantity in ("magnitude", "phase", "real", "imag"):
        return _as_part(column, heading)
    is_index = bool((np.diff(source.numbers) == 1).all())
    says_nothing = source.is_text or is_index or _is_constant(source.numbers)
    return _as_unknown(column) if heading.quantity == "unknown" and not says_nothing else column


def columns_under(sources: list[NumberColumn]) -> list[Column]:
    """Return the columns with the meanings that their headings give."""
    columns = [_column_under(source, place) for place, source in enumerate(sources, 1)]
    headings = [parse_heading(source.title) for source in sources]
    has_named_frequency = any(heading.quantity == "frequency" and heading.is_named for heading in headings)
    has_varying_response = any(c.kind in ("dB", "magnitude", "real") and not _is_constant(c.numbers) for c in columns)
    for index, (column, heading) in enumerate(zip(columns, headings, strict=True)):
        is_steady = _is_constant(column.numbers)
        if column.meaning in FREQUENCIES:
            is_setting = is_steady or (has_named_frequency and not heading.is_named)  # a bandwidth, say
        else:
            is_amplitude = column.meaning == "magnitude" and bool({"ampl", "amplitude"} & set(heading.words))
            is_setting = is_amplitude and is_steady and has_varying_response  # of the source
        if is_setting:
            columns[index] = replace(column, meaning="skip", is_guessed=False)
        # Analysers write what they display, be it decibels or degrees, as a real part beside zeros.
        before = columns[index - 1]
        is_padding = column.kind == "imag" and not sources[index].part and not column.numbers.any()
        if is_padding and before.kind == "real" and not _is_constant(before.numbers):
            columns[index - 1] = _as_unknown(before)
            columns[index] = replace(column, meaning="skip")
    return columns


def with_suggestions(columns: list[Column]) -> list[Column]:
    """Return the columns with a first suggestion for those that are unknown, for the user to confirm."""
    meanings: dict[int, str] = {}
    if not any(column.meaning in FREQUENCIES for column in columns):
        # ngspice repeats the frequency before each vector.
        meanings = {k: "Hz" for k, c in enumerate(columns) if np.array_equal(c.numbers, columns[0].numbers)}
    is_complex = list(meanings)[1:2] == [3]
    previous = ""  # the last column that holds a part of a response
    for index, column in enumerate(columns):
        if column.is_unknown and index not in meanings:
            if previous == "real":
                meanings[index] = "imag"
            elif previous in ("dB", "magnitude"):
                meanings[index] = _likely_angle(column.numbers)
            else:
                meanings[index] = "real" if is_complex else _likely_magnitude(column.numbers)
        kind = meanings.get(index, column.kind)
        if kind not in (*FREQUENCIES, "skip"):
            previous = kind
    return [replace(c, meaning=meanings[k], is_guessed=True) if k in meanings else c for k, c in enumerate(columns)]
