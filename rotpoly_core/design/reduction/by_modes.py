"""Balanced truncation of a real model that may be unstable, from eigenvectors that are far from dependent.

One decomposition proves how many poles are unstable, splits them off, gives the Gramians, and bounds the round-off.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, frobenius_norm, lengths
from rotpoly_core.design.reduction.by_series import QuickTruncation, truncation_by_factors
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.gramians import triangular_factors
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.schur import left_eigenvectors
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.roots.root_set import excess_over_boundary

# The eigenvectors' condition, for each rounding in the allowance. In trials they then used 3 % of it at most.
_MOST_CONDITION = 4


class _ModalForm(NamedTuple):
    matrices: Matrices  # A has a block [[a, −b], [b, a]] for each pair of poles a ± jb
    poles: Array
    is_stable: Array  # proved for each pole; the others are unstable
    round_off: float  # how far its response can be from the model's


def _distance_from_modal_form(A: Array, modal: Array, rows: Array, inverse: Array) -> float:
    """Return a bound on ‖rows·A·rows⁻¹ − modal‖, for all matrices that round to A. `inverse` is only computed."""
    rounding = 2 * (len(A) + 4) * UNIT_ROUNDOFF * frobenius_norm(rows)  # of a product with them, for each unit of norm
    inverse_norm = frobenius_norm(inverse)
    if not frobenius_norm(inverse.dot(rows) - np.eye(len(A))) + rounding * inverse_norm < 0.25:
        return math.inf
    residual = frobenius_norm(rows.dot(A) - modal.dot(rows)) + rounding * (frobenius_norm(A) + frobenius_norm(modal))
    return 2 * inverse_norm * residual


def _modal_form(model: Matrices, discrete: bool) -> _ModalForm | None:
    """Return the real modal form, or None if it is ill-conditioned or a pole may be on the stability boundary."""
    A, scale = balanced(model.A)
    order, size = len(A), frobenius_norm(A)
    found = left_eigenvectors(A) if 1e-100 < size < 1e100 else None
    if found is None:
        return None
    real, imaginary, rows, inverse = found
    roundings = 16 + 4 * order  # of A's norm, as for the Schur form
    if not frobenius_norm(inverse) * frobenius_norm(rows) < _MOST_CONDITION * roundings * math.sqrt(order):
        return None
    poles, modal, heights = real + 1j * imaginary, np.diag(real), np.maximum(imaginary[:-1], 0)
    modal.flat[1 :: order + 1], modal.flat[order :: order + 1] = -heights, heights
    # The modal form is a normal matrix, so no change moves a pole by more than its own norm (Bauer and Fike).
    excess = excess_over_boundary(poles, discrete)
    distances = abs(excess) - (4 * UNIT_ROUNDOFF if discrete else 0)
    if not 2 * _distance_from_modal_form(A, modal, rows, inverse) < distances.min():
        return None
    B, C = rows.dot(model.B / scale[:, None]), (model.C * scale).dot(inverse)
    # A change E in pI − A moves the response by CR·E·RB, for the resolvent R. Each mode adds its peak to those factors.
    driven = np.hypot.reduce(B, axis=1, initial=0) * lengths(inverse.T)
    seen = np.hypot.reduce(C, axis=0, initial=0) * lengths(rows)
    effect = (size + (1 if discrete else 0)) * driven.dot(1 / distances) * seen.dot(1 / distances)
    return _ModalForm(Matrices(modal, B, C, model.D), poles, excess < 0, roundings * UNIT_ROUNDOFF * float(effect))


def _chosen_modes(model: Matrices, is_chosen: Array) -> Matrices:
    """Return a modal form with only some of its states."""
    return Matrices(model.A[is_chosen][:, is_chosen], model.B[is_chosen], model.C[:, is_chosen], model.D)


def _eigenvectors_of_blocks(poles: Array) -> Array:
    """Return the unitary matrix that makes a real modal form diagonal."""
    vectors, upper = np.eye(len(poles), dtype=complex), (poles.imag > 0).nonzero()[0]
    vectors[upper, upper] = vectors[upper, upper + 1] = math.sqrt(0.5)
    vectors[upper + 1, upper], vectors[upper + 1, upper + 1] = -1j * math.sqrt(0.5), 1j * math.sqrt(0.5)
    return vectors


def truncation_by_modes(model: Matrices, order: int, discrete: bool) -> QuickTruncation | None:
    """Return the unstable modes and the first balanced states of the others, or None if this method does not apply."""
    with np.errstate(all="ignore"):
        form = _modal_form(model, discrete)
        if form is None:
            return None
        stable, poles = _chosen_modes(form.matrices, form.is_stable), form.poles[form.is_stable]
        unstable = _chosen_modes(form.matrices, ~form.is_stable)._replace(D=0 * model.D)
        kept = len(unstable.A)
        if order <= kept:
            return None
        vectors = _eigenvectors_of_blocks(poles)
        diagonal = Matrices(np.diag(poles), vectors.conj().T.dot(stable.B), stable.C.dot(vectors), model.D)
        driven, seen = triangular_factors(diagonal, vectors, discrete, is_real=True)
        rate = None if discrete else math.exp(np.log(abs(poles)).mean())
        found = truncation_by_factors(stable, driven, seen, order - kept, rate, form.round_off)
    if found is None or not kept:
        return found
    values = np.concatenate([np.full(kept, np.inf), found.hankel_values])
    return QuickTruncation(unstable.sharing(found.matrices, input=True, output=True), values, found.round_off)
