"""The loop's type, its error constants, and the errors that they leave."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.corners import axis_orders, corner_span, dc_gain, is_zero
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.poles.pole_counts import closed_loop_count
from rotpoly_core.loops.poles.rounded_roots import rounded_integrators
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.scaled import Scaled


@dataclass(frozen=True)
class SteadyState:
    type: int  # integrators in the loop
    Kp: complex  # L, s·L and s²·L at s = 0; in discrete time (z − 1)/dt stands for s
    Kv: complex
    Ka: complex
    # For a unit step, ramp and parabola; None unless the loop is stable.
    errors: tuple[complex, complex, complex] | None


def _low_frequency_gain(loop: Model1D, integrators: int, rounded: Array) -> complex:
    """Return the limit of sⁿ·L as s → 0, where n is the number of integrators.

    The mean over ±ω approaches it as ω², so ω falls until two estimates agree. `rounded` holds the integrators that
    rounding has moved off z = 1.
    """
    if not integrators:
        return dc_gain(loop)
    estimate = complex(math.nan)
    for size in corner_span(loop)[0] * 10.0 ** -np.arange(3, 60, 2):
        omega = np.array([-size, size])
        s = 1j * omega if loop.dt is None else np.expm1(1j * omega * loop.dt) / loop.dt
        offsets = np.r_[rounded - 1, np.zeros(integrators - len(rounded))] / (loop.dt or 1)
        values = delayed(loop, omega)
        if values.doubtful.any():
            break
        # Halving before adding keeps a mean near 1e308 from overflowing.
        halves = values * Scaled.of((s[:, None] - offsets).prod(axis=1) / 2)
        earlier, estimate = estimate, complex(halves.to_complex().sum())
        # Python's abs() of a complex NaN raises OverflowError if an earlier call of the C library has underflowed.
        if cmath.isclose(estimate, earlier, rel_tol=1e-7):
            break
    return estimate


def _error_constant(order: int, integrators: int, gain: complex) -> complex:
    """Return the limit of s^order·L at s = 0, for a loop with so many integrators and this low-frequency gain."""
    if order < integrators:
        return math.inf
    return gain if order == integrators else 0.0


def steady_state(loop: Model1D) -> SteadyState:
    """Return the loop's type, its error constants, and its final errors for a step, ramp and parabola."""
    rounded = rounded_integrators(loop)
    integrators = 0 if is_zero(loop) else max(len(rounded) - axis_orders(loop).get(0.0, 0), 0)
    gain = _low_frequency_gain(loop, integrators, rounded[:integrators])
    gain = gain.real if loop.is_real else gain
    Kp, Kv, Ka = (_error_constant(order, integrators, gain) for order in range(3))
    if closed_loop_count(loop).verdict != "stable":
        return SteadyState(integrators, Kp, Kv, Ka, None)
    step, ramp, parabola = (1 / constant if constant else math.inf for constant in (1 + Kp, Kv, Ka))
    return SteadyState(integrators, Kp, Kv, Ka, (step, ramp, parabola))
