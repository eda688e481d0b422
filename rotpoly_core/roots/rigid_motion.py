"""The poles of a rigid motion, which are at s = 0 or z = 1, or within the rounding of the matrix's entries from there.

No disc found in doubles can tell on which side of the boundary they lie. So they are split off. Let M be A, or A − I in
discrete time, and let the columns of X nearly span their invariant subspace, with X = I in some rows, the pivots. With
the pivots first and X = [I; Z], a change of coordinates turns M into [[S, M₁₂], [R, N]], where

    S = M₁₁ + M₁₂·Z,    R = M₂₁ + M₂₂·Z − Z·S,    N = M₂₂ − Z·M₁₂.

Once R is 0, the small S has the rigid poles and N the others. Often X holds small fractions that prove the poles to be
exactly 0. Otherwise Newton's method makes R tiny. Twice the precision of doubles then usually tells the poles' sides,
and their last digits take a few products of the exact M with X.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq, fmpq_mat

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, LOW, RADIUS, add_product, exact_balls, rational_balls
from rotpoly_core.numerics.blas_threads import few_blas_threads
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.ball_products import NEGATION
from rotpoly_core.roots.discs import Discs, FineDiscs, eigenvalue_discs, onto_axis
from rotpoly_core.roots.near_kernels import Subspace, as_integers, near_kernels
from rotpoly_core.roots.structure import has_mirrored_eigenvalues

_MOST_STEPS = 6  # of Newton's method, each of which gains about twelve digits
_ENOUGH_FOR_SIDES, _ENOUGH_FOR_DIGITS = 1e-25, 1e-42  # usually, as the size of R relative to that of M

_BITS = 320
_ROUNDING = 1e-90  # more than the relative error of sums of products with so many bits
_RANGE = 1e40  # of the size of M, so that no bound overflows or underflows


def _doubles(matrix: arb_mat) -> Array:
    """Return the middles of a matrix of FLINT's balls, rounded."""
    return np.array(list(map(float, matrix.entries()))).reshape(matrix.nrows(), matrix.ncols())


def _norm(matrix: Array) -> float:
    """Return the largest sum of the sizes of a row's entries."""
    return abs(matrix).sum(axis=1).max(initial=0)


def _offsets(S: arb_mat, error: float, zeros: int) -> list[acb] | None:
    """Return balls round the eigenvalues of all matrices within `error` of S, less so many that are known to be 0.

    The result is None if a further one may be 0, and the balls are NaN unless they are apart.
    """
    coefficients = (S + arb_mat([[arb(0, error)] * S.nrows()] * S.nrows())).charpoly().coeffs()[zeros:-1]
    if not abs(coefficients[0]) > 0:
        return None
    if len(coefficients) == 2:  # in closed form the real parts keep their digits, though they may be far smaller
        mean = -coefficients[1] / 2
        spread = acb(mean * mean - coefficients[0]).sqrt()
        return [mean + spread, mean - spread]
    companion = acb_mat(np.eye(len(coefficients), k=1, dtype=int).tolist())
    for power, coefficient in enumerate(coefficients):
        companion[len(coefficients) - 1, power] = -coefficient
    return companion.eig(nonstop=True)


def _sided_discs(offsets: list[acb], zeros: int, discrete: bool, is_mirrored: bool) -> Discs | None:
    """Return discs round poles so far from s = 0 or z = 1 and round so many just there, if their sides are proved.

    A root is real, or imaginary in a mirrored set, if its image in that axis can be no other root.
    """
    centres, radii, sides = [complex(discrete)] * zeros, [0.0] * zeros, [0] * zeros
    for offset in offsets:
        others = [other for other in offsets if other is not offset]
        is_real = not any(other.overlaps(offset.conjugate()) for other in others)
        is_imaginary = is_mirrored and not any(other.overlaps(-offset.conjugate()) for other in others)
        if any(other.overlaps(offset) for other in others):
            return None
        pole = acb(0 if is_imaginary else offset.real, 0 if is_real else offset.imag) + int(discrete)
        excess = abs(pole) - 1 if discrete else pole.real
        if not (abs(offset) > 1 / _RANGE**2 and (is_imaginary or abs(excess) > 1 / _RANGE**4)):
            return None
        is_accurate = min(pole.real.rel_accuracy_bits(), pole.imag.rel_accuracy_bits()) > 56
        centres.append(complex(pole))
        radii.append(0.0 if is_accurate else 1.01 * float(pole.rad()))
        sides.append((excess > 0) - (excess < 0))
    return Discs(np.array(centres), np.array(radii), last_sides=np.array(sides))


