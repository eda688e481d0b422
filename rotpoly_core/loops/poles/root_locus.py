"""The closed-loop poles of k·L as k runs from 0 to ∞, in continuous branches.

They are roots of den + k·num, evaluated from the zeros and poles, so they stay true at any order and with any delay.
"""

import math
from collections import Counter
from dataclasses import dataclass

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
_USUAL_GAINS = 2500


@dataclass(frozen=True)
class Locus:
    gains: Array
    branches: Array  # [gain, branch]; NaN while a branch is outside the box
    poles: Array
    zeros: Array


class _Tracer:
    def __init__(self, loop: Model1D, box: Box | None, sign: int) -> None:
        self._box, self._is_real, self._removable = box, loop.is_real, removable_points(loop)
        self.zeros, self.poles = (
            side.within(box) if box else side.finite for side in (all_zeros(loop), all_poles(loop))
        )
        above, self._below = loop_sides(loop)
        self._above, self._fixed = above.times(0 if sign > 0 else 1j * math.pi), np.zeros(0, complex)
        if box is None:  # a pole that a zero cancels does not move, and would only slow the iteration
            zeros, poles = Counter(self.zeros.tolist()), Counter(self.poles.tolist())
            self._fixed = np.array(list((zeros & poles).elements()), complex)
            self._above, self._below = (
                DelaySum([side.terms[0]._replace(roots=np.array(list(roots.elements()), complex))])
                for side, roots in ((self._above, zeros - poles), (self._below, poles - zeros))
            )
        self._centre = float(loop.dt is not None)
        sizes = abs(np.r_[self.zeros, self.poles, [1 / total_delay(loop)] if box else []] - self._centre)
        self._scale = (
            (float(sizes[sizes > 0].min()), float(max(sizes.max(), self._centre))) if sizes.any() else (1.0, 1.0)
        )

    def _gain_span(self) -> tuple[float, float]:
        """Exponents at which branches have just left the poles, and nearly reached the zeros or infinity."""
        roots = np.r_[self.zeros, self.poles]
        beside = roots + (0.003 + 0.004j) * np.maximum(abs(roots - self._centre), self._scale[0])
        points = np.r_[beside, self._box.corners() if self._box else (24 + 18j) * self._scale[1]]
        needed = (self._below.logarithms(points) - self._above.logarithms(points)).real / math.log(10)
        needed = needed[np.isfinite(needed)]
        return float(np.clip(needed.min() - 0.5, -290, 280)), float(np.clip(needed.max() + 0.5, -280, 290))

    def _roots_at(self, exponent: float, guesses: Array) -> Array:
        function = self._below + self._above.times(exponent * math.log(10))
        if self._box:
            return function.roots_in(self._box, np.r_[guesses, self._removable])
        # Unequal nudges part equal guesses, and let two real roots become a pair.
        nudges = np.exp(2.4j * np.arange(1, len(guesses) + 1)) * np.maximum(abs(guesses - self._centre), self._scale[0])
        return function.all_roots(guesses + 1e-4 * nudges)

    def _first_guesses(self) -> Array:
        if self._box:
            return self.poles
        poles, zeros = self._below.packed[2], self._above.packed[2]
        return np.r_[poles, 1e3 * self._scale[1] * np.exp(2.4j * np.arange(1, len(zeros) - len(poles) + 1))]

    def _paired(self, before: Array, after: Array) -> tuple[Array, Array, float]:
        """Which roots continue which, and the longest stride."""
        from scipy.optimize import linear_sum_assignment

        gaps, (least, greatest) = abs(before[:, None] - after), self._scale
        reach = np.maximum(abs(after - self._centre), 0.3 * least)
        if self._box is None:  # on the Riemann sphere a branch can pass through infinity and come back
            old, new = linear_sum_assignment(
                gaps / np.hypot(greatest, abs(before[:, None])) / np.hypot(greatest, abs(after))
            )
            return old, new, float((gaps[old, new] / reach[new])[reach[new] < 100 * greatest].max(initial=0))
        box = self._box
        to_edge = [
            np.min([r.real - box.left, box.right - r.real, r.imag - box.bottom, box.top - r.imag], axis=0)
            for r in (before, after)
        ]
        detours = to_edge[0][:, None] + to_edge[1]  # one root leaves the box, and another comes in
        old, new = linear_sum_assignment(np.minimum(gaps - detours, 0))
        old, new = old[kept := gaps[old, new] < detours[old, new]], new[kept]
        size = min(box.right - box.left, box.top - box.bottom)
        passing = np.r_[np.delete(to_edge[0], old), np.delete(to_edge[1], new)] / size
        return old, new, float(np.r_[gaps[old, new] / np.minimum(reach[new], size / 2), passing].max(initial=0))

    def locus(self) -> Locus:
        low, high = self._gain_span()
        exponent, step, longest = low, (high - low) / 200, (high - low) / 60
        roots = self._roots_at(low, self._first_guesses())
        names, tries = np.arange(len(roots)), 0
        rows, count = [(low, names, roots)], len(roots)
        while exponent < high:
            report_progress("Following the branches", (exponent - low) / (high - low))
            following, tries = self._roots_at(exponent + step, roots), tries + 1
            old, new, stride = self._paired(roots, following)
            if stride > _STRIDE and step > (1e-7 if tries < _USUAL_GAINS else longest / 10):
                step *= max(0.2, 0.7 * _STRIDE / stride)
                continue
            earlier, names = names, np.full(len(following), -1)
            names[new] = earlier[old]
            names[names < 0], count = count + np.arange(len(names) - len(new)), count + len(names) - len(new)
            exponent, roots = exponent + step, following
            step = min(step * min(2, 0.8 * _STRIDE / (stride + 1e-9)), longest) if stride <= _STRIDE else step
            rows.append((exponent, names, roots))
        gains, branches = 10 ** np.array([row[0] for row in rows]), np.full((len(rows), count), complex(np.nan, np.nan))
        for branch_row, (_, names, roots) in zip(branches, rows, strict=True):
            branch_row[names] = np.where(self._is_real & (abs(roots.imag) < 1e-12 * abs(roots)), roots.real, roots)
        if self._box is None and len(starts := self._below.packed[2]) == count:
            old, new, _ = self._paired(branches[0], starts)
            gains, branches = np.r_[0.0, gains], np.vstack([starts[new[np.argsort(old)]], branches])
        for point in self._removable:
            branches[abs(branches - point) < 1e-7 * self._scale[0]] = np.nan
        branches = np.hstack([branches, np.tile(self._fixed, (len(gains), 1))])
        return Locus(gains, branches, self.poles, self.zeros)


def root_locus(loop: Model1D, box: Box | None = None, sign: int = 1) -> Locus:
    """For gains of one sign. A loop with a delay has branches without end, and needs the box to follow them in."""
    require_at_most(loop.order, MAX_LOCUS_ORDER, "A root locus cannot be drawn: the model's order")
    if is_zero(loop) or not (loop.order or box):
        raise RotpolyError("A pure gain has no poles to move, so it has no root locus.")
    if loop.derived.get(root_locus, (None,))[0] != (box, sign):
        loop.derived[root_locus] = (box, sign), _Tracer(loop, box, sign).locus()
    return loop.derived[root_locus][1]
