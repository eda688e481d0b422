"""Equiripple and Kaiser taps of one given length, and how far they are from meeting a mask.

The masks here have their edges in radians per sample.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.filters.exchange import Band, minimax_taps
from rotpoly_core.design.filters.mask import Mask

_POINTS_PER_TAP = 32  # of the FFT; a parabola through three points then finds the height of a lobe to about 1e-4 of it
_SAFETY = 1e-3  # the share of each tolerance that is kept back for that error
_NARROWING_STEPS = 5  # halvings of the range in which the best width of the wider transition lies
_BETA_STEP = 0.005  # a change of Kaiser's β by this much moves the side lobes by about 0.05 dB


class Trial(NamedTuple):
    """Taps, scaled so that their gain nowhere exceeds 1, and how they do."""

    taps: Array
    excess: float  # the worst error as a multiple of what is allowed, so at most 1 where the mask is met
    peaks_between_bands: bool

    @property
    def meets(self) -> bool:
        """Whether the taps meet the mask."""
        return self.excess <= 1

    @property
    def has_converged(self) -> bool:
        """Whether there are taps at all. Where there are none, nothing follows about shorter lengths."""
        return math.isfinite(self.excess)


_NOT_CONVERGED = Trial(np.zeros(0), math.inf, True)


def deviations(mask: Mask) -> tuple[float, float]:
    """Return the errors that are allowed in the pass and the stop band, for a pass band that swings about 1."""
    in_pass = math.tanh(mask.ripple_db * math.log(10) / 40)
    return in_pass, (1 + in_pass) * 10 ** (-mask.attenuation_db / 20)


def _extreme_gains(taps: Array, edges: list[float]) -> tuple[Array, Array]:
    """Return the frequencies of the edges and of every peak and trough of symmetric taps, and the gains there."""
    size = 1 << (_POINTS_PER_TAP * max(len(taps), 32)).bit_length()
    gain = abs(np.fft.rfft(taps, size))
    rise = np.diff(gain)
    turns = np.flatnonzero(rise[:-1] * rise[1:] < 0)
    slope = (rise[turns] + rise[turns + 1]) / 2
    shift = slope / (rise[turns] - rise[turns + 1])
    at_edges = abs(np.cos(np.outer(edges, np.arange(len(taps)) - (len(taps) - 1) / 2)) @ taps)
    omega = np.concatenate([edges, (turns + 1 + shift) * 2 * math.pi / size])
    return omega, np.concatenate([at_edges, gain[turns + 1] + slope * shift / 2])


def _judged(taps: Array, mask: Mask, least_divisor: float = 0) -> Trial:
    """Divide taps by their greatest gain, or by `least_divisor` if that is more, and hold them against a mask."""
    if not (np.isfinite(taps).all() and taps.any()):
        return _NOT_CONVERGED
    omega, gain = _extreme_gains(taps, [0, *mask.passband, *mask.stopband, math.pi])
    passed, stopped = (
        np.concatenate([gain[(omega >= low) & (omega <= high)] for low, high in ranges])
        for ranges in (mask.pass_ranges(1), mask.stop_ranges(1))
    )
    allowed_drop = -math.expm1(-mask.ripple_db * math.log(10) / 20)
    top = max(gain.max(), least_divisor) * (1 + _SAFETY * allowed_drop / 2)
    pass_excess = (1 - passed.min() / top) / allowed_drop
    stop_excess = stopped.max() / top * 10 ** (mask.attenuation_db / 20)
    peaks_between_bands = gain.max() > max(passed.max(), stopped.max())
    return Trial(taps / top, max(pass_excess, stop_excess) * (1 + _SAFETY / 2), peaks_between_bands)


def _narrowed(mask: Mask, widest: float) -> Mask:
    """Return a mask whose stop bands are extended until no transition is wider than `widest`."""
    stopband = np.clip(mask.stopband, np.array(mask.passband) - widest, np.array(mask.passband) + widest)
    return Mask(mask.passband, tuple(stopband), mask.ripple_db, mask.attenuation_db)


def _remez(length: int, aim: Mask, mask: Mask) -> Trial:
    """Return the equiripple taps for the bands of `aim`, held against `mask`."""
    in_pass, in_stop = deviations(mask)
    bands = [Band(*ends, 1, in_pass) for ends in aim.pass_ranges(1)]
    bands += [Band(*ends, 0, in_stop) for ends in aim.stop_ranges(1)]
    attempt = minimax_taps(length, sorted(bands))
    if attempt is None:
        return _NOT_CONVERGED
    trial = _judged(attempt.taps, mask)
    if not trial.meets:
        # A pass band with no room for a whole lobe stays under the top of its window. Leaving it there can save a tap.
        trial = min(trial, _judged(attempt.taps, mask, 1 + in_pass), key=lambda trial: trial.excess)
    return trial if trial.meets or attempt.is_equiripple else _NOT_CONVERGED


def equiripple(length: int, mask: Mask) -> Trial:
    """Return the best equiripple taps of a length that were found.

    The exchange ignores the transitions, and may put a huge peak in the wider of two. That one is then narrowed, by
    as little as removes the peak.
    """
    best = _remez(length, mask, mask)
    widths = [high - low for low, high in mask.transition_ranges()]
    narrow, wide = min(widths), max(widths)
    if best.meets or not best.peaks_between_bands or math.isclose(narrow, wide):
        return best
    width = narrow
    for _ in range(_NARROWING_STEPS + 1):
        trial = _remez(length, _narrowed(mask, width), mask)
        if trial.excess < best.excess:
            best = trial
        if trial.peaks_between_bands:
            wide = width
        else:
            narrow = width
        if best.meets or narrow == wide:
            break
        # Peaks begin at about twice the narrower width, so the search does not start far above that.
        width = min(math.sqrt(narrow * wide), 2 * narrow)
    return best


def windowed(length: int, band: str, cutoffs: Array, beta: float) -> Array:
    """Return the ideal filter's taps under a Kaiser window, with a gain of 1 in the middle of the first pass band."""
    from scipy.signal import firwin

    return np.asarray(firwin(length, cutoffs, window=("kaiser", beta), pass_zero=band, fs=2 * math.pi))


def kaiser(length: int, mask: Mask) -> Trial:
    """Return Kaiser taps of a length, with cutoffs in the middle of the transitions and the best β that was found.

    Kaiser's formula for β is a fit that misses by a dB or two, so it only starts the search.
    """
    from scipy.optimize import minimize_scalar
    from scipy.signal import firwin, kaiser_beta
    from scipy.special import i0

    cutoffs = np.mean(mask.transition_ranges(), axis=1)
    usual = kaiser_beta(-20 * math.log10(min(deviations(mask))))
    # Only the window changes with β, and the taps are scaled when they are judged.
    ideal = firwin(length, cutoffs, window="boxcar", pass_zero=mask.band, scale=False, fs=2 * math.pi)
    semicircle = np.sqrt(1 - ((2 * np.arange(length) - (length - 1)) / (length - 1)) ** 2)
    trials = []

    def excess(beta: float) -> float:
        trials.append(_judged(ideal * i0(beta * semicircle), mask))
        return trials[-1].excess

    if excess(usual) > 1:
        minimize_scalar(excess, bounds=(max(usual - 1, 0), usual + 1.5), options={"xatol": _BETA_STEP})
    return min(trials, key=lambda trial: trial.excess)
