"""A controller for a crossover and a phase margin or, failing that, the nearest stable one and what is in the way."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.requirements import least_phase_margin
from rotpoly_core.design.sampling.discretizing import discretize
from rotpoly_core.design.tuning.aims import Aim, first_aim, trial_crossovers
from rotpoly_core.design.tuning.pid_form import warped
from rotpoly_core.design.tuning.screening import (
    ROUGH_STRIDE,
    Candidates,
    candidates,
    may_be_stable,
    needed_phase,
    require_tunable,
    scores,
    spread_candidates,
    usable_band,
    values_at,
)
from rotpoly_core.design.tuning.structures import STRUCTURES, Structure
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.formatting import brief
from rotpoly_core.frequency.phase import phase_deg
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.kinds.factored import Factored

__all__ = ["STRUCTURES", "Aim", "Design", "Structure", "design_for", "first_aim"]

Spelling = Callable[[float], str]  # of a frequency, in the reader's unit

_SIGNS = np.array([1.0, -1.0])
_GRAZING = 1e-8  # a loop that passes this near to −1 is stable only by the rounding of its gains
_GRID_ERROR = 0.3  # degrees by which a margin that is read off the grid may be out
_NOISE = 2.0  # degrees; in measured data, noise is averaged at a crossing, so the margin is not just the one aimed at
_RAW_NOISE = 10.0  # degrees; the grid does not average, so a margin that it reads off data may be this far out
_CROSSOVER_SCATTER = 0.05  # relative; how far that noise may move a crossover
# Candidates are ranked by the logarithm of their peak sensitivity. These rules of thumb put other faults on that scale.
_COST_PER_DEGREE = 0.05  # of missing phase margin
_COST_PER_CROSSOVER = 0.15  # a gain that dips under 1 and rises again leaves a slow tail in the step response
_COST_PER_OCTAVE = 1.0  # from the crossover that was asked for


class Design(NamedTuple):
    """A controller, and how the loop does with it. The margin and the peak are the worst over the tolerance cases."""

    structure: str
    values: dict[str, float]  # of the formula's parameters, for a controller in s that is sampled by Tustin's method
    crossover: float  # rad/s, with the nominal plant
    phase_margin: float  # degrees, the least over all crossovers; it means nothing if the loop is not stable
    peak_sensitivity: float  # a ratio
    is_stable: bool
    is_met: bool  # it is stable, crosses over where it was asked to, and has at least the margin
    obstacle: str  # a sentence that says why not, or an empty text


def in_rad_per_second(omega: float) -> str:
    """Return a frequency as text in rad/s."""
    return f"{brief(omega)} rad/s"


def controller_model(structure: str, values: Mapping[str, float], dt: float | None) -> Model1D:
    """Return the controller with these parameters, sampled by Tustin's method if there is a sample time."""
    numerator, denominator = (ExactPolynomial.of(each) for each in STRUCTURES[structure].polynomials(values))
    controller = Factored.quotient([numerator], [denominator], None)
    return discretize(controller, dt, "tustin") if dt else controller


def _noise_in_phase(plant: Model1D, omega: float) -> float:
    """Return the degrees by which measured data at ω stands off the line through its neighbours, if it has many."""
    near = plant.measured_frequencies(omega / (1 + _CROSSOVER_SCATTER), omega * (1 + _CROSSOVER_SCATTER))
    if len(near) < 5:
        return 0.0
    offsets = phase_deg(plant, near) - phase_deg(plant, np.array([omega]))
    return -float(np.polyfit(near / omega - 1, offsets, 1)[1])


