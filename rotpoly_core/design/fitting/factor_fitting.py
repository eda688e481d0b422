"""Least squares on the roots, the gain and the delay themselves, which keeps a fit in factors to its last digit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.fitting.misfit import in_phase_of_fit, stacked, weighted_error


class Points(NamedTuple):
    s: Array
    log_values: Array
    weights: Array  # of the relative errors


@dataclass(frozen=True, eq=False)
class Guess:
    """A candidate fit, as roots, gain and delay.

    A complex root stands for its pair, and one at exactly 0 stays there.
    """

    roots: Array
    signs: Array  # 1 for a zero, −1 for a pole
    delay: float = 0.0
    log_gain: complex = 0j  # its imaginary part is 0 or π
    error: float = np.inf  # the r.m.s. of the residuals; infinite while the gain is still to be found
    residuals: Array = field(default_factory=lambda: np.zeros(0))  # the weighted relative errors

    @property
    def multiplicities(self) -> Array:
        """How many roots each entry stands for: 2 if it is complex, and otherwise 1."""
        return 1 + (self.roots.imag != 0)

    @property
    def order(self) -> int:
        """The number of poles."""
        return int(self.multiplicities[self.signs < 0].sum())

    @property
    def is_unstable_pole(self) -> Array:
        """Whether each root is a pole in the right half-plane."""
        return (self.signs < 0) & (self.roots.real > 0)

    @property
    def unstable_poles(self) -> int:
        return int(self.multiplicities[self.is_unstable_pole].sum())

    @property
    def unknowns(self) -> int:
        """The number of real values that the fit may move in its roots."""
        return int(np.count_nonzero(self.roots) + np.count_nonzero(self.roots.imag))

    def logarithm(self, s: Array) -> Array:
        """Return the complex logarithm of the guess's response at these values of s."""
        factors = s[:, None] - self.roots
        factors[:, self.roots.imag != 0] *= s[:, None] - self.roots[self.roots.imag != 0].conj()
        return (
            np.log(abs(factors)) @ self.signs + 1j * (np.angle(factors) @ self.signs) - s * self.delay + self.log_gain
        )

    def with_best_gain(self, points: Points) -> Guess:
        """Return the guess with the gain that is the weighted median of those that the points ask for."""
        with np.errstate(all="ignore"):
            lacking = points.log_values - self.logarithm(points.s)
        ranks = np.argsort(lacking.real)
        running_weight = np.cumsum(points.weights[ranks] ** 2)
        middle = ranks[np.searchsorted(running_weight, running_weight[-1] / 2)]
        is_negated = points.weights**2 @ np.cos(lacking.imag) < 0
        return replace(self, log_gain=self.log_gain + lacking.real[middle] + 1j * np.pi * is_negated)

    def ratios(self, points: Points) -> Array:
        """Return fit/data at each point."""
        with np.errstate(all="ignore"):
            return np.exp(self.logarithm(points.s) - points.log_values)


def _residuals(guess: Guess, points: Points) -> Array:
    """Return the weighted relative error, weight·(fit/data − 1), at each point."""
    with np.errstate(all="ignore"):
        return points.weights * (guess.ratios(points) - 1)


def refined_guess(guess: Guess, points: Points, has_delay: bool, keeps_sides: bool, steps: int) -> Guess:
    """Return the guess after Levenberg and Marquardt's method on the weighted relative error.

    With `keeps_sides` no pole crosses the imaginary axis.
    """
    s, damping = points.s, 1e-9
    if not np.isfinite(guess.error):
        guess = guess.with_best_gain(points)
    residuals = _residuals(guess, points)
    error = weighted_error(residuals)
    is_held = keeps_sides & (guess.signs < 0)
    sides = np.where(guess.roots.real > 0, 1, -1)
    for _ in range(steps if np.isfinite(error) else 0):
        is_free, is_pair = guess.roots != 0, guess.roots.imag != 0
        # The slopes of log(fit) by each root's real part, each pair's imaginary part, the log gain and the delay.
        upper = guess.signs / (guess.roots - s[:, None])
        lower = guess.signs * is_pair / (guess.roots.conj() - s[:, None])
        slopes = np.column_stack([(upper + lower)[:, is_free], 1j * (upper - lower)[:, is_pair], s**0, -s * has_delay])
        slopes *= (residuals + points.weights)[:, None]
        rows = stacked(slopes)
        norms = np.linalg.norm(rows, axis=0)
        scales = 1 / np.where(norms > 1e-150, norms, np.inf)  # an unknown without any effect stays where it is
        triangle: Any = np.linalg.qr(np.column_stack([rows * scales, stacked(-residuals)]), "r")
        U, sizes, V = np.linalg.svd(triangle[:, :-1], full_matrices=False)
        while damping < 1e6:
            step = scales * (V.T @ (sizes / (sizes**2 + damping) * (U.T @ triangle[:, -1])))
            roots = guess.roots.copy()
            roots[is_free] += step[: is_free.sum()]
            roots[is_pair] += 1j * step[is_free.sum() : -2]
            roots.real = np.where(is_held, sides * abs(roots.real), roots.real)
            trial = Guess(roots, guess.signs, max(guess.delay + step[-1], 0.0), guess.log_gain + step[-2])
            trial_residuals = _residuals(trial, points)
            trial_error = weighted_error(trial_residuals)
            if trial_error < error:
                break
            damping = max(30 * damping, 1e-20)
        else:
            break
        improvement = 1 - trial_error / error
        guess, residuals, error = trial, trial_residuals, trial_error
        damping /= 100
        if improvement < 2e-5 or error < 1e-15:
            break
    return replace(guess, error=error, residuals=in_phase_of_fit(residuals, points.weights))
