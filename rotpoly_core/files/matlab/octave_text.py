"""The text that Octave's `save` writes by default, as the variables that a MAT file would give."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_CELLS, MAX_NESTING, require_at_most

_KEYWORD = re.compile(r"\s*[#%] ([a-z_]+): ?(.*)\n")
_NEXT = re.compile(r"^[#%] name: ", re.MULTILINE)


def is_octave_text(text: str) -> bool:
    return re.match(r"\s*([#%] Created by Octave.*\s+)?[#%] name: .*\s+[#%] type: ", text) is not None


def _objects(values: list[Any], shape: tuple[int, ...]) -> Array:
    array = np.empty(len(values), object)
    for index, value in enumerate(values):
        array[index] = value
    return array.reshape(shape, order="F")


def _record(fields: dict[str, Array], shape: tuple[int, ...]) -> Array:
    record = np.empty(shape, [(name, object) for name in fields or ["none"]])
    for name, values in fields.items():
        record[name] = values
    return record


class _Reader:
    def __init__(self, text: str) -> None:
        self._text, self._position, self._entries = text.replace("\r\n", "\n") + "\n", 0, 0

    def _keyword(self, *wanted: str) -> str | None:
        if (match := _KEYWORD.match(self._text, self._position)) is None or match[1] not in wanted:
            return None
        self._position = match.end()
        return match[2].strip()

    def _count(self, *wanted: str) -> int:
        return int(self._keyword(*wanted) or "")

    def _line(self) -> str:
        start, self._position = self._position, self._text.index("\n", self._position) + 1
        return self._text[start : self._position]

    def _rest(self) -> str:
        match = _NEXT.search(self._text, start := self._position)
        self._position = match.start() if match else len(self._text)
        return self._text[start : self._position]

    def _shape(self) -> tuple[tuple[int, ...], bool]:
        """And whether the entries run down the columns."""
        by_columns = self._keyword("ndims") is not None
        shape = tuple(map(int, self._line().split())) if by_columns else (self._count("rows"), self._count("columns"))
        self._entries += math.prod(map(abs, shape))
        require_at_most(math.prod(map(abs, shape)), MAX_CELLS, "The number of entries of a variable")
        require_at_most(self._entries, 3 * MAX_CELLS, "The number of entries")
        return shape, by_columns

    def _numbers(self) -> Array:
        words = re.sub("(?m)^[#%].*", "", self._rest()).replace("NA", "nan").split()
        return np.array([complex(*map(float, word.strip("()").split(","))) for word in words], complex)

    def variables(self, count: float, depth: int) -> Iterator[tuple[str, Any]]:
        require_at_most(depth, MAX_NESTING, "The depth of nested structs and cells")
        while count > 0:
            self._rest()
            if (name := self._keyword("name")) is None:
                break
            yield name, self._value((self._keyword("type") or "").removeprefix("global "), depth)
            count -= 1
        if 0 < count < math.inf:
            raise ValueError

    def _value(self, kind: str, depth: int) -> Any:
        if kind == "cell":
            shape, _ = self._shape()
            return _objects([value for _, value in self.variables(math.prod(shape), depth + 1)], shape)
        if kind in ("scalar struct", "struct", "class"):
            classname = self._keyword("classname")
            shape = (1, 1) if classname else self._shape()[0]
            fields = dict(self.variables(self._count("length"), depth + 1))
            if kind == "scalar struct":
                fields = {name: _objects([value], shape) for name, value in fields.items()}
            from scipy.io.matlab import MatlabObject

            return MatlabObject(_record(fields, shape), classname) if classname else _record(fields, shape)
        if kind.endswith("string"):
            for _ in range(int(self._keyword("elements") or 0)):
                length = self._count("length")
                characters = self._text[self._position : self._position + length]  # the length counts bytes
                self._position += len(characters.encode()[:length].decode(errors="ignore"))
            return ""
        if kind == "function handle":  # with the variables that it has captured
            captured = re.search(r"^# length: ([0-9]+)$", self._rest(), re.MULTILINE)
            list(self.variables(int(captured[1]) if captured else 0, depth + 1))
            return None
        values = self._array(kind)
        return values if values is None or values.imag.any() else values.real

    def _array(self, kind: str) -> Array | None:
        if kind.endswith(("scalar", "bool")):
            return self._numbers().reshape(1, 1)
        if not kind.endswith("matrix") or kind.startswith("permutation"):
            return None
        self._keyword("nnz")
        (shape, by_columns), numbers = self._shape(), self._numbers()
        if "sparse" not in kind and "diagonal" not in kind:
            return numbers.reshape(shape, order="F" if by_columns else "C")
        matrix = np.zeros(shape, complex)
        if "diagonal" in kind:
            matrix[np.diag_indices(min(shape))] = numbers
        else:
            matrix[numbers[::3].real.astype(int) - 1, numbers[1::3].real.astype(int) - 1] = numbers[2::3]
        return matrix

    def read(self) -> dict[str, Any]:
        try:
            with np.errstate(invalid="ignore"):
                return dict(self.variables(math.inf, 0))
        except RotpolyError:
            raise
        except (ValueError, IndexError, TypeError):
            line = self._text.count("\n", 0, self._position) + 1
            raise RotpolyError(f"Octave's text is cut off or damaged before line {line}.") from None


def octave_variables(text: str) -> dict[str, Any]:
    return _Reader(text).read()
