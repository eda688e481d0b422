"""The frequencies at which a model is plotted."""

import math

import numpy as np

from rotpoly_core.arrays import Array, in_a_row, log_spaced
from rotpoly_core.frequency.corners import corner_span, dc_gain, is_zero, nyquist_frequency
from rotpoly_core.frequency.crossovers import default_search_limit, gain_crossovers, has_delay, phase_crossovers
from rotpoly_core.frequency.exact_crossings import stationary_frequencies
from rotpoly_core.frequency.nulls import null_frequencies
from rotpoly_core.frequency.search_frequencies import breaks, frequencies_by_roots, profile
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.sweeps import Sweep

_AXIS_ROOT_DISTANCE = 1e-3  # relative; nearer, a root on the axis would only stretch the magnitude scale
_UNIT_GAIN = 1e-7  # a filter that was printed to eight digits has a DC gain as near to 1 as this
_BESIDE_NULL = 1e-10  # relative; the response is 200 dB down there, and its angle still has five digits
_EVEN_POINTS = 1000  # on a linear axis; about one for each pixel


@per_model
def _crossover_frequencies(model: Model1D) -> Array:
    """Return |ω| of every gain and phase crossover, other than 0 and infinity."""
    gain = [omega for omega, _ in gain_crossovers(model)]
    omega = abs(in_a_row(gain, phase_crossovers(model, default_search_limit(model)).omega))
    return omega[(omega > 0) & np.isfinite(omega)]


@per_model
def automatic_range(model: Model1D) -> tuple[float, float]:
    """Return the default range to plot: entire decades round the corners and crossovers, up to π/dt if discrete."""
    if not model.has_roots:
        return model.band
    corners, crossovers = corner_span(model), _crossover_frequencies(model)
    if abs(abs(dc_gain(model)) - 1) < _UNIT_GAIN:  # round-off makes such a gain cross 1 far below every corner
        crossovers = crossovers[crossovers > corners[0] / 100]
    low = min(corners[0], crossovers.min(initial=math.inf)) / 8
    high = max(corners[1] * 8, crossovers.max(initial=0) * (1 if has_delay(model) else 3))
    low, high = math.floor(math.log10(max(low, 1e-300))), math.ceil(math.log10(min(high, 1e300)))
    return 10.0**low, 10.0**high if model.dt is None else nyquist_frequency(model)


def linear_range(model: Model1D) -> tuple[float, float]:
    """Return the default range of a linear axis: from 0 to π/dt, or else to twice the last corner or gain crossover."""
    if not model.has_roots:
        return 0.0, model.band[1]
    if model.dt is not None:
        return 0.0, nyquist_frequency(model)
    crossovers = [abs(omega) for omega, _ in gain_crossovers(model) if math.isfinite(omega)]
    return 0.0, min(2 * max([corner_span(model)[1], *crossovers]), 1e300)


def first_frequency(model: Model1D, low: float, high: float) -> float:
    """Return `low` or, in place of 0, a frequency that is below the model's corners and within a pixel of 0."""
    return low or min(high / _EVEN_POINTS, automatic_range(model)[0] or math.inf)


def _measured_grid(sweep: Sweep, low: float, high: float) -> Array:
    """Return the frequencies at which to plot measured data between low and high.

    Of very many points, only the extremes of gain and phase in each of a thousand stretches are kept.
    """
    low, high = max(low, sweep.omega[0]), min(high, sweep.omega[-1])
    if not low < high:
        return np.zeros(0)
    even = np.clip(log_spaced(low, high, 1000), low, high)
    kept = np.arange(*np.searchsorted(sweep.omega, [low, high]))
    if len(kept) > 4000:
        stretches = [part for part in np.split(kept, np.searchsorted(sweep.omega[kept], even[1:-1])) if part.size]
        curves = sweep.level_db, np.nan_to_num(sweep.phase_deg)
        extremes = []
        for part in stretches:
            for curve in curves:
                extremes += [part[np.argmin(curve[part])], part[np.argmax(curve[part])]]
        kept = np.array(extremes)
    return np.unique(in_a_row(sweep.omega[kept], even[::3], high))


def frequency_grid(model: Model1D, low: float, high: float, is_linear: bool = False) -> Array:
    """Return rising frequencies in [low, high] that hit every crossover, and every peak and notch of finite height.

    For a linear axis, evenly spaced ones are among them. The last answer is kept, since several plots ask for it.
    """
    asked, grid = model.derived.get(frequency_grid, (None, None))
    if asked != (low, high, is_linear):
        grid = _new_grid(model, low, high, is_linear)
        model.derived[frequency_grid] = (low, high, is_linear), grid
    return grid.copy()


def _beside_nulls(omega: Array, nulls: Array) -> Array:
    """Return the frequencies with one on either side of a null in place of any that lie on it.

    Rounding moves a filter's zeros just off the axis. At the very notch that they make, the phase is anything.
    """
    if not nulls.size:
        return omega
    below, above = nulls * (1 - _BESIDE_NULL), nulls * (1 + _BESIDE_NULL)
    passed = np.searchsorted(above, omega)
    is_on_null = np.searchsorted(below, omega) > passed
    hit = passed[is_on_null]
    return in_a_row(omega[~is_on_null], below[hit], above[hit])


def _new_grid(model: Model1D, low: float, high: float, is_linear: bool) -> Array:
    """Work out the frequencies that `frequency_grid` returns."""
    high = min(high, nyquist_frequency(model))
    if not low < high:
        return np.zeros(0)
    low = first_frequency(model, low, high)
    if not model.has_roots:
        return _measured_grid(model.sweep(), low, high)
    points = min(400 + round(40 * (math.log10(high) - math.log10(low))), 2000)
    closest = _AXIS_ROOT_DISTANCE * (high - low) / high
    omega = frequencies_by_roots(model, low, high, points, (closest, closest))
    if is_linear:
        omega = in_a_row(omega, np.linspace(low, high, _EVEN_POINTS))
    if not is_zero(model):
        extremes = stationary_frequencies(model) if model.order <= 30 else None
        if extremes is None:
            extremes = abs(profile(model).extremes)
        omega = np.concatenate([omega, extremes, _crossover_frequencies(model)])
    # On a zero or pole itself there is nothing to draw.
    singular = np.unique(abs(breaks(model)))
    omega = omega[np.searchsorted(singular, omega * (1 - 1e-14)) == np.searchsorted(singular, omega * (1 + 1e-14))]
    omega = _beside_nulls(omega, null_frequencies(model))
    return np.unique(omega[(omega >= low) & (omega <= high)])


def automatic_grid(model: Model1D) -> Array:
    """Return the default frequencies of a response, with the negative ones too if the model is complex."""
    if not model.has_roots:
        return model.measured_frequencies()
    omega = frequency_grid(model, *automatic_range(model))
    return omega if model.is_real else in_a_row(-omega[::-1], omega)
