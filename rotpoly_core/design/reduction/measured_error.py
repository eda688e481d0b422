"""The difference between two real models' responses, found to far below the last digit of either."""

import numpy as np

from rotpoly_core.arrays import Array, chunks
from rotpoly_core.frequency.singular_values import sizes_of
from rotpoly_core.numerics.balls import HIGH, add_product, exact_balls
from rotpoly_core.numerics.state_space.ball_matrices import BallMatrices
from rotpoly_core.numerics.state_space.ball_products import product_of, transposed
from rotpoly_core.numerics.state_space.matrices import Matrices

_PARTS = 4  # of each interval between points; a resonance is then missed by an eighth of its half-width at most
_BATCH = 16  # points that are solved together


def _refined_response(model: Matrices, system: Array, points: Array) -> Array:
    """Return C(pI − A)⁻¹B at each point, with an error of the second order in the round-off.

    `system` holds balls round [[A, B], [C, D]]. For computed states x, the response is Cx + C(pI − A)⁻¹·r, where Cx and
    the residual r = Ax + B − px are taken in twice the precision.
    """
    order, inputs = model.B.shape
    shifted = points[:, None, None] * np.eye(order) - model.A
    states = np.linalg.solve(shifted, model.B[None])
    # There is a column for the real part, and one for the imaginary part, of each input at each point.
    columns = np.hstack([np.vstack([each, np.eye(inputs)]) for each in states]).copy().view(float)
    products = transposed(product_of(system, exact_balls(columns)))
    each_point = np.repeat(points, inputs)
    turning = np.kron(np.diag(each_point.real), np.eye(2)) + np.kron(np.diag(each_point.imag), [[0, -1], [1, 0]])
    residuals = products[:, :, :order].copy()
    add_product(residuals, exact_balls(-turning), exact_balls(columns[:order].T))
    residual, output = (
        part.T.copy().view(complex).reshape(-1, len(points), inputs).transpose(1, 0, 2)
        for part in (residuals[HIGH], products[HIGH, :, order:])
    )
    return output + model.C @ np.linalg.solve(shifted, residual)


def _filled_in(points: Array, discrete: bool) -> Array:
    """Return points of the frequency axis with further ones between each and the next."""
    given = np.unique(np.angle(points) if discrete else points.imag)
    filled = 1j * np.interp(np.arange(_PARTS * (len(given) - 1) + 1) / _PARTS, np.arange(len(given)), given)
    return np.exp(filled) if discrete else filled


def greatest_difference(first: Matrices, second: Matrices, points: Array, discrete: bool) -> float:
    """Return the greatest gain of the difference of two real models, at and between some points of the frequency axis.

    Their entries are read as decimals.
    """
    difference = first.sharing(second._replace(C=-second.C, D=-second.D), input=True, output=True)
    system, points = BallMatrices.of(difference).system, _filled_in(points, discrete)
    values = [_refined_response(difference, system, points[part]) for part in chunks(len(points), _BATCH)]
    return float(sizes_of(np.concatenate(values)).max())
