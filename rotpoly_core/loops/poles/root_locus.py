"""The closed-loop poles of k·L as k runs from 0 to ∞, in continuous branches.

They are roots of den + k·num, evaluated from the zeros and poles, so they stay true at any order and with any delay.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import is_zero, total_delay
from rotpoly_core.frequency.removable import removable_points
from rotpoly_core.limits import MAX_LOCUS_ORDER, require_at_most
from rotpoly_core.loops.poles.delayed_roots import LoopSides, all_poles, all_zeros, loop_sides
from rotpoly_core.models.contract import Model1D
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.delay_sums import Box, DelayedTerm, DelaySum
from rotpoly_core.roots.locus_kernels import next_step, trace


@dataclass(frozen=True)
class Locus:
    gains: Array
    branches: Array  # [gain, branch]; NaN while a branch is outside the box
    poles: Array
    zeros: Array


class _Scale(NamedTuple):
    """The point of zero frequency, and the least and greatest distance of a pole or zero from it."""

    centre: float
    least: float
    greatest: float

    @classmethod
    def of(cls, loop: Model1D, roots: Array) -> "_Scale":
        centre = 0.0 if loop.dt is None else 1.0
        sizes = abs(roots - centre)
        if not sizes.any():
            return cls(centre, 1.0, 1.0)
        return cls(centre, float(sizes[sizes > 0].min()), float(max(sizes.max(), centre)))


def _gain_span(sides: LoopSides, roots: Array, far: Array, scale: _Scale, offset: float = 0.0) -> tuple[float, float]:
    """Return the least and greatest log₁₀ of the gain to trace. Less `offset`, they are within the range of doubles.

    At those the branches have just left the poles, and have nearly reached the zeros or the `far` points.
    """
    beside = roots + (0.003 + 0.004j) * np.maximum(abs(roots - scale.centre), scale.least)
    points = np.concatenate([beside, far])
    needed = (sides.denominator.logarithms(points) - sides.numerator.logarithms(points)).real / math.log(10)
    needed = needed[np.isfinite(needed)]
    low = min(max(needed.min() - 0.5, offset - 290), offset + 280)
    high = min(max(needed.max() + 0.5, offset - 280), offset + 290)
    return float(low), float(high)


def _tidied(branches: Array, loop: Model1D, scale: _Scale) -> Array:
    """Return a copy of the branches, with real roots on the axis and without the points that are no poles."""
    branches = np.where(loop.is_real & (abs(branches.imag) < 1e-12 * abs(branches)), branches.real, branches)
    for point in removable_points(loop):
        branches[abs(branches - point) < 1e-7 * scale.least] = np.nan
    return branches


def _continuations(before: Array, after: Array, scale: _Scale) -> Array:
    """Return for each root at one gain its index at the next, so that they move least in all.

    Distances are taken on the Riemann sphere, where a branch can pass through infinity and come back.
    """
    from scipy.optimize import linear_sum_assignment

    gaps = abs(before[:, None] - after) / np.hypot(scale.greatest, abs(before[:, None]))
    return linear_sum_assignment(gaps / np.hypot(scale.greatest, abs(after)))[1]


@lru_cache(maxsize=4)
def _monic_branches(
    poles: tuple[complex, ...], zeros: tuple[complex, ...], angle: float, span: tuple[float, float], scale: _Scale
) -> tuple[Array, Array]:
    """Return log₁₀|k| and the branches of Π(s − pole) + k·Π(s − zero), for gains k at one angle.

    They are kept, since a loop whose gain alone has changed has the same ones.
    """
    report_progress("Following the branches", 0.0)
    far = 1e3 * scale.greatest * np.exp(2.4j * np.arange(1, len(zeros) - len(poles) + 1))  # for each zero in excess
    starts = np.array(poles, complex)
    exponents, rows, is_unsure = trace(
        starts, np.array(zeros, complex), np.r_[starts, far], angle, span, scale.centre, (scale.least, scale.greatest)
    )
    branches = rows.copy()
    for first, end in pairwise([*np.flatnonzero(is_unsure), len(rows)]):
        branches[first:end] = rows[first:end, _continuations(branches[first - 1], rows[first], scale)]
    return exponents, branches


def _rational_locus(loop: Model1D, sign: int) -> Locus:
    """Trace every branch of a loop without a delay, from the lowest gain to the highest."""
    zeros, poles = all_zeros(loop).finite, all_poles(loop).finite
    scale = _Scale.of(loop, np.r_[zeros, poles])
    # A pole that a zero cancels does not move, and would only slow the iteration.
    zero_counts, pole_counts = Counter(zeros.tolist()), Counter(poles.tolist())
    fixed = np.array(list((zero_counts & pole_counts).elements()), complex)
    ends, starts = tuple((zero_counts - pole_counts).elements()), tuple((pole_counts - zero_counts).elements())

    numerator, denominator = loop_sides(loop)
    log_gain = numerator.terms[0].log_gain - denominator.terms[0].log_gain
    angle = log_gain.imag if sign > 0 else log_gain.imag + math.pi
    offset = log_gain.real / math.log(10)
    monic = LoopSides(*(DelaySum([DelayedTerm(fmpq(0), 0j, np.array(roots, complex))]) for roots in (ends, starts)))
    span = _gain_span(monic, np.r_[zeros, poles], np.array([(24 + 18j) * scale.greatest]), scale, offset)
    exponents, branches = _monic_branches(starts, ends, angle, span, scale)

    gains, branches = 10 ** (exponents - offset), _tidied(branches, loop, scale)
    if len(starts) >= len(ends):  # at a gain of 0 the branches start on the poles
        first = np.array(starts, complex)
        gains = np.r_[0.0, gains]
        branches = np.vstack([first[_continuations(branches[0], first, scale)], branches])
    return Locus(gains, np.hstack([branches, np.tile(fixed, (len(gains), 1))]), poles, zeros)


def _distance_to_edge(points: Array, box: Box) -> Array:
    x, y = points.real, points.imag
    return np.min([x - box.left, box.right - x, y - box.bottom, box.top - y], axis=0)


class _Pairing(NamedTuple):
    """The root at index `old[k]` for one gain continues as the root at index `new[k]` for the next."""

    old: Array
    new: Array
    stride: float  # the longest move, relative to the root's size


def _paired_in_box(before: Array, after: Array, box: Box, scale: _Scale) -> _Pairing:
    """Match the roots at one gain with those at the next, so that they move least in all. Some may leave or enter."""
    from scipy.optimize import linear_sum_assignment

    gaps = abs(before[:, None] - after)
    reach = np.maximum(abs(after - scale.centre), 0.3 * scale.least)
    edge_before, edge_after = _distance_to_edge(before, box), _distance_to_edge(after, box)
    detours = edge_before[:, None] + edge_after  # one root leaves the box, and another comes in
    old, new = linear_sum_assignment(np.minimum(gaps - detours, 0))
    kept = gaps[old, new] < detours[old, new]
    old, new = old[kept], new[kept]
    size = min(box.right - box.left, box.top - box.bottom)
    passing = np.r_[np.delete(edge_before, old), np.delete(edge_after, new)] / size
    strides = np.r_[gaps[old, new] / np.minimum(reach[new], size / 2), passing]
    return _Pairing(old, new, float(strides.max(initial=0)))


def _delayed_locus(loop: Model1D, box: Box, sign: int) -> Locus:
    """Trace the branches of a loop with a delay within a box, in steps that adapt to how fast they move."""
    zeros, poles = all_zeros(loop).within(box), all_poles(loop).within(box)
    scale = _Scale.of(loop, np.r_[zeros, poles, 1 / total_delay(loop)])
    sides, removable = loop_sides(loop), removable_points(loop)
    low, high = _gain_span(sides, np.r_[zeros, poles], np.array(box.corners()), scale)

    def roots_at(exponent: float, guesses: Array) -> Array:
        """Return the closed-loop poles at the gain ±10^exponent, starting from the guesses."""
        log_gain = complex(exponent * math.log(10), 0 if sign > 0 else math.pi)
        return (sides.denominator + sides.numerator.times(log_gain)).roots_in(box, np.r_[guesses, removable])

    exponent, step, tries = low, (high - low) / 200, 0
    roots = roots_at(low, poles)
    count = len(roots)
    names = np.arange(count)  # each root's branch
    rows = [(low, names, roots)]
    while exponent < high:
        report_progress("Following the branches", (exponent - low) / (high - low))
        tried = exponent + step
        following = roots_at(tried, roots)
        tries += 1
        old, new, stride = _paired_in_box(roots, following, box, scale)
        is_kept, step = next_step(step, stride, tries, high - low)
        if not is_kept:
            continue
        earlier = names
        names = np.full(len(following), -1)
        names[new] = earlier[old]
        entering = len(names) - len(new)  # roots that have come into the box start new branches
        names[names < 0] = count + np.arange(entering)
        count += entering
        exponent, roots = tried, following
        rows.append((exponent, names, roots))
    branches = np.full((len(rows), count), complex(np.nan, np.nan))
    for branch_row, (_, names, roots) in zip(branches, rows, strict=True):
        branch_row[names] = roots
    return Locus(10 ** np.array([row[0] for row in rows]), _tidied(branches, loop, scale), poles, zeros)


def root_locus(loop: Model1D, box: Box | None = None, sign: int = 1) -> Locus:
    """Return the root locus for gains of one sign.

    A loop with a delay has branches without end, and needs the box to follow them in.
    """
    require_at_most(loop.order, MAX_LOCUS_ORDER, "A root locus cannot be drawn: the model's order")
    if is_zero(loop) or not (loop.order or box):
        raise RotpolyError("A pure gain has no poles to move, so it has no root locus.")
    if loop.derived.get(root_locus, (None,))[0] != (box, sign):
        locus = _delayed_locus(loop, box, sign) if box else _rational_locus(loop, sign)
        loop.derived[root_locus] = (box, sign), locus
    return loop.derived[root_locus][1]
