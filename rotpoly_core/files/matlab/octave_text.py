"""The text that Octave's `save` writes by default, as the variables that a MAT file would give."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_CELLS, MAX_NESTING, require_at_most

_KEYWORD = re.compile(r"\s*[#%] ([a-z_]+): ?(.*)\n")
_NEXT = re.compile(r"^[#%] name: ", re.MULTILINE)


def is_octave_text(text: str) -> bool:
    return re.match(r"\s*([#%] Created by Octave.*\s+)?[#%] name: .*\s+[#%] type: ", text) is not None


def _objects(values: list[Any], shape: tuple[int, ...]) -> Array:
    """Return the values as a cell array of this shape, filled column by column."""
    array = np.empty(len(values), object)
    for index, value in enumerate(values):
        array[index] = value
    return array.reshape(shape, order="F")


def _record(fields: dict[str, Array], shape: tuple[int, ...]) -> Array:
    """Return a struct array as scipy loads one, from a cell array of values for each field."""
    record = np.empty(shape, [(name, object) for name in fields or ["none"]])
    for name, values in fields.items():
        record[name] = values
    return record


class _Layout(NamedTuple):
    shape: tuple[int, ...]
    by_columns: bool  # the entries run down the columns


class _Reader:
    """Reads Octave's text from start to end, keeping its place between calls."""

    def __init__(self, text: str) -> None:
        self._text = text.replace("\r\n", "\n") + "\n"
        self._position = 0
        self._entries = 0  # of all arrays so far

    def _keyword(self, *wanted: str) -> str | None:
        """Read a line such as `# rows: 3` and return its value, or return None if it has none of these keywords."""
        match = _KEYWORD.match(self._text, self._position)
        if match is None or match[1] not in wanted:
            return None
        self._position = match.end()
        return match[2].strip()

    def _count(self, *wanted: str) -> int:
        """Read a keyword's line and return its integer. Raise ValueError if it is missing."""
        return int(self._keyword(*wanted) or "")

    def _line(self) -> str:
        """Read and return the rest of the present line."""
        start = self._position
        self._position = self._text.index("\n", start) + 1
        return self._text[start : self._position]

    def _rest(self) -> str:
        """Read and return the text up to the next variable's name."""
        start = self._position
        match = _NEXT.search(self._text, start)
        self._position = match.start() if match else len(self._text)
        return self._text[start : self._position]

    def _layout(self) -> _Layout:
        """Read and return an array's shape and order, after checking its size against the limits."""
        by_columns = self._keyword("ndims") is not None
        shape = tuple(map(int, self._line().split())) if by_columns else (self._count("rows"), self._count("columns"))
        self._entries += math.prod(map(abs, shape))
        require_at_most(math.prod(map(abs, shape)), MAX_CELLS, "The number of entries of a variable")
        require_at_most(self._entries, 3 * MAX_CELLS, "The number of entries")
        return _Layout(shape, by_columns)

    def _numbers(self) -> Array:
        """Read the numbers up to the next variable, and return them as a flat complex array."""
        words = re.sub("(?m)^[#%].*", "", self._rest()).replace("NA", "nan").split()
        return np.array([complex(*map(float, word.strip("()").split(","))) for word in words], complex)

    def variables(self, count: float, depth: int) -> Iterator[tuple[str, Any]]:
        """Read and yield the next `count` variables with their names. An infinite count reads to the end."""
        require_at_most(depth, MAX_NESTING, "The depth of nested structs and cells")
        while count > 0:
            self._rest()
            name = self._keyword("name")
            if name is None:
                break
            yield name, self._value((self._keyword("type") or "").removeprefix("global "), depth)
            count -= 1
        if 0 < count < math.inf:
            raise ValueError

    def _value(self, kind: str, depth: int) -> Any:
        """Read and return a value of Octave's type `kind`. Strings and function handles are only passed over."""
        if kind == "cell":
            shape = self._layout().shape
            return _objects([value for _, value in self.variables(math.prod(shape), depth + 1)], shape)
        if kind in ("scalar struct", "struct", "class"):
            classname = self._keyword("classname")
            shape = (1, 1) if classname else self._layout().shape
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
        """Read and return a scalar or a full, sparse or diagonal matrix, or return None for any other type."""
        if kind.endswith(("scalar", "bool")):
            return self._numbers().reshape(1, 1)
        if not kind.endswith("matrix") or kind.startswith("permutation"):
            return None
        self._keyword("nnz")
        shape, by_columns = self._layout()
        numbers = self._numbers()
        if "sparse" not in kind and "diagonal" not in kind:
            return numbers.reshape(shape, order="F" if by_columns else "C")
        matrix = np.zeros(shape, complex)
        if "diagonal" in kind:
            matrix[np.diag_indices(min(shape))] = numbers
        else:
            matrix[numbers[::3].real.astype(int) - 1, numbers[1::3].real.astype(int) - 1] = numbers[2::3]
        return matrix

    def read(self) -> dict[str, Any]:
        """Return all of the text's variables by name, or raise an error that names the damaged line."""
        try:
            with np.errstate(invalid="ignore"):
                return dict(self.variables(math.inf, 0))
        except RotpolyError:
            raise
        except (ValueError, IndexError, TypeError):
            line = self._text.count("\n", 0, self._position) + 1
            raise RotpolyError(f"Octave's text is cut off or damaged before line {line}.") from None


def octave_variables(text: str) -> dict[str, Any]:
    """Return the variables in Octave's text format, as loading a MAT file would give them."""
    return _Reader(text).read()
