"""A response known only at some frequencies: its noise and its crossings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, runs_of

LARGEST_STEP = 100.0  # degrees between neighbouring points; beyond it the phase may have gone the other way round
_NOISE_REACH = 7.0  # standard deviations: noise still crosses where the curve is 4 off, and swings 3 further


class Crossing(NamedTuple):
    """A frequency at which a measured curve passes a level. Noise may make it pass there several `times`."""

    omega: float
    low: float  # the first and the last of the crossings that noise makes of it
    high: float
    times: int


@dataclass(frozen=True, eq=False)
class Sweep:
    """A frequency response that is known only at some frequencies.

    `omega` holds the measured `points`, and more where a model that joins them changes quickly.
    """

    points: Array
    omega: Array
    level_db: Array
    phase_deg: Array  # continuous; NaN if it was not measured
    unstable_poles: int | None  # as stated; None if a connection has left it open
    continued: "Sweep | None" = None  # further down, if a model that joins the data has a corner there

    @property
    def has_phase(self) -> bool:
        return not np.isnan(self.phase_deg[0])

    @property
    def values(self) -> Array:
        """The complex response at each frequency."""
        return 10 ** (self.level_db / 20) * np.exp(1j * np.radians(self.phase_deg))

    @property
    def first_slope(self) -> float:
        """The gain's slope where the data begins, in decades per decade.

        It is that of a line fitted over the first fifth of a decade, and over at least four points.
        """
        count = max(int(np.searchsorted(self.omega, 1.6 * self.omega[0])), min(4, len(self.omega)))
        return float(np.polyfit(np.log10(self.omega[:count] / self.omega[0]), self.level_db[:count], 1)[0] / 20)

    @property
    def start_offset(self) -> float:
        """The degrees by which the first phase differs from that of a positive gain with the first slope."""
        return float(np.median(self.phase_deg[:3])) - 90 * self.first_slope

    @property
    def seems_negated(self) -> bool:
        """Whether the data looks like −L, which is what loop injection measures.

        The sign of that is a high gain that starts half a turn off, with no unstable pole to explain it.
        """
        is_like_a_loop = self.level_db[0] > 6 and self.level_db[-1] < 0 and not self.unstable_poles
        return bool(is_like_a_loop and np.cos(np.radians(self.start_offset)) < -0.5)

    def sparse_steps(self) -> Array:
        """Return the indices of the points after which the phase jumps too far to be followed."""
        return np.flatnonzero(abs(np.diff(self.phase_deg)) > LARGEST_STEP)

    def near(self, curve: Array, crossing: Crossing) -> float:
        """Return another curve's value at a crossing, from a fitted line if noise spreads the crossing out."""
        x = np.log(self.omega / crossing.omega)
        inside = (crossing.low <= self.omega) & (self.omega <= crossing.high)
        if inside.sum() > 3:
            return float(np.polyfit(x[inside], curve[inside], 1)[1])
        return float(np.interp(0, x, curve))


def noise_near(curve: Array, index: int) -> float:
    """Estimate the standard deviation of a curve's noise round an index.

    It comes from fourth differences, which a smooth curve hardly has.
    """
    reach = max(20, len(curve) // 100)  # few points give a jumpy estimate
    window = curve[max(index - reach, 0) : index + reach + 1]
    if len(window) <= 8:
        return 0.0
    # The median size of normal noise is 0.6745 σ, and a fourth difference has 1 + 16 + 36 + 16 + 1 times its variance.
    return float(np.median(abs(np.diff(window, 4))) / (0.6745 * 70**0.5))


def crossings(omega: Array, curve: Array) -> list[Crossing]:
    """Return where a measured curve crosses zero. Three or more with nothing but noise between them count as one."""
    x = np.log(omega)
    before = np.flatnonzero(np.diff(curve > 0))  # the index of the point before each change of sign
    if not before.size:
        return []
    places = np.exp(x[before] + np.diff(x)[before] * curve[before] / (curve[before] - curve[before + 1]))
    swings = np.maximum.reduceat(abs(curve), before + 1)[:-1]
    anchors = before[:: 1 + len(before) // 200]  # the noise is estimated at no more than 200 of them
    is_noise = swings < _NOISE_REACH * np.interp(before[1:], anchors, [noise_near(curve, k) for k in anchors])
    found = []
    is_single = np.ones(len(before), bool)
    for first, last in runs_of(is_noise):
        if last <= first + 1:
            continue
        is_single[first : last + 1] = False
        span = slice(before[first], before[last] + 2)
        # Where a clean step would stand that leaves as many points on each side.
        on_first_side = (curve[span] > 0) == (curve[before[first]] > 0)
        middle = x[span][0] + (np.diff(x[span]) * (on_first_side[1:] * 0.5 + on_first_side[:-1] * 0.5)).sum()
        centre = np.exp(middle) if (last - first) % 2 == 0 else np.median(places[first : last + 1])
        found.append(Crossing(float(centre), float(places[first]), float(places[last]), last - first + 1))
    return sorted(found + [Crossing(place, place, place, 1) for place in places[is_single].tolist()])
