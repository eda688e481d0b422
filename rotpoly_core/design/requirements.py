"""What may be required of a loop, and whether it is met."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from rotpoly_core.design.damping import least_damping
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels, without_dust
from rotpoly_core.frequency.corners import value_at_infinity
from rotpoly_core.loops.gain_ranges import stable_gains
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.multiloop import single_loops
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.simulation.closed_loop import closed_loop_response
from rotpoly_core.simulation.step_figures import StepFigures

_ROUNDING = 1e-6  # relative; a gain that was rounded for its slider must still meet what it was set for


def _phase_margin(loop: Model1D) -> float:
    found = margins(loop)
    return min(
        (abs(margin) for _, margin in found.gain_crossovers), default=0 if found.unit_gain_everywhere else math.inf
    )


def _gain_margin(loop: Model1D) -> float:
    """Upwards or downwards, whichever is less."""
    found = margins(loop)
    ratios = [ratio for _, ratio in found.phase_crossovers]
    if loop.has_roots and not loop.delayed_factors():
        at_infinity = value_at_infinity(loop).real if loop.dt is None else 0.0
        ratios += [1 / abs(at_infinity)] if at_infinity < 0 or (at_infinity and loop.delay) else []
        ratios += [end for ends in stable_gains(loop) for end in ends if end > 0] if found.negative_real_bands else []
    return min((abs(decibels(ratio)) for ratio in ratios), default=math.inf)


def _crossover(choose: Callable[..., float], loop: Model1D) -> float:
    if not (found := margins(loop).gain_crossovers):
        raise RotpolyError("the gain is never 1")
    return choose(abs(omega) for omega, _ in found)


@per_model
def _step(loop: Model1D) -> StepFigures:
    figures = closed_loop_response(loop, "step").figures
    if figures is None or math.isnan(figures.overshoot + figures.settling_time):
        raise RotpolyError("the step response has no such figure")
    return figures


class Requirement(NamedTuple):
    title: str
    unit: str
    is_floor: bool  # otherwise the limit is a ceiling
    figure: Callable[[Model1D], float]
    needs_poles: bool = False
    greatest: float = math.inf  # limit that makes sense


REQUIREMENTS = {
    "phase_margin": Requirement("Phase margin", "°", True, _phase_margin, greatest=180),
    "gain_margin": Requirement("Gain margin", "dB", True, _gain_margin, greatest=1000),
    "peak_sensitivity": Requirement(
        "Peak sensitivity", "dB", False, lambda loop: -decibels(margins(loop).least_distance.value), greatest=1000
    ),
    "least_crossover": Requirement("Crossover", "rad/s", True, partial(_crossover, min)),
    "greatest_crossover": Requirement("Highest crossover", "rad/s", False, partial(_crossover, max)),
    "overshoot": Requirement("Overshoot", "%", False, lambda loop: _step(loop).overshoot, True),
    "settling_time": Requirement("Settling time", "s", False, lambda loop: _step(loop).settling_time, True),
    "damping": Requirement("Damping", "", True, least_damping, True, 1),
}


def checked_limit(key: str, limit: float) -> float:
    requirement = REQUIREMENTS[key]
    if not 0 <= limit <= min(requirement.greatest, 1e100) or (not limit and requirement.unit in ("s", "rad/s")):
        reach = "positive" if requirement.greatest == math.inf else f"from 0 to {requirement.greatest:g}"
        raise RotpolyError(f"{requirement.title}: the limit must be {reach}.")
    return limit


class Finding(NamedTuple):
    key: str
    limit: float
    value: float  # NaN if there is none
    reason: str = ""  # why not

    @property
    def shortfall(self) -> float:
        """Relative to the limit; negative while there is room."""
        if math.isnan(self.value):
            return math.inf
        excess = (self.value - self.limit) / (self.limit or 1)
        return -excess if REQUIREMENTS[self.key].is_floor else excess

    @property
    def is_met(self) -> bool:
        return self.shortfall <= _ROUNDING

    def spelt(self, number: float, unit: str = "rad/s", rad_per_unit: float = 1.0, digits: int = 4) -> str:
        own = REQUIREMENTS[self.key].unit
        if own == "rad/s":
            return f"{brief(number / rad_per_unit, digits)} {unit}"
        return brief(without_dust(number), digits) + (own if own in ("°", "") else f" {own}")

    def texts(self, unit: str = "rad/s", rad_per_unit: float = 1.0) -> tuple[str, str]:
        """What is required, and what is found, in enough digits to show a miss."""
        requirement, spelt = REQUIREMENTS[self.key], partial(self.spelt, unit=unit, rad_per_unit=rad_per_unit)
        digits = next(
            (d for d in range(4, 9) if self.is_met or spelt(self.value, digits=d) != spelt(self.limit, digits=d)), 9
        )
        wanted = f"{requirement.title} {'≥' if requirement.is_floor else '≤'} {spelt(self.limit, digits=7)}"
        return wanted, self.reason or spelt(self.value, digits=digits)


def _finding(loop: Model1D, key: str, limit: float) -> Finding:
    if loop.shape != (1, 1):
        return max((_finding(single, key, limit) for single in single_loops(loop)), key=lambda found: found.shortfall)
    if REQUIREMENTS[key].needs_poles and not loop.has_roots:
        return Finding(key, limit, math.nan, "needs a fitted model")
    try:
        return Finding(key, limit, REQUIREMENTS[key].figure(loop))
    except RotpolyError as error:
        return Finding(key, limit, math.nan, str(error))


def findings(loop: Model1D, limits: Mapping[str, float]) -> list[Finding]:
    """A loop that is not stable meets none, whatever its margins. Of several loops the worst counts."""
    if limits and (verdict := closed_verdict(loop).verdict) != "stable":
        reason = "no verdict on stability" if verdict == "unknown" else f"the loop is {verdict}"
        return [Finding(key, limits[key], math.nan, reason) for key in REQUIREMENTS if key in limits]
    return [_finding(loop, key, limits[key]) for key in REQUIREMENTS if key in limits]
