"""The search for a model in factors, whose rules of choice are in `choice.py`.

Relaxed vector fitting gives a start for each order, from which the roots, gain and delay are moved to make the weighted
relative error least. Roots that the data does not call for are then dropped, or put at the origin. The counts of
sweeps and steps, and the shares of the band that make a root far or near, are rules of thumb.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.fitting.choice import EXACT, evidence, is_demanded, preferred
from rotpoly_core.design.fitting.factor_fitting import Guess, Points, refined_guess
from rotpoly_core.design.fitting.misfit import is_only_noise
from rotpoly_core.design.fitting.vector_fitting import starting_poles, vector_fit
from rotpoly_core.progress import report_progress

_HIGHEST_CHOSEN_ORDER = 40
_PATIENCE = 6  # orders without a gain before the search ends
_HOPELESS = 10  # refining a start does not divide its error by this factor
_PLACES = 5  # parts of the band in each of which a further zero and pole are tried
_RESONANCE = -0.05 + 1j  # a pole of the damping that is usual in structures
_HIGHEST_REGROWN = 20  # higher orders have poles to spare, and further starts would take seconds


class Choice(NamedTuple):
    guess: Guess
    ladder: list[Guess]  # the fits of other orders from which it was chosen
    declined: Guess | None = None  # a fit whose unstable poles the data does not demand


def _closest(guesses: list[Guess]) -> Guess:
    """Return the guess with the least error."""
    return min(guesses, key=lambda guess: guess.error)


@dataclass(frozen=True)
class Search:
    """The data and the constraints of one fit, with the steps that search for its zeros and poles."""

    points: Points
    clear_points: Points  # those whose phase stands out of the noise
    has_delay: bool
    stated_unstable: int = 0
    is_held: bool = False  # new poles are stable, and no pole crosses the imaginary axis
    allows_integrators: bool = True

    def refined(self, guess: Guess, steps: int) -> Guess:
        """Return the guess after at most so many steps of least squares on this data."""
        return refined_guess(guess, self.points, self.has_delay, self.is_held, steps)

    def _delays(self) -> Array:
        """Return the delays to try. The phase's slope at the top of the band is the delay, and more for the poles."""
        if not self.has_delay:
            return np.zeros(1)
        omega, phase = self.clear_points.s.imag, np.unwrap(self.clear_points.log_values.imag)
        count = max(min(6, len(omega)), int((omega > 0.6 * omega[-1]).sum()))
        slope = -np.polyfit(omega[-count:], phase[-count:], 1)[0]
        return np.unique(np.maximum(slope - np.array([-0.5, 0, 0.5, 1, 2, 3.5]) / omega[-1], 0))

    def _start(self, order: int, sweeps: int) -> tuple[Guess, float]:
        """Return the best start that vector fitting finds, and its error."""
        s, log_values, weights = self.points
        values = np.exp(log_values - log_values.real.mean())
        first_poles = starting_poles(self.clear_points.s.imag, order)
        starts = []
        for delay in self._delays().tolist():
            zeros, poles, error = vector_fit(s, values * np.exp(s * delay), weights, first_poles, self.is_held, sweeps)
            zeros = zeros[abs(zeros) < 1e13 * s.imag[-1]]
            signs = np.repeat([1.0, -1.0], [len(zeros), len(poles)])
            starts.append((Guess(np.concatenate([zeros, poles]), signs, delay), error))
        return min(starts, key=lambda start: start[1])

    def _grown(self, guess: Guess, direction: complex) -> Iterator[Guess]:
        """Yield fits with a further zero and pole, started at `direction` times a frequency that the guess misses."""
        omega = self.points.s.imag
        missed = abs(np.convolve(guess.residuals, np.ones(1 + len(omega) // 30), "same"))
        for part in np.array_split(np.arange(len(omega)), min(_PLACES, len(omega))):
            worst = omega[part[np.argmax(missed[part])]]
            roots = np.append(guess.roots, worst * direction * np.array([1.01, 1]))
            yield self.refined(Guess(roots, np.append(guess.signs, [1, -1]), guess.delay), 10)

    def _rough(self, order: int) -> Guess:
        """Return a quick fit of this order: a few sweeps of vector fitting, and a few steps of least squares."""
        return self.refined(self._start(order, 8)[0], 8)

    def _regrown(self, guess: Guess, order: int) -> Guess:
        """Return the closest of the guess and of fits that are grown to its order from lower ones.

        Vector fitting is biased by noise, and can overlook a resonance, or a zero and a pole that lie close together.
        """
        lower = self._rough(order - 1)
        trials = [guess, *self._grown(lower, -1)]
        if not self.is_held:
            trials.extend(self._grown(lower, 1))
        if order >= 2:
            lower = self._rough(order - 2)
            if order >= 4:
                lower = _closest([lower, *self._grown(self._rough(order - 4), _RESONANCE)])
            trials.extend(self._grown(lower, _RESONANCE))
        return self.refined(_closest(trials), 30)

    def _simpler(self, guess: Guess, keeps_order: bool) -> Iterator[Guess]:
        """Yield the guess without far roots, with its nearest at the origin, or without a zero and pole that meet."""
        roots, signs, sizes = guess.roots, guess.signs, abs(guess.roots)
        low, high = self.clear_points.s.imag[[0, -1]]

        def changed(gone: list[int], added: list[complex]) -> Guess:
            """Return the guess less the roots at the indices `gone`, plus `added` ones of the first one's kind."""
            new_roots = np.append(np.delete(roots, gone), added)
            new_signs = np.append(np.delete(signs, gone), [signs[gone[0]]] * len(added))
            return Guess(new_roots, new_signs, guess.delay)

        # Together, since far roots may only stand in for each other.
        beyond = np.flatnonzero(sizes > 10 * high)
        if len(beyond) > 1 and not keeps_order:
            yield changed(beyond.tolist(), [])
        zeros_above = np.flatnonzero((signs > 0) & (sizes > high))
        if len(zeros_above) > 1:
            yield changed(zeros_above.tolist(), [])
        for sign in (1, -1):
            own = np.flatnonzero((signs == sign) & (sizes > 0))
            if not own.size:
                continue
            far, near = own[np.argmax(sizes[own])], own[np.argmin(sizes[own])]
            if sizes[far] > 0.5 * high and (sign > 0 or not keeps_order):
                yield changed([far], [])
                if roots[far].imag:
                    yield changed([far], [math.copysign(sizes[far], roots[far].real)])
            if sizes[near] < low and (sign > 0 or self.allows_integrators):
                # A zero and a pole that both stood at the origin would make every loop marginal.
                count = 2 if roots[near].imag else 1
                opposed = np.flatnonzero((signs == -sign) & (sizes == 0)).tolist()
                if not (opposed and keeps_order):
                    yield changed([near, *opposed[:count]], [0j] * max(count - len(opposed), 0))
        zeros, poles = np.flatnonzero(signs > 0), np.flatnonzero(signs < 0)
        if zeros.size and poles.size and not keeps_order:
            gaps = abs(roots[zeros, None] - roots[poles]) / (sizes[zeros, None] + sizes[poles] + low)
            zero, pole = np.unravel_index(np.argmin(gaps), gaps.shape)
            if gaps[zero, pole] < 0.2:
                meeting = [zeros[zero], poles[pole]]
                yield changed(meeting, [])
                if roots[meeting].imag.all():
                    halved = roots.copy()
                    halved.imag[meeting] = 0
                    yield Guess(halved, signs, guess.delay)

    def _is_plausible(self, guess: Guess) -> bool:
        """Whether a guess is proper, or the data ends rising. Otherwise the model would soar just beyond the band."""
        if guess.signs @ guess.multiplicities <= 0:
            return True
        omega, level = self.clear_points.s.imag, self.clear_points.log_values.real
        return bool(level[-1] > level[min(np.searchsorted(omega, omega[-1] / 2), len(level) - 2)])

    def simplest(self, guess: Guess, keeps_order: bool) -> Guess:
        """Return the guess without the roots that would only follow the noise."""
        fewest_unstable = min(guess.unstable_poles, self.stated_unstable)
        for simpler in filter(self._is_plausible, self._simpler(guess, keeps_order)):
            trial = self.refined(simpler, 15)
            if trial.unstable_poles >= fewest_unstable and evidence(trial, guess) > 0:
                return self.simplest(trial, keeps_order)
        return guess

    def _ladder(self, highest: int) -> list[Guess]:
        """Return fits of rising order, each of which beats the one before it beyond chance."""
        ladder = [self.refined(self._start(0, 1)[0], 8)]
        for order in range(1, min(highest, len(self.points.s) // 3) + 1):
            best = ladder[-1]
            # While the error is large a further resonance may still be waiting for its turn.
            patience = 2 * _PATIENCE if best.error > 0.1 else _PATIENCE
            if best.error < EXACT or order > best.order + patience:
                break
            report_progress(f"Fitting order {order}", order / highest)
            guess = self._rough(order)
            if evidence(guess, best) > 0:
                ladder.append(guess)
        return ladder

    def _best(self, order: int | None, highest: int = _HIGHEST_CHOSEN_ORDER, to_beat: float = math.inf) -> Choice:
        """Return the fit of this order, or of the preferred one, whatever its unstable poles."""
        if order is not None:
            start, error = self._start(order, 25)
            if error > _HOPELESS * max(to_beat, 0.01):
                return Choice(self.refined(start, 0), [])
            guess = self.refined(start, 55)
            if 0 < order <= _HIGHEST_REGROWN and guess.error > EXACT and not is_only_noise(guess.residuals):
                guess = self._regrown(guess, order)
            return Choice(self.simplest(guess, keeps_order=True), [])
        ladder = self._ladder(highest)
        as_stated = [guess for guess in ladder if guess.unstable_poles >= self.stated_unstable]
        chosen = preferred(ladder)
        if chosen not in as_stated and as_stated and as_stated[0].order <= chosen.order + self.stated_unstable:
            chosen = preferred(as_stated)
        return Choice(self.simplest(self.refined(chosen, 30), keeps_order=False), ladder)

    def _mirrored(self, guess: Guess, pole: int) -> Guess:
        """Return the best fit with this pole on the other side of the imaginary axis."""
        roots = guess.roots.copy()
        distances = np.where(guess.signs > 0, abs(roots - roots[pole]), np.inf)
        # A zero that nearly cancels the pole goes with it. A pole at the origin moves to well below the band.
        if distances.min() < abs(roots[pole].real):
            roots.real[np.argmin(distances)] *= -1
        roots.real[pole] = -roots[pole].real or 1e-3 * self.points.s.imag[0]
        return self.refined(Guess(roots, guess.signs, guess.delay), 15)

    def _nearer_to_stated(self, guess: Guess, keeps_order: bool) -> Guess:
        """Return the guess with poles mirrored, one at a time, towards the stated number of unstable ones."""
        surplus = guess.unstable_poles - self.stated_unstable
        is_movable = (guess.signs < 0) & (guess.is_unstable_pole == (surplus > 0))
        is_movable &= guess.multiplicities <= abs(surplus)
        trials = [self._mirrored(guess, pole) for pole in np.flatnonzero(is_movable).tolist()]
        if not trials or is_demanded(guess, _closest(trials)):
            return guess
        return self._nearer_to_stated(self.simplest(_closest(trials), keeps_order), keeps_order)

    def choice(self, order: int | None) -> Choice:
        """Return the preferred fit, with the stated number of unstable poles unless the data demands another."""
        free = self._best(order)
        if self.is_held or free.guess.unstable_poles == self.stated_unstable:
            return free
        held = replace(self, is_held=True)
        if not self.stated_unstable:
            # Two more poles are allowed, but not so many that they could imitate an unstable one within the band.
            stable = held._best(order, min(free.guess.order + 2, _HIGHEST_CHOSEN_ORDER), free.guess.error)
            if not is_demanded(free.guess, stable.guess):
                return stable._replace(declined=free.guess)
        return free._replace(guess=held._nearer_to_stated(free.guess, keeps_order=order is not None))
