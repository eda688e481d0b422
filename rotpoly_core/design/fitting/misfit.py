"""What every fit shares: its measures of error, its test for noise, and complex equations as real ones."""

import math

import numpy as np

from rotpoly_core.arrays import Array


def relative_error(ratios: Array) -> float:
    """Return the root mean square of |fit − data|/|data|, given the ratios fit/data."""
    return float(np.sqrt(np.mean(abs(ratios - 1) ** 2)))


def weighted_error(residuals: Array) -> float:
    """Return the root mean square of the residuals, or infinity if one of them is not a number."""
    power = float(np.vdot(residuals, residuals).real) / len(residuals)
    return math.sqrt(power) if math.isfinite(power) else math.inf


def stacked(rows: Array) -> Array:
    """Return complex rows as real ones, the real parts first and then the imaginary, since the unknowns are real."""
    return np.concatenate([rows.real, rows.imag])


def in_phase_of_fit(residuals: Array, weights: Array) -> Array:
    """Return weights·(fit/data − 1), given as `residuals`, with its phase measured from the fit's and not the data's.

    Where the data is all noise, fit/data − 1 is −1 at every point, which would pass for a systematic error.
    """
    with np.errstate(all="ignore"):
        return residuals * np.exp(-1j * np.angle(residuals + weights))


def effective_count(residuals: Array) -> float:
    """Return the number of equally noisy points that these complex residuals are worth, by Satterthwaite's formula."""
    powers = abs(residuals) ** 2
    # The 2 is the mean fourth power of complex Gaussian noise of r.m.s. 1.
    return float(np.clip(2 * powers.sum() ** 2 / max(powers @ powers, 1e-300), 2, len(powers)))


def systematic_share(residuals: Array) -> float:
    """Return the share of the residuals' power that is no noise, which is their correlation from point to point."""
    power = float(np.vdot(residuals, residuals).real)
    return max(float(np.vdot(residuals[:-1], residuals[1:]).real) / max(power, 1e-300), 0.0)


def is_only_noise(residuals: Array) -> bool:
    """Return whether the residuals' correlation is within three standard deviations of that of white noise."""
    return systematic_share(residuals) < min(3 / math.sqrt(2 * effective_count(residuals)), 0.5)
