"""Starting points for a fit, from a scan over poles and over every dead time at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.identification.modes import modal_responses
from rotpoly_core.design.identification.records import SEARCH_ROWS, Record
from rotpoly_core.design.identification.structures import Structure, resonance_poles

# Each damping ratio with the number of frequencies a decade that are tried. A sharper resonance needs more.
_DAMPINGS = ((0.05, 14), (0.3, 6), (0.9, 3), (2.5, 3))
_LAGS_A_DECADE = 3
_LONGEST_DELAY = 0.8  # as a share of the time for which the response is seen


class Start(NamedTuple):
    """The stable poles and the dead time from which a fit sets out."""

    poles: Array
    delay: float


def unit_responses(structure: Structure, start: Start, record: Record) -> Array:
    """Return the responses of a structure with the numerators 1, s, s² and so on, one in each row."""
    poles = [*start.poles.tolist(), 0] if structure.has_integrator else start.poles.tolist()
    numerators = [[*(pole**power for pole in poles), power == len(poles)] for power in range(structure.zeros + 1)]
    return modal_responses(poles, numerators, start.delay, record)[0]


def _trial_poles(count: int, record: Record) -> list[Array]:
    """Return sets of no, one or two poles that cover the speeds which the record can show."""
    slowest, fastest = 0.5 / record.span, 2.5 / record.spacing

    def rates(per_decade: int) -> Array:
        """Return rates from the slowest to the fastest, so many to a decade."""
        intervals = 1 + int(per_decade * np.log10(fastest / slowest))
        return slowest * (fastest / slowest) ** (np.arange(intervals + 1) / intervals)

    if count == 0:
        return [np.zeros(0)]
    if count == 1:
        return list(-rates(_LAGS_A_DECADE)[:, None])
    return [
        np.array(resonance_poles(rate, damping)) for damping, density in _DAMPINGS for rate in rates(density).tolist()
    ]


class Scan:
    """How much of the output each trial set of poles explains at each dead time, without a zero and with one."""

    def __init__(self, structure: Structure, record: Record) -> None:
        """Scan for a structure of at most two stable poles. Its own zeros and dead time do not matter."""
        from scipy import fft

        count = min(len(record.time), SEARCH_ROWS)
        times = np.linspace(0, record.span, count)
        output = np.interp(times, record.time, record.output)
        even = replace(record, time=times)
        self._delays = times[times <= _LONGEST_DELAY * (record.span - record.first_move)]
        self._poles = _trial_poles(structure.stable_poles, record)
        with_zero = structure._replace(zeros=1)
        responses = np.array([unit_responses(with_zero, Start(poles, 0.0), even) for poles in self._poles])
        plain, slope = responses[:, 0], responses[:, 1]

        def delayed_sums(signals: Array) -> Array:
            """Return each signal's sum over the log when it is delayed by each dead time."""
            return np.cumsum(signals, axis=1)[:, ::-1][:, : len(self._delays)]

        plain_sums, slope_sums = delayed_sums(plain), delayed_sums(slope)
        length = fft.next_fast_len(2 * count, real=True)
        spectra = fft.rfft(responses, length).conj() * fft.rfft(output - output.mean(), length)
        matches = fft.irfft(spectra, length)[..., : len(self._delays)]
        # Sums of products of the delayed signals, with their means taken out.
        power = delayed_sums(plain * plain) - plain_sums * plain_sums / count
        shared = delayed_sums(plain * slope) - plain_sums * slope_sums / count
        slope_power = delayed_sums(slope * slope) - slope_sums * slope_sums / count
        explained = matches[:, 0] ** 2 / power
        # A zero adds what the slope explains once its part along the plain response is taken out.
        rest = slope_power * (1 + 1e-9) - shared**2 / power
        added = (matches[:, 1] - matches[:, 0] * shared / power) ** 2 / rest
        self._explained = [np.where(np.isfinite(each), each, 0) for each in (explained, explained + added)]

    def best(self, structure: Structure, count: int) -> list[Start]:
        """Return the best few starts for a structure, each with other poles."""
        explained = self._explained[min(structure.zeros, 1)]
        if not structure.has_delay:
            explained = explained[:, :1]
        rows = np.argsort(-explained.max(axis=1))[:count]
        return [Start(self._poles[row], float(self._delays[explained[row].argmax()])) for row in rows]
