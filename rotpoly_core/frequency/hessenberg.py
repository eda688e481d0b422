"""The frequency response of all channels of a real state-space model at once, from the Hessenberg form of A.

That form costs a tenth of the triangular one, and each frequency then needs one elimination, which all channels share.
So it is the quicker way for few frequencies, or for many channels. The error is estimated as for the triangular form.
"""

import math
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, loose_kernel
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.response import TOLERANCE
from rotpoly_core.numerics.state_space.triangular import balanced
from rotpoly_core.progress import report_progress

LEAST_STATES = 16  # below this the triangular form costs too little to be worth avoiding
# Measured costs, in triangular solutions at one frequency: of a pass over a Hessenberg matrix, and of the triangular
# form for each state.
_PASS_COST, _TRIANGULAR_COST = 1.5, 8
_PRODUCTS_AT_ONCE = 2e8  # between two reports of progress, which is about a tenth of a second


class _Reduced(NamedTuple):
    """A model whose A is an upper Hessenberg matrix."""

    H: Array
    columns: Array  # B, with a row for each input
    C: Array
    norm: float


@loose_kernel
def _eliminate(H: Array, s: complex, real: Array, imag: Array, multipliers: Array, is_swapped: Array) -> None:
    """Factor sI − H with row exchanges. The triangle goes to `real` and `imag`, with its diagonal as reciprocals."""
    order = np.uint64(len(H))  # unsigned indices need no test for their sign, so the loops become vector instructions
    for j in range(order):
        real[0, j], imag[0, j] = -H[0, j], 0.0
    pivot = s - H[0, 0]
    for k in range(len(H)):
        below = -H[k + 1, k] if k + 1 < len(H) else 0.0
        size = pivot.real**2 + pivot.imag**2
        is_swapped[k] = size < below**2
        reciprocal = complex(1 / below) if is_swapped[k] else complex(pivot.real / size, -pivot.imag / size)
        real[k, k], imag[k, k] = reciprocal.real, reciprocal.imag
        if k + 1 == len(H):
            return
        factor = multipliers[k] = reciprocal * (pivot if is_swapped[k] else below)
        if is_swapped[k]:
            for j in range(np.uint64(k + 1), order):
                real[k + 1, j] = real[k, j] + factor.real * H[k + 1, j]
                imag[k + 1, j] = imag[k, j] + factor.imag * H[k + 1, j]
                real[k, j], imag[k, j] = -H[k + 1, j], 0.0
            real[k, k + 1] += s.real
            imag[k, k + 1] = s.imag
        else:
            for j in range(np.uint64(k + 1), order):
                real[k + 1, j] = factor.imag * imag[k, j] - factor.real * real[k, j] - H[k + 1, j]
                imag[k + 1, j] = -factor.real * imag[k, j] - factor.imag * real[k, j]
        pivot = complex(real[k + 1, k + 1], imag[k + 1, k + 1]) + (-factor * s if is_swapped[k] else s)


@loose_kernel
def _solve(H: Array, columns: Array, C: Array, points: Array, values: Array, right: Array, left: Array) -> None:
    """Fill in C(sI − H)⁻¹B as [output, input, point], and the squared lengths of (sI − H)⁻¹B and of C(sI − H)⁻¹."""
    order, last = np.uint64(len(H)), len(H) - 1
    real, imag = np.empty(H.shape), np.empty(H.shape)
    x_real, x_imag = np.empty(len(H)), np.empty(len(H))
    multipliers, is_swapped = np.empty(len(H), np.complex128), np.empty(len(H), np.bool_)
    for point in range(len(points)):
        _eliminate(H, points[point], real, imag, multipliers, is_swapped)
        for input in range(len(columns)):
            carried = complex(columns[input, 0])
            for k in range(last):
                following = complex(columns[input, k + 1])
                if is_swapped[k]:
                    carried, following = following, carried
                x_real[k], x_imag[k] = carried.real, carried.imag
                carried = following - multipliers[k] * carried
            x_real[last], x_imag[last] = carried.real, carried.imag
            for k in range(last, -1, -1):
                sum_real, sum_imag = x_real[k], x_imag[k]
                for j in range(np.uint64(k + 1), order):
                    sum_real -= real[k, j] * x_real[j] - imag[k, j] * x_imag[j]
                    sum_imag -= real[k, j] * x_imag[j] + imag[k, j] * x_real[j]
                x = complex(sum_real, sum_imag) * complex(real[k, k], imag[k, k])
                x_real[k], x_imag[k] = x.real, x.imag
                right[input, point] += x.real**2 + x.imag**2
                for output in range(len(C)):
                    values[output, input, point] += C[output, k] * x
        for output in range(len(C)):
            for j in range(order):
                x_real[j], x_imag[j] = C[output, j], 0.0
            for k in range(len(H)):
                x = complex(x_real[k], x_imag[k]) * complex(real[k, k], imag[k, k])
                x_real[k], x_imag[k] = x.real, x.imag
                for j in range(np.uint64(k + 1), order):
                    x_real[j] -= x.real * real[k, j] - x.imag * imag[k, j]
                    x_imag[j] -= x.real * imag[k, j] + x.imag * real[k, j]
            carried = complex(x_real[last], x_imag[last])
            for k in range(last - 1, -1, -1):
                following = complex(x_real[k], x_imag[k]) - multipliers[k] * carried
                if is_swapped[k]:
                    carried, following = following, carried
                left[output, point] += carried.real**2 + carried.imag**2
                carried = following
            left[output, point] += carried.real**2 + carried.imag**2


