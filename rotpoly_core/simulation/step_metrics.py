"""The metrics of a step response, found by root finding on the response itself."""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.simulation.signals import Signal

SETTLING_BAND = 0.02
_TIE = 1e-11  # a value this near a level has reached it, as exact samples often have
_MOST_STRETCHES = 600  # that a search looks at before it gives up; a rule of thumb
_SIZE_PROBES = np.geomspace(1e-4, 1, 9)  # the shares of a signal's length at which its size is sampled


@dataclass(frozen=True)
class StepMetrics:
    """The numbers read off a step response, with times in seconds.

    One that was not found is NaN, and a note says so.
    """

    final_value: float
    rise_time: float  # from 10 % to 90 %
    settling_time: float  # into a band of 2 %
    overshoot: float  # per cent of the final value
    undershoot: float  # per cent of the final value, to the other side of 0
    peak: float  # the greatest size
    peak_time: float  # infinite if that is the final value, which is only approached


class Summit(NamedTuple):
    time: float
    height: float


def _reaches(values: Array, sign: float, level: float) -> Array:
    """Return where sign·values is at a level or above it, without a copy of what may be millions of samples."""
    return values >= level if sign > 0 else values <= -level


def passage(signal: Signal, sign: float, level: float, is_last: bool) -> float | None:
    """Return when sign·signal first reaches a level or, with `is_last`, when it last leaves it.

    The result is None if it never does, and NaN if that is not found. Where the signal swings too often to be listed,
    its envelope rules entire stretches out.
    """
    pending = [(0.0, signal.end)]
    for _ in range(_MOST_STRETCHES):
        if not pending:
            return None
        start, stop = pending.pop()
        outline = signal.outline(start, stop)
        if outline is None:
            if max(sign * bound for bound in signal.bounds(start, stop)) >= level:
                middle = (start + stop) / 2
                early, late = (start, middle), (middle, stop)
                pending += [early, late] if is_last else [late, early]  # the second is searched first
            continue
        reached = _reaches(outline.values, sign, level)
        if reached.any():
            after = int(len(reached) - np.argmax(reached[::-1]) if is_last else np.argmax(reached))
            if not 0 < after < len(outline.times):
                return float(outline.times[min(after, len(outline.times) - 1)])
            return outline.crossing(float(outline.times[after - 1]), float(outline.times[after]), sign * level)
    return math.nan


def summit(signal: Signal, sign: float, floor: float, slack: float) -> Summit:
    """Return the greatest value of sign·signal and when it first comes, by branch and bound.

    Unless it exceeds `floor` by more than `slack`, the result is the floor at an infinite time. It is NaN if the search
    gives up.
    """
    best = Summit(math.inf, floor)
    pending = [(-math.inf, 0.0, signal.end)]  # a heap of (−upper bound, start, stop)
    for _ in range(_MOST_STRETCHES):
        if not pending or -pending[0][0] <= best.height + 100 * slack:
            return best
        _, start, stop = heapq.heappop(pending)
        outline = signal.outline(start, stop)
        if outline is None:
            middle = (start + stop) / 2
            for half in ((start, middle), (middle, stop)):
                heapq.heappush(pending, (-max(sign * bound for bound in signal.bounds(*half)), *half))
            continue
        top = float(outline.values.max() if sign > 0 else -outline.values.min())
        if top > best.height + slack:
            best = Summit(float(outline.times[np.argmax(_reaches(outline.values, sign, top - slack / 100))]), top)
    return Summit(math.nan, math.nan)


def settling_time(signal: Signal, final: float, band: float) -> float:
    """Return when a signal last leaves final ± band, or 0 if it is never outside that."""
    above, below = (passage(signal, sign, sign * final + band, True) for sign in (1, -1))
    return float(np.maximum(above or 0.0, below or 0.0))


def extremes(signal: Signal, final: float) -> tuple[Summit, Summit]:
    """Return the peak of the overshoot beyond the final value, and that of the undershoot to the other side of 0."""
    sign = math.copysign(1, final)
    size = float(abs(signal.at(signal.end * _SIZE_PROBES)).max())
    # An excess within the signal's own error is no overshoot.
    slack = 1e-9 * abs(final) + (1e-11 + min(signal.error, 1e-7)) * size
    return summit(signal, sign, abs(final), slack), summit(signal, -sign, 0.0, slack)


def step_metrics(
    signal: Signal, final: float, over: Summit, under: Summit, delay: float, is_finite: bool
) -> StepMetrics:
    """Return the rise time, settling time, overshoot and peak of a step response, given its `extremes`.

    `is_finite` says that the response reaches its final value, and does not only approach it.
    """
    sign, size = math.copysign(1, final), abs(final)
    if signal.dt:
        tie = _TIE * 0.1
    elif is_finite:
        tie = _TIE
    else:
        tie = 0.0
    start, end = (passage(signal, sign, (share - tie) * size, False) or 0.0 for share in (0.1, 0.9))
    peak = under if under.height > over.height else over
    # The first value can be costly to find, so it is asked for only if the response starts above 90 %.
    starts_at_final = end == 0 and abs(signal.at(np.zeros(1))[0] - final) <= _TIE * size
    if peak.time == math.inf and (is_finite or starts_at_final):
        peak = Summit(passage(signal, sign, (1 - _TIE) * size, False) or 0.0, size)
    settling = settling_time(signal, final, (SETTLING_BAND + tie) * size)
    return StepMetrics(
        final_value=final,
        rise_time=end - start,
        settling_time=delay + settling,
        overshoot=100 * (over.height / size - 1),
        undershoot=100 * under.height / size,
        peak=peak.height,
        peak_time=delay + peak.time,
    )
