"""Whether a polynomial is positive inside a box, by subdividing its Bernstein form.

The form is worked out exactly. From there on lower bounds are carried in doubles, with every rounding taken downwards.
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
_WORK = 1.5e8  # coefficients that may be handled before giving up


class Signs(NamedTuple):
    is_positive: bool  # proved, everywhere inside the box
    touches_faces: bool = False  # it may be 0 on the boundary
    suspects: tuple[Array, ...] = ()  # where it seems not to be positive, as shares of each side


def _conversion(degree: int, low: fmpq, high: fmpq) -> fmpz_mat:
    """From powers to the Bernstein basis on [low, high], times a positive number."""
    powers = [fmpq_poly([low, high - low]) ** k for k in range(degree + 1)]
    shift = fmpq_mat([[power[row] for power in powers] for row in range(degree + 1)])
    basis = fmpq_mat(
        [[fmpq(math.comb(i, k), math.comb(degree, k)) for k in range(degree + 1)] for i in range(degree + 1)]
    )
    return (basis * shift).numer_denom()[0]


def _lower_bounds(polynomial: fmpq_mpoly, box: Box) -> Array:
    """Its first variable is not used, and the others go with the box."""
    shape = [max(int(degree), 0) + 1 for degree in polynomial.degrees()[1:]]
    table, whole = np.zeros(shape, object), fmpq_poly(polynomial.coeffs()).numer().coeffs()
    for powers, coefficient in zip(polynomial.monoms(), whole, strict=True):
        table[tuple(map(int, powers[1:]))] = coefficient
    for size, ends in zip(shape, box, strict=True):
        converted = _conversion(size - 1, *ends) * fmpz_mat(size, table.size // size, table.ravel().tolist())
        table = np.array(converted.transpose().entries(), object)  # so that the next variable comes first
    integers = list(map(int, table.ravel().tolist()))
    scale = 1 << max(max(map(int.bit_length, integers)) - 600, 0)
    values = np.array([number / scale or -_TINY * (number < 0) for number in integers]).reshape(shape)
    return values - 2.0**-51 * abs(values)


@cache
def _halving(size: int) -> Array:
    return np.array([[math.comb(i, k) / 2**i for k in range(size)] for i in range(size)])


def _half(bounds: Array, axis: int, is_upper: bool) -> Array:
    weights = _halving(size := bounds.shape[axis])[:: -1 if is_upper else 1, :: -1 if is_upper else 1]
    values, sizes = (np.moveaxis(np.tensordot(weights, part, (1, axis)), 0, axis) for part in (bounds, abs(bounds)))
    values -= (size + 4) * 2.0**-52 * sizes
    return np.where(values < 0, np.minimum(values, -_TINY), values)


def _is_positive_inside(bounds: Array, low: Array, high: Array) -> bool:
    """With no negative coefficient, it is 0 only on faces whose own are all 0. Those must lie on the boundary."""
    if (least := bounds.min()) != 0:
        return bool(least > 0)
    inner_ends: list[Any] = [[0] * (a > 0) + [-1] * (b < 1) for a, b in zip(low.tolist(), high.tolist(), strict=True)]
    sides = (ends or [slice(None)] for ends in inner_ends)
    return all(np.any(bounds[face]) for face in itertools.product(*sides))


def _worst_axis(bounds: Array, widths: Array) -> int:
    """That along which the coefficients bend most, through the lowest of them."""
    at, bends = list[Any](np.unravel_index(np.argmin(bounds), bounds.shape)), []
    for axis, size in enumerate(bounds.shape):
        line = bounds[(*at[:axis], slice(None), *at[axis + 1 :])]
        bends.append(float(abs(np.diff(line, 2)).max()) if size > 2 else 0.0)
    return int(np.argmax(bends if max(bends) else widths * (np.array(bounds.shape) > 1)))


def signs_in(polynomial: fmpq_mpoly, box: Box) -> Signs:
    bounds, touches, work = _lower_bounds(polynomial, box), False, 0
    pending = [(bounds, np.zeros(len(box)), np.ones(len(box)))]
    while pending:
        report_progress("Proving stability", (work := work + bounds.size + 20_000) / _WORK)
        bounds, low, high = pending.pop()
        if _is_positive_inside(bounds, low, high):
            touches |= not bounds.min()
            continue
        corners = bounds[tuple(slice(None, None, max(size - 1, 1)) for size in bounds.shape)]
        corner = np.where(np.unravel_index(np.argmin(corners), corners.shape), high, low)
        if corners.min() < 0 or work > _WORK or (high - low).min() < 1e-13:
            return Signs(False, suspects=(corner, (low + high) / 2))
        if not corners.min() and ((corner > 0) & (corner < 1)).all():
            return Signs(False, suspects=(corner,))
        along = np.arange(len(box)) == (axis := _worst_axis(bounds, high - low))
        middle = (low + high) / 2
        lower = _half(bounds, axis, False), low, np.where(along, middle, high)
        upper = _half(bounds, axis, True), np.where(along, middle, low), high
        pending += sorted([lower, upper], key=lambda part: -part[0].min())
    return Signs(True, touches)