class Designer:
    """The search for a controller of one structure with one phase margin, for a plant and its tolerance cases."""

    def __init__(self, plant: Model1D, structure: str, phase_margin: float, cases: Sequence[Model1D] = ()) -> None:
        require_tunable(plant)
        if structure not in STRUCTURES:
            raise RotpolyError(f"The structure must be one of {', '.join(STRUCTURES)}; it is {structure!r}.")
        if not 0 < phase_margin < 180:
            raise RotpolyError(f"The phase margin must lie between 0° and 180°; it is {brief(phase_margin)}°.")
        self.plant = plant
        self.plants = [plant, *cases]
        self.key = structure
        self.structure = STRUCTURES[structure]
        self.margin = phase_margin
        self.slack = 1e-6 * phase_margin if plant.has_roots else _NOISE

    def loop(self, values: Mapping[str, float], plant: Model1D) -> Model1D:
        """Return the open loop of a plant and the controller with these parameters."""
        return controller_model(self.key, values, plant.sample_time) * plant

    def needed_phases(self, crossover: float) -> Array:
        """Return the phases that a positive and a negative controller need for the margin, in degrees."""
        return needed_phase(values_at(self.plant, np.array([crossover])), self.margin, _SIGNS)

    def checked(self, found: Candidates, index: int) -> Design:
        """Return a candidate as a design, with its true verdict and margins. The obstacle is left for the caller."""
        values = found.values_of(index)
        controller = controller_model(self.key, values, self.plant.sample_time)
        loops = [controller * plant for plant in self.plants]
        margin = min(least_phase_margin(loop) for loop in loops)
        distance = min(margins(loop).least_distance.value for loop in loops)
        peak = 1 / distance if distance else math.inf
        is_stable = distance > _GRAZING and all(closed_verdict(loop).verdict == "stable" for loop in loops)
        is_met = is_stable and margin >= self.margin - self.slack
        crossover = float(found.crossover[index])
        return Design(self.key, values, crossover, margin, peak, is_stable, is_met, "")

    def _costs(self, found: Candidates) -> tuple[Array, Array]:
        """Return each candidate's cost, which is infinite if it cannot be stable, and the margin that it lacks."""
        scored = scores(self.plants, self.structure, found)
        lacking = self.margin - scored.phase_margin
        cost = np.log(scored.peak_sensitivity) + found.price + _COST_PER_CROSSOVER * (scored.crossovers - 1)
        cost += _COST_PER_DEGREE * np.maximum(lacking - _GRID_ERROR, 0)
        return np.where(may_be_stable(scored), cost, np.inf), lacking

    def exact_designs(self, crossover: float) -> Iterator[Design]:
        """Yield every design that gives the nominal plant just the margin at the crossover, the most robust first."""
        found = candidates(self.plant, self.structure, np.array(crossover), self.needed_phases(crossover), _SIGNS)
        if found.sign.size:
            for index in np.argsort(self._costs(found)[0], kind="stable").tolist():
                yield self.checked(found, index)

    def _meeting(self, crossover: float) -> Design | None:
        """Return the most robust design that has the margin with every plant and little to spare, or None."""
        least, greatest = self.structure.phases
        phases = self.needed_phases(crossover) + _noise_in_phase(self.plant, crossover)
        # A structure that cannot lag as much as is needed gives more margin than was asked, which does no harm.
        phases = np.where(phases < least, least, phases)
        for _ in range(6):
            found = candidates(self.plant, self.structure, np.array(crossover), phases, _SIGNS)
            if not found.sign.size:
                return None
            cost, lacking = self._costs(found)
            is_enough = np.isfinite(cost) & (lacking < (_GRID_ERROR if self.plant.has_roots else _RAW_NOISE))
            best = int(np.argmin(np.where(is_enough, cost, np.inf) if is_enough.any() else cost))
            missing = lacking[best]
            if is_enough.any():
                design = self.checked(found, best)
                if design.is_met or not design.is_stable:
                    return design if design.is_met else None
                missing = self.margin - design.phase_margin
            can_gain = len(self.plants) > 1 or not self.plant.has_roots
            if not can_gain or found.phase[best] >= greatest:
                return None
            # The nominal plant is given the phase that the worst case or the noise took, and a little more to end this.
            phases = np.minimum(phases + 1.1 * missing + 0.05, greatest)
        return None

    def _nearest_at(self, crossover: float) -> Design | None:
        """Return the design at a crossover that comes nearest to the margin, or None if no gain puts it there."""
        shape_stride = 1 if len(self.plants) < 4 else 3  # which keeps a slider quick over many tolerance cases
        found = spread_candidates(self.plant, self.structure, np.array([crossover]), self.margin, 9, shape_stride)
        if not found.sign.size:
            return None
        cost, lacking = self._costs(found)
        # Margin to spare costs too, or the least integral action would always win.
        cost += _COST_PER_DEGREE * np.maximum(-lacking, 0) / 2
        is_enough = np.isfinite(cost) & (lacking < 0)
        design = self.checked(found, int(np.argmin(np.where(is_enough, cost, np.inf) if is_enough.any() else cost)))
        if design.is_stable or len(self.plants) == 1:
            return design
        # None suits every case, so the one that suits the nominal plant best tells what is in the way.
        nominal_cost, _ = Designer(self.plant, self.key, self.margin)._costs(found)
        return self.checked(found, int(np.argmin(nominal_cost)))

    def best_at(self, crossover: float) -> Design | None:
        """Return the best design at a crossover, which may not be stable, or None if no gain puts it there."""
        return self._meeting(crossover) or self._nearest_at(crossover)

    def elsewhere(self, crossover: float) -> Design | None:
        """Return the best design at another crossover near this one. It is stable if any was found that is."""
        low, high = usable_band(self.plant)
        near = crossover * 2.0 ** np.array([-2, -1.5, -1, -0.6, -0.3, 0.3, 0.6, 1, 2])
        crossovers = np.r_[near[(near > low) & (near < high)], trial_crossovers(self.plant)]
        found = spread_candidates(self.plant, self.structure, crossovers, self.margin, 4, ROUGH_STRIDE)
        if not found.sign.size:
            return None
        cost = self._costs(found)[0] + _COST_PER_OCTAVE * abs(np.log2(found.crossover / crossover))
        best = int(np.argmin(cost))
        refined = self.best_at(float(found.crossover[best]))
        return refined if refined and refined.is_stable else self.checked(found, best)


