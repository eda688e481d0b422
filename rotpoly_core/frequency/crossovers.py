"""Gain and phase crossovers: exact where the model allows, and otherwise by a search that its roots guide."""

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import (
    corner_span,
    is_zero,
    longest_internal_delay,
    nyquist_frequency,
    probe_frequencies,
)
from rotpoly_core.frequency.exact_crossings import real_axis_crossings, unit_circle_crossings
from rotpoly_core.frequency.phase import phase_deg, phase_of, wrapped
from rotpoly_core.frequency.search_frequencies import both_signs, breaks, magnitude_db, profile
from rotpoly_core.frequency.unit_gain import closed_ends, has_solved_unit_gain, unit_gain_frequencies
from rotpoly_core.frequency.values import undelayed
from rotpoly_core.limits import require_at_most
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.brackets import level_crossings, with_extremes

THROUGH_MINUS_ONE = 1e-7  # a phase margin, in degrees, that counts as 0 when it is not exact
MAX_PHASE_CROSSOVERS = 100_000  # a cap on time and memory
_LISTED_TURNS = 1000  # of a delay, when no upper frequency is given
_LEVEL_DEG = 1e-8  # closer to −180° than this counts as on it, when searching numerically


class PhaseCrossovers(NamedTuple):
    omega: Array
    gain_margins: Array
    directions: Array  # of the phase: +1 rising, −1 falling, 0 touching or unknown
    bands: list[tuple[float, float]]  # stretches along which the response is real and negative


@per_model
def gain_crossovers(model: Model1D) -> list[tuple[float, float]]:
    """Return (ω, phase margin in degrees) for each frequency at which the magnitude is 1."""
    omega = unit_gain_frequencies(model)
    if omega is None or not omega.size:
        return []
    if has_solved_unit_gain(model):
        values = np.array([value for _, value in unit_circle_crossings(model) or []])
    else:
        values = undelayed(model, omega).mantissa
    margins = [
        wrapped(math.degrees(cmath.phase(-value) - frequency * model.delay)) + 0.0
        for frequency, value in zip(omega.tolist(), values.tolist(), strict=True)
    ]
    return list(zip(omega.tolist(), margins, strict=True))


def has_delay(model: Model1D) -> bool:
    """Whether the model has any delay, overall or internal."""
    return bool(model.delay or longest_internal_delay(model))


def _trusted_phase(model: Model1D, omega: Array) -> Array:
    """Return the phase plus 180°, so that crossovers are at multiples of 360°; NaN where it is in doubt."""
    values = undelayed(model, omega)
    return np.where(values.doubtful, np.nan, phase_of(model, omega, values) + 180)


@per_model
def default_search_limit(model: Model1D) -> float:
    """Return the frequency up to which phase crossovers are listed by default.

    A delay crosses −180° for ever, so this is five turns past the last gain crossover, peak and rise of the phase.
    """
    if not has_delay(model) or is_zero(model):
        return nyquist_frequency(model)
    turn = 2 * math.pi / max(model.delay, longest_internal_delay(model))
    if model.dt is not None:
        return min(nyquist_frequency(model), _LISTED_TURNS * turn)
    if not math.isfinite(_LISTED_TURNS * turn):
        raise RotpolyError("The delay is so short that its phase crossovers lie beyond the range of doubles.")
    omega, level, extremes = profile(model)
    last = [abs(frequency) for frequency, _ in gain_crossovers(model)]
    if longest_internal_delay(model):  # its ripple has peaks without end
        last.append(abs(omega[np.argmax(np.nan_to_num(level, nan=-np.inf))]))
    else:
        rising = abs(omega[1:][np.diff(phase_deg(model, omega)) > 0])
        last += [*abs(extremes), *rising, *abs(breaks(model))]
    return min(max(last, default=0) + 5 * turn, _LISTED_TURNS * turn)


def _negative_bands(model: Model1D) -> list[tuple[float, float]]:
    """Return the bands in which the response is negative, for a model that is real at every frequency."""
    end = nyquist_frequency(model)
    start = 0.0 if model.is_real else -end
    edges = [start, *(edge for edge in breaks(model).tolist() if start < edge < end), end]
    far = min(end, 4 * corner_span(model)[1])
    middles = np.array([0.573 * max(low, -far) + 0.427 * min(high, far) for low, high in pairwise(edges)])
    negative = undelayed(model, middles).mantissa.real < 0
    return [band for band, inside in zip(pairwise(edges), negative, strict=True) if inside]


