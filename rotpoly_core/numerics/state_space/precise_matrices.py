"""Linear algebra at FLINT's working precision, which the caller sets.

The matrices are complex balls, of which only the midpoints are used: an iteration corrects its own round-off, but its
radii would grow without end.
"""

import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
from flint import acb, acb_mat, arb, ctx

from rotpoly_core.arrays import Array

_MOST_ITERATIONS = 100  # the iterations here converge quadratically, and take about ten
# Balancing magnifies a cosine between singular vectors by the ratio of their values, which is up to 1e30. One so small
# still leaves no trace in doubles.
_ORTHOGONAL = 2.0**-200


class PrecisionTooLow(ArithmeticError):
    """The work has to be repeated with more bits."""


def entries(matrix: acb_mat) -> Array:
    """Return the midpoints as an array of objects, which can be sliced."""
    return np.array(matrix.mid().entries(), object).reshape(matrix.nrows(), matrix.ncols())


def from_entries(array: Array) -> acb_mat:
    """Return the matrix of an array of doubles or balls."""
    return acb_mat(*array.shape, array.ravel().tolist()).mid()


def rounded(matrix: acb_mat) -> Array:
    """Return the nearest doubles, as a real array if no entry has an imaginary part."""
    values = entries(matrix).astype(complex)
    return values if values.imag.any() else values.real.copy()


def identity(size: int) -> acb_mat:
    return from_entries(np.eye(size))


def adjoint(matrix: acb_mat) -> acb_mat:
    """Return the conjugate transpose."""
    return matrix.conjugate().transpose()


def norm(matrix: acb_mat) -> arb:
    """Return the size of the largest entry."""
    return max((abs(entry).mid() for entry in matrix.mid().entries()), default=arb(0))


def solve(matrix: acb_mat, right: acb_mat) -> acb_mat:
    """Return X with matrix·X = right, or raise PrecisionTooLow if the matrix is singular at this precision."""
    try:
        return matrix.mid().solve(right.mid(), algorithm="approx").mid()
    except ZeroDivisionError:
        raise PrecisionTooLow from None


def inverse(matrix: acb_mat) -> acb_mat:
    return solve(matrix, identity(matrix.nrows()))


def _newton_scales(eigenvalues: Array) -> Iterator[float]:
    """Yield the factors that centre the sizes of the eigenvalues on 1 before each step of the sign iteration.

    The usual factors, from norms, stall the iteration on a matrix as far from normal as a stiff companion form.
    """
    sizes = abs(eigenvalues[np.isfinite(eigenvalues) & (eigenvalues != 0)])
    low, high = (sizes.min(), sizes.max()) if sizes.size else (1.0, 1.0)
    while True:
        scale = 1 / (math.sqrt(low) * math.sqrt(high))
        yield scale
        low, high = 1.0, (high * scale + 1 / (high * scale)) / 2


