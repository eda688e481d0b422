"""Removes, in doubles, the modes that the inputs hardly reach or the outputs hardly show."""

from collections.abc import Callable

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.progress import report_progress

# Round-off splits a fourfold eigenvalue by about the fourth root of 1e-16, so closer ones are examined together.
_CLUSTER_RADIUS = 3e-4
# Eigenvalues below this share of the norm of A are round-off's image of 0, as for a double integrator.
_NEAR_ZERO = 1e-7
# The rank test and the change in the response measure the same thing, but only to within a small factor.
_SLACK = 10


def _null_space(matrix: Array, threshold: float) -> Array:
    """Return orthonormal columns that span the null space, with singular values up to the threshold taken as 0."""
    _, sizes, rows = np.linalg.svd(matrix)
    return rows[int((sizes > threshold).sum()) :].conj().T


def _unobservable_basis(A: Array, C: Array, tolerance: float) -> Array:
    """Return an orthonormal basis of the largest invariant subspace of A within the null space of C."""
    basis = _null_space(C, tolerance)
    while basis.size:
        image = A @ basis
        staying = _null_space(image - basis @ (basis.conj().T @ image), tolerance)
        if staying.shape[1] == basis.shape[1]:
            break
        basis = basis @ staying
    return basis


def _responds_alike(model: Matrices, smaller: Matrices, point: complex, tolerance: float) -> bool:
    """Return whether each entry of the response changes little, beside the largest of its row and of its column."""
    before = model.response_at(point)
    scale = np.minimum(abs(before).max(axis=0, keepdims=True), abs(before).max(axis=1, keepdims=True))
    scale = np.where(scale > 0, scale, abs(before).max())
    return bool((abs(smaller.response_at(point) - before) <= _SLACK * tolerance * scale).all())


def _without_unobservable(model: Matrices, tolerance: float, may_go: Callable[[complex], bool]) -> Matrices:
    """Return the model without the modes that are unobservable to within the tolerance, and that `may_go` allows."""
    from scipy.linalg import get_lapack_funcs, schur

    if not len(model.A):
        return model
    waiting = np.linalg.eigvals(model.A)
    floor = _NEAR_ZERO * (float(np.linalg.norm(model.A, 1)) or 1.0)
    slowest = min(abs(waiting[abs(waiting) > floor]), default=1.0)
    is_real = not np.iscomplexobj(model.A)
    count = len(waiting)
    T, Q = schur(model.A)
    while len(waiting) and len(model.A):
        report_progress("Finding hidden poles", 1 - len(waiting) / count)
        pole = waiting[0]
        size = max(abs(pole), slowest)
        radius = max(tolerance, _CLUSTER_RADIUS) * size + floor
        centres = np.array([pole, pole.conjugate()] if is_real else [pole])
        waiting = waiting[abs(waiting[:, None] - centres).min(axis=1) > radius]
        if not may_go(pole):
            continue
        chosen = abs(_schur_eigenvalues(T)[:, None] - centres).min(axis=1) <= radius
        ordered, vectors, *_, dimension, _, _, failed = get_lapack_funcs("trsen", (T,))(chosen, T, Q, job="N")
        if failed or not dimension:
            continue
        lengths = np.linalg.norm(model.C, axis=1, keepdims=True)
        outputs = model.C @ vectors[:, :dimension] / np.where(lengths > 0, lengths, 1)
        hidden = vectors[:, :dimension] @ _unobservable_basis(
            ordered[:dimension, :dimension] / size, outputs, tolerance
        )
        if not hidden.size:
            continue
        kept = np.linalg.qr(hidden, mode="complete")[0][:, hidden.shape[1] :]
        smaller = Matrices(kept.conj().T @ model.A @ kept, kept.conj().T @ model.B, model.C @ kept, model.D)
        # A mode can be faint in these coordinates and still shape the response, as the last lag of a long chain does.
        if _responds_alike(model, smaller, pole + size * np.exp(1j), tolerance):
            model = smaller
            T, Q = schur(model.A) if len(model.A) else (T, Q)
    return model


def _schur_eigenvalues(T: Array) -> Array:
    """Return the eigenvalues of a Schur form in the order of its diagonal."""
    values = np.diag(T).astype(complex)
    for k in np.flatnonzero(np.diag(T, -1)):
        values[k : k + 2] = np.linalg.eigvals(T[k : k + 2, k : k + 2])
    return values


def without_weak_modes(
    model: Matrices, tolerance: float, may_go: Callable[[complex], bool] = lambda pole: True
) -> Matrices:
    """Return the model without the modes that are unobservable or uncontrollable to within a relative tolerance.

    Each cluster of eigenvalues is moved to the top of the Schur form and tested there. Unlike a staircase over all
    states, that does not let round-off grow with the order.
    """
    kind = np.result_type(*model)
    reduced = Matrices(*(matrix.astype(kind) for matrix in model.scaled()))
    for _ in ("unobservable", "uncontrollable, in the transposed model"):
        A, B, C, D = _without_unobservable(reduced, tolerance, may_go)
        reduced = Matrices(A.T, C.T, B.T, D.T)
    return reduced if len(reduced.A) < len(model.A) else model
