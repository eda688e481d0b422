"""Roots as doubles, each known to be inside, on or outside the stability boundary."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import decimal


def require_in_range(sizes: Array, discrete: bool = False) -> None:
    """Refuse the sizes of roots, none of them truly 0, that are too near the ends of the doubles to work with.

    Doubles end at 1e±308, and searches and plots reach some decades past the roots. A tiny root in z is harmless,
    because it acts like one at z = 0.
    """
    if sizes.max(initial=1) > 1e300 or (not discrete and sizes.min(initial=1) < 1e-300):
        raise RotpolyError("A root is beyond 1e±300, where doubles cannot hold it. Rescale the frequency unit.")


def in_exact_pairs(roots: list[complex]) -> list[complex]:
    """Return all the roots of a real polynomial, with each one below the real axis as the conjugate of one above.

    Roots that crowd within rounding of each other may lie unevenly on the two sides. The surplus is then taken from
    those nearest to the axis and made real, so that no root is lost or gained.
    """
    upper = [root for root in roots if root.imag > 0]
    lower = [root for root in roots if root.imag < 0]
    on_axis = [root for root in roots if not root.imag]
    surplus = abs(len(upper) - len(lower))
    if surplus:
        fuller = max(upper, lower, key=len)
        fuller.sort(key=lambda root: abs(root.imag) / abs(root))
        on_axis += [complex(root.real) for root in fuller[:surplus]]
        del fuller[:surplus]
    return on_axis + upper + [root.conjugate() for root in upper]


@dataclass(frozen=True)
class Roots:
    """Roots with the side of each: −1 for stable, 0 for on the axis or unit circle, and +1 for unstable."""

    values: Array
    sides: Array
    exact: bool = True  # otherwise they are eigenvalues, known only to the round-off of their matrix
    doubts: tuple[Callable[[], bool], ...] = ()  # tests of whether that round-off may have spoilt any, run on demand

    @classmethod
    def joined(cls, parts: Iterable[Roots]) -> Roots:
        """Return the roots of all the parts as one set."""
        listed = [cls(np.zeros(0, complex), np.zeros(0, int)), *parts]
        values, sides = np.concatenate([p.values for p in listed]), np.concatenate([p.sides for p in listed])
        return cls(values, sides, all(part.exact for part in listed), sum((part.doubts for part in listed), ()))

    @classmethod
    def given(cls, values: Array, discrete: bool) -> Roots:
        """Return roots whose values are given as data, so that their sides are decided exactly."""
        values = values.astype(complex)
        require_in_range(abs(values[values != 0]), discrete)
        sides = np.sign(excess_over_boundary(values, discrete)).astype(int)
        if discrete:  # so near the unit circle, only the decimals can tell the side
            for index in np.flatnonzero(abs(abs(values) - 1) < 1e-14):
                radius2 = decimal(values[index].real) ** 2 + decimal(values[index].imag) ** 2
                sides[index] = (radius2 > 1) - (radius2 < 1)
        return cls(values, sides)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_axis_frequency(self) -> bool:
        """Whether a root other than s = 0 lies on the boundary."""
        return bool(self.values[self.sides == 0].any())

    def tidy(self, real: bool) -> Array:
        """Return the values by rising size, and for a real model in exactly conjugate pairs."""
        roots = self.values.tolist()  # for the usual few roots, a list is several times quicker than an array
        if real:
            roots = in_exact_pairs(roots)
        roots.sort(key=lambda root: (abs(root), root.real, -root.imag))
        return np.array(roots, self.values.dtype)

    def repeated(self, times: int) -> Roots:
        """Return the set with each root in it so many times."""
        if times == 1:
            return self
        return replace(self, values=np.repeat(self.values, times), sides=np.repeat(self.sides, times))

    def phase_slope(self, omega: Array, dt: float | None) -> Array:
        """Return d/dω of the angle of Π(s − root), or in discrete time of Π(z − root)."""
        point = 1j * omega if dt is None else np.exp(1j * omega * dt)
        total = np.full(len(omega), 0.0 if dt is None else self.count(0) * dt / 2)
        with np.errstate(all="ignore"):
            for root in self.values[self.sides != 0]:
                total += (1 / (point - root)).real if dt is None else dt * (point / (point - root)).real
        return total

    def count(self, side: int) -> int:
        """Return how many roots are on this side: −1 for stable, 0 for the boundary, +1 for unstable."""
        return int((self.sides == side).sum())


def excess_over_boundary(values: Array, discrete: bool) -> Array:
    """Return how far each value is on the unstable side of the boundary: Re s, or |z| − 1."""
    return abs(values) - 1 if discrete else values.real


def onto_boundary(values: Array, discrete: bool) -> Array:
    """Return the nearest point of the imaginary axis, or of the unit circle, to each value."""
    if not discrete:
        return 1j * values.imag
    return np.where(values.imag == 0, np.where(values.real < 0, -1, 1), np.exp(1j * np.angle(values)))


def in_s_plane(roots: Roots, dt: float | None) -> Array:
    """Return the roots as points of the s-plane. A discrete root z becomes log(z)/dt, and z = 0 is left out."""
    if dt is None:
        return roots.values
    kept = roots.values != 0
    logarithms = np.log(roots.values[kept] + 0.0j)
    logarithms.real[roots.sides[kept] == 0] = 0
    return logarithms / dt


def boundary_frequencies(roots: Roots, dt: float | None) -> Counter[float]:
    """Count the roots on the stability boundary by their frequency.

    Frequencies are rounded to ten digits, so that a zero meets the pole that it cancels.
    """
    frequencies = in_s_plane(Roots(roots.values[roots.sides == 0], roots.sides[roots.sides == 0]), dt).imag
    return Counter(float(f"{frequency:.9e}") for frequency in frequencies)


def corner_range(roots: Array, dt: float | None, delays: Iterable[float]) -> tuple[float, float]:
    """Return the lowest and highest corner frequency that these points of the s-plane and these delays make."""
    # A pole that rounding has moved 1e-16 from z = 1 is an integrator, not a corner sixteen decades down.
    corners = abs(roots[abs(roots) > (0 if dt is None else 1e-12 / dt)]).tolist()
    corners += [1 / delay for delay in delays if delay]
    if dt is not None:
        return min([*corners, 0.3 * (math.pi / dt)]), math.pi / dt
    low, high = np.clip([min(corners, default=1.0), max(corners, default=1.0)], 1e-280, 1e280).tolist()
    return low, high


def without_nearest(roots: Array, points: Array) -> Array:
    """Return the roots with the nearest one taken out for each point."""
    for point in points[: len(roots)]:
        roots = np.delete(roots, np.argmin(abs(roots - point)))
    return roots
