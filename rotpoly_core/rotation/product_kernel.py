"""A product of polynomial factors in one pass over the frequencies, each factor with its own error bound."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.circle import cosines_and_sines
from rotpoly_core.numerics.compiler import BLOCK, UNIT_ROUNDOFF, kernel, leaf_kernel
from rotpoly_core.numerics.kernel_arrays import as_doubles, as_rows, empty
from rotpoly_core.rotation.circle_kernels import ROUNDINGS, circle_values
from rotpoly_core.rotation.kernels import (
    axis_values,
    guarded_quotients,
    has_imaginary_part,
    scratch,
    square_block,
    term_sizes,
)


@leaf_kernel
def _multiply(product: Array, factor: Array, margin: float, count: int) -> None:
    """Multiply the product in place by a factor's values, giving NaN where the factor is in doubt or it nears
    underflow.

    The rows of `factor` are Re, Im, and the size that the margin multiplies.
    """
    re, im, a, b, size = product[0], product[1], factor[0], factor[1], factor[2]
    for i in range(count):
        u, v = re[i] * a[i] - im[i] * b[i], re[i] * b[i] + im[i] * a[i]
        is_sure = (abs(a[i]) + abs(b[i]) > margin * size[i]) & (abs(u) + abs(v) > 1e-280)
        re[i], im[i] = (u if is_sure else np.nan), v


@kernel
def product_values(
    tables: Array,
    starts: Array,
    powers: Array,
    gain: complex,
    omega: Array,
    dt: float | None,
    tolerance: float,
    out: Array,
) -> int:
    """Write gain · Π factor^power to `out`, and return how many points were rejected as NaN.

    The points are jω if dt is None, and otherwise exp(jω·dt). `tables` holds the factors' tables, flattened and end to
    end, and `starts` says where each begins. numba drops the branches that dt's type rules out, so a continuous model
    does not wait for the circle's kernels to be compiled, nor a discrete one for those of the axis.
    """
    points, spare, q, p = scratch()
    factor = empty((3, BLOCK), np.float64)
    interleaved = as_doubles(out)
    rejected = 0
    span = (0.0, 0.0)
    for start in range(0, len(omega), BLOCK):
        block = omega[start : start + BLOCK]
        count = len(block)
        for i in range(count):
            q[0, i], q[1, i], q[2, i] = gain.real, gain.imag, 0.0
            p[0, i], p[1, i], p[2, i] = 1.0, 0.0, 0.0
        if dt is not None:
            cosines_and_sines(block, dt, points[0], points[1])
        else:
            span = square_block(block, points)
        for k in range(len(powers)):
            table = as_rows(tables[starts[k] : starts[k + 1]], 3)
            if dt is not None:
                circle_values(table, points[0], points[1], factor, spare, count)
                roundings = ROUNDINGS
            else:
                axis_values(table, has_imaginary_part(table), block, points[0], factor, spare)
                term_sizes(table[2], block, span, points, factor[2], spare[0])
                roundings = 3 * (table.shape[1] + 1)
            margin = roundings * UNIT_ROUNDOFF / tolerance
            for _ in range(abs(powers[k])):
                _multiply(q if powers[k] > 0 else p, factor, margin, count)
        rejected += guarded_quotients(q, p, 0.0, 0.0, interleaved[2 * start : 2 * (start + count)])
    return rejected
