"""Relaxed vector fitting, after Gustavsen: a first rational model for a response, from linear problems alone."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.fitting.misfit import stacked, weighted_error


def starting_poles(omega: Array, order: int) -> Array:
    """Return lightly damped poles spread over the band, and a real one for an odd order. Each pair is given once."""
    centres = np.geomspace(omega[0], omega[-1], order // 2 + 2)[1:-1]
    return np.r_[centres * (-0.05 + 1j), [-np.sqrt(omega[0] * omega[-1])] * (order % 2)]


def _basis(s: Array, poles: Array) -> Array:
    """Return the partial fractions of these poles at each s, as columns whose residues are real, and a constant."""
    real, pairs = poles[poles.imag == 0], poles[poles.imag != 0]
    upper, lower = 1 / (s[:, None] - pairs), 1 / (s[:, None] - pairs.conj())
    return np.column_stack([1 / (s[:, None] - real), upper + lower, 1j * (upper - lower), np.ones(len(s))])


def _matrices(poles: Array) -> tuple[Array, Array]:
    """Return the real A and b for which the states (sI − A)⁻¹·b are the columns of `_basis`."""
    real, pairs = poles[poles.imag == 0].real, poles[poles.imag != 0]
    A = np.diag(np.concatenate([real, pairs.real, pairs.real]))
    first = len(real) + np.arange(len(pairs))  # the first and the second state of each pair
    second = first + len(pairs)
    A[first, second] = pairs.imag
    A[second, first] = -pairs.imag
    return A, np.repeat([1.0, 2.0, 0.0], [len(real), len(pairs), len(pairs)])


def _least_squares(rows: Array, right: Array) -> Array:
    """Return the least-squares solution of rows·x = right, with the columns scaled to equal length first."""
    from scipy.linalg import lstsq

    scales = 1 / np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    return lstsq(rows * scales, right, cond=1e-15, lapack_driver="gelsy", check_finite=False)[0] * scales


def _zeros_of(poles: Array, residues: Array) -> Array:
    """Return the finite zeros of a sum of partial fractions, one of each pair, as eigenvalues of its system pencil."""
    from scipy.linalg import eigvals

    A, b = _matrices(poles)
    size = max(abs(residues).max(), 1e-300)
    pencil = np.block([[A, b[:, None]], [residues[None] / size]]), np.diag(np.r_[np.ones(len(b)), 0])
    with np.errstate(all="ignore"):
        roots = eigvals(*pencil, check_finite=False)
    return roots[np.isfinite(roots) & (roots.imag >= 0)]


def _relocated_poles(basis: Array, values: Array, weights: Array, poles: Array, stable: bool) -> Array:
    """Return the poles after one sweep of vector fitting: the zeros of its weighting function σ.

    With `stable`, those in the right half-plane are mirrored into the left.
    """
    rows = stacked(np.hstack([basis * (weights / values)[:, None], basis * -weights[:, None]]))
    # σ is 1 on average, and otherwise free.
    on_average = np.concatenate([np.zeros(basis.shape[1]), weights @ basis.real / weights.sum()])
    sigma = _least_squares(np.vstack([rows, on_average]), np.append(np.zeros(len(rows)), 1.0))[basis.shape[1] :]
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
    best_error, best_poles, best_residues = np.inf, poles, np.ones(basis.shape[1])
    previous_error = np.inf
    for _ in range(sweeps):
        if poles.size:
            poles = _relocated_poles(basis, values, weights, poles, stable)
            basis = _basis(s, poles)
        rows = basis * (weights / values)[:, None]
        if not np.isfinite(rows).all():
            break
        residues = _least_squares(stacked(rows), stacked(weights))
        error = weighted_error(rows @ residues - weights)
        if error < best_error:
            best_error, best_poles, best_residues = error, poles, residues
        if abs(error - previous_error) < 0.003 * error:
            break
        previous_error = error
    return _zeros_of(best_poles, best_residues), best_poles, best_error
