"""The numbered lines of a text, and their shapes, by which many lines are judged at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple, overload

DIGITS_ALIKE = bytes.maketrans(b"0123456789", b"1111111111")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def quoted(self) -> str:
        """The start of the line in quotes, for a message."""
        return repr(self.text.strip()[:60])


def shapes_of(texts: list[str], keeps_leading_zeros: bool = False) -> list[bytes]:
    """Return each text with its digits made alike. Texts of one shape have one layout, and a table has few shapes."""
    if not texts:
        return []
    joined = "\n".join(texts).encode(errors="surrogatepass")
    if keeps_leading_zeros:
        joined = b"\n" + joined
        for before in (b"\n", b"-", b"+", b"("):
            joined = joined.replace(before + b"0", before + b"\0")
        joined = joined[1:]
    return joined.translate(DIGITS_ALIKE).split(b"\n")


class Lines(Sequence[Line]):
    """Many lines. A `Line` is made only when it is asked for, since most rows are never looked at singly."""

    def __init__(self, numbers: list[int], texts: list[str], shapes: list[bytes]) -> None:
        self.numbers = numbers
        self.texts = texts
        self.shapes = shapes

    @classmethod
    def of(cls, text: str) -> Lines:
        """Return the lines of a text, numbered from 1."""
        texts = text.splitlines()
        return cls(list(range(1, len(texts) + 1)), texts, shapes_of(texts))

    def __len__(self) -> int:
        return len(self.texts)

    def __iter__(self) -> Iterator[Line]:
        return map(Line, self.numbers, self.texts)

    @overload
    def __getitem__(self, index: int) -> Line: ...

    @overload
    def __getitem__(self, index: slice) -> Lines: ...

    def __getitem__(self, index: int | slice) -> Line | Lines:
        if isinstance(index, slice):
            return Lines(self.numbers[index], self.texts[index], self.shapes[index])
        return Line(self.numbers[index], self.texts[index])

    def extend(self, others: Lines) -> None:
        """Add other lines after these."""
        self.numbers += others.numbers
        self.texts += others.texts
        self.shapes += others.shapes

    def ends(self, count: int) -> Lines:
        """Return so many lines from each end, or all of them if there are no more than that."""
        if len(self) <= 2 * count:
            return self
        ends = self[:count]
        ends.extend(self[-count:])
        return ends

    def without(self, shapes: set[bytes]) -> Lines:
        """Return the lines that have none of these shapes."""
        is_kept = [shape not in shapes for shape in self.shapes]
        numbers, texts = list(compress(self.numbers, is_kept)), list(compress(self.texts, is_kept))
        return Lines(numbers, texts, list(compress(self.shapes, is_kept)))

    def by_shape(self) -> dict[bytes, str]:
        """Return the text of one line of each shape, in the order in which the shapes first occur."""
        return dict(zip(self.shapes, self.texts, strict=True))

    def examples(self) -> dict[str, int]:
        """Return the text of one line of each shape, with the number of lines that it stands for."""
        return dict(zip(self.by_shape().values(), Counter(self.shapes).values(), strict=True))
