"""Columns of numbers with what each means, and the responses that they make."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.measured.columns import MEANINGS, Column, paired, trace_of
from rotpoly_core.formatting import plural
from rotpoly_core.language.names import one_line
from rotpoly_core.limits import MAX_MODELS, require_at_most
from rotpoly_core.models.kinds.measured import Measured, MeasuredGain

_LINEAR = ("magnitude", "real", "imag")
# Two forms of one response agree to their printed digits. The coarsest in use, a tenth of a dB, is 0.6 % off.
_PRINTED_TOLERANCE = 0.01


class _Trace(NamedTuple):
    name: str
    omega: Array
    values: Array
    has_phase: bool
    column: Column  # its magnitude or real part


def listed(titles: Sequence[str]) -> str:
    """Return the first few titles, quoted, for a message."""
    more = f" and {len(titles) - 4} more" if len(titles) > 4 else ""
    return ", ".join(repr(title[:60]) for title in titles[:4]) + more


@dataclass(frozen=True)
class Recording:
    """The columns of a measured or simulated sweep, before they are turned into models."""

    columns: tuple[Column, ...]
    steps: tuple[str, ...] = ()  # names of the sweeps that follow one another, if the file gives them
    obstacle: str = ""  # why it cannot be read until the user says what the columns hold
    may_be_matrix: bool = False  # no heading names a frequency
    notes: tuple[str, ...] = ()  # what was passed over or assumed in reading the numbers

    @property
    def question(self) -> str:
        """The sentences that say what the file leaves open about its columns, or an empty text."""
        if self.obstacle:
            return self.obstacle
        sentences = []
        guessed = [f"{column.title!r} is in {column.meaning}" for column in self.columns if column.is_guessed]
        if guessed:
            sentences.append(f"The file leaves a unit or a sign open; it is assumed that {' and '.join(guessed[:4])}.")
        unknown = [column.title for column in self.columns if column.is_unknown]
        if unknown:
            sentences.append(f"What is under {listed(unknown)} is not understood, and is left out.")
        return " ".join(sentences)

    def answered(self, meanings: str | Sequence[str]) -> Recording:
        """Return the recording with the meanings that the user gives its columns.

        Too few meanings repeat if they fit a whole number of times, and otherwise leave the rest out.
        """
        words = [str(word).strip() for word in (meanings.split(",") if isinstance(meanings, str) else meanings)]
        known = {meaning.lower(): meaning for meaning in MEANINGS}
        if not 0 < len(words) <= len(self.columns) or not all(word.lower() in known for word in words):
            raise RotpolyError(f"columns takes up to {len(self.columns)} of these, in order: {', '.join(MEANINGS)}.")
        words = [word if word in MEANINGS else known[word.lower()] for word in words]
        repeats, rest = divmod(len(self.columns), len(words))
        words = words + ["skip"] * len(self.columns) if rest else words * repeats
        columns, notes = [], list(self.notes)
        for column, word in zip(self.columns, words, strict=False):
            kind = word.removeprefix("-")
            keeps_prefix = kind == column.kind or (kind in _LINEAR and column.kind in _LINEAR)
            scale = column.scale if keeps_prefix else 1.0
            columns.append(replace(column, meaning=word, is_guessed=False, is_unknown=False, scale=scale))
            if column.meaning == f"-{word}" and not column.is_guessed:
                notes.append(f"{column.title!r} is read as {word}, as stated, but its heading says {column.meaning}.")
        return replace(self, columns=tuple(columns), obstacle="", notes=tuple(notes))

    def require_numbers(self) -> None:
        """Raise an error if a column that is used has a cell that is no number."""
        for column in self.columns:
            if column.fault and column.meaning != "skip":
                raise RotpolyError(column.fault)

    def _sweeps(self, omega: Array) -> list[tuple[str, slice]]:
        """Return the name's suffix and the rows of each run. A stepped run starts again at its first frequency."""
        starts = np.flatnonzero(omega == omega[0]).tolist()
        if len(starts) < 2 or min(np.diff([*starts, len(omega)])) < 2:
            return [("", slice(None))]
        names = self.steps if len(self.steps) == len(starts) else [f"step {k + 1}" for k in range(len(starts))]
        return [(f" {name}", slice(*ends)) for name, ends in zip(names, pairwise([*starts, len(omega)]), strict=True)]

    def _traces(self, notes: list[str]) -> list[_Trace]:
        """Return each response once, though some instruments write it in several forms."""
        traces: list[_Trace] = []
        for pair in sorted(paired(self.columns, notes), key=lambda pair: pair.second is None):
            column = self.columns[pair.first]
            name = column.trace or f"trace {len(traces) + 1}"
            trace = _Trace(name, *trace_of(self.columns, pair), pair.second is not None, column)
            if any(_is_repeated(trace, other) for other in traces[-8:]):
                continue
            for other in traces[-8:]:
                if _is_other_form(trace, other) and _is_repeated(trace._replace(values=trace.values.conj()), other):
                    notes.append(f"{other.column.title!r} and {column.title!r} disagree on the sign of the phase.")
            traces.append(trace)
        return traces

    def responses(self, notes: list[str]) -> dict[str, Measured]:
        """Return the responses by name, the likeliest first, and add to `notes` whatever was left out."""
        self.require_numbers()
        notes += self.notes
        unpaired: list[str] = []
        with np.errstate(all="ignore"):
            traces = sorted(self._traces(unpaired), key=_rank)
        if not traces:
            cause = "No column holds a magnitude, and no two a real and an imaginary part."
            raise RotpolyError(" ".join([cause, *unpaired[:2]]))
        notes += unpaired
        found: dict[str, Measured] = {}
        for trace in traces:
            sweeps = self._sweeps(trace.omega)
            require_at_most(len(traces) * len(sweeps), MAX_MODELS, "The number of traces")
            for suffix, part in sweeps:
                key = one_line(trace.name + suffix)
                kind = Measured if trace.has_phase else MeasuredGain
                data = kind(*_tidied(trace.omega[part], trace.values[part], notes))
                found[f"{key} {len(found) + 1}" if key in found else key] = data
        return found


