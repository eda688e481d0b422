"""A response as a sum of modes, c·tᵏ·exp(p·t), which gives any instant directly, however stiff or lightly damped."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import acb, acb_poly, ctx

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import Ratio
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.numerics.state_space.realisation import Realisation
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.progress import report_progress
from rotpoly_core.simulation.partial_fractions import modes_of
from rotpoly_core.simulation.pieces import FROM_VALUES, NODES, TERMS, Pieces
from rotpoly_core.simulation.signals import Outline, Signal, sample_numbers

_RADIANS_A_DOUBLE = 1e-6  # the accuracy that a response promises
_RADIANS_A_PIECE = 4.0
_MOST_PIECES = 1500  # in one outline
_SLOW_PIECES = 100  # a mode that needs more on a stretch counts as ringing there
_HIGHEST_PRECISION = 1 << 15


@kernel
def _sums(poles: Array, powers: Array, log_weights: Array, times: Array) -> tuple[Array, Array]:
    """The sum at each time, and a bound on its rounding error."""
    values, errors = np.zeros(len(times)), np.zeros(len(times))
    for i in range(len(times)):
        time = times[i]
        log_time = math.log(time) if time > 0 else -1e3
        for j in range(len(poles)):
            level = log_weights[j].real + poles[j].real * time + powers[j] * log_time
            if level > -740:
                size, angle = math.exp(level), log_weights[j].imag + poles[j].imag * time
                values[i] += size * math.cos(angle)
                errors[i] += size * (
                    4 + abs(log_weights[j].real) + abs(poles[j].real * time) + abs(angle) + powers[j] * abs(log_time)
                )
    return values, 3 * UNIT_ROUNDOFF * errors


class Terms(NamedTuple):
    poles: Array
    powers: Array
    log_weights: Array

    def only(self, kept: Array) -> Terms:
        return Terms(self.poles[kept], self.powers[kept], self.log_weights[kept])

    def sizes(self, times: Array) -> Array:
        """[time, term] or, given a time for each term, [term]."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_weights.real + self.poles.real * times + self.powers * np.log(times + 1e-300))

    def greatest(self, start: float, stop: float) -> Array:
        """The greatest size of each term on a stretch."""
        decay = -self.poles.real
        return self.sizes(np.clip(np.where(decay > 0, self.powers / np.maximum(decay, 1e-300), np.inf), start, stop))

    def lives(self, size: float) -> Array:
        """When each has fallen below a size for good."""
        decay, room = np.maximum(-self.poles.real, 1e-300), self.log_weights.real - math.log(size)
        with np.errstate(over="ignore"):
            life = np.maximum(room, 0) / decay
            for _ in range(40 if self.powers.any() else 0):
                life = np.minimum(np.maximum(life, (1 + self.powers) / decay), 1e300)
                life = np.maximum(room + self.powers * np.log(life), 0) / decay
        return np.where(self.poles.real < 0, life, np.inf)


