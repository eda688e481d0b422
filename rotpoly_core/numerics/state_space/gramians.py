"""Balancing in doubles, from factors of the Gramians by Hammarling's method.

Solving for the Gramians themselves would lose every Hankel value below 1e-8 of the largest.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.state_space.matrices import Matrices

_SMALLEST_VALUE = 1e-14  # of the largest Hankel value; a singular value decomposition in doubles resolves no less


class Balancing(NamedTuple):
    """A model without its feedthrough, as the sum of three parts."""

    marginal: Matrices
    unstable: Matrices
    stable: Matrices  # balanced, and without the states whose Hankel values are lost in round-off
    values: Array  # the Hankel values of all stable states, falling


def _factor(T: Array, B: Array) -> Array:
    """Return the upper triangular U with T·UUᴴ + UUᴴ·Tᴴ + BBᴴ = 0, by Hammarling's method. T is upper triangular."""
    from scipy.linalg import solve_triangular

    U = np.zeros(T.shape, complex)
    scale = float(abs(B).max()) or 1.0
    B = B.astype(complex) / scale
    for k in range(len(T) - 1, -1, -1):
        size = np.linalg.norm(B[k])
        if size > 1e-150:  # the squares in a smaller norm are near underflow
            root = math.sqrt(max(-2 * T[k, k].real, 1e-300))
            U[k, k] = size / root
            direction = B[k] * (root / size)
            shifted = T[:k, :k].copy()
            shifted.flat[:: k + 1] += T[k, k].conjugate()
            if k:
                U[:k, k] = solve_triangular(shifted, -B[:k] @ direction.conj() - T[:k, k] * U[k, k], check_finite=False)
            B[:k] -= np.outer(U[:k, k], direction)
    return U * scale


def gramian_factors(model: Matrices) -> tuple[Array, Array]:
    """Return S and R, where SSᴴ is the controllability Gramian and RRᴴ the observability Gramian.

    The model must be stable and continuous. The factors of a real model are real.
    """
    from scipy.linalg import schur

    T, Z = schur(model.A, "complex")
    S = Z @ _factor(T, Z.conj().T @ model.B)
    R = Z[:, ::-1] @ _factor(T.conj().T[::-1, ::-1], (model.C @ Z).conj().T[::-1])
    if any(map(np.iscomplexobj, model)):
        return S, R
    S, R = (np.transpose(np.linalg.qr(np.hstack([factor.real, factor.imag]).T, "r")) for factor in (S, R))
    return S, R


def balanced_realization(stable: Matrices, discrete: bool) -> tuple[Matrices, Array]:
    """Return the balanced realization of a stable model and all its Hankel values, by the square-root method."""
    if not len(stable.A):
        return stable, np.zeros(0)
    S, R = gramian_factors(stable.bilinear() if discrete else stable)
    U, values, V = np.linalg.svd(np.asarray_chkfinite(R.conj().T @ S))
    count = int((values > _SMALLEST_VALUE * values[0]).sum())
    roots = np.sqrt(values[:count])
    left = (R @ U[:, :count] / roots).conj().T
    right = S @ V[:count].conj().T / roots
    return Matrices(left @ stable.A @ right, left @ stable.B, stable.C @ right, stable.D), values
