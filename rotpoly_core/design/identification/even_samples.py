"""A logged test on an even grid of times, as a Fourier transform needs it."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.formatting import brief

_EVEN = 0.02  # of a sample; times so near to a grid move the phase by under 2° at a quarter of the sample rate
_FINER = 4  # grid points to a sample of an uneven log, so that the hold keeps its shape
_COARSE_CLOCK = 0.2  # the share of new readings under an old time stamp from which the clock is taken to be too coarse
_LONGEST_GAP = 0.1  # of the log


class EvenSamples(NamedTuple):
    """Signals on an even grid, each without its mean."""

    step: float  # of the grid, in seconds
    logged_step: float  # the log's own mean step
    output: Array
    held: list[Array]


def _spread(time: Array) -> Array:
    """Return rising times for the rows of a log whose clock ticks more slowly than they were taken."""
    rows = np.arange(len(time))
    ticks = np.flatnonzero(np.diff(time) > 0) + 1
    if len(ticks) < 2:
        raise RotpolyError("Nearly all rows have the same time. Give the sample time instead.", Place("time"))
    slope, start = np.polyfit(ticks, time[ticks], 1)
    if abs(start + slope * ticks - time[ticks]).max() <= np.median(np.diff(time[ticks])):
        return slope * rows
    return slope * rows + np.interp(rows, ticks, time[ticks] - slope * ticks)


def even_samples(time: Array, output: Array, held: list[Array]) -> EvenSamples:
    """Return a smooth output, and signals that are held between the rows, on an even grid. Time must never fall."""
    time = time - time[0]
    steps = np.diff(time)
    output = output - output.mean()
    held = [signal - signal.mean() for signal in held]
    if not steps.all():
        is_new_reading = (steps == 0) & (np.diff(output) != 0)
        if is_new_reading.mean() > _COARSE_CLOCK:
            time = _spread(time)
        is_last = np.r_[np.diff(time) > 0, True]  # of the rows with one time, the last is the one that is held
        time = time[is_last] - time[0]
        output = output[is_last]
        held = [signal[is_last] for signal in held]
        steps = np.diff(time)
    if steps.max() > _LONGEST_GAP * time[-1]:
        gap = f"{brief(steps.max())} s, {brief(time[steps.argmax()])} s after its start"
        raise RotpolyError(f"The log has a gap of {gap}. Use the stretch on one side of it.", Place("time"))
    step = float(steps.mean())
    if abs(time - step * np.arange(len(time))).max() <= _EVEN * step:
        return EvenSamples(step, step, output, held)

    from scipy.interpolate import CubicSpline

    edges = np.linspace(0, time[-1], _FINER * len(steps) + 1)
    # A spline through two noisy readings at nearly the same time would swing far beyond both.
    is_apart = np.r_[True, steps > np.median(steps) / 4]
    smooth = np.clip(CubicSpline(time[is_apart], output[is_apart])(edges[:-1]), 2 * output.min(), 2 * output.max())
    areas = [np.interp(edges, time, np.r_[0, np.cumsum(signal[:-1] * steps)]) for signal in held]
    return EvenSamples(step / _FINER, step, smooth, [np.diff(area) * _FINER / step for area in areas])
