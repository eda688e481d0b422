"""A matrix balanced and reduced once to triangular form, so that each frequency costs O(n²)."""

import math
from contextlib import nullcontext
from functools import cached_property
from itertools import pairwise

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.blas_threads import ONE_THREAD_ORDER, one_blas_thread
from rotpoly_core.numerics.compiler import in_parallel, kernel, leaf_kernel
from rotpoly_core.numerics.state_space.schur import compiled_schur

_LANES = 64  # points that are solved together, in vector instructions


@leaf_kernel
def _back_substitute(
    T: Array, b: Array, first: int, end: int, work: Array, x_re: Array, x_im: Array, norm2: Array, lanes: int
) -> None:
    """Solve (sI − T)x = b by back substitution, within the diagonal block from `first` to `end`, at `lanes` points.

    The solutions go to `x_re` and `x_im`, and their squared norms to `norm2`. The first two rows of `work` hold the
    points, and the last two are spare.
    """
    s_re, s_im, re, im = work[0], work[1], work[-2], work[-1]
    for k in range(lanes):
        norm2[k] = 0.0
    for row in range(end - first, end - first + 3):  # zeros for the unrolling to run into
        for k in range(lanes):
            x_re[row, k], x_im[row, k] = 0.0, 0.0
    for i in range(end - 1, first - 1, -1):
        for k in range(lanes):
            re[k], im[k] = b[i].real, b[i].imag
        for j in range(i + 1, end, 4):
            t0, t1, t2, t3 = T[i, j], T[i, j + 1], T[i, j + 2], T[i, j + 3]
            row = j - first
            if t0 == 0 and t1 == 0 and t2 == 0 and t3 == 0:
                continue
            a0, a1, a2, a3 = x_re[row], x_re[row + 1], x_re[row + 2], x_re[row + 3]
            b0, b1, b2, b3 = x_im[row], x_im[row + 1], x_im[row + 2], x_im[row + 3]
            for k in range(lanes):
                u = re[k] + t0.real * a0[k] + t1.real * a1[k] + t2.real * a2[k] + t3.real * a3[k]
                v = im[k] + t0.real * b0[k] + t1.real * b1[k] + t2.real * b2[k] + t3.real * b3[k]
                re[k] = u - t0.imag * b0[k] - t1.imag * b1[k] - t2.imag * b2[k] - t3.imag * b3[k]
                im[k] = v + t0.imag * a0[k] + t1.imag * a1[k] + t2.imag * a2[k] + t3.imag * a3[k]
        row_re, row_im, diagonal = x_re[i - first], x_im[i - first], T[i, i]
        for k in range(lanes):
            d_re, d_im = s_re[k] - diagonal.real, s_im[k] - diagonal.imag
            scale = 1.0 / (d_re * d_re + d_im * d_im)
            u, v = (re[k] * d_re + im[k] * d_im) * scale, (im[k] * d_re - re[k] * d_im) * scale
            row_re[k], row_im[k] = u, v
            norm2[k] += u * u + v * v


@kernel
def linked_groups(links: Array) -> tuple[Array, Array]:
    """Return the states in an order that keeps linked ones together, and where each group starts in that order.

    The groups are the connected components of the symmetric matrix `links`, found by breadth-first search. The starts
    end with the number of states.
    """
    order = np.empty(len(links), np.int64)
    starts = [0]
    is_placed = np.zeros(len(links), np.bool_)
    count = 0
    for seed in range(len(links)):
        if not is_placed[seed]:
            visited = count
            order[count] = seed
            is_placed[seed] = True
            count += 1
            while visited < count:
                for state in range(len(links)):
                    if links[order[visited], state] and not is_placed[state]:
                        order[count] = state
                        is_placed[state] = True
                        count += 1
                visited += 1
            starts.append(count)
    return order, np.array(starts)


@kernel
def _responses(
    T: Array, flipped: Array, parts: Array, b: Array, c: Array, s: Array, values: Array, changes: Array
) -> None:
    """Write c(sI − T)⁻¹b at each point to `values`, and its sensitivity to relative round-off to `changes`.

    Each row of `parts` holds a diagonal block's start, end and norm. `flipped` is T transposed and reversed, so that
    back substitution gives c(sI − T)⁻¹ too.
    """
    order = len(b)
    x_re, x_im = np.zeros((order + 3, _LANES)), np.zeros((order + 3, _LANES))
    b_flipped = c[::-1].copy()
    work = np.zeros((10, _LANES))
    s_re, s_im, re, im = work[0], work[1], work[2], work[3]
    right, left, size, change = work[4], work[5], work[6], work[7]
    b_squares, c_squares = b.real**2 + b.imag**2, c.real**2 + c.imag**2
    for start in range(0, len(s), _LANES):
        lanes = min(_LANES, len(s) - start)
        for k in range(lanes):
            s_re[k], s_im[k], size[k] = s[start + k].real, s[start + k].imag, abs(s[start + k])
            re[k], im[k], change[k] = 0.0, 0.0, 0.0
        for part in range(len(parts)):
            first, end, norm = int(parts[part, 0]), int(parts[part, 1]), parts[part, 2]
            b_size, c_size = np.sqrt(b_squares[first:end].sum()), np.sqrt(c_squares[first:end].sum())
            _back_substitute(flipped, b_flipped, order - end, order - first, work, x_re, x_im, left, lanes)
            _back_substitute(T, b, first, end, work, x_re, x_im, right, lanes)
            for i in range(first, end):
                row_re, row_im, weight = x_re[i - first], x_im[i - first], c[i]
                for k in range(lanes):
                    re[k] += weight.real * row_re[k] - weight.imag * row_im[k]
                    im[k] += weight.real * row_im[k] + weight.imag * row_re[k]
            for k in range(lanes):
                u, v = np.sqrt(left[k]), np.sqrt(right[k])
                change[k] += (norm + size[k]) * u * v + c_size * v + b_size * u
        for k in range(lanes):
            values[start + k], changes[start + k] = complex(re[k], im[k]), change[k]


