"""A real model's integrators, split off in twice the precision of doubles.

The pattern of zeros often shows them: such a state has s = 0, or z = 1, on the diagonal of A, and lies on no cycle.
With the other states first, let

    A = [[M, a], [b, N]],    M·X − X·N + a = 0,    Y·M − N·Y + b = 0.

Unless a path leads from one integrator to another through other states, Y·X is 0. The model is then the sum of
(N, B₂ + Y·B₁, C₂ + C₁·X) and a rest without integrators.

Those of a free mass or a dense matrix do not show, and rounded entries may have moved them by a last digit. Their
invariant subspace gives coordinates in which a is 0.
"""

from typing import NamedTuple

import numpy as np
from flint import fmpq_mat

from rotpoly_core.arrays import Array
from rotpoly_core.models.kinds.state_space import StateSpace
from rotpoly_core.numerics.balls import HIGH, add_product, exact_balls
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.ball_products import NEGATION, inverse_of_balls, product_of, transposed
from rotpoly_core.numerics.state_space.lyapunov import inverse
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.roots.near_kernels import as_integers
from rotpoly_core.roots.rigid_motion import RigidSubspace, rigid_subspace
from rotpoly_core.roots.root_set import excess_over_boundary
from rotpoly_core.roots.structure import links_of, plain_integrators

_SETTLED = 1e-22  # of the last correction, beside its column of the solution; a millionth of the last digit
_MOST_LAST_DIGITS = 3  # one for the rounding, one for reading the entry as a decimal, and one to spare


class IntegratorSplit(NamedTuple):
    integrators: Matrices  # right to the last digit, with a feedthrough of zero
    rest: Matrices


def _solved(rows: Array, N: Array, inverted: Array) -> Array | None:
    """Return the X of M·X − X·N + a = 0 as balls, whose radii mean nothing, or None unless it settles.

    `rows` holds balls round [M, a], and `inverted` is the inverse of M less the integrators' pole. Each correction
    gains the digits of a solve in doubles, and follows a chain of integrators by one link.
    """
    others, count = len(inverted), N.shape[1]
    X, step = np.zeros((3, others, count)), exact_balls(np.eye(others))
    below, negated = exact_balls(np.eye(count)), NEGATION * N
    for _ in range(count + 5):
        residual = np.zeros_like(X)
        add_product(residual, rows, np.concatenate([X, below], axis=1))
        add_product(residual, X, negated)
        correction = -inverted.dot(residual[HIGH])
        add_product(X, step, exact_balls(correction))
        if (abs(correction).max(axis=0) <= _SETTLED * abs(X[HIGH]).max(axis=0)).all():
            return X
    return None


def _reordered(model: BallMatrices, states: Array) -> Array:
    """Return the system matrix with its states in this order."""
    rows, columns = (np.concatenate([states, np.arange(model.order, size)]) for size in model.system.shape[1:])
    return model.system.take(rows, axis=1).take(columns, axis=2)


def _separated(system: Array, others: int, n: int, pole: float) -> IntegratorSplit | None:
    """Return the two parts of a system matrix of n states, whose integrators come after so many others."""
    first, second = slice(others), slice(others, n)
    try:
        inverted = inverse(system[HIGH, first, first] - pole * np.eye(others))
    except np.linalg.LinAlgError:
        return None
    N = system[:, second, second].copy()
    X = _solved(system[:, first, :n].copy(), N, inverted)
    Y = _solved(transposed(system[:, :n, first]), transposed(N), inverted.T)
    if X is None or Y is None:
        return None
    Y = transposed(Y)
    B, C = system[:, second, n:].copy(), system[:, n:, second].copy()
    add_product(B, Y, system[:, first, n:].copy())
    add_product(C, system[:, n:, first].copy(), X)
    # The rest is (M − a·Y, B₁ − X·B, C₁ − C₂·Y), where B is the integrators' own.
    left, rest_B = system[:, :, first].copy(), system[:, first, n:].copy()
    add_product(left, system[:, :, second].copy(), NEGATION * Y)
    add_product(rest_B, X, NEGATION * B)
    D = system[HIGH, n:, n:]
    rest = Matrices(left[HIGH, first], rest_B[HIGH], left[HIGH, n:], D)
    return IntegratorSplit(Matrices(N[HIGH], B[HIGH], C[HIGH], 0 * D), rest)


