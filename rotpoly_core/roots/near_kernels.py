"""The subspaces that the powers of a matrix take to 0 but for round-off. They are guesses, which prove nothing."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array

# These only decide whether a rigid motion is sought, or left to the exact polynomial.
_MOST_POLES = 12  # as a free body in space has
_NEGLIGIBLE = 1e-12  # a pivot of rows of size 1 that round-off may have left of a 0
_LARGEST_DENOMINATOR = 10**5  # of the fractions that are recognized in doubles


class Subspace(NamedTuple):
    """A basis that is the identity in some rows, the pivots. The letters are those of `rigid_motion.py`."""

    basis: Array  # X, in doubles
    pivots: Array
    rest: Array  # the other states

    def coupling(self, M: Array) -> Array:
        """Return M₁₂."""
        return M[self.pivots][:, self.rest]

    def remaining(self, M: Array) -> Array:
        """Return N."""
        return M[self.rest][:, self.rest] - self.basis[self.rest] @ self.coupling(M)


def near_kernels(M: Array, discrete: bool) -> list[Subspace]:
    """Return the subspaces that M, M² and so on take to 0 but for round-off, for as long as they grow."""
    from scipy.linalg import blas, lapack  # late, as polynomial models never need scipy

    row_sizes = abs(M).max(axis=1) + 1e-3 * discrete  # the diagonal of A − I has the round-off of A's
    row_sizes[row_sizes == 0] = 1
    found: list[Subspace] = []
    basis, pivots, rest = np.zeros((len(M), 0)), np.zeros(0, int), np.arange(len(M))
    while rest.size and len(pivots) <= _MOST_POLES:
        N = found[-1].remaining(M) if found else M
        triangle, order = lapack.dgeqp3(N / row_sizes[rest, None])[:2]
        rank = np.count_nonzero(abs(triangle.diagonal()) > _NEGLIGIBLE)
        if rank == len(rest):
            break
        rest, free = rest[order[:rank] - 1], rest[order[rank:] - 1]
        added = np.zeros((len(M), len(free)))
        added[free] = np.eye(len(free))
        if rank:
            added[rest] = blas.dtrsm(-1.0, triangle[:rank, :rank], triangle[:rank, rank:])
        basis, pivots = np.hstack([basis - added @ basis[free], added]), np.append(pivots, free)
        found.append(Subspace(basis, pivots, rest))
    return found if len(pivots) <= _MOST_POLES else []


def as_integers(basis: Array) -> Array | None:
    """Return the least multiple of a basis that is nearly a matrix of integers, rounded, or None if there is none."""
    scale = 1
    while scale <= _LARGEST_DENOMINATOR:
        integers = np.rint(scale * basis)
        worst = abs(scale * basis - integers).max()
        if worst < 1e-10 * scale:
            return integers.astype(int)
        scale *= max(2, Fraction(worst).limit_denominator(_LARGEST_DENOMINATOR // scale).denominator)
    return None