def _name_of(structure: Structure) -> str:
    """Return a structure's title as it stands in a sentence."""
    return structure.title if structure.title.isupper() else structure.title[0].lower() + structure.title[1:]


def _lag_clause(plant: Model1D, crossover: float, sampling_lag: float, spelt: Spelling) -> str:
    """Return what sampling or else a delay costs at the crossover, or an empty text if that is under 5°."""
    sampling, delay = math.degrees(sampling_lag * crossover), math.degrees(plant.delay * crossover)
    if sampling >= 5:
        return f"the hold and latency cost {sampling:.0f}° at {spelt(crossover)}"
    if delay >= 5:
        return f"the delay costs {delay:.0f}° at {spelt(crossover)}"
    return ""


def _phase_clause(designer: Designer, tried: Design) -> str:
    """Return why a stable design does not have the phase that the margin needs at its crossover."""
    structure = designer.structure
    sign = math.copysign(1, tried.values[structure.gains[0]])
    s = 1j * warped(np.array([tried.crossover]), designer.plant.sample_time)
    given = float(np.angle(sign * structure.response(tried.values, s)[0], deg=True))
    needed = given + (designer.needed_phases(tried.crossover)[0 if sign > 0 else 1] - given) % 360
    decimals = 0 if needed - given >= 1 else 2
    needs, gives = brief(round(needed, decimals)), brief(round(given, decimals))
    clause = f"the controller needs a phase of {needs}° there, and this {_name_of(structure)} gives {gives}°"
    if needed <= structure.phases[1]:
        return f"{clause}, since more would bring the loop too near to instability at a higher frequency"
    return clause


def cause_of_miss(designer: Designer, tried: Design, sampling_lag: float, spelt: Spelling) -> str:
    """Return why a design at the crossover that was asked for misses the aim, as a clause."""
    crossover = tried.crossover
    loop = designer.loop(tried.values, designer.plant)
    verdict = closed_verdict(loop).verdict
    if verdict == "unknown":
        return f"the data cannot show that a loop which crosses over at {spelt(crossover)} is stable"
    if margins(loop).unit_gain_everywhere:
        return "the loop's gain is the same at every frequency, so it has no crossover"
    if margins(loop).least_distance.value <= _GRAZING:
        return f"with a crossover at {spelt(crossover)} the loop would be on the edge of instability"
    if verdict != "stable":
        cause = f"with a crossover at {spelt(crossover)} the loop would be {verdict}"
    elif not tried.is_stable:
        return f"with a crossover at {spelt(crossover)} the loop would not be stable over the tolerances"
    elif least_phase_margin(loop) >= designer.margin - designer.slack:
        return f"the tolerances take {brief(least_phase_margin(loop) - tried.phase_margin, 3)}° of the margin"
    else:
        omega, margin = min(margins(loop).gain_crossovers, key=lambda pair: abs(pair[1]))
        if not math.isclose(omega, crossover, rel_tol=_CROSSOVER_SCATTER):
            return f"the phase margin would be only {brief(abs(margin), 3)}° at another crossover, {spelt(omega)}"
        cause = _phase_clause(designer, tried)
    lag = _lag_clause(designer.plant, crossover, sampling_lag, spelt)
    return f"{lag}; {cause}" if lag else cause


def design_for(
    plant: Model1D,
    structure: str,
    crossover: float,
    phase_margin: float,
    *,
    cases: Sequence[Model1D] = (),
    sampling_lag: float = 0.0,
    spelt: Spelling = in_rad_per_second,
) -> Design:
    """Return the most robust controller that has a crossover in rad/s and at least a phase margin in degrees.

    `plant` is the open loop without the controller, and `cases` are the same at the corners of its tolerances, each of
    which must have the margin too. If the aim cannot be met, the margin gives way. If no design at that crossover is
    stable, the crossover does. `sampling_lag`, the seconds of hold and latency, only words the obstacle.
    """
    plant = single_channel(plant)
    designer = Designer(plant, structure, phase_margin, cases)
    if not 0 < crossover < math.inf:
        raise RotpolyError(f"The crossover must be positive; it is {spelt(crossover)}.")
    low, high = usable_band(plant)
    tried = designer.best_at(crossover) if low <= crossover <= high else None
    if tried and tried.is_met:
        return tried
    if tried:
        cause = cause_of_miss(designer, tried, sampling_lag, spelt)
    elif low <= crossover <= high:
        cause = f"the plant has a zero or a pole at {spelt(crossover)}"
    elif plant.has_roots:
        cause = f"the crossover must lie below half the sample rate, {spelt(high)}"
    else:
        cause = f"the data reaches only from {spelt(low)} to {spelt(high)}"
    design = tried
    if not (tried and tried.is_stable):
        other = designer.elsewhere(crossover)
        design = other if other and (other.is_stable or not tried) else tried
    if design is None:
        raise RotpolyError("The plant's gain is too near to zero or infinity to design for.")
    if not design.is_stable:
        cause = f"no {_name_of(designer.structure)} was found that makes the loop stable, at any crossover"
    return design._replace(is_met=False, obstacle=cause[0].upper() + cause[1:] + ".")
