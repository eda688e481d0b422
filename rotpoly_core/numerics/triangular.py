"""A matrix balanced and reduced once to triangular form, so that each frequency costs O(n²)."""

import functools
import threading
from contextlib import ExitStack

import numpy as np
from threadpoolctl import ThreadpoolController

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import in_parallel, kernel

_LANES = 64
_LIMITING_BLAS = threading.Lock()  # overlapping limits would restore each other's count


@kernel
def _back_substitute(T: Array, b: Array, s_re: Array, s_im: Array, x_re: Array, x_im: Array, norm2: Array) -> None:
    """Solve (sI − T)x = b for a block of points. x has three spare rows of zeros, for the unrolling."""
    order, lanes = len(b), len(s_re)
    re, im = np.empty(lanes), np.empty(lanes)
    for k in range(lanes):
        norm2[k] = 0.0
    for i in range(order - 1, -1, -1):
        for k in range(lanes):
            re[k], im[k] = b[i].real, b[i].imag
        for j in range(i + 1, order, 4):
            t0, t1, t2, t3 = T[i, j], T[i, j + 1], T[i, j + 2], T[i, j + 3]
            if t0 == 0 and t1 == 0 and t2 == 0 and t3 == 0:  # modal models are nearly all zeros
                continue
            a0, a1, a2, a3 = x_re[j], x_re[j + 1], x_re[j + 2], x_re[j + 3]
            b0, b1, b2, b3 = x_im[j], x_im[j + 1], x_im[j + 2], x_im[j + 3]
            for k in range(lanes):
                u = re[k] + t0.real * a0[k] + t1.real * a1[k] + t2.real * a2[k] + t3.real * a3[k]
                v = im[k] + t0.real * b0[k] + t1.real * b1[k] + t2.real * b2[k] + t3.real * b3[k]
                re[k] = u - t0.imag * b0[k] - t1.imag * b1[k] - t2.imag * b2[k] - t3.imag * b3[k]
                im[k] = v + t0.imag * a0[k] + t1.imag * a1[k] + t2.imag * a2[k] + t3.imag * a3[k]
        row_re, row_im, diagonal = x_re[i], x_im[i], T[i, i]
        for k in range(lanes):
            d_re, d_im = s_re[k] - diagonal.real, s_im[k] - diagonal.imag
            scale = 1.0 / (d_re * d_re + d_im * d_im)
            u, v = (re[k] * d_re + im[k] * d_im) * scale, (im[k] * d_re - re[k] * d_im) * scale
            row_re[k], row_im[k] = u, v
            norm2[k] += u * u + v * v


@kernel
def _responses(T: Array, b: Array, c: Array, s: Array, values: Array, norms: Array) -> None:
    x_re, x_im = np.zeros((len(b) + 3, _LANES)), np.zeros((len(b) + 3, _LANES))
    s_re, s_im, re, im, norm2 = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for start in range(0, len(s), _LANES):
        lanes = min(_LANES, len(s) - start)
        for k in range(lanes):
            s_re[k], s_im[k], re[k], im[k] = s[start + k].real, s[start + k].imag, 0.0, 0.0
        _back_substitute(T, b, s_re[:lanes], s_im[:lanes], x_re, x_im, norm2)
        for i in range(len(c)):
            row_re, row_im, weight = x_re[i], x_im[i], c[i]
            for k in range(lanes):
                re[k] += weight.real * row_re[k] - weight.imag * row_im[k]
                im[k] += weight.real * row_im[k] + weight.imag * row_re[k]
        for k in range(lanes):
            values[start + k], norms[start + k] = complex(re[k], im[k]), np.sqrt(norm2[k])


def _padded(T: Array) -> Array:
    padded = np.zeros((len(T), len(T) + 3), complex)
    padded[:, : len(T)] = T
    return padded


def _solve(padded: Array, b: Array, c: Array, s: Array) -> tuple[Array, Array]:
    values, norms = np.empty(len(s), complex), np.empty(len(s))
    b, c = np.array(b, complex), np.array(c, complex)

    def run(part: slice) -> int:
        _responses(padded, b, c, s[part], values[part], norms[part])
        return 0

    in_parallel(run, len(s), len(b) ** 2)
    return values, norms


