"""The rotation recurrence, compiled over blocks of points, with a rigorous error bound.

A polynomial arrives as a table of three rows: α, β and a weight ≥ |α| + |β|. Points whose bound exceeds the
tolerance, or whose value leaves the normal range of doubles, come back as NaN for the guard to recompute.
"""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import BLOCK, UNIT_ROUNDOFF, as_bits, from_bits, inlined, kernel, leaf_kernel
from rotpoly_core.numerics.kernel_arrays import as_doubles, empty
from rotpoly_core.rotation import recurrence

FLOOR = 1e-280  # least weight, so that the bound covers underflow too
# Bit patterns within a double.
_ALL_BUT_SIGN = 2**63 - 1
_EXPONENT = 2047 << 52
_TWICE_THE_BIAS = 2046 << 52

_step = inlined(recurrence.step)
_axis_step = inlined(recurrence.axis_step)


@inlined
def padded_length(coefficients: int) -> int:
    """Return the length to which a table of this many coefficients is padded: 6, 10, 14 and so on.

    The loops take six coefficients first, and then four or eight between stores of the state.
    """
    return max(6, (coefficients + 1) // 4 * 4 + 2)


@kernel
def _table(coefficients: Array) -> Array:
    """Return the table of complex descending coefficients: rows of Re, Im and weight, padded with leading zeros."""
    table = empty((3, padded_length(len(coefficients))), np.float64)
    padding = table.shape[1] - len(coefficients)
    for column in range(padding):
        table[0, column] = table[1, column] = table[2, column] = 0.0
    for k in range(len(coefficients)):
        c = coefficients[k]
        column = padding + k
        table[0, column], table[1, column] = c.real, c.imag
        table[2, column] = abs(c.real) + abs(c.imag) + FLOOR
    return table


def make_table(coefficients: Array) -> Array:
    """Return real or complex descending coefficients as the padded table that the kernels take."""
    return _table(coefficients.astype(complex))


@inlined
def _four_steps(u: float, v: float, c: tuple[float, ...], square: float) -> tuple[float, float]:
    """Return the state (u, v) after four steps of the recurrence at s = jω, where `square` is ω²."""
    u, v = _axis_step(u, v, c[0], square)
    u, v = _axis_step(u, v, c[1], square)
    u, v = _axis_step(u, v, c[2], square)
    return _axis_step(u, v, c[3], square)


@leaf_kernel
def _axis_states(c: Array, omega2: Array, z0: Array, z1: Array, count: int) -> None:
    """Run the recurrence at s = jω over padded real coefficients, and write the `count` final states to z0 and z1."""
    c0, c1 = c[0], c[1]
    first = c[2], c[3], c[4], c[5]
    for i in range(count):
        z0[i], z1[i] = _four_steps(c0, c1, first, omega2[i])
    for k in range(6, len(c) - 7, 8):
        first, second = (c[k], c[k + 1], c[k + 2], c[k + 3]), (c[k + 4], c[k + 5], c[k + 6], c[k + 7])
        for i in range(count):
            u, v = _four_steps(z0[i], z1[i], first, omega2[i])
            z0[i], z1[i] = _four_steps(u, v, second, omega2[i])
    if (len(c) - 6) % 8:
        last = c[-4], c[-3], c[-2], c[-1]
        for i in range(count):
            z0[i], z1[i] = _four_steps(z0[i], z1[i], last, omega2[i])


@leaf_kernel
def square_block(omega: Array, squares: Array) -> tuple[float, float]:
    """Write ω², and its negative for the error bound, to the rows of `squares`. Return the least and greatest |ω|."""
    square, negative = squares[0], squares[1]
    least, greatest = _ALL_BUT_SIGN, 0
    for i in range(len(omega)):
        square[i] = omega[i] * omega[i]
        negative[i] = -FLOOR - square[i]
        bits = as_bits(omega[i]) & _ALL_BUT_SIGN  # integers vectorise where a comparison of floats does not
        least, greatest = min(least, bits), max(greatest, bits)
    return from_bits(least), from_bits(greatest)


@leaf_kernel
def term_sizes(
    weights: Array, omega: Array, span: tuple[float, float], squares: Array, size: Array, spare: Array
) -> None:
    """Write Σ weight·|ω|^k, to which a polynomial's rounding error is proportional, to `size`.

    If it varies by less than a factor of 3 over the `span` of |ω|, its greatest value serves the entire block.
    """
    a0 = a1 = b0 = b1 = 0.0
    for weight in weights:
        a0, a1 = _axis_step(a0, a1, weight, -FLOOR - span[0] * span[0])
        b0, b1 = _axis_step(b0, b1, weight, -FLOOR - span[1] * span[1])
    greatest = b1 + span[1] * b0
    if greatest < 3 * (a1 + span[0] * a0):
        for i in range(len(omega)):
            size[i] = greatest
    else:
        _axis_states(weights, squares[1], spare, size, len(omega))
        for i in range(len(omega)):
            size[i] += abs(omega[i]) * spare[i]


@leaf_kernel
def axis_values(table: Array, is_complex: bool, omega: Array, square: Array, out: Array, spare: Array) -> None:
    """Write a polynomial's values at s = jω to `out`, whose first rows are Re and Im. `square` holds ω²."""
    count = len(omega)
    re, im, z0, z1 = out[0], out[1], spare[0], spare[1]
    _axis_states(table[0], square, im, re, count)
    if is_complex:
        _axis_states(table[1], square, z0, z1, count)
        for i in range(count):
            re[i] -= omega[i] * z0[i]
            im[i] = omega[i] * im[i] + z1[i]
    else:
        for i in range(count):
            im[i] *= omega[i]


@leaf_kernel
def guarded_quotients(q: Array, p: Array, q_margin: float, p_margin: float, out: Array) -> int:
    """Write q/p to `out` as alternating Re and Im, with NaN where it may be inaccurate, and return how many are NaN.

    The rows of q and p are Re, Im and a size. A value is accurate if it exceeds its margin times that size.
    """
    q_re, q_im, q_size, p_re, p_im, p_size = q[0], q[1], q[2], p[0], p[1], p[2]
    rejected = 0
    for i in range(len(out) // 2):
        p_abs = abs(p_re[i]) + abs(p_im[i])
        scale = from_bits(_TWICE_THE_BIAS - (as_bits(p_abs) & _EXPONENT))  # near 1/|p|, so that |p|² cannot overflow
        a, b = p_re[i] * scale, p_im[i] * scale
        factor = scale / (a * a + b * b)
        re, im = (q_re[i] * a + q_im[i] * b) * factor, (q_im[i] * a - q_re[i] * b) * factor
        result = abs(re) + abs(im)
        accurate = (abs(q_re[i]) + abs(q_im[i]) > q_margin * q_size[i]) & (p_abs > p_margin * p_size[i])
        accepted = accurate & (result > 1e-300) & (result < 1e300) & (p_abs < 1e300)
        out[2 * i], out[2 * i + 1] = (re if accepted else np.nan), im
        rejected += not accepted
    return rejected


@kernel
def scratch() -> tuple[Array, Array, Array, Array]:
    """Allocate a kernel's working blocks: for the squares, for spare states, and for q and p.

    Each starts on a cache line.
    """
    rows = empty((10, BLOCK), np.float64)
    return rows[:2], rows[2:4], rows[4:7], rows[7:]


@kernel
def axis_ratio(q_table: Array, p_table: Array, omega: Array, tolerance: float, extra_steps: int, out: Array) -> int:
    """Write q(jω)/p(jω) to the complex array `out`, and return how many points were rejected.

    `extra_steps` counts roundings that the coefficients have been through already.
    """
    squares, spare, q, p = scratch()
    q_complex, p_complex = has_imaginary_part(q_table), has_imaginary_part(p_table)
    per_step = 3 * UNIT_ROUNDOFF / tolerance
    q_margin, p_margin = per_step * (q_table.shape[1] + extra_steps), per_step * (p_table.shape[1] + extra_steps)
    interleaved = as_doubles(out)
    rejected = 0
    for start in range(0, len(omega), BLOCK):
        block = omega[start : start + BLOCK]
        span = square_block(block, squares)
        axis_values(q_table, q_complex, block, squares[0], q, spare)
        term_sizes(q_table[2], block, span, squares, q[2], spare[0])
        axis_values(p_table, p_complex, block, squares[0], p, spare)
        term_sizes(p_table[2], block, span, squares, p[2], spare[0])
        rejected += guarded_quotients(q, p, q_margin, p_margin, interleaved[2 * start : 2 * (start + len(block))])
    return rejected


@leaf_kernel
def has_imaginary_part(table: Array) -> bool:
    """Return whether any coefficient in the table is complex."""
    found = False
    for k in range(table.shape[1]):
        found |= table[1, k] != 0
    return found


@leaf_kernel
def _plane_states(c: Array, point: Array, state: Array, count: int) -> None:
    """Run the recurrence over real coefficients at `count` points of the complex plane, and write the final `state`.

    The rows of `point` are 2·Re s, |s|² and |s|. Those of `state` are z₀, z₁, and Σ |z₁|·|s|^k over the steps, which is
    a running bound on their roundings.
    """
    twice_a, radius2, radius = point[0], point[1], point[2]
    z0, z1, size = state[0], state[1], state[2]
    for i in range(count):
        z0[i], z1[i], size[i] = 0.0, 0.0, 0.0
    for k in range(0, len(c), 2):
        c0, c1 = c[k], c[k + 1]
        for i in range(count):
            u, v = _step(z0[i], z1[i], c0, twice_a[i], radius2[i])
            u, v = _step(u, v, c1, twice_a[i], radius2[i])
            size[i] = (size[i] * radius[i] + abs(u)) * radius[i] + (abs(v) + FLOOR)
            z0[i], z1[i] = u, v


@kernel
def plane_values(table: Array, s: Array, tolerance: float, out: Array) -> None:
    """Write a polynomial's values at any complex points to `out`, with NaN where they may miss the tolerance."""
    point, alpha, beta = np.empty((3, BLOCK)), np.empty((3, BLOCK)), np.zeros((3, BLOCK))
    is_complex = has_imaginary_part(table)
    margin = 16 * UNIT_ROUNDOFF / tolerance
    for start in range(0, len(s), BLOCK):
        block = s[start : start + BLOCK]
        for i in range(len(block)):
            a, b = block[i].real, block[i].imag
            point[0, i], point[1, i] = a + a, a * a + b * b
            point[2, i] = np.sqrt(point[1, i] + FLOOR)
        _plane_states(table[0], point, alpha, len(block))
        if is_complex:
            _plane_states(table[1], point, beta, len(block))
        for i in range(len(block)):
            a, b = block[i].real, block[i].imag
            re = (alpha[1, i] - a * alpha[0, i]) - b * beta[0, i]
            im = (beta[1, i] - a * beta[0, i]) + b * alpha[0, i]
            result = abs(re) + abs(im)
            accepted = (result > margin * (alpha[2, i] + beta[2, i])) & (result < 1e300)
            out[start + i] = complex(re if accepted else np.nan, im)


@leaf_kernel
def _first_stage(columns: Array, omega1: float, table: Array) -> None:
    """Run the recurrence down each column at jω₁, giving the table of a polynomial in s₂."""
    square = omega1 * omega1
    offset = table.shape[1] - columns.shape[0]
    for k in range(columns.shape[0]):
        a0 = a1 = b0 = b1 = w0 = w1 = 0.0
        for l in range(columns.shape[2]):
            a0, a1 = _axis_step(a0, a1, columns[k, 0, l], square)
            b0, b1 = _axis_step(b0, b1, columns[k, 1, l], square)
            w0, w1 = _axis_step(w0, w1, columns[k, 2, l], -FLOOR - square)
        table[0, offset + k], table[1, offset + k] = a1 - omega1 * b0, b1 + omega1 * a0
        table[2, offset + k] = w1 + abs(omega1) * w0


@kernel
def surface_ratio(
    q_columns: Array, p_columns: Array, omega1: Array, omega2: Array, tolerance: float, out: Array, rejected: Array
) -> None:
    """Write q/p on the grid of jω₁ and jω₂ to `out`, and each row's number of rejected points to `rejected`.

    Each polynomial is given as one table for each column of its coefficient matrix.
    """
    q_table = np.zeros((3, padded_length(len(q_columns))))
    p_table = np.zeros((3, padded_length(len(p_columns))))
    first_steps = max(q_columns.shape[2], p_columns.shape[2])
    for i in range(len(omega1)):
        _first_stage(q_columns, omega1[i], q_table)
        _first_stage(p_columns, omega1[i], p_table)
        rejected[i] = axis_ratio(q_table, p_table, omega2, tolerance, first_steps, out[i])
