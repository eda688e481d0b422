"""Balancing in doubles, from factors of the Gramians by Hammarling's method.

Solving for the Gramians themselves would lose every Hankel value below 1e-8 of the largest.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import loose_kernel
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.round_off import TriangularModel

_SMALLEST_VALUE = 1e-14  # of the largest Hankel value; a singular value decomposition in doubles resolves no less


class Balancing(NamedTuple):
    """A model without its feedthrough, as the sum of three parts."""

    marginal: Matrices
    unstable: Matrices
    stable: Matrices  # balanced, and without the states whose Hankel values are lost in round-off
    values: Array  # the Hankel values of all stable states, falling


@loose_kernel
def _hammarling(T: Array, B: Array, U: Array, discrete: bool) -> None:
    """Fill the zero matrix U with the transpose of the factor that `_factor` describes. This overwrites B."""
    direction = np.empty(B.shape[1], np.complex128)
    for k in range(len(T) - 1, -1, -1):
        square = 0.0
        for j in range(len(direction)):
            square += B[k, j].real ** 2 + B[k, j].imag ** 2
        if square <= 1e-300:  # near underflow
            continue
        pole = T[k, k].conjugate()
        radius = abs(pole)
        decay = (1 - radius) * (1 + radius) if discrete else -2 * pole.real
        size, root = math.sqrt(square), math.sqrt(max(decay, 1e-300))
        phase = pole * (1 / radius) if radius > 1e-300 else 1 + 0j
        column = U[k]
        column[k] = size / root
        for j in range(len(direction)):
            direction[j] = B[k, j] * (root / size)
        for i in range(k - 1, -1, -1):
            driven, coupled = 0j, 0j
            for j in range(len(direction)):
                driven += B[i, j] * direction[j].conjugate()
            row, known = T[i, i + 1 : k + 1], column[i + 1 : k + 1]  # an index from 0 lets the loop use vectors
            for j in range(len(row)):
                coupled += row[j] * known[j]
            if discrete:
                pivot = 1 - T[i, i] * pole
                column[i] = (driven + coupled * pole) / pivot if pivot else math.nan
                # A reflection takes this column's share out of [T·column, B], and leaves as many columns as B has.
                share = (coupled + T[i, i] * column[i]) * phase + driven * (1 / (1 + radius))
            else:
                pivot = T[i, i] + pole
                column[i] = -(driven + coupled) / pivot if pivot else math.nan
                share = column[i]
            for j in range(len(direction)):
                B[i, j] -= share * direction[j]


def _factor(T: Array, B: Array, discrete: bool) -> Array:
    """Return the upper triangular U whose P = UUᴴ solves TP + PTᴴ + BBᴴ = 0, or TPTᴴ − P + BBᴴ = 0 in discrete time.

    T is upper triangular.
    """
    transpose = np.zeros(T.shape, complex)
    scale = float(abs(B).max()) or 1.0
    _hammarling(np.ascontiguousarray(T, complex), np.ascontiguousarray(B / scale, complex), transpose, discrete)
    return transpose.T * scale


def _real_factor(factor: Array) -> Array:
    """Return a real square S with SSᵀ = FFᴴ, for a complex factor F whose product is real. This overwrites F."""
    from scipy.linalg.lapack import dgeqrf

    stacked = np.ascontiguousarray(factor).view(float).T  # the real and imaginary parts of its columns, in turn
    reflected = dgeqrf(stacked, lwork=64 * len(factor), overwrite_a=True)[0]
    return np.triu(reflected[: len(factor)]).T


def triangular_factors(model: Matrices, Z: Array, discrete: bool, is_real: bool) -> tuple[Array, Array]:
    """Return `gramian_factors` of a model, given its matrices in the unitary basis Z that makes A triangular."""
    T, B, C, _ = model
    S = Z @ _factor(T, B, discrete)
    R = Z @ _factor(T.conj().T[::-1, ::-1], C.conj().T[::-1], discrete)[::-1]
    return (_real_factor(S), _real_factor(R)) if is_real else (S, R)


def gramian_factors(model: TriangularModel, discrete: bool) -> tuple[Array, Array]:
    """Return S and R, where SSᴴ is the controllability Gramian and RRᴴ the observability Gramian.

    The model must be stable and have states. The factors of a real model are real.
    """
    assert model.form is not None
    scale, Z = model.form.basis
    triangular = Matrices(model.form.matrix, *model.input_and_output, model.matrices.D)
    S, R = triangular_factors(triangular, Z, discrete, is_real=not any(map(np.iscomplexobj, model.matrices)))
    return S * scale[:, None], R / scale[:, None]


def balanced_by_factors(model: Matrices, S: Array, R: Array, most_states: int) -> tuple[Matrices, Array]:
    """Return a stable model's first balanced states, and its Hankel values, by the square-root method.

    S and R are as `gramian_factors` gives them. States whose values are lost in round-off are left out.
    """
    from scipy.linalg.lapack import dgesdd, zgesdd

    product = np.asarray_chkfinite(R.conj().T @ S)
    U, values, V, failure = (zgesdd if np.iscomplexobj(product) else dgesdd)(product, full_matrices=False)
    if failure:
        raise np.linalg.LinAlgError("The singular value decomposition did not converge.")
    count = min(most_states, int(np.count_nonzero(values > _SMALLEST_VALUE * values[0])))
    roots = np.sqrt(values[:count])
    left = (R @ U[:, :count] / roots).conj().T
    right = S @ V[:count].conj().T / roots
    return Matrices(left @ model.A @ right, left @ model.B, model.C @ right, model.D), values


def balanced_realization(model: TriangularModel, discrete: bool) -> tuple[Matrices, Array]:
    """Return a stable model's balanced realization, without its feedthrough, and all its Hankel values."""
    stable = model.matrices._replace(D=np.zeros(model.matrices.D.shape))
    if not len(stable.A):
        return stable, np.zeros(0)
    return balanced_by_factors(stable, *gramian_factors(model, discrete), most_states=len(stable.A))
