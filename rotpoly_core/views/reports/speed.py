"""Where a loop stands on the two scales along which it is tuned."""

import math
from typing import NamedTuple

from rotpoly_core.frequency.corners import nyquist_frequency
from rotpoly_core.frequency.plot_frequencies import automatic_range
from rotpoly_core.loops.margins import margins
from rotpoly_core.views.request import Request


class Standing(NamedTuple):
    """A loop's crossover with the least phase margin, and what else decides how it can be tuned."""

    crossover: float | None  # in rad/s; None if the gain is never 1
    phase_margin: float | None
    speeds: tuple[float, float]  # the frequencies over which the loop is worth looking at
    dt: float | None
    is_loop: bool
    is_mimo: bool


def standing_of(request: Request) -> Standing:
    """Return where the selected model stands as an open loop. Of several channels it takes the chosen one."""
    model = request.subject.model
    crossovers = [pair for pair in margins(model).gain_crossovers if 0 < pair[0] < math.inf]
    crossover, phase_margin = min(crossovers, key=lambda pair: abs(pair[1]), default=(None, None))
    low, high = automatic_range(model)
    speeds = low, min(high, 0.99 * nyquist_frequency(model))
    dt = request.builder.loop(request.draft.name).dt if request.draft.slots else model.sample_time
    return Standing(crossover, phase_margin, speeds, dt, request.is_loop, request.built.shape != (1, 1))
