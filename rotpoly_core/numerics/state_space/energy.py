"""The energy of a real state-space model's impulse response, from a Lyapunov equation with a bound on its error.

The solution X for the right-hand side I does two jobs. If it is positive definite the model is stable, and since the
solution is monotone in the right-hand side, a residual R can cause an error of at most ‖R‖·X.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, frobenius_norm
from rotpoly_core.numerics.balls import HIGH, LOW, RADIUS, add_product, exact_balls
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.ball_products import NEGATION, product_of, sum_of, transposed
from rotpoly_core.numerics.state_space.lyapunov import SmithSeries, mean_pole_size
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.triangular import balanced

_ROUGH = 1e-3  # a residual that is left of the right-hand side I; it widens the bounds by that share
_FINE = 1e-13  # a share of the residual that is less than the bound on the round-off of its correction
_SERIES_IS_QUICKER = 16  # the number of states from which matrix products cost less than a Schur form


class _BartelsStewart:
    """Solves a Lyapunov equation on the Schur form of A, which is backward stable however slow a mode is."""

    def __init__(self, A: Array, discrete: bool) -> None:
        from scipy.linalg.lapack import dgees

        identity = np.eye(len(A))
        inverse = np.linalg.inv(A + identity) if discrete else identity
        continuous = inverse @ (A - identity) if discrete else A  # by the bilinear map, which keeps the solution
        self._T, _, _, _, self._U, _, _ = dgees(lambda *_: None, continuous, lwork=64 * len(A))
        self._inward = np.sqrt(2) * self._U.T @ inverse if discrete else self._U.T

    def solve(self, M: Array, tolerance: float = 0.0) -> Array:
        """Return the solution as `SmithSeries.solve` does. A tolerance spares nothing here."""
        from scipy.linalg.lapack import dtrsyl

        solution, scale, _ = dtrsyl(self._T, self._T, self._inward @ M @ self._inward.T, tranb="T")
        P = self._U @ solution @ self._U.T
        return (P + P.T) * (-0.5 / scale)


class _Lyapunov:
    """The equation L(P) + M = 0 for symmetric M, where L(P) is AP + PAᵀ, or APAᵀ − P in discrete time."""

    def __init__(self, A: Array, discrete: bool, by_series: bool = False) -> None:
        """Prepare to solve it, or raise `LinAlgError` if the series is too slow or a pole is at z = −1."""
        self._A, self._discrete = A, discrete
        self.solve: Callable[..., Array]
        self.gramian: Callable[[Array], Array]  # the solution for M = BBᵀ, given B
        if by_series:
            series = SmithSeries(A, None if discrete else mean_pole_size(A), UNIT_ROUNDOFF)
            self.solve, self.gramian = series.solve, series.gramian
        else:
            solve = _BartelsStewart(A, discrete).solve
            self.solve, self.gramian = solve, lambda B: solve(B @ B.T)
        # This covers the products' rounding, the last digits of A, and the backward error of Cholesky's method.
        self._size = frobenius_norm(A) * frobenius_norm(A) + 1 if discrete else 2 * frobenius_norm(A)
        self._rounding = 4 * (len(A) + 2) ** 1.5 * UNIT_ROUNDOFF * self._size

    def _residual_norm(self, P: Array, M: Array) -> float:
        """Return the norm of L(P) + M, as doubles give it."""
        AP = self._A.dot(P)
        return frobenius_norm((AP.dot(self._A.T) - P if self._discrete else AP + AP.T) + M)

    def residual_bound(self, P: Array, M: Array) -> float:
        """Return a bound on the norm of L(P) + M."""
        return (
            self._residual_norm(P, M)
            + self._rounding * frobenius_norm(P)
            + 4 * UNIT_ROUNDOFF * frobenius_norm(M)
            + 1e-150
        )

    def is_within_round_off(self, P: Array, M: Array) -> bool:
        """Whether the residual of P is as small as the few roundings of its terms that a Schur form would leave."""
        return self._residual_norm(P, M) <= 4 * UNIT_ROUNDOFF * self._size * frobenius_norm(P)

    def inverse_bound(self) -> Array | None:
        """Return a matrix X with −X ≤ P ≤ X for every M of 2-norm 1, or None unless A is proved stable."""
        from scipy.linalg.lapack import dpotrf

        identity = np.eye(len(self._A))
        X = self.solve(identity, _ROUGH)
        miss = self.residual_bound(X, identity)
        if miss < 0.5 and dpotrf(X)[1] == 0:
            # The last term covers the rounding of this, and of any quadratic form that is taken of it.
            return X / (1 - miss) + (4 * (len(X) + 4) * UNIT_ROUNDOFF * frobenius_norm(X) + 1e-150) * identity
        return None


def energy_in_doubles(model: Matrices, discrete: bool) -> float | None:
    """Return the energy without that of the feedthrough, or None unless the model is proved stable."""
    A, scale = balanced(model.A)
    with np.errstate(all="ignore"):
        B, C = model.B / scale[:, None], model.C * scale
        weight = B @ B.T
        for by_series in (True, False):
            try:
                equation = _Lyapunov(A, discrete, by_series)
            except np.linalg.LinAlgError:
                continue
            if equation.inverse_bound() is None:
                continue
            gramian = equation.solve(weight)
            if not by_series or equation.is_within_round_off(gramian, weight):
                energy = float(np.vdot(C @ gramian, C))
                return energy if 0 < energy < np.inf else None
    return None


def _residual(A: Array, B: Array, P: Array, discrete: bool) -> Array:
    """Return balls round L(P) + BBᵀ. All three are matrices of balls, and P is symmetric."""
    AP = product_of(A, P)
    if discrete:
        residual = NEGATION * P
        add_product(residual, AP, transposed(A))
    else:
        residual = sum_of(AP, transposed(AP))
    add_product(residual, np.ascontiguousarray(B), transposed(B))
    return residual


class SeenGramian(NamedTuple):
    """The product C·P, where P is the controllability Gramian of a model that is proved stable."""

    model: Matrices  # of balls, in the scaled states that P belongs to
    product: Array  # balls round C times an approximation of P
    # For that approximation's error E, the trace of CECᵀ is within output_error², and each entry in column i of CE is
    # within output_error·state_errors[i].
    output_error: float
    state_errors: Array


def seen_gramian(balls: Matrices, discrete: bool, by_series: bool) -> SeenGramian | None:
    """Return C·P for a model given as balls, or None unless the model is proved stable.

    The Gramian is found in doubles, and corrected once from its residual in twice the precision. The bound rests on
    residuals alone, so it holds for the quick series as it does for the Schur form.
    """
    doubles, scale = balanced(balls.A[HIGH])
    if not 1e-30 < scale.min() <= scale.max() < 1e30:  # scaling by more could underflow
        return None
    with np.errstate(all="ignore"):
        try:
            equation = _Lyapunov(doubles, discrete, by_series)
        except np.linalg.LinAlgError:
            return None
        inverse_bound = equation.inverse_bound()
        if inverse_bound is None:
            return None
        A, B, C, _ = balls.with_states_divided(scale)
        gramian = exact_balls(equation.gramian(B[HIGH]))
        residual = _residual(A, B, gramian, discrete)
        correction = equation.solve(residual[HIGH], _FINE)
        left_over = equation.residual_bound(correction, residual[HIGH]) + frobenius_norm(residual[RADIUS])
        product = product_of(C, gramian)
        add_product(product, C, exact_balls(correction))
        seen_bound = float(np.vdot(C[HIGH] @ inverse_bound, C[HIGH])) + 1e-300
        factor = 1.01 * np.sqrt(left_over)  # 1.01 is for the rounding of the bounds themselves
        output_error, state_errors = factor * np.sqrt(seen_bound), factor * np.sqrt(inverse_bound.diagonal())
    return SeenGramian(Matrices(A, B, C, balls.D.copy()), product, output_error, state_errors)


def proved_energy(balls: Matrices, discrete: bool) -> float | None:
    """Return the energy of a model given as balls, or None unless it is proved stable and right to the last digit."""
    for by_series in (True, False) if balls.A.shape[1] >= _SERIES_IS_QUICKER else (False,):
        seen = seen_gramian(balls, discrete, by_series)
        if seen is None:
            continue
        _, _, C, D = seen.model
        energy = product_of(seen.product.reshape(3, 1, -1), C.reshape(3, -1, 1))
        add_product(energy, D.reshape(3, 1, -1), D.reshape(3, -1, 1))
        with np.errstate(all="ignore"):
            error = energy[RADIUS, 0, 0] + seen.output_error**2
            value = float(energy[HIGH, 0, 0] + energy[LOW, 0, 0])
        if error < UNIT_ROUNDOFF * value < np.inf and value > 1e-250:
            return value
    return None
