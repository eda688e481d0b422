"""The disk margin: how far gain and phase may change together, in one loop or in all of them at once."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.frequency.corners import value_at_infinity
from rotpoly_core.frequency.search_frequencies import both_signs
from rotpoly_core.frequency.singular_values import matrix_response, mimo_grid, mimo_range, sizes_of
from rotpoly_core.loops.closed_loop import closed_loop_values
from rotpoly_core.loops.margins import channel_peak, passing_frequencies
from rotpoly_core.loops.modal_peak import sensitivity_peak
from rotpoly_core.loops.multiloop import mimo_closed_loop
from rotpoly_core.loops.poles.pole_counts import closed_loop_of
from rotpoly_core.loops.stability import closed_verdict, stability
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.connections import feedback
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.frozen import per_model
from rotpoly_core.numerics.brackets import Extreme, apart, greatest_of

EXACT_LOOPS = 3  # up to so many, the best diagonal scaling gives the margin itself; above, a lower bound on it


@dataclass(frozen=True)
class DiskMargin:
    """The size `alpha` of the disk of gain and phase changes that a loop tolerates, and its margins."""

    alpha: float
    omega: float  # where it is least; NaN if the loop is not stable
    gain: tuple[float, float]  # ratios that the gain alone may change by
    phase_deg: float  # that the phase alone may change by

    @classmethod
    def of(cls, peak: Extreme) -> "DiskMargin":
        """Return the disk margin that follows from the peak of |S − ½|."""
        alpha = 1 / peak.value if peak.value else math.inf
        low = (2 * peak.value - 1) / (2 * peak.value + 1)
        high = 1 / low if low > 1e-15 else math.inf
        return cls(alpha, peak.omega, (low, high), math.degrees(2 * math.atan(alpha / 2)))


def _single_peak(loop: Model1D) -> Extreme:
    """Return the peak over frequency of |S − ½| for a single loop, where S is its sensitivity."""
    found = sensitivity_peak(loop, 0.5)
    if found is not None:
        return found
    if loop.has_roots and (loop.delayed_factors() or (loop.is_provable and not loop.delay)):
        return channel_peak(0.5 - feedback(loop) if loop.dt is None else 0.5 - closed_loop_of(loop))

    def size(omega: Array) -> Array:
        """Return |S − ½| at each frequency."""
        return abs(closed_loop_values(loop, omega, True).to_complex() - 0.5)

    omega = passing_frequencies(loop) if loop.has_roots else loop.sweep().omega
    best = greatest_of(size, omega, size(omega))
    if not loop.has_roots or loop.dt:
        return best
    end = -abs(value_at_infinity(loop)) if loop.delay else value_at_infinity(loop)
    at_infinity = 0.5 if math.isinf(abs(end)) else abs(1 / (1 + end) - 0.5)
    return Extreme(math.inf, at_infinity) if at_infinity > best.value * (1 + 1e-12) else best


def _scaled(matrices: Array, logs: Array) -> Array:
    """Return D·M·D⁻¹ for each matrix M, where D is the diagonal matrix of exp(logs)."""
    return matrices * np.exp(logs[..., :, None] - logs[..., None, :])


def _rough_scalings(matrices: Array) -> Array:
    """Return the logarithms of a diagonal scaling for each matrix, by Osborne's iteration.

    It balances rows against columns, which nearly minimises the largest singular value.
    """
    logs = np.zeros(matrices.shape[:2])
    off_diagonal = 1 - np.eye(matrices.shape[1])
    for _ in range(12):
        for k in range(matrices.shape[1]):
            squares = abs(_scaled(matrices, logs)) ** 2 * off_diagonal + 1e-40
            column_over_row = squares[:, :, k].sum(axis=1) / squares[:, k].sum(axis=1)
            logs[:, k] = np.clip(logs[:, k] + np.log(column_over_row) / 4, -25, 25)
    return logs


def _least_scaled_size(matrix: Array, start: Array) -> float:
    """Return the largest singular value of D·matrix·D⁻¹, minimised over diagonal D by BFGS.

    `start` holds the logarithms of the first D to try.
    """
    from scipy.optimize import minimize

    def size_and_slope(logs: Array) -> tuple[float, Array]:
        """Return the logarithm of the scaled matrix's largest singular value, and its gradient."""
        U, sizes, V = np.linalg.svd(_scaled(matrix, np.clip(logs, -60, 60)))
        return math.log(sizes[0] or 1e-300), abs(U[:, 0]) ** 2 - abs(V[0]) ** 2

    return math.exp(minimize(size_and_slope, start, jac=True, method="BFGS", options={"gtol": 1e-7, "maxiter": 80}).fun)


