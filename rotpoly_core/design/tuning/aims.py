"""A sensible structure, crossover and phase margin for a plant, before anyone has asked for one.

The numbers here are rules of thumb. They give a start, which the user then moves.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.tuning.screening import (
    ROUGH_STRIDE,
    Response,
    may_be_stable,
    require_tunable,
    response_around,
    scores,
    spread_candidates,
    usable_band,
)
from rotpoly_core.design.tuning.structures import STRUCTURES
from rotpoly_core.frequency.corners import corner_span
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.contract import Model1D

_USUAL_MARGIN = 60.0  # degrees
_USUAL_PEAK = 1.6  # of the sensitivity; 1.2 to 2 is the textbooks' range
_GREATEST_FALL = 20  # of the plant's gain up to the crossover, which is how much harder the actuator has to push
_SPARE_DEGREES = 5  # beyond a required margin
_SPARE_SPEED = 1.1  # beyond a required crossover


class Aim(NamedTuple):
    """What to design for, and the range of crossovers that a slider should offer. Frequencies are in rad/s."""

    structure: str
    crossover: float
    phase_margin: float
    slowest: float
    fastest: float


class _Choice(NamedTuple):
    cost: float  # 1 is as bad as a crossover that is e times too slow
    winding: float  # see `Scores`
    crossover: float
    phase_margin: float


def _corners(plant: Model1D) -> tuple[float, float]:
    """Return the lowest and the highest frequency at which the plant's response is known to bend."""
    return corner_span(plant) if plant.has_roots else usable_band(plant)


def _slider_range(plant: Model1D) -> tuple[float, float]:
    """Return the slowest and the fastest crossover that are worth trying."""
    low, high = _corners(plant)
    if not plant.has_roots:
        inset = min(1.5, (high / low) ** 0.25)
        return low * inset, high / inset
    fastest = min(30 * high, 0.8 * usable_band(plant)[1])
    if plant.delay:
        fastest = min(fastest, math.pi / plant.delay)  # where the delay alone costs 180°
    return min(low, fastest) / 100, fastest


def trial_crossovers(plant: Model1D) -> Array:
    """Return crossovers all over the slider's range, and far slower ones that keep a sharp resonance under 0 dB."""
    slowest, fastest = _slider_range(plant)
    crossovers = np.r_[slowest * 0.2 ** np.arange(1, 5), np.geomspace(slowest, fastest, 24)]
    return crossovers[crossovers > usable_band(plant)[0]]


def _natural_crossover(plant: Model1D, response: Response) -> float:
    """Return the fastest crossover that is worth having: past the plant's corners, at a moderate cost in effort."""
    low, high = _corners(plant)
    gain = abs(response.values)
    level = np.interp(low / 3, response.omega, gain)
    within_reach = response.omega[gain >= level / _GREATEST_FALL].max()
    return float(min(within_reach, 3 * high, usable_band(plant)[1] / 5))


def _is_resonant_below(response: Response, crossover: float) -> bool:
    """Whether the gain starts flat, peaks, and has fallen again by the crossover, as that of an LC filter does."""
    gain = abs(response.values)
    is_flat = abs(math.log(gain[1] / gain[0]) / math.log(response.omega[1] / response.omega[0])) < 0.5
    below = gain[response.omega <= crossover]
    return bool(is_flat and below.size and below.max() > 1.05 * gain[0] and below[-1] < gain[0])


