"""The closed-loop poles of k·L as k runs from 0 to ∞, in continuous branches.

They are roots of den + k·num, evaluated from the zeros and poles, so they stay true at any order and with any delay.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import is_zero, total_delay
from rotpoly_core.frequency.removable import removable_points
from rotpoly_core.limits import MAX_LOCUS_ORDER, require_at_most
from rotpoly_core.loops.poles.delayed_roots import all_poles, all_zeros, loop_sides
from rotpoly_core.models.contract import Model1D
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.delay_sums import Box, DelaySum

_STRIDE = 0.04  # the most that a root moves between two gains, relative to its size
_USUAL_GAINS = 2500  # after so many tries, steps are no longer made very short; a cap on the work


@dataclass(frozen=True)
class Locus:
    gains: Array
    branches: Array  # [gain, branch]; NaN while a branch is outside the box
    poles: Array
    zeros: Array


def _with_roots(side: DelaySum, roots: Counter[complex]) -> DelaySum:
    """Return a sum of one term with its roots replaced by these."""
    return DelaySum([side.terms[0]._replace(roots=np.array(list(roots.elements()), complex))])


def _distance_to_edge(points: Array, box: Box) -> Array:
    x, y = points.real, points.imag
    return np.min([x - box.left, box.right - x, y - box.bottom, box.top - y], axis=0)


class _Pairing(NamedTuple):
    """The root at index `old[k]` for one gain continues as the root at index `new[k]` for the next."""

    old: Array
    new: Array
    stride: float  # the longest move, relative to the root's size


class _Tracer:
    """Follows the roots of denominator + k·numerator as k rises, in steps that adapt to how fast they move."""

    def __init__(self, loop: Model1D, box: Box | None, sign: int) -> None:
        self._box = box
        self._is_real = loop.is_real
        self._removable = removable_points(loop)
        self.zeros, self.poles = (
            side.within(box) if box else side.finite for side in (all_zeros(loop), all_poles(loop))
        )
        numerator, self._denominator = loop_sides(loop)
        self._numerator = numerator.times(0 if sign > 0 else 1j * math.pi)
        self._fixed = np.zeros(0, complex)
        if box is None:  # a pole that a zero cancels does not move, and would only slow the iteration
            zeros, poles = Counter(self.zeros.tolist()), Counter(self.poles.tolist())
            self._fixed = np.array(list((zeros & poles).elements()), complex)
            self._numerator = _with_roots(self._numerator, zeros - poles)
            self._denominator = _with_roots(self._denominator, poles - zeros)
        self._centre = 0.0 if loop.dt is None else 1.0  # the point of zero frequency
        sizes = abs(np.r_[self.zeros, self.poles, [1 / total_delay(loop)] if box else []] - self._centre)
        self._scale = (
            (float(sizes[sizes > 0].min()), float(max(sizes.max(), self._centre))) if sizes.any() else (1.0, 1.0)
        )

    def _gain_span(self) -> tuple[float, float]:
        """Return the least and greatest log₁₀ of the gain to trace.

        At those the branches have just left the poles, and have nearly reached the zeros or infinity.
        """
        roots = np.r_[self.zeros, self.poles]
        beside = roots + (0.003 + 0.004j) * np.maximum(abs(roots - self._centre), self._scale[0])
        points = np.r_[beside, self._box.corners() if self._box else (24 + 18j) * self._scale[1]]
        needed = (self._denominator.logarithms(points) - self._numerator.logarithms(points)).real / math.log(10)
        needed = needed[np.isfinite(needed)]
        return float(np.clip(needed.min() - 0.5, -290, 280)), float(np.clip(needed.max() + 0.5, -280, 290))

    def _roots_at(self, exponent: float, guesses: Array) -> Array:
        """Return the closed-loop poles at the gain 10^exponent, starting from the guesses."""
        function = self._denominator + self._numerator.times(exponent * math.log(10))
        if self._box:
            return function.roots_in(self._box, np.r_[guesses, self._removable])
        # Unequal nudges part equal guesses, and let two real roots become a pair.
        nudges = np.exp(2.4j * np.arange(1, len(guesses) + 1)) * np.maximum(abs(guesses - self._centre), self._scale[0])
        return function.all_roots(guesses + 1e-4 * nudges)

    def _first_guesses(self) -> Array:
        """Return guesses for the lowest gain: the open-loop poles, and a far point for each zero in excess."""
        if self._box:
            return self.poles
        poles, zeros = self._denominator.packed[2], self._numerator.packed[2]
        return np.r_[poles, 1e3 * self._scale[1] * np.exp(2.4j * np.arange(1, len(zeros) - len(poles) + 1))]

    def _paired(self, before: Array, after: Array) -> _Pairing:
        """Match the roots at one gain with those at the next, so that they move least in all."""
        from scipy.optimize import linear_sum_assignment

        gaps = abs(before[:, None] - after)
        least, greatest = self._scale
        reach = np.maximum(abs(after - self._centre), 0.3 * least)
        if self._box is None:  # on the Riemann sphere a branch can pass through infinity and come back
            old, new = linear_sum_assignment(
                gaps / np.hypot(greatest, abs(before[:, None])) / np.hypot(greatest, abs(after))
            )
            strides = (gaps[old, new] / reach[new])[reach[new] < 100 * greatest]
            return _Pairing(old, new, float(strides.max(initial=0)))
        box = self._box
        edge_before, edge_after = _distance_to_edge(before, box), _distance_to_edge(after, box)
        detours = edge_before[:, None] + edge_after  # one root leaves the box, and another comes in
        old, new = linear_sum_assignment(np.minimum(gaps - detours, 0))
        kept = gaps[old, new] < detours[old, new]
        old, new = old[kept], new[kept]
        size = min(box.right - box.left, box.top - box.bottom)
        passing = np.r_[np.delete(edge_before, old), np.delete(edge_after, new)] / size
        strides = np.r_[gaps[old, new] / np.minimum(reach[new], size / 2), passing]
        return _Pairing(old, new, float(strides.max(initial=0)))

    def _traced_rows(self) -> tuple[list[tuple[float, Array, Array]], int]:
        """Return (log₁₀ gain, each root's branch number, the roots) for each step, and the number of branches."""
        low, high = self._gain_span()
        exponent = low
        step = (high - low) / 200
        longest = (high - low) / 60
        roots = self._roots_at(low, self._first_guesses())
        count = len(roots)
        names = np.arange(count)
        rows = [(low, names, roots)]
        tries = 0
        while exponent < high:
            report_progress("Following the branches", (exponent - low) / (high - low))
            following = self._roots_at(exponent + step, roots)
            tries += 1
            old, new, stride = self._paired(roots, following)
            shortest = 1e-7 if tries < _USUAL_GAINS else longest / 10
            if stride > _STRIDE and step > shortest:
                step *= max(0.2, 0.7 * _STRIDE / stride)
                continue
            earlier = names
            names = np.full(len(following), -1)
            names[new] = earlier[old]
            entering = len(names) - len(new)  # roots that have come into the box start new branches
            names[names < 0] = count + np.arange(entering)
            count += entering
            exponent += step
            roots = following
            if stride <= _STRIDE:
                step = min(step * min(2, 0.8 * _STRIDE / (stride + 1e-9)), longest)
            rows.append((exponent, names, roots))
        return rows, count

    def locus(self) -> Locus:
        """Trace every branch from the lowest gain to the highest."""
        rows, count = self._traced_rows()
        gains = 10 ** np.array([exponent for exponent, _, _ in rows])
        branches = np.full((len(rows), count), complex(np.nan, np.nan))
        for branch_row, (_, names, roots) in zip(branches, rows, strict=True):
            branch_row[names] = np.where(self._is_real & (abs(roots.imag) < 1e-12 * abs(roots)), roots.real, roots)
        starts = self._denominator.packed[2]
        if self._box is None and len(starts) == count:  # at a gain of 0 the branches start on the poles
            old, new, _ = self._paired(branches[0], starts)
            gains = np.r_[0.0, gains]
            branches = np.vstack([starts[new[np.argsort(old)]], branches])
        for point in self._removable:
            branches[abs(branches - point) < 1e-7 * self._scale[0]] = np.nan
        branches = np.hstack([branches, np.tile(self._fixed, (len(gains), 1))])
        return Locus(gains, branches, self.poles, self.zeros)


def root_locus(loop: Model1D, box: Box | None = None, sign: int = 1) -> Locus:
    """Return the root locus for gains of one sign.

    A loop with a delay has branches without end, and needs the box to follow them in.
    """
    require_at_most(loop.order, MAX_LOCUS_ORDER, "A root locus cannot be drawn: the model's order")
    if is_zero(loop) or not (loop.order or box):
        raise RotpolyError("A pure gain has no poles to move, so it has no root locus.")
    if loop.derived.get(root_locus, (None,))[0] != (box, sign):
        loop.derived[root_locus] = (box, sign), _Tracer(loop, box, sign).locus()
    return loop.derived[root_locus][1]
