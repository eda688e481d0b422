"""Sampling in twice the precision of doubles, with a rigorous radius round each entry of the sampled matrices."""

import math
from functools import cache

import numpy as np
from flint import fmpq

from rotpoly_core.arrays import Array
from rotpoly_core.design.sampling.methods import Substitution
from rotpoly_core.exact.polynomial import decimal
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.balls import HIGH, RADIUS, add_product, exact_balls, rational_balls
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.ball_products import NEGATION, inverse_of_balls, product_of, sum_of
from rotpoly_core.numerics.state_space.triangular import balanced

_GROUPS, _GROUP = 5, 5  # Taylor's series is summed in so many groups of so many terms
_REACH = 0.7  # the greatest rate of growth of the powers that the series is used for
_TAIL = 2 * _REACH ** (_GROUPS * _GROUP) / math.factorial(_GROUPS * _GROUP)  # 2e-29; it scales the terms left out
_MOST_SQUARINGS = 30  # each doubles the radii at least, and so many would leave them no better than doubles


@cache
def _taylor_coefficients() -> Array:
    """Return balls round the coefficients of the exponential's series, with a row for each group."""
    terms = [fmpq(1, math.factorial(power)) for power in range(_GROUPS * _GROUP)]
    return rational_balls(np.array(terms, object).reshape(_GROUPS, _GROUP))


def _scaled(balls: Array, factor: fmpq) -> Array:
    """Return balls round a matrix of balls times a rational."""
    return product_of(rational_balls(np.array([[factor]])), balls.reshape(3, 1, -1)).reshape(balls.shape)


def _exponential(matrix: Array) -> Array:
    """Return balls round the exponential of a matrix of balls. Their radii are not finite if it is too large.

    The terms of Taylor's series are grouped as by Paterson and Stockmeyer.
    """
    powers = [exact_balls(np.eye(matrix.shape[1])), matrix]
    while len(powers) <= _GROUP:
        powers.append(product_of(matrix, powers[-1]))
    norms = np.array([abs(power).sum(axis=(0, 2)).max() for power in powers])
    rate = norms[-1] ** (1 / _GROUP)
    if not rate < _REACH * 2**_MOST_SQUARINGS:
        return np.full_like(matrix, np.nan)
    squarings = math.ceil(math.log2(max(rate / _REACH, 1)))
    scales = 0.5 ** (squarings * np.arange(_GROUP + 1))  # of the powers; they round nothing
    stride = powers.pop() * scales[-1]
    groups = product_of(_taylor_coefficients() * scales[:-1], np.stack(powers, axis=1).reshape(3, _GROUP, -1))
    total, *earlier = (groups[:, k].reshape(matrix.shape).copy() for k in reversed(range(_GROUPS)))
    for group in earlier:
        add_product(group, stride, total)
        total = group
    total[RADIUS] += _TAIL * (norms * scales).max()  # each term left out is a power of the stride times a lower power
    for _ in range(squarings):
        total = product_of(total, total)
    return total


def _equilibrated(model: BallMatrices) -> Array:
    """Return a single channel's system matrix, with states scaled by powers of 2 so that A is balanced and B small."""
    A, B, _, _ = model.blocks()
    balanced_A, scale = balanced(A[HIGH])
    excess = math.frexp(abs(B[HIGH, :, 0] / scale).max())[1] - math.frexp(abs(balanced_A).max())[1]
    scale = np.append(np.ldexp(scale, excess), 1)
    return model.system * (scale / scale[:, None])


def _substituted(system: Array, rule: Substitution) -> Array:
    """Return a single channel's system matrix with step/(z − 1) + step·weight in the place of 1/s."""
    n = system.shape[1] - 1
    identity = exact_balls(np.eye(n))
    if rule.weight:
        weighted = _scaled(system[:, :n], rule.weight * rule.step)
        inverse = inverse_of_balls(sum_of(identity, NEGATION * weighted[:, :, :n]))
        add_product(system, system[:, :, :n].copy(), product_of(inverse, weighted))
    system[:, :n] = _scaled(system[:, :n], rule.step)
    system[:, :n, :n] = sum_of(identity, system[:, :n, :n])
    return system


def _held(system: Array, step: fmpq, method: str, advance: fmpq) -> Array:
    """Return a single channel's system matrix for "zoh", "foh" or "impulse", up to a shift by whole samples.

    Its output is read `advance` of a sample early. The input and its slope join the states, as in Van Loan's method.
    """
    n = system.shape[1] - 1
    block = np.zeros((3, n + 2, n + 2))
    block[:, :n, : n + 1] = _scaled(system[:, :n], step)
    block[HIGH, n, n + 1] = 1
    flow, sampled = _exponential(block), system.copy()
    sampled[:, :n] = flow[:, :n, : n + 1]
    if advance:
        sampled[:, n:] = product_of(system[:, n:], _exponential(_scaled(block, advance))[:, : n + 1, : n + 1])
    if method == "impulse":
        sampled[:, :n, n:], sampled[:, n, n] = block[:, :n, n : n + 1], system[:, n, n]
    if method == "foh":  # B gains (A − I)·ramp, and D gains C·ramp
        ramp = flow[:, :n, n + 1 :]
        sampled[:, :, n:] = sum_of(sampled[:, :, n:], product_of(sampled[:, :, :n], ramp))
        sampled[:, :n, n:] = sum_of(sampled[:, :n, n:], NEGATION * ramp)
    return sampled


def sampled_balls(
    model: Model1D, dt: float, method: str, rule: Substitution | None, advance: fmpq
) -> BallMatrices | None:
    """Return `gain_balls` of a continuous single channel once it is sampled, or None if they are not to be had."""
    balls = model.own_balls()
    if balls is None or method == "matched" or (method == "foh" and advance):
        return None
    with np.errstate(all="ignore"):
        system = _equilibrated(balls)
        system = _substituted(system, rule) if rule else _held(system, decimal(dt), method, advance)
    return BallMatrices(system, balls.order) if np.isfinite(system).all() else None
