"""Relaxed vector fitting, after Gustavsen: a first rational model for a response, from linear problems alone."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.fitting.misfit import stacked, weighted_error


def starting_poles(omega: Array, order: int) -> Array:
    """Here a complex pole stands for its pair."""
    centres = np.geomspace(omega[0], omega[-1], order // 2 + 2)[1:-1]
    return np.r_[centres * (-0.05 + 1j), [-np.sqrt(omega[0] * omega[-1])] * (order % 2)]


def _basis(s: Array, poles: Array) -> Array:
    """Partial fractions with real residues, and a constant."""
    real, pairs = poles[poles.imag == 0], poles[poles.imag != 0]
    upper, lower = 1 / (s[:, None] - pairs), 1 / (s[:, None] - pairs.conj())
    return np.column_stack([1 / (s[:, None] - real), upper + lower, 1j * (upper - lower), np.ones(len(s))])


def _matrices(poles: Array) -> tuple[Array, Array]:
    """A and b, whose states are the columns of the basis."""
    real, pairs = poles[poles.imag == 0].real, poles[poles.imag != 0]
    A, first = np.diag(np.concatenate([real, pairs.real, pairs.real])), len(real) + np.arange(len(pairs))
    A[first, first + len(pairs)], A[first + len(pairs), first] = pairs.imag, -pairs.imag
    return A, np.repeat([1.0, 2.0, 0.0], [len(real), len(pairs), len(pairs)])


def _solved(rows: Array, right: Array) -> Array:
    from scipy.linalg import lstsq

    scales = 1 / np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    return lstsq(rows * scales, right, cond=1e-15, lapack_driver="gelsy", check_finite=False)[0] * scales


def _zeros_of(poles: Array, residues: Array) -> Array:
    from scipy.linalg import eigvals

    A, b = _matrices(poles)
    size = max(abs(residues).max(), 1e-300)
    pencil = np.block([[A, b[:, None]], [residues[None] / size]]), np.diag(np.r_[np.ones(len(b)), 0])
    with np.errstate(all="ignore"):
        roots = eigvals(*pencil, check_finite=False)
    return roots[np.isfinite(roots) & (roots.imag >= 0)]


def _moved(basis: Array, values: Array, weights: Array, poles: Array, stable: bool) -> Array:
    rows = stacked(np.hstack([basis * (weights / values)[:, None], basis * -weights[:, None]]))
    # σ is 1 on average, and otherwise free.
    on_average = np.concatenate([np.zeros(basis.shape[1]), weights @ basis.real / weights.sum()])
    sigma = _solved(np.vstack([rows, on_average]), np.append(np.zeros(len(rows)), 1.0))[basis.shape[1] :]
    A, b = _matrices(poles)
    constant = sigma[-1] if abs(sigma[-1]) > 1e-10 else 1e-10
    moved = np.linalg.eigvals(A - np.outer(b, sigma[:-1]) / constant) + 0j
    moved = moved[moved.imag >= 0]
    return -abs(moved.real) + 1j * moved.imag if stable else moved


def vector_fit(
    s: Array, values: Array, weights: Array, poles: Array, stable: bool, sweeps: int
) -> tuple[Array, Array, float]:
    """Return the zeros, the poles and the weighted relative error of the best sweep."""
    basis = _basis(s, poles)
    best = np.inf, poles, np.ones(basis.shape[1])
    previous_error = np.inf
    for _ in range(sweeps):
        if poles.size:
            poles = _moved(basis, values, weights, poles, stable)
            basis = _basis(s, poles)
        rows = basis * (weights / values)[:, None]
        if not np.isfinite(rows).all():
            break
        residues = _solved(stacked(rows), stacked(weights))
        error = weighted_error(rows @ residues - weights)
        if error < best[0]:
            best = error, poles, residues
        if abs(error - previous_error) < 0.003 * error:
            break
        previous_error = error
    return _zeros_of(*best[1:]), best[1], best[0]
