"""The PI or PID controller with the greatest integral gain under a peak sensitivity.

With the proportional part fixed, each frequency forbids an interval of ki. The gaps between the intervals meet the
limit, and all loops in a gap have the same number of unstable poles.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.tuning.pid_form import TunedPid, warped
from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels
from rotpoly_core.frequency.corners import nyquist_frequency, total_delay
from rotpoly_core.frequency.plot_frequencies import automatic_range, frequency_grid
from rotpoly_core.frequency.search_frequencies import delay_steps
from rotpoly_core.frequency.values import delayed
from rotpoly_core.loops.margins import margins
from rotpoly_core.loops.stability import closed_verdict
from rotpoly_core.models.contract import Model1D
from rotpoly_core.progress import report_progress

FILTER_RATIO = 10  # of the derivative time to its filter's
_DELAY_POINTS = 1500  # the most frequencies that are spent on following a delay's phase
_ROOM = 1e-7  # relative; the search aims this far inside the limit, so that the exact check passes
_UNBOUNDED = (
    "This plant allows any gain at that peak sensitivity, so none is the greatest. "
    "Ask for a crossover, or add the plant's delay or fastest lag."
)


class _Candidate(NamedTuple):
    size: float  # of ki
    kp: float
    sign: int  # of both gains
    winding: int  # of 1 + L, in half turns: the same for loops with as many unstable poles


def _forbidden_spans(fixed: Array, per_ki: Array, radius: float) -> list[tuple[float, float]]:
    """Return the rising intervals of ki for which |fixed + ki·per_ki| falls below the radius at some frequency.

    There is one interval for each stretch of neighbouring frequencies.
    """
    centre = -fixed / per_ki
    squares = (radius / abs(per_ki)) ** 2 - centre.imag**2
    places = np.flatnonzero(squares > 0)
    if not places.size:
        return []
    middles, reach = centre.real[places], np.sqrt(squares[places])
    starts = np.flatnonzero(np.diff(places, prepend=-2) > 1)
    lows, highs = np.minimum.reduceat(middles - reach, starts), np.maximum.reduceat(middles + reach, starts)
    return sorted(zip(lows.tolist(), highs.tolist(), strict=True))


class _Search:
    """A search for the greatest ki on a grid of the plant's frequency response.

    The grids' sizes are rules of thumb.
    """

    def __init__(self, plant: Model1D, peak: float) -> None:
        self._plant = plant
        self._radius = (1 + _ROOM) / peak  # of the circle round −1 that the loop must stay out of
        self._verdicts: dict[tuple[int, int, bool], str] = {}
        low, high = automatic_range(plant)
        is_data = not plant.has_roots
        if not is_data:
            low, high = low / 1e3, min(high * 1e3, nyquist_frequency(plant) * (1 - 1e-9))
        steps = delay_steps(0 if is_data else total_delay(plant), low, high, 0.1, _DELAY_POINTS)
        # From here on the phase is unknown, or turns too fast to follow, and only a small gain keeps clear of −1.
        if is_data:
            self._horizon = high
        elif len(steps) == _DELAY_POINTS:
            self._horizon = steps[-1]
        else:
            self._horizon = math.inf
        self._omega = self._values = np.zeros(0)
        self._look_at(np.r_[frequency_grid(plant, low, high), steps])
        sizes = abs(self._values)
        self._is_open_ended = self._horizon == math.inf and plant.dt is None
        # The values of kp to try reach up to a limit, at which the loop's gain is 1 at the highest frequencies.
        if self._is_open_ended:
            self._limit = 1 / sizes[self._omega <= high / 30].min()
        else:
            self._limit = 1 / sizes[self._omega >= self._horizon].max(initial=sizes.min())
        lowest = 1e-3 / np.median(sizes[self._omega <= 10 * low])
        self._gains = np.geomspace(min(lowest, self._limit / 1e6), self._limit, 150)

    def _look_at(self, omega: Array) -> None:
        """Add frequencies to the grid and evaluate the plant on it, leaving out those at its zeros and poles."""
        omega = np.unique(np.r_[self._omega, omega])
        omega = omega[omega < nyquist_frequency(self._plant)]
        values = delayed(self._plant, omega).to_complex()
        kept = (abs(values) > 1e-100) & (abs(values) < 1e100)
        self._omega, self._values = omega[kept], values[kept]
        if kept.sum() < 2:
            raise RotpolyError("The plant's response is zero, so no controller can move it.")

    def _candidates(self, kp: float, sign: int, per_kp: Array, per_ki: Array) -> Iterator[_Candidate]:
        """Yield, for one kp, the greatest ki of each gap that meets the peak sensitivity. It may not be stable."""
        beyond = np.searchsorted(self._omega, self._horizon)
        if kp * abs(per_kp[beyond:]).max(initial=0) > 1 - self._radius:
            return
        fixed, per_ki = 1 + sign * kp * per_kp, sign * per_ki
        spans = _forbidden_spans(fixed[: beyond + 1], per_ki[: beyond + 1], self._radius)
        floor = 0.0
        if self._is_open_ended and all(high < 0 for _, high in spans):  # any ki will do
            spans = [(kp * self._omega[-1] / 1e3, math.inf)]
        for low, high in spans:
            if low > floor:
                difference = fixed + low * per_ki  # 1 + L
                if (abs(difference[beyond:] - 1) < 1).all():
                    start = np.angle(per_ki[0]) + np.angle(difference[0] / per_ki[0])
                    turned = start + np.angle(difference[1:] / difference[:-1]).sum()
                    yield _Candidate(float(low), kp, sign, round(turned / np.pi))
            floor = max(floor, high)

    def pid(self, found: _Candidate, td: float) -> TunedPid:
        """Return the controller of a candidate, for the derivative time `td`."""
        kp = found.sign * found.kp
        return TunedPid.of(kp, found.sign * found.size, kp * td, td / FILTER_RATIO, self._plant.dt)

    def _stable(self, found: _Candidate, td: float) -> bool:
        """Whether a candidate makes the loop stable. Candidates of the same sign and winding share one verdict."""
        key = (found.sign, found.winding, bool(td))
        if self._verdicts.get(key, "unknown") == "unknown":
            self._verdicts[key] = closed_verdict(self.pid(found, td).controller * self._plant).verdict
        return self._verdicts[key] == "stable"

    def best(self, td: float, rounds: int, near: _Candidate | None = None) -> _Candidate | None:
        """Return the stable candidate with the greatest ki for the derivative time `td`, or None.

        Each round narrows the grid of kp about the best so far. The first grid is about `near`, if that is given.
        """
        s = 1j * warped(self._omega, self._plant.dt)
        # The loop is L = kp·per_kp + ki·per_ki.
        per_kp = self._values * (1 + td * s / (1 + td * s / FILTER_RATIO))
        per_ki = self._values / s
        if near:
            gains, signs = near.kp * np.geomspace(0.5, 2, 21), [near.sign]
        else:
            gains, signs = self._gains, [1, -1]
        best = None
        for _ in range(rounds):
            found = [c for kp in gains.tolist() for sign in signs for c in self._candidates(kp, sign, per_kp, per_ki)]
            stable = (candidate for candidate in sorted(found, reverse=True) if self._stable(candidate, td))
            best = next(stable, best)
            if best is None:
                return None
            if self._is_open_ended and best.kp > self._limit / 3:
                raise RotpolyError(_UNBOUNDED)
            step = gains[1] / gains[0]
            gains, signs = best.kp * np.geomspace(1 / step, step, 9), [best.sign]
        return best

    def checked(self, td: float, near: _Candidate) -> TunedPid | None:
        """Return the best controller near a candidate whose true peak sensitivity meets the limit, or None.

        The frequency at which the loop comes nearest to −1 joins the grid, until the limit holds between its points
        too.
        """
        for _ in range(25):
            best = self.best(td, 7, near)
            if best is None:
                return None
            pid = self.pid(best, td)
            loop = pid.controller * self._plant
            omega, distance = margins(loop).least_distance
            if distance >= self._radius / (1 + _ROOM):
                return pid if closed_verdict(loop).verdict == "stable" else None
            closer = omega * (1 + 0.03 * np.linspace(-1, 1, 61) ** 3)
            self._look_at(np.clip(closer, self._omega[0], min(self._plant.band[1], 1e150)))
        return None

    def derivative_times(self) -> Array:
        """Return the derivative times kd/kp to try first, about four to a decade over the plant's range."""
        low, high = automatic_range(self._plant)
        high *= 10 if self._is_open_ended else 1
        return np.geomspace(1 / high, 1 / low, min(4 * round(math.log10(high / low)) + 2, 30))


