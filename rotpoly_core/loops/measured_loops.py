"""The margins and the verdict of a loop that is known only as measured data, and what they assume."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, plural
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.brackets import greatest_of
from rotpoly_core.numerics.sweep_verdicts import unstable_closed_loop_poles
from rotpoly_core.numerics.sweeps import Crossing, Sweep, crossings

_MOST_TURNS = 1000  # crossings that are listed; a cap on the work for very noisy data
NO_PHASE = "The data has no phase, so it has no margins. It can be overlaid on a Bode plot."


@per_model
def gain_crossings(model: Model1D) -> list[tuple[Crossing, float]]:
    """Return each crossing of 0 dB by the data, with its phase margin in degrees."""
    sweep = model.sweep()
    found = crossings(sweep.omega, sweep.level_db)[:_MOST_TURNS]
    return [(crossing, 180 - (-sweep.near(sweep.phase_deg, crossing)) % 360) for crossing in found]


@per_model
def phase_crossings(model: Model1D) -> list[tuple[Crossing, float]]:
    """Return each crossing of −180° (modulo 360°) by the data, with its gain margin as a ratio."""
    sweep = model.sweep()
    turns = (sweep.phase_deg - 180) / 360
    levels = sorted(range(math.ceil(turns.min()), math.floor(turns.max()) + 1), key=lambda turn: abs(turn - turns[0]))
    most = min(_MOST_TURNS, 20_000_000 // len(turns))
    found: list[Crossing] = []
    for turn in levels[:most]:
        found += crossings(sweep.omega, turns - turn)
    found = sorted(found)[:most]
    return [(crossing, 10 ** (-sweep.near(sweep.level_db, crossing) / 20)) for crossing in found]


class GainMetrics(NamedTuple):
    peak: tuple[float, float]  # ω and size
    bandwidth: float | None
    band_edges: tuple[float, float] | None


def gain_metrics(sweep: Sweep) -> GainMetrics:
    """Return the peak, bandwidth and band edges of the data, which need no phase.

    The bandwidth counts from the first points, and is given only if the gain is flat there.
    """
    level = sweep.level_db
    top = int(np.argmax(level))
    edges = [crossing.omega for crossing in crossings(sweep.omega, level - (level[top] - 3))]
    lower = [edge for edge in edges if edge < sweep.omega[top]]
    upper = [edge for edge in edges if edge > sweep.omega[top]]
    falls = crossings(sweep.omega, level - (np.median(level[:3]) - 3)) if abs(sweep.first_slope) < 0.15 else []
    peak = float(sweep.omega[top]), float(10 ** (level[top] / 20))
    bandwidth = falls[0].omega if falls else None
    band_edges = (lower[-1], upper[0]) if lower and upper else None
    return GainMetrics(peak, bandwidth, band_edges)


def measured_metrics(model: Model1D, bound: float) -> dict[str, Any]:
    """Return the fields of `Margins` for measured data, with crossovers up to the frequency `bound`."""
    sweep = model.sweep()
    if not sweep.has_phase:
        raise RotpolyError(NO_PHASE)

    def closeness(omega: Array) -> Array:
        """Return −|1 + L|, which is greatest where the response is nearest to −1."""
        return -abs(1 + model.evaluator().scaled(omega).to_complex())

    nearest = greatest_of(closeness, sweep.omega, -abs(1 + sweep.values))
    delays = (math.radians(margin % 360) / crossing.omega for crossing, margin in gain_crossings(model))
    return gain_metrics(sweep)._asdict() | {
        "gain_crossovers": [(c.omega, margin) for c, margin in gain_crossings(model) if c.omega <= bound],
        "phase_crossovers": [(c.omega, margin) for c, margin in phase_crossings(model) if c.omega <= bound],
        "unit_gain_everywhere": False,
        "negative_real_bands": [],
        "omega_max": min(bound, float(sweep.omega[-1])),
        "delay_margin": min(delays, default=math.inf),
        "least_distance": (nearest.omega, abs(nearest.value)),
        "dc_gain": math.nan,
        "unreliable": bool(sweep.sparse_steps().size),
        "exact": False,
        "notes": tuple(data_notes(model, lambda omega: f"{brief(omega)} rad/s")),
    }


def data_notes(model: Model1D, spelt: Callable[[float], str]) -> Iterator[str]:
    """Yield notes on the data's band, noise and gaps. `spelt` writes a frequency with its unit."""
    sweep = model.sweep()
    yield f"From data, {spelt(sweep.omega[0])} to {spelt(sweep.omega[-1])}; nothing is known outside it."
    if not sweep.has_phase:
        return
    for level, found in (("0 dB", gain_crossings(model)), ("−180°", phase_crossings(model))):
        for noisy in [crossing for crossing, _ in found if crossing.times > 1][:2]:
            spread = f"from {spelt(noisy.low)} to {spelt(noisy.high)}"
            yield f"Noise crosses {level} {noisy.times:,} times {spread}; that is counted as one crossing."
    steps = sweep.sparse_steps()
    if steps.size:
        more = f" and in {plural(steps.size - 1, 'other place')}" if steps.size > 1 else ""
        yield f"The points are too sparse to follow the phase near {spelt(sweep.omega[steps[0]])}{more}."


class DataVerdict(NamedTuple):
    verdict: str  # "stable", "unstable" or "unknown"
    unstable_poles: int
    note: str  # what the verdict assumes, or why it is withheld


def closed_loop_from_data(sweep: Sweep) -> DataVerdict:
    """Return the closed loop's stability verdict from the measured response of the open loop."""
    count = unstable_closed_loop_poles(sweep)
    if isinstance(count, str):
        return DataVerdict("unknown", 0, f"The data cannot support a verdict: {count}.")
    poles = plural(sweep.unstable_poles or 0, "unstable pole") if sweep.unstable_poles else "no unstable poles"
    ends = "keeps its first slope below the data, and stays under 0 dB above it"
    verdict = "unstable" if count else "stable"
    return DataVerdict(verdict, count, f"The verdict assumes that the loop has {poles}, {ends}.")


def gain_for_crossover(loop: Model1D, omega: float, guess: float) -> float:
    """Return the gain, within 20 % of `guess`, that puts the measured loop's gain crossover at `omega`.

    Margins find a crossover between the points and through the noise, so it is not just where the curve is 1. The gain
    is therefore found by bisection, and is `guess` if that range does not hold it.
    """

    def is_reached(factor: float) -> bool:
        """Whether, with this gain, the crossover nearest to `omega` is at or above it."""
        found = [crossing.omega for crossing, _ in gain_crossings(factor * loop)]
        return min(found, key=lambda each: abs(math.log(each / omega)), default=0) >= omega

    low, high = guess / 1.2, guess * 1.2
    if is_reached(low) or not is_reached(high):
        return guess
    for _ in range(16):
        middle = (low + high) / 2
        if is_reached(middle):
            high = middle
        else:
            low = middle
    return high
