"""The transfer function that each form's entries stand for, written in plain arithmetic.

Proofs over tolerances call these with symbols in place of numbers. `x` is the variable, s or z.
"""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Any


def _horner(x: Any, coefficients: Iterable[Any]) -> Any:
    """Return the value at `x` of the polynomial with these coefficients, highest power first."""
    return reduce(lambda total, coefficient: total * x + coefficient, coefficients)


def of_polynomials(x: Any, num: Iterable[Any], den: Iterable[Any]) -> Any:
    """Return num(x) / den(x)."""
    return _horner(x, num) / _horner(x, den)


def of_roots(x: Any, zeros: Iterable[Any], poles: Iterable[Any], gain: Any) -> Any:
    """Return gain · Π(x − zero) / Π(x − pole)."""
    one = x**0  # of the same type as x, for a list without entries
    numerator = math.prod((x - zero for zero in zeros), start=one)
    denominator = math.prod((x - pole for pole in poles), start=one)
    return numerator / denominator * gain


def of_time_constants(x: Any, num: Iterable[Any], den: Iterable[Any], gain: Any) -> Any:
    """Return gain · Π(1 + T·x) over `num` / Π(1 + T·x) over `den`."""
    one = x**0
    numerator = math.prod((T * x + 1 for T in num), start=one)
    denominator = math.prod((T * x + 1 for T in den), start=one)
    return numerator / denominator * gain
