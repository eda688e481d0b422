"""Lyapunov equations solved by matrix products alone, and a proof of stability that allows for round-off."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF

MOST_DOUBLINGS = 20  # a million terms; a slower mode is left to other methods
_ROUGH = 0.1  # what a row of the tail may sum to, in a proof of stability
_TINY_PIVOT = 1e-11  # of the largest; round-off leaves far less of a pivot that is 0
_DIVERGED = 1e60  # a squared norm of the step from which no sum is of any use


def mean_pole_size(A: Array) -> float:
    """Return the geometric mean of the sizes of a real matrix's eigenvalues, from its determinant."""
    from scipy.linalg.lapack import dgetrf

    pivots = dgetrf(A)[0].diagonal().tolist()
    return math.exp(sum(math.log(abs(pivot)) for pivot in pivots) / len(A)) if all(pivots) else 0.0


def may_have_integrator(A: Array, discrete: bool) -> bool:
    """Whether a real matrix may have an eigenvalue at s = 0 or z = 1, as a tiny pivot suggests. It proves nothing."""
    from scipy.linalg.lapack import dgetrf

    pivots = abs(dgetrf(A - np.eye(len(A)) if discrete else A)[0].diagonal())
    return bool(pivots.min() <= _TINY_PIVOT * pivots.max())


def inverse(matrix: Array) -> Array:
    """Return a real matrix's inverse, or raise `LinAlgError`. For a small one it takes a third of numpy's time."""
    import scipy.linalg  # late, as polynomial models never need scipy

    lapack = scipy.linalg.lapack
    factors, pivots, _ = lapack.dgetrf(matrix.T)
    inverted, is_singular = lapack.dgetri(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)
    if is_singular:
        raise np.linalg.LinAlgError("The matrix is singular.")
    return inverted.T


def _doubled_triangle(rows: Array, steps: list[Array]) -> Array:
    """Return the square triangular factor of the rows, after each step has added all rows so far times that step."""
    from scipy.linalg.blas import dtrmm
    from scipy.linalg.lapack import dtpqrt

    order = rows.shape[1]
    panel = min(order, 16)  # columns that are reflected together, as was quickest from 40 to 260 states
    triangle = dtpqrt(0, panel, np.zeros((order, order)), rows)[0]
    for step in steps:
        added = dtrmm(1.0, triangle, step)
        triangle = dtpqrt(0, panel, triangle, added, overwrite_a=True, overwrite_b=True)[0]
    return triangle


def _step_and_inward(A: Array, rate: float | None, identity: Array) -> tuple[Array, Array | None]:
    """Return the step of Smith's series, and any matrix N that makes its first term N·M·Nᵀ."""
    if rate is not None:
        resolvent = inverse(A - rate * identity)
        return identity + 2 * rate * resolvent, math.sqrt(2 * rate) * resolvent
    # A short sample time crowds the poles round z = 1. An all-pass map spreads them out, and keeps the solution.
    square, trace = float(np.vdot(A, A)) + len(A), 2 * float(A.trace())
    if not 0 < 4 * (square - trace) < square + trace:
        return A, None
    crowding = math.sqrt((square - trace) / (square + trace))  # ‖A − I‖/‖A + I‖, which is here below a half
    centre = (1 - crowding) / (1 + crowding)
    resolvent = inverse(identity - centre * A)
    return resolvent.dot(A - centre * identity), math.sqrt((1 - centre) * (1 + centre)) * resolvent


def _compressed(rows: Array) -> Array:
    """Return the fewest rows that have the same rowsᵀ·rows to within round-off, by a pivoted QR decomposition."""
    from scipy.linalg.lapack import dgeqp3

    reflected, pivots, _, _, _ = dgeqp3(rows, lwork=64 * (rows.shape[1] + 1))
    sizes = abs(reflected.diagonal())
    rank = max(int(np.count_nonzero(sizes > UNIT_ROUNDOFF * sizes[0])), 1)
    columns = np.arange(len(pivots))
    return (reflected[:rank] * (columns >= columns[:rank, None])).take(pivots.argsort(), axis=1)


