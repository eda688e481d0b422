"""Eigenvalues found in doubles, each in a disc that provably holds it.

The rows of U are computed left eigenvectors, so U·A·U⁻¹ = Λ + R·U⁻¹ with a small residual R, which is taken in twice
the precision. The diagonal of R·U⁻¹ corrects the eigenvalues, and Gershgorin's theorem bounds what is left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, LOW, RADIUS
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF, fma, kernel, strict_kernel
from rotpoly_core.numerics.double_double import two_sum
from rotpoly_core.numerics.state_space.schur import left_eigenvectors
from rotpoly_core.roots.counts import PoleCount
from rotpoly_core.roots.root_set import Roots
from rotpoly_core.roots.structure import Groups, has_mirrored_eigenvalues, links_of

_STATES_PER_CALL = 24  # small groups of states are quickest in batches of about this size


class Discs(NamedTuple):
    """One disc for each root. A radius leaves out the last rounding of its centre, and is 0 if the centre is exact."""

    centres: Array
    radii: Array
    on_axis: Array | None = None  # a mask of the roots that are proved to be imaginary, if there are any
    last_sides: Array | None = None  # of the last few roots, if they were found in more digits than their centres hold

    def _judged(self, discrete: bool) -> tuple[Array, bool, bool]:
        """Return what `_sides` does, with the roots on the imaginary axis taken as decided."""
        radii = self.radii
        if self.on_axis is not None and not discrete:
            radii = np.where(self.on_axis, 0.0, radii)
        if self.last_sides is None:
            return _sides(self.centres, radii, discrete)
        count = len(radii) - len(self.last_sides)
        sides, is_decided, is_accurate = _sides(self.centres[:count], radii[:count], discrete)
        return np.append(sides, self.last_sides), is_decided, is_accurate and not radii[count:].any()

    def roots(self, discrete: bool) -> Roots | None:
        """Return the roots, or None unless each is right to the last digit and its side of the boundary is proved."""
        sides, is_decided, is_accurate = self._judged(discrete)
        if self.on_axis is not None:
            is_accurate &= bool((self.radii <= UNIT_ROUNDOFF * abs(self.centres)).all())
        return Roots(self.centres, sides) if is_decided and is_accurate else None

    def pole_count(self, discrete: bool) -> PoleCount | None:
        """Return the proved count of unstable and marginal roots, or None if a disc meets the boundary."""
        sides, is_decided, _ = self._judged(discrete)
        listed = sides.tolist()
        return PoleCount(listed.count(1), listed.count(0), True) if is_decided else None


class FineDiscs(NamedTuple):
    """Discs whose centres are kept in twice the precision, as a rounded value and its remainder."""

    centres: Array
    remainders: Array
    radii: Array
    on_axis: Array | None = None  # as in `Discs`

    @classmethod
    def joined(cls, parts: list[FineDiscs | None]) -> FineDiscs | None:
        """Return the discs of all the parts, or None if a part is None."""
        found = [part for part in parts if part is not None]
        if len(found) < len(parts):
            return None
        if len(found) == 1:
            return found[0]
        centres, remainders, radii = (np.concatenate([part[field] for part in found]) for field in range(3))
        if all(part.on_axis is None for part in found):
            return cls(centres, remainders, radii)
        masks = [np.zeros(len(part.radii), bool) if part.on_axis is None else part.on_axis for part in found]
        return cls(centres, remainders, radii, np.concatenate(masks))

    def rounded(self) -> Discs:
        """Return the discs with their centres rounded."""
        return Discs(self.centres, self.radii, self.on_axis)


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


@strict_kernel
def _fill_residual(residual: Array, matrix: Array, vectors: Array, real: Array, imaginary: Array) -> None:
    """Fill in balls round U·A − Λ·U, where U is exact. A conjugate pair's rows of U hold a real and imaginary part.

    Each sum starts from four times a bound S on its terms' sizes. It then stays between 3S and 5S, so that the change
    that a term makes is exact, and a fused multiply-add gives what was lost. That is a third of a compensated sum's
    work. The losses are below 5uS each, and are added in k pairs. Their running sum is then below (10k + 14)uS, and
    all roundings come to less than (5k² + 49k + 30)u²S.
    """
    order = len(real)
    roundoff = 1.3 * ((order + 12) * UNIT_ROUNDOFF) ** 2
    weights = np.empty((order, order))  # the radii are weighted so that roundoff·S bounds their effect too
    for k in range(order):
        for j in range(order):
            weights[k, j] = abs(matrix[HIGH, k, j]) + matrix[RADIUS, k, j] * (1 / roundoff)
    sizes, high, low = np.empty(order), np.empty(order), np.empty(order)
    for i in range(order):
        twin = i + (imaginary[i] > 0) - (imaginary[i] < 0)
        x, y = -real[i], imaginary[i]
        for j in range(order):
            sizes[j] = abs(x * vectors[i, j]) + abs(y * vectors[twin, j])
        for k in range(0, order, 2):  # two rows at a time halve the loads and stores
            second = min(k + 1, order - 1)
            u, v = abs(vectors[i, k]), abs(vectors[i, second]) * (second - k)
            for j in range(order):
                sizes[j] = fma(u, weights[k, j], fma(v, weights[second, j], sizes[j]))
        for j in range(order):
            start = 4 * sizes[j]
            partial = fma(x, vectors[i, j], start)
            high[j] = fma(y, vectors[twin, j], partial)
            low[j] = fma(x, vectors[i, j], start - partial) + fma(y, vectors[twin, j], partial - high[j])
        for k in range(0, order, 2):
            second = min(k + 1, order - 1)
            u, v = vectors[i, k], vectors[i, second] * (second - k)
            for j in range(order):
                partial = fma(u, matrix[HIGH, k, j], high[j])
                total = fma(v, matrix[HIGH, second, j], partial)
                loss = fma(u, matrix[LOW, k, j], fma(u, matrix[HIGH, k, j], high[j] - partial))
                loss += fma(v, matrix[LOW, second, j], fma(v, matrix[HIGH, second, j], partial - total))
                high[j], low[j] = total, low[j] + loss
        for j in range(order):
            residual[HIGH, i, j], residual[LOW, i, j] = two_sum(high[j] - 4 * sizes[j], low[j])
            residual[RADIUS, i, j] = 2.01 * roundoff * sizes[j] + 1e-300  # the last term is for underflow


@kernel
def _error_of_inverse(vectors: Array, inverse: Array, product: Array, misses: Array, worst: Array) -> float:
    """Return a bound on the 1-norm of I − U·W, where W is the computed inverse of U and `product` their product.

    A bound on each column's sum goes into `misses`, and one on its largest entry into `worst`. Both start at 0.
    """
    order = len(vectors)
    column_sums, column_peaks = np.zeros(order), np.zeros(order)
    for i in range(order):
        for j in range(order):
            column_sums[j] += abs(vectors[i, j])
            column_peaks[j] = max(column_peaks[j], abs(vectors[i, j]))
            worst[j] = max(worst[j], abs(product[i, j] - (i == j)))
    rounding = 1.01 * order * UNIT_ROUNDOFF
    for i in range(order):
        for j in range(order):
            misses[j] += abs(product[i, j] - (i == j)) + rounding * column_sums[i] * abs(inverse[i, j])
            worst[j] += rounding * column_peaks[i] * abs(inverse[i, j])
    largest = 0.0
    for j in range(order):
        largest = max(largest, misses[j]) if misses[j] < np.inf else np.inf
    return largest


@strict_kernel
def _fill_discs(
    residual: Array,
    inverse: Array,
    product: Array,
    misses: Array,
    worst: Array,
    eigenvalues: tuple[Array, Array],
    discs: tuple[Array, ...],
) -> None:
    """Fill in the corrected eigenvalues, their remainders and their radii, which are infinite if discs may meet.

    `product` is the residual times the computed inverse, in doubles. `misses` and `worst` are from
    `_error_of_inverse`. They are below 1/4, which factors of 2 cover. Those of 1.01 are for the bounds' own rounding.
    """
    real, imaginary = eigenvalues
    centres, remainders, radii = discs
    order = len(real)
    largest, doubts, peaks, sums = np.zeros(order), np.zeros(order), np.zeros(order), np.zeros(order)
    miss = 0.0
    for k in range(order):
        miss = max(miss, misses[k])
        for j in range(order):
            largest[k] = max(largest[k], abs(inverse[k, j]))
    # The complex eigenvectors of a pair are sums of its two real rows. So an entry of R·U⁻¹ in their basis is at most
    # half the sum of four real entries, in rows and columns i and `twin`. A real eigenvalue is its own twin.
    for i in range(order):
        twin = i + (imaginary[i] > 0) - (imaginary[i] < 0)
        if twin < i:
            doubts[i], peaks[i], sums[i] = doubts[twin], peaks[twin], sums[twin]
            continue
        doubt, own_doubt = 1e-290, 1e-290  # of any entry in these rows, and of those on the diagonal
        size, peak = 0.0, 0.0
        for k in range(order):
            entry = abs(residual[HIGH, i, k]) + abs(residual[HIGH, twin, k])
            radius = residual[RADIUS, i, k] + residual[RADIUS, twin, k] + (order + 4) * UNIT_ROUNDOFF * entry
            doubt += radius * largest[k]
            own_doubt += radius * max(abs(inverse[k, i]), abs(inverse[k, twin]))
            size += abs(product[i, k]) + abs(product[twin, k])
            peak = max(peak, abs(product[i, k]) + abs(product[twin, k]))
        doubts[i], peaks[i] = doubt, peak + doubt
        sums[i] = 1.01 * size + 2 * order * (doubt + miss * peaks[i])
        # With E = I − U·W, the true inverse is W·(I + E + E² + …). These are the effects of E and of the higher powers.
        first_order = max(worst[i], worst[twin]) * sums[i]
        higher_orders = 2 * miss * max(misses[i], misses[twin]) * peaks[i]
        own_error = 1.01 * (own_doubt + first_order + higher_orders)
        x, x_low = two_sum(real[i], (product[i, i] + product[twin, twin]) / 2)
        y, y_low = two_sum(imaginary[i], (product[twin, i] - product[i, twin]) / 2)
        centres[i], remainders[i], radii[i] = complex(x, y), complex(x_low, y_low), own_error
    for i in range(order):
        # Scaling row i by `shrink` and column i by its inverse makes disc i tiny. Another disc grows by at most a
        # quarter of the gap between them. If `is_apart`, neither was larger than that before, so they do not meet.
        twin = i + (imaginary[i] > 0) - (imaginary[i] < 0)
        if twin < i:
            centres[i], remainders[i], radii[i] = centres[twin].conjugate(), remainders[twin].conjugate(), radii[twin]
            continue
        shrink, is_apart = 0.0, True
        for j in range(order):
            if j != i:
                other = j + (imaginary[j] > 0) - (imaginary[j] < 0)
                gap = max(abs(real[i] - real[j]), abs(imaginary[i] - imaginary[j]))
                entry = abs(product[j, i]) + abs(product[j, twin]) + abs(product[other, i]) + abs(product[other, twin])
                is_apart &= 5 * sums[i] < gap and 5 * sums[j] < gap
                error = 2 * (doubts[j] + max(misses[i], misses[twin]) * peaks[j])
                shrink = max(shrink, 4 * (entry / 2 + error) / gap)
        radii[i] = radii[i] + 1.01 * shrink * sums[i] if is_apart else np.inf


def _coupled_discs(matrix: Array) -> FineDiscs | None:
    """Return discs round the eigenvalues of a matrix of balls, or None if it has no good basis of eigenvectors."""
    from scipy.linalg.blas import dgemm  # late, as polynomial models never need scipy

    found = left_eigenvectors(matrix[HIGH])
    if found is None:
        return None
    real, imaginary, vectors, inverse = found
    # BLAS reads rows as columns, so it gets and gives transposes. Unlike @, it never warns of overflow.
    misses, worst = np.zeros(len(real)), np.zeros(len(real))
    if not _error_of_inverse(vectors, inverse, dgemm(1.0, inverse.T, vectors.T).T, misses, worst) < 0.25:
        return None
    residual = np.empty_like(matrix)
    _fill_residual(residual, matrix, vectors, real, imaginary)
    product = dgemm(1.0, inverse.T, residual[HIGH].T).T
    centres, remainders, radii = np.empty(len(real), complex), np.empty(len(real), complex), np.empty(len(real))
    _fill_discs(residual, inverse, product, misses, worst, (real, imaginary), (centres, remainders, radii))
    return FineDiscs(centres, remainders, radii)


@kernel
def survey(matrix: Array) -> tuple[bool, bool]:
    """Return whether a matrix of balls is finite, and whether its first state is linked both ways with all others."""
    order = matrix.shape[1]
    is_finite, is_dense = True, order > 1
    for i in range(order):
        is_dense &= matrix[HIGH, i, 0] != 0 and matrix[HIGH, 0, i] != 0
        for j in range(order):
            is_finite &= abs(matrix[HIGH, i, j]) + abs(matrix[LOW, i, j]) + matrix[RADIUS, i, j] < np.inf
    return is_finite, is_dense


def onto_axis(discs: FineDiscs) -> FineDiscs:
    """Mark the roots that are imaginary, given that each root's mirror image in the imaginary axis is a root too.

    A root whose image can be in no other root's disc is its own image.
    """
    centres, remainders, radii, _ = discs
    with np.errstate(all="ignore"):
        reach = 2 * (radii + abs(remainders))  # twice, for the rounding of this test
        may_hold_image = ~(abs(centres[:, None] + centres.conj()) > reach[:, None] + reach)
    np.fill_diagonal(may_hold_image, False)
    on_axis = ~may_hold_image.any(axis=1) & (radii < np.inf)
    centres.real[on_axis], remainders.real[on_axis] = 0.0, 0.0
    return FineDiscs(centres, remainders, radii, on_axis)


def _discs_of_states(matrix: Array, states: list[int]) -> FineDiscs | None:
    """Return discs round the eigenvalues of the listed states. Those that are not apart get infinite radii."""
    if len(states) < matrix.shape[1]:
        matrix = matrix.take(states, axis=1).take(states, axis=2)
    found = _coupled_discs(matrix)
    return onto_axis(found) if found is not None and has_mirrored_eigenvalues(matrix) else found


def _discs_of_groups(matrix: Array, groups: list[list[int]]) -> FineDiscs | None:
    """Return discs round the eigenvalues of unlinked groups of states, found together unless some are too close."""
    found = _discs_of_states(matrix, [state for group in groups for state in group])
    if len(groups) > 1 and (found is None or not found.radii.max() < np.inf):
        return FineDiscs.joined([_discs_of_states(matrix, group) for group in groups])
    return found


def _sparse_discs(matrix: Array) -> FineDiscs | None:
    """Return discs round the eigenvalues of each strongly connected group of states."""
    groups = Groups.of(links_of(matrix))
    members = groups.members().values()
    if len(members) > 1:  # links between groups move no eigenvalue
        matrix = matrix * (groups.leaders[:, None] == groups.leaders)
    alone: list[int] = []
    batches: list[list[list[int]]] = []
    room = 0
    for states in members:
        if len(states) == 1:
            alone += states
        elif len(states) <= room:
            batches[-1].append(states)
            room -= len(states)
        else:
            batches.append([states])
            room = _STATES_PER_CALL - len(states)
    parts = [_discs_of_groups(matrix, batch) for batch in batches]
    if alone or not parts:
        high, low, radius = matrix[:, alone, alone]
        parts.append(FineDiscs(high.astype(complex), low.astype(complex), radius + UNIT_ROUNDOFF * abs(low)))
    return FineDiscs.joined(parts)


def fine_discs(matrix: Array) -> FineDiscs | None:
    """Return discs round the eigenvalues of every matrix within the balls, or None if none are found.

    Groups of states that share no cycle may have the same eigenvalue. A state that is in no cycle, such as an
    integrator at the output, has its diagonal entry as an eigenvalue, which may be exactly on the boundary.
    """
    matrix = np.ascontiguousarray(matrix)
    is_finite, is_dense = survey(matrix)
    if not is_finite:
        return None
    with few_blas_threads(matrix.shape[1]):
        return _coupled_discs(matrix) if is_dense else _sparse_discs(matrix)


def eigenvalue_discs(matrix: Array) -> Discs | None:
    """Return the discs of `fine_discs` with their centres rounded."""
    found = fine_discs(matrix)
    return None if found is None else found.rounded()
