"""Relaxed vector fitting, after Gustavsen: a first rational model for a response, from linear problems alone."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.misfit import relative_error, stacked


def starting_poles(omega: Array, order: int) -> Array:
    """Here a complex pole stands for its pair."""
    centres = np.geomspace(omega[0], omega[-1], order // 2 + 2)[1:-1]
    return np.r_[centres * (-0.05 + 1j), [-np.sqrt(omega[0] * omega[-1])] * (order % 2)]


def _basis(s: Array, poles: Array) -> Array:
    """Partial fractions with real weights, and a constant."""
    real, pairs = poles[poles.imag == 0], poles[poles.imag != 0]
    upper, lower = 1 / (s[:, None] - pairs), 1 / (s[:, None] - pairs.conj())
    return np.column_stack([1 / (s[:, None] - real), upper + lower, 1j * (upper - lower), np.ones(len(s))])


def _matrices(poles: Array) -> tuple[Array, Array]:
    """A and b, whose states are the columns of the basis."""
    real, pairs = poles[poles.imag == 0].real, poles[poles.imag != 0]
    A, first = np.diag(np.r_[real, pairs.real, pairs.real]), len(real) + np.arange(len(pairs))
    A[first, first + len(pairs)], A[first + len(pairs), first] = pairs.imag, -pairs.imag
    return A, np.r_[np.ones(len(real)), np.full(len(pairs), 2.0), np.zeros(len(pairs))]


def _solved(rows: Array, right: Array) -> Array:
    from scipy.linalg import lstsq

    scales = 1 / np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    return lstsq(rows * scales, right, cond=1e-15, lapack_driver="gelsy", check_finite=False)[0] * scales


def _zeros_of(poles: Array, weights: Array) -> Array:
    from scipy.linalg import eigvals

    A, b = _matrices(poles)
    size = max(abs(weights).max(), 1e-300)
    pencil = np.block([[A, b[:, None]], [weights[None] / size]]), np.diag(np.r_[np.ones(len(b)), 0])
    with np.errstate(all="ignore"):
        roots = eigvals(*pencil, check_finite=False)
    return roots[np.isfinite(roots) & (roots.imag >= 0)]


def _moved(s: Array, values: Array, poles: Array, stable: bool) -> Array:
    basis = _basis(s, poles)
    rows = stacked(np.hstack([basis / values[:, None], -basis]))
    on_average = np.r_[np.zeros(basis.shape[1]), basis.real.mean(axis=0)]  # σ is 1 on average, and otherwise free
    sigma = _solved(np.vstack([rows, on_average]), np.r_[np.zeros(len(rows)), 1.0])[basis.shape[1] :]
    A, b = _matrices(poles)
    constant = sigma[-1] if abs(sigma[-1]) > 1e-10 else 1e-10
    moved = np.linalg.eigvals(A - np.outer(b, sigma[:-1]) / constant) + 0j
    moved = moved[moved.imag >= 0]
    return -abs(moved.real) + 1j * moved.imag if stable else moved


def vector_fit(s: Array, values: Array, poles: Array, stable: bool, sweeps: int) -> tuple[Array, Array, float]:
    """Zeros, poles and the relative error of the best sweep."""
    best = np.inf, poles, np.ones(len(_matrices(poles)[1]) + 1)
    for _ in range(sweeps):
        poles = _moved(s, values, poles, stable) if poles.size else poles
        rows = _basis(s, poles) / values[:, None]
        if not np.isfinite(rows).all():
            break
        weights = _solved(stacked(rows), np.r_[np.ones(len(s)), np.zeros(len(s))])
        error, before = relative_error(rows @ weights), best[0]
        if error < before:
            best = error, poles, weights
        if abs(error - before) < 0.003 * error:
            break
    return _zeros_of(*best[1:]), best[1], best[0]
