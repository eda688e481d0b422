"""The transmission zeros of a model with several channels, by the staircase of Emami-Naeini and Van Dooren."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import TriangularForm

_MOST_GROWTH = 100  # of A by B·D⁻¹·C, and so of the round-off, for which the four times slower pencil is spared


def _row_basis(matrix: Array, tolerance: float) -> tuple[Array, int]:
    """Return a unitary matrix whose first columns span the matrix's range, and the rank, which is their number."""
    if not matrix.size:
        return np.eye(len(matrix)), 0
    U, sizes, _ = np.linalg.svd(matrix)
    return U, int((sizes > tolerance).sum())


def _with_full_row_rank(model: Matrices, tolerance: float) -> Matrices:
    """Return a smaller model with the same zeros, whose feedthrough D has full row rank.

    An output that no input reaches at once must stay 0, so the states that it sees become outputs.
    """
    A, B, C, D = model
    while True:
        U, rank = _row_basis(D, tolerance)
        C, D = U.conj().T @ C, (U.conj().T @ D)[:rank]
        V, seen = _row_basis(C[rank:].conj().T, tolerance)
        if not seen:
            return Matrices(A, B, C[:rank], D)
        A, B, C = V.conj().T @ A @ V[:, seen:], V.conj().T @ B, C[:rank] @ V[:, seen:]
        A, B, C, D = A[seen:], B[seen:], np.vstack([A[:seen], C]), np.vstack([B[:seen], D])


def invariant_zeros(model: Matrices) -> Array:
    """Return the points at which the system matrix loses rank. Hidden modes may be among them."""
    from scipy.linalg import eigvals

    A, B, C, D = model.scaled()
    size = float(abs(A).max(initial=0)) or 1.0
    # Inputs and outputs are scaled to the size of A, so that one tolerance decides every rank.
    input_norms = np.linalg.norm(B, axis=0)
    inputs = size / np.where(input_norms > 0, input_norms, size)
    rows = np.hstack([C, D * inputs])
    row_norms = np.linalg.norm(rows, axis=1, keepdims=True)
    rows *= size / np.where(row_norms > 0, row_norms, size)
    tolerance = (len(A) + len(D)) * (len(A) + len(D.T)) * 2 * UNIT_ROUNDOFF * size * 4
    A, B, C, D = _with_full_row_rank(Matrices(A, B * inputs, rows[:, : len(A)], rows[:, len(A) :]), tolerance)
    A, B, C, D = _with_full_row_rank(Matrices(A.T, C.T, B.T, D.T), tolerance)
    if not len(A):
        return np.zeros(0, complex)
    coupling = B @ np.linalg.solve(D, C)
    if abs(coupling).max() <= _MOST_GROWTH * size:
        found = TriangularForm(A - coupling, with_vectors=False).eigenvalues
    else:  # a few zeros are huge, and their round-off would swamp the rest. The pencil keeps those.
        kernel = _row_basis(np.hstack([C, D]).conj().T, 0)[0][:, len(D) :]
        found = eigvals(np.hstack([A, B]) @ kernel, kernel[: len(A)])
    return np.where(abs(found) < tolerance, 0, found)[np.isfinite(found)]
