"""The rotation recurrence on the axis with its rounding errors carried along, for ill-conditioned stretches.

It costs about eight plain evaluations, and spares most such points the general second tier.
"""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import BLOCK, UNIT_ROUNDOFF, fma, strict_kernel
from rotpoly_core.numerics.double_double import two_sum
from rotpoly_core.numerics.kernel_arrays import as_doubles, empty
from rotpoly_core.rotation.kernels import guarded_quotients, scratch, square_block, term_sizes


@strict_kernel
def _chain(c: Array, first: int, square: Array, square_low: Array, high: Array, low: Array, count: int) -> None:
    """Run z ← c − ω²·z over every other coefficient from `first`, and write z and its error to high and low."""
    for i in range(count):
        high[i], low[i] = c[first], 0.0
    for k in range(first + 2, len(c), 2):
        coefficient = c[k]
        for i in range(count):
            z = high[i]
            product = -square[i] * z
            high[i], sum_error = two_sum(product, coefficient)
            low[i] = fma(-square[i], low[i], fma(-square_low[i], z, fma(-square[i], z, -product) + sum_error))


@strict_kernel
def repair_real_ratio(q_table: Array, p_table: Array, omega: Array, tolerance: float, out: Array) -> int:
    """Redo q(jω)/p(jω) in compensated arithmetic in the blocks of `out` that hold a NaN, and return how many stay NaN.

    The coefficients must be real, and exact as doubles.
    """
    squares, spare, q, p = scratch()
    square_low = empty(BLOCK, np.float64)
    low = spare[1]
    # Compensation squares the plain kernel's relative error bound, of three roundings for each coefficient.
    q_margin, p_margin = [(3 * t.shape[1] * UNIT_ROUNDOFF) ** 2 / tolerance for t in (q_table, p_table)]
    interleaved = as_doubles(out)
    rejected = 0
    for start in range(0, len(omega), BLOCK):
        block = omega[start : start + BLOCK]
        target = interleaved[2 * start : 2 * (start + len(block))]
        missing = 0
        for value in target:
            missing += value != value
        if not missing:
            continue
        span = square_block(block, squares)
        for i in range(len(block)):
            square_low[i] = fma(block[i], block[i], -squares[0, i])
        for table, values in ((q_table, q), (p_table, p)):
            re, im = values[0], values[1]
            _chain(table[0], 1, squares[0], square_low, re, low, len(block))
            for i in range(len(block)):
                re[i] += low[i]
            _chain(table[0], 0, squares[0], square_low, im, low, len(block))
            for i in range(len(block)):
                im[i] = (im[i] + low[i]) * block[i]
            term_sizes(table[2], block, span, squares, values[2], spare[0])
        rejected += guarded_quotients(q, p, q_margin, p_margin, target)
    return rejected
