"""The frequency response from an excitation that does not repeat, by a local model in each narrow band.

The whole log is transformed at once. Within a band, output = response·input + transient, where the response and the
transient are smooth in frequency and the input is not (the local polynomial and local rational methods). The transient
takes up what a window would only lessen: the states at both ends of the log, and drift. Bands share no frequency, so
their errors are independent, as a later fit assumes.
"""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.identification.band_fits import TERMS, best_fit
from rotpoly_core.design.identification.spectral_lines import Estimate

NARROWEST = 12  # frequencies in a band: twice the six unknowns, so that as many are left to show the noise
_BANDS_PER_OCTAVE = 64  # so a band is about 1 % wide, where the log is long enough
_CENTRE_VARIANCE = 9 / 4  # of a fitted quadratic's value at the centre, over that of a mean
_WEAKEST_BAND = 1e-5  # of the strongest band's power, below which a band counts as not excited
_PRECISE = 100  # a value's power over its variance, for an error of 10 %
_FASTEST_TURN = 0.3  # radians across a band; over twice that, a quadratic still follows a delay to 0.1 %
_WIDTHS = 5  # that are tried, each twice the one before
_ENOUGH_BANDS = 12  # to show a curve, and for a fit to tell noise from shape
_RUN = 5  # precise values in a row, which among hundreds do not come by chance
_WIDER_AT_THE_TOP = 4  # such bands tell a chirp from the transient until the last fiftieth of the log


class _Spectra(NamedTuple):
    """The spectra of a log, from 0 up to the highest frequency that is wanted."""

    cycles: Array
    drive: Array
    input: Array
    output: Array
    input_variance: float


def _spectra(excitation: Array, input: Array, output: Array, highest: float) -> _Spectra:
    """Return the signals' spectra up to `highest` cycles per sample, scaled so that the equations are well balanced."""
    from scipy import fft

    count = len(output)
    lines = int(highest * count) + 1
    cycles = np.arange(lines) / count
    # This factor makes a constant of a drift's spectrum, which would otherwise be too steep for the lowest bands.
    difference = (1 - np.exp(-2j * np.pi * cycles)) / np.sqrt(count)
    # One complex transform serves two real signals. For a length with a large prime factor it costs as much as one.
    packed = np.empty(count, complex)
    packed.real, packed.imag = input, output
    both = fft.fft(packed, overwrite_x=True)
    mirrored = np.append(both[0], both[:-lines:-1]).conj()
    inputs = (both[:lines] + mirrored) * (difference / 2)
    outputs = (both[:lines] - mirrored) * (difference / 2j)
    drives = inputs if excitation is input else fft.rfft(excitation)[:lines] * difference
    return _Spectra(cycles, drives, inputs, outputs, float(input.var()))


def _turns_quickly(values: Array) -> bool:
    """Return whether the phase falls so steadily and fast from band to band, as a delay's does, that none may widen."""
    turn = np.exp(1j * np.diff(np.angle(values))).sum() / len(values)
    return bool(abs(turn) > 0.8 and abs(np.angle(turn)) > _FASTEST_TURN)  # noise has no steady direction


def _in_bands_from(width: int, spectra: _Spectra) -> Estimate:
    """Return the response in the excited bands, of which the lowest hold `width` frequencies each."""
    cycles = spectra.cycles
    groups = []
    start, wanted = 1, 2 * _BANDS_PER_OCTAVE
    while start + width <= len(cycles):
        span = slice(start, start + width * min(wanted, (len(cycles) - start) // width))
        found = best_fit(*(each[span].reshape(-1, width) for each in (spectra.drive, spectra.input, spectra.output)))
        averages = np.full(len(found.values), (width - 2 * TERMS + 1) / _CENTRE_VARIANCE)
        centres = (cycles[span][::width] + cycles[span][width - 1 :: width]) / 2
        groups.append((centres, found.values, found.input_power / averages, found.noise, averages))
        start, wanted = span.stop, _BANDS_PER_OCTAVE
        if not _turns_quickly(found.values):
            width *= 2
    centres, values, power, noise, averages = (np.concatenate(column) for column in zip(*groups, strict=True))
    density = power / (2 * np.sin(np.pi * centres)) ** 2
    is_excited = density > _WEAKEST_BAND * max(density.max(), spectra.input_variance)
    columns = centres, values, power * abs(values) ** 2, noise, averages
    return Estimate(*(column[is_excited] for column in columns))


def _is_precise(estimate: Estimate) -> Array:
    """Return which values have an error of less than 10 %."""
    return estimate.signal * estimate.averages > _PRECISE * estimate.noise


def _precise_up_to(estimate: Estimate) -> float:
    """Return the frequency at which the last run of precise values ends, or 0 if there is no such run."""
    if len(estimate.cycles) < _RUN:
        return 0.0
    runs = np.flatnonzero(np.convolve(_is_precise(estimate), np.ones(_RUN), "valid") == _RUN)
    return float(estimate.cycles[runs[-1] + _RUN - 1]) if runs.size else 0.0


def _with_wider_top(narrow: Estimate, wide: Estimate) -> Estimate:
    """Return the narrow bands as far as they are precise, and above that the wide ones if they reach further.

    What a chirp excites just before the log ends has a spectrum as smooth as the transient's, so that a narrow band
    cannot tell the two apart. A logarithmic chirp has its whole top octave there.
    """
    limit = _precise_up_to(narrow)
    if not 0 < limit < _precise_up_to(wide):
        return narrow
    is_below = narrow.cycles <= limit
    # The first wide band above the limit may share frequencies with the narrow ones, and is left out.
    above = slice(np.searchsorted(wide.cycles, limit) + 1, None)
    return Estimate(*(np.concatenate([low[is_below], high[above]]) for low, high in zip(narrow, wide, strict=True)))


def in_bands(excitation: Array, input: Array, output: Array, highest: float) -> Estimate:
    """Return the response in each band that was excited, up to `highest` cycles per sample.

    Where noise leaves too few precise values, the bands are made wider, which trades detail for more averaging.
    """
    spectra = _spectra(excitation, input, output, highest)
    tried = []
    for width in NARROWEST * 2 ** np.arange(_WIDTHS):
        estimate = _in_bands_from(int(width), spectra)
        precise = np.count_nonzero(_is_precise(estimate))
        tried.append((precise, int(width), estimate))
        if precise >= _ENOUGH_BANDS or len(estimate.values) < 3 * _ENOUGH_BANDS:
            break
    most, best_width, best = max(tried, key=lambda each: each[0])
    if not most:
        return estimate
    wider = _WIDER_AT_THE_TOP * best_width
    if _RUN * wider > highest * len(output) or _turns_quickly(best.values):
        return best
    return _with_wider_top(best, _in_bands_from(wider, spectra))