def split_off_integrators(model: BallMatrices, discrete: bool) -> IntegratorSplit | None:
    """Return the model as a sum of its integrators and the rest, or None if the pattern of A does not allow that."""
    A = model.blocks().A
    is_integrator = plain_integrators(A, discrete)
    n, others = model.order, model.order - int(is_integrator.sum())
    if not 0 < others < n:
        return None
    states = np.argsort(is_integrator, kind="stable")
    links = links_of(A)[states][:, states]
    first, second = slice(others), slice(others, n)
    is_reached = links[first, second].any(axis=1)
    while (links[first, first].dot(is_reached) > is_reached).any():
        is_reached |= links[first, first].dot(is_reached)
    if links[second, first].dot(is_reached).any():
        return None
    return _separated(_reordered(model, states), others, n, float(discrete))


def _in_rigid_coordinates(model: BallMatrices, rigid: RigidSubspace, pole: float) -> Array:
    """Return the system matrix whose last states span the rigid subspace, with one kernel after the other.

    N is then triangular, but for the entries that move its poles. So rounding it hardly moves them further.
    """
    _, pivots, rest = rigid.kernels[-1]
    n, others = model.order, len(rest)
    first, second = slice(others), slice(others, n)
    system = _reordered(model, np.concatenate([rest, pivots]))
    Z, rows = rigid.basis.take(rest, axis=1), system[:, first].copy()
    add_product(rows, NEGATION * Z, system[:, second].copy())
    system[:, first] = rows
    columns = system[:, others:, second].copy()
    add_product(columns, system[:, others:, first].copy(), Z)
    system[:, first, second], system[:, others:, second] = 0, columns
    if len(rigid.kernels) > 1:
        nested = np.zeros((len(pivots), 0))
        for kernel in rigid.kernels:
            basis = as_integers(kernel.basis) if len(kernel.pivots) <= rigid.exact_count else kernel.basis
            assert basis is not None  # those integers proved the kernel exact
            nested = np.hstack([nested, basis[pivots, nested.shape[1] :]])
        system[:, :, second] = product_of(system[:, :, second], exact_balls(nested))
        system[:, second] = product_of(inverse_of_balls(exact_balls(nested)), system[:, second])
    start = others
    for kernel in rigid.kernels:
        if len(kernel.pivots) <= rigid.exact_count:
            stop = others + len(kernel.pivots)
            system[:, start:n, start:stop] = exact_balls(pole * np.eye(n - start, stop - start))
            start = stop
    return system


class RigidSplit(NamedTuple):
    parts: IntegratorSplit | None
    has_stable_pole: bool = False  # among the integrators


def split_off_rigid_motion(model: StateSpace) -> RigidSplit:
    """Return the model as a sum of its poles at or just beside s = 0 or z = 1 and the rest, if it can be split so.

    Each of those poles stays on its side of the stability boundary.
    """

    def exact_A() -> fmpq_mat:
        return model.exact_matrices()[0].re

    balls, discrete = model.own_balls(), bool(model.dt)
    if balls is None:
        return RigidSplit(None)
    rigid = rigid_subspace(balls.blocks().A, exact_A, model.origin.recipe is None, discrete)
    if rigid is None or len(rigid.sides) == model.order:
        return RigidSplit(None)
    system = _in_rigid_coordinates(balls, rigid, float(discrete))
    split = _separated(system, model.order - len(rigid.sides), model.order, float(discrete))
    if split is None or rigid.exact_count == len(rigid.sides):
        return RigidSplit(split)
    # Rounding a diagonal near 1 can take poles across the circle. A few last digits towards their own side undo that.
    N, moved = split.integrators.A, np.arange(rigid.exact_count, len(rigid.sides))
    for _ in range(_MOST_LAST_DIGITS + 1 if discrete else 1):
        rounded = StateSpace(*split.integrators, dt=model.dt).channel(0, 0).pole_count()
        if (rounded.unstable, rounded.marginal) == ((rigid.sides > 0).sum(), (rigid.sides == 0).sum()):
            return RigidSplit(split, bool((rigid.sides < 0).any()))
        N[moved, moved] = np.nextafter(N[moved, moved], N[moved, moved] + rigid.sides.sum())
    return RigidSplit(None)


def least_peak(part: Matrices, discrete: bool) -> float:
    """Return the least of the peak gains of a small model's modes, or 0 if it cannot be told."""
    try:
        poles, vectors = np.linalg.eig(part.A)
        residues = abs(part.C @ vectors).max(axis=0) * abs(np.linalg.solve(vectors, part.B)).max(axis=1)
    except np.linalg.LinAlgError:
        return 0.0
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(residues / abs(excess_over_boundary(poles, discrete))).min())
