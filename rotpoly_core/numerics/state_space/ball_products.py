"""Products and transposes of matrices of balls, as new arrays that the kernels of `balls.py` can take."""

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.numerics.balls import add_product


def transposed(balls: Array) -> Array:
    """Return the transpose of a matrix of balls."""
    return balls.transpose(0, 2, 1).copy()


def product_of(left: Array, right: Array) -> Array:
    """Return balls round the product of two matrices of balls."""
    product = np.zeros((3, left.shape[1], right.shape[2]))
    add_product(product, np.ascontiguousarray(left), np.ascontiguousarray(right))
    return product