def _split_blocks(T: Array, U: Array) -> tuple[Array, Array]:
    """Turn a real Schur form into a complex one. Its 2×2 blocks are disjoint, so all are rotated at once."""
    T, U = T.astype(complex), U.astype(complex)
    top = np.flatnonzero(np.diagonal(T, -1))
    bottom = top + 1
    # LAPACK leaves each block as [[a, b], [c, a]] with bc < 0, whose eigenvector is (j·√|b|·sign b, −√|c|).
    b, c = T[top, bottom].real, T[bottom, top].real
    length = np.sqrt(abs(b) + abs(c))
    first, second = 1j * np.sign(b) * np.sqrt(abs(b)) / length, -np.sqrt(abs(c)) / length
    for matrix, u in ((T, first), (U, first), (T.T, first.conj())):
        left, right = matrix[:, top], matrix[:, bottom]
        matrix[:, top], matrix[:, bottom] = left * u + right * second, right * u.conj() - left * second
    T[bottom, top] = 0
    return T, U


def balanced(A: Array) -> tuple[Array, Array]:
    """D⁻¹AD with rows and columns of like size, and the powers of two in D.

    scipy's `matrix_balance` wraps the same routine, but is slower and warns when a scale exceeds 2⁶³.
    """
    from scipy.linalg import get_lapack_funcs  # late, as polynomial models never need scipy

    matrix, _, _, scale, _ = get_lapack_funcs("gebal", (A,))(A, scale=1, permute=0)
    return matrix, scale


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _schur(matrix: Array) -> tuple[Array, Array]:
    """At middling sizes BLAS threads gain nothing, and then spin on the cores that the solves need."""
    from scipy.linalg import schur

    with ExitStack() as stack:
        if 64 < len(matrix) <= 500:
            stack.enter_context(_LIMITING_BLAS)
            stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        T, U = schur(matrix, check_finite=False)
    return T, U


class TriangularForm:
    """A = D·U·T·Uᴴ·D⁻¹ with D diagonal, U unitary and T upper triangular."""

    def __init__(self, A: Array) -> None:
        matrix, self._scale = balanced(A)
        self.norm = float(abs(matrix).sum(axis=0).max())
        T, U = _schur(matrix)
        T, U = (T, U) if np.iscomplexobj(T) else _split_blocks(T, U)
        self._U: Array = U
        self.eigenvalues = np.diagonal(T).copy()
        self._T, self._T_flipped = _padded(T), _padded(T.T[::-1, ::-1])

    @property
    def matrix(self) -> Array:
        return self._T[:, : len(self._T)].copy()

    def transformed(self, b: Array, c: Array) -> tuple[Array, Array]:
        rows = np.einsum("ki,ij->kj", [(b / self._scale).conj(), c * self._scale], self._U)  # @ would wake BLAS threads
        return rows[0].conj(), rows[1]

    def response(self, b: Array, c: Array, s: Array) -> tuple[Array, Array]:
        """c(sI − T)⁻¹b, and its first-order change when A, b, c and s each move by their own size."""
        values, right = _solve(self._T, b, c, s)
        _, left = _solve(self._T_flipped, c[::-1], b[::-1], s)
        with np.errstate(all="ignore"):
            return values, (self.norm + abs(s)) * left * right + np.linalg.norm(c) * right + np.linalg.norm(b) * left

    def resolvent_norm(self, s: Array) -> Array:
        """An estimate of ‖(sI − T)⁻¹‖, from one generic right-hand side."""
        probe = np.exp(1j * np.arange(len(self.eigenvalues)) ** 2.0)
        return np.nan_to_num(_solve(self._T, probe, probe, s)[1], nan=np.inf, posinf=np.inf)


def equilibrated_condition(matrix: Array) -> float:
    """The condition number once rows and columns are scaled, so that units alone never make it large."""
    with np.errstate(all="ignore"):
        matrix = matrix / abs(matrix).max(axis=1, keepdims=True)
        matrix = matrix / abs(matrix).max(axis=0, keepdims=True)
    return float(np.linalg.cond(matrix, 1).real) if np.isfinite(matrix).all() else np.inf
