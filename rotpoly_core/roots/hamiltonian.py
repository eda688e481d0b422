"""The roots of 1 + ρ·G(s)·G(−s) for a real state-space model, each in a disc that provably holds it."""

import numpy as np

from rotpoly_core.numerics.balls import HIGH, RADIUS, add_product, decimal_balls, eliminate, exact_balls, excludes_zero
from rotpoly_core.numerics.state_space.ball_products import NEGATION, inverse_of_balls, product_of, sum_of, transposed
from rotpoly_core.numerics.state_space.energy import seen_gramian
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.roots.channel_discs import closed_loop_discs
from rotpoly_core.roots.discs import Discs, FineDiscs, fine_discs


def without_delays(balls: Matrices) -> Matrices:
    """Return a discrete model of one channel, given as balls, advanced by a sample for each state that only delays it.

    With no feedthrough, zG has the matrices (A, Ab, c, cb), in which nothing drives a state whose row of A is 0, and
    also (A, b, cA, cb), in which nothing sees a state whose column is 0. Such a state is left out. The gain on the
    unit circle stays the same, so the optimal poles only lose one at z = 0.
    """
    A, b, c, d = balls
    while A.shape[1] > 1 and not d.any():
        is_fed, is_feeding = A.any(axis=(0, 2)), A.any(axis=(0, 1))
        if is_fed.all() and is_feeding.all():
            break
        d = product_of(c, b)
        if is_fed.all():
            c, state = product_of(c, A), is_feeding.argmin()
        else:
            b, state = product_of(A, b), is_fed.argmin()
        others = (np.arange(A.shape[1]) != state).nonzero()[0]
        A, b, c = A.take(others, axis=1).take(others, axis=2), b.take(others, axis=1), c.take(others, axis=2)
    return Matrices(A, b, c, d)


def squared_pole_discs(balls: Matrices, rho: float, discrete: bool) -> FineDiscs | None:
    """Return discs round s², or (z − 1)²/z, for each optimal pole. Return None unless the model is proved stable.

    A pole shares that value μ with its mirror image, so G times its mirror image is a model in μ of the same order as
    G. With the controllability Gramian P, it is

        d² + 2cA·(μI − A²)⁻¹·(Pcᵀ + bd)                                     in continuous time,
        d² − cA⁻¹bd + c(A − A⁻¹)·(μI − A − A⁻¹ + 2I)⁻¹·(Pcᵀ + A⁻¹bd)        in discrete time.
    """
    seen = seen_gramian(balls, discrete, by_series=True)
    if seen is None:
        return None
    A, b, c, d = seen.model
    with np.errstate(all="ignore"):
        drive, direct, feedthrough = transposed(seen.product), product_of(b, d), product_of(d, d)
        drive[RADIUS] += seen.output_error * seen.state_errors[:, None]
        if discrete:
            A = np.ascontiguousarray(A)
            inverse = inverse_of_balls(A)
            direct = product_of(inverse, direct)
            dynamics = sum_of(sum_of(A, inverse), exact_balls(-2 * np.eye(A.shape[1])))
            output = product_of(c, sum_of(A, NEGATION * inverse))
            feedthrough = sum_of(feedthrough, NEGATION * product_of(c, direct))
        else:
            dynamics, output = product_of(A, A), 2 * product_of(c, A)
    state_rows = np.concatenate([dynamics, sum_of(drive, direct)], axis=2)
    output_row = product_of(decimal_balls(np.array([[rho]])), np.concatenate([output, feedthrough], axis=2))
    system, last = np.concatenate([state_rows, output_row], axis=1), A.shape[1]
    system[:, last:, last:] = sum_of(system[:, last:, last:], exact_balls(np.ones((1, 1))))  # the return difference
    if not excludes_zero(system[:, last, last]):
        return None
    eliminate(system, last, last)
    return fine_discs(system[:, :last, :last])


def hamiltonian_discs(balls: Matrices, rho: float, discrete: bool) -> Discs | None:
    """Return discs round the optimal poles and their mirror images, or None if none are found.

    The model has one channel and is given as balls. In discrete time 1/z takes the place of −s, and A needs an inverse.
    """
    A, b, c, d = balls
    order = A.shape[1]
    states, costates, last = slice(order), slice(order, 2 * order), slice(2 * order, 2 * order + 1)
    # The matrix [[A, b], [c, d]] of G followed by its mirror image, which the output y of G drives. In discrete time
    # the next costate w is given by Aᵀw − costate + cᵀy = 0, so it has further rows and columns, to be eliminated.
    size = 3 * order + 1 if discrete else 2 * order + 1
    following = slice(2 * order + 1, size)
    system, y, driven = np.zeros((3, size, size)), np.zeros((3, 1, size)), np.zeros((3, size, 1))
    system[:, states, states], system[:, states, last] = A, b
    y[:, :, states], y[:, :, last] = c, d
    driven[:, last] = d
    if discrete:
        system[HIGH, costates, following], system[HIGH, following, costates] = np.eye(order), -np.eye(order)
        system[:, following, following], system[:, last, following] = transposed(A), transposed(b)
        driven[:, following] = transposed(c)
    else:
        system[:, costates, costates], system[:, last, costates] = NEGATION * transposed(A), NEGATION * transposed(b)
        driven[:, costates] = transposed(c)
    add_product(system, driven, y)
    system[:, last] = product_of(decimal_balls(np.array([[rho]])), system[:, last])
    if discrete:
        try:
            inverse = np.linalg.inv(A[HIGH].T)
        except np.linalg.LinAlgError:
            return None
        # With Aᵀ made nearly I, the elimination needs no pivoting and the radii hardly grow.
        system[:, following] = product_of(exact_balls(inverse), system[:, following])
        for pivot in range(2 * order + 1, size):
            if not excludes_zero(system[:, pivot, pivot]):
                return None
            eliminate(system, pivot, pivot)
    return closed_loop_discs(system[:, : last.stop, : last.stop])