class _Split(NamedTuple):
    """Discs round the rigid poles, and the basis of their subspace."""

    poles: Discs
    basis: Array  # balls round X


class RigidMotion:
    """The poles of a matrix of balls that are at or beside s = 0 or z = 1."""

    def __init__(self, matrix: Array, exact: Callable[[], fmpq_mat], quantum: float, discrete: bool) -> None:
        """Find their subspace in doubles. All exact entries are multiples of one number that is at least `quantum`."""
        self._matrix = np.ascontiguousarray(matrix)
        self._exact, self._quantum, self._discrete = exact, quantum, discrete
        self._M = matrix[HIGH] - discrete * np.eye(matrix.shape[1])
        self._size = _norm(self._M) + discrete  # of A and of M
        self.kernels = near_kernels(self._M, discrete) if 1 / _RANGE < self._size < _RANGE else []

    def _times(self, X: Array) -> Array:
        """Return balls round M·X, given balls round X."""
        image = NEGATION * X * self._discrete
        add_product(image, self._matrix, X)
        return image

    def _takes_into(self, vectors: Array, earlier: Array, pivots: Array) -> bool:
        """Whether M takes some vectors of integers exactly into the span of others, a multiple of I in `pivots`."""
        scale = int(earlier[pivots[0], 0]) if pivots.size else 1
        miss = self._times(exact_balls(scale * vectors))
        weights = self._times(exact_balls(vectors)).take(pivots, axis=1)
        add_product(miss, exact_balls(-earlier), weights)
        if (abs(miss[HIGH]) > 2 * miss[RADIUS]).any():
            return False
        if 4 * miss[RADIUS].max() < min(self._quantum, 1):  # no multiple of the quantum is so small, but 0
            return True
        V = fmpq_mat(vectors.tolist())
        image = np.array((self._exact() * V - V * int(self._discrete)).tolist(), object)
        return bool((scale * image == earlier.astype(object) @ image[pivots]).all())

    @cached_property
    def exact_kernel(self) -> Array:
        """Integers whose columns span the largest of the near kernels that a power of M takes exactly to 0."""
        proved, pivots = np.zeros((len(self._M), 0), int), np.zeros(0, int)
        for kernel in self.kernels:
            vectors = as_integers(kernel.basis)
            if vectors is None or not self._takes_into(vectors, proved, pivots):
                break
            proved, pivots = vectors, kernel.pivots
        return proved

    @cached_property
    def _inverse(self) -> tuple[Array, float]:
        """A computed inverse of N, and the norm of what its product with N lacks of I."""
        from scipy.linalg import lapack

        N = self.kernels[-1].remaining(self._M)
        inverse = lapack.dgetri(*lapack.dgetrf(N)[:2])[0] if len(N) else N
        return inverse, _norm(np.eye(len(N)) - inverse @ N)

    def _newton_step(self, residual: Array, S: Array) -> Array:
        """Return the change δ of X that solves N·δ − δ·S = −R. It is a series in the powers of S, which soon vanish."""
        step, rest = np.zeros_like(residual), self.kernels[-1].rest
        for _ in range(len(S) + 1):
            step[rest] = self._inverse[0] @ (step @ S - residual)[rest]
        return step

    def _errors(self, X: Array, S: Array, residual_norm: float) -> tuple[float, float] | None:
        """Return bounds on how far X and S are from those of an invariant subspace, or None if none is proved.

        The true Z + δ solves N·δ − δ·S = δ·M₁₂·δ − R, which is a contraction if R is small enough (Stewart, 1973).
        """
        inverse, miss = self._inverse
        rounding = 4 * (len(X) + 4) * UNIT_ROUNDOFF * (1 + _norm(X))
        change = self._size * (_norm(X - self.kernels[-1].basis) + rounding)  # bounds the errors of N and of S
        inverse_norm, S_norm = _norm(inverse), _norm(S)
        miss += inverse_norm * change
        if not miss < 0.5:
            return None
        power, power_norm, power_error, series = np.eye(len(S)), 1.0, 0.0, 1.0
        for exponent in range(1, len(S) + 2):
            power_error = power_error * (S_norm + change) + power_norm * change
            power = power @ S
            power_norm = _norm(power)
            term = (2 * inverse_norm) ** exponent * (power_norm + power_error)
            if term < 0.5:  # all further terms of the series in S/N then add no more than those so far
                break
            series += term
        bound = 4 * inverse_norm * series  # on the norm of the inverse of δ ↦ N·δ − δ·S
        if not (term < 0.5 and 5 * bound**2 * residual_norm * self._size < 1):
            return None
        # S changes by M₁₂·δ, which is M₁₂·N⁻¹ times something that is at most error/(2·inverse_norm).
        error, coupling = 2.01 * bound * residual_norm, _norm(self.kernels[-1].coupling(self._M) @ inverse)
        return error, error * (coupling / (2 * inverse_norm) + self._size * miss + change)

    def _split(self, X: Array, S: arb_mat, residual_norm: float) -> _Split | None:
        """Return the rigid poles, given X in twice the precision, its S and a bound on the norm of its R."""
        errors, zeros = self._errors(X[HIGH], _doubles(S), residual_norm), self.exact_kernel.shape[1]
        if errors is None:
            return None
        offsets = _offsets(S, errors[1], zeros)
        poles = None if offsets is None else _sided_discs(offsets, zeros, self._discrete, self._is_mirrored)
        radii = errors[0] + 2 * UNIT_ROUNDOFF * abs(X[LOW])
        return None if poles is None else _Split(poles, np.array([X[HIGH], X[LOW], radii]))

    @cached_property
    def _is_mirrored(self) -> bool:
        return not self._discrete and has_mirrored_eigenvalues(self._matrix)

    @cached_property
    def _refined(self) -> tuple[Array, Array, float] | None:
        """X in twice the precision, with balls round its S and a bound on the norm of its R."""
        basis, pivots, _ = self.kernels[-1]
        X = exact_balls(basis)
        for _ in range(_MOST_STEPS):
            residual = self._times(X)
            S = residual.take(pivots, axis=1)
            add_product(residual, NEGATION * X, S)
            if _norm(residual[HIGH]) < _ENOUGH_FOR_SIDES * self._size:
                return X, S, 1.01 * _norm(abs(residual[HIGH]) + residual[RADIUS])
            low = X[LOW] + self._newton_step(residual[HIGH], S[HIGH])
            high = X[HIGH] + low
            X[HIGH], X[LOW] = high, np.where(abs(X[HIGH]) > abs(low), low - (high - X[HIGH]), X[HIGH] - (high - low))
        return None

    @cached_property
    def in_balls(self) -> _Split | None:
        """The rigid poles, as far as twice the precision of doubles tells them."""
        vectors, pivots = self.exact_kernel, self.kernels[-1].pivots
        if vectors.shape[1] == len(pivots):
            X, scale = exact_balls(np.zeros(vectors.shape)), fmpq(1, int(vectors[pivots[0], 0]))
            add_product(X, exact_balls(vectors), rational_balls(np.diag([scale] * len(pivots))))
            poles = _sided_discs([], len(pivots), self._discrete, False)
            return poles and _Split(poles, X)
        if self._refined is None:
            return None
        X, S, residual_norm = self._refined
        entries = [arb(low, radius) + high for high, low, radius in S.reshape(3, -1).T.tolist()]
        return self._split(X, arb_mat(len(pivots), len(pivots), entries), residual_norm)

    @cached_property
    def _in_more_digits(self) -> _Split | None:
        """The rigid poles, from further steps of Newton's method with the exact matrix."""
        if self._refined is None:
            return None
        start, pivots = self._refined[0], self.kernels[-1].pivots.tolist()
        integers, denominator = self._exact().numer_denom()
        A, X = arb_mat(integers), (arb_mat(start[HIGH].tolist()) + arb_mat(start[LOW].tolist())).mid()
        rounding = _ROUNDING * self._size * (2 + _norm(start[HIGH])) ** 2
        for _ in range(_MOST_STEPS):
            image = A * X / denominator - X * int(self._discrete)
            S = arb_mat([[image[row, column] for column in range(len(pivots))] for row in pivots])
            residual = _doubles(image - X * S)
            if _norm(residual) < _ENOUGH_FOR_DIGITS * self._size:
                high = _doubles(X)
                rounded = np.array([high, _doubles(X - arb_mat(high.tolist()))])
                found = self._split(rounded, S, 1.01 * _norm(residual) + rounding)
                if found is None or not found.poles.radii.any():
                    return found
            X = (X + arb_mat(self._newton_step(residual, _doubles(S)).tolist())).mid()
        return None

    def _completed(self, poles: Discs, discs: Discs) -> Discs | None:
        """Return discs round all poles, given discs round the others or round all, whose innermost are replaced."""
        distances = abs(discs.centres - self._discrete)
        kept = np.sort(distances.argsort()[len(distances) - len(self.kernels[-1].rest) :])
        centres, radii = discs.centres[kept], discs.radii[kept]
        # Then no pole is counted twice, and none of the others is the mirror image of a rigid one.
        reach = 2 * (abs(poles.centres - self._discrete) + poles.radii).max() + 8 * UNIT_ROUNDOFF * self._discrete
        if not (0.99 * distances[kept] - radii > reach).all():
            return None
        on_axis = None
        if self._is_mirrored:
            others = onto_axis(FineDiscs(centres, UNIT_ROUNDOFF * centres, radii))
            assert others.on_axis is not None
            centres, on_axis = others.centres, np.append(others.on_axis, np.zeros(len(poles.radii), bool))
        return Discs(np.append(centres, poles.centres), np.append(radii, poles.radii), on_axis, poles.last_sides)

    def _deflated_discs(self, X: Array) -> Discs | None:
        """Return discs round the other poles as the eigenvalues of N, whose eigenvectors are better conditioned."""
        _, pivots, rest = self.kernels[-1]
        columns = self._matrix.take(rest, axis=2)
        N = columns.take(rest, axis=1)
        add_product(N, NEGATION * X.take(rest, axis=1), columns.take(pivots, axis=1))
        return eigenvalue_discs(N)

    def with_other_poles(self, discs: Discs | None, is_enough: Callable[[Discs], bool]) -> Discs | None:
        """Return discs round all poles that pass a test, or None. `discs` may fail it only at the rigid poles."""
        if not self.kernels:
            return None
        split = self.in_balls
        if split is None or not is_enough(split.poles):
            split = self._in_more_digits
        if split is None:
            return None
        found = None if discs is None else self._completed(split.poles, discs)
        if found is None or not is_enough(found):
            others = self._deflated_discs(split.basis)
            found = None if others is None else self._completed(split.poles, others)
        return found if found is not None and is_enough(found) else None


