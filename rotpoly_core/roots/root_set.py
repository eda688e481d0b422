"""Roots as doubles, each known to be inside, on or outside the stability boundary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.exact.polynomial import decimal


@dataclass(frozen=True)
class Roots:
    """`sides` holds −1 for stable, 0 for on the axis or unit circle, and +1 for unstable."""

    values: Array
    sides: Array

    @classmethod
    def joined(cls, parts: Iterable[Roots]) -> Roots:
        listed = [cls(np.zeros(0, complex), np.zeros(0, int)), *parts]
        return cls(np.concatenate([part.values for part in listed]), np.concatenate([part.sides for part in listed]))

    @classmethod
    def given(cls, values: Array, discrete: bool) -> Roots:
        """Roots that are data: their sides are exact."""
        values = values.astype(complex)
        sides = np.sign(excess_over_boundary(values, discrete)).astype(int)
        for index in np.flatnonzero(abs(abs(values) - 1) < 1e-14) if discrete else ():
            radius2 = decimal(values[index].real) ** 2 + decimal(values[index].imag) ** 2
            sides[index] = (radius2 > 1) - (radius2 < 1)
        return cls(values, sides)

    def __len__(self) -> int:
        return len(self.values)

    def repeated(self, times: int) -> Roots:
        return Roots(np.repeat(self.values, times), np.repeat(self.sides, times))

    def count(self, side: int) -> int:
        return int((self.sides == side).sum())


def excess_over_boundary(values: Array, discrete: bool) -> Array:
    return abs(values) - 1 if discrete else values.real


def onto_boundary(values: Array, discrete: bool) -> Array:
    if not discrete:
        return 1j * values.imag
    return np.where(values.imag == 0, np.where(values.real < 0, -1, 1), np.exp(1j * np.angle(values)))


def in_s_plane(roots: Roots, dt: float | None) -> Array:
    """A root z stands for log(z)/dt; those at z = 0 for nothing."""
    if dt is None:
        return roots.values
    kept = roots.values != 0
    logarithms = np.log(roots.values[kept] + 0.0j)
    logarithms.real[roots.sides[kept] == 0] = 0
    return logarithms / dt


def boundary_frequencies(roots: Roots, dt: float | None) -> Counter[float]:
    """Where roots lie on the frequency axis, to ten digits so that a zero meets the pole that it cancels."""
    frequencies = in_s_plane(Roots(roots.values[roots.sides == 0], roots.sides[roots.sides == 0]), dt).imag
    return Counter(float(f"{frequency:.9e}") for frequency in frequencies)
