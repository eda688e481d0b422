"""The factors k for which the loop k·L is stable under negative unity feedback."""

import math
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from rotpoly_core.exact.polynomial import ExactPolynomial
from rotpoly_core.frequency.at_infinity import ripple_at_infinity
from rotpoly_core.frequency.corners import (
    corner_span,
    is_zero,
    longest_internal_delay,
    nyquist_frequency,
    total_delay,
    value_at_infinity,
)
from rotpoly_core.frequency.crossovers import default_search_limit, has_delay, phase_crossovers
from rotpoly_core.frequency.exact_crossings import real_axis_crossings
from rotpoly_core.frequency.matrix_crossings import unstable_closed_poles
from rotpoly_core.frequency.removable import removable_points
from rotpoly_core.frequency.search_frequencies import profile
from rotpoly_core.loops.poles.pole_counts import (
    characteristic_of,
    closed_loop_count,
    open_loop_count,
    with_integer_delay,
)
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.arithmetic.algebra import scaled_by
from rotpoly_core.models.contract import Model1D
from rotpoly_core.roots.counts import PoleCount, polynomial_count
from rotpoly_core.roots.delay_sums import Box
from rotpoly_core.roots.rightmost import spectrum_of

Range = tuple[float, float]


def _between(low: float, high: float) -> float:
    """Return a gain well inside a range of one sign: the geometric mean, if neither end is 0 or infinite."""
    if high <= 0:
        return -_between(-high, -low)
    if high == math.inf:
        return min(2 * low, 1e308) if low else 1.0
    return math.sqrt(low) * math.sqrt(high) if low else high / 2


def _ranges(critical_gains: list[float]) -> list[Range]:
    """Return the intervals into which 0 and the critical gains cut the real line."""
    edges = sorted({0.0, *(gain for gain in critical_gains if math.isfinite(gain))})
    return [(low, high) for low, high in pairwise([-math.inf, *edges, math.inf])]


def _count_at(loop: Model1D, gain: float) -> PoleCount:
    """Return the proved count of unstable and marginal poles when the loop is closed with this gain.

    Where some poles are unstable, it may leave out others that are very near the boundary.
    """
    unstable = unstable_closed_poles(loop, gain)
    if unstable is not None:
        return PoleCount(unstable, 0, True)
    num, den = loop.exact_form()
    return polynomial_count(den + num * ExactPolynomial.of([gain]), loop.dt is not None, may_be_more=True)


def _exact_ranges(loop: Model1D) -> list[Range]:
    """Return the stable ranges of gain, by a proved root count between critical gains.

    A crossing of the real axis lets at most two poles over the boundary. So after a range with many unstable poles,
    the next few need no count.
    """
    crossings = real_axis_crossings(loop)
    end = value_at_infinity(loop)
    values = [value for _, value in crossings or []] + [end]
    critical = Counter(-1 / value.real for value in values if value.real and abs(value.imag) <= 1e-9 * abs(value.real))
    # Any number of poles may cross where the loop is open or ill-posed.
    fresh_starts = (0.0, -1 / end.real if end.real else 0.0)
    stable = []
    surely_unstable = 0.0
    for low, high in _ranges(list(critical)):
        surely_unstable = 0 if low in fresh_starts or crossings is None else surely_unstable - 2 * critical[low]
        if surely_unstable > 0:
            continue
        count = _count_at(loop, _between(low, high))
        if count.verdict == "stable":
            stable.append((low, high))
        # In a range that is hardly wider than the error of its ends, the trial gain may belong to a neighbour.
        surely_unstable = 0 if math.isclose(low, high, rel_tol=1e-6) else count.unstable
    return stable


def _ill_posed_gain(loop: Model1D) -> float:
    """Return the positive gain k for which k·L(∞) = −1, or infinity if there is none."""
    if loop.dt is not None or has_delay(loop):
        return math.inf
    end = value_at_infinity(loop)
    return -1 / end.real if end.imag == 0 and end.real < 0 else math.inf


def _searched_positive_ranges(loop: Model1D) -> list[Range]:
    """Return the stable ranges of positive gain, from the phase crossovers that a search finds.

    Each phase crossover lets poles over the boundary at its gain margin, in the direction of its slope.
    Only the ranges with the fewest unstable poles can be stable, so one full count settles them all.
    """
    limit = default_search_limit(loop)
    found = phase_crossovers(loop, limit)
    alone = (found.omega == 0) | (found.omega == nyquist_frequency(loop)) | (not loop.is_real)
    changes = -found.directions * np.where(alone, 1, 2)
    omega, level, _ = profile(loop)
    ceiling = math.inf
    if limit < nyquist_frequency(loop):  # crossovers past the limit are unknown, but their margins have a floor
        tail = np.nan_to_num(level[abs(omega) >= limit], nan=-np.inf).max(initial=-np.inf)
        at_infinity = abs(value_at_infinity(loop))
        ceiling = 1 / max(10 ** min(tail / 20, 300), at_infinity if loop.dt is None else 0.0, 1e-300)
    gains = found.gain_margins
    ill_posed_gain = _ill_posed_gain(loop)
    edges = sorted({0.0, *gains[gains < ceiling].tolist(), ceiling, min(ill_posed_gain, ceiling)})
    candidates = [(low, high, int(changes[gains <= low].sum())) for low, high in pairwise(edges)]
    stable: list[Range] = []
    # Poles also come and go through infinity, so the two sides of an ill-posed gain are settled apart.
    for is_lower_side in (True, False):
        group = [(low, high, count) for low, high, count in candidates if (low < ill_posed_gain) == is_lower_side]
        if not group:
            continue
        fewest = min(count for _, _, count in group)
        best = [(low, high) for low, high, count in group if count == fewest]
        # The count for a gain of 1 is usually cached already.
        holds_one = any(low * 1.001 < 1 < high / 1.001 for low, high in best)
        gain = 1.0 if holds_one else _between(*best[0])
        if closed_loop_count(loop if gain == 1 else scaled_by(loop, gain)).verdict == "stable":
            stable += best
    return stable


