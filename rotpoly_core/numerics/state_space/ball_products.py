"""Sums, products, inverses and transposes of matrices of balls, as new arrays that `balls.py` can take."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import HIGH, RADIUS, add_product, exact_balls

NEGATION = np.array([-1.0, -1.0, 1.0])[:, None, None]  # the factor that negates balls: a radius keeps its sign


def transposed(balls: Array) -> Array:
    """Return the transpose of a matrix of balls."""
    return balls.transpose(0, 2, 1).copy()


def product_of(left: Array, right: Array) -> Array:
    """Return balls round the product of two matrices of balls."""
    product = np.zeros((3, left.shape[1], right.shape[2]))
    add_product(product, np.ascontiguousarray(left), np.ascontiguousarray(right))
    return product


def inverse_of_balls(A: Array) -> Array:
    """Return balls round the inverse of a matrix of balls. Their radii are not finite if it may be singular."""
    try:
        guess = exact_balls(np.linalg.inv(A[HIGH]))
    except np.linalg.LinAlgError:
        return np.full_like(A, np.nan)
    residual = exact_balls(np.eye(A.shape[1]))
    add_product(residual, A, NEGATION * guess)
    inverse = guess.copy()
    add_product(inverse, guess, residual)
    # The inverse is guess·(I + R + R² + …) for the residual R, and the radius takes the terms from R² on.
    miss = abs(residual).sum(axis=(0, 1)).max()
    inverse[RADIUS] += 2 * miss**2 * abs(guess[HIGH]).max(axis=1, keepdims=True) if miss < 0.25 else np.nan
    return inverse


def sum_of(first: Array, second: Array) -> Array:
    """Return balls round the sum of two matrices of balls."""
    total = first.copy()
    add_product(total, exact_balls(np.eye(first.shape[1])), np.ascontiguousarray(second))
    return total
