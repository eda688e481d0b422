"""Nyquist's criterion for a response that is known only within a band.

The count needs the phase all the way from ω = 0. Bode's gain-phase relation gives the phase that the gain accounts for.
What is left, the excess, starts at a multiple of 180°. Each unstable pole raises it by 180°, and only delays and zeros
in the right half-plane lower it. That bounds where it can have started. A verdict is given if only one start fits.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.sweeps import Sweep, noise_near

_STEP = 0.05  # in ln ω, of the even grid on which the gain-phase relation is worked out
_WINDOW = 5  # steps over which slopes are taken and noise is averaged; about a tenth of a decade
_REACH = 160  # steps beyond which the weight in Bode's integral is under a thousandth of the whole
_TOLERANCE = 35.0  # degrees; what a corner just outside the band can add to the excess
_SETTLED = 20.0  # degrees; what an unstable pole adds to the excess from a factor of six away
_STILL = 13.0  # degrees per unit of ln ω, by which a first-order corner turns the phase from a factor of four away
_STEEPEST_START = 75.0  # degrees per unit of ln ω; a real pole turns by 29° at most, and a resonance by far more
_FLAT = 0.05  # decades per decade; a first-order corner gives this slope from a factor of four away


class _Excess(NamedTuple):
    """The phase that the gain does not account for, in degrees."""

    first: float  # where the data begins
    lag: float  # how much of that a delay may have taken by then
    rise: float  # the most by which it rises within the data, once a delay is taken out


def _averaged(x: Array, curve: Array, edges: Array) -> Array:
    """Return the mean between each two edges of the straight lines through the points."""
    merged = np.sort(np.r_[x, edges], kind="stable")
    heights = np.interp(merged, x, curve)
    areas = np.r_[0, np.cumsum(np.diff(merged) * (heights[1:] + heights[:-1]) / 2)]
    return np.diff(np.interp(edges, merged, areas)) / np.diff(edges)


def _slope(curve: Array, step: float) -> float:
    """Return the slope of the least-squares line through evenly spaced values."""
    return float(np.polyfit(step * np.arange(len(curve)), curve, 1)[0])


def _minimum_phase(level_db: Array, step: float) -> Array:
    """Return the phase in degrees by Bode's integral, with the gain's slope continued beyond both ends."""
    log_gain = level_db * math.log(10) / 20
    first_slope, last_slope = _slope(log_gain[:_WINDOW], step), _slope(log_gain[-_WINDOW:], step)
    slopes = np.r_[np.full(_REACH, first_slope), np.diff(log_gain) / step, np.full(_REACH, last_slope)]
    weights = -np.log(np.tanh(abs(np.arange(-_REACH, _REACH) + 0.5) * _STEP / 2))
    return 90 * np.convolve(slopes, weights / weights.sum(), "valid")


class _EvenSweep:
    """Level and phase averaged over even steps of ln ω, which evens out noise and any spacing of the points."""

    def __init__(self, sweep: Sweep) -> None:
        x = np.log(sweep.omega / sweep.omega[0])
        edges, self.step = np.linspace(0, x[-1], max(round(x[-1] / _STEP), _WINDOW) + 1, retstep=True)
        self.level_db, self.phase_deg = _averaged(x, sweep.level_db, edges), _averaged(x, sweep.phase_deg, edges)
        lost = sweep.sparse_steps()
        self._omega = np.exp(edges[:-1] + self.step / 2)  # over the first frequency
        self._followed = int(np.searchsorted(edges, x[lost[0]])) if lost.size else len(edges)

    def first_turning(self) -> float:
        """Return how fast the phase turns where the data begins, in degrees per unit of ln ω."""
        return _slope(self.phase_deg[: 2 * _WINDOW], self.step)

    def last_slope(self) -> float:
        """Return the gain's slope where the data ends, in decades per decade."""
        return _slope(self.level_db[-2 * _WINDOW :], self.step) * math.log(10) / 20

    def excess(self) -> _Excess:
        """Return how the phase differs from the minimum phase that goes with the gain: at first, and by its rise."""
        excess = self.phase_deg - _minimum_phase(self.level_db, self.step)
        smooth, omega = (np.convolve(curve, np.ones(_WINDOW) / _WINDOW, "valid") for curve in (excess, self._omega))
        # Near the top the integral rests on gain that was not measured, so a rise there shows nothing.
        trusted = smooth[: max(self._followed - 4 * _WINDOW, 1)]
        if len(trusted) > 2 * _WINDOW:  # a delay would hide the rise; it shows alone at the highest frequencies
            omega = omega[: len(trusted)]
            delay = (trusted[-2 * _WINDOW] - trusted[-1]) / (omega[-1] - omega[-2 * _WINDOW])
            trusted = trusted + max(delay, 0) * omega
        rise = float((trusted - np.minimum.accumulate(trusted)).max())
        # A delay's lag equals its own slope against ln ω.
        return _Excess(float(smooth[0]), max(-_slope(excess[: 2 * _WINDOW], self.step), 0), rise)


