"""The real Schur form by Francis's double-shift QR iteration, and the eigenvectors that follow from it.

Up to a few hundred rows LAPACK spends most of its time on short loops that are not vectorized. The same iteration,
compiled for this processor, is several times quicker. Whatever it cannot do safely is left to LAPACK.
"""

import math
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.blas_threads import one_blas_thread
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel, leaf_kernel, loose_kernel
from rotpoly_core.numerics.state_space.lyapunov import inverse

# Below these orders LAPACK is as quick and needs no compiling. Above them its blocked steps make better use of caches.
COMPILED_ORDERS = range(9, 401)
_RANGE = 1e140  # squares of numbers within it and its reciprocal neither overflow nor underflow
_LINE = 8  # doubles in a cache line, and in the widest vector instruction
_THREADED_ORDER = 32  # from here OpenBLAS wakes threads for a triangular solve, which on busy cores takes milliseconds
_MOST_SWEEPS = 40  # for one eigenvalue, which usually takes two


@loose_kernel
def _to_hessenberg(work: Array, order: int) -> bool:
    """Reduce a matrix to Hessenberg form by Householder's reflections, in place, and return whether it is in range.

    The further columns of `work` have their rows transformed with the matrix's, and its spare row is used meanwhile.
    """
    v, totals = np.zeros(work.shape[1]), work[order]
    for k in range(1, order - 1):
        square, largest = 0.0, 0.0
        for i in range(k + 1, order):
            v[i] = work[i, k - 1]
            square, largest = square + v[i] * v[i], max(largest, abs(v[i]))
        v[k - 1], x = 0.0, work[k, k - 1]
        if largest == 0:
            continue
        beta = -math.copysign(math.sqrt(square + x * x), x)
        if not 1 / _RANGE < abs(beta) < _RANGE:
            return False
        v[k], factor = x - beta, 1 / (beta * (beta - x))
        start, end = np.uint64(k - k % _LINE), np.uint64(work.shape[1])  # v is 0 where that is too wide
        for i in range(k, order):
            weight = factor * v[i]
            for j in range(start, end):
                totals[j] += weight * work[i, j]
        for i in range(k, order):
            weight = v[i]
            for j in range(start, end):
                work[i, j] -= weight * totals[j]
            work[i, k - 1] = beta if i == k else 0.0
        for j in range(start, end):
            totals[j] = 0.0
        end = np.uint64(order + -order % _LINE)
        for i in range(order):
            weight = 0.0
            for j in range(start, end):
                weight += work[i, j] * v[j]
            weight *= factor
            for j in range(start, end):
                work[i, j] -= weight * v[j]
    return True


@leaf_kernel
def _reflect(work: Array, k: int, x: float, y: float, z: float, rows: int) -> float:
    """Transform states k to k + 2 by the reflection that takes (x, y, z) to (β, 0, 0), and return β.

    Their columns are changed in the first `rows` rows, below which they are 0.
    """
    beta = -math.copysign(math.sqrt(x * x + y * y + z * z), x)
    v1, v2 = y / (x - beta), z / (x - beta)
    t0 = (beta - x) / beta
    t1, t2 = t0 * v1, t0 * v2
    # Unsigned indices spare the test for negative ones, which would keep the loops from being vectorized.
    k0, k1, k2 = np.uint64(k), np.uint64(k + 1), np.uint64(k + 2)
    for j in range(np.uint64(k - k % _LINE), np.uint64(work.shape[1])):  # a few zeros more leave no odd columns over
        a, b, c = work[k0, j], work[k1, j], work[k2, j]
        total = a + v1 * b + v2 * c
        work[k0, j], work[k1, j], work[k2, j] = a - total * t0, b - total * t1, c - total * t2
    for i in range(np.uint64(rows)):
        a, b, c = work[i, k0], work[i, k1], work[i, k2]
        total = a + v1 * b + v2 * c
        work[i, k0], work[i, k1], work[i, k2] = a - total * t0, b - total * t1, c - total * t2
    return beta


