"""Sums of delayed polynomials in doubles, and all of their roots in a box, counted by the argument principle.

The contour is followed in steps short enough that no turn can be lost, and boxes are split until each root is found.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ExactPolynomial, to_float
from rotpoly_core.exact.quasi import Quasi
from rotpoly_core.limits import require_at_most
from rotpoly_core.roots.delay_kernels import polish, turning
from rotpoly_core.roots.polynomial_roots import polynomial_roots

MOST_ROOTS = 2000  # in one box
_CUTS = (0.4871, 0.5629, 0.3917, 0.6803)  # where to split a box: off the middle, since real roots lie there


class Box(NamedTuple):
    """A rectangle in the complex plane."""

    left: float
    right: float
    bottom: float
    top: float

    @property
    def centre(self) -> complex:
        return complex(self.left + self.right, self.bottom + self.top) / 2

    def holds(self, points: Array) -> Array:
        """Return which points are in the box. Its right and top edges belong to it, and the other two do not."""
        return (
            (self.left < points.real)
            & (points.real <= self.right)
            & (self.bottom < points.imag)
            & (points.imag <= self.top)
        )

    def corners(self) -> list[complex]:
        """Return the four corners, anticlockwise."""
        left, right, bottom, top = self
        return [complex(right, bottom), complex(right, top), complex(left, top), complex(left, bottom)]

    def grown(self, share: float) -> Box:
        """Return the box with each edge moved out by this share of its width or height."""
        across, up = share * (self.right - self.left), share * (self.top - self.bottom)
        return Box(self.left - across, self.right + across, self.bottom - up, self.top + up)

    def halves(self, cut: float) -> tuple[Box, Box]:
        """Split the box across its longer side, at the fraction `cut` of that side."""
        if self.right - self.left > self.top - self.bottom:
            middle = self.left + cut * (self.right - self.left)
            return self._replace(right=middle), self._replace(left=middle)
        middle = self.bottom + cut * (self.top - self.bottom)
        return self._replace(top=middle), self._replace(bottom=middle)


class DelayedTerm(NamedTuple):
    """One term exp(log_gain) · Π(s − root) · exp(−s·delay)."""

    delay: fmpq
    log_gain: complex
    roots: Array


def logarithm(constant: ExactPolynomial) -> complex:
    """Return the complex logarithm of an exact constant, even one beyond the range of doubles."""
    return complex(constant.balls()[0].log())


class DelaySum:
    """A sum of delayed polynomials, each given by its roots. `packed` is the form that the kernels take."""

    def __init__(self, terms: list[DelayedTerm]) -> None:
        self.terms = terms
        self.packed = (
            np.array([to_float(term.delay) for term in terms]),
            np.array([term.log_gain for term in terms], complex),
            np.concatenate([term.roots for term in terms]).astype(complex),
            np.cumsum([0, *(len(term.roots) for term in terms)]),
        )

    @classmethod
    def of(cls, quasi: Quasi) -> DelaySum:
        return cls([DelayedTerm(delay, logarithm(p.leading), polynomial_roots(p).values) for delay, p in quasi.terms])

    @property
    def is_real(self) -> bool:
        """Whether every term has a real gain and roots in conjugate pairs, to round-off."""

        def is_paired(roots: Array) -> bool:
            """Whether the conjugate of each root is a root too."""
            return bool((abs(roots[:, None] - roots.conj()).min(axis=0, initial=np.inf) <= 1e-9 * abs(roots)).all())

        return all(abs(math.sin(term.log_gain.imag)) < 1e-12 and is_paired(term.roots) for term in self.terms)

    def __add__(self, other: DelaySum) -> DelaySum:
        return DelaySum(self.terms + other.terms)

    def times(self, log_gain: complex, roots: Array | None = None, delay: fmpq | int = 0) -> DelaySum:
        """Return the sum multiplied by exp(log_gain) · Π(s − root) · exp(−s·delay)."""
        return DelaySum(
            [
                DelayedTerm(t.delay + delay, t.log_gain + log_gain, t.roots if roots is None else np.r_[t.roots, roots])
                for t in self.terms
            ]
        )

    def logarithms(self, points: Array) -> Array:
        """Return the complex logarithm of the sum at each point, without overflow."""
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.array(
                [
                    t.log_gain - to_float(t.delay) * points + np.log(points[:, None] - t.roots + 0j).sum(axis=1)
                    for t in self.terms
                ]
            )
            top = logs.real.max(axis=0)
            return top + np.log(np.exp(logs - top).sum(axis=0))

    def count_inside(self, corners: list[complex]) -> int | None:
        """Count the roots inside an anticlockwise polygon. Return None if a root lies on it, to round-off."""
        angle = 0.0
        for start, stop in pairwise([*corners, corners[0]]):
            angle += turning(self.packed, complex(start), complex(stop))
            if math.isinf(angle):
                raise RotpolyError("The roots cannot be counted: the delay turns too many times among them.")
            if math.isnan(angle):
                return None
        return round(angle / math.tau)

    def counted(self, box: Box) -> tuple[Box, int]:
        """Return the box, grown a little if a root lies on its edge, and the number of roots in it."""
        for share in (0, 1e-9, 1e-6, 1e-4, 1e-2):
            count = self.count_inside(box.grown(share).corners())
            if count is not None:
                return box.grown(share), count
        raise RotpolyError("The roots cannot be counted here, as round-off hides them.")

    def _distinct_roots_from(self, guesses: Array, box: Box) -> Array:
        """Return the distinct roots in the box that Newton's method reaches from the guesses."""
        points = np.array(guesses, complex)
        points = points[polish(self.packed, points, 40)]
        points = points[box.holds(points)]
        alike = abs(points[:, None] - points) <= 1e-6 * (abs(points) + 1e-3 * (box.right - box.left))
        return points[~np.tril(alike, -1).any(axis=1)]

    def roots_in(self, box: Box, guesses: Array | None = None) -> Array:
        """Return every root in the box, repeated by multiplicity. Good guesses save the search."""
        box, count = self.counted(box)
        require_at_most(count, MOST_ROOTS, "The number of roots in the frame")
        known = self._distinct_roots_from(np.zeros(0) if guesses is None else guesses, box)
        pending = [(box, count)]
        found = [np.zeros(0, complex)]
        while pending:
            box, count = pending.pop()
            inside = known[box.holds(known)]
            if count == 1 and not inside.size:
                inside = self._distinct_roots_from(np.array([box.centre]), box)
            if len(inside) == count or not count:
                found.append(inside[:count])
                continue
            for first, second in map(box.halves, _CUTS):
                share = None if box in (first, second) else self.count_inside(first.corners())
                if share is not None and 0 <= share <= count:  # any other count is round-off
                    pending += [(first, share), (second, count - share)]
                    break
            else:
                found.append(np.full(count, self._multiple_root(box, count)))
        return np.concatenate(found)

    def _multiple_root(self, box: Box, count: int) -> complex:
        """Return the mean of the roots in a box that round-off cannot split further.

        It comes from the first moment of f′/f on a circle round them.
        """
        radius = 30 * abs(box.corners()[0] - box.centre)
        if self.count_inside(box.grown(60).corners()) != count:
            return box.centre
        turn = np.exp(2j * np.pi * np.arange(32) / 32)
        logs = self.logarithms(box.centre + radius * turn) - count * np.log(turn)
        return box.centre - radius * complex(((logs.real + 1j * np.unwrap(logs.imag)) * turn).mean()) / count
