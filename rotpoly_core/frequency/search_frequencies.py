"""Frequencies placed by the model's roots, so that no resonance falls between two of them."""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, in_a_row, log_spaced
from rotpoly_core.frequency.corners import axis_orders, corner_span, features, longest_internal_delay, nyquist_frequency
from rotpoly_core.frequency.values import undelayed
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.brackets import with_extremes

_DELAY_STEPS = 4000  # the usual cap on the evenly spaced frequencies that follow a delay


class Profile(NamedTuple):
    """Magnitude on the search mesh, with each finite peak and notch located. NaN where it is in doubt."""

    omega: Array
    magnitude_db: Array
    extremes: Array


def _around_roots(roots: Array, closest: tuple[float, float], step: float) -> Array:
    """Return clusters of frequencies round the lightly damped roots.

    A cluster's spacing grows from its root's damping until the logarithmic mesh or the next root takes over.
    """
    sharp = roots[abs(roots.real) < 0.3 * abs(roots.imag)]
    if not sharp.size:
        return np.zeros(0)
    centres, inverse = np.unique(abs(sharp.imag), return_inverse=True)
    widths = np.full(len(centres), np.inf)
    least_widths = np.where(sharp.real == 0, closest[0], closest[1]) * abs(sharp.imag)
    np.minimum.at(widths, inverse, np.maximum(abs(sharp.real), least_widths))
    gaps = np.diff(in_a_row(-np.inf, centres, np.inf))
    ladder = widths[:, None] * np.sinh(np.arange(0.5, 36 / step) * step)
    reach = 0.3 * centres
    fits_left, fits_right = (
        ladder < np.minimum(reach, np.maximum(gap, 3 * widths))[:, None] for gap in (gaps[:-1], gaps[1:])
    )
    return in_a_row((centres[:, None] - ladder)[fits_left], (centres[:, None] + ladder)[fits_right])


def delay_steps(delay: float, low: float, high: float, radians: float, most: int = _DELAY_STEPS) -> Array:
    """Return at most `most` evenly spaced frequencies from low towards high, each turning the delay by `radians`."""
    if not delay:
        return np.zeros(0)
    return low + np.arange(min(most, (high - low) * delay / radians)) * (radians / delay)


def ripple_steps(model: Model1D) -> int:
    """Return how many quarter-radian steps follow an internal delay's ripple: past every corner, within a cap."""
    return int(np.clip(12 * corner_span(model)[1] * longest_internal_delay(model), _DELAY_STEPS, 10 * _DELAY_STEPS))


def frequencies_by_roots(model: Model1D, low: float, high: float, points: int, closest: tuple[float, float]) -> Array:
    """Return rising frequencies in [low, high]: a logarithmic mesh, made denser round the model's roots.

    `closest` is how near, relatively, they come to roots on and off the axis.
    """
    roots = features(model)
    if len(roots) < 100:
        step = 0.3
    elif len(roots) < 1000:
        step = 0.6
    else:
        step = 1.5
    clusters = _around_roots(roots, closest, step)
    omega = in_a_row(log_spaced(low, high, max(points, 2)), clusters)
    delay = longest_internal_delay(model)
    if delay:
        steps = delay_steps(delay, low, high, 0.25, ripple_steps(model))
        # Beyond them one turn of the ripple here and there shows how far it reaches.
        beyond = np.unique(omega[omega > low + ripple_steps(model) * 0.25 / delay])
        omega = in_a_row(
            omega, steps, np.add.outer(beyond[:: 1 + len(beyond) // 150], np.arange(1, 26) * 0.25 / delay).ravel()
        )
    if model.dt is not None:
        # The response turns round at π/dt, so roots near z = −1 are sharp there on a linear scale.
        omega = in_a_row(omega, nyquist_frequency(model) * (1 - log_spaced(1e-3, 0.5, 24)))
    return np.unique(omega[(omega >= low) & (omega <= high)])


def both_signs(model: Model1D, positive: Array) -> Array:
    """Return the positive frequencies with ω = 0 and, for a complex model, with their negatives."""
    return in_a_row(0.0, positive) if model.is_real else in_a_row(-positive[::-1], 0.0, positive)


def magnitude_db(model: Model1D, omega: Array) -> Array:
    """Return the model's magnitude in dB, or NaN where round-off leaves it in doubt."""
    values = undelayed(model, omega)
    return np.where(values.doubtful, np.nan, values.magnitude_db())


def breaks(model: Model1D) -> Array:
    """Return the frequencies at which the response is zero or infinite, rising."""
    if not model.has_roots:
        return np.zeros(0)
    frequencies = list(axis_orders(model))
    return np.array(sorted(frequencies + [-f for f in frequencies if f == nyquist_frequency(model)]))


def _past_asymptotic_crossover(model: Model1D, edge: float, outward: float) -> float:
    """Return an end of the mesh, moved on if the straight asymptote has yet to reach 0 dB there.

    `outward` is the factor of one step away from the mesh: 10 or 0.1.
    """
    here, further = magnitude_db(model, np.array([edge, edge * outward]))
    with np.errstate(invalid="ignore"):
        heading_for_unity = abs(further - here) > 10 and (further - here) * here < 0
    if not (heading_for_unity and math.isfinite(here - further)):
        return edge
    steps = 2 + abs(here / (further - here))
    exponent = math.log10(edge) + math.log10(outward) * steps
    return 10 ** min(max(exponent, -290.0), 290.0)


@per_model
def profile(model: Model1D) -> Profile:
    """Return the magnitude on the mesh that every search starts from, with its peaks and notches located.

    It does not depend on what is plotted.
    """
    low, high = corner_span(model)
    low = _past_asymptotic_crossover(model, low / 1e3, 0.1)
    high = _past_asymptotic_crossover(model, high * 1e3, 10) if model.dt is None else high
    points = math.ceil((25 + min(model.order, 75)) * (math.log10(high) - math.log10(low)))
    closest = (1e-12, 1e-15) if model.order < 100 else (1e-9, 1e-12)
    omega = both_signs(model, frequencies_by_roots(model, low, high, min(points, 4000), closest))

    def level(points: Array) -> Array:
        return magnitude_db(model, points)

    return Profile(*with_extremes(level, omega, level(omega), breaks(model)))
