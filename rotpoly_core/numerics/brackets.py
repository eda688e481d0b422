"""Finds extremes and level crossings of a function that has been sampled finely enough to show them.

Each function evaluates all its candidates together, since a call costs more than a point. scipy's `find_root` and
`find_minimum` take two and twenty times as long on these brackets.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, in_a_row

Function = Callable[[Array], Array]

# Over less than this share of the spacing round it, a smooth function near its peak changes by little but round-off.
_TWIN_GAP = 1e-5


class Extreme(NamedTuple):
    omega: float
    value: float


class Peaks(NamedTuple):
    places: Array
    values: Array


class RefinedSamples(NamedTuple):
    x: Array
    y: Array
    extremes: Array  # the values of x at the extremes that were added


class LevelCrossings(NamedTuple):
    places: Array
    directions: Array  # +1 rising, −1 falling, 0 a touch


def apart(x: Array) -> Array:
    """Return the indices of the rising samples, without those that all but repeat the one before.

    Meshes that are merged often hold one point twice, with different last digits. Round-off then decides which of
    the two is higher, and a bracket that ends at the other one leaves out the side on which the peak may lie.
    """
    gaps = x[1:] - x[:-1]
    padded = in_a_row(np.zeros(3), gaps, np.zeros(3))
    widest_nearby = reduce(np.maximum, (padded[shift : shift + len(gaps)] for shift in range(7)))
    is_twin = (gaps <= _TWIN_GAP * widest_nearby) & (gaps <= _TWIN_GAP * abs(x[1:]))
    return np.flatnonzero(in_a_row(True, ~is_twin)[: len(x)])


def _spans_any(low: Array, high: Array, breaks: Array) -> Array:
    """Return, for each closed interval [low, high], whether it holds one of the sorted `breaks`."""
    return np.searchsorted(breaks, low, "left") != np.searchsorted(breaks, high, "right")


def zoom_on_maxima(function: Function, low: Array, high: Array, signs: Array) -> Peaks:
    """Return the point in each bracket where signs·function is greatest, and the function's value there.

    Each round samples the brackets evenly, and narrows them to the neighbours of the best sample.
    """
    # A bracket shrinks to (2/32)⁵ = 1e-6 of its width, or to (2/6)¹¹ = 6e-6. Few brackets can afford more points.
    steps, rounds = (32, 5) if len(low) < 20 else (6, 11)
    fractions = np.arange(steps + 1) / steps
    rows = np.arange(len(low))
    for _ in range(rounds):
        points = low[:, None] + (high - low)[:, None] * fractions
        values = function(points.ravel()).reshape(points.shape)
        best = np.fmax(signs[:, None] * values, -np.inf).argmax(axis=1)  # NaN never wins
        low, high = points[rows, np.maximum(best - 1, 0)], points[rows, np.minimum(best + 1, steps)]
    return Peaks(points[rows, best], values[rows, best])


def greatest_of(function: Function, omega: Array, values: Array, most: int = 8) -> Extreme:
    """Return the function's greatest value, by zooming in on the `most` highest local maxima of its samples."""
    values = np.nan_to_num(values, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
    sampled = Extreme(float(omega[np.argmax(values)]), float(values.max()))
    kept = apart(omega)
    omega, values = omega[kept], values[kept]
    padded = in_a_row(-np.inf, values, -np.inf)
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops], kind="stable")[:most]]
    low, high = omega[np.maximum(tops - 1, 0)], omega[np.minimum(tops + 1, len(omega) - 1)]
    places, heights = zoom_on_maxima(function, low, high, np.ones(len(tops)))
    best = int(np.argmax(np.nan_to_num(heights, nan=-np.inf)))
    if not heights[best] > sampled.value + 1e-13 * abs(heights[best]):  # a smaller gain may be only round-off
        return sampled
    return Extreme(float(places[best]), float(heights[best]))


