"""The frequency response of real matrices whose states are linked only to a few neighbours, by Gaussian elimination.

Chains of masses, rods and uncoupled modes are of this kind. Each frequency then costs a few operations for each state.
The matrices are not transformed, so a response that is tiny because it passes through many states keeps its digits.
"""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.state_space.triangular import linked_groups
from rotpoly_core.progress import report_progress

_ROUNDING = 4 * UNIT_ROUNDOFF  # of each term, as in the other eliminations
LEAST_STATES = 16  # below this any route costs too little for a band to be worth looking for
_ENTRIES_AT_ONCE = 1 << 14  # of the solutions at several frequencies, which then stay in the second-level cache
WIDEST = 6  # diagonals on either side of the main one; beyond them the reduced forms were measured to be quicker


class Band(NamedTuple):
    """A matrix whose states are put in an order that keeps its entries near the diagonal."""

    states: Array  # the given number of each state
    rows: Array  # entry (i, j) is at [i, j − i + width], for `width` diagonals on either side of the main one


def as_band(A: Array) -> Band | None:
    """Return a real matrix as a narrow band, or None if it is small or no order of states is seen to make it one."""
    links = A != 0
    if len(A) < LEAST_STATES or np.count_nonzero(links) > (2 * WIDEST + 1) * len(A):
        return None
    states, _ = linked_groups(links | links.T)  # a breadth-first order puts neighbours near each other
    places = np.argsort(states)
    entries = np.divmod(np.flatnonzero(links), len(A))
    row, column = places[entries[0]], places[entries[1]]
    width = int(abs(column - row).max(initial=0))
    if width > WIDEST:
        return None
    rows = np.zeros((len(A), 2 * width + 1))
    rows[row, column - row + width] = A[entries]
    return Band(states, rows)


@kernel
def _solve(rows: Array, points: Array, columns: Array, C: Array, right: Array, left: Array, slack: Array) -> None:
    """Fill in (sI − A)⁻¹B, the sizes of C(sI − A)⁻¹, and the sizes of the former's residuals with their rounding.

    Each is indexed [point, input or output, state]. A size is |real part| + |imaginary part|.
    """
    order, width = len(rows), rows.shape[1] // 2
    # Row exchanges spread the upper triangle over twice the width. Entry (i, j) is at [i, j − i + width].
    factors = np.empty((order + width, 3 * width + 1), np.complex128)
    pivots = np.empty(order, np.int64)
    x = np.empty(order + 2 * width, np.complex128)
    for point in range(len(points)):
        s = points[point]
        for i in range(order + width):
            for j in range(3 * width + 1):
                factors[i, j] = -rows[i, j] if i < order and j <= 2 * width else 0.0
            factors[i, width] += s
        for k in range(order):
            best, greatest = 0, -1.0
            for i in range(width + 1):
                size = abs(factors[k + i, width - i].real) + abs(factors[k + i, width - i].imag)
                if size > greatest:
                    best, greatest = i, size
            pivots[k] = k + best
            for j in range(width, 3 * width + 1 if best else 0):
                factors[k, j], factors[k + best, j - best] = factors[k + best, j - best], factors[k, j]
            scale = 1 / greatest  # it keeps the squares in range
            real, imag = factors[k, width].real * scale, factors[k, width].imag * scale
            scale /= real * real + imag * imag
            reciprocal = factors[k, width] = complex(real * scale, -imag * scale)
            for i in range(1, width + 1):
                multiplier = factors[k + i, width - i] = factors[k + i, width - i] * reciprocal
                for j in range(width + 1, 3 * width + 1 if multiplier != 0 else 0):
                    factors[k + i, j - i] -= multiplier * factors[k, j]
        for input in range(len(columns)):
            for k in range(len(x)):
                x[k] = columns[input, k] if k < order else 0.0
            for k in range(order):
                x[k], x[pivots[k]] = x[pivots[k]], x[k]
                for i in range(1, width + 1):
                    x[k + i] -= factors[k + i, width - i] * x[k]
            for k in range(order - 1, -1, -1):
                total = x[k]
                for j in range(2 * width, 0, -1):
                    total -= factors[k, width + j] * x[k + j]
                x[k] = right[point, input, k] = total * factors[k, width]
            for k in range(order):
                product = s * x[k]
                residual = columns[input, k] - product
                terms = abs(columns[input, k]) + abs(product.real) + abs(product.imag)
                for j in range(max(k - width, 0), k + width + 1):
                    product = complex(rows[k, j - k + width] * x[j].real, rows[k, j - k + width] * x[j].imag)
                    residual += product
                    terms += abs(product.real) + abs(product.imag)
                slack[point, input, k] = abs(residual.real) + abs(residual.imag) + _ROUNDING * terms
        for output in range(len(C)):
            for k in range(len(x)):
                x[k] = C[output, k] if k < order else 0.0
            for k in range(order):
                x[k] *= factors[k, width]
                for j in range(1, 2 * width + 1):
                    x[k + j] -= factors[k, width + j] * x[k]
            for k in range(order - 1, -1, -1):
                for i in range(1, width + 1):
                    x[k] -= factors[k + i, width - i] * x[k + i]
                x[k], x[pivots[k]] = x[pivots[k]], x[k]
            for k in range(order):
                left[point, output, k] = abs(x[k].real) + abs(x[k].imag)


def band_response(band: Band, B: Array, C: Array, points: Array) -> tuple[Array, Array]:
    """Return C(sI − A)⁻¹B as [output, input, point], and a first-order bound on its error, entry by entry.

    The error is C(sI − A)⁻¹ times the residual. Since Cx = C(sI − A)⁻¹(sI − A)x, the allowance for the rounding of
    the residual also covers that of the last product.
    """
    columns, C = B.T.take(band.states, axis=1), C.take(band.states, axis=1)
    values = np.empty((len(points), len(columns), len(C)), complex)
    errors = np.empty(values.shape)
    for part in chunks(len(points), 1 + _ENTRIES_AT_ONCE // (columns.size + C.size)):
        report_progress("Solving on the original matrices", part.start / len(points))
        s = np.array(points[part], complex)
        right = np.empty((len(s), *columns.shape), complex)
        left, slack = np.empty((len(s), *C.shape)), np.empty(right.shape)
        _solve(band.rows, s, columns, C, right, left, slack)
        with np.errstate(all="ignore"):  # on a pole they are not finite
            values[part] = np.einsum("pik,ok->pio", right, C)
            errors[part] = slack @ left.transpose(0, 2, 1)
    return values.T, errors.T