def _rank(trace: _Trace) -> tuple[bool, bool, bool]:
    """Return a sort key that puts a ratio, an impedance or an output before a source or a trace without phase."""
    is_constant = bool((trace.values == trace.values[0]).all())
    return not trace.has_phase, is_constant, not re.search(r"(?i)math|/|out|^z$", trace.name)


def _is_other_form(trace: _Trace, other: _Trace) -> bool:
    """Whether the headings allow that both are one response, such as Re(Z) and |Z|."""
    names = {trace.column.trace, other.column.trace} - {""}
    return trace.column.kind != other.column.kind and len(names) < 2


def _is_repeated(trace: _Trace, other: _Trace) -> bool:
    """Return whether a trace has the same frequencies and values as another, so that it adds nothing."""
    if not np.array_equal(trace.omega, other.omega, equal_nan=True):
        return False
    tolerance = _PRINTED_TOLERANCE if _is_other_form(trace, other) else 1e-12
    values = other.values if trace.has_phase else abs(other.values)
    return bool(np.allclose(trace.values, values, rtol=tolerance, atol=0, equal_nan=True))


def _tidied(omega: Array, values: Array, notes: list[str]) -> tuple[Array, Array]:
    """Return the finite points in rising frequency, with repeated ones averaged, and say in `notes` what changed."""
    is_kept = np.isfinite(omega) & np.isfinite(values)
    distinct, group, counts = np.unique(omega[is_kept], return_inverse=True, return_counts=True)
    for count, what in (
        ((~is_kept).sum(), "without a finite value: left out"),
        ((counts > 1).sum(), "measured more than once: averaged"),
    ):
        note = f"{plural(int(count), 'point')} {what}."
        if count and note not in notes:
            notes.append(note)
    sums = np.bincount(group, values[is_kept].real) + 1j * np.bincount(group, values[is_kept].imag)
    return distinct, sums / counts


def from_complex(omega: Array, unit: str, traces: dict[str, Array]) -> Recording:
    """Return a recording of named complex traces, at frequencies that are in `unit`."""
    columns = [Column("Frequency", omega, unit)]
    for name, values in traces.items():
        columns += [
            Column(f"Re {name}", values.real.copy(), "real", name),
            Column(f"Im {name}", values.imag.copy(), "imag", name),
        ]
    return Recording(tuple(columns))


def adjusted(data: Measured, divisor: Measured | None, is_negated: bool) -> Measured:
    """Return a trace divided by another if one is given, as an output by its source, and negated if that is asked."""
    kept = np.ones(len(data.omega), bool) if divisor is None else divisor.covers(data.omega)
    with np.errstate(all="ignore"):
        values = data.values[kept] / (1 if divisor is None else divisor.at(data.omega[kept]))
    omega, values = _tidied(data.omega[kept], -values if is_negated else values, [])
    if data.has_phase and (divisor is None or divisor.has_phase):
        return Measured(omega, values)
    return MeasuredGain(omega, abs(values))