@leaf_kernel
def _is_negligible(work: Array, k: int) -> bool:
    """Whether the entry left of the diagonal in row k may be set to 0.

    The second test, of Ahues and Tisseur, keeps the small eigenvalues of a graded matrix accurate.
    """
    below, above = abs(work[k, k - 1]), abs(work[k - 1, k])
    size = abs(work[k - 1, k - 1]) + abs(work[k, k])
    if size == 0:  # as in an undamped model
        size = abs(work[k + 1, k]) + abs(work[k - 1, max(k - 2, 0)])
    if below > 2 * UNIT_ROUNDOFF * size:
        return False
    gap = abs(work[k - 1, k - 1] - work[k, k])
    return below * above <= 2 * UNIT_ROUNDOFF * abs(work[k, k]) * gap or below <= UNIT_ROUNDOFF**2 * size


@kernel
def _iterate(work: Array, order: int) -> bool:
    """Turn a Hessenberg matrix into its real Schur form, in place, and return whether that has succeeded.

    `work` has a spare row, and further columns whose rows are transformed with the matrix's. As in LAPACK, a 2×2 block
    comes out as [[a, b], [c, a]] with bc < 0.
    """
    last, sweeps = order - 1, 0
    while last > 0:
        first = last
        while first > 0 and not _is_negligible(work, first):
            first -= 1
        if first > 0:
            work[first, first - 1] = 0.0
        a, b, c, d = work[last - 1, last - 1], work[last - 1, last], work[last, last - 1], work[last, last]
        if first == last or (first == last - 1 and a == d and b * c < 0):
            last, sweeps = first - 1, 0
            continue
        sweeps += 1
        if sweeps > _MOST_SWEEPS or not 1 / _RANGE < abs(c) < _RANGE:
            return False
        if first == last - 1:
            half = (a - d) / 2
            discriminant = half * half + b * c
            if discriminant >= 0:  # the eigenvalues are real, and (shift, c) is the eigenvector of d + shift
                shift = half + math.copysign(math.sqrt(discriminant), half)
                _reflect(work, first, shift, c, 0.0, last + 1)
                work[first, first], work[last, first] = d + shift, 0.0
                work[last, last] = d - b * c / shift if shift else d
            else:  # this direction makes the diagonal entries equal
                length = math.copysign(math.hypot(b + c, a - d), b + c)
                _reflect(work, first, 1 + (b + c) / length, (d - a) / length, 0.0, last + 1)
                work[first, first] = work[last, last] = (a + d) / 2
            continue
        if sweeps % 10 == 0:  # Wilkinson's exceptional shifts break a cycle
            size = abs(c) + abs(work[last - 1, last - 2])
            d += 0.75 * size
            a, b, c = d, -0.4375 * size, size
        # The shifts are the eigenvalues of [[a, b], [c, d]]. (x, y, z) starts the first column of (H − λ₁)(H − λ₂).
        corner, below = work[first, first], work[first + 1, first]
        x = ((corner - a) * (corner - d) - b * c) / below + work[first, first + 1]
        y = (corner - a) + (work[first + 1, first + 1] - d)
        z = work[first + 2, first + 1]
        for k in range(first, last):
            if y != 0 or z != 0:  # the bulge may vanish on its way
                beta = _reflect(work, k, x, y, z, min(k + 3, last) + 1)
                if not 1 / _RANGE < abs(beta) < _RANGE:
                    return False
                if k > first:
                    work[k, k - 1], work[k + 1, k - 1], work[k + 2, k - 1] = beta, 0.0, 0.0
            x, y = work[k + 1, k], work[k + 2, k]
            z = work[k + 3, k] if k + 3 <= last else 0.0
    return True


