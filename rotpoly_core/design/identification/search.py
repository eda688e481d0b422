"""Least squares on the simulated output for each structure, and the choice of the simplest that will do.

Only the poles and the dead time are searched. The numerator and the offset enter linearly, and are solved at each step.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.identification.modes import fit_linearly
from rotpoly_core.design.identification.records import Record
from rotpoly_core.design.identification.residuals import correlation_rows, rounding_variance
from rotpoly_core.design.identification.starts import Scan, Start, unit_responses
from rotpoly_core.design.identification.structures import Parts, Structure, resonance_poles
from rotpoly_core.progress import report_progress

_EXACT = 1e-12  # a misfit with this share of the output's variance is the round-off of a noiseless log
_FEWEST_INDEPENDENT = 30  # so that a part which takes an eighth off the r.m.s. misfit always counts
_EXTRA_PENALTY = 4  # on top of BIC's, since many structures are tried; noise then adds a parameter once in 100 logs
_CORRELATED = 2  # residuals of which so many rows are worth one are taken to hold a disturbance
_ZERO_GAIN = 0.9  # in simulated drifts a false zero seldom takes more than a twentieth off the filtered variance
_FASTEST = 50  # a pole this much faster than the rows leaves no trace
_LARGEST_CHANGE = 700  # of a logarithm; the exponential of more would overflow
_NUDGE = 1e-6  # the step for slopes by differences, which suits numbers of about 1
_SLOWEST = 1e3  # a lag this much longer than the log is an integrator


class Candidate(NamedTuple):
    """A structure as it was fitted."""

    structure: Structure
    start: Start  # its stable poles and dead time
    numerator: Array  # descending
    residuals: Array

    @property
    def variance(self) -> float:
        """The mean square of the residuals."""
        return float(self.residuals @ self.residuals) / len(self.residuals)

    @property
    def parts(self) -> Parts:
        """The fitted model."""
        poles = np.append(self.start.poles, 0) if self.structure.has_integrator else self.start.poles
        return Parts(self.numerator, poles, self.start.delay)


def solved(structure: Structure, start: Start, record: Record) -> Candidate:
    """Return the structure with these poles and this dead time, and the numerator and offset that fit best."""
    responses = unit_responses(structure, start, record)
    count = len(responses)
    residuals, coefficients = record.centred_output.copy(), np.empty(count)
    if not fit_linearly(responses, residuals, np.empty((count, count)), coefficients):
        return Candidate(structure, start, np.zeros(count), residuals)
    return Candidate(structure, start, coefficients[::-1], residuals)


class _Variables:
    """The numbers that the optimiser moves, all of about the same influence, and all 0 at the start.

    They are the logarithms of each pair's frequency and damping, that of a single lag's rate, and the dead time. A pair
    can thus pass smoothly between two lags and a resonance.
    """

    def __init__(self, structure: Structure, start: Start, record: Record) -> None:
        """Set out from a start, which has as many stable poles as the structure."""
        spacing = record.spacing
        poles = start.poles.tolist()
        real = sorted((pole.real for pole in poles if not pole.imag), reverse=True)
        pairs = [(pole, pole.conjugate()) for pole in poles if pole.imag > 0]
        pairs += zip(real[::2], real[1::2], strict=False)
        numbers = []
        for first, second in pairs:
            frequency = abs(first * second) ** 0.5
            numbers += [frequency, abs(first + second) / (2 * frequency)]
        rate_limits = (1 / (_SLOWEST * record.span), _FASTEST / spacing)
        limits = [rate_limits, (1e-9, 1e4)] * len(pairs)
        if len(real) % 2:
            numbers.append(-real[-1])
            limits.append(rate_limits)
        self._ranges = [
            (min(max(number, low), high), low, high) for number, (low, high) in zip(numbers, limits, strict=True)
        ]
        self._delay = start.delay if structure.has_delay else 0.0
        fastest = max([1 / record.span, *map(abs, poles)])
        self._delay_unit = max(spacing, min(1 / fastest, record.span / 20))
        self.count = len(numbers) + structure.has_delay

    def at(self, x: list[float]) -> Start:
        """Return the poles and the dead time for the optimiser's numbers."""
        count = len(self._ranges)
        numbers = [
            min(max(first * math.exp(min(change, _LARGEST_CHANGE)), low), high)
            for (first, low, high), change in zip(self._ranges, x, strict=False)
        ]
        poles = [pole for pair in zip(numbers[::2], numbers[1::2], strict=False) for pole in resonance_poles(*pair)]
        if count % 2:
            poles.append(-numbers[-1])
        delay = abs(self._delay + self._delay_unit * x[-1]) if count < self.count else 0.0
        return Start(np.array(poles), delay)


def refined(structure: Structure, start: Start, record: Record, steps: int = 20) -> Candidate:
    """Return the least-squares fit that lies nearest to a start, by at most so many steps of Levenberg–Marquardt."""
    from scipy.optimize import leastsq

    variables = _Variables(structure, start, record)
    latest: dict[bytes, Candidate] = {}

    def candidate(x: Array) -> Candidate:
        """Return the fit at x. The optimiser asks for the same point several times running."""
        key = x.tobytes()
        if key not in latest:
            latest.clear()
            latest[key] = solved(structure, variables.at(x.tolist()), record)
        return latest[key]

    known_slopes: dict[bytes, Array] = {}
    nudges = _NUDGE * np.eye(variables.count)

    def slopes(x: Array) -> Array:
        """Return the Jacobian by differences."""
        key = x.tobytes()
        if key not in known_slopes:
            nudged = [solved(structure, variables.at(each), record).residuals for each in (x + nudges).tolist()]
            known_slopes.clear()
            known_slopes[key] = (np.array(nudged) - candidate(x).residuals) / _NUDGE
        return known_slopes[key]

    x = np.zeros(variables.count)
    if 0 < len(x) <= len(record.time):
        # The search ends when a step gains less than a twentieth of one row's share of the misfit.
        limits = {"ftol": 0.05 / len(record.time), "xtol": 1e-9, "maxfev": steps, "factor": 1, "diag": np.ones(len(x))}
        x = leastsq(lambda x: candidate(x).residuals, x, Dfun=slopes, col_deriv=True, full_output=True, **limits)[0]
    return candidate(x)


