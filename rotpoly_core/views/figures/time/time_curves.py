"""The points that draw a time response in a window: a line where it can be followed, a band where it rings too fast."""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.simulation.response import Response
from rotpoly_core.simulation.signals import Outline

_COLUMNS = 700
_MOST_STAIRS = 3000
_STRETCHES = 10


class TimeCurve(NamedTuple):
    """The points of a time response's line, and of the band that replaces the line where it rings too fast."""

    time: Array
    values: Array  # NaN where the band takes over
    band_time: Array
    low: Array  # NaN where the line is drawn
    high: Array


def _stairs(response: Response, dt: float, start: float, stop: float) -> TimeCurve:
    """Return a discrete response as a staircase that holds each sample until the next."""
    time = np.arange(math.floor(start / dt), math.ceil(stop / dt) + 1) * dt
    nothing = np.zeros(0)
    return TimeCurve(np.repeat(time, 2)[1:], np.repeat(response.at(time), 2)[:-1], nothing, nothing, nothing)


def _from_outline(response: Response, outline: Outline, edges: Array) -> TimeCurve:
    """Return the curve through a response's outline, for columns of the plot that lie between `edges`.

    A column that holds a full swing is drawn as the band between its extremes.
    """
    inside = (edges[0] <= outline.times + response.delay) & (outline.times + response.delay <= edges[-1])
    times = outline.times[inside] + response.delay
    values = outline.values[inside]
    moving = np.flatnonzero(np.diff(values))
    turns = moving[1:][np.diff(np.diff(values)[moving] > 0)]
    columns = np.clip(np.searchsorted(edges, times[turns]) - 1, 0, len(edges) - 2)
    low = np.full(len(edges) - 1, np.inf)
    high = np.full(len(edges) - 1, -np.inf)
    np.minimum.at(low, columns, values[turns])
    np.maximum.at(high, columns, values[turns])
    is_ringing = (np.bincount(columns, minlength=len(low)) >= 2) & (high - low > 1e-4 * abs(values).max(initial=0))
    # Where some columns hold a full swing and their neighbours half of one, the band must not flicker.
    is_ringing = np.convolve(is_ringing, np.ones(7), "same") > 2 if len(low) > 7 else is_ringing
    near = [
        np.stack([np.roll(np.r_[side, side[-1], side[0]], shift)[:-2] for shift in (-1, 0, 1)]) for side in (low, high)
    ]
    has_swing = high - low > 0
    low = np.where(has_swing, low, near[0].min(axis=0))
    high = np.where(has_swing, high, near[1].max(axis=0))
    is_ringing &= high > low
    kept = times if len(times) < 4 * len(edges) else times[np.r_[0, turns, turns + 1, -1]]
    points = np.unique(np.r_[edges, kept, (edges[1:] + edges[:-1]) / 2])
    if len(turns) < 2 * len(edges):  # the shape between extremes matters only where they are far apart
        points = np.unique(
            np.r_[points, (kept[:-1, None] + np.diff(kept)[:, None] * np.array([0.25, 0.5, 0.75])).ravel()]
        )
    hidden = is_ringing[np.clip(np.searchsorted(edges, points) - 1, 0, len(low) - 1)]
    points, hidden = (part[~(hidden & np.r_[False, hidden[:-1]])] for part in (points, hidden))
    low, high = (np.repeat(np.where(is_ringing, side, np.nan), 2) for side in (low, high))
    return TimeCurve(points, np.where(hidden, np.nan, response.at(points)), np.repeat(edges, 2)[1:-1], low, high)


def _stretch(response: Response, edges: Array) -> TimeCurve:
    """Return the curve over some columns: from the response's outline if it has one, and else from its envelope."""
    start = max(edges[0] - response.delay, 0)
    stop = edges[-1] - response.delay
    outline = response.signal.outline(start, stop)
    if outline is not None:
        return _from_outline(response, outline, edges)
    low, high = response.signal.envelope(np.maximum(edges - response.delay, 0))
    is_wide = high - low > 1e-4 * np.maximum(abs(low), abs(high)).max()
    in_band = is_wide | np.r_[False, is_wide[:-1]]
    return TimeCurve(
        edges, np.where(is_wide, np.nan, response.at(edges)), edges, *np.where(in_band, [low, high], np.nan)
    )


def time_curve(response: Response, start: float, stop: float) -> TimeCurve:
    """Return the points that draw a response from `start` to `stop`, at about the resolution of a screen."""
    start = max(start, 0.0)
    delay = response.delay
    nothing = np.zeros(0)
    if stop <= start:
        return TimeCurve(*[nothing] * 5)
    dt = response.signal.dt
    if dt is not None and stop - start < _MOST_STAIRS * dt:
        return _stairs(response, dt, start, stop)
    waiting = np.array([start, min(delay, stop)] if start < delay else [])
    parts = [TimeCurve(waiting, 0 * waiting, nothing, nothing, nothing)]
    first = max(start, delay)
    if first < stop:
        columns_per_stretch = max(round(_COLUMNS * (stop - first) / (stop - start) / _STRETCHES), 1)
        edges = np.linspace(first, stop, columns_per_stretch * _STRETCHES + 1)
        width = len(edges) - 1
        if response.signal.outline(first - delay, stop - delay) is None:
            width //= _STRETCHES
        parts += [_stretch(response, edges[k : k + width + 1]) for k in range(0, len(edges) - 1, width)]
    return TimeCurve(*map(np.concatenate, zip(*parts, strict=True)))
