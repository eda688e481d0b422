"""A discrete response from a cascade of sections in doubles, with a bound on its round-off.

Sections keep the accuracy of the roots, which the multiplied-out difference equation of a narrow filter loses.
"""

from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, inlined, kernel

# Those of one sample in one section, of its coefficients, and of the roots that they come from.
_ROUNDINGS = 8


def read_only(values: Array) -> Array:
    """Return a view that cannot be written to. A kernel is compiled again for an array that differs in this."""
    view = values.view()
    view.flags.writeable = False
    return view


@inlined
def _section_step(row: Any, state: Any, x: Any) -> Any:
    """Return a section's output for the input x, and its next state: two delays and the peak of its output."""
    y = x + state[0]
    peak = max(state[2], abs(y.real) + abs(y.imag))
    return y, ((row[0] * x + state[1]) - row[2] * y, row[1] * x - row[3] * y, peak)


@kernel
def _run_four(rows: Array, gain: float, inputs: Array, output: Array) -> tuple[float, float, float, float, float]:
    """Run gain·inputs through four sections into `output`, and return the peak before them and after each.

    A row holds b₁, b₂, a₁ and a₂ of (1 + b₁/z + b₂/z²)/(1 + a₁/z + a₂/z²). Four sections fit the processor's registers.
    """
    first_row = rows[0, 0], rows[0, 1], rows[0, 2], rows[0, 3]
    second_row = rows[1, 0], rows[1, 1], rows[1, 2], rows[1, 3]
    third_row = rows[2, 0], rows[2, 1], rows[2, 2], rows[2, 3]
    fourth_row = rows[3, 0], rows[3, 1], rows[3, 2], rows[3, 3]
    zero = 0 * rows[0, 0]  # real or complex, as the sections are
    first = second = third = fourth = (zero, zero, 0.0)
    peak = 0.0
    for k in range(len(inputs)):
        x = gain * inputs[k]
        peak = max(peak, abs(x.real) + abs(x.imag))
        x, first = _section_step(first_row, first, x)
        x, second = _section_step(second_row, second, x)
        x, third = _section_step(third_row, third, x)
        x, fourth = _section_step(fourth_row, fourth, x)
        output[k] = x
    return peak, first[2], second[2], third[2], fourth[2]


def _run(sections: Array, gain: float, inputs: Array) -> tuple[Array, Array]:
    """Return the real output of a cascade, and the peak of the signal before each section and after the last."""
    filled = np.zeros((len(sections) + -len(sections) % 4, 4), sections.dtype)  # a row of zeros changes nothing
    filled[: len(sections)] = sections
    output = np.empty(len(inputs), sections.dtype)
    peaks = list(_run_four(filled[:4], gain, read_only(inputs.astype(sections.dtype, copy=False)), output))
    for start in range(4, len(filled), 4):
        peaks += _run_four(filled[start : start + 4], 1.0, read_only(output), output)[1:]
    return np.ascontiguousarray(output.real), np.array(peaks[: len(sections) + 1])


@kernel
def _echoes(sections: Array, length: int) -> Array:
    """Return for each section the summed size, over `length` samples, of the output that a unit error in it causes.

    Such an error passes the section's own poles and all later sections. Filters commute, so one pulse that is sent
    through the cascade backwards gives every sum.
    """
    count = len(sections)
    sums, states = np.zeros(count), np.zeros((count, 2), sections.dtype)
    for k in range(length):
        x = (1.0 if k == 0 else 0.0) + 0 * sections[0, 0]
        has_died = True
        for i in range(count - 1, -1, -1):
            inner = x - sections[i, 2] * states[i, 0] - sections[i, 3] * states[i, 1]
            x = inner + sections[i, 0] * states[i, 0] + sections[i, 1] * states[i, 1]
            size = abs(inner.real) + abs(inner.imag)
            sums[i] += size
            has_died &= size + abs(states[i, 0].real) + abs(states[i, 0].imag) < 1e-25 * sums[i]
            states[i, 1], states[i, 0] = states[i, 0], inner
        if has_died:
            break
    return sums


def _echo_limits(numerator_sizes: Array, poles: Array, length: int) -> Array:
    """Return upper bounds on `_echoes` without running them, which are close only for a section or two."""
    radii = abs(poles)
    with np.errstate(all="ignore"):
        memories = np.where(radii <= 1, np.minimum(length, 1 / (1 - radii)), np.inf).prod(axis=1)
        return np.cumprod((numerator_sizes * memories)[::-1])[::-1] / numerator_sizes


def _paired(roots: Array) -> Array:
    """Return a real polynomial's roots in rows of two, conjugate or both real. An odd one gets 0 as its partner."""
    upper, real = roots[roots.imag > 0], np.sort(roots[roots.imag == 0])
    return np.concatenate([np.array([upper, upper.conj()]).T.ravel(), real, np.zeros(len(real) % 2)]).reshape(-1, 2)


def _matched(zeros: Array, poles: Array) -> tuple[Array, Array]:
    """Return rows of zeros and of poles, one for each section, in an order that keeps the signals between them small.

    The sharpest poles get the nearest zeros. Sharp and flat sections then take turns.
    """
    poles = poles[np.argsort(-abs(poles).max(axis=1))]
    zeros = np.concatenate([zeros, np.zeros((len(poles) - len(zeros), 2))])
    distances = abs(poles[:, :1] - zeros[:, 0])
    nearest = []
    for row in distances:
        nearest.append(row.argmin())
        distances[:, nearest[-1]] = np.inf
    # Multiples of the golden ratio spread every stretch of the cascade evenly over the ranks of sharpness.
    order = np.argsort(np.arange(len(poles)) * 0.618034 % 1)
    return zeros[nearest][order], poles[order]


def through_sections(zeros: Array, poles: Array, gain: float, inputs: Array, tolerance: float) -> Array | None:
    """Return the response of a real, causal gain·Π(z − zero)/Π(z − pole), or None if doubles may miss the tolerance.

    The tolerance is a share of the peak. Real sections of second order are tried first. Complex ones of first order are
    slower, but lose only half as many digits to poles near z = 1.
    """
    lag = len(poles) - len(zeros)
    if not 0 <= lag < len(inputs) or not len(poles) or not 1e-250 < abs(gain) < 1e250:
        return None
    if any(np.sign(roots.imag).sum() for roots in (zeros, poles)):  # they are not in conjugate pairs
        return None
    real_rows = _matched(_paired(zeros), _paired(poles))
    for is_real in (True, False):
        rows = real_rows if is_real else [np.column_stack([side.ravel(), np.zeros(side.size)]) for side in real_rows]
        sections = np.array([column for side in rows for column in (-side.sum(axis=1), side.prod(axis=1))]).T
        sections = np.ascontiguousarray(sections.real if is_real else sections + 0j)
        output, peaks = _run(sections, gain, inputs[: len(inputs) - lag])
        numerator_sizes, denominator_sizes = ((1 + abs(side)).prod(axis=1) for side in rows)
        roundings = _ROUNDINGS * UNIT_ROUNDOFF * (numerator_sizes * peaks[:-1] + denominator_sizes * peaks[1:])
        is_in_range = peaks.min() > 1e-280 and peaks.max() < np.inf and np.isfinite(output[-1])  # a NaN lasts
        allowed = tolerance * peaks[-1]
        # An integrator's echo never dies, and following it would take longer than the filtering.
        if is_in_range and (
            roundings @ _echo_limits(numerator_sizes, rows[1], len(output)) <= allowed
            or roundings @ _echoes(sections, len(output)) <= allowed
        ):
            return np.concatenate([np.zeros(lag), output]) if lag else output
    return None
