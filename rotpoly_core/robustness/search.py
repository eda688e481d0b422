"""Tries of a box of parameters: some spread over it, and others that close in on the worst."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.progress import report_progress
from rotpoly_core.robustness.family import Family, Ranges, Values

_ALL_CORNERS = 4  # parameters, up to which every corner is tried


def values_at(ranges: Ranges, shares: Iterable[float], digits: int = 6) -> Values:
    """Rounded within each range."""
    values = {}
    for (name, (low, high)), share in zip(ranges.items(), shares, strict=True):
        places = digits - math.floor(math.log10(high - low)) if high > low else 0
        values[name] = (
            low
            if share <= 0
            else high
            if share >= 1
            else min(max(round(float(low + share * (high - low)), places), low), high)
        )
    return values


def spread(size: int, count: int) -> Array:
    """Shares of each range: corners first, then evenly scattered points inside."""
    if size == 1:
        return np.linspace(0, 1, count // 2 + 1)[:, None]
    rng = np.random.default_rng(0)
    corners = (
        np.array(list(itertools.product((0, 1), repeat=size)))
        if size <= _ALL_CORNERS
        else rng.integers(0, 2, (count // 2, size))
    )
    ratio = max(np.roots(np.r_[1, np.zeros(size - 1), -1, -1]).real)  # the golden ratio's kin in so many dimensions
    steps = ratio ** -np.arange(1.0, size + 1)
    return np.vstack([corners, (0.5 + np.outer(np.arange(max(count - len(corners), 4)), steps)) % 1])


class Unstable(Exception):
    def __init__(self, values: Values) -> None:
        self.values = values


def least(
    family: Family, ranges: Ranges, figure: Callable[[Values], float], count: int, starts: int = 1
) -> tuple[float, Values]:
    """The least figure found, and where. It raises Unstable at the first member that is not stable."""
    known: dict[Hashable, float] = {}

    def tried(shares: Array) -> float:
        if (key := tuple((values := values_at(ranges, shares, 4)).values())) not in known:
            report_progress("Searching the tolerances", (len(known) + 1) / (2 * count + len(known)))
            if not family.is_stable(values):
                raise Unstable(values)
            known[key] = figure(values)
        return known[key]

    ends, moves = [], np.vstack([np.eye(len(ranges)), -np.eye(len(ranges))])
    for best in sorted(spread(len(ranges), count), key=tried)[:starts]:
        step = 0.125
        for _ in range(30):
            better = min(np.clip(best + step * moves, 0, 1), key=tried)
            best, step = (better, step) if tried(better) < tried(best) else (best, step / 3)
            if step < 0.02 / starts**2:
                break
        ends.append(best)
    return tried(best := min(ends, key=tried)), values_at(ranges, best, 4)
