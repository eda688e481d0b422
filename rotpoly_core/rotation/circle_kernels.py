"""The rotation recurrence on the unit circle, where it is Goertzel's, with a running bound on its error."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.circle import cosines_and_sines, precise_cosines
from rotpoly_core.numerics.compiler import BLOCK, UNIT_ROUNDOFF, fma, inlined, kernel, leaf_kernel, strict_kernel
from rotpoly_core.numerics.double_double import two_sum
from rotpoly_core.numerics.kernel_arrays import as_doubles, empty
from rotpoly_core.rotation.kernels import FLOOR, guarded_quotients, has_imaginary_part, scratch

ROUNDINGS = 16  # for each step, in units of its state: the arithmetic, the point and the coefficient


@inlined
def _step(u: float, v: float, size: float, c: float, twice_a: float) -> tuple[float, float, float]:
    """Return the state (u, v) after one step of Goertzel's recurrence, and `size` plus the new state's magnitude."""
    following = twice_a * v + (c - u)
    return v, following, size + abs(following)


@leaf_kernel
def _states(c: Array, cosines: Array, z0: Array, z1: Array, size: Array, count: int) -> None:
    """Run Goertzel's recurrence over real coefficients at `count` points, and write the final states to z0 and z1.

    The magnitudes of all states on the way are added to `size`, for the error bound.
    """
    c0, c1 = c[0], c[1]
    for i in range(count):
        z0[i], z1[i], size[i] = _step(0.0, c0, size[i] + abs(c0), c1, 2 * cosines[i])
    for k in range(2, len(c), 4):
        c0, c1, c2, c3 = c[k], c[k + 1], c[k + 2], c[k + 3]
        for i in range(count):
            twice_a = 2 * cosines[i]
            u, v, total = _step(z0[i], z1[i], size[i], c0, twice_a)
            u, v, total = _step(u, v, total, c1, twice_a)
            u, v, total = _step(u, v, total, c2, twice_a)
            z0[i], z1[i], size[i] = _step(u, v, total, c3, twice_a)


@leaf_kernel
def circle_values(table: Array, cosines: Array, sines: Array, out: Array, spare: Array, count: int) -> None:
    """Write a polynomial's values at `count` points of the unit circle to `out`.

    Its rows are Re, Im, and the sum of the states' sizes, to which the error is proportional.
    """
    re, im, size, z0, z1 = out[0], out[1], out[2], spare[0], spare[1]
    for i in range(count):
        size[i] = FLOOR
    _states(table[0], cosines, z0, z1, size, count)
    for i in range(count):
        re[i], im[i] = z1[i] - cosines[i] * z0[i], sines[i] * z0[i]
    if has_imaginary_part(table):
        _states(table[1], cosines, z0, z1, size, count)
        for i in range(count):
            re[i] -= sines[i] * z0[i]
            im[i] += z1[i] - cosines[i] * z0[i]


@leaf_kernel
def turn_by(values: Array, cosines: Array, sines: Array, times: int, spare: Array, count: int) -> None:
    """Multiply the values in place by z^times, for z = cos + j·sin and any integer, by repeated squaring."""
    re, im, a, b = values[0], values[1], spare[0], spare[1]
    if times:
        for i in range(count):
            a[i] = cosines[i]
            b[i] = sines[i] if times > 0 else -sines[i]
    times = abs(times)
    while times:
        if times & 1:
            for i in range(count):
                re[i], im[i] = re[i] * a[i] - im[i] * b[i], re[i] * b[i] + im[i] * a[i]
        for i in range(count):
            a[i], b[i] = a[i] * a[i] - b[i] * b[i], 2 * a[i] * b[i]
        times >>= 1


@kernel
def circle_ratio(
    q_table: Array, p_table: Array, shift: int, omega: Array, dt: float, tolerance: float, out: Array
) -> int:
    """Write z^shift·q(z)/p(z) at z = exp(jω·dt) to `out`, and return how many points were rejected as NaN."""
    points, spare, q, p = scratch()
    margin = ROUNDINGS * UNIT_ROUNDOFF / tolerance
    interleaved = as_doubles(out)
    rejected = 0
    for start in range(0, len(omega), BLOCK):
        block = omega[start : start + BLOCK]
        cosines_and_sines(block, dt, points[0], points[1])
        circle_values(q_table, points[0], points[1], q, spare, len(block))
        circle_values(p_table, points[0], points[1], p, spare, len(block))
        turn_by(q, points[0], points[1], shift, spare, len(block))
        rejected += guarded_quotients(q, p, margin, margin, interleaved[2 * start : 2 * (start + len(block))])
    return rejected


@strict_kernel
def _compensated_values(c: Array, point: Array, state: Array, out: Array, count: int) -> None:
    """Write a real polynomial's values on the unit circle to `out`, with the roundings carried along in low parts.

    The rows of `point` are the cosine, its low part and the sine. Those of `out` are Re, Im and the error's scale.
    """
    a, a_low, b = point[0], point[1], point[2]
    z0, z1, low0, low1 = state[0], state[1], state[2], state[3]
    re, im, size = out[0], out[1], out[2]
    for i in range(count):
        z0[i], z1[i], low0[i], low1[i], size[i] = 0.0, 0.0, 0.0, 0.0, FLOOR
    for k in range(np.argmax(c != 0), len(c)):
        coefficient = c[k]
        for i in range(count):
            twice_a, v = 2 * a[i], z1[i]
            product = twice_a * v
            difference, first_error = two_sum(coefficient, -z0[i])
            following, second_error = two_sum(product, difference)
            error = fma(2 * a_low[i], v, fma(twice_a, v, -product)) + (first_error + second_error)
            low = fma(twice_a, low1[i], error - low0[i])
            z0[i], z1[i], low0[i], low1[i] = v, following, low1[i], low
            size[i] += abs(low) + 1e-14 * abs(following)
    for i in range(count):
        re[i] = fma(-a[i], z0[i], z1[i]) + (low1[i] - fma(a[i], low0[i], a_low[i] * z0[i]))
        im[i] = b[i] * (z0[i] + low0[i])


@strict_kernel
def repair_circle_ratio(
    q_table: Array, p_table: Array, shift: int, omega: Array, dt: float, tolerance: float, out: Array
) -> int:
    """Redo the points that `circle_ratio` left as NaN in compensated arithmetic, and return how many stay rejected.

    The coefficients must be real, and exact as doubles.
    """
    _, spare, q, p = scratch()
    point = empty((3, BLOCK), np.float64)
    state = empty((4, BLOCK), np.float64)
    # The rejected frequencies and their indices are gathered until they fill a block, or the sweep ends.
    chosen = empty(BLOCK, np.float64)
    places = empty(BLOCK, np.int64)
    margin = 64 * UNIT_ROUNDOFF / tolerance
    redone = empty(2 * BLOCK, np.float64)
    count = 0
    rejected = 0
    for index in range(len(omega) + 1):
        if index < len(omega) and out[index].real != out[index].real:
            if abs(abs(omega[index] * dt) - np.pi) < 1e-14:  # it stands for z = −1, which the next tier knows
                rejected += 1
            else:
                chosen[count] = omega[index]
                places[count] = index
                count += 1
        if count == BLOCK or (count and index == len(omega)):
            cosines_and_sines(chosen[:count], dt, point[0], point[2])
            precise_cosines(chosen[:count], dt, point[0], point[1])
            _compensated_values(q_table[0], point, state, q, count)
            _compensated_values(p_table[0], point, state, p, count)
            turn_by(q, point[0], point[2], shift, spare, count)
            rejected += guarded_quotients(q, p, margin, margin, redone[: 2 * count])
            for i in range(count):
                out[places[i]] = complex(redone[2 * i], redone[2 * i + 1])
            count = 0
    return rejected


@leaf_kernel
def _first_stage(columns: Array, point: Array, table: Array, values: Array, spare: Array) -> float:
    """Fill `table` with each column's value at one point, and return the sum of the sizes of their states."""
    size = 0.0
    first = table.shape[1] - len(columns)
    for k in range(len(columns)):
        circle_values(columns[k], point[0], point[1], values, spare, 1)
        table[0, first + k], table[1, first + k] = values[0, 0], values[1, 0]
        size += values[2, 0]
    return size


