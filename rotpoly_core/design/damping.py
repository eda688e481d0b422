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

_RIGHTMOST = 6


def damping_ray(damping: float) -> complex:
    """The direction in the s-plane of poles with this damping, kept just above the real axis."""
    return complex(-damping, max(math.sqrt(1 - damping**2), 1e-6))


def poles_in_s(poles: Array, dt: float | None) -> Array:
    return poles if dt is None else np.log(poles[poles != 0]) / dt


def _closed_poles_in_s(loop: Model1D) -> Array:
    """Of the endless poles that a delay gives, those up to the rightmost pair."""
    poles = (found := closed_poles_of(loop)).rightmost(_RIGHTMOST)
    if not found.is_finite:
        return poles[poles.real >= poles.real[poles.imag != 0].max(initial=-np.inf)]
    return poles_in_s(poles, loop.dt)


def damping_of(poles: Array) -> float:
    """The least, of points in the s-plane."""
    return float((-poles.real / np.where(poles == 0, 1, abs(poles))).min(initial=1.0))


def least_damping(loop: Model1D) -> float:
    return damping_of(_closed_poles_in_s(loop))


def _gains_on_ray(loop: Model1D, damping: float) -> list[tuple[float, complex]]:
    """Each positive gain that puts a pole on the line of that damping, and that pole in the s-plane."""
    above, below = loop_sides(loop)
    ray, (low, high) = damping_ray(damping), corner_span(loop)

    def logarithms(sizes: Array) -> Array:
        points = sizes * ray if loop.dt is None else np.exp(sizes * ray * loop.dt)
        return above.logarithms(points) - below.logarithms(points)

    end = high / ray.imag if loop.dt else min(1e4 * high, 40 / (total_delay(loop) or 1e-300))
    sizes = np.geomspace(low / 1e4, min(end, 1e4 * high), 6000)
    phase = logarithms(sizes).imag
    k = np.flatnonzero((np.sin(phase[:-1]) * np.sin(phase[1:]) < 0) & (np.cos(phase[:-1]) + np.cos(phase[1:]) < 0))
    ends = sizes[k], sizes[k + 1], np.sin(phase[k]), np.sin(phase[k + 1])
    found = solve_brackets(lambda points: np.sin(logarithms(points).imag), np.zeros(len(k)), *ends)
    pairs = zip(logarithms(found).tolist(), found.tolist(), strict=True)
    return [
        (math.exp(-log.real), size * ray) for log, size in pairs if abs(log.real) < 600 and math.cos(log.imag) < -0.99
    ]


def gain_for_damping(model: Model1D, damping: float) -> float:
    """The factor on the loop that gives a closed-loop pair this damping and leaves the loop stable.

    One that makes it the least damping of all comes first, then one that gives it to the slowest pair.
    """
    if not 0 < damping <= 1:
        raise RotpolyError(f"The damping must lie above 0 and be 1 at most; it is {brief(damping)}.")
    loop, ranked = with_delay_as_poles(model), []
    for gain, pole in [] if is_zero(loop) else _gains_on_ray(loop, damping):
        if closed_verdict(scaled := scaled_by(loop, gain)).verdict == "stable":
            poles = _closed_poles_in_s(scaled)
            has_slower_pair = bool((abs(poles[poles.imag != 0]) < 0.999 * abs(pole)).any())
            ranked.append((least_damping(scaled) < damping - 1e-4, has_slower_pair, abs(math.log(gain)), gain))
    if not ranked:
        raise RotpolyError(f"No gain gives a stable loop with poles of damping {brief(damping)}. A lead may.")
    return min(ranked)[-1]
