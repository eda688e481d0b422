"""Balanced truncation. Unstable poles, and those on the boundary, are all kept."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rotpoly_core.arrays import Array, as_real
from rotpoly_core.errors import RotpolyError
from rotpoly_core.exact.polynomial import ONE
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model1D
from rotpoly_core.models.factored import as_factored
from rotpoly_core.models.frozen import per_model
from rotpoly_core.models.state_space import StateSpace
from rotpoly_core.numerics.gramians import gramian_factors
from rotpoly_core.numerics.matrices import Matrices
from rotpoly_core.numerics.triangular import one_blas_thread
from rotpoly_core.progress import report_progress
from rotpoly_core.roots.root_set import Roots, excess_over_boundary


@dataclass(frozen=True, eq=False)
class Reduction:
    model: Any
    error_bound: float  # on the greatest gain of the difference, at any frequency
    hankel_values: Array  # of the original, falling; infinite for each pole that must be kept


class _Balancing(NamedTuple):
    kept: Matrices
    stable: Matrices
    values: Array
    left: Array  # projections, before they are scaled by the values
    right: Array


def _exactly_marginal(part: Matrices, poles: Roots) -> Matrices:
    """A Schur form with its poles on the boundary put back there, since the exact verdict would see their round-off."""
    A, k, wanted = part.A.copy(), 0, poles.values[poles.sides == 0]
    while k < len(A):
        size = 1 + int(k + 1 < len(A) and A[k + 1, k] != 0)
        block = A[k : k + size, k : k + size]
        pole = np.linalg.eigvals(block)[0]
        nearest = wanted[np.argmin(abs(wanted - pole))]
        if abs(nearest - pole) <= abs(poles.values - pole).min():
            np.fill_diagonal(block, nearest if np.iscomplexobj(A) else nearest.real)
            if size == 2 and not nearest.imag:  # round-off has split a double pole into a pair
                block[(1, 0) if abs(block[1, 0]) < abs(block[0, 1]) else (0, 1)] = 0
        k += size
    return part._replace(A=A)


def _apart(model: Model1D) -> tuple[Matrices, Matrices]:
    """As the sum of a part that is not stable and one that is."""
    from scipy.linalg import eigvals, schur, solve_sylvester

    (A, B, C, D), count, discrete = model.whole_realisation().scaled(), model.channel(0, 0).pole_count(), bool(model.dt)
    if not (k := int(count.unstable + count.marginal)):
        return Matrices.static(D), Matrices(A, B, C, 0 * D)
    excess = np.sort(excess_over_boundary(eigvals(A), discrete))[::-1]
    edge = excess[k - 1 : k + 1].mean() if k < len(A) else -np.inf
    T, Z, k = schur(A, sort=lambda re, im=0: excess_over_boundary(np.array(re + 1j * im), discrete) > edge)
    B, C = Z.conj().T @ B, C @ Z
    coupling = solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:]) if k < len(A) else T[:k, k:]
    kept = Matrices(T[:k, :k], B[:k] - coupling @ B[k:], C[:, :k], D)
    kept = _exactly_marginal(kept, model.channel(0, 0).pole_set()) if count.marginal else kept
    return kept, Matrices(T[k:, k:], B[k:], C[:, :k] @ coupling + C[:, k:], 0 * D)


@per_model
def _balancing(model: Model1D) -> _Balancing:
    if model.delayed_factors():
        raise RotpolyError("A model with a delay inside has no finite order to reduce. Use pade first.")
    report_progress("Balancing", 0.0)
    with one_blas_thread() if model.order <= 500 else nullcontext():
        kept, stable = _apart(model)
        if not len(stable.A):
            return _Balancing(kept, stable, np.zeros(0), stable.A, stable.A)
        S, R = gramian_factors(stable if model.dt is None else stable.bilinear())
        U, values, V = np.linalg.svd(R.conj().T @ S)
    return _Balancing(kept, stable, values, (R @ U).conj().T, S @ V.conj().T)


def hankel_values(model: Model1D) -> Array:
    return np.r_[np.full(len(_balancing(model).kept.A), np.inf), _balancing(model).values]


def reduction_of(model: Model1D) -> Reduction | None:
    """If the model is just what `reduce` gave."""
    if model.shape == (1, 1) and model.has_roots and len(systems := (own := as_factored(model)).systems) == 1:
        model = systems[0] if own.replaced(systems=(), lag=0).is_constant and own.gain == ONE else model
    return model.derived.get(Reduction)


def reduce_order(model: Any, order: Any) -> Reduction:
    """`.model` in state space with at most `order` states, `.error_bound` and the original's `.hankel_values`.

    The bound is twice the sum of the values that are dropped. They are right to about 1e-14 of the largest, and
    states below that are dropped at any order.

    >>> round(reduce(formula("1/(s+1) + 0.01/(s+10)"), 1).error_bound, 5)
    0.00067
    """
    model, wanted = one_variable(model), as_real(order, "order")
    if wanted < 0 or wanted != round(wanted):
        raise RotpolyError(f"The order must be a whole number, 0 or more; it is {wanted:g}.")
    kept, stable, values, left, right = _balancing(model)
    if wanted < len(kept.A):
        raise RotpolyError(f"The order must be at least {len(kept.A)}: so many poles are unstable or on the boundary.")
    count = min(int(wanted) - len(kept.A), int((values > 1e-14 * values.max(initial=0)).sum()))
    roots = np.sqrt(values[:count])
    left, right = left[:count] / roots[:, None], right[:, :count] / roots
    small = Matrices(left @ stable.A @ right, left @ stable.B, stable.C @ right, stable.D)
    reduced = StateSpace(*kept.sharing(small, True, True), delay=model.delay, dt=model.dt)
    found = Reduction(reduced, float(2 * values[count:].sum()), hankel_values(model))
    reduced.derived[Reduction] = found
    return found
