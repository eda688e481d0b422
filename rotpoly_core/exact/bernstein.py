"""Proves that a polynomial is positive inside a box, by subdividing its Bernstein form.

A polynomial lies between the least and the greatest of its Bernstein coefficients, and equals the corner ones at the
corners of the box. The form is worked out exactly. From there on, lower bounds on the coefficients are carried in
doubles, with every rounding taken downwards.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz_mat

from rotpoly_core.arrays import Array
from rotpoly_core.progress import report_progress

Box = Sequence[tuple[fmpq, fmpq]]
_TINY = 1e-200  # a negative bound stays at least this far from 0, so that it cannot underflow
# These three limit the effort. They were chosen, not derived, and no proof rests on them.
_WORK = 1.5e8  # coefficients that may be handled before giving up
_WORK_PER_BOX = 20_000  # the fixed cost of handling a box, counted in coefficients
_NARROWEST = 1e-13  # share of a side below which a box is not halved again


class Signs(NamedTuple):
    """The outcome of trying to prove a polynomial positive in a box."""

    is_positive: bool  # proved, everywhere inside the box
    touches_faces: bool = False  # it may be 0 on the boundary
    suspects: tuple[Array, ...] = ()  # where it seems not to be positive, as shares of each side


def _conversion(degree: int, low: fmpq, high: fmpq) -> fmpz_mat:
    """Return the matrix that takes power coefficients to Bernstein ones on [low, high], times a positive number."""
    powers = [fmpq_poly([low, high - low]) ** k for k in range(degree + 1)]
    shift = fmpq_mat([[power[row] for power in powers] for row in range(degree + 1)])
    basis = fmpq_mat(
        [[fmpq(math.comb(i, k), math.comb(degree, k)) for k in range(degree + 1)] for i in range(degree + 1)]
    )
    return (basis * shift).numer_denom()[0]


def _scaled_down(number: int, scale: int) -> float:
    """Return number/scale as a double, which stays negative if a negative quotient underflows."""
    quotient = number / scale
    if quotient == 0 and number < 0:
        return -_TINY
    return quotient


def _lower_bounds(polynomial: fmpq_mpoly, box: Box) -> Array:
    """Return lower bounds on the polynomial's Bernstein coefficients in the box, times a positive number.

    The ring's first variable is not used. Each of the others has a side of the box and an axis of the result.
    """
    shape = [max(int(degree), 0) + 1 for degree in polynomial.degrees()[1:]]
    table = np.zeros(shape, object)
    integer_coefficients = fmpq_poly(polynomial.coeffs()).numer().coeffs()
    for powers, coefficient in zip(polynomial.monoms(), integer_coefficients, strict=True):
        table[tuple(map(int, powers[1:]))] = coefficient
    for size, ends in zip(shape, box, strict=True):
        converted = _conversion(size - 1, *ends) * fmpz_mat(size, table.size // size, table.ravel().tolist())
        table = np.array(converted.transpose().entries(), object)  # so that the next variable comes first
    integers = list(map(int, table.ravel().tolist()))
    scale = 1 << max(max(map(int.bit_length, integers)) - 600, 0)  # at most 2^600 is left, well within range
    values = np.array([_scaled_down(number, scale) for number in integers]).reshape(shape)
    return values - 2.0**-51 * abs(values)  # more than the division can have rounded up


@cache
def _halving(size: int) -> Array:
    """Return de Casteljau's matrix, which takes Bernstein coefficients to those on the lower half of the interval."""
    return np.array([[math.comb(i, k) / 2**i for k in range(size)] for i in range(size)])


def _half(bounds: Array, axis: int, is_upper: bool) -> Array:
    """Return lower bounds on the Bernstein coefficients in the upper or lower half of the box along one axis."""
    size = bounds.shape[axis]
    weights = _halving(size)
    if is_upper:
        weights = weights[::-1, ::-1]
    values, sizes = (np.moveaxis(np.tensordot(weights, part, (1, axis)), 0, axis) for part in (bounds, abs(bounds)))
    values -= (size + 4) * 2.0**-52 * sizes  # covers the rounding of a sum of `size` products
    return np.where(values < 0, np.minimum(values, -_TINY), values)


def _is_positive_inside(bounds: Array, low: Array, high: Array) -> bool:
    """Return whether the bounds prove the polynomial positive on a sub-box, except on the entire box's boundary.

    With no negative coefficient, it is 0 only on faces whose own coefficients are all 0. Those must lie on that
    boundary. `low` and `high` are the sub-box's corners, as shares of each side.
    """
    least = bounds.min()
    if least != 0:
        return bool(least > 0)
    sides = []
    for start, stop in zip(low.tolist(), high.tolist(), strict=True):
        inner_ends: list[Any] = []
        if start > 0:
            inner_ends.append(0)
        if stop < 1:
            inner_ends.append(-1)
        sides.append(inner_ends or [slice(None)])
    return all(np.any(bounds[face]) for face in itertools.product(*sides))


def _worst_axis(bounds: Array, widths: Array) -> int:
    """Return the axis to halve: that along which the coefficients bend most, through the lowest of them.

    If they bend along none, it is the widest axis on which the polynomial depends.
    """
    at = list[Any](np.unravel_index(np.argmin(bounds), bounds.shape))
    bends = []
    for axis, size in enumerate(bounds.shape):
        line = bounds[(*at[:axis], slice(None), *at[axis + 1 :])]
        bends.append(float(abs(np.diff(line, 2)).max()) if size > 2 else 0.0)
    return int(np.argmax(bends if max(bends) else widths * (np.array(bounds.shape) > 1)))


def signs_in(polynomial: fmpq_mpoly, box: Box) -> Signs:
    """Prove the polynomial positive inside the box by repeated halving, or return points where it may not be."""
    bounds = _lower_bounds(polynomial, box)
    touches = False
    work = 0
    pending = [(bounds, np.zeros(len(box)), np.ones(len(box)))]
    while pending:
        work += bounds.size + _WORK_PER_BOX
        report_progress("Proving stability", work / _WORK)
        bounds, low, high = pending.pop()
        if _is_positive_inside(bounds, low, high):
            touches |= not bounds.min()
            continue
        corners = bounds[tuple(slice(None, None, max(size - 1, 1)) for size in bounds.shape)]
        corner = np.where(np.unravel_index(np.argmin(corners), corners.shape), high, low)
        if corners.min() < 0 or work > _WORK or (high - low).min() < _NARROWEST:
            return Signs(False, suspects=(corner, (low + high) / 2))
        if not corners.min() and ((corner > 0) & (corner < 1)).all():
            return Signs(False, suspects=(corner,))
        axis = _worst_axis(bounds, high - low)
        along = np.arange(len(box)) == axis
        middle = (low + high) / 2
        lower = _half(bounds, axis, False), low, np.where(along, middle, high)
        upper = _half(bounds, axis, True), np.where(along, middle, low), high
        # The half with the lower bound is taken next, as the likelier to end the search.
        pending += sorted([lower, upper], key=lambda part: -part[0].min())
    return Signs(True, touches)
