"""The figures of a loop that is known only as data, and what they rest on."""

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

_MOST_TURNS = 1000
NO_PHASE = "The data has no phase, so it has no margins. It can be overlaid on a Bode plot."


@per_model
def gain_crossings(model: Model1D) -> list[tuple[Crossing, float]]:
    """With the phase margin."""
    sweep = model.sweep()
    found = crossings(sweep.omega, sweep.level_db)[:_MOST_TURNS]
    return [(crossing, 180 - (-sweep.near(sweep.phase_deg, crossing)) % 360) for crossing in found]


@per_model
def phase_crossings(model: Model1D) -> list[tuple[Crossing, float]]:
    """With the gain margin as a ratio."""
    sweep = model.sweep()
    turns = (sweep.phase_deg - 180) / 360
    levels = sorted(range(math.ceil(turns.min()), math.floor(turns.max()) + 1), key=lambda turn: abs(turn - turns[0]))
    most = min(_MOST_TURNS, 20_000_000 // len(turns))
    found = sorted(crossing for turn in levels[:most] for crossing in crossings(sweep.omega, turns - turn))[:most]
    return [(crossing, 10 ** (-sweep.near(sweep.level_db, crossing) / 20)) for crossing in found]


class GainMetrics(NamedTuple):
    peak: tuple[float, float]  # ω and size
    bandwidth: float | None
    band_edges: tuple[float, float] | None


def gain_metrics(sweep: Sweep) -> GainMetrics:
    """Those that need no phase. The bandwidth counts from the first points, if the gain is flat there."""
    top, level = int(np.argmax(sweep.level_db)), sweep.level_db
    edges = [crossing.omega for crossing in crossings(sweep.omega, level - (level[top] - 3))]
    below, above = [w for w in edges if w < sweep.omega[top]], [w for w in edges if w > sweep.omega[top]]
    falls = crossings(sweep.omega, level - (np.median(level[:3]) - 3)) if abs(sweep.first_slope) < 0.15 else []
    peak = float(sweep.omega[top]), float(10 ** (level[top] / 20))
    return GainMetrics(peak, falls[0].omega if falls else None, (below[-1], above[0]) if below and above else None)


def measured_metrics(model: Model1D, bound: float) -> dict[str, Any]:
    """The fields of Margins."""
    if not (sweep := model.sweep()).has_phase:
        raise RotpolyError(NO_PHASE)

    def closeness(omega: Array) -> Array:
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
    sweep = model.sweep()
    yield f"From data, {spelt(sweep.omega[0])} to {spelt(sweep.omega[-1])}; nothing is known outside it."
    if not sweep.has_phase:
        return
    for level, found in (("0 dB", gain_crossings(model)), ("−180°", phase_crossings(model))):
        for noisy in [crossing for crossing, _ in found if crossing.times > 1][:2]:
            spread = f"from {spelt(noisy.low)} to {spelt(noisy.high)}"
            yield f"Noise crosses {level} {noisy.times:,} times {spread}; that is counted as one crossing."
    if (steps := sweep.sparse_steps()).size:
        more = f" and in {plural(steps.size - 1, 'other place')}" * (steps.size > 1)
        yield f"The points are too sparse to follow the phase near {spelt(sweep.omega[steps[0]])}{more}."


def closed_loop_from_data(sweep: Sweep) -> tuple[str, int, str]:
    """The verdict, which may be "unknown", the unstable poles, and what it assumes or why it is withheld."""
    if isinstance(count := unstable_closed_loop_poles(sweep), str):
        return "unknown", 0, f"The data cannot support a verdict: {count}."
    poles = plural(sweep.unstable_poles or 0, "unstable pole") if sweep.unstable_poles else "no unstable poles"
    ends = "keeps its first slope below the data, and stays under 0 dB above it"
    return "unstable" if count else "stable", count, f"The verdict assumes that the loop has {poles}, {ends}."


def gain_for_crossover(loop: Model1D, omega: float, guess: float) -> float:
    """Margins find a crossover between the points and through the noise, so it is not just where the curve is 1."""

    def is_reached(factor: float) -> bool:
        found = [crossing.omega for crossing, _ in gain_crossings(factor * loop)]
        return min(found, key=lambda each: abs(math.log(each / omega)), default=0) >= omega

    low, high = guess / 1.2, guess * 1.2
    if is_reached(low) or not is_reached(high):
        return guess
    for _ in range(16):
        low, high = (low, middle) if is_reached(middle := (low + high) / 2) else (middle, high)
    return high
