"""Numbers that count the arithmetic done on them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class OperationCount:
    """Real floating-point operations. Subtractions count as additions."""

    multiplications: int = 0
    additions: int = 0
    divisions: int = 0

    def __add__(self, other: OperationCount) -> OperationCount:
        return OperationCount(
            self.multiplications + other.multiplications,
            self.additions + other.additions,
            self.divisions + other.divisions,
        )

    def __mul__(self, times: int) -> OperationCount:
        return OperationCount(self.multiplications * times, self.additions * times, self.divisions * times)

    @property
    def total(self) -> int:
        return self.multiplications + self.additions + self.divisions


class Tally:
    """Hands out counting numbers and adds up what is done with them."""

    def __init__(self) -> None:
        self.multiplications = self.additions = self.divisions = 0

    def number(self, value: float) -> Counted:
        """Return the value as a number whose arithmetic this tally counts."""
        return Counted(float(value), self)

    @property
    def count(self) -> OperationCount:
        return OperationCount(self.multiplications, self.additions, self.divisions)

    def take(self) -> OperationCount:
        """Return the operations counted so far, and start again from zero."""
        count = self.count
        self.multiplications = self.additions = self.divisions = 0
        return count


@dataclass(frozen=True, slots=True)
class Counted:
    """A real number that adds each operation on it to a tally. A change of sign is free."""

    value: float
    tally: Tally

    def __float__(self) -> float:
        return self.value

    def __add__(self, other: Counted | float) -> Counted:
        self.tally.additions += 1
        return Counted(self.value + float(other), self.tally)

    def __sub__(self, other: Counted | float) -> Counted:
        return self + -float(other)

    def __rsub__(self, other: float) -> Counted:
        return Counted(-self.value, self.tally) + other

    def __mul__(self, other: Counted | float) -> Counted:
        self.tally.multiplications += 1
        return Counted(self.value * float(other), self.tally)

    def __truediv__(self, other: Counted | float) -> Counted:
        self.tally.divisions += 1
        return Counted(self.value / float(other) if float(other) else float("nan"), self.tally)

    __radd__ = __add__
    __rmul__ = __mul__