class Modal(Signal):
    """With a sample time the modes count time in samples, and `head` holds the first values, which they do not give."""

    def __init__(self, terms: Terms, final: float, horizon: float, dt: float | None, head: Array | None = None) -> None:
        """`final` is NaN unless it settles. `horizon` is about as long as it takes to show its size."""
        self._terms, self.dt, self._unit, self.rest = terms, dt, dt or 1.0, final
        self._head = np.zeros(0) if head is None else head
        rates = abs(terms.poles[terms.poles != 0])
        last = min(horizon / self._unit, 300 / terms.poles.real.max(initial=1e-300))
        self._probes = np.geomspace(1 / rates.max(initial=1 / last), last, 24)
        self._outlines: dict[tuple[float, float], Outline | None] = {}
        values, errors = _sums(*terms, self._probes)
        self._scale_to(float(np.nan_to_num(abs(values) - errors).max()))

    def _scale_to(self, peak: float) -> None:
        final = abs(self.rest) if self.rest == self.rest else 0.0
        self._peak = max(peak, final, float(abs(self._head).max(initial=0))) or 1e-290
        self._tolerance = min(1e-10 * self._peak, max(1e-7 * (final or math.inf), 1e-14 * self._peak))
        self._lives = self._terms.lives(0.01 * self._tolerance or 5e-324)
        decaying = self._lives[self._terms.poles != 0]
        self.end = self._unit * max(float(decaying.max(initial=0)), len(self._head)) or self._unit

    def _precisely(self, times: Array) -> Array | None:
        return None

    def _values(self, times: Array) -> Array:
        values, errors = _sums(*self._terms, times)
        if not errors.max(initial=0) <= self._tolerance:
            with np.errstate(invalid="ignore"):
                allowed = max(
                    self._tolerance, 1e-10 * np.nan_to_num(abs(values) - errors).max() * (self.rest != self.rest)
                )
            doubtful = np.flatnonzero(errors > allowed)
            if doubtful.size and (precise := self._precisely(times[doubtful])) is not None:
                values[doubtful] = precise
        return values

    def at(self, times: Array) -> Array:
        if self.dt is None:
            return self._values(np.ascontiguousarray(times, float))
        numbers = sample_numbers(times, self.dt)
        values, early = self._values(np.maximum(numbers, len(self._head))), numbers < len(self._head)
        values[early] = self._head[numbers[early].astype(int)]
        return values

    def _edges(self, start: float, stop: float, kept: Array | slice, most: int) -> Array | None:
        """Pieces are short while a fast mode lives."""
        if stop <= start:  # halving has reached the spacing of the doubles
            return None
        lives, rates = np.clip(self._lives[kept], start, stop), abs(self._terms.poles[kept])
        # Where a living mode turns markedly from one double of time to the next, no series can follow it.
        if (rates * np.spacing(lives))[lives > start].max(initial=0) > _RADIANS_A_DOUBLE:
            return None
        order = np.argsort(lives)
        knots, rates = np.r_[start, lives[order], stop], np.r_[np.maximum.accumulate(rates[order][::-1])[::-1], 0]
        pieces = np.r_[0, np.cumsum(np.diff(knots) * (rates / _RADIANS_A_PIECE + 1 / (stop - start)))]
        if not pieces[-1] <= most:
            return None
        return np.unique(np.interp(np.linspace(0, pieces[-1], math.ceil(pieces[-1]) + 1), pieces, knots))

    def outline(self, start: float, stop: float) -> Outline | None:
        if (start, stop) not in self._outlines:
            self._outlines[start, stop] = self._new_outline(start / self._unit, stop / self._unit)
        return self._outlines[start, stop]

    def _new_outline(self, start: float, stop: float) -> Outline | None:
        if self.dt is not None:
            start, stop = math.floor(start), max(math.ceil(stop), len(self._head) + 1)
        first = max(start, len(self._head))
        if (edges := self._edges(first, stop, slice(None), _MOST_PIECES)) is None:
            return None
        pieces = Pieces.fitted(self._values, edges, 10 * self._tolerance)
        times, values = pieces.outline()
        if self.dt is None:
            return Outline(times, values, pieces.crossing)
        times = np.unique(np.r_[np.arange(start, first), np.floor(times), np.ceil(times)]) * self.dt
        return Outline(times, self.at(times), self._first_sample_past)

    def _first_sample_past(self, before: float, after: float, level: float) -> float:
        low, high = round(before / self._unit), round(after / self._unit)
        while high - low > 1:
            numbers = np.unique(np.linspace(low, high, 64).round())
            is_above = self.at(numbers * self._unit) > level
            past = max(int(np.argmax(is_above == is_above[-1])), 1)
            low, high = int(numbers[past - 1]), int(numbers[past])
        return high * self._unit

    def _ringing(self, start: float, stop: float) -> Array:
        turned = abs(self._terms.poles.imag) * (np.clip(self._lives, start, stop) - start)
        return turned > _SLOW_PIECES * _RADIANS_A_PIECE

    def envelope(self, times: Array) -> tuple[Array, Array]:
        times = np.maximum(times / self._unit, len(self._head))
        ringing = self._terms.only(self._ringing(times[0], times[-1]))
        middle, reach = self._values(times) - _sums(*ringing, times)[0], ringing.sizes(times[:, None]).sum(axis=1)
        return middle - reach, middle + reach

    def bounds(self, start: float, stop: float) -> tuple[float, float]:
        start, stop = start / self._unit, stop / self._unit
        is_ringing = self._ringing(start, stop)
        if start < len(self._head) or (edges := self._edges(start, stop, ~is_ringing, 10 * _MOST_PIECES)) is None:
            return -math.inf, math.inf
        ringing = self._terms.only(is_ringing)
        nodes = (edges[:-1, None] + np.diff(edges)[:, None] * ((NODES + 1) / 2)).ravel()
        slow, errors = _sums(*self._terms.only(~is_ringing), nodes)
        values = Pieces(edges, slow.reshape(-1, TERMS) @ FROM_VALUES.T).outline()[1]
        reach = float(ringing.greatest(start, stop).sum() + 4 * errors.max())
        return float(values.min()) - reach, float(values.max()) + reach


