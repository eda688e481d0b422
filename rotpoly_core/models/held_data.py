"""Measured data behind a zero-order hold and a sampler."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.models.measured import Measured

_MOST_FOLDS = 50  # of the sample rate; the hold alone leaves 0.3 % of what lies beyond
_FADE = 0.1  # of the band's top, over which aliases die away, so that the end of the data makes no step
_NOTABLE = 0.05  # an alias's share of the response, from which its point is kept
_PAST_NYQUIST = 1 + 1e-9  # there the response is real, and a margin is seen only if the curve crosses the axis


class Held(Measured):
    """Up to half the sample rate. What the data shows above that is folded in, as the sampler does."""

    source: Measured
    period: float

    def __init__(self, source: Measured, period: float) -> None:
        if not source.has_phase:
            raise RotpolyError("Data without phase can be overlaid, but cannot stand in a formula.")
        self._freeze(source=source, period=period, unstable_poles=source.unstable_poles)
        points, nyquist = source.grid(), math.pi / period
        if len(below := points[points < nyquist * (1 - 1e-6)]) < 2:
            raise RotpolyError(f"The data starts at {brief(points[0])} rad/s, too high for this sample rate.")
        above = points[(points > nyquist) & (points < self._top)]
        images = abs((above + nyquist) % (2 * nyquist) - nyquist)
        above, images = (each[(images > below[0]) & (images < nyquist * (1 - 1e-6))] for each in (above, images))
        images = images[abs(self._behind_hold(above)) > _NOTABLE * abs(self.at(images))]
        omega = np.sort(np.r_[below, images, [nyquist] * bool(points[-1] > nyquist * _PAST_NYQUIST)])
        omega = omega[np.diff(omega, prepend=-1) > 1e-9 * omega]
        self._freeze(omega=omega, values=self.at(omega))

    @property
    def _top(self) -> float:
        return min(self.source.band[1], _MOST_FOLDS * 2 * math.pi / self.period)

    def _behind_hold(self, omega: Array) -> Array:
        half = omega * self.period / 2
        return self.source.at(omega) * np.exp(-1j * half) * np.sinc(half / math.pi)

    def at(self, omega: Array) -> Array:
        rate = 2 * math.pi / self.period
        omega = np.minimum(np.where(omega < rate / 2 / _PAST_NYQUIST, omega, omega * _PAST_NYQUIST), self._top)
        total, faded_from = self._behind_hold(omega), max(self._top * (1 - _FADE), rate / 2)
        for fold in range(1, math.ceil(self._top / rate + 0.5)):
            for side in (-1, 1):
                if (inside := np.flatnonzero((alias := fold * rate + side * omega) < self._top)).size:
                    values = self._behind_hold(alias[inside]) * np.interp(
                        alias[inside], [faded_from, self._top], [1, 0]
                    )
                    total[inside] += values if side > 0 else values.conj()
        return total
