"""The damping of a loop's closed-loop poles, and the gain that gives a wanted one."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.corners import corner_span, is_zero, total_delay
from rotpoly_core.loops.multiloop import closed_poles_of
from rotpoly_core.loops.poles.delayed_roots import loop_sides
from rotpoly_core.loops.poles.pole_counts import with_delay_as_poles
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.arithmetic.algebra import scaled_by
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.brackets import solve_brackets

_RIGHTMOST = 6  # how many of a delay's endless poles are sought


def damping_ray(damping: float) -> complex:
    """Return the direction in the s-plane of poles with this damping ratio, kept just above the real axis."""
    return complex(-damping, max(math.sqrt(1 - damping**2), 1e-6))


def poles_in_s(poles: Array, dt: float | None) -> Array:
    """Return poles in the s-plane. Discrete ones map by log(z)/dt, and those at z = 0 are left out."""
    return poles if dt is None else np.log(poles[poles != 0]) / dt


def _closed_poles_in_s(loop: Model1D) -> Array:
    """Return the closed-loop poles in the s-plane; of a delay's endless poles, those up to the rightmost pair."""
    found = closed_poles_of(loop)
    poles = found.rightmost(_RIGHTMOST)
    if not found.is_finite:
        return poles[poles.real >= poles.real[poles.imag != 0].max(initial=-np.inf)]
    return poles_in_s(poles, loop.dt)


def damping_of(poles: Array) -> float:
    """Return the smallest damping ratio among some poles in the s-plane."""
    return float((-poles.real / np.where(poles == 0, 1, abs(poles))).min(initial=1.0))


def least_damping(loop: Model1D) -> float:
    """Return the smallest damping ratio among the closed-loop poles of an open loop."""
    return damping_of(_closed_poles_in_s(loop))


def _gains_on_ray(loop: Model1D, damping: float) -> list[tuple[float, complex]]:
    """Return each positive gain that puts a closed-loop pole on the line of that damping, with the pole in s.

    The root locus meets the line where the loop's phase is 180°. Such points are bracketed on a grid and then solved
    for.
    """
    numerator, denominator = loop_sides(loop)
    ray = damping_ray(damping)
    low, high = corner_span(loop)

    def logarithms(sizes: Array) -> Array:
        """Return log L at these distances from the origin along the ray."""
        points = sizes * ray if loop.dt is None else np.exp(sizes * ray * loop.dt)
        return numerator.logarithms(points) - denominator.logarithms(points)

    # The grid reaches four decades beyond the corners, but not past the Nyquist frequency or 40 radians of delay.
    end = high / ray.imag if loop.dt else min(1e4 * high, 40 / (total_delay(loop) or 1e-300))
    sizes = np.geomspace(low / 1e4, min(end, 1e4 * high), 6000)
    phase = logarithms(sizes).imag
    crosses_real_axis = np.sin(phase[:-1]) * np.sin(phase[1:]) < 0
    is_negative = np.cos(phase[:-1]) + np.cos(phase[1:]) < 0
    k = np.flatnonzero(crosses_real_axis & is_negative)
    ends = sizes[k], sizes[k + 1], np.sin(phase[k]), np.sin(phase[k + 1])
    found = solve_brackets(lambda points: np.sin(logarithms(points).imag), np.zeros(len(k)), *ends)
    gains = []
    for log, size in zip(logarithms(found).tolist(), found.tolist(), strict=True):
        # The gain must fit a double, and the phase must have reached 180° and not jumped over it.
        if abs(log.real) < 600 and math.cos(log.imag) < -0.99:
            gains.append((math.exp(-log.real), size * ray))
    return gains


def gain_for_damping(model: Model1D, damping: float) -> float:
    """Return the factor on the loop's gain that gives a closed-loop pair this damping and leaves the loop stable.

    One that makes it the least damping of all comes first, then one that gives it to the slowest pair.
    """
    if not 0 < damping <= 1:
        raise RotpolyError(f"The damping must lie above 0 and be 1 at most; it is {brief(damping)}.")
    loop = with_delay_as_poles(model)
    candidates = [] if is_zero(loop) else _gains_on_ray(loop, damping)
    ranked = []
    for gain, pole in candidates:
        scaled = scaled_by(loop, gain)
        if closed_verdict(scaled).verdict == "stable":
            poles = _closed_poles_in_s(scaled)
            has_slower_pair = bool((abs(poles[poles.imag != 0]) < 0.999 * abs(pole)).any())
            ranked.append((least_damping(scaled) < damping - 1e-4, has_slower_pair, abs(math.log(gain)), gain))
    if not ranked:
        raise RotpolyError(f"No gain gives a stable loop with poles of damping {brief(damping)}. A lead may.")
    return min(ranked)[-1]
