"""A real continuous model as the factors that a Bode plot is sketched from."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import Ratio
from rotpoly_core.roots.polynomial_roots import polynomial_roots


@dataclass(frozen=True)
class BodeFactor:
    """One factor (1 − s/root)^power, with its conjugate if the root is complex, or s^power for a root at 0."""

    root: complex
    power: int

    @property
    def corner(self) -> float:
        return abs(self.root)

    @property
    def degree(self) -> int:
        """The factor's degree in s, negative for poles. Each unit adds 20 dB a decade to the slope."""
        return self.power * (2 if self.root.imag else 1)

    @property
    def turn(self) -> float:
        """The factor's total change of phase over all frequencies, in degrees."""
        return 90.0 * self.degree * (-1 if self.root.real > 0 else 1)

    def straight(self, omega: Array) -> tuple[Array, Array]:
        """Return the straight-line asymptotes of the magnitude in dB and of the phase in degrees.

        The phase turns within a decade either side of the corner, or at once if the root is undamped.
        """
        if not self.root:
            return 20 * self.degree * np.log10(omega), np.full(len(omega), self.turn)
        decades = np.log10(omega) - math.log10(self.corner)
        share = np.clip((decades + 1) / 2, 0, 1) if self.root.real else decades > 0
        return 20 * self.degree * np.maximum(decades, 0), self.turn * share

    def exact(self, omega: Array) -> tuple[Array, Array]:
        """Return the factor's true magnitude in dB and phase in degrees."""
        if not self.root:
            return self.straight(omega)
        with np.errstate(all="ignore"):
            x = omega / self.corner
            if self.root.imag:
                zeta = abs(self.root.real) / self.corner
                re, im = (1 - x) * (1 + x), 2 * zeta * x
            else:
                re, im = np.ones(len(x)), x
            angle = np.degrees(np.arctan2(im, re)) * (-1 if self.root.real > 0 else 1)
            return 20 * self.power * np.log10(np.hypot(re, im)), self.power * angle


def bode_factors(ratio: Ratio) -> tuple[float, list[BodeFactor]]:
    """Return the low-frequency gain of a transfer function, and its Bode factors by rising corner frequency."""
    num, den = ratio
    if not (num.is_real and den.is_real and num):
        raise RotpolyError("Asymptotes are for a model with real coefficients that is not zero.")
    gain = complex(num[num.origin_order] // den[den.origin_order]).real
    if not 0 < abs(gain) < math.inf:
        raise RotpolyError("The gain at low frequencies is outside the range of doubles.")
    powers = Counter({0j: num.origin_order - den.origin_order})
    for side, sign in ((num, 1), (den, -1)):
        for part, times in side.without_origin_roots().squarefree_parts():
            for root in polynomial_roots(part, False).tidy(True).tolist():
                if root.imag >= 0:  # the upper root stands for its pair
                    powers[complex(root)] += sign * times
    factors = [BodeFactor(root, power) for root, power in powers.items() if power]
    return gain, sorted(factors, key=lambda factor: factor.corner)
