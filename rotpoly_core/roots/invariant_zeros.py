"""The transmission zeros of a model with several channels, by the staircase of Emami-Naeini and Van Dooren."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, leaf_kernel, loose_kernel
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import TriangularForm
from rotpoly_core.roots.eigenvalues import DOUBT, are_eigenvalues_in_doubt
from rotpoly_core.roots.root_set import Roots

_MOST_GROWTH = 100  # of A by B·D⁻¹·C, and so of the round-off, for which the four times slower pencil is spared
_SCATTER = 1e-6  # of the size of A, within which round-off parts a double zero at s = 0 or z = 1; that is no doubt
_FAINT = 1e-6  # a share of the tolerance that is below even one rounding, for up to a few hundred states


@leaf_kernel
def _aim_reflection(block: Array, v: Array, start: int, tolerance: float) -> bool:
    """Fill in the v for which I − v·vᴴ/|v[start]| leaves only the first entry of the block's longest column.

    The block's rows go with the entries of v from `start` on. Return False if no column is longer than the tolerance.
    """
    length, longest = 0.0, 0
    for j in range(block.shape[1]):
        square = 0.0
        for i in range(len(block)):
            square += abs(block[i, j] / tolerance) ** 2  # scaled, so that it cannot overflow
        if square > length:
            length, longest = square, j
    if not length > 1:
        return False
    length = math.sqrt(length) * tolerance
    for i in range(len(block)):
        v[start + i] = block[i, longest] / length
    v[start] += v[start] / abs(v[start]) if v[start] != 0 else 1
    return True


@leaf_kernel
def _reflect_rows(system: Array, v: Array, start: int, end: int, totals: Array) -> None:
    """Apply the reflection of `_aim_reflection` to the rows from `start` to `end`, in place."""
    for j in range(len(totals)):
        totals[j] = 0
    for i in range(start, end):
        weight = v[i].conjugate() / abs(v[start])
        if weight != 0:
            for j in range(len(totals)):
                totals[j] += weight * system[i, j]
    for i in range(start, end):
        weight = v[i]
        if weight != 0:
            for j in range(len(totals)):
                system[i, j] -= weight * totals[j]


@loose_kernel
def _staircase(system: Array, order: int, tolerance: float, v: Array, totals: Array) -> tuple[int, int]:
    """Reduce [[A, B], [C, D]] in place, and return the first state that remains and the end of the remaining rows.

    Ranks are found by Householder's reflections with pivoting. `v` is spare room for a column and `totals` for a row.
    """
    first, end = 0, len(system)
    while True:
        direct = order  # the outputs before this row are reached by the inputs at once
        while direct < len(totals) and _aim_reflection(system[direct:end, order:], v, direct, tolerance):
            _reflect_rows(system, v, direct, end, totals)
            direct += 1
        seen = first  # the other outputs see the states before this one
        while seen - first < end - direct and _aim_reflection(system[direct:end, seen:order].T, v, seen, tolerance):
            for j in range(seen, order):
                v[j] = v[j].conjugate()
            _reflect_rows(system, v, seen, order, totals)
            for i in range(first, end):
                total = 0 * v[seen]
                for j in range(np.uint64(seen), np.uint64(order)):
                    total += system[i, j] * v[j]
                total /= abs(v[seen])
                for j in range(np.uint64(seen), np.uint64(order)):
                    system[i, j] -= total * v[j].conjugate()
            seen += 1
        if seen == first:
            return first, direct
        end = direct + seen - first
        for i in range(direct, end):
            for j in range(len(totals)):
                system[i, j] = system[first + i - direct, j]
        first = seen


def _with_full_row_rank(system: Array, order: int, tolerance: float) -> tuple[Array, int]:
    """Return a smaller [[A, B], [C, D]] with the same zeros, whose D has full row rank, and its number of states.

    An output that no input reaches at once must stay 0, so the states that it sees become outputs.
    """
    system = system.copy()
    column, row = (np.zeros(length, system.dtype) for length in system.shape)
    first, end = _staircase(system, order, tolerance, column, row)
    return system[first:end, first:], order - first


def invariant_zeros(model: Matrices, discrete: bool, tolerance_share: float = 1.0) -> Roots:
    """Return the points at which the system matrix loses rank. Hidden modes may be among them.

    Terms count as 0 below this share of the round-off that they may have.
    """
    from scipy.linalg import eigvals

    A, B, C, D = model.scaled()
    size = float(abs(A).max(initial=0)) or 1.0
    # Inputs and outputs are scaled to the size of A, so that one tolerance decides every rank.
    input_norms = np.linalg.norm(B, axis=0)
    inputs = size / np.where(input_norms > 0, input_norms, size)
    rows = np.hstack([C, D * inputs])
    row_norms = np.linalg.norm(rows, axis=1, keepdims=True)
    rows *= size / np.where(row_norms > 0, row_norms, size)
    tolerance = (len(A) + len(D)) * (len(A) + len(D.T)) * 2 * UNIT_ROUNDOFF * size * 4 * tolerance_share
    system, order = _with_full_row_rank(np.vstack([np.hstack([A, B * inputs]), rows]), len(A), tolerance)
    while len(system) != len(system.T):  # the transposed model has the same zeros
        system, order = _with_full_row_rank(system.T, order, tolerance)
    if not order:
        return Roots.joined([])
    A, B, C, D = system[:order, :order], system[:order, order:], system[order:, :order], system[order:, order:]
    coupling = B @ np.linalg.solve(D, C)
    growth = abs(coupling).max() / size
    if growth <= _MOST_GROWTH:
        form = TriangularForm(A - coupling, with_vectors=False)
        found = form.eigenvalues
    else:  # a few zeros are huge, and their round-off would swamp the rest. The pencil keeps those.
        kernel = np.linalg.qr(system[order:].conj().T, "complete")[0][:, len(D) :]
        found = eigvals(system[:order] @ kernel, kernel[:order])
    zeros = np.where(abs(found) < tolerance, 0, found)[np.isfinite(found)]

    def is_in_doubt() -> bool:
        """Whether the zeros are too sensitive, or the D that is left has hardly a digit above round-off."""
        if growth <= _MOST_GROWTH:
            return are_eigenvalues_in_doubt(form, zeros[abs(zeros - discrete) > _SCATTER * size], discrete)
        is_faint = order < len(model.A) and growth * tolerance > DOUBT * size  # a D that is given has no round-off
        if is_faint or _differ_when_transposed(model, zeros, discrete):
            return True
        is_invertible = D.shape == model.D.shape  # otherwise noise, if it were kept, could change the model's rank
        return discrete and is_invertible and _hang_on_faint_terms(model, zeros)

    return replace(Roots.given(zeros, discrete), doubts=(cache(is_in_doubt),))


def _are_among(zeros: Array, others: Array, discrete: bool) -> bool:
    """Whether each zero is one of the others, as nearly as needs no warning."""
    distances = abs(zeros - discrete)
    reach = DOUBT * distances + _SCATTER * np.median(distances)
    return bool((abs(zeros[:, None] - others).min(axis=1, initial=np.inf) <= reach).all())


def _differ_when_transposed(model: Matrices, zeros: Array, discrete: bool) -> bool:
    """Whether the transposed model, whose zeros are the same but whose round-off is not, gives others."""
    with few_blas_threads(len(model.A)):
        others = invariant_zeros(Matrices(model.A.T, model.C.T, model.B.T, model.D.T), discrete).values
    return len(others) != len(zeros) or not _are_among(zeros, others, discrete)


def _hang_on_faint_terms(model: Matrices, zeros: Array) -> bool:
    """Whether a discrete model's zeros move once the leading terms that were taken for round-off are kept.

    Fast sampling leaves true terms that small. In continuous time they are nearly always noise, and rightly dropped.
    """
    with few_blas_threads(len(model.A)):
        others = invariant_zeros(model, True, _FAINT).values
    return len(others) > len(zeros) and not _are_among(zeros, others, True)