@kernel
def _solution_norms(T: Array, b: Array, s: Array) -> Array:
    """Return ‖(sI − T)⁻¹b‖ at each point, for a padded upper triangular T."""
    x_re, x_im = np.zeros((len(b) + 3, _LANES)), np.zeros((len(b) + 3, _LANES))
    work = np.zeros((4, _LANES))
    squares = np.empty(len(s))
    for start in range(0, len(s), _LANES):
        lanes = min(_LANES, len(s) - start)
        for k in range(lanes):
            work[0, k], work[1, k] = s[start + k].real, s[start + k].imag
        _back_substitute(T, b, 0, len(b), work, x_re, x_im, squares[start:], lanes)
    return np.sqrt(squares)


def _padded(T: Array) -> Array:
    """Return T with three more columns of zeros, which the kernel's loop over four columns at once may read."""
    padded = np.zeros((len(T), len(T) + 3), complex)
    padded[:, : len(T)] = T
    return padded


def _schur_eigenvalues(T: Array) -> Array:
    """Return the eigenvalues of a real or complex Schur form, in the order that `_split_blocks` gives them."""
    values = np.diagonal(T).astype(complex)
    heights = np.sqrt(abs(T.diagonal(1))) * np.sqrt(abs(T.diagonal(-1)))  # 0 outside the 2×2 blocks
    values.imag[:-1] += heights
    values.imag[1:] -= heights
    return values


@kernel
def _rotate_blocks(T: Array, U: Array) -> None:
    """Make each 2×2 block of a real Schur form triangular, in place. T and U are complex, and U may be empty."""
    for top in range(len(T) - 1):
        bottom = top + 1
        b, c = T[top, bottom].real, T[bottom, top].real
        if c == 0:
            continue
        # LAPACK leaves each block as [[a, b], [c, a]] with bc < 0, whose eigenvector is (j·√|b|·sign b, −√|c|).
        length = math.sqrt(abs(b) + abs(c))
        first = complex(0, math.copysign(math.sqrt(abs(b)), b) / length)
        second = -math.sqrt(abs(c)) / length
        for matrix, rows in ((T, bottom + 1), (U, len(U))):
            for i in range(rows):
                left, right = matrix[i, top], matrix[i, bottom]
                matrix[i, top], matrix[i, bottom] = left * first + right * second, -right * first - left * second
        for j in range(top, len(T)):
            upper, lower = T[top, j], T[bottom, j]
            T[top, j], T[bottom, j] = lower * second - upper * first, lower * first - upper * second
        T[bottom, top] = 0


def _split_blocks(T: Array, U: Array) -> tuple[Array, Array]:
    """Turn a real Schur form into a complex one."""
    T, U = T.astype(complex, order="C"), U.astype(complex, order="C")
    _rotate_blocks(T, U)
    return T, U


def balanced(A: Array) -> tuple[Array, Array]:
    """Return D⁻¹AD, whose rows and columns are of like size, and the diagonal of D, which holds powers of two.

    scipy's `matrix_balance` wraps the same routine, but is slower and warns when a scale exceeds 2⁶³.
    """
    from scipy.linalg import get_lapack_funcs  # late, as polynomial models never need scipy

    matrix, _, _, scale, _ = get_lapack_funcs("gebal", (A,))(A, scale=1, permute=0)
    return matrix, scale


def _schur(matrix: Array, with_vectors: bool) -> tuple[Array, Array]:
    """Return the Schur form T and the unitary U with matrix = U·T·Uᴴ. They are real for a real matrix.

    Without vectors, U means nothing.
    """
    from scipy.linalg import lapack, schur

    with one_blas_thread() if 64 < len(matrix) <= ONE_THREAD_ORDER else nullcontext():
        if matrix.dtype.kind == "f":  # a modal model has hundreds of small blocks, so spare the wrapper
            form = compiled_schur(matrix, with_vectors)
            if form is not None:
                return form[0], form[1] if with_vectors else form[0]
            room = 80 * len(matrix) + 4500  # what LAPACK's blocked steps ask for
            T, _, _, _, U, _, failure = lapack.dgees(lambda *_: None, matrix, compute_v=with_vectors, lwork=room)
            if not failure:
                return T, U if with_vectors else T
        T, U = schur(matrix, check_finite=False)
    return T, U