def _is_stable(loop: Model1D, gain: float) -> bool:
    """Whether a loop with an internal delay is stable when closed with this gain.

    A look near the origin mostly spares the full count, which beside an ill-posed gain runs to millions.
    """
    scaled, reach = scaled_by(loop, gain), 300 / total_delay(loop)
    for factor, _ in characteristic_of(scaled).delayed_factors():
        nearby = spectrum_of(factor).function.count_inside(Box(1e-5 * reach, reach, -reach, reach).corners())
        if (nearby or 0) > len(removable_points(loop)):
            return False
    return closed_loop_count(scaled).verdict == "stable"


def _has_stable_chains(loop: Model1D, gain: float) -> bool:
    """Whether, at this gain, every endless chain of closed-loop poles lies left of the axis."""
    return all(
        spectrum_of(factor).axis_floor for factor, _ in characteristic_of(scaled_by(loop, gain)).delayed_factors()
    )


def _checked_end(loop: Model1D, inside: float, end: float) -> float:
    """Return the end of the stable range of gains that holds `inside`, given its expected `end`.

    Bisection draws it in if a chain of poles, or a crossover beyond the search, ends the range sooner.
    """
    for holds, closeness in ((_has_stable_chains, 1e-6), (_is_stable, 2e-3)):
        good = inside
        bad = inside / closeness if end == math.inf else end + closeness * (inside - end)
        if not holds(loop, bad):
            while abs(bad - good) > 1e-8 * good:
                middle = math.sqrt(good * bad)
                if holds(loop, middle):
                    good = middle
                else:
                    bad = middle
            end = good
    return end


def _rippling_positive_ranges(loop: Model1D) -> list[Range]:
    """Return the stable ranges of positive gain for a loop with an internal delay.

    Its crossovers have no end, and whole chains of poles cross at once, at infinity. A range can be stable only if
    poles leave at its lower end and come at its upper one, so only those ranges are counted.
    """
    turn = 2 * math.pi / (loop.delay + longest_internal_delay(loop))
    limit = max(default_search_limit(loop), min(3 * corner_span(loop)[1] + 10 * turn, 1000 * turn))
    found, ripple = phase_crossovers(loop, limit), ripple_at_infinity(loop)
    critical = list(zip(found.gain_margins.tolist(), found.directions.tolist(), strict=True))
    if ripple:
        critical += [(-1 / value, 0) for value in ripple.real_values() if value < 0]
    edges = [(0.0, 0)]
    for gain, direction in sorted(pair for pair in critical if 0 < pair[0] < 1e300):
        if gain > edges[-1][0] * (1 + 1e-9):
            edges.append((gain, direction))
        elif direction != edges[-1][1]:
            edges[-1] = edges[-1][0], 0
    stable: list[Range] = []
    for (low, rising_at_low), (high, rising_at_high) in pairwise([*edges, (math.inf, 0)]):
        if not rising_at_low >= 0 >= rising_at_high:
            continue
        inside = _between(low, high)
        if not _is_stable(loop, inside):
            continue
        low, high = _checked_end(loop, inside, low), _checked_end(loop, inside, high)
        if stable and stable[-1][1] == low and _is_stable(loop, low):  # it continues the range before
            low = stable.pop()[0]
        stable.append((low, high))
    return stable


def stable_gains(model: Any) -> list[Range]:
    """Return the open ranges of k, rising, for which k·model is stable under negative unity feedback.

    Their ends are gain margins, as accurate as those of `margins`. A negative k is positive feedback.

    >>> stable_gains(TransferFunction([1], [1, 3, 3, 1]))
    [(-1.0, 8.0)]
    """
    loop = with_integer_delay(single_channel(model))
    open_loop_is_stable = open_loop_count(loop).verdict == "stable"
    if is_zero(loop):
        return [(-math.inf, math.inf)] if open_loop_is_stable else []
    if loop.is_provable and not loop.delay:
        ranges = _exact_ranges(loop)
    else:
        positive = _rippling_positive_ranges if loop.delayed_factors() else _searched_positive_ranges
        ranges = [(-high, 0.0 - low) for low, high in reversed(positive(scaled_by(loop, -1)))] + positive(loop)
    for index, (before, after) in enumerate(pairwise(ranges)):
        if before[1] == 0 == after[0] and open_loop_is_stable:
            return [*ranges[:index], (before[0], after[1]), *ranges[index + 2 :]]
    return ranges
