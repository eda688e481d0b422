"""Finds, in rational arithmetic, the states of a model that its outputs do not show.

Matrices are numpy arrays of exact rationals. The work is done on each group of coupled states apart, so a large
model that is made of small blocks stays cheap.
"""

from functools import reduce

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from rotpoly_core.arrays import Array
from rotpoly_core.progress import report_progress


def _in_flint(matrix: Array) -> fmpq_mat:
    """Return a numpy array of rationals as a FLINT matrix."""
    return fmpq_mat(*matrix.shape, matrix.ravel().tolist())


def _in_numpy(matrix: fmpq_mat) -> Array:
    """Return a FLINT matrix as a numpy array of rationals."""
    return np.array(matrix.entries(), object).reshape(matrix.nrows(), matrix.ncols())


def _coupled_groups(A: Array) -> list[Array]:
    """Return the states of each diagonal block of A."""
    from scipy.sparse.csgraph import connected_components

    if len(A) < 2:
        return [np.arange(len(A))]
    count, labels = connected_components(A.astype(bool), directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def pole_polynomial(A: Array) -> fmpq_poly:
    """Return the characteristic polynomial of A."""
    blocks = (_in_flint(A[np.ix_(states, states)]) for states in _coupled_groups(A))
    return reduce(fmpq_poly.__mul__, (block.charpoly() for block in blocks))


def _null_space(matrix: fmpq_mat) -> fmpq_mat:
    """Return a matrix whose columns span the null space."""
    echelon, rank = matrix.rref()
    rows = _in_numpy(echelon)[:rank]
    pivots = [int(np.flatnonzero(row)[0]) for row in rows]
    free = [column for column in range(matrix.ncols()) if column not in pivots]
    basis = np.zeros((matrix.ncols(), len(free)), object)
    basis[free, range(len(free))] = 1
    basis[pivots] = -rows[:, free]
    return _in_flint(basis)


def _polynomial_at(polynomial: fmpq_poly, A: fmpq_mat) -> fmpq_mat:
    """Return the matrix polynomial(A), by Horner's rule."""
    value = fmpq_mat(A.nrows(), A.nrows())
    for coefficient in reversed(polynomial.coeffs()):
        value = value * A
        for k in range(A.nrows()):
            value[k, k] += coefficient
    return value


def _kernel_of(factor: fmpq_poly, A: fmpq_mat) -> fmpq_mat:
    """Return a matrix whose columns span the null space of factor(A), for a factor of A's characteristic polynomial."""
    rest = A.charpoly() // factor
    if rest.degree() >= factor.degree() or rest.gcd(factor).degree() > 0:
        return _null_space(_polynomial_at(factor, A))
    # By Cayley and Hamilton it is then the range of rest(A), which takes fewer products of long rationals.
    echelon, rank = _polynomial_at(rest, A).transpose().rref()
    return _in_flint(_in_numpy(echelon)[:rank].T)


def _unobservable_vectors(A: Array, C: Array, poles: fmpq_poly) -> Array:
    """Return, as rows, a basis of the states x with poles(A)·x = 0 whose motion no output shows.

    This is the Popov–Belevitch–Hautus test for all roots of the polynomial at once, so that none has to be computed.
    """
    groups = []
    present = fmpq_poly([1])
    for states in _coupled_groups(A):
        block = _in_flint(A[np.ix_(states, states)])
        own = poles.gcd(block.charpoly())
        if own.degree() > 0:
            groups.append((states, block, _kernel_of(own, block)))
            present *= own // own.gcd(present)
    if not groups:
        return np.zeros((0, len(A)), object)
    candidates: list[Array] = []
    sightings = []
    for states, block, kernel in groups:
        report_progress("Finding shared and hidden poles", len(candidates) / len(groups))
        embedded = np.zeros((len(A), kernel.ncols()), object)
        embedded[states] = _in_numpy(kernel)
        candidates.append(embedded)
        output = _in_flint(C[:, states])
        seen = []
        for _ in range(present.degree()):  # on the kernel, higher powers of A depend on these
            seen.append(_in_numpy(output * kernel))
            output = output * block
        sightings.append(np.vstack(seen))
    unseen = _null_space(_in_flint(np.hstack(sightings)))
    return _in_numpy(_in_flint(np.hstack(candidates)) * unseen).T


def _subtract_outer(matrix: Array, column: Array, row: Array) -> None:
    """Subtract column·row in place, touching only the entries that change."""
    rows, columns = np.flatnonzero(column), np.flatnonzero(row)
    matrix[np.ix_(rows, columns)] -= np.outer(column[rows], row[columns])


def without_unobservable(A: Array, B: Array, C: Array, poles: fmpq_poly) -> tuple[Array, Array, Array]:
    """Return A, B and C without the unobservable modes that are roots of `poles`.

    Each such mode takes one state away by Gaussian elimination on its largest entry, so the other states keep
    their scale, and the matrices are as fit for rounding as they were.
    """
    distinct = poles // poles.gcd(poles.derivative())
    while True:  # each pass shortens the Jordan chains by one
        vectors = _unobservable_vectors(A, C, distinct)
        if not len(vectors):
            break
        A, B = A.copy(), B.copy()
        kept = np.ones(len(A), bool)
        for index in range(len(vectors)):
            pivot = max(np.flatnonzero(vectors[index]), key=lambda state: (abs(vectors[index, state]), state))
            direction = vectors[index] / fmpq(vectors[index, pivot])
            for matrix in (A, B, vectors.T):
                _subtract_outer(matrix, direction, matrix[pivot].copy())
            kept[pivot] = False
        A, B, C = A[np.ix_(kept, kept)], B[kept], C[:, kept]
    return A, B, C


def without_hidden_modes(A: Array, B: Array, C: Array, poles: fmpq_poly) -> tuple[Array, Array, Array]:
    """Return A, B and C without the unobservable and the uncontrollable modes that are roots of `poles`."""
    A, B, C = without_unobservable(A, B, C, poles)
    A, C, B = without_unobservable(A.T, C.T, B.T, poles)
    return A.T, B.T, C.T
