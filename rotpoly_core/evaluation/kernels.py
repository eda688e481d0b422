"""The rotation recurrence, compiled over blocks of points, with a rigorous error bound.

A polynomial arrives as a table of three rows: α, β and a weight ≥ |α| + |β|. Points whose bound exceeds the
tolerance, or whose value leaves the normal range of doubles, come back as NaN for the guard to recompute.
"""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.evaluation import recurrence
from rotpoly_core.evaluation.compiler import UNIT_ROUNDOFF, inlined, kernel

BLOCK = 256  # points in flight: their states fit the first-level cache
UNROLL = 4  # coefficients between stores of the state; tables are padded to a multiple
FLOOR = 1e-290  # least weight, so that the bound covers underflow too

_step = inlined(recurrence.step)
_axis_step = inlined(recurrence.axis_step)


def make_table(coefficients: Array) -> Array:
    table = np.zeros((3, -(-len(coefficients) // UNROLL) * UNROLL))
    used = table[:, -len(coefficients) :]
    used[0], used[1] = coefficients.real, coefficients.imag
    with np.errstate(over="ignore"):
        used[2] = abs(used[0]) + abs(used[1]) + FLOOR
    return table


@kernel
def axis_states(c: Array, omega2: Array, z0: Array, z1: Array, count: int) -> None:
    c0, c1, c2, c3 = c[0], c[1], c[2], c[3]
    for i in range(count):
        u, v = _axis_step(c0, c1, c2, omega2[i])
        z0[i], z1[i] = _axis_step(u, v, c3, omega2[i])
    for k in range(UNROLL, len(c), UNROLL):
        c0, c1, c2, c3 = c[k], c[k + 1], c[k + 2], c[k + 3]
        for i in range(count):
            square = omega2[i]
            u, v = _axis_step(z0[i], z1[i], c0, square)
            u, v = _axis_step(u, v, c1, square)
            u, v = _axis_step(u, v, c2, square)
            z0[i], z1[i] = _axis_step(u, v, c3, square)


@kernel
def _axis_values(table: Array, is_complex: bool, omega: Array, squares: Array, out: Array, spare: Array) -> None:
    """Rows of `out`: Re p, Im p, and Σ weight·|ω|^k, which the error is proportional to."""
    count = len(omega)
    re, im, size, z0, z1 = out[0], out[1], out[2], spare[0], spare[1]
    axis_states(table[0], squares[0], im, re, count)
    axis_states(table[2], squares[1], z0, size, count)
    for i in range(count):
        im[i] *= omega[i]
        size[i] += abs(omega[i]) * z0[i]
    if is_complex:
        axis_states(table[1], squares[0], z0, z1, count)
        for i in range(count):
            re[i] -= omega[i] * z0[i]
            im[i] += z1[i]


@kernel
def guarded_quotients(q: Array, p: Array, q_margin: float, p_margin: float, out: Array) -> int:
    """Interleave Re and Im of q/p into `out`. Each of q and p must exceed its size times its margin."""
    q_re, q_im, q_size, p_re, p_im, p_size = q[0], q[1], q[2], p[0], p[1], p[2]
    rejected = 0
    for i in range(len(out) // 2):
        p_abs = abs(p_re[i]) + abs(p_im[i])
        scale = 1.0 / p_abs  # keeps |p|² from overflowing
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
def axis_ratio(q_table: Array, p_table: Array, omega: Array, tolerance: float, extra_steps: int, out: Array) -> int:
    """Write q(jω)/p(jω) to the complex array `out`, and return how many points were rejected.

    `extra_steps` counts roundings that the coefficients have been through already.
    """
    squares, spare = np.empty((2, BLOCK)), np.empty((2, BLOCK))
    q, p = np.empty((3, BLOCK)), np.empty((3, BLOCK))
    q_complex, p_complex = _has_imaginary_part(q_table), _has_imaginary_part(p_table)
    per_step = 3 * UNIT_ROUNDOFF / tolerance
    q_margin, p_margin = per_step * (q_table.shape[1] + extra_steps), per_step * (p_table.shape[1] + extra_steps)
    interleaved = out.view(np.float64)
    square, bound_square = squares[0], squares[1]
    rejected = 0
    for start in range(0, len(omega), BLOCK):
        block = omega[start : start + BLOCK]
        for i in range(len(block)):
            square[i] = block[i] * block[i]
            bound_square[i] = -FLOOR - square[i]  # the opposite sign makes every term add
        _axis_values(q_table, q_complex, block, squares, q, spare)
        _axis_values(p_table, p_complex, block, squares, p, spare)
        rejected += guarded_quotients(q, p, q_margin, p_margin, interleaved[2 * start : 2 * (start + len(block))])
    return rejected


@kernel
def _has_imaginary_part(table: Array) -> bool:
    found = False
    for k in range(table.shape[1]):
        found |= table[1, k] != 0
    return found


@kernel
def _plane_states(c: Array, point: Array, state: Array, count: int) -> None:
    """Rows of `state`: z₀, z₁, and Σ |z₁|·|s|^k over the steps, a running bound on their roundings."""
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
def plane_values(table: Array, s: Array, point_roundings: float, tolerance: float, out: Array) -> None:
    """Write p(s) to `out`. Each s may itself be off by `point_roundings` units of round-off."""
    point, alpha, beta = np.empty((3, BLOCK)), np.empty((3, BLOCK)), np.zeros((3, BLOCK))
    is_complex = _has_imaginary_part(table)
    margin = (16 + 4 * point_roundings) * UNIT_ROUNDOFF / tolerance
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


@kernel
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
    """Write q/p on the grid, given one table for each column, and the number of rejected points in each row."""
    q_table = np.zeros((3, (len(q_columns) + UNROLL - 1) // UNROLL * UNROLL))
    p_table = np.zeros((3, (len(p_columns) + UNROLL - 1) // UNROLL * UNROLL))
    first_steps = max(q_columns.shape[2], p_columns.shape[2])
    for i in range(len(omega1)):
        _first_stage(q_columns, omega1[i], q_table)
        _first_stage(p_columns, omega1[i], p_table)
        rejected[i] = axis_ratio(q_table, p_table, omega2, tolerance, first_steps, out[i])
