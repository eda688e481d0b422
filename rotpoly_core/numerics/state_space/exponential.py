"""The exponential of a matrix: by products alone if it is large and mild, and otherwise by scipy's Padé approximant."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.blas_threads import few_blas_threads

TAYLOR_ORDER = 64  # above this order the solve in Padé's method costs more than the further products of a series
_REACH = 1.25  # up to this rate of growth of the powers, Taylor's series after its 20th term is below a rounding
_MOST_SQUARINGS = 4  # each can double the error, and Padé's method needs two fewer
# Row k holds the coefficients of the powers 4k + 1 to 4k + 4.
_COEFFICIENTS = np.array([1 / math.factorial(power) for power in range(1, 21)]).reshape(5, 4)


def _by_taylor(matrix: Array) -> Array | None:
    """Return the exponential from twenty terms in seven products, or None if it would need too many squarings.

    The terms are grouped as by Paterson and Stockmeyer. The scaling is Al-Mohy and Higham's: no power from the sixth on
    grows faster than both the third and the fourth.
    """
    order = len(matrix)
    powers = np.empty((4, order, order), matrix.dtype)
    powers[0] = matrix
    for k in range(1, 4):
        np.dot(powers[k - 1], matrix, out=powers[k])
    third, fourth = (math.sqrt(np.vdot(power, power).real) for power in powers[2:])
    rate = max(third ** (1 / 3), fourth ** (1 / 4))
    if not rate <= _REACH * 2**_MOST_SQUARINGS or math.isnan(fourth):
        return None
    squarings = math.ceil(math.log2(max(rate / _REACH, 1)))
    coefficients = _COEFFICIENTS * 0.5 ** (squarings * np.arange(1, 21).reshape(5, 4))
    stacked = powers.reshape(4, -1)
    total, spare = coefficients[-1].dot(stacked).reshape(order, order), np.empty_like(powers[0])
    for group in coefficients[-2::-1]:
        np.dot(total, powers[3], out=spare)
        np.dot(group, stacked, out=total.reshape(-1))
        total += spare
    total.flat[:: order + 1] += 1
    for _ in range(squarings):
        total, spare = np.dot(total, total, out=spare), total
    return total


def exponential(matrix: Array) -> Array:
    """Return the exponential of a square matrix."""
    found = _by_taylor(matrix) if len(matrix) > TAYLOR_ORDER else None
    if found is None:
        import scipy.linalg  # late, as it is slow to import

        with few_blas_threads(len(matrix), wakes_sooner=True):
            return scipy.linalg.expm(matrix)
    return found
