"""Least squares on the roots, the gain and the delay themselves, which keeps a fit in factors to its last digit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.misfit import relative_error, stacked


@dataclass(frozen=True)
class Guess:
    """A complex root stands for its pair, and one at exactly 0 stays there."""

    roots: Array
    signs: Array  # 1 for a zero, −1 for a pole
    delay: float = 0.0
    log_gain: complex = 0j  # its imaginary part is 0 or π
    error: float = np.inf

    @property
    def unknowns(self) -> int:
        return int(np.count_nonzero(self.roots) + np.count_nonzero(self.roots.imag))

    def logarithm(self, s: Array) -> Array:
        factors = s[:, None] - self.roots
        factors[:, self.roots.imag != 0] *= s[:, None] - self.roots[self.roots.imag != 0].conj()
        return (
            np.log(abs(factors)) @ self.signs + 1j * (np.angle(factors) @ self.signs) - s * self.delay + self.log_gain
        )

    def with_best_gain(self, s: Array, log_values: Array) -> Guess:
        with np.errstate(all="ignore"):
            lacking = log_values - self.logarithm(s)
        return replace(
            self, log_gain=self.log_gain + np.median(lacking.real) + 1j * np.pi * (np.cos(lacking.imag).sum() < 0)
        )


def _ratios(guess: Guess, s: Array, log_values: Array) -> tuple[Array, float]:
    with np.errstate(all="ignore"):
        ratios = np.exp(guess.logarithm(s) - log_values)
        return ratios, float(np.nan_to_num(relative_error(ratios), nan=np.inf))


def refined_guess(guess: Guess, s: Array, log_values: Array, has_delay: bool, stable: bool, steps: int = 30) -> Guess:
    """Levenberg and Marquardt's method on the relative error."""
    guess, damping = guess.with_best_gain(s, log_values), 1e-9
    ratios, error = _ratios(guess, s, log_values)
    for _ in range(steps if np.isfinite(error) else 0):
        is_free, is_pair = guess.roots != 0, guess.roots.imag != 0
        upper = guess.signs / (guess.roots - s[:, None])
        lower = guess.signs * is_pair / (guess.roots.conj() - s[:, None])
        slopes = np.column_stack([(upper + lower)[:, is_free], 1j * (upper - lower)[:, is_pair], s**0, -s * has_delay])
        slopes *= ratios[:, None]
        rows = stacked(slopes)
        scales = 1 / np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
        triangle: Any = np.linalg.qr(np.column_stack([rows * scales, stacked(1 - ratios)]), "r")
        U, sizes, V = np.linalg.svd(triangle[:, :-1], full_matrices=False)
        while damping < 1e6:
            step = scales * (V.T @ (sizes / (sizes**2 + damping) * (U.T @ triangle[:, -1])))
            roots = guess.roots.copy()
            roots[is_free] += step[: is_free.sum()]
            roots[is_pair] += 1j * step[is_free.sum() : -2]
            roots.real = np.where(stable & (guess.signs < 0), -abs(roots.real), roots.real)
            trial = Guess(roots, guess.signs, max(guess.delay + step[-1], 0.0), guess.log_gain + step[-2])
            if (found := _ratios(trial, s, log_values))[1] < error:
                break
            damping = max(30 * damping, 1e-20)
        else:
            break
        gain, guess, (ratios, error), damping = 1 - found[1] / error, trial, found, damping / 100
        if gain < 2e-5 or error < 1e-15:
            break
    return replace(guess, error=error)