def sign_iteration(
    A: acb_mat, eigenvalues: Array, sources: tuple[acb_mat, acb_mat] | None = None
) -> tuple[acb_mat, ...]:
    """Return the matrix sign of A, by Newton's iteration. Its rough `eigenvalues` only speed that up.

    With a stable A and the sources (F, G), also return P and Q with AP + PAᴴ + F = 0 and AᴴQ + QA + G = 0, by Roberts'
    method.
    """
    is_last = False
    for factor in islice(_newton_scales(eigenvalues), _MOST_ITERATIONS):
        inverted = inverse(A)
        scale = acb(1 if abs(factor - 1) < 0.01 else factor)  # only the unscaled step has the sign as its fixed point
        following = ((A * scale + inverted / scale) / 2).mid()
        if sources:
            F, G = sources
            F = (F * scale + inverted * F * adjoint(inverted) / scale) / 2
            G = (G * scale + adjoint(inverted) * G * inverted / scale) / 2
            sources = F.mid(), G.mid()
        if is_last:
            return following, *(source / 2 for source in sources or ())
        # Half of the digits have settled, so one more step settles the rest.
        is_last = norm(following - A) < norm(A) * arb(2) ** (-ctx.prec // 2)
        A = following
    raise PrecisionTooLow


def cholesky_factor(gramian: acb_mat) -> acb_mat:
    """Return S with SSᴴ equal to a semidefinite matrix, by Cholesky's method with pivoting.

    A pivot that cancellation has left with under a third of its digits counts as zero, so S may have fewer columns.
    """
    rest = entries(gramian)
    floors = [abs(entry).mid() * arb(2) ** (-2 * ctx.prec // 3) for entry in rest.diagonal().tolist()]
    columns = []
    remaining = list(range(len(rest)))
    while remaining:
        diagonal = [entry.real.mid() for entry in rest.diagonal().tolist()]
        candidates = [k for k in remaining if diagonal[k] > floors[k]]
        if not candidates:
            break
        pivot = max(candidates, key=diagonal.__getitem__)
        column = np.full(len(rest), acb(0), object)
        column[remaining] = rest[remaining, pivot] / diagonal[pivot].sqrt()
        columns.append(column)
        remaining.remove(pivot)
        part = from_entries(column[remaining, None])
        block = np.ix_(remaining, remaining)
        rest[block] = rest[block] - entries(part * adjoint(part))
    return from_entries(np.array(columns, object).reshape(-1, len(rest)).T)


def range_basis(matrix: acb_mat, rank: int) -> acb_mat:
    """Return orthonormal columns that span the range, by the Gram–Schmidt method with pivoting."""
    basis = np.empty((matrix.nrows(), rank), object)
    for k in range(rank):
        longest = max((from_entries(column[:, None]) for column in entries(matrix).T), key=norm)
        unit = (longest / (adjoint(longest) * longest)[0, 0].real.sqrt()).mid()
        basis[:, k] = unit.entries()
        matrix = (matrix - unit * (adjoint(unit) * matrix)).mid()
    return from_entries(basis)


def left_singular_vectors(matrix: acb_mat, floor: float) -> tuple[list[arb], acb_mat]:
    """Return the singular values above `floor` times the largest, falling, and their left vectors as columns.

    The method is the one-sided Jacobi iteration, which rotates pairs of columns until all are orthogonal.
    """
    columns = [from_entries(column[None]) for column in entries(matrix).T]
    adjoints = [adjoint(column) for column in columns]
    squares = [(column * other)[0, 0].real.mid() for column, other in zip(columns, adjoints, strict=True)]
    negligible = max(squares, default=arb(0)) * (floor * 1e-10) ** 2
    for _ in range(_MOST_ITERATIONS):
        is_orthogonal = True
        for i, k in combinations(range(len(columns)), 2):
            if not (squares[i] > negligible and squares[k] > negligible):
                continue
            product = (columns[k] * adjoints[i])[0, 0].mid()
            size = abs(product).mid()
            if not size > _ORTHOGONAL * (squares[i] * squares[k]).sqrt():
                continue
            is_orthogonal = False
            ratio = ((squares[k] - squares[i]) / (2 * size)).mid()
            tangent = (1 if ratio > 0 else -1) / (abs(ratio) + (1 + ratio * ratio).sqrt())
            cosine = 1 / (1 + tangent * tangent).sqrt()
            sine = product / size * tangent * cosine
            first = columns[i] * cosine - columns[k] * sine.conjugate()
            second = columns[i] * sine + columns[k] * cosine
            if ratio > 0:  # the longer goes first, which speeds convergence (de Rijk)
                first, second = second, first
            for index, column in ((i, first.mid()), (k, second.mid())):
                columns[index], adjoints[index] = column, adjoint(column)
                squares[index] = (column * adjoints[index])[0, 0].real.mid()
        if is_orthogonal:
            break
    else:
        raise PrecisionTooLow
    falling = sorted(range(len(columns)), key=squares.__getitem__, reverse=True)
    kept = [k for k in falling if squares[k] > squares[falling[0]] * floor**2]
    values = [squares[k].sqrt().mid() for k in kept]
    vectors = [(columns[k] / value).entries() for k, value in zip(kept, values, strict=True)]
    return values, from_entries(np.array(vectors, object).reshape(len(kept), matrix.nrows()).T)
