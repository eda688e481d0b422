"""Horner's rule compiled with the same blocking, unrolling and error bound as the rotation kernel.

Nothing is plotted with these. They are timed, to show how much of the speed is the method and how much the compiler.
"""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.evaluation.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.evaluation.kernels import BLOCK, FLOOR, UNROLL, axis_states, guarded_quotients


@kernel
def _horner_values(table: Array, a: Array, b: Array, knows_axis: bool, out: Array) -> None:
    re, im = out[0], out[1]
    for i in range(len(b)):
        re[i], im[i] = 0.0, 0.0
    for k in range(0, table.shape[1], UNROLL):
        alpha = table[0, k], table[0, k + 1], table[0, k + 2], table[0, k + 3]
        beta = table[1, k], table[1, k + 1], table[1, k + 2], table[1, k + 3]
        if knows_axis:
            for i in range(len(b)):
                u, v, y = re[i], im[i], b[i]
                u, v = alpha[0] - y * v, beta[0] + y * u
                u, v = alpha[1] - y * v, beta[1] + y * u
                u, v = alpha[2] - y * v, beta[2] + y * u
                re[i], im[i] = alpha[3] - y * v, beta[3] + y * u
        else:
            for i in range(len(b)):
                u, v, x, y = re[i], im[i], a[i], b[i]
                u, v = x * u + (alpha[0] - y * v), x * v + (beta[0] + y * u)
                u, v = x * u + (alpha[1] - y * v), x * v + (beta[1] + y * u)
                u, v = x * u + (alpha[2] - y * v), x * v + (beta[2] + y * u)
                re[i], im[i] = x * u + (alpha[3] - y * v), x * v + (beta[3] + y * u)


@kernel
def horner_ratio(q_table: Array, p_table: Array, omega: Array, tolerance: float, knows_axis: bool, out: Array) -> int:
    """The counterpart of kernels.axis_ratio."""
    real_parts, bound_square, spare = np.zeros(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    q, p = np.empty((3, BLOCK)), np.empty((3, BLOCK))
    per_step, interleaved, rejected = 3 * UNIT_ROUNDOFF / tolerance, out.view(np.float64), 0
    for start in range(0, len(omega), BLOCK):
        block = omega[start : start + BLOCK]
        for i in range(len(block)):
            bound_square[i] = -FLOOR - block[i] * block[i]
        for table, values in ((q_table, q), (p_table, p)):
            _horner_values(table, real_parts, block, knows_axis, values)
            size = values[2]
            axis_states(table[2], bound_square, spare, size, len(block))
            for i in range(len(block)):
                size[i] += abs(block[i]) * spare[i]
        target = interleaved[2 * start : 2 * (start + len(block))]
        rejected += guarded_quotients(q, p, per_step * q_table.shape[1], per_step * p_table.shape[1], target)
    return rejected
