"""A discrete two-variable filter, run over an array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_matrix
from rotpoly_core.errors import RotpolyError
from rotpoly_core.models.accepting import two_variable
from rotpoly_core.numerics.compiler import in_parallel, kernel

_MOST_DIRECT_TAPS = 400  # about where the FFT becomes quicker


@kernel
def _add_taps(total: Array, source: Array, row: int, places: Array, weights: Array) -> None:
    """Add to one row each weight times the source, shifted down and across by that tap's place.

    The source has as many more columns on its left as the taps reach. `places` is sorted by rows.
    """
    width = len(total)
    margin = source.shape[1] - width
    count = np.searchsorted(places[0], row, side="right")
    # Four taps at a time, since loading and storing the total costs more than a multiplication.
    for j in range(0, count - 3, 4):
        first = source[row - places[0, j], margin - places[1, j] :]
        second = source[row - places[0, j + 1], margin - places[1, j + 1] :]
        third = source[row - places[0, j + 2], margin - places[1, j + 2] :]
        fourth = source[row - places[0, j + 3], margin - places[1, j + 3] :]
        a, b, c, d = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        for k in range(width):
            total[k] = total[k] + a * first[k] + b * second[k] + c * third[k] + d * fourth[k]
    for j in range(count - count % 4, count):
        shifted, weight = source[row - places[0, j], margin - places[1, j] :], weights[j]
        for k in range(width):
            total[k] += weight * shifted[k]


@kernel
def _convolve_rows(output: Array, source: Array, start: int, stop: int, places: Array, weights: Array) -> int:
    """Add the convolution of the source with the taps to the rows from `start` to `stop`, and return their number."""
    for row in range(start, stop):
        _add_taps(output[row], source, row, places, weights)
    return stop - start


@kernel
def _recur(output: Array, margin: int, places: Array, weights: Array, own_row: Array) -> None:
    """Run a recursion over an array in place. Its first `margin` columns are zeros, which the taps may reach.

    The taps feed earlier rows back, and `own_row` is the denominator's first row.
    """
    for row in range(len(output)):
        line = output[row]
        _add_taps(line[margin:], output, row, places, weights)
        for k in range(margin, len(line)):
            total = line[k]
            for back in range(len(own_row) - 1, 0, -1):
                total -= own_row[back] * line[k - back]
            line[k] = total / own_row[0]


def _taps(coefficients: Array) -> tuple[Array, Array]:
    """Return the rows and columns of the coefficients that are not zero, as two rows, and those coefficients."""
    places = np.nonzero(coefficients)
    return np.array(places, order="C"), coefficients[places]


def _with_margin(array: Array, margin: int, shape: tuple[int, int], dtype: np.dtype) -> Array:
    """Return an array filled up with zeros to a shape, and with `margin` more columns of zeros on its left."""
    padded = np.zeros((shape[0], margin + shape[1]), dtype)
    padded[: len(array), margin : margin + array.shape[1]] = array
    return padded


def _convolved(array: Array, num: Array, shape: tuple[int, int]) -> Array:
    """Return the first rows and columns of an array's convolution with some taps, by direct sums."""
    source = _with_margin(array, num.shape[1] - 1, shape, num.dtype)
    output = np.zeros(shape, num.dtype)
    places, weights = _taps(num)
    in_parallel(
        lambda rows: _convolve_rows(output, source, rows.start, rows.stop, places, weights),
        shape[0],
        shape[1] * len(weights),
    )
    return output


def filter_2d(model: Any, array: ArrayLike) -> Array:
    """Return an array filtered from rest, in its own shape. z₁⁻¹ is one row back, and z₂⁻¹ one column.

    A filter that looks ahead, as z₁ + 1 + z₁⁻¹ does, sees zeros beyond the array. It is computed in doubles.

    >>> filter_2d(formula("1/(1 - 0.5z1^-1)"), [[1, 2], [0, 0]]).tolist()
    [[1.0, 2.0], [0.5, 1.0]]
    """
    model = two_variable(model)
    if not model.discrete:
        raise RotpolyError("Only a discrete model filters an array. Sample this one with c2d(H, 1, tustin).")
    given = as_matrix(array, "array")
    # Leading zeros of the denominator make the filter look ahead by so many rows and columns.
    down, across = (0, 0) if model.den[0, 0] else np.argwhere(model.den).min(axis=0).tolist()
    den = model.den[down:, across:]
    if not den[0, 0]:
        raise RotpolyError("The denominator has no constant term, so no output follows from the earlier ones.")
    if not given.size:
        return np.zeros(given.shape)
    rows, columns = shape = len(given) + down, given.shape[1] + across
    dtype = np.result_type(given, model.num, den)
    num = model.num[:rows, :columns].astype(dtype)
    is_recursive = np.count_nonzero(den) > 1
    with np.errstate(all="ignore"):
        # An FFT pays only for many taps. Its round-off would be blown up by a recursion, and would fill exact zeros.
        if np.count_nonzero(num) > _MOST_DIRECT_TAPS and not is_recursive:
            from scipy.signal import fftconvolve

            output = fftconvolve(_with_margin(given, 0, shape, dtype), num)[:rows, :columns]
        else:
            output = _convolved(given, num, shape)
        if not is_recursive:
            output /= den[0, 0]
            return output[down:, across:]
    margin = den.shape[1] - 1
    output = _with_margin(output, margin, shape, dtype)
    earlier_rows = -den.astype(dtype)
    earlier_rows[0] = 0
    _recur(output, margin, *_taps(earlier_rows), den[0].astype(dtype))
    return output[down:, margin + across :]