def compiled_schur(matrix: Array, with_vectors: bool) -> tuple[Array, Array] | None:
    """Return the real Schur form T and the orthogonal U with matrix = U·T·Uᵀ, or None to leave them to LAPACK.

    Without vectors U has no rows.
    """
    order = len(matrix)
    if order not in COMPILED_ORDERS:
        return None
    width = 2 * order if with_vectors else order
    # Uᵀ stands beside H, so one loop transforms the rows of both. Rows that are an odd number of cache lines long do
    # not compete for the same places in the cache.
    work = np.zeros((order + 1, _LINE * ((width // _LINE + 1) | 1)))
    work[:order, :order] = matrix
    if with_vectors:
        work.reshape(-1)[order :: work.shape[1] + 1][:order] = 1.0
    if not (_to_hessenberg(work, order) and _iterate(work, order)):
        return None
    return work[:order, :order].copy(), work[:order, order:width].T


@kernel
def _solve_for_eigenvectors(T: Array, real: Array, imaginary: Array, rows: Array) -> bool:
    """Fill in the eigenvalues of a real Schur form and, by forward substitution, its left eigenvectors as rows.

    The arrays start as zeros. Return whether the vectors could be scaled to length 1, as they can if they are finite.
    """
    order = len(T)
    for first in range(order):
        if imaginary[first] < 0:
            continue
        is_pair = first + 1 < order and T[first + 1, first] != 0
        last = first + 1 if is_pair else first
        a = T[first, first]
        b, c = (T[first, last], T[last, first]) if is_pair else (0.0, 0.0)
        real[first], real[last], rows[first, first] = a, a, 1.0
        if is_pair:
            imaginary[first] = math.sqrt(abs(b)) * math.sqrt(abs(c))
            imaginary[last], rows[last, last] = -imaginary[first], imaginary[first] / c
        for i in range(first):
            if imaginary[i] >= 0:  # each earlier vector has gathered what this block of λI − T must balance
                is_complex = imaginary[i] > 0
                left = complex(rows[i, first], rows[i + 1, first] if is_complex else 0.0)
                right = complex(rows[i, last], rows[i + 1, last] if is_complex else 0.0)
                gap = complex(real[i] - a, imaginary[i])
                determinant = gap * gap - b * c
                scale = 1 / (determinant.real * determinant.real + determinant.imag * determinant.imag)
                reciprocal = complex(determinant.real * scale, -determinant.imag * scale)
                left, right = (left * gap + right * c) * reciprocal, (left * b + right * gap) * reciprocal
                rows[i, first], rows[i, last] = left.real, right.real
                if is_complex:
                    rows[i + 1, first], rows[i + 1, last] = left.imag, right.imag
        for i in range(last + 1):
            x, y = rows[i, first], rows[i, last] if is_pair else 0.0
            for j in range(np.uint64(last + 1), np.uint64(order)):
                rows[i, j] += x * T[first, j] + y * T[last, j]
    for first in range(order):
        if imaginary[first] >= 0:
            end, square = first + (2 if imaginary[first] > 0 else 1), 0.0
            for i in range(first, end):
                for j in range(first, order):
                    square += rows[i, j] * rows[i, j]
            if not square < _RANGE:
                return False
            scale = 1 / math.sqrt(square)
            for i in range(first, end):
                for j in range(order):
                    rows[i, j] *= scale
    return True


class LeftEigenvectors(NamedTuple):
    """A real matrix's eigenvalues and left eigenvectors, in real arithmetic.

    As in LAPACK, a conjugate pair's two rows hold the real and the imaginary part of the upper eigenvalue's vector.
    """

    real: Array
    imaginary: Array
    rows: Array
    inverse: Array  # of `rows`


def left_eigenvectors(matrix: Array) -> LeftEigenvectors | None:
    """Return a real matrix's eigenvalues and left eigenvectors, or None if those are found to be dependent."""
    from scipy.linalg import blas, lapack  # late, as polynomial models never need scipy

    # LAPACK and BLAS read rows as columns, so they get and give transposes.
    order = len(matrix)
    if order in COMPILED_ORDERS:
        scaled, _, _, scale, _ = lapack.dgebal(matrix.T, scale=1, permute=0)
        form = compiled_schur(scaled.T, with_vectors=True)
        if form is not None:
            T, U = form
            real, imaginary, triangle = np.zeros(order), np.zeros(order), np.zeros((order, order))
            if _solve_for_eigenvectors(T, real, imaginary, triangle):
                with one_blas_thread() if order >= _THREADED_ORDER else nullcontext():
                    rows = blas.dtrmm(1.0, triangle.T, (U.T * scale).T, side=1, lower=1, overwrite_b=1)
                    inverted = blas.dtrsm(1.0, triangle.T, U.T / scale, lower=1)
                return LeftEigenvectors(real, imaginary, rows.T, inverted.T)
    real, imaginary, _, columns, failure = lapack.dgeev(matrix.T, compute_vl=0, lwork=64 * order)
    if failure:
        return None
    try:
        return LeftEigenvectors(real, imaginary, columns.T, inverse(columns.T))
    except np.linalg.LinAlgError:
        return None
