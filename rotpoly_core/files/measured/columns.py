"""Columns with their meanings, and how they pair up into traces. No column loses its partner without a word."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError

# mHz stands before MHz, so that MHz wins where the case of letters is ignored.
RAD_PER_UNIT = {
    "rad/s": 1.0,
    "mHz": math.tau / 1000,
    **{f"{prefix}Hz": math.tau * 1000**k for k, prefix in enumerate(("", "k", "M", "G"))},
}
FREQUENCIES = (*RAD_PER_UNIT, "log Hz")
MEANINGS = (
    *(*FREQUENCIES, "dB", "magnitude", "deg", "rad", "real", "imag"),
    *("-dB", "-deg", "-rad", "-real", "-imag", "skip"),
)


@dataclass(frozen=True)
class Column:
    """One column of a sweep, with what its numbers are taken to mean."""

    title: str
    numbers: Array
    meaning: str  # one of MEANINGS
    trace: str = ""  # the name of the response that it belongs to
    is_guessed: bool = False
    is_unknown: bool = False  # its heading was not understood
    scale: float = 1.0  # of a prefix that the meaning does not show, as in kΩ
    fault: str = ""  # names a cell that is no number

    @property
    def kind(self) -> str:
        """The meaning without its sign."""
        return self.meaning.removeprefix("-")

    @property
    def values(self) -> Array:
        """The numbers with their sign and prefix applied."""
        return self.numbers * (self.scale if self.meaning == self.kind else -self.scale)


class Pair(NamedTuple):
    """The places of a magnitude and its phase, if it has one, or of a real and an imaginary part."""

    first: int
    second: int | None


def _subject(column: Column) -> str:
    """Return what the column was measured on. An analyser's traces 1 and 2 show two sides of one subject."""
    return re.sub(r"^trace ?\w\b|\W", "", column.trace.lower())


def _matched(columns: Sequence[Column], firsts: list[int], seconds: list[int], notes: list[str]) -> dict[int, int]:
    """Return the partner of each first column that has one: of its own name, or else by the order of the columns."""
    partners: dict[int, int] = {}
    free = list(seconds)
    for first in firsts:
        name = columns[first].trace.lower()
        namesakes = [second for second in free if columns[second].trace.lower() == name]
        if name and namesakes:
            partners[first] = namesakes[0]
            free.remove(namesakes[0])
    single = [first for first in firsts if first not in partners]
    if len(single) == len(free):
        by_order = dict(zip(single, free, strict=True))
    else:
        by_order = {}
        for second in free:
            before = [first for first in single if first < second] or single[:1]
            unnamed = [first for first in before if not columns[first].trace and first not in by_order]
            if before:
                by_order.setdefault((unnamed or before)[-1], second)
    for first, second in by_order.items():
        subjects = {_subject(columns[first]), _subject(columns[second])}
        has_rivals = len(single) != len(free) and len(subjects) > 1
        # "Loop gain" and "Phase shift" are plainly one trace, but "Ch1 gain" and "Ch2 phase" may not be.
        are_numbered = all(re.search("[0-9]", subject) for subject in subjects)
        names_disagree = len(subjects - {""}) > 1 and (len(single) > 1 or are_numbered)
        if has_rivals or names_disagree:
            notes.append(f"{columns[first].title!r} is paired with {columns[second].title!r} by their order alone.")
    return partners | by_order


def paired(columns: Sequence[Column], notes: list[str]) -> list[Pair]:
    """Return the traces that the columns make, and add to `notes` each column that is left without a partner."""

    def places(*kinds: str) -> list[int]:
        """Return the indices of the columns that have one of these meanings, with either sign."""
        return [place for place, column in enumerate(columns) if column.kind in kinds]

    magnitudes = places("dB", "magnitude")
    partners = _matched(columns, magnitudes, places("deg", "rad"), notes)
    partners |= _matched(columns, places("real"), places("imag"), notes)
    pairs = [Pair(first, partners.get(first)) for first in sorted({*magnitudes, *partners})]
    used = {*partners, *partners.values()}
    for place in sorted(set(places("deg", "rad", "real", "imag")) - used):
        column = columns[place]
        if not any(np.array_equal(column.numbers, columns[other].numbers) for other in used):
            partner = {"real": "imaginary part", "imag": "real part"}.get(column.kind, "magnitude")
            notes.append(f"{column.title!r} has no {partner} to go with, and is not used.")
    return pairs


def _frequencies(columns: Sequence[Column], place: int) -> Array:
    """Return the frequencies, in rad/s, of the column at this place: the nearest to its left, or else the first."""
    leading = [
        index
        for index, column in enumerate(columns)
        if column.meaning in FREQUENCIES and not (index and columns[index - 1].meaning in FREQUENCIES)
    ]
    if not leading:
        raise RotpolyError("No column holds the frequency.")
    column = columns[max((index for index in leading if index < place), default=leading[0])]
    if column.meaning == "log Hz":
        return math.tau * 10**column.numbers
    return column.values * RAD_PER_UNIT[column.meaning]


def trace_of(columns: Sequence[Column], pair: Pair) -> tuple[Array, Array]:
    """Return the frequencies in rad/s and the values of a pair of columns."""
    first, omega = columns[pair.first], _frequencies(columns, pair.first)
    if len(omega) != len(first.numbers):
        raise RotpolyError(f"No column holds the frequencies of {first.title!r}.")
    if first.kind == "magnitude" and (first.numbers < 0).any():
        raise RotpolyError(f"{first.title!r} holds negative numbers, so it is no magnitude. Is it in dB?")
    values = 10 ** (first.values / 20) if first.kind == "dB" else first.values
    if pair.second is None:
        return omega, values
    second = columns[pair.second]
    if len(second.numbers) != len(omega) or not np.array_equal(omega, _frequencies(columns, pair.second), True):
        raise RotpolyError(f"{first.title!r} and {second.title!r} are not at the same frequencies.")
    if second.kind == "imag":
        return omega, values + 1j * second.values
    return omega, values * np.exp(1j * (np.radians(second.values) if second.kind == "deg" else second.values))
