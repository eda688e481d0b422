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
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.ball_products import NEGATION, inverse_of_balls, product_of, sum_of
from rotpoly_core.numerics.state_space.triangular import balanced

_GROUPS, _GROUP = 6, 5  # Taylor's series is summed in so many groups of so many terms
_PRECISE_GROUPS = 3  # the terms of the others are below 3e-11, so doubles sum them to 1e-24 at worst
_REACH = 1.25  # the greatest rate of growth of the powers that the series is used for
_TAIL = 2 * _REACH ** (_GROUPS * _GROUP) / math.factorial(_GROUPS * _GROUP)  # 6e-30; it scales the terms left out
_MOST_SQUARINGS = 30  # each doubles the radii at least, and so many would leave them no better than doubles


@cache
def _taylor_coefficients() -> Array:
    """Return balls round the coefficients of the exponential's series, with a row for each group."""
    terms = [fmpq(1, math.factorial(power)) for power in range(_GROUPS * _GROUP)]
    return rational_balls(np.array(terms, object).reshape(_GROUPS, _GROUP))


def _scaled(balls: Array, factor: fmpq) -> Array:
    """Return balls round a matrix of balls times a rational."""
    return product_of(rational_balls(np.array([[factor]])), balls.reshape(3, 1, -1)).reshape(balls.shape)


def _small_terms(coefficients: Array, powers: Array, norms: Array, stride: Array) -> Array:
    """Return balls round the sum of strideᵏ times the kth group of terms, from k = 1 on, which is worked in doubles.

    `powers` is indexed [layer, power, row, column], and `coefficients` has a positive row for each group. `norms` are
    the largest sums of a row's sizes, which bound every entry: of each power, and last of the stride.
    """
    order = stride.shape[1]
    rounding = (order + 16) * UNIT_ROUNDOFF  # covers a product, a group's sum, and the low layers that are left out
    ones = np.ones(order)
    doubts, stride_doubt = powers[RADIUS].dot(ones).max(axis=1), stride[RADIUS].dot(ones).max()
    total, norm, error = np.zeros((order, order)), 0.0, 0.0
    for row in coefficients[::-1]:
        total = stride[HIGH].dot(total + row.dot(powers[HIGH].reshape(len(row), -1)).reshape(order, order))
        norm, error = norm + row.dot(norms[:-1]), error + row.dot(doubts)
        error = norms[-1] * (error + rounding * norm) + stride_doubt * norm
        norm *= norms[-1]
    balls = exact_balls(total)
    balls[RADIUS] = 1.01 * error + 1e-300
    return balls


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
    coefficients, stacked = _taylor_coefficients() * scales[:-1], np.stack(powers, axis=1)
    groups = product_of(coefficients[:, :_PRECISE_GROUPS], stacked.reshape(3, _GROUP, -1))
    total, *earlier = (groups[:, k].reshape(matrix.shape).copy() for k in reversed(range(_PRECISE_GROUPS)))
    stride_norm = norms[-1] * scales[-1]
    small = _small_terms(coefficients[HIGH, _PRECISE_GROUPS:], stacked, np.append(norms[:-1], stride_norm), stride)
    add_product(total, powers[0], small)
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
    size = n + 2 if method == "foh" else n + 1
    block = np.zeros((3, size, size))
    block[:, :n, : n + 1] = _scaled(system[:, :n], step)
    block[HIGH, n, n + 1 :] = 1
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
