"""Eigenvalues and transmission zeros found in doubles, each in a disc that provably holds it.

The rows of U are computed left eigenvectors, so U·A·U⁻¹ = Λ + R·U⁻¹ with a small residual R, which is taken in twice
the precision. The diagonal of R·U⁻¹ corrects the eigenvalues, and Gershgorin's theorem bounds what is left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, LOW, RADIUS, add_product, eliminate, exact_balls, excludes_zero
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, kernel
from rotpoly_core.roots.counts import PoleCount
from rotpoly_core.roots.root_set import Roots


class Discs(NamedTuple):
    """One disc for each root. A radius leaves out the last rounding of its centre, and is 0 if the centre is exact."""

    centres: Array
    radii: Array

    def roots(self, discrete: bool) -> Roots | None:
        """Return the roots, or None unless each is right to the last digit and its side of the boundary is proved."""
        sides, is_decided, is_accurate = _sides(self.centres, self.radii, discrete)
        return Roots(self.centres, sides) if is_decided and is_accurate else None

    def pole_count(self, discrete: bool) -> PoleCount | None:
        """Return the proved count of unstable and marginal roots, or None if a disc meets the boundary."""
        sides, is_decided, _ = _sides(self.centres, self.radii, discrete)
        listed = sides.tolist()
        return PoleCount(listed.count(1), listed.count(0), True) if is_decided else None


@kernel
def _sides(centres: Array, radii: Array, discrete: bool) -> tuple[Array, bool, bool]:
    """Return each disc's side of the boundary, whether all are proved, and whether all are within a last digit.

    In continuous time that is the last digit of the real part, which sets the damping.
    """
    sides = np.empty(len(centres), np.int64)
    is_decided, is_accurate = True, True
    for i in range(len(centres)):
        size = abs(centres[i]) if discrete else abs(centres[i].real)
        excess = size - 1 if discrete else centres[i].real
        sides[i] = (excess > 0) - (excess < 0)
        if radii[i] != 0:
            is_decided &= abs(excess) > radii[i] + 8 * UNIT_ROUNDOFF * size
            is_accurate &= radii[i] < UNIT_ROUNDOFF * size
        is_decided &= size == 0 or 1e-250 < size < 1e250  # others are for the exact route to accept or refuse
    return sides, is_decided, is_accurate


@kernel
def eigen_residual(matrix: Array, vectors: Array, real: Array, imaginary: Array) -> Array:
    """Return balls round U·A − Λ·U. As in LAPACK, a conjugate pair's two rows of U hold a real and imaginary part."""
    order = len(real)
    U, negated, residual = np.zeros((3, order, order)), np.zeros((3, order, order)), np.zeros((3, order, order))
    for i in range(order):
        for j in range(order):
            U[HIGH, i, j] = vectors[i, j]
        negated[HIGH, i, i] = -real[i]
        if imaginary[i] != 0:
            negated[HIGH, i, i + 1 if imaginary[i] > 0 else i - 1] = imaginary[i]
    add_product(residual, negated, U)
    add_product(residual, U, matrix)
    return residual


@kernel
def error_of_inverse(vectors: Array, inverse: Array, product: Array) -> float:
    """Return a bound on the 1-norm of I − U·W, where W is the computed inverse of U and `product` their product."""
    order = len(vectors)
    column_sums, misses = np.zeros(order), np.zeros(order)
    for i in range(order):
        for j in range(order):
            column_sums[j] += abs(vectors[i, j])
    for i in range(order):
        rounding = 2 * order * UNIT_ROUNDOFF * column_sums[i]
        for j in range(order):
            misses[j] += abs(product[i, j] - (i == j)) + rounding * abs(inverse[i, j])
    largest = 0.0
    for j in range(order):
        largest = max(largest, misses[j]) if misses[j] < np.inf else np.inf
    return largest


@kernel
def gershgorin_discs(
    residual: Array, inverse: Array, miss: float, real: Array, imaginary: Array
) -> tuple[Array, Array]:
    """Return the corrected eigenvalues and their radii, which are infinite where the discs cannot be parted.

    `miss` is from `error_of_inverse`, and below 1/4. Factors of 2 cover it and the rounding of the bounds themselves.
    """
    order = len(real)
    largest = np.zeros(order)  # in each row of the inverse
    for k in range(order):
        for j in range(order):
            largest[k] = max(largest[k], abs(inverse[k, j]))
    centres, radii = np.empty(order, np.complex128), np.empty(order)
    bounds = np.empty(order)  # on every entry in a row of R·U⁻¹
    for i in range(order):
        if imaginary[i] < 0:
            centres[i], radii[i], bounds[i] = centres[i - 1].conjugate(), radii[i - 1], bounds[i - 1]
            continue
        correction, size, doubt = 0j, 0.0, 1e-290
        for k in range(order):
            entry, weight, radius = complex(residual[HIGH, i, k]), complex(inverse[k, i]), residual[RADIUS, i, k]
            if imaginary[i] > 0:
                entry = complex(entry.real, residual[HIGH, i + 1, k])
                weight = complex(weight.real / 2, -inverse[k, i + 1] / 2)
                radius += residual[RADIUS, i + 1, k]
            correction += entry * weight
            size += (abs(entry.real) + abs(entry.imag)) * largest[k]
            doubt += radius * largest[k]
        centres[i] = complex(real[i], imaginary[i]) + correction
        radii[i] = 2 * (doubt + size * (miss + (order + 4) * UNIT_ROUNDOFF))
        bounds[i] = 2 * (size + doubt)
    for i in range(order):
        # Scaling row i by `shrink` and column i by its inverse makes disc i tiny. Another disc grows by at most a
        # quarter of the gap between them. If `is_apart`, neither was larger than that before, so they do not meet.
        shrink, is_apart = 0.0, True
        for j in range(order):
            if j != i:
                gap = max(abs(real[i] - real[j]), abs(imaginary[i] - imaginary[j]))
                is_apart &= 4 * order * max(bounds[i], bounds[j]) < gap
                shrink = max(shrink, 4 * bounds[j] / gap)
        radii[i] = radii[i] + shrink * order * bounds[i] if is_apart else np.inf
    return centres, radii


