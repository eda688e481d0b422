"""Which turn the phase is on, from a rough sum of the roots' angles at as few frequencies as will do."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import inlined, kernel, loose_kernel
from rotpoly_core.numerics.kernel_arrays import empty
from rotpoly_core.roots.root_set import Roots

_REACH = 0.9  # over Σ 1/distance to the roots: within it the phase moves by 65° at most


@inlined
def _rough_angle(y: float, x: float) -> float:
    """Return atan2(y, x) to 2e-5, by a polynomial that vectorises."""
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-300)
    square = ratio * ratio
    angle = ratio * (
        0.9998660 + square * (-0.3302995 + square * (0.1801410 + square * (-0.0851330 + square * 0.0208351)))
    )
    angle = np.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(np.pi - angle if x < 0 else angle, y)


@loose_kernel
def _on_axis(rows: Array, count: int, omega: float) -> tuple[float, float]:
    """Return the signed sum of the roots' angles at s = jω, and an upper bound on Σ 1/distance to them.

    The rows hold each root's sign (+1 for a zero), its direction as −cos and sin, and its size.
    """
    sign, across, up, size = rows[0], rows[1], rows[2], rows[3]
    total, nearness = 0.0, 0.0
    for k in range(count):
        y, x = omega * across[k], size[k] - omega * up[k]
        total, nearness = total + sign[k] * _rough_angle(y, x), nearness + 1 / max(abs(x), abs(y))
    return total, nearness


@loose_kernel
def _on_circle(rows: Array, count: int, cosine: float, sine: float) -> tuple[float, float]:
    """Return the signed sum of the angles of 1 − root/z at z = cosine + j·sine, and a bound on Σ 1/distance.

    The rows hold each root's sign, and x and y of the root or of its mirror image inside the circle.
    """
    sign, a, b = rows[0], rows[1], rows[2]
    total, nearness = 0.0, 0.0
    for k in range(count):
        y, x = a[k] * sine - b[k] * cosine, 1 - a[k] * cosine - b[k] * sine
        total, nearness = total + sign[k] * _rough_angle(y, x), nearness + 1 / max(abs(x), abs(y))
    return total, nearness


@kernel
def _add_half_turns(places: Array, sums: Array, omega: Array, dt: float, estimates: Array, is_sure: Array) -> None:
    """Add to the phase estimates the jumps of 180° at roots on the unit circle, and clear `is_sure` beside them.

    `places` are the roots' angles, rising in [0, 2π), and `sums` the running sums of their signs.
    """
    passed = 0
    while passed < len(places) and places[passed] == 0:
        passed += 1
    at_one = passed
    for i in range(len(omega)):
        theta = math.copysign(np.pi, omega[i]) if abs(abs(omega[i]) * dt - np.pi) <= 1e-15 else omega[i] * dt
        turns = np.floor(theta * (0.5 / np.pi))
        rest = theta - 2 * np.pi * turns + (1e-15 if theta < 0 else 0.0)
        while passed < len(places) and places[passed] < rest:
            passed += 1
        while passed > at_one and places[passed - 1] >= rest:
            passed -= 1
        estimates[i] += 180 * (turns * sums[-1] + sums[passed] - sums[at_one] / 2)
        if is_sure[i]:
            behind, ahead = rest - places[passed - 1], rest - places[passed % len(places)]
            is_sure[i] = min(abs(math.sin(behind / 2)), abs(math.sin(ahead / 2))) > 1e-6


@kernel
def _turning_on_axis(zeros: Array, poles: Array, omega: Array) -> tuple[Array, Array]:
    """Estimate the degrees turned from ω = 0 at each frequency in continuous time, and say which are within 5°.

    The sum over the roots is redone only when ω is out of reach of the last frequency at which it was done, the anchor.
    """
    size = len(zeros) + len(poles)
    rows = empty((4, size), np.float64)
    count, at_origin = 0, 0.0
    for k in range(size):
        root = zeros[k] if k < len(zeros) else poles[k - len(zeros)]
        sign = 1.0 if k < len(zeros) else -1.0
        if root == 0:
            at_origin += sign
        else:  # a root on the axis gets +0.0, so it turns the phase as a barely stable one would
            length = abs(root)
            rows[0, count], rows[3, count] = sign, length
            rows[1, count], rows[2, count] = 0.0 - root.real / length, root.imag / length
            count += 1
    estimates, is_sure = empty(len(omega), np.float64), empty(len(omega), np.bool_)
    anchor, reach, total = 0.0, -1.0, 0.0
    for i in range(len(omega)):
        is_sure[i] = False
        if not abs(omega[i] - anchor) < reach:
            anchor = omega[i]
            total, nearness = _on_axis(rows, count, anchor)
            total += at_origin * (-np.pi if anchor < 0 else np.pi) / 2
            nearness += 1 / abs(anchor) if at_origin else 0.0
            reach = _REACH / nearness
            is_sure[i] = reach > 1e-6 * abs(anchor)
        estimates[i] = total * (180 / np.pi)
    return estimates, is_sure


@kernel
def _turning_on_circle(
    zeros: Array, zero_sides: Array, poles: Array, pole_sides: Array, omega: Array, dt: float
) -> tuple[Array, Array, Array]:
    """Estimate the degrees turned as `_turning_on_axis` does, without the jumps at roots on the unit circle.

    Return the estimates, which of them are within 5°, and the signs and angles of the roots on the circle.
    """
    size = len(zeros) + len(poles)
    rows, on = empty((3, size), np.float64), empty((2, size), np.float64)
    count, on_count, slope, at_origin = 0, 0, 0.0, 0.0
    for k in range(size):
        if k < len(zeros):
            root, side, sign = zeros[k], zero_sides[k], 1.0
        else:
            root, side, sign = poles[k - len(zeros)], pole_sides[k - len(zeros)], -1.0
        if root == 0:
            at_origin += sign
        elif side == 0:
            on[0, on_count], on[1, on_count] = sign, math.atan2(root.imag + 0.0, root.real) % (2 * np.pi)
            on_count += 1
            slope += sign / 2
        else:
            inner = root if side < 0 else (1 / root).conjugate()
            rows[0, count], rows[1, count], rows[2, count] = -side * sign, inner.real, inner.imag
            count += 1
            if side < 0:
                slope += sign
    start = _on_circle(rows, count, 1.0, 0.0)[0]
    estimates, is_sure = empty(len(omega), np.float64), empty(len(omega), np.bool_)
    anchor, reach, total = 0.0, -1.0, 0.0
    pace = (slope + at_origin) * dt
    for i in range(len(omega)):
        is_sure[i] = False
        if not abs(omega[i] - anchor) < reach:
            anchor = omega[i]
            total, nearness = _on_circle(rows, count, math.cos(anchor * dt), math.sin(anchor * dt))
            total -= start
            nearness *= dt
            if on_count > 0:
                nearness += 8 * dt  # so that some anchor is sure
            reach = _REACH / nearness
            is_sure[i] = reach > 1e-6 * abs(anchor)
        estimates[i] = (total + pace * omega[i]) * (180 / np.pi)
    return estimates, is_sure, on[:, :on_count]


def rough_turning(zeros: Roots, poles: Roots, omega: Array, dt: float) -> tuple[Array, Array]:
    """Return the degrees that the factors turn through from ω = 0, within 70°, and where that is within 5°.

    `dt` is 0 in continuous time.
    """
    if not dt:
        return _turning_on_axis(zeros.values, poles.values, omega)
    estimates, is_sure, on_circle = _turning_on_circle(zeros.values, zeros.sides, poles.values, poles.sides, omega, dt)
    if on_circle.size:
        order, sums = on_circle[1].argsort(), np.zeros(on_circle.shape[1] + 1)
        on_circle[0, order].cumsum(out=sums[1:])
        _add_half_turns(on_circle[1, order], sums, omega, dt, estimates, is_sure)
    return estimates, is_sure


@kernel
def agreement(angles: Array, estimates: Array, is_sure: Array) -> float:
    """Return Σ cos(angle − estimate) over the first nine sure points.

    It is positive if the phase starts at 0°, and negative if it starts at −180°.
    """
    total, used = 0.0, 0
    for i in range(len(angles)):
        if is_sure[i] and angles[i] == angles[i]:
            total += math.cos((angles[i] - estimates[i]) * (np.pi / 180))
            used += 1
            if used == 9:
                break
    return total


@kernel
def put_on_turn(angles: Array, estimates: Array, offset: float) -> int:
    """Add to each angle the multiple of 360° that brings it nearest its estimate plus the offset.

    Return how many angles are NaN.
    """
    missing = 0
    for i in range(len(angles)):
        angles[i] += 360 * np.rint((estimates[i] + offset - angles[i]) * (1 / 360))
        missing += angles[i] != angles[i]
    return missing
