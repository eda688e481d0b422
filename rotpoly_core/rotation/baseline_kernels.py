"""Horner's rule compiled with the same blocking, unrolling and error bound as the rotation kernel.

Nothing is plotted with these. They are timed, to show how much of the speed is the method and how much the compiler.
"""

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import BLOCK, UNIT_ROUNDOFF, inlined, kernel, leaf_kernel
from rotpoly_core.numerics.kernel_arrays import as_doubles
from rotpoly_core.rotation.kernels import guarded_quotients, scratch, square_block, term_sizes

Run = tuple[float, ...]


@inlined
def _axis_steps(u: float, v: float, alpha: Run, beta: Run, y: float) -> tuple[float, float]:
    """Return u + jv after Horner's steps at s = jy, one for each coefficient α + jβ."""
    for k in range(len(alpha)):
        u, v = alpha[k] - y * v, beta[k] + y * u
    return u, v


@inlined
def _complex_steps(u: float, v: float, alpha: Run, beta: Run, x: float, y: float) -> tuple[float, float]:
    """Return u + jv after Horner's steps at s = x + jy, one for each coefficient α + jβ."""
    for k in range(len(alpha)):
        u, v = x * u + (alpha[k] - y * v), x * v + (beta[k] + y * u)
    return u, v


@inlined
def _four(row: Array, k: int) -> Run:
    """Return four consecutive entries of a row, from index k."""
    return row[k], row[k + 1], row[k + 2], row[k + 3]


@leaf_kernel
def _horner_values(table: Array, a: Array, b: Array, knows_axis: bool, out: Array) -> None:
    """Write a polynomial's values at s = a + jb by Horner's rule to `out`, whose rows are Re and Im.

    Its steps are heavier than the rotation's, so four between stores already keep the arithmetic units full.
    """
    re, im = out[0], out[1]
    u, v = table[0, 0], table[1, 0]
    alpha, beta = _four(table[0], 1) + (table[0, 5],), _four(table[1], 1) + (table[1, 5],)  # noqa: RUF005
    for i in range(len(b)):
        re[i], im[i] = (
            _axis_steps(u, v, alpha, beta, b[i]) if knows_axis else _complex_steps(u, v, alpha, beta, a[i], b[i])
        )
    for k in range(6, table.shape[1], 4):
        reals, imaginaries = _four(table[0], k), _four(table[1], k)
        if knows_axis:
            for i in range(len(b)):
                re[i], im[i] = _axis_steps(re[i], im[i], reals, imaginaries, b[i])
        else:
            for i in range(len(b)):
                re[i], im[i] = _complex_steps(re[i], im[i], reals, imaginaries, a[i], b[i])


@kernel
def horner_ratio(q_table: Array, p_table: Array, omega: Array, tolerance: float, knows_axis: bool, out: Array) -> int:
    """Write q(jω)/p(jω) by Horner's rule to `out`, and return how many points were rejected.

    This is the counterpart of `kernels.axis_ratio`. With `knows_axis` it leaves out the products with Re s = 0.
    """
    squares, spare, q, p = scratch()
    real_parts = spare[1]
    real_parts[:] = 0
    per_step = 3 * UNIT_ROUNDOFF / tolerance
    interleaved = as_doubles(out)
    rejected = 0
    for start in range(0, len(omega), BLOCK):
        block = omega[start : start + BLOCK]
        span = square_block(block, squares)
        _horner_values(q_table, real_parts, block, knows_axis, q)
        term_sizes(q_table[2], block, span, squares, q[2], spare[0])
        _horner_values(p_table, real_parts, block, knows_axis, p)
        term_sizes(p_table[2], block, span, squares, p[2], spare[0])
        target = interleaved[2 * start : 2 * (start + len(block))]
        rejected += guarded_quotients(q, p, per_step * q_table.shape[1], per_step * p_table.shape[1], target)
    return rejected