@kernel
def torus_ratio(
    q_columns: Array,
    p_columns: Array,
    q_table: Array,
    p_table: Array,
    omega1: Array,
    omega2: Array,
    tolerance: float,
    out: Array,
) -> int:
    """Write q/p at exp(jω₁), exp(jω₂) to `out` for every pair, and return how many points were rejected as NaN.

    The two tables are room for the coefficients in the second variable, which are worked out once for each ω₁.
    """
    points, spare, q, p = scratch()
    cosines, sines = empty(len(omega2), np.float64), empty(len(omega2), np.float64)
    rejected = 0
    cosines_and_sines(omega2, 1.0, cosines, sines)
    margin = ROUNDINGS * UNIT_ROUNDOFF / tolerance
    for i in range(len(omega1)):
        cosines_and_sines(omega1[i : i + 1], 1.0, points[0], points[1])
        q_size = _first_stage(q_columns, points, q_table, q, spare)
        p_size = _first_stage(p_columns, points, p_table, p, spare)
        interleaved = as_doubles(out[i])
        for start in range(0, len(omega2), BLOCK):
            stop = min(start + BLOCK, len(omega2))
            circle_values(q_table, cosines[start:stop], sines[start:stop], q, spare, stop - start)
            circle_values(p_table, cosines[start:stop], sines[start:stop], p, spare, stop - start)
            q_sizes, p_sizes = q[2], p[2]
            for k in range(stop - start):
                q_sizes[k] += q_size
                p_sizes[k] += p_size
            rejected += guarded_quotients(q, p, margin, margin, interleaved[2 * start : 2 * stop])
    return rejected
