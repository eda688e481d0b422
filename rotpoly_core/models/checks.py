"""Checks of the numbers from which models are made. Each error names the field at fault."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import LABELS, Array, as_matrix, as_real, as_vector
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.formatting import plural
from rotpoly_core.limits import MAX_DEGREE, MAX_TERMS_2D, require_at_most


def checked_delay(delay: Any) -> float:
    """Return a delay in seconds as a float, and refuse a negative one."""
    if type(delay) in (int, float) and 0 <= delay < 1e300:
        return float(delay)
    seconds = as_real(delay, "delay")
    if seconds < 0:
        raise RotpolyError(f"The delay cannot be negative; it is {seconds:g} s.", Place("delay"))
    return seconds


def checked_sample_time(dt: Any) -> float | None:
    """Return a sample time in seconds as a float, or None for continuous time."""
    if dt is None:
        return None
    seconds = as_real(dt, "dt")
    if not 1e-100 < seconds < 1e100:
        cause = "must be positive" if seconds <= 0 else "must lie between 1e-100 and 1e100 s"
        raise RotpolyError(f"The sample time dt {cause}; leave it out for continuous time.", Place("dt"))
    return seconds


def _require_terms(coefficients: Array, field: str) -> None:
    """Refuse a polynomial without coefficients, and a denominator that is zero."""
    if not coefficients.size:
        raise RotpolyError(f"{LABELS.get(field, field)} is empty; it needs at least one coefficient.", Place(field))
    if field == "den" and not coefficients.any():
        raise RotpolyError("The denominator is zero; at least one coefficient must not be 0.", Place(field))


def polynomial_coefficients(data: ArrayLike, field: str) -> Array:
    """Return checked coefficients, highest power first, without leading zeros."""
    coefficients = as_vector(data, field)
    if not (len(coefficients) and coefficients[0]):
        _require_terms(coefficients, field)
        nonzero = np.flatnonzero(coefficients)
        first = nonzero[0] if nonzero.size else -1  # the zero polynomial keeps one coefficient
        coefficients = coefficients[first:]
    if len(coefficients) > MAX_DEGREE:  # most models are spared the making of a `Place`
        require_at_most(len(coefficients) - 1, MAX_DEGREE, "The degree", Place(field))
    return coefficients


def coefficient_matrix(data: ArrayLike, field: str, rises: bool = False) -> Array:
    """Return the checked coefficients of a polynomial in two variables, without highest powers that are all 0.

    The highest powers come first, or last if `rises` is true.
    """
    order = slice(None, None, -1) if rises else slice(None)
    matrix = as_matrix(data, field)[order, order]
    if not (matrix.size and matrix[0, 0]):
        _require_terms(matrix, field)
        row, column = np.argwhere(matrix).min(axis=0) if matrix.any() else (-1, -1)
        matrix = matrix[row:, column:]
    matrix = matrix[order, order]
    require_at_most(max(matrix.shape), MAX_TERMS_2D, "The number of terms in one variable", Place(field))
    return matrix


def factor_list(data: ArrayLike, field: str) -> Array:
    """Return a checked vector of roots or time constants, one for each factor."""
    values = as_vector(data, field)
    if len(values) > MAX_DEGREE:
        require_at_most(len(values), MAX_DEGREE, "The number of factors", Place(field))
    return values


def in_conjugate_pairs(*lists: Array) -> bool:
    """Whether, in each list, every complex value comes with its conjugate."""
    return all(values.dtype.kind != "c" or (np.sort(values) == np.sort(values.conj())).all() for values in lists)


def require_channel(shape: tuple[int, int], output: int, input: int) -> None:
    """Refuse an output or input, counted from 0, that a model of this shape does not have."""
    for name, index, count in (("output", output, shape[0]), ("input", input, shape[1])):
        if not hasattr(index, "__index__") or not 0 <= operator.index(index) < count:
            raise RotpolyError(f"There is no {name} {index!r}: the model has {plural(count, name)}, from 0.")
