"""A model in factors from measured data.

Relaxed vector fitting, weighted by 1/|H|, gives a start, from which the roots, gain and delay are moved to make the
relative error least. Schwarz's criterion chooses the order, and which roots to drop or to put at the origin.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, as_real
from rotpoly_core.design.factor_fitting import Guess, refined_guess
from rotpoly_core.design.misfit import relative_error
from rotpoly_core.design.vector_fitting import starting_poles, vector_fit
from rotpoly_core.errors import Place, RotpolyError
from rotpoly_core.frequency.values import response_values
from rotpoly_core.limits import MAX_FIT_ORDER, require_at_most
from rotpoly_core.models.accepting import single_channel
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.zeros_poles_gain import ZerosPolesGain
from rotpoly_core.numerics.triangular import one_blas_thread
from rotpoly_core.progress import report_progress

_SEARCH_POINTS, _POLISH_POINTS = 1000, 20_000
_HIGHEST_CHOSEN_ORDER = 40
_PATIENCE = 6  # orders without a gain before the search ends
_EXACT = 1e-12


class Fit(NamedTuple):
    model: Model1D
    error: float  # the root mean square of |fit − data|/|data|


class _Problem:
    """In frequencies scaled to the middle of the band."""

    def __init__(self, omega: Array, values: Array, most: int, has_delay: bool, stable: bool) -> None:
        kept = np.unique(np.linspace(0, len(omega) - 1, min(most, len(omega))).round().astype(int))
        self.unit = math.sqrt(omega[0]) * math.sqrt(omega[-1])
        self.s, self._log_values = 1j * omega[kept] / self.unit, np.log(values[kept])
        self._values = np.exp(self._log_values - np.median(self._log_values.real))
        self._has_delay, self._stable = has_delay, stable

    def refined(self, guess: Guess, steps: int = 30) -> Guess:
        return refined_guess(guess, self.s, self._log_values, self._has_delay, self._stable, steps)

    def score(self, guess: Guess) -> float:
        """Schwarz's criterion. Real errors are not independent, so each unknown must also gain a per cent."""
        count = 2 * len(self.s)
        return math.log(max(guess.error, _EXACT)) + guess.unknowns * max(math.log(count) / count / 2, 0.01)

    def _delays(self) -> Array:
        """The phase's slope at the top of the band is the delay, and a little more for the poles."""
        if not self._has_delay:
            return np.zeros(1)
        omega, count = self.s.imag, max(min(6, len(self.s)), int((self.s.imag > 0.6 * self.s.imag[-1]).sum()))
        slope = -np.polyfit(omega[-count:], np.unwrap(self._log_values.imag)[-count:], 1)[0]
        return np.unique(np.maximum(slope - np.array([-0.5, 0, 0.5, 1, 2, 3.5]) / omega[-1], 0))

    def of_order(self, order: int, sweeps: int) -> Guess:
        starts = []
        for delay in self._delays().tolist():
            undelayed = self._values * np.exp(self.s * delay)
            zeros, poles, error = vector_fit(
                self.s, undelayed, starting_poles(self.s.imag, order), self._stable, sweeps
            )
            zeros = zeros[abs(zeros) < 1e13 * self.s.imag[-1]]
            starts.append(
                Guess(np.r_[zeros, poles], np.r_[np.ones(len(zeros)), -np.ones(len(poles))], delay, 0j, error)
            )
        return self.refined(min(starts, key=lambda start: start.error), sweeps)

    def _simpler(self, guess: Guess, keeps_order: bool) -> Iterator[Guess]:
        """Without its far zeros or poles, with its nearest at the origin, or without a zero and a pole that meet."""
        roots, signs, sizes = guess.roots, guess.signs, abs(guess.roots)

        def changed(gone: list[int], added: list[complex]) -> Guess:
            return replace(
                guess,
                roots=np.r_[np.delete(roots, gone), added],
                signs=np.r_[np.delete(signs, gone), [signs[gone[0]]] * len(added)],
            )

        # Together, since far roots may only stand in for each other.
        if len(beyond := np.flatnonzero(sizes > 10 * self.s.imag[-1])) > 1 and not keeps_order:
            yield changed(beyond.tolist(), [])
        for sign in (1, -1):
            if not (own := np.flatnonzero((signs == sign) & (sizes > 0))).size:
                continue
            far, near = own[np.argmax(sizes[own])], own[np.argmin(sizes[own])]
            if sizes[far] > 0.5 * self.s.imag[-1] and (sign > 0 or not keeps_order):
                yield changed([far], [])
                if roots[far].imag:
                    yield changed([far], [math.copysign(sizes[far], roots[far].real)])
            if sizes[near] < self.s.imag[0] and (sign > 0 or not self._stable):
                # A zero and a pole that both stood at the origin would make every loop marginal.
                count, opposed = 1 + bool(roots[near].imag), np.flatnonzero((signs == -sign) & (sizes == 0)).tolist()
                if not (opposed and keeps_order):
                    yield changed([near, *opposed[:count]], [0j] * max(count - len(opposed), 0))
        zeros, poles = np.flatnonzero(signs > 0), np.flatnonzero(signs < 0)
        if zeros.size and poles.size and not keeps_order:
            gaps = abs(roots[zeros, None] - roots[poles]) / (sizes[zeros, None] + sizes[poles] + self.s.imag[0])
            zero, pole = np.unravel_index(np.argmin(gaps), gaps.shape)
            if gaps[zero, pole] < 0.2:
                yield changed([zeros[zero], poles[pole]], [])

    def _may_be(self, guess: Guess) -> bool:
        """More zeros than poles only for data that ends rising, or the model would soar just beyond the band."""
        level, excess = self._log_values.real, guess.signs @ (1 + (guess.roots.imag != 0))
        return bool(
            excess <= 0 or level[-1] > level[min(np.searchsorted(self.s.imag, self.s.imag[-1] / 2), len(level) - 2)]
        )

    def simplest(self, guess: Guess, keeps_order: bool) -> Guess:
        """Each root that the data does not call for would only follow its noise."""
        trials = (self.refined(simpler, 15) for simpler in self._simpler(guess, keeps_order) if self._may_be(simpler))
        better = next((trial for trial in trials if self.score(trial) < self.score(guess)), None)
        return guess if better is None else self.simplest(better, keeps_order)

    def of_best_order(self) -> Guess:
        best, best_order = self.of_order(0, 8), 0
        for order in range(1, min(_HIGHEST_CHOSEN_ORDER, len(self.s) // 3) + 1):
            # While the error is large a further resonance may still be waiting for its turn.
            if best.error < _EXACT or order > best_order + _PATIENCE * (1 + (best.error > 0.1)):
                break
            report_progress(f"Fitting order {order}", order / _HIGHEST_CHOSEN_ORDER)
            if self.score(guess := self.of_order(order, 8)) < self.score(best):
                best, best_order = guess, order
        return best


def _model(guess: Guess, unit: float) -> ZerosPolesGain:
    zeros, poles = (
        unit * np.r_[roots, roots[roots.imag != 0].conj()]
        for roots in (guess.roots[guess.signs == sign] for sign in (1, -1))
    )
    log_size = guess.log_gain.real + (len(poles) - len(zeros)) * math.log(unit)
    if not abs(log_size) < 700:
        cause = "No such model comes near the data" if guess.error > 0.9 else "The fit's gain is beyond the doubles"
        raise RotpolyError(f"{cause}. Choose another order or a narrower band, or allow a delay.")
    gain = math.copysign(math.exp(log_size), math.cos(guess.log_gain.imag))
    zeros, poles = (roots[np.argsort(abs(roots), kind="stable")] for roots in (zeros, poles))
    return ZerosPolesGain(zeros, poles, gain, delay=guess.delay / unit)


def points_to_fit(measured: Any, band: tuple[float, float] = (0, math.inf)) -> tuple[Array, Array]:
    model = single_channel(measured)
    if (sweep := model.sweep()) is None or not sweep.has_phase:
        raise RotpolyError("A fit needs measured data with its phase, such as Measured(omega, values).")
    omega = sweep.points[(sweep.points > 0) & (sweep.points >= band[0]) & (sweep.points <= band[1])]
    values = model.evaluator().scaled(omega).to_complex()
    if np.count_nonzero(values) < 2:
        raise RotpolyError("The band holds fewer than two points that are not zero.")
    return omega[values != 0], values[values != 0]


def fitted(omega: Array, values: Array, order: int | None, delay: bool, stable: bool) -> Fit:
    if order is not None:
        if (number := as_real(order, "order")) < 0 or number != round(number):
            raise RotpolyError("The order must be a whole number, 0 or more.", Place("order"))
        require_at_most(
            order := int(number), min(MAX_FIT_ORDER, len(omega) - 1), f"For {len(omega):,} points, the order"
        )
    search, polish = (_Problem(omega, values, most, delay, stable) for most in (_SEARCH_POINTS, _POLISH_POINTS))
    with one_blas_thread():
        guess = search.of_best_order() if order is None else search.of_order(order, 25)
        guess = polish.refined(search.simplest(search.refined(guess), keeps_order=order is not None), 60)
    model = _model(guess, search.unit)
    return Fit(model, relative_error(response_values(model, omega)[0] / values))


def fit(measured: Any, order: int | None = None, *, delay: bool = False, stable: bool = False) -> Fit:
    """The zeros, poles and gain, and a delay if asked for, that make the least relative error.

    `order` is the number of poles; by default it is the least that the data calls for. With `stable` none of them is
    unstable. `.error` is the root mean square of |fit − data|/|data|.

    >>> omega = [0.1, 0.3, 1, 3, 10, 30]
    >>> fit(Measured(omega, [4 / (2 + 1j * w) for w in omega])).model.poles.round(9).tolist()
    [-2.0]
    """
    return fitted(*points_to_fit(measured), order, bool(delay), bool(stable))
