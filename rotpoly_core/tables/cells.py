"""A table of cells that remembers what was typed."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.formatting import exact_text

Position = tuple[int, int]


def _as_plain_number(text: str) -> float | None:
    """Return the number in a text if that number would be shown as just this text, and otherwise None."""
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) and exact_text(value) == text else None


class Cells:
    """An immutable table whose cells hold numbers, or the texts that were typed into them.

    Plain numbers live in an array that edits share, so a million cells cost no million strings. An entry in `texts`
    overrides the number at its position.
    """

    def __init__(self, numbers: Array, texts: Mapping[Position, str] | None = None) -> None:
        self.numbers = numbers
        self.texts = dict(texts or {})

    @classmethod
    def of(cls, numbers: Array) -> Cells:
        """Return the cells that hold an array of numbers. A vector becomes one row."""
        return cls(np.atleast_2d(numbers))

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str | float]]) -> Cells:
        """Return the cells for rows of equal length, whose entries are texts or finite numbers."""
        numbers = np.zeros((len(rows), len(rows[0]) if rows else 0))
        texts: dict[Position, str] = {}
        for row, entries in enumerate(rows):
            values = [_as_plain_number(entry) if isinstance(entry, str) else entry for entry in entries]
            texts.update({(row, column): str(entries[column]) for column, value in enumerate(values) if value is None})
            numbers[row] = [value or 0.0 for value in values]
        return cls(numbers, texts)

    @property
    def shape(self) -> tuple[int, int]:
        return self.numbers.shape[0], self.numbers.shape[1]

    def text(self, row: int, column: int) -> str:
        """Return what a cell shows: the text that was typed, or else its number in full."""
        typed = self.texts.get((row, column))
        return exact_text(self.numbers[row, column]) if typed is None else typed

    def rows(self) -> list[list[str | float]]:
        """Return the rows as lists, with a float where a cell is just a real number and a text elsewhere."""
        rows: list[list[str | float]] = self.numbers.real.tolist()
        for row, column in [*np.argwhere(self.numbers.imag).tolist(), *self.texts]:
            text = self.text(row, column)
            value = _as_plain_number(text)
            rows[row][column] = text if value is None else value
        return rows

    @cached_property
    def digest(self) -> bytes:
        """A hash of the contents, which serves as a key in caches."""
        digest = hashlib.sha1(np.ascontiguousarray(self.numbers).data, usedforsecurity=False)
        digest.update(ascii((self.shape, self.numbers.dtype.kind, sorted(self.texts.items()))).encode())
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        """Whether both tables show the same text in every cell."""
        if not isinstance(other, Cells) or self.shape != other.shape:
            return False
        typed = {*self.texts, *other.texts}
        if self.numbers is other.numbers:
            return all(self.text(*place) == other.text(*place) for place in typed)
        differing = self.numbers != other.numbers
        for place in typed:
            differing[place] = self.text(*place) != other.text(*place)
        return not differing.any()

    def __repr__(self) -> str:
        return f"Cells({self.rows() if self.numbers.size < 100 else self.shape})"

    def with_texts(self, texts: Mapping[Position, str]) -> Cells:
        """Return the table with these texts typed into their cells."""
        return Cells(self.numbers, {**self.texts, **texts})

    def with_block(self, top: int, left: int, block: Cells) -> Cells:
        """Return the table with a block written over it from (top, left) on. The block must fit."""
        rows, columns = range(top, top + block.shape[0]), range(left, left + block.shape[1])
        numbers = self.numbers.astype(np.result_type(self.numbers, block.numbers))
        numbers[rows.start : rows.stop, columns.start : columns.stop] = block.numbers
        kept = {(r, c): text for (r, c), text in self.texts.items() if not (r in rows and c in columns)}
        return Cells(numbers, kept | {(r + top, c + left): text for (r, c), text in block.texts.items()})

    def transposed(self) -> Cells:
        return Cells(np.ascontiguousarray(self.numbers.T), {(c, r): text for (r, c), text in self.texts.items()})

    def taken(self, axis: int, sources: Sequence[int | None]) -> Cells:
        """Return the table with its rows (axis 0) or columns in the given order. None stands for a new one of zeros."""
        if axis:
            return self.transposed().taken(0, sources).transposed()
        targets = {source: target for target, source in enumerate(sources) if source is not None}
        numbers = np.zeros((len(sources), self.shape[1]), self.numbers.dtype)
        numbers[list(targets.values())] = self.numbers[list(targets)]
        return Cells(numbers, {(targets[r], c): text for (r, c), text in self.texts.items() if r in targets})

    def padded(self, axis: int, length: int) -> Cells:
        """Return the table cut off, or filled with zeros, to this many rows (axis 0) or columns."""
        return self.taken(axis, [k if k < self.shape[axis] else None for k in range(length)])

    def as_row(self) -> Cells:
        """Return all the cells as one row, in reading order."""
        width = self.shape[1]
        return Cells(self.numbers.reshape(1, -1), {(0, r * width + c): text for (r, c), text in self.texts.items()})

    def values(self, field: str, number_of: Callable[[str], complex]) -> Array:
        """Return the table as an array, with each typed text evaluated by `number_of`.

        An error points at its cell in the table named `field`.
        """
        if not self.texts:
            return self.numbers
        values = self.numbers.astype(complex)
        for (row, column), text in sorted(self.texts.items()):
            try:
                values[row, column] = number_of(text)
            except RotpolyError as error:
                raise RotpolyError(str(error), Place(field, row, column)) from None
        return values
