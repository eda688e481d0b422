"""The integrators that a real model's pattern of zeros shows, split off in twice the precision of doubles.

Such a state has s = 0, or z = 1, on the diagonal of A, and lies on no cycle. With the other states first, let

    A = [[M, a], [b, N]],    M·X − X·N + a = 0,    Y·M − N·Y + b = 0.

Unless a path leads from one integrator to another through other states, Y·X is 0. The model is then the sum of
(N, B₂ + Y·B₁, C₂ + C₁·X) and a rest without integrators.
"""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, RADIUS, add_product, exact_balls
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.ball_products import NEGATION, transposed
from rotpoly_core.numerics.state_space.lyapunov import inverse
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.roots.structure import Groups, links_of

_SETTLED = 1e-22  # of the last correction, beside its column of the solution; a millionth of the last digit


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


def split_off_integrators(model: BallMatrices, discrete: bool) -> IntegratorSplit | None:
    """Return the model as a sum of its integrators and the rest, or None if the pattern of A does not allow that."""
    A, pole = model.blocks().A, 1.0 if discrete else 0.0
    links = links_of(A)
    leaders = Groups.of(links).leaders
    is_integrator = (np.bincount(leaders)[leaders] == 1) & (A[HIGH].diagonal() == pole) & (A[RADIUS].diagonal() == 0)
    n, others = model.order, model.order - int(is_integrator.sum())
    if not 0 < others < n:
        return None
    states = np.argsort(is_integrator, kind="stable")
    rows, columns = (np.concatenate([states, np.arange(n, size)]) for size in model.system.shape[1:])
    system, links = model.system.take(rows, axis=1).take(columns, axis=2), links[states][:, states]
    first, second = slice(others), slice(others, n)
    is_reached = links[first, second].any(axis=1)
    while (links[first, first].dot(is_reached) > is_reached).any():
        is_reached |= links[first, first].dot(is_reached)
    if links[second, first].dot(is_reached).any():
        return None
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