def greatest_integral_gain(plant: Model1D, peak: float, has_derivative: bool) -> TunedPid:
    """Return the stabilising PI or PID with the greatest ki whose peak sensitivity is within the ratio `peak`."""
    search = _Search(plant, peak)
    times = search.derivative_times() if has_derivative else np.zeros(1)
    found: dict[float, _Candidate] = {}
    for lap in range(4 if has_derivative else 1):
        near = found[max(found, key=found.__getitem__)] if found else None
        for number, td in enumerate(times.tolist()):
            report_progress("Tuning", (lap + (number + 1) / len(times)) / 4.01)
            best = search.best(td, 4 if near else 3, near)
            if best:
                found[td] = best
        if not (found and has_derivative):
            break
        # If ki is greatest at the shortest derivative time, and still rising fast there, it has no maximum.
        fastest, slower = (found.get(td, _Candidate(0, 0, 0, 0)).size for td in times[[0, 2]].tolist())
        if not lap and fastest == max(found.values()).size > 2 * slower:
            raise RotpolyError(_UNBOUNDED)
        step = times[1] / times[0]
        times = max(found, key=found.__getitem__) * np.geomspace(1 / step, step, 7)
    for td in sorted(found, key=found.__getitem__, reverse=True)[:5]:
        pid = search.checked(td, found[td])
        if pid:
            return pid
    form = "PID" if has_derivative else "PI"
    raise RotpolyError(
        f"No {form} controller was found that makes the loop stable with a peak sensitivity of {brief(peak)} "
        f"({brief(decibels(peak), 3)} dB). Allow a higher one" + (", or try a PID." if form == "PI" else ".")
    )
