"""Measured data behind a zero-order hold and a sampler."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.models.kinds.measured import Measured, distinct, require_phase

_MOST_FOLDS = 50  # of the sample rate; the hold alone leaves 0.3 % of what lies beyond
_FADE = 0.1  # of the band's top, over which aliases die away, so that the end of the data makes no step
_NOTABLE = 0.05  # an alias's size beside what it falls on, from which its point is kept
_PAST_NYQUIST = 1 + 1e-9  # there the response is real, and a margin is seen only if the curve crosses the axis


class HeldData(Measured):
    """Measured data that includes a hold and a sampler, so that a sampled loop does not hold it again."""

    period: float

    @property
    def sample_time(self) -> float:
        return self.period


def _behind_hold(data: Measured, period: float, omega: Array) -> Array:
    """Return the data's response at `omega` times that of a zero-order hold, without aliases."""
    half = omega * period / 2
    return data.at(omega) * np.exp(-1j * half) * np.sinc(half / math.pi)


def _with_aliases(data: Measured, period: float, top: float, omega: Array) -> Array:
    """Return the held response at `omega`, plus all that a sampler folds onto it from frequencies up to `top`."""
    rate = 2 * math.pi / period
    total = _behind_hold(data, period, omega)
    faded_from = max(top * (1 - _FADE), rate / 2)
    for fold in range(1, math.ceil(top / rate + 0.5)):
        for side in (-1, 1):
            alias = fold * rate + side * omega
            inside = np.flatnonzero(alias < top)
            if inside.size:
                fade = np.interp(alias[inside], [faded_from, top], [1, 0])
                values = _behind_hold(data, period, alias[inside]) * fade
                total[inside] += values if side > 0 else values.conj()
    return total


def held_data(data: Measured, period: float) -> Measured:
    """Return measured data as a zero-order hold and a sampler would see it, up to half the sample rate.

    What the data shows beyond that is folded in, as the sampler does.
    """
    require_phase(data)
    points = data.grid()
    nyquist = math.pi / period
    top = min(points[-1], 2 * _MOST_FOLDS * nyquist)
    highest = nyquist * (1 - 1e-6)  # keeps measured points clear of the one that is added at the Nyquist frequency
    kept = points[points < highest]
    if len(kept) < 2:
        raise RotpolyError(f"The data starts at {brief(points[0])} rad/s, too high for this sample rate.")

    # A feature beyond the Nyquist frequency gets a point where it lands, if it is large enough to show there.
    beyond = points[(points > nyquist) & (points < top)]
    images = abs((beyond + nyquist) % (2 * nyquist) - nyquist)
    lands_in_band = (images > kept[0]) & (images < highest)
    beyond, images = beyond[lands_in_band], images[lands_in_band]
    is_notable = abs(_behind_hold(data, period, beyond)) > _NOTABLE * abs(_behind_hold(data, period, images))
    last = [nyquist] if top > nyquist * _PAST_NYQUIST else []
    omega = distinct(np.r_[kept, images[is_notable], last])

    values = _with_aliases(data, period, top, np.where(omega < nyquist, omega, omega * _PAST_NYQUIST))
    held = HeldData(omega, values)
    held._freeze(unstable_poles=data.unstable_poles, period=period)  # the count may be unknown
    return held