def _schur_by_groups(matrix: Array, column_norms: Array, with_vectors: bool) -> tuple[Array, Array, Array]:
    """Return a row (start, end, norm) for each group of linked states, and T and U with each group reduced apart."""
    links = matrix != 0
    order, starts = linked_groups(links | links.T)
    order = order[np.lexsort((order, np.repeat(starts[1:], np.diff(starts))))]  # as given, within each group
    parts = np.column_stack([starts[:-1], starts[1:], np.maximum.reduceat(column_norms[order], starts[:-1])])
    T = matrix.take(order, axis=0).take(order, axis=1)
    U = np.eye(len(matrix), dtype=matrix.dtype)
    for first, end in pairwise(starts.tolist()):
        if end > first + 1:
            block = np.s_[first:end, first:end]
            T[block], U[block] = _schur(T[block], with_vectors)
    return parts, T, U[np.argsort(order)] if with_vectors else U


class TriangularForm:
    """A = D·U·T·Uᴴ·D⁻¹ with D diagonal, U unitary and T upper triangular.

    Groups of states that A does not link are reduced apart, so none suffers from another's round-off. Leaving out
    the vectors U saves a third of the time, and is enough for the eigenvalues and the resolvent's norm.
    """

    def __init__(self, A: Array, with_vectors: bool = True) -> None:
        self.has_vectors = with_vectors
        matrix, self._scale = balanced(A)
        columns = abs(matrix).sum(axis=0)
        self.norm = float(columns.max())
        if len(A) > 1 and matrix[0].all():  # the first state links all, as in any dense matrix
            self._parts = np.array([[0, len(A), self.norm]])
            T, U = _schur(matrix, with_vectors)
        else:
            self._parts, T, U = _schur_by_groups(matrix, columns, with_vectors)
        self._schur_form = T, U if with_vectors else U[:0]
        self.eigenvalues = _schur_eigenvalues(T)

    @cached_property
    def _complex_form(self) -> tuple[Array, Array]:
        """T and U with no 2×2 blocks, which the eigenvalues alone do not need."""
        T, U = self._schur_form
        return (T, U) if np.iscomplexobj(T) else _split_blocks(T, U)

    @cached_property
    def _T(self) -> Array:
        return _padded(self._complex_form[0])

    @cached_property
    def _T_flipped(self) -> Array:
        return _padded(self._complex_form[0].T[::-1, ::-1])

    @property
    def matrix(self) -> Array:
        """A copy of the triangular matrix T."""
        return self._T[:, : len(self._T)].copy()

    @property
    def schur_form(self) -> tuple[Array, Array, Array]:
        """The diagonal of D, with T and U as they are before a real matrix's 2×2 blocks are split."""
        return self._scale, *self._schur_form

    @property
    def basis(self) -> tuple[Array, Array]:
        """The diagonal of D, and U."""
        return self._scale, self._complex_form[1]

    def transformed(self, b: Array, c: Array) -> tuple[Array, Array]:
        """Return an input vector b and an output vector c in the coordinates of T."""
        U = self._complex_form[1]
        rows = np.einsum("ki,ij->kj", [(b / self._scale).conj(), c * self._scale], U)  # @ would wake BLAS threads
        return rows[0].conj(), rows[1]

    def response(self, b: Array, c: Array, s: Array) -> tuple[Array, Array]:
        """Return c(sI − T)⁻¹b at each point, and its sensitivity to round-off. b and c come from `transformed`.

        The sensitivity is the first-order change when A, b, c and s each move by their own size in each group.
        """
        values, changes = np.empty(len(s), complex), np.empty(len(s))
        b, c = np.array(b, complex), np.array(c, complex)

        def run(part: slice) -> int:
            """Fill a slice of `values` and of `changes`."""
            _responses(self._T, self._T_flipped, self._parts, b, c, s[part], values[part], changes[part])
            return 0

        in_parallel(run, len(s), 2 * int(((self._parts[:, 1] - self._parts[:, 0] + 2) ** 2).sum()))
        return values, changes

    def resolvent_norm(self, s: Array) -> Array:
        """Return an estimate of ‖(sI − T)⁻¹‖ at each point, from one generic right-hand side."""
        probe = np.exp(1j * np.arange(len(self.eigenvalues)) ** 2.0)
        norms = _solution_norms(self._T, probe, np.array(s, complex))
        norms[np.isnan(norms)] = np.inf
        return norms


def equilibrated_condition(matrix: Array) -> float:
    """Return the condition number once rows and columns are scaled, so that units alone never make it large."""
    with np.errstate(all="ignore"):
        matrix = matrix / abs(matrix).max(axis=1, keepdims=True)
        matrix = matrix / abs(matrix).max(axis=0, keepdims=True)
    return float(np.linalg.cond(matrix, 1).real) if np.isfinite(matrix).all() else np.inf
