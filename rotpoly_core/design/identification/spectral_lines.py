"""The frequency response at the lines of a periodic excitation, from averages over its periods."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array

_REPEATS = 0.05  # a signal that differs from itself a period later by less than this share of its power is periodic
_WEAKEST_LINE = 1e-4  # of the strongest line's power; a converter's rounding makes weaker ones
# A sine that does not quite fit the period varies from one period to the next. It leaks about a twentieth of that
# variance into the next line, and a four-hundredth as much at the edge of this many lines around it.
_LEAKED, _LEAKS_OVER = 0.25, 41
_ABOVE_NOISE = 25  # times the noise's power, which is five standard deviations


class Estimate(NamedTuple):
    """A response between sampled signals, with the powers of signal and noise in the output at each frequency."""

    cycles: Array  # the frequencies, in cycles per sample
    values: Array
    signal: Array
    noise: Array
    averages: Array  # the number of independent readings that each value is worth


def while_running(signal: Array) -> slice:
    """Return the stretch of a signal without the rests before its generator was started and after it was stopped."""
    changes = np.flatnonzero(abs(np.diff(signal)) > 1e-6 * np.ptp(signal))  # more than resampling's round-off
    if len(changes) < 2:
        return slice(None)
    longest_hold = np.diff(changes).max()  # a binary sequence also stands still for a while, which is no rest
    start = changes[0] + 1 if changes[0] > 2 * longest_hold else 0
    stop = changes[-1] + 1 if len(signal) - changes[-1] > 2 * longest_hold else None
    return slice(start, stop)


def period_of(signal: Array) -> int | None:
    """Return the number of samples after which a signal repeats, or None if it does not hold two periods."""
    from scipy import fft

    count = len(signal)
    signal = signal - signal.mean()
    size = fft.next_fast_len(count + count // 2 + 1, real=True)
    longest = count // 2
    spectrum = fft.rfft(signal, size)
    spectrum *= spectrum.conj()
    products = fft.irfft(spectrum, size, overwrite_x=True)[: longest + 1]
    # The two stretches that a lag compares lack so many samples, one at the start and one at the end.
    energies = np.zeros(longest + 1)
    np.cumsum(signal[:longest] ** 2 + signal[: -longest - 1 : -1] ** 2, out=energies[1:])
    mismatch = 1 - 2 * products / (2 * (signal @ signal) - energies)
    # A smooth signal also resembles itself a moment later, so the search starts where it has become unlike itself.
    mismatch[: np.argmax(mismatch > 0.5) or len(mismatch)] = np.inf
    least = max(mismatch.min(), 0)
    if least > _REPEATS:
        return None
    period = int(np.argmax(mismatch <= 1.5 * least + 1e-10))
    while period < longest and mismatch[period + 1] < mismatch[period]:
        period += 1
    return period


def _spectra_of_periods(signal: Array, period: int) -> Array:
    """Return the spectrum of each whole period, without drift. Of three or more, the first is left out to settle."""
    count = max(len(signal) // period - 1, 2)
    periods = signal[-count * period :].reshape(count, period)
    drift = np.polyfit(np.arange(count), periods.mean(axis=1), 1)[0] / period
    return np.fft.rfft(periods - drift * np.arange(period))[:, 1:]


def at_lines(excitation: Array, input: Array, output: Array, period: int) -> Estimate:
    """Return the response at the frequencies that a periodic excitation holds, and at no others."""
    from scipy.ndimage import maximum_filter1d

    drive, inputs, outputs = (_spectra_of_periods(signal, period) for signal in (excitation, input, output))
    count = len(drive)
    power = abs(drive.mean(axis=0)) ** 2
    variance = drive.var(axis=0, ddof=1)
    floor = max(_WEAKEST_LINE * power.max(), _ABOVE_NOISE * np.median(variance) / count)
    lines = np.flatnonzero((power > floor) & (power > _LEAKED * maximum_filter1d(variance, _LEAKS_OVER)))
    drive, inputs, outputs = drive[:, lines], inputs[:, lines], outputs[:, lines]
    to_output = (outputs * drive.conj()).mean(axis=0)
    values = to_output / (inputs * drive.conj()).mean(axis=0)
    signal = abs(to_output) ** 2 / (abs(drive) ** 2).mean(axis=0)
    noise = (abs(outputs - values * inputs) ** 2).sum(axis=0) / (count - 1)
    return Estimate((lines + 1) / period, values, signal, noise, np.full(len(lines), count))