class ExactModal(Modal):
    """From an exact transform. Where its modes cancel, they are added in as many digits as that takes."""

    def __init__(
        self, transform: Ratio, final: float, horizon: float, dt: float | None, head: Array | None = None
    ) -> None:
        self._precision = 128
        while True:
            with ctx.workprec(self._precision):
                self._modes = modes_of(*transform, dt is not None)
                listed = [(p, k, c) for p, terms in self._modes for k, c in enumerate(terms) if not c.is_zero()]
                logs = [complex(c.mid().log()) if not c.mid().is_zero() else -1e5 + 0j for _, _, c in listed]
                doubts = np.array([float(c.rad().log().mid()) if c.rad() > 0 else -1e5 for _, _, c in listed])
            poles, powers = np.array([complex(p) for p, _, _ in listed]), np.array([k for _, k, _ in listed])
            if all(c.is_finite() for _, _, c in listed):
                super().__init__(Terms(poles, powers, np.array(logs)), final, horizon, dt, head)
                if _sums(*self._terms, self._probes)[1].max() > 1e-3 * self._peak:
                    self._scale_to(float(abs(self._precisely(self._probes)).max()))
                if Terms(poles, powers, doubts + 0j).greatest(0, self._probes[-1]).sum() <= 1e-5 * self._tolerance:
                    return
            self._precision *= 2
            if self._precision > _HIGHEST_PRECISION:
                raise RotpolyError("The model's modes cancel too deeply for its response to be worked out.")

    def _precisely(self, times: Array) -> Array:
        values = np.empty(len(times))
        with ctx.workprec(self._precision):
            modes = [(pole, acb_poly(terms)) for pole, terms in self._modes]
            for index, time in enumerate(map(acb, times.tolist())):
                report_progress("Adding the modes", index / len(times))
                values[index] = float(sum((terms(time) * (pole * time).exp() for pole, terms in modes), acb(0)).real)
        return values


def eigenmodes(system: Realisation, final: float, horizon: float, dt: float | None) -> Modal | None:
    """The step response of a large model. None if its eigenvectors are too ill-conditioned for that."""
    A, scale = balanced(system.A)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        values, right = np.linalg.eig(A)
        left, values = np.linalg.inv(right), values.astype(complex)
        b, c = system.b / scale, system.c * scale
        weights = (c @ right) * (left @ b) / (values - (dt is not None))
        poles = values if dt is None else np.log(values)
        conditions = np.linalg.norm(left, axis=1)
        drift = (
            abs(A).sum(axis=0).max() * np.minimum(1 / abs(poles.real), horizon / (dt or 1)) / (abs(values) if dt else 1)
        )
        error = 8 * UNIT_ROUNDOFF * (conditions * abs(weights) * (drift + len(A))).sum()
        kept = (values.imag >= 0) & (weights != 0)
        logs = np.log(
            np.r_[weights[kept] * np.where(values[kept].imag > 0, 2, 1), system.d - weights.sum().real + 1e-300]
        )
        if math.isfinite(error) and conditions.max() < 1e6:
            modal = Modal(Terms(np.r_[poles[kept], 0], np.zeros(len(logs), int), logs), final, horizon, dt)
            if error < 1e-7 * modal._peak:
                return modal
    return None