def _choice(plant: Model1D, key: str, crossovers: Array, target: float, margin: float, peak: float) -> _Choice:
    """Return the crossover nearest to the target at which a structure easily has the margin and the peak."""
    structure = STRUCTURES[key]
    found = spread_candidates(plant, structure, crossovers, margin, 5, ROUGH_STRIDE)
    if not found.sign.size:
        return _Choice(math.inf, -math.inf, target, margin)
    scored = scores([plant], structure, found)
    lacking = np.maximum(margin - scored.phase_margin - 0.5, 0)
    cost = abs(np.log(found.crossover / target)) + 10 * found.price + lacking / 5
    cost += 8 * np.maximum(np.log(scored.peak_sensitivity / peak), 0)
    cost += np.maximum(found.phase - structure.easy_phase, 0) / 15
    cost += (scored.crossovers - 1) / 2
    cost += np.maximum(scored.phase_margin - margin, 0) / 30  # the design will not keep what it has to spare
    best = int(np.argmin(np.where(may_be_stable(scored), cost, np.inf)))
    reached = max(math.floor(scored.phase_margin[best] - 0.5), 1) if lacking[best] else margin
    return _Choice(float(cost[best]), float(scored.winding[best]), float(found.crossover[best]), float(reached))


def _wanted_margin(requirements: Mapping[str, float]) -> float:
    """Return the phase margin to aim at, given the loop's requirements."""
    wanted = []
    if "phase_margin" in requirements:
        wanted.append(requirements["phase_margin"] + _SPARE_DEGREES)
    # A second-order loop has about 100·ζ degrees of margin, and about 75 less its overshoot in per cent.
    if "damping" in requirements:
        wanted.append(min(100 * requirements["damping"], 75) + _SPARE_DEGREES)
    if "overshoot" in requirements:
        wanted.append(75 - requirements["overshoot"] + _SPARE_DEGREES)
    return min(max(max(wanted, default=_USUAL_MARGIN), 45), 175)


def first_aim(plant: Model1D, structure: str | None = None, requirements: Mapping[str, float] | None = None) -> Aim:
    """Return an aim that gives a sensible design, with the crossover and margin that are required if any are.

    With no structure given, it is a type III above a resonance, a PI where that does nearly as well as a PID, and
    otherwise a PID.
    """
    plant, requirements = single_channel(plant), requirements or {}
    require_tunable(plant)
    slowest, fastest = _slider_range(plant)
    response = response_around(plant, slowest, fastest)
    margin = _wanted_margin(requirements)
    peak = _USUAL_PEAK
    if "peak_sensitivity" in requirements:
        peak = min(peak, 10 ** (requirements["peak_sensitivity"] / 20))

    low, high = usable_band(plant)
    ceiling = max(min(requirements.get("greatest_crossover", math.inf) / _SPARE_SPEED, 0.8 * high), low)
    if "least_crossover" in requirements:
        floor = requirements["least_crossover"]
        target = min(floor * _SPARE_SPEED, math.sqrt(floor * ceiling * _SPARE_SPEED))
        target = min(max(target, low), 0.8 * high)
        crossovers = np.array([target])
    else:
        # A well damped loop settles in about six times the inverse of its crossover.
        target = max(_natural_crossover(plant, response), 6 / requirements.get("settling_time", math.inf))
        target = min(target, ceiling, fastest)
        ladder = np.r_[target * 2.0 ** np.arange(-5, 1, 0.25), trial_crossovers(plant)]
        crossovers = np.r_[target, ladder[(ladder > low) & (ladder <= min(fastest, ceiling))]]

    if structure is not None:
        keys = [structure]
    elif _is_resonant_below(response, target):
        keys = ["type3", "PI", "PID"]
    else:
        keys = ["PI", "PID"]
    choices = {key: _choice(plant, key, crossovers, target, margin, peak) for key in keys}
    most_turns = max(choice.winding for choice in choices.values())
    costs = {key: choice.cost for key, choice in choices.items() if choice.winding >= most_turns - 0.5}
    # The first structure is taken that does nearly as well as any: say, at half the speed.
    structure = next(key for key, cost in costs.items() if cost <= min(costs.values()) + math.log(2))
    chosen = choices[structure]
    reached = max(chosen.phase_margin, min(requirements.get("phase_margin", 0), margin))
    crossover = chosen.crossover
    return Aim(structure, crossover, reached, max(min(slowest, crossover / 10), low), max(fastest, crossover))