def _coupled_discs(matrix: Array) -> Discs | None:
    """Return discs round the eigenvalues of a matrix of balls, or None if it has no good basis of eigenvectors."""
    from scipy.linalg.lapack import dgeev, dgetrf, dgetri  # late, as polynomial models never need scipy

    real, imaginary, _, columns, failure = dgeev(matrix[HIGH].T, compute_vl=0, lwork=64 * matrix.shape[1])
    if failure:
        return None
    factors, pivots, _ = dgetrf(columns)
    inverse_columns, is_singular = dgetri(factors, pivots, overwrite_lu=1)
    if is_singular:
        return None
    vectors, inverse = columns.T, inverse_columns.T
    with np.errstate(all="ignore"):
        miss = error_of_inverse(vectors, inverse, vectors @ inverse)
    if not miss < 0.25:
        return None
    return Discs(*gershgorin_discs(eigen_residual(matrix, vectors, real, imaginary), inverse, miss, real, imaginary))


def _coupled_states(matrix: Array) -> Array:
    """Return a mask of the states that remain when those that feed no other, or that none feeds, are peeled off."""
    links = (matrix[HIGH] != 0) | (matrix[RADIUS] != 0)
    np.fill_diagonal(links, False)
    remaining = np.ones(len(links), bool)
    while True:
        coupled = (links @ remaining) & (remaining @ links) & remaining
        if np.count_nonzero(coupled) == np.count_nonzero(remaining):
            return coupled
        remaining = coupled


def eigenvalue_discs(matrix: Array) -> Discs | None:
    """Return discs round the eigenvalues of every matrix within the balls, or None if none are found.

    A state that is in no cycle, such as an integrator at the output, has its diagonal entry as an eigenvalue. That may
    be repeated, or exactly on the boundary.
    """
    if np.count_nonzero(np.isfinite(matrix)) < matrix.size:
        return None
    if np.count_nonzero(matrix[HIGH]) == matrix[HIGH].size > 1:
        return _coupled_discs(np.ascontiguousarray(matrix))
    coupled = _coupled_states(matrix)
    diagonal = matrix.diagonal(axis1=1, axis2=2)[:, ~coupled]
    alone = Discs(diagonal[HIGH].astype(complex), diagonal[RADIUS] + UNIT_ROUNDOFF * abs(diagonal[LOW]))
    if not coupled.any():
        return alone
    others = _coupled_discs(np.ascontiguousarray(matrix[:, coupled][:, :, coupled]))
    if others is None:
        return None
    return Discs(np.concatenate([alone.centres, others.centres]), np.concatenate([alone.radii, others.radii]))


def _discs_with_input_eliminated(system: Array) -> Discs | None:
    """Return discs round the eigenvalues of A − b·c/d, or None if d may be 0. This overwrites [[A, b], [c, d]]."""
    if not excludes_zero(system[:, -1, -1]):
        return None
    last = system.shape[1] - 1
    eliminate(system, last, last)
    return eigenvalue_discs(system[:, :-1, :-1])


def zero_discs(system: Array) -> Discs | None:
    """Return discs round the zeros of one channel, hidden modes included, given balls round [[A, b], [c, d]].

    While d is exactly 0, holding the output at 0 fixes one state, and the output's derivative becomes the output. If
    only cancellation makes a d vanish, the balls cannot prove the relative degree, and None is returned.
    """
    system = system.copy()
    while system.shape[1] > 1 and not np.count_nonzero(system[:, -1, -1]):
        order = system.shape[1] - 1
        fixed = int(abs(system[HIGH, order, :order]).argmax())
        if not excludes_zero(system[:, order, fixed]):
            return None
        derivative = np.zeros((3, 1, order + 1))
        add_product(derivative, system[:, order:].copy(), system)
        system = np.concatenate([system, derivative], axis=1)
        eliminate(system, order, fixed)
        states = [state for state in range(order) if state != fixed]
        system = system.take([*states, order + 1], axis=1).take([*states, order], axis=2)
    return _discs_with_input_eliminated(system)


def closed_loop_discs(system: Array) -> Discs | None:
    """Return discs round the poles under negative unity feedback, or None if the loop may be ill-posed."""
    system, one = system.copy(), exact_balls(np.ones((1, 1)))
    return_difference = system[:, -1:, -1:].copy()
    add_product(return_difference, one, one)
    system[:, -1:, -1:] = return_difference
    return _discs_with_input_eliminated(system)
