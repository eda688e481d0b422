"""A discrete two-variable filter, run over an array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotpoly_core.arrays import Array, as_matrix
from rotpoly_core.errors import RotpolyError
from rotpoly_core.models.accepting import two_variable


def filter_2d(model: Any, array: ArrayLike) -> Array:
    """Return an array filtered from rest, in its own shape. z₁⁻¹ is one row back, and z₂⁻¹ one column.

    A filter that looks ahead, as z₁ + 1 + z₁⁻¹ does, sees zeros beyond the array. It is computed in doubles.

    >>> filter_2d(formula("1/(1 - 0.5z1^-1)"), [[1, 2], [0, 0]]).tolist()
    [[1.0, 2.0], [0.5, 1.0]]
    """
    from scipy.signal import convolve, lfilter

    model = two_variable(model)
    if not model.discrete:
        raise RotpolyError("Only a discrete model filters an array. Sample this one with c2d(H, 1, tustin).")
    given = as_matrix(array, "array")
    # Leading zeros of the denominator make the filter look ahead by so many rows and columns.
    down, across = np.argwhere(model.den).min(axis=0).tolist()
    den = model.den[down:, across:]
    if not den[0, 0]:
        raise RotpolyError("The denominator has no constant term, so no output follows from the earlier ones.")
    if not given.size:
        return np.zeros(given.shape)
    padded = np.pad(given, ((0, down), (0, across)))
    rows, columns = padded.shape
    with np.errstate(all="ignore"):
        # An FFT pays only for many taps. Its round-off would be blown up by a recursion, and would fill exact zeros.
        if np.count_nonzero(model.num) > 400 and den.size == 1:
            output = convolve(padded, model.num)[:rows, :columns]
        else:
            output = np.zeros(padded.shape, np.result_type(padded, model.num))
            for i, k in np.argwhere(model.num[:rows, :columns]).tolist():
                output[i:, k:] += model.num[i, k] * padded[: rows - i, : columns - k]
        output = output.astype(np.result_type(output, den))
        if den.size == 1:
            return (output / den[0, 0])[down:, across:]
        for i in range(rows):
            for back in range(1, min(i + 1, len(den))):
                output[i] -= np.convolve(output[i - back], den[back])[:columns]
            output[i] = lfilter([1], den[0], output[i])
        return output[down:, across:]
