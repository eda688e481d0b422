"""A function of time as a run of Legendre series, with a jump allowed wherever two meet."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import kernel
from rotpoly_core.numerics.kernel_arrays import empty

TERMS = 16
NODES, _WEIGHTS = np.polynomial.legendre.leggauss(TERMS)
FROM_VALUES = (
    np.polynomial.legendre.legvander(NODES, TERMS - 1) * _WEIGHTS[:, None] * (np.arange(TERMS) + 0.5)
).T.copy()
SAME_TIME = 1e-12  # sums of delays that differ by less, relatively, are one instant
_SLOPE_SAMPLES = np.cos(np.linspace(np.pi, 0, 25))
_TO_SLOPES = np.polynomial.legendre.legval(
    _SLOPE_SAMPLES, np.polynomial.legendre.legder(np.eye(TERMS))
)  # [term, sample]


@kernel
def series_at(coefficients: Array, x: float) -> tuple[float, float]:
    """Return the value and the slope of a Legendre series at x, from −1 to 1."""
    before, legendre, slope_before, slope = 0.0, 1.0, 0.0, 0.0
    value, total_slope = coefficients[0], 0.0
    for j in range(1, len(coefficients)):
        slope_before, slope = slope, slope_before + (2 * j - 1) * legendre
        before, legendre = legendre, x * legendre + (j - 1) / j * (x * legendre - before)
        value, total_slope = value + coefficients[j] * legendre, total_slope + coefficients[j] * slope
    return value, total_slope


@kernel
def value_in_piece(edges: Array, coefficients: Array, piece: int, time: float) -> float:
    """Return the value of one piece at a time, which is clipped to that piece."""
    x = 2 * (time - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1
    return series_at(coefficients[piece], min(max(x, -1.0), 1.0))[0]


@kernel
def _values(edges: Array, coefficients: Array, times: Array) -> Array:
    """Return the value of a run of pieces at each time. At a jump it is the value after it."""
    pieces = np.searchsorted(edges, times * (1 + SAME_TIME), side="right") - 1
    values = np.empty(len(times))
    for i in range(len(times)):
        values[i] = value_in_piece(edges, coefficients, min(max(pieces[i], 0), len(edges) - 2), times[i])
    return values


@kernel
def _solved(coefficients: Array, low: float, high: float, level: float, order: int) -> float:
    """Return the x at which a Legendre series (order 0) or its slope (order 1) meets a level, by the Illinois rule."""
    at_low, at_high = series_at(coefficients, low)[order] - level, series_at(coefficients, high)[order] - level
    if (at_low > 0) == (at_high > 0) or at_low == 0 or at_high == 0:
        return low if abs(at_low) < abs(at_high) else high
    for _ in range(80):
        x = high - at_high * (high - low) / (at_high - at_low)
        value = series_at(coefficients, x)[order] - level
        if value == 0 or abs(x - high) < 4e-16:
            return x
        if (value > 0) != (at_high > 0):
            low, at_low = high, at_high
        else:
            at_low /= 2
        high, at_high = x, value
    return high


@kernel
def _outline(edges: Array, coefficients: Array, samples: Array, slopes: Array, noise: float) -> tuple[Array, Array]:
    """Return the times and values of the pieces' edges, extremes and jumps.

    An extreme is found where a piece's `slopes` change sign between two `samples` of x. Changes below `noise` are
    ignored.
    """
    most = len(coefficients) * (len(samples) + 1) + 1
    times, values = empty(most, np.float64), empty(most, np.float64)
    count, left_limit = 0, math.nan
    for piece in range(len(coefficients)):
        series, start, width = coefficients[piece], edges[piece], edges[piece + 1] - edges[piece]
        value = series_at(series, -1.0)[0]
        # At a jump, the value before it is listed a moment earlier.
        if abs(value - left_limit) > 1e4 * noise and start * (1 - 4 * SAME_TIME) > times[count - 1]:
            times[count], values[count] = start * (1 - 4 * SAME_TIME), left_limit
            count += 1
        times[count], values[count] = start, value
        count += 1
        left_limit, variation = series[0], 0.0
        for k in range(1, len(series)):
            left_limit += series[k]
            variation += abs(series[k])
        for k in range(1, len(samples) if variation > noise else 0):
            if (slopes[piece, k] > 0) != (slopes[piece, k - 1] > 0):
                x = _solved(series, samples[k - 1], samples[k], 0.0, 1)
                time = start + width * (x + 1) / 2
                if times[count - 1] < time < edges[piece + 1] * (1 - 8 * SAME_TIME):
                    times[count], values[count] = time, series_at(series, x)[0]
                    count += 1
    times[count], values[count] = edges[-1], left_limit
    return times[: count + 1], values[: count + 1]


@dataclass(frozen=True)
class Pieces:
    edges: Array
    coefficients: Array  # [piece, term]

    @classmethod
    def fitted(cls, function: Callable[[Array], Array], edges: Array, tolerance: float) -> Pieces:
        """Return pieces that follow a smooth function. They are halved until their last terms are within tolerance."""
        for _ in range(10):
            nodes = edges[:-1, None] + np.diff(edges)[:, None] * ((NODES + 1) / 2)
            coefficients = function(nodes.ravel()).reshape(nodes.shape) @ FROM_VALUES.T
            pieces, sizes = cls(edges, coefficients), abs(coefficients)
            # Rounding a late time to a double moves the function too, which no halving mends.
            noise = 1e-14 * sizes.sum(axis=1) * (1 + edges[1:] / np.diff(edges))
            coarse = np.flatnonzero(sizes[:, -2:].sum(axis=1) > tolerance + noise)
            if not coarse.size:
                break
            edges = np.insert(edges, coarse + 1, (edges[coarse] + edges[coarse + 1]) / 2)
        return pieces

    @classmethod
    def through(cls, times: Array, values: Array) -> Pieces:
        """Return straight lines through the points. A time that is given twice makes a jump."""
        kept = np.diff(times) > 0
        lines = np.column_stack([values[1:] + values[:-1], np.diff(values)])[kept] / 2
        return cls(np.r_[times[:-1][kept], times[-1]], lines)

    def at(self, times: Array) -> Array:
        """Return the values at these times. At a jump it is the value after it."""
        return _values(self.edges, self.coefficients, np.ascontiguousarray(times, float))

    def outline(self) -> tuple[Array, Array]:
        """Return rising times, and values, between which it is monotonic: edges, extremes and both sides of jumps."""
        slopes = self.coefficients @ _TO_SLOPES[: self.coefficients.shape[1]]
        noise = 1e-14 * abs(self.coefficients).max()
        times, values = _outline(self.edges, self.coefficients, _SLOPE_SAMPLES, slopes, noise)
        return times.copy(), values.copy()  # they are the beginnings of far longer arrays

    def crossing(self, before: float, after: float, level: float) -> float:
        """Return the time at which it reaches a level, between two neighbouring times of its outline."""
        if after - before <= 8 * SAME_TIME * after:
            return after
        piece = int(np.searchsorted(self.edges, before, "right")) - 1
        start, half = float(self.edges[piece]), float(self.edges[piece + 1] - self.edges[piece]) / 2
        x = _solved(self.coefficients[piece], (before - start) / half - 1, (after - start) / half - 1, level, 0)
        return start + half * (x + 1)