def _multiloop_peak(loop: Model1D) -> Extreme:
    """Return the peak over frequency of S − ½ = ½ − T for a MIMO loop, under the best diagonal scaling.

    A grid is scaled roughly first. Its highest points are then scaled exactly, and the three highest peaks are refined.
    """
    from scipy.optimize import minimize_scalar

    closed, half = mimo_closed_loop(loop), np.eye(loop.shape[0]) / 2

    def size(matrix: Array) -> float:
        """Return the matrix's largest singular value under the best diagonal scaling."""
        return _least_scaled_size(matrix, _rough_scalings(matrix[None])[0])

    def size_at(omega: float) -> float:
        """Return the largest singular value of ½ − T at one frequency, under the best diagonal scaling."""
        return size(half - matrix_response(closed, np.array([omega]))[0])

    omega = both_signs(closed, mimo_grid(closed, *mimo_range(closed), 300))
    omega = omega[apart(omega)]
    matrices = half - matrix_response(closed, omega)
    logs = _rough_scalings(matrices)
    sizes = sizes_of(_scaled(matrices, logs))[:, 0]
    highest, is_exact = 0.0, np.zeros(len(omega), bool)
    for k in np.argsort(-sizes).tolist():
        if sizes[k] > 0.9 * highest:  # the rough size is never below the true one
            sizes[k], is_exact[k] = _least_scaled_size(matrices[k], logs[k]), True
            highest = max(highest, sizes[k])
    found = [Extreme(float(omega[np.argmax(sizes)]), float(highest))]
    padded = np.r_[0, sizes, 0]
    tops = np.flatnonzero(is_exact & (sizes >= padded[:-2]) & (sizes >= padded[2:]))
    for k in tops[np.argsort(-sizes[tops])[:3]].tolist():
        low, high = omega[max(k - 1, 0)], omega[min(k + 1, len(omega) - 1)]
        top = minimize_scalar(lambda w: -size_at(w), bounds=(low, high), options={"xatol": 1e-6 * (high - low)})
        found.append(Extreme(float(top.x), float(-top.fun)))
    if not loop.dt:
        found += [Extreme(math.inf, size(half - closed.mimo_realization().D))]
    greatest = max(peak.value for peak in found)
    return next(peak for peak in found if peak.value * (1 + 1e-12) >= greatest)


@per_model
def _disk_margin(loop: Model1D) -> DiskMargin:
    """Return the loop's disk margin, which is 0 unless the closed loop is stable."""
    verdict = closed_verdict(loop).verdict
    if verdict == "unknown":
        raise RotpolyError(stability(loop).notes[0])
    if verdict != "stable":
        return DiskMargin(0.0, math.nan, (1.0, 1.0), 0.0)
    return DiskMargin.of(_single_peak(loop) if loop.shape == (1, 1) else _multiloop_peak(loop))


def disk_margin(model: Any) -> DiskMargin:
    """Return the disk margin: `.alpha` is 1 over the peak of S − ½, and 0 unless the closed loop is stable.

    The loop then stands any factor (2 + δ)/(2 − δ) with |δ| < alpha. For a square loop each channel may have its own,
    all at once; above three channels, alpha is a lower bound.

    >>> round(disk_margin(formula("25/(s^3+10s^2+10s+10)")).alpha, 6)
    0.458093
    """
    return _disk_margin(one_variable(model))