def _quantum(matrix: Array, is_decimal: bool) -> float:
    """Return a lower bound on a number that all exact entries are multiples of, which is 0 unless they are decimals."""
    sizes = abs(matrix[HIGH])
    return 0.99e-17 * sizes[sizes > 0].min(initial=1) if is_decimal else 0.0


class RigidSubspace(NamedTuple):
    """The invariant subspace of the rigid poles."""

    basis: Array  # balls round X
    sides: Array  # of the stability boundary, proved for each pole
    kernels: list[Subspace]  # of M, M² and so on, in doubles; the last has the pivots of X
    exact_count: int  # the dimension of the largest kernel that is proved to be exact


def rigid_subspace(
    matrix: Array, exact: Callable[[], fmpq_mat], is_decimal: bool, discrete: bool
) -> RigidSubspace | None:
    """Return the subspace of the rigid poles, or None if there are none or twice the precision cannot side them."""
    with np.errstate(all="ignore"), ctx.workprec(_BITS):
        motion = RigidMotion(matrix, exact, _quantum(matrix, is_decimal), discrete)
        split = motion.in_balls if motion.kernels else None
    if split is None or split.poles.last_sides is None:
        return None
    return RigidSubspace(split.basis, split.poles.last_sides, motion.kernels, motion.exact_kernel.shape[1])


def with_rigid_motion(
    discs: Discs | None,
    matrix: Array,
    exact: Callable[[], fmpq_mat],
    is_decimal: bool,
    discrete: bool,
    is_enough: Callable[[Discs], bool],
) -> Discs | None:
    """Return discs round the eigenvalues of a matrix of balls that pass a test which `discs` fail, or else None.

    `is_decimal` says that the exact entries are the shortest decimals of doubles, and so have at most 17 digits.
    """
    quantum = _quantum(matrix, is_decimal)
    with np.errstate(all="ignore"), ctx.workprec(_BITS), few_blas_threads(matrix.shape[1]):
        motion = RigidMotion(matrix, exact, quantum, discrete)
        found = motion.with_other_poles(discs, is_enough)
        if found is not None or not motion.kernels:
            return found
        # Where something is conserved, as in a Markov chain, it is the transpose whose kernel holds small fractions.
        transposed = RigidMotion(matrix.transpose(0, 2, 1), lambda: exact().transpose(), quantum, discrete)
        if transposed.exact_kernel.shape[1] <= motion.exact_kernel.shape[1]:
            return None
        return transposed.with_other_poles(discs, is_enough)
