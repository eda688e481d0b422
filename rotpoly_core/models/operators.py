"""The arithmetic operators of models."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar


class Operand:
    """Gives a model the operators + − * /, which connect it with other models and with numbers."""

    # Every kind derives from this class, and a connection makes one of those kinds, so connections.py fills this in.
    connect: ClassVar[Callable[[str, Any, Any], Any]]
    __array_ufunc__ = None  # so that a numpy number on the left leaves the operation to the model

    def __add__(self, other: Any) -> Any:
        return Operand.connect("+", self, other)

    def __radd__(self, other: Any) -> Any:
        return Operand.connect("+", other, self)

    def __sub__(self, other: Any) -> Any:
        return Operand.connect("-", self, other)

    def __rsub__(self, other: Any) -> Any:
        return Operand.connect("-", other, self)

    def __mul__(self, other: Any) -> Any:
        return Operand.connect("*", self, other)

    def __rmul__(self, other: Any) -> Any:
        return Operand.connect("*", other, self)

    def __truediv__(self, other: Any) -> Any:
        return Operand.connect("/", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return Operand.connect("/", other, self)

    def __neg__(self) -> Any:
        return Operand.connect("*", -1, self)
