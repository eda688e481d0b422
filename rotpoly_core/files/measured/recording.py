"""Columns of numbers with what each means, and the responses that they make."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import plural
from rotpoly_core.language.names import one_line
from rotpoly_core.limits import MAX_MODELS, require_at_most
from rotpoly_core.models.measured import Measured, MeasuredGain

RAD_PER_UNIT = {"rad/s": 1.0, **{f"{prefix}Hz": math.tau * 1000**k for k, prefix in enumerate(("", "k", "M", "G"))}}
FREQUENCIES = (*RAD_PER_UNIT, "log Hz")
MEANINGS = (*FREQUENCIES, "dB", "magnitude", "deg", "rad", "real", "imag", "skip")
_PARTNERS = {"dB": ("deg", "rad"), "magnitude": ("deg", "rad"), "real": ("imag",)}


@dataclass(frozen=True)
class Column:
    title: str
    numbers: Array
    meaning: str
    trace: str = ""  # the name of the response that it belongs to
    is_guessed: bool = False


@dataclass(frozen=True)
class Recording:
    columns: tuple[Column, ...]
    steps: tuple[str, ...] = ()  # names of the sweeps that follow one another, if the file gives them
    has_header: bool = True
    notes: list[str] = field(default_factory=list)

    @property
    def question(self) -> str:
        """What the file leaves open."""
        if not self.has_header:
            return "The columns have no headings, so the file does not say what they hold."
        guessed = [f"{column.title!r} is in {column.meaning}" for column in self.columns if column.is_guessed]
        return f"The file does not give all units; it is assumed that {' and '.join(guessed[:4])}." * bool(guessed)

    def answered(self, meanings: str | Sequence[str]) -> Recording:
        """Too few meanings repeat if they fit a whole number of times, and otherwise leave the rest out."""
        words = meanings.split(",") if isinstance(meanings, str) else list(meanings)
        known = {meaning.lower(): meaning for meaning in MEANINGS}
        if not 0 < len(words) <= len(self.columns) or not all(str(word).strip().lower() in known for word in words):
            raise RotpolyError(f"columns takes up to {len(self.columns)} of these, in order: {', '.join(MEANINGS)}.")
        times, rest = divmod(len(self.columns), len(words))
        words = [*words, *["skip"] * len(self.columns)] if rest else words * times
        columns = (
            replace(c, meaning=known[word.strip().lower()], is_guessed=False)
            for c, word in zip(self.columns, words, strict=False)
        )
        return replace(self, columns=tuple(columns), has_header=True)

    def _pairs(self) -> list[tuple[Column, Column | None]]:
        """Each size with its phase and each real part with its imaginary one: of its own name, or else the next."""
        used = [column for column in self.columns if column.meaning not in (*FREQUENCIES, "skip")]
        taken, pairs = set[int](), list[tuple[Column, Column | None]]()
        for index, first in enumerate(used):
            if (wanted := _PARTNERS.get(first.meaning)) is None:
                continue
            free = [k for k, column in enumerate(used) if column.meaning in wanted and k not in taken]
            rival = next(
                (k for k in range(index + 1, len(used)) if _PARTNERS.get(used[k].meaning) == wanted), len(used)
            )
            fitting = [k for k in free if used[k].trace == first.trace != ""] or [k for k in free if index < k < rival]
            fitting = fitting or free * (len(used) == 2)
            taken.update(fitting[:1])
            if fitting or first.meaning != "real":
                pairs.append((first, used[fitting[0]] if fitting else None))
        return pairs

    def _omega(self) -> Array:
        if (column := next((c for c in self.columns if c.meaning in FREQUENCIES), None)) is None:
            raise RotpolyError("No column holds the frequency.")
        return (
            math.tau * 10**column.numbers
            if column.meaning == "log Hz"
            else column.numbers * RAD_PER_UNIT[column.meaning]
        )

    def _sweeps(self, omega: Array) -> list[tuple[str, slice]]:
        """A stepped run starts again at its first frequency."""
        starts = np.flatnonzero(omega == omega[0]).tolist()
        if len(starts) < 2 or min(np.diff([*starts, len(omega)])) < 2:
            return [("", slice(None))]
        names = self.steps if len(self.steps) == len(starts) else [f"step {k + 1}" for k in range(len(starts))]
        return [(f" {name}", slice(*ends)) for name, ends in zip(names, pairwise([*starts, len(omega)]), strict=True)]

    def responses(self, notes: list[str]) -> dict[str, Measured]:
        """By name, the likeliest first: a ratio or an output, before a source or a trace without phase."""
        with np.errstate(all="ignore"):
            omega, traces = self._omega(), list[tuple[str, Array, bool]]()
            for first, second in sorted(self._pairs(), key=lambda pair: pair[1] is None):
                values = _complex(first, second)
                if not any(_is_repeated(values, second is not None, other) for _, other, _ in traces[-8:]):
                    traces.append((first.trace or f"trace {len(traces) + 1}", values, second is not None))
        if not traces:
            raise RotpolyError("No column holds a magnitude, and no two a real and an imaginary part.")
        traces.sort(key=lambda t: (not t[2], (t[1] == t[1][0]).all(), not re.search(r"(?i)math|/|out", t[0])))
        sweeps, found = self._sweeps(omega), dict[str, Measured]()
        require_at_most(len(traces) * len(sweeps), MAX_MODELS, "The number of traces")
        for name, values, has_phase in traces:
            for suffix, part in sweeps:
                key = one_line(name + suffix)
                kind = Measured if has_phase else MeasuredGain
                found[f"{key} {len(found) + 1}" if key in found else key] = kind(
                    *_tidied(omega[part], values[part], notes)
                )
        return found


def _complex(first: Column, second: Column | None) -> Array:
    if second is not None and second.meaning == "imag":
        return first.numbers + 1j * second.numbers
    if first.meaning == "magnitude" and (first.numbers < 0).any():
        raise RotpolyError(f"{first.title!r} holds negative numbers, so it is no magnitude. Is it in dB?")
    size = 10 ** (first.numbers / 20) if first.meaning == "dB" else first.numbers
    return (
        size
        if second is None
        else size * np.exp(1j * (np.radians(second.numbers) if second.meaning == "deg" else second.numbers))
    )


def _is_repeated(values: Array, has_phase: bool, other: Array) -> bool:
    """Some instruments write one response in several forms."""
    return bool(np.allclose(values, other if has_phase else abs(other), rtol=1e-12, atol=0))


def _tidied(omega: Array, values: Array, notes: list[str]) -> tuple[Array, Array]:
    is_kept = np.isfinite(omega) & np.isfinite(values)
    distinct, group, counts = np.unique(omega[is_kept], return_inverse=True, return_counts=True)
    for count, what in (
        ((~is_kept).sum(), "without a finite value: left out"),
        ((counts > 1).sum(), "measured more than once: averaged"),
    ):
        if count and (note := f"{plural(int(count), 'point')} {what}.") not in notes:
            notes.append(note)
    return distinct, (np.bincount(group, values[is_kept].real) + 1j * np.bincount(group, values[is_kept].imag)) / counts


def from_complex(omega: Array, unit: str, traces: dict[str, Array]) -> Recording:
    columns = [Column("Frequency", omega, unit)]
    for name, values in traces.items():
        columns += [
            Column(f"Re {name}", values.real.copy(), "real", name),
            Column(f"Im {name}", values.imag.copy(), "imag", name),
        ]
    return Recording(tuple(columns))


def adjusted(data: Measured, below: Measured | None, is_negated: bool) -> Measured:
    """A trace divided by another, as an output by its source, and with its sign changed."""
    kept = np.ones(len(data.omega), bool) if below is None else below.covers(data.omega)
    with np.errstate(all="ignore"):
        values = data.values[kept] / (1 if below is None else below.at(data.omega[kept]))
    omega, values = _tidied(data.omega[kept], -values if is_negated else values, [])
    return (
        Measured(omega, values)
        if data.has_phase and (below is None or below.has_phase)
        else MeasuredGain(omega, abs(values))
    )
