"""Symmetric taps of least worst error, by scipy's Remez exchange and by a repair for where that falls short.

scipy starts from evenly spread frequencies. For long filters with narrow bands it then fails, or returns taps that are
far from equiripple without a word, and a search for the least length would end at three times the true one. The repair
starts from the least-squares filter instead, whose error is known to change sign often enough.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array

_SCIPY_DENSITY = 16  # grid points for each extremum, as scipy has by default
_LARGEST_SCIPY_GRID = 200_000  # a cap on time and memory
_POINTS_PER_TAP = 64  # of the repair's FFT, which then misses a peak's height by about 0.1 % at most
_LEVEL = 1e-3  # an error whose peaks differ by less than this share is equiripple
_MOST_EXCHANGES = 25  # ten usually do


class Band(NamedTuple):
    """A band in radians per sample, with the gain that is wanted in it and the error that is allowed."""

    low: float
    high: float
    gain: float
    tolerance: float


class Attempt(NamedTuple):
    """Taps with their worst weighted error. If that is equiripple, no taps of this length do better."""

    taps: Array
    worst_error: float
    is_equiripple: bool


def _by_scipy(length: int, bands: list[Band]) -> Array | None:
    """Return scipy's taps, or None if it fails."""
    from scipy.signal import remez

    table = np.array(bands)
    # scipy spreads its grid over the whole axis, so narrow bands need a denser one. With too few points it crashes.
    density = math.ceil(_SCIPY_DENSITY * math.pi / (table[:, 1] - table[:, 0]).sum())
    if density * length > _LARGEST_SCIPY_GRID:
        return None
    try:
        taps = remez(
            length, table[:, :2].ravel(), table[:, 2], weight=1 / table[:, 3], fs=math.tau, grid_density=density
        )
    except ValueError:
        return None
    return np.asarray(taps) if np.isfinite(taps).all() else None


def _delays(length: int) -> Array:
    """Return the distances of the later half of the taps from the middle. The gain is a sum of cos(delay·ω)."""
    return np.arange(length // 2, length) - (length - 1) / 2


def _from_cosines(coefficients: Array, length: int) -> Array:
    """Return the taps whose gain is the sum of cosines with these coefficients."""
    later = np.concatenate([np.zeros(length // 2), coefficients])
    return (later + later[::-1]) / 2


def _least_squares(length: int, bands: list[Band]) -> Array:
    """Return the taps of least weighted squared error. Unlike scipy's `firls`, this takes an even length too."""

    def integral(delays: Array, band: Band) -> Array:
        """Return the weighted integral of cos(delay·ω) over a band."""
        upper, lower = (edge * np.sinc(delays * edge / math.pi) for edge in (band.high, band.low))
        return np.asarray(upper - lower) / band.tolerance**2

    delays = _delays(length)
    integrals = np.sum([integral(np.arange(length), band) for band in bands], axis=0)
    differences, sums = abs(delays[:, None] - delays).astype(int), (delays[:, None] + delays).astype(int)
    products = (integrals[differences] + integrals[sums]) / 2
    wanted = np.sum([band.gain * integral(delays, band) for band in bands], axis=0)
    return _from_cosines(np.linalg.solve(products, wanted), length)


def _error_peaks(taps: Array, bands: list[Band]) -> Array:
    """Return a row of ω, weighted error, wanted gain and tolerance for each peak of the error. The signs alternate."""
    from scipy.fft import dct

    size = 1 << (_POINTS_PER_TAP * max(len(taps), 16)).bit_length()
    grid = np.linspace(0, math.pi, size // 2 + 1)
    middle = (len(taps) - 1) / 2
    # The gain is a sum of cosines, whose delays are integers for an odd length and halves for an even one.
    later = taps[len(taps) // 2 :]
    gain = dct(later, 1, len(grid)) if len(taps) % 2 else np.append(dct(later, 2, len(grid) - 1), 0)
    rows = []
    for band in bands:
        inside = (grid > band.low) & (grid < band.high)
        at_low, at_high = np.cos(np.outer([band.low, band.high], np.arange(len(taps)) - middle)) @ taps
        omega = np.concatenate([[band.low], grid[inside], [band.high]])
        error = (np.concatenate([[at_low], gain[inside], [at_high]]) - band.gain) / band.tolerance
        if len(taps) % 2 == 0 and band.high >= math.pi:  # every even length has no gain there
            omega, error = omega[:-1], error[:-1]
        size_of_error = np.concatenate([[0], abs(error), [0]])
        is_peak = (abs(error) >= size_of_error[:-2]) & (abs(error) >= size_of_error[2:])
        is_peak[[0, -1]] = True
        rows += [
            (*peak, band.gain, band.tolerance)
            for peak in zip(omega[is_peak].tolist(), error[is_peak].tolist(), strict=True)
        ]

    peaks = rows[:1]
    for row in rows[1:]:
        if (row[1] > 0) != (peaks[-1][1] > 0):
            peaks.append(row)
        elif abs(row[1]) > abs(peaks[-1][1]):
            peaks[-1] = row
    return np.array(peaks)


def _largest_alternating(peaks: Array, count: int) -> Array:
    """Return `count` of the peaks, dropping the smallest in such a way that the signs still alternate."""
    while len(peaks) > count:
        sizes = abs(peaks[:, 1])
        least = int(sizes.argmin())
        if len(peaks) == count + 1 or least in (0, len(peaks) - 1):
            dropped = [0 if sizes[0] < sizes[-1] else -1]
        else:
            dropped = [least, least - 1 if sizes[least - 1] < sizes[least + 1] else least + 1]
        peaks = np.delete(peaks, dropped, axis=0)
    return peaks


def _levelled(taps: Array, bands: list[Band]) -> Attempt:
    """Return the best taps that Remez's exchange reaches from these, and whether they are the best there are."""
    delays = _delays(len(taps))
    best = Attempt(taps, math.inf, False)
    for _ in range(_MOST_EXCHANGES):
        peaks = _error_peaks(taps, bands)
        worst = abs(peaks[:, 1]).max()
        if worst < best.worst_error:
            best = Attempt(taps, worst, False)
        if len(peaks) <= len(delays):
            break
        omega, error, gain, tolerance = _largest_alternating(peaks, len(delays) + 1).T
        if abs(error).min() > (1 - _LEVEL) * worst:  # by the alternation theorem, no other taps do better
            return Attempt(taps, worst, True)
        equations = np.column_stack([np.cos(np.outer(omega, delays)), np.sign(error) * tolerance])
        try:
            taps = _from_cosines(np.linalg.solve(equations, gain)[:-1], len(taps))
        except np.linalg.LinAlgError:
            break
    return best


def minimax_taps(length: int, bands: list[Band]) -> Attempt | None:
    """Return the taps of least worst error over rising bands that were found, or None if there are none."""
    attempts = []
    taps = _by_scipy(length, bands)
    if taps is not None:
        attempts.append(_levelled(taps, bands))
    if not attempts or not attempts[0].is_equiripple:
        with suppress(np.linalg.LinAlgError):
            attempts.append(_levelled(_least_squares(length, bands), bands))
    return min(attempts, key=lambda attempt: attempt.worst_error, default=None)