def _away_from(singular: Array, omega: Array) -> Array:
    """Return the mesh without its points within a relative 1e-6 of a singular frequency, but with both its ends."""
    reach = 1e-6 * abs(omega)
    is_beside = np.searchsorted(singular, omega - reach) != np.searchsorted(singular, omega + reach)
    is_end = np.isin(np.arange(len(omega)), [0, len(omega) - 1])
    return omega[~is_beside | is_end]


def _searched(model: Model1D, limit: float) -> tuple[Array, Array]:
    """Return the phase crossovers that a numerical search finds up to the limit, and the phase's direction at each."""
    omega = profile(model).omega
    if has_delay(model):
        require_at_most(round(limit * model.delay / (2 * math.pi)), MAX_PHASE_CROSSOVERS, "The number of crossovers")
        beyond = np.geomspace(omega[-1], limit, 50) if limit > omega[-1] else np.array([limit])
        omega = np.unique(np.r_[omega[abs(omega) < limit], both_signs(model, beyond)])

    def phase(points: Array) -> Array:
        """Return the phase plus 180° at these frequencies."""
        return _trusted_phase(model, points)

    singular = breaks(model)
    tolerance = _LEVEL_DEG
    if not model.pole_set().exact:
        # Beside a root on the axis, its round-off exceeds the phase's distance from the level.
        omega = _away_from(singular, omega)
        tolerance = 100 * _LEVEL_DEG
    level = phase(omega)
    with np.errstate(invalid="ignore"):
        could_touch = abs((level + 180) % 360 - 180) < 45
    omega, level, _ = with_extremes(phase, omega, level, singular, could_touch)
    found, directions = level_crossings(phase, omega, level, singular, 360.0, tolerance)
    # At ω = 0 and at π/dt the phase may end on the level without passing through it.
    ends = [end for end in closed_ends(model) if end == 0 or omega[end] == nyquist_frequency(model)]
    for end in ends:
        if abs(wrapped(level[end])) <= tolerance * max(1, abs(level[end]) / 1e4) and omega[end] not in singular:
            off_level = np.flatnonzero(abs(level - level[end]) > tolerance)
            inner = off_level[end] if off_level.size else end
            slope = np.sign((level[end] - level[inner]) * (omega[end] - omega[inner]))
            found, directions = np.r_[found, omega[end]], np.r_[directions, slope]
    # A jump at a root of a factor with a delay inside is no crossing.
    genuine = abs((phase(found) + 180) % 360 - 180) < 20
    if model.delayed_factors():
        genuine &= abs(magnitude_db(model, found) - magnitude_db(model, found * (1 + 1e-9))) < 10
    order = np.argsort(found[genuine])
    return found[genuine][order], directions[genuine][order]


def _seems_real_throughout(model: Model1D) -> bool:
    """Whether the response, without its delay, is real at each of a few frequencies among its corners."""
    values = undelayed(model, probe_frequencies(model)).mantissa
    return bool((abs(values.imag) <= 1e-10 * abs(values)).all())


def phase_crossovers(model: Model1D, limit: float) -> PhaseCrossovers:
    """Return all phase crossovers with |ω| ≤ limit. The answer is kept on the model."""
    key = "phase_crossovers", limit
    if key not in model.derived:
        model.derived[key] = _phase_crossovers(model, limit)
    return model.derived[key]


def _phase_crossovers(model: Model1D, limit: float) -> PhaseCrossovers:
    """Find the phase crossovers up to the limit: exactly if the model allows, and otherwise by a search."""
    is_delayed = has_delay(model)
    crossings = real_axis_crossings(model) if model.is_provable and not is_delayed else None
    if crossings is not None:
        # A response that has underflowed keeps its sign, and its gain margin is infinite.
        negative = [(w, value.real) for w, value in crossings if math.copysign(1, value.real) < 0 and abs(w) <= limit]
        margins = np.array([-1 / value if value else math.inf for _, value in negative])
        return PhaseCrossovers(np.array([w for w, _ in negative]), margins, np.zeros(len(negative)), [])
    nothing = np.zeros(0)
    if is_zero(model):
        return PhaseCrossovers(nothing, nothing, nothing, [])
    if not is_delayed and (model.is_provable or _seems_real_throughout(model)):
        return PhaseCrossovers(nothing, nothing, nothing, _negative_bands(model))
    omega, directions = _searched(model, limit)
    with np.errstate(over="ignore"):
        margins = 10 ** (-magnitude_db(model, omega) / 20)
    kept = abs(omega) <= limit
    return PhaseCrossovers(omega[kept], margins[kept], directions[kept], [])