def _reduced(system: Matrices) -> _Reduced:
    """Return a model balanced, and turned by reflections until its A is an upper Hessenberg matrix."""
    from scipy.linalg import lapack

    A, scale = balanced(system.A)
    norm = float(abs(A).sum(axis=0).max())
    vectors = np.concatenate([system.B.T / scale, system.C * scale])
    with few_blas_threads(len(A)):
        packed, weights, _ = lapack.dgehrd(A, lwork=64 * len(A) + 4160, overwrite_a=True)  # room for LAPACK's blocks
        vectors[:, 1:] = lapack.dormqr("R", "N", packed[1:, :-1], weights, vectors[:, 1:], len(vectors))[0]
    inputs = system.B.shape[1]
    return _Reduced(np.ascontiguousarray(packed), vectors[:inputs], vectors[inputs:], norm)


def _is_quicker(system: Matrices, points: int) -> bool:
    """Whether this way costs less than the triangular form, which a model of uncoupled modes nearly has already."""
    (outputs, inputs), order = system.D.shape, len(system.A)
    own_cost = points * _PASS_COST * (1 + inputs + outputs)
    is_cheaper = own_cost <= points * 2 * inputs * outputs + _TRIANGULAR_COST * order
    return order >= LEAST_STATES and is_cheaper and bool(np.count_nonzero(system.A) > 2 * order)


def hessenberg_channels(model: Model1D, omega: Array) -> Array | None:
    """Return the response without the delay as [output, input, k], with NaN where it may be inaccurate.

    The result is None unless the model is given by real matrices, and this is the quicker way.
    """
    system = model.defining_matrices()
    if system is None or not model.is_real or not _is_quicker(system, len(omega)):
        return None
    outputs, inputs = model.shape
    response = np.empty((outputs, inputs, len(omega)), complex)
    with np.errstate(all="ignore"):
        if "hessenberg" not in model.derived:
            model.derived["hessenberg"] = _reduced(system)
        H, columns, C, norm = model.derived["hessenberg"]
        b_sizes, c_sizes = np.hypot.reduce(columns, axis=1)[:, None], np.hypot.reduce(C, axis=1)[:, None, None]
        feedthrough = system.D[..., None]
        for part in chunks(
            len(omega), math.ceil(_PRODUCTS_AT_ONCE / (len(H) * (len(H) + outputs) * (inputs + outputs)))
        ):
            report_progress("Evaluating", part.start / len(omega))
            s = 1j * omega[part] if model.dt is None else np.exp(1j * omega[part] * model.dt)
            values = np.zeros((outputs, inputs, len(s)), complex)
            # The squares start above 0, so that a length whose square underflows is taken too great and not too small.
            right, left = np.full((inputs, len(s)), 1e-300), np.full((outputs, len(s)), 1e-300)
            _solve(H, columns, C, s, values, right, left)
            right, left = np.sqrt(right), np.sqrt(left)[:, None]
            sensitivity = left * ((norm + abs(s)) * right + b_sizes) + c_sizes * right + abs(feedthrough)
            values += feedthrough
            sizes = abs(values)
            is_accurate = (4 * UNIT_ROUNDOFF / TOLERANCE * sensitivity < sizes) & (sizes < math.inf)
            response[..., part] = np.where(is_accurate, values, math.nan)
    return response
