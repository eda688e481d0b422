"""The exception that bad input raises, the place in a model that it points at, and the two warnings."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """A field of a model, and within it a cell or a character. All count from 0."""

    field: str
    row: int | None = None
    column: int | None = None
    character: int | None = None


class RotpolyError(ValueError):
    """Input that rotpoly cannot use. The message names the cause."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message)
        self.place = place


class AccuracyWarning(UserWarning):
    """Some returned values are below the round-off floor of their model."""


class ReadingWarning(UserWarning):
    """Part of a file was left out, or read on an assumption."""