def with_extremes(function: Function, x: Array, y: Array, breaks: Array, wanted: Array | None = None) -> RefinedSamples:
    """Return the samples with the function's local maxima and minima added, and where those are.

    Only samples that `wanted` marks are refined. The `breaks` are singular points, and are left alone.
    """
    kept = apart(x)
    mesh = x[kept]
    with np.errstate(invalid="ignore"):
        rise = np.diff(y[kept])
        turning = (rise[:-1] * rise[1:] <= 0) & (abs(rise[:-1]) + abs(rise[1:]) > 1e-9)
    if wanted is not None:
        turning &= wanted[kept[1:-1]]
    middle = 1 + np.flatnonzero(turning & ~_spans_any(mesh[:-2], mesh[2:], breaks))
    if not middle.size:
        return RefinedSamples(x, y, np.zeros(0))
    signs = np.sign(rise[middle - 1] - rise[middle])
    places, values = zoom_on_maxima(function, mesh[middle - 1], mesh[middle + 1], signs)
    merged, first = np.unique(in_a_row(x, places), return_index=True)
    return RefinedSamples(merged, in_a_row(y, values)[first], places)


def solve_brackets(function: Function, levels: Array, a: Array, b: Array, at_a: Array, at_b: Array) -> Array:
    """Return the point in each bracket [a, b] where the function meets that bracket's level.

    The method is the Illinois rule. As a safeguard, every other step after the twelfth is a bisection. It ends when a
    step is under about ten units in the last place. `at_a` and `at_b` are the function's values at the ends.
    """
    a, b = a.copy(), b.copy()
    f_a, f_b = at_a - levels, at_b - levels
    active = np.arange(len(a))
    for iteration in range(200):
        if not active.size:
            break
        x0, x1, y0, y1 = a[active], b[active], f_a[active], f_b[active]
        with np.errstate(all="ignore"):
            x = x1 - y1 * (x1 - x0) / (y1 - y0)
        usable = np.isfinite(x) & np.isfinite(y0) & (iteration < 12 or iteration % 2 == 0)
        x = np.where(usable, x, (x0 + x1) / 2)
        y = function(x) - levels[active]
        crossed = np.sign(y) != np.sign(y1)
        a[active], f_a[active] = np.where(crossed, x1, x0), np.where(crossed, y1, y0 / 2)
        b[active], f_b[active] = x, y
        active = active[(y != 0) & (abs(x - x1) > 2e-15 * abs(x))]
    return b


def level_crossings(
    function: Function, x: Array, y: Array, breaks: Array, period: float | None, tolerance: float
) -> LevelCrossings:
    """Return where the function, sampled as (x, y), meets 0 or any multiple of the period, and in which direction.

    Samples within the tolerance count as on the level. Such a run at either end is left to the caller. Nothing is
    claimed across the `breaks`, which are singular points.
    """
    with np.errstate(invalid="ignore"):
        distance = abs(y) if period is None else abs(y - period * np.round(y / period))
    clear = np.flatnonzero(distance > tolerance)
    band = np.where(y[clear] > 0, 0, -1) if period is None else np.floor(y[clear] / period).astype(np.int64)
    left, right = clear[:-1], clear[1:]
    steps = np.diff(band)  # the signed number of levels between neighbouring clear samples
    unbroken = ~_spans_any(x[left], x[right], breaks)
    # Samples that could not be computed are gaps too, and nothing is claimed across them.
    unbroken &= np.cumsum(np.isnan(y))[left] == np.cumsum(np.isnan(y))[right]
    is_touch = unbroken & (steps == 0) & (right > left + 1)
    touches = [x[start + np.argmin(distance[start:stop])] for start, stop in np.column_stack([left, right])[is_touch]]
    # A pair of samples gets one bracket for each level that lies between them.
    counts = np.where(unbroken, abs(steps), 0)
    pair = np.repeat(np.arange(len(steps)), counts)
    within = np.arange(len(pair)) - np.repeat(np.cumsum(counts) - counts, counts)
    levels = (np.minimum(band[:-1], band[1:])[pair] + 1 + within) * (period or 0.0)
    found = solve_brackets(function, levels, x[left[pair]], x[right[pair]], y[left[pair]], y[right[pair]])
    places = in_a_row(found, touches)
    directions = in_a_row(np.sign(steps[pair]), np.zeros(len(touches), int))
    order = np.argsort(places)
    return LevelCrossings(places[order], directions[order])
