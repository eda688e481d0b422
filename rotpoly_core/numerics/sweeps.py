"""A response known only at some frequencies: its noise and its crossings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, runs_of

LARGEST_STEP = 100.0  # degrees between neighbouring points; beyond it the phase may have gone the other way round
_NOISE_REACH = 7.0  # standard deviations: noise still crosses where the curve is 4 off, and swings 3 further


class Crossing(NamedTuple):
    omega: float
    low: float  # the first and the last of the crossings that noise makes of it
    high: float
    times: int


@dataclass(frozen=True, eq=False)
class Sweep:
    """`omega` holds the measured `points`, and more where a model that joins them changes quickly."""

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
        return 10 ** (self.level_db / 20) * np.exp(1j * np.radians(self.phase_deg))

    @property
    def first_slope(self) -> float:
        """In decades of gain for each decade of frequency."""
        count = max(int(np.searchsorted(self.omega, 1.6 * self.omega[0])), min(4, len(self.omega)))
        return float(np.polyfit(np.log10(self.omega[:count] / self.omega[0]), self.level_db[:count], 1)[0] / 20)

    @property
    def start_offset(self) -> float:
        """Degrees by which the first phase differs from what the first slope gives a positive gain."""
        return float(np.median(self.phase_deg[:3])) - 90 * self.first_slope

    @property
    def seems_negated(self) -> bool:
        """Loop injection measures −L: a high gain that starts half a turn off, with no unstable pole to explain it."""
        is_like_a_loop = self.level_db[0] > 6 and self.level_db[-1] < 0 and not self.unstable_poles
        return bool(is_like_a_loop and np.cos(np.radians(self.start_offset)) < -0.5)

    def sparse_steps(self) -> Array:
        """Indices of the points after which the phase cannot be followed."""
        return np.flatnonzero(abs(np.diff(self.phase_deg)) > LARGEST_STEP)

    def near(self, curve: Array, crossing: Crossing) -> float:
        """Another curve's value at a crossing; through noise, that of a line fitted over its spread."""
        x, inside = np.log(self.omega / crossing.omega), (crossing.low <= self.omega) & (self.omega <= crossing.high)
        return float(np.polyfit(x[inside], curve[inside], 1)[1] if inside.sum() > 3 else np.interp(0, x, curve))


def noise_near(curve: Array, index: int) -> float:
    """Its standard deviation, from fourth differences, which a smooth curve hardly has."""
    reach = max(20, len(curve) // 100)  # few points give a jumpy estimate
    window = curve[max(index - reach, 0) : index + reach + 1]
    return float(np.median(abs(np.diff(window, 4))) / (0.6745 * 70**0.5)) if len(window) > 8 else 0.0


def crossings(omega: Array, curve: Array) -> list[Crossing]:
    """Of zero. Three or more with nothing but noise between them count as one."""
    x, before = np.log(omega), np.flatnonzero(np.diff(curve > 0))
    if not before.size:
        return []
    places = np.exp(x[before] + np.diff(x)[before] * curve[before] / (curve[before] - curve[before + 1]))
    swings = np.maximum.reduceat(abs(curve), before + 1)[:-1]
    anchors = before[:: 1 + len(before) // 200]
    is_noise = swings < _NOISE_REACH * np.interp(before[1:], anchors, [noise_near(curve, k) for k in anchors])
    found, is_single = [], np.ones(len(before), bool)
    for first, last in ((first, last) for first, last in runs_of(is_noise) if last > first + 1):
        is_single[first : last + 1], span = False, slice(before[first], before[last] + 2)
        # Where a clean step would stand that leaves as many points on each side.
        on_first_side = (curve[span] > 0) == (curve[before[first]] > 0)
        middle = x[span][0] + (np.diff(x[span]) * (on_first_side[1:] * 0.5 + on_first_side[:-1] * 0.5)).sum()
        centre = np.exp(middle) if (last - first) % 2 == 0 else np.median(places[first : last + 1])
        found.append(Crossing(float(centre), float(places[first]), float(places[last]), last - first + 1))
    return sorted(found + [Crossing(place, place, place, 1) for place in places[is_single].tolist()])
