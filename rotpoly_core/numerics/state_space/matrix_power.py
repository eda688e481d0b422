"""Raises a matrix to an integer power by repeated squaring."""

import operator
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_matrix
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.limits import MAX_STATES, require_at_most


class PowerStep(NamedTuple):
    operation: str  # "start", "square" or "multiply"
    exponent: int
    matrix: Array


def _checked_exponent(exponent: Any) -> int:
    """Return the exponent as an int, or raise an error unless it is a non-negative integer of at most 1,024 bits."""
    if type(exponent) is int and 0 <= exponent < 2**64:
        return exponent
    if isinstance(exponent, float) and exponent.is_integer():
        exponent = int(exponent)
    if not hasattr(exponent, "__index__") or np.ndim(exponent) or operator.index(exponent) < 0:
        raise RotpolyError(f"The exponent must be a whole number from 0 up, not {exponent!r}.", Place("exponent"))
    require_at_most(operator.index(exponent).bit_length(), 1024, "The number of binary digits", Place("exponent"))
    return operator.index(exponent)


def _checked_matrix(A: ArrayLike) -> Array:
    """Return A as an array, or raise an error unless it is square and within the limit of size."""
    A = as_matrix(A, "A")
    if A.shape[0] != A.shape[1] or not A.size:
        raise RotpolyError(f"A must be square; it is {A.shape[0]}×{A.shape[1]}.", Place("A"))
    require_at_most(len(A), MAX_STATES, "The size of A", Place("A"))
    return A


def power_steps(A: ArrayLike, exponent: int) -> Iterator[PowerStep]:
    """Yield each step in computing A^exponent by repeated squaring.

    After the exponent's leading binary digit, it squares for each digit and multiplies by A for each 1.
    """
    A, exponent = _checked_matrix(A), _checked_exponent(exponent)
    reached = min(exponent, 1)
    result = A.copy() if exponent else np.eye(len(A))
    yield PowerStep("start", reached, result)
    for digit in f"{exponent:b}"[1:]:
        operations = ("square", "multiply") if digit == "1" else ("square",)
        for operation in operations:
            with np.errstate(all="ignore"):
                if operation == "square":
                    reached *= 2
                    result = result @ result
                else:
                    reached += 1
                    result = result @ A
            if not np.isfinite(result).all():
                raise RotpolyError(f"A^{exponent} overflows: A^{reached} already has entries beyond 1e308.")
            yield PowerStep(operation, reached, result)


def matrix_power(A: ArrayLike, exponent: int) -> Array:
    """Return A to a non-negative integer power, in doubles. Overflow raises an error.

    Each of its 2·log₂(exponent) products, at most, rounds as a matrix product does.

    >>> matrix_power([[1, 1], [1, 0]], 10).tolist()
    [[89.0, 55.0], [55.0, 34.0]]
    """
    A, exponent = _checked_matrix(A), _checked_exponent(exponent)
    result = A.copy() if exponent else np.eye(len(A))
    with np.errstate(all="ignore"):
        for digit in f"{exponent:b}"[1:]:
            result = result.dot(result)
            if digit == "1":
                result = result.dot(A)
    if not np.isfinite(result).all():  # an overflow spreads to the end, and the single steps say where it began
        return deque(power_steps(A, exponent), maxlen=1)[0].matrix
    return result