def _fault_within(sweep: Sweep) -> str | None:
    """Return why the curve cannot be followed round −1 within the band, if it cannot."""
    level, distance = sweep.level_db, abs(1 + sweep.values)
    steps = sweep.sparse_steps()
    if (np.maximum(level[steps], level[steps + 1]) > -6).any():
        return "its points are too far apart to follow the phase where the gain is high"
    nearest = int(np.argmin(distance))
    if distance[nearest] < max(2 * noise_near(distance, nearest), 1e-9):
        return "it passes −1 within its own noise"
    return None


def _fault_at_ends(sweep: Sweep, even: _EvenSweep) -> str | None:
    """Return why the gain may pass 0 dB outside the band where that matters, if it may."""
    level, slope = sweep.level_db, sweep.first_slope
    if level[-1] > 0:
        return "the gain is still above 0 dB where it ends"
    is_closed = abs(sweep.values[-1].imag) < 1e-6 * abs(sweep.values[-1])  # as a sampled loop is at π/dt
    if not is_closed and even.last_slope() > 0.3 and level[-1] + 20 * min(even.last_slope(), 1) > 0:
        return "the gain is rising where it ends, and may pass 0 dB above the data"
    # Near a phase of 180°, the side on which the gain ends decides the count.
    is_negative = math.cos(math.radians(sweep.start_offset)) < 0
    is_moving = abs(slope) > min(_FLAT, abs(level[0]) / 20)
    if level[0] < 0 and slope < 0 and (slope < -0.5 or (is_negative and is_moving)):
        return "the gain rises towards low frequencies, and may pass 0 dB below the data"
    if level[0] > 0 and slope > 0 and (slope > 1.5 or (is_negative and is_moving)):
        return "the gain falls towards low frequencies, and may pass 0 dB below the data"
    return None


def _half_turns_at_rest(excess: _Excess, unstable_poles: int) -> range:
    """Return the multiples of 180° at which the excess can have started at ω = 0."""
    lead_below = max(180 * unstable_poles - excess.rise, 0)
    lowest, highest = excess.first - lead_below - _TOLERANCE, excess.first + excess.lag + _TOLERANCE
    return range(math.ceil(lowest / 180), math.floor(highest / 180) + 1)


def _start(sweep: Sweep, even: _EvenSweep) -> int | str:
    """Return the angle of 1 + L at ω = 0 in half turns, or why the data does not show it."""
    excess = even.excess()
    starts = _half_turns_at_rest(excess, sweep.unstable_poles or 0)
    turning = even.first_turning()
    if sweep.unstable_poles:
        # Such a loop's count hangs on its gain at rest, so the data must begin on the asymptote that leads there.
        off_phase = math.remainder(excess.first + excess.lag, 180)
        off_slope = math.remainder(90 * sweep.first_slope, 90)  # as the phase that goes with it
        is_settled = max(abs(off_phase), abs(off_slope)) < _SETTLED and abs(turning) < _STILL
        if not is_settled or len(starts) != 1:
            return "it does not show that it begins well below the loop's unstable poles and other corners"
    if sweep.level_db[0] <= 0:
        return 0
    if len(starts) != 1 or max(abs(turning), excess.lag) > _STEEPEST_START:
        return "its phase and its slope do not agree on how it continues towards ω = 0"
    return starts[0]


def _last_angle(sweep: Sweep) -> float:
    """Return the continuous angle of 1 + L where the data ends, in degrees."""
    values = sweep.values
    # Above 0 dB the angle is taken through L's own, which cannot lose a turn between two points.
    with np.errstate(all="ignore"):
        through_loop = sweep.phase_deg + np.angle(1 + 1 / values, deg=True)
    angles = np.where(sweep.level_db > 0, through_loop, np.angle(1 + values, deg=True))
    return float(np.unwrap(angles, period=360)[-1])


def _count(sweep: Sweep) -> int | str:
    """Return the number of unstable closed-loop poles by Nyquist's criterion, or why this sweep cannot tell."""
    if not sweep.has_phase:
        return "it has no phase"
    if sweep.unstable_poles is None:
        return "the number of its own unstable poles is not known"
    even = _EvenSweep(sweep)
    fault = _fault_at_ends(sweep, even) or _fault_within(sweep)
    if fault:
        return fault
    start = _start(sweep, even)
    if isinstance(start, str):
        return start
    count = sweep.unstable_poles - round(_last_angle(sweep) / 180) + start
    if count < 0:
        return f"it circles −1 as only a loop with {sweep.unstable_poles - count} or more unstable poles can"
    return count


def unstable_closed_loop_poles(sweep: Sweep) -> int | str:
    """Return the number of unstable poles under negative unity feedback, or why the data cannot tell."""
    count = _count(sweep)
    if isinstance(count, int) and sweep.continued and _count(sweep.continued) != count:
        return "a pole or zero of its model lies below the data, and may change the verdict; check that one's sign"
    return count