class SmithSeries:
    """Solves AP + PAᵀ + M = 0, or APAᵀ − P + M = 0 in discrete time, for a stable real A, by Smith's doubling.

    The solution is the sum of stepᵏ·first·(stepᵀ)ᵏ over all k. The step is a bilinear map of A, in continuous time
    about `rate`, which is best the size of a middling pole. Leaving out the tail leaves a residual of at most
    `tolerance`·‖M‖. Building one raises `LinAlgError` if the series converges too slowly.

    Products are written with `dot`, which for a small matrix takes half as long as `@`.
    """

    def __init__(self, A: Array, rate: float | None, tolerance: float, most_doublings: int = MOST_DOUBLINGS) -> None:
        """Square the step until it is negligible. `rate` is None in discrete time."""
        self._A, self._identity, self._discrete = A, np.eye(len(A)), rate is None
        step, self._inward = _step_and_inward(A, rate, self._identity)
        self._steps: list[Array] = []
        self._squares: list[float] = []  # of the steps' norms
        while not (square := float(np.vdot(step, step))) < tolerance:
            is_unstable = square > len(A) and abs(step.trace()) > len(A)  # the mean of its eigenvalues exceeds 1
            if is_unstable or len(self._steps) == most_doublings or not square < _DIVERGED:
                raise np.linalg.LinAlgError("The series converges too slowly.")
            self._steps.append(step)
            self._squares.append(square)
            if square * square < tolerance:  # the next step is known to be negligible
                break
            step = step.dot(step)

    @property
    def growth(self) -> float:
        """The greatest mean square of a step's singular values, and at least 1. It magnifies the round-off."""
        return max(max(self._squares, default=0.0) / len(self._A), 1.0)

    def solve(self, M: Array, tolerance: float = 0.0) -> Array:
        """Return the solution in doubles, exactly symmetric, and sooner if a `tolerance` above the series' own will do.

        Nothing is promised of it until its residual is known.
        """
        total = M if self._inward is None else self._inward.dot(M).dot(self._inward.T)
        for step, square in zip(self._steps, self._squares, strict=True):
            if square < tolerance:
                break
            total = total + step.dot(total).dot(step.T)
        return (total + total.T) / 2

    def gramian(self, B: Array) -> Array:
        """Return `solve` for M = BBᵀ. The first terms are kept as columns, for as long as those are few."""
        columns, steps = B if self._inward is None else self._inward.dot(B), list(self._steps)
        while steps and columns.shape[1] < 2 * len(B):
            columns = np.concatenate([columns, steps.pop(0).dot(columns)], axis=1)
        total = columns.dot(columns.T)
        for step in steps:
            total = total + step.dot(total).dot(step.T)
        return (total + total.T) / 2

    def factor(self, B: Array, transposed: bool = False) -> Array:
        """Return an F whose FFᵀ is the solution for M = BBᵀ, and for Aᵀ in the place of A if `transposed`.

        Its columns are the terms stepᵏ·first, so it keeps the small singular values that the solution itself loses.
        """
        rows = B.T
        if self._inward is not None:
            rows = rows.dot(self._inward if transposed else self._inward.T)
        steps = self._steps if transposed else [step.T for step in self._steps]
        for done, step in enumerate(steps, 1):
            rows = np.concatenate([rows, rows.dot(step)])
            is_long = len(rows) > len(B) and rows.size > 2000  # fewer numbers are not worth a call of LAPACK
            if is_long and done < len(steps):
                rows = _compressed(rows)
                if len(rows) > 0.75 * len(B):  # pivoting then costs more than the few rows that it spares
                    return _doubled_triangle(rows, steps[done:]).T
        return _compressed(rows).T

    def resolvent_bound(self) -> float:
        """Return a bound on ‖(pI − A)⁻¹‖ along the stability boundary, or infinity unless A is proved stable.

        All real matrices that round to A are stable if P is positive definite and AP + PAᵀ, or APAᵀ − P in discrete
        time, is within less than 1 of −I. Were it −I, the bound would be 2‖P‖.
        """
        from scipy.linalg.lapack import dpotrf

        A, identity = self._A, self._identity
        P = self.solve(identity, _ROUGH / math.sqrt(len(A)))
        AP, A_sizes, P_sizes = A.dot(P), abs(A), abs(P)
        column_sums, row_sums = A_sizes.sum(axis=0), P_sizes.sum(axis=1)
        # `terms` is the sum, along each row, of the sizes of all that is added up in the residual.
        if self._discrete:
            residual = AP.dot(A.T) - P + identity
            terms = A_sizes.dot(P_sizes.dot(column_sums)) + row_sums + 1
        else:
            residual = AP + AP.T + identity
            terms = A_sizes.dot(row_sums) + P_sizes.dot(column_sums) + 1
        # This is twice what two products, two sums and the last digits of A can add. The room between 0.5 and 1
        # covers underflow, which is negligible beside entries of this size, and the rounding of the bound.
        rounding = 4 * (len(A) + 4) * UNIT_ROUNDOFF * terms
        miss, norm = float((abs(residual).sum(axis=1) + rounding).max()), float(row_sums.max())
        if not (column_sums.max() < 1e100 and norm < 1e100 and miss < 0.5):
            return math.inf
        # The margin exceeds the backward error of the factorization (Rump, 2006), so its success is a proof.
        failure = dpotrf(P - 4 * (len(A) + 1) * UNIT_ROUNDOFF * P_sizes.trace() * identity)[1]
        return math.inf if failure else 2 * norm / (1 - miss)


def is_provably_stable(A: Array, poles: Array, discrete: bool) -> bool:
    """Whether all real matrices that round to A are proved stable. Its computed `poles` only guide the search."""
    rate = None if discrete else math.sqrt(abs(poles).min() * abs(poles).max())
    try:
        with np.errstate(all="ignore"):
            return SmithSeries(A, rate, _ROUGH / math.sqrt(len(A))).resolvent_bound() < math.inf
    except np.linalg.LinAlgError:
        return False
