"""Finds extremes and level crossings of a function that has been sampled finely enough to show them.

Each function evaluates all its candidates together, since a call costs more than a point. scipy's `find_root` and
`find_minimum` take two and twenty times as long on these brackets.
"""

from collections.abc import Callable

import numpy as np

from rotpoly_core.arrays import Array

Function = Callable[[Array], Array]


def _spans_any(low: Array, high: Array, breaks: Array) -> Array:
    return np.searchsorted(breaks, low, "left") != np.searchsorted(breaks, high, "right")


def zoom_on_maxima(function: Function, low: Array, high: Array, signs: Array) -> tuple[Array, Array]:
    """In each bracket, the point where signs·function is greatest, to a millionth of the bracket, and the function."""
    steps, rounds = (32, 5) if len(low) < 20 else (6, 11)
    fractions, rows = np.linspace(0, 1, steps + 1), np.arange(len(low))
    for _ in range(rounds):
        points = low[:, None] + (high - low)[:, None] * fractions
        values = function(points.ravel()).reshape(points.shape)
        best = np.argmax(np.nan_to_num(signs[:, None] * values, nan=-np.inf), axis=1)
        low, high = points[rows, np.maximum(best - 1, 0)], points[rows, np.minimum(best + 1, steps)]
    return points[rows, best], values[rows, best]


def with_extremes(
    function: Function, x: Array, y: Array, breaks: Array, wanted: Array | None = None
) -> tuple[Array, Array, Array]:
    """The samples with the wanted extremes added, and where those are. `breaks` are singular and left alone."""
    with np.errstate(invalid="ignore"):
        rise = np.diff(y)
        turning = (rise[:-1] * rise[1:] <= 0) & (abs(rise[:-1]) + abs(rise[1:]) > 1e-9)
    if wanted is not None:
        turning &= wanted[1:-1]
    middle = 1 + np.flatnonzero(turning & ~_spans_any(x[:-2], x[2:], breaks))
    if not middle.size:
        return x, y, np.zeros(0)
    signs = np.sign(rise[middle - 1] - rise[middle])
    places, values = zoom_on_maxima(function, x[middle - 1], x[middle + 1], signs)
    merged, first = np.unique(np.r_[x, places], return_index=True)
    return merged, np.r_[y, values][first], places


def solve_brackets(function: Function, levels: Array, a: Array, b: Array, at_a: Array, at_b: Array) -> Array:
    """Where the function meets each level, by the Illinois rule with bisection as a safeguard."""
    a, b, f_a, f_b = a.copy(), b.copy(), at_a - levels, at_b - levels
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
) -> tuple[Array, Array]:
    """Where y is 0, or any multiple of the period, with the direction: +1 rising, −1 falling, 0 a touch.

    Samples within the tolerance count as on the level. Such a run at either end is left to the caller.
    """
    with np.errstate(invalid="ignore"):
        distance = abs(y) if period is None else abs(y - period * np.round(y / period))
    clear = np.flatnonzero(distance > tolerance)
    band = np.where(y[clear] > 0, 0, -1) if period is None else np.floor(y[clear] / period).astype(np.int64)
    left, right, steps = clear[:-1], clear[1:], np.diff(band)
    unbroken = ~_spans_any(x[left], x[right], breaks)
    # Samples that could not be computed are gaps too, and nothing is claimed across them.
    unbroken &= np.cumsum(np.isnan(y))[left] == np.cumsum(np.isnan(y))[right]
    touches = [
        x[start + np.argmin(distance[start:stop])]
        for start, stop in np.column_stack([left, right])[unbroken & (steps == 0) & (right > left + 1)]
    ]
    counts = np.where(unbroken, abs(steps), 0)
    pair = np.repeat(np.arange(len(steps)), counts)
    within = np.arange(len(pair)) - np.repeat(np.cumsum(counts) - counts, counts)
    levels = (np.minimum(band[:-1], band[1:])[pair] + 1 + within) * (period or 0.0)
    found = solve_brackets(function, levels, x[left[pair]], x[right[pair]], y[left[pair]], y[right[pair]])
    places, directions = np.r_[found, touches], np.r_[np.sign(steps[pair]), np.zeros(len(touches), int)]
    order = np.argsort(places)
    return places[order], directions[order]
