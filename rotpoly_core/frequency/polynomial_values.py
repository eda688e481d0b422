"""The public functions that evaluate a polynomial in one or two variables at any complex points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_numbers, chunks, require_finite
from rotpoly_core.errors import RotpolyError
from rotpoly_core.limits import MAX_POINTS, require_at_most
from rotpoly_core.models.checks import coefficient_matrix, polynomial_coefficients
from rotpoly_core.rotation.guarded import GuardedPolynomial
from rotpoly_core.rotation.two_variable import GuardedPolynomial2D

_POINTS_AT_ONCE = 1 << 14  # with their values they fit the second-level cache


def evaluate(coefficients: ArrayLike, s: ArrayLike) -> Any:
    """Return p(s) for coefficients in descending powers: a complex number, or a complex array of the shape of s.

    Each value is within 1e-9 relative of the true one, or 0 or infinite if that is beyond the range of doubles.

    >>> complex(evaluate([1, 2, 3], 1j))
    (2+2j)
    """
    polynomial = GuardedPolynomial(polynomial_coefficients(coefficients, "coefficients"))
    if type(s) is np.ndarray and s.dtype in (float, complex) and s.size <= MAX_POINTS:
        points = s  # it is only read, so it need not be copied
        require_finite(points, "s")
    else:
        points = as_numbers(s, "s", MAX_POINTS)
    flat, values = points.reshape(-1), np.empty(points.size, complex)
    for part in chunks(points.size, _POINTS_AT_ONCE):
        polynomial.write_doubles(flat[part], values[part])
    return values.reshape(points.shape)[()]


def paired_points(s1: ArrayLike, s2: ArrayLike) -> tuple[Array, Array]:
    """Return the caller's points in two variables, checked and broadcast together."""
    first, second = as_numbers(s1, "s1", MAX_POINTS), as_numbers(s2, "s2", MAX_POINTS)
    if first.shape == second.shape:
        return first, second
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        raise RotpolyError(f"s1 has shape {first.shape} and s2 {second.shape}, which do not broadcast.") from None
    require_at_most(first.size, MAX_POINTS, "The number of points")
    return first, second


def evaluate_2d(coefficients: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> Any:
    """Return Σ P[l, k]·s₁^(n−l)·s₂^(m−k), with s₁ and s₂ broadcast together. It is as accurate as `evaluate`.

    >>> complex(evaluate_2d([[1, 0], [0, 1]], 2j, 3j))  # s₁s₂ + 1
    (-5+0j)
    """
    polynomial = GuardedPolynomial2D(coefficient_matrix(coefficients, "coefficients"))
    first, second = paired_points(s1, s2)
    # An iterator is slower, but spares a full copy of an array that was broadcast.
    rows = [points.reshape(-1) if points.flags.c_contiguous else points.flat for points in (first, second)]
    return polynomial.at(*rows).reshape(first.shape)[()]