def _filtered_variance(residuals: Array) -> float:
    """Return the variance of the part of each residual that the one before does not predict."""
    memory = (residuals[1:] @ residuals[:-1]) / (residuals @ residuals)
    return float(np.var(residuals[1:] - memory * residuals[:-1]))


def _without_mimics_of_drift(fits: list[Candidate]) -> list[Candidate]:
    """Return the fits less those whose zero only follows a drift of the output, as it can beside a slow pole.

    A plant's own zero shows wherever the input moves, so it also improves the fit once the drift is filtered out.
    """
    plain = [fit for fit in fits if not fit.structure.zeros]
    if not plain:
        return fits
    needed = _ZERO_GAIN * min(_filtered_variance(fit.residuals) for fit in plain)
    return [fit for fit in fits if not fit.structure.zeros or _filtered_variance(fit.residuals) < needed]


class Search:
    """The fits of structures to one record, each of which sets out from those of the simpler ones."""

    def __init__(self, record: Record) -> None:
        """Prepare to search a record of at most a few thousand rows."""
        self._record = record
        self._scans: dict[Structure, Scan] = {}
        self._fits: dict[Structure, Candidate] = {}

    def fit(self, structure: Structure) -> Candidate:
        """Return the best fit of a structure. Every start gets a few steps, and the best goes on to the end."""
        if structure not in self._fits:
            tried = [refined(structure, start, self._record, steps=6) for start in self._starts(structure)]
            best = min(tried, key=lambda each: each.variance)
            self._fits[structure] = refined(structure, best.start, self._record, steps=15 * structure.order)
        return self._fits[structure]

    def _starts(self, structure: Structure) -> list[Start]:
        """Return the starts for a structure: the best of a scan, and the fits of structures with one part fewer."""
        if structure.stable_poles > 2:
            starts = self._grown_starts(structure)
        else:
            poles_only = structure._replace(zeros=0, has_delay=False)
            if poles_only not in self._scans:
                self._scans[poles_only] = Scan(poles_only, self._record)
            starts = self._scans[poles_only].best(structure, 1)
        if structure.has_delay:
            starts.append(Start(self.fit(structure._replace(has_delay=False)).start.poles, self._record.spacing / 2))
        if structure.zeros:
            simpler = self.fit(structure._replace(zeros=structure.zeros - 1)).start
            starts.append(simpler)
        if structure.stable_poles > 1 and structure.zeros < structure.order:
            poles, delay = self.fit(structure._replace(stable_poles=structure.stable_poles - 1)).start
            # The new lag takes over a part of the dead time, or is short beside the other poles.
            lag = max(min(delay / 2, 0.7 / abs(poles).max()), 0.1 / abs(poles).max())
            starts.append(Start(np.append(poles, -1 / lag), max(delay - lag, 0.0)))
        return starts

    def _grown_starts(self, structure: Structure) -> list[Start]:
        """Return starts for a high order: a fit with two poles fewer, and a pair that explains what that leaves."""
        fewer = structure._replace(stable_poles=structure.stable_poles - 2)
        simpler = self.fit(fewer._replace(zeros=min(structure.zeros, fewer.order - 1)))
        scan = Scan(Structure(2), replace(self._record, output=simpler.residuals))
        pairs = scan.best(Structure(2, zeros=1, has_delay=structure.has_delay), 2)
        # The slight shift keeps a new pole from falling on an old one.
        return [Start(np.append(simpler.start.poles, 1.01 * pair.poles), simpler.start.delay) for pair in pairs]

    def simplest(self, structures: Sequence[Structure]) -> Candidate:
        """Return the fit of the simplest structure that explains the record.

        The criterion is Schwarz's (BIC). It counts only as many rows as the best fit has independent residuals, and
        gives no credit for a misfit below the sensor's resolution.
        """
        exact = _EXACT * float(self._record.output.var())
        fits: list[Candidate] = []
        for number, structure in enumerate(sorted(structures, key=lambda each: each.size)):
            if any(each.variance <= exact and each.structure.size < structure.size for each in fits):
                break
            report_progress("Fitting models to the log", number / len(structures))
            fits.append(self.fit(structure))
        best = min(fits, key=lambda each: each.variance)
        # An exact fit shows that the output's few levels are the plant's, and not the sensor's.
        floor = exact if best.variance <= exact else max(exact, rounding_variance(self._record.output))
        rows = len(best.residuals)
        correlation = correlation_rows(best.residuals)
        independent = max(rows / correlation, min(rows, _FEWEST_INDEPENDENT))
        if correlation > _CORRELATED and best.variance > floor:
            fits = _without_mimics_of_drift(fits)
        penalty = np.log(independent) + _EXTRA_PENALTY

        def criterion(fit: Candidate) -> tuple[float, float]:
            """Return what is minimised, and the misfit that decides a tie."""
            variance = max(fit.variance, floor)
            # A zero counts a little more, since it can pass for a short dead time, which is the likelier cause.
            size = fit.structure.size + fit.structure.zeros / 2
            return independent * np.log(variance) + penalty * size, fit.variance

        return min(fits, key=criterion)
