"""The matrix exponential by Taylor's series, against the same series in long doubles."""

import numpy as np
import pytest
from scipy.linalg import expm

from rotpoly_core import RotpolyError, StateSpace, discretize
from rotpoly_core.numerics.state_space.exponential import TAYLOR_ORDER, exponential


def precise_exponential(matrix):
    scaled = matrix.astype(np.result_type(matrix, np.longdouble)) / 32
    total = identity = np.eye(len(matrix))
    for power in range(22, 0, -1):
        total = identity + scaled @ total / power
    return np.linalg.matrix_power(total, 32)


@pytest.mark.parametrize("size", [1e-6, 0.07, 1])
@pytest.mark.parametrize("shape", ["dense", "decaying", "triangular", "rotating", "complex"])
def test_the_series_is_right_to_round_off(shape, size):
    order = TAYLOR_ORDER + 1
    dense = np.random.default_rng(0).normal(size=(order, order))
    matrix = (
        size
        * {
            "dense": dense,
            "decaying": dense / 4 - 8 * np.eye(order),
            "triangular": np.triu(dense),
            "rotating": (dense - dense.T) / 2,
            "complex": (dense + 1j * dense[::-1]) / 2,
        }[shape]
    )
    expected = precise_exponential(matrix)
    assert abs(exponential(matrix) - expected).max() < 1e-14 * abs(expected).max()


@pytest.mark.parametrize("order", [TAYLOR_ORDER, TAYLOR_ORDER + 1])
def test_a_stiff_matrix_keeps_its_slow_modes(order):
    rates = -np.geomspace(1e-3, 1e4, order)
    np.testing.assert_allclose(exponential(np.diag(rates)), np.diag(np.exp(rates)), rtol=1e-14)
    mild = np.eye(order, k=1) - np.eye(order)
    np.testing.assert_allclose(exponential(mild), expm(mild), atol=1e-15)


def test_an_overflow_in_a_large_model_is_refused():
    with pytest.raises(RotpolyError, match="beyond the range"):
        discretize(StateSpace(1e3 * np.eye(70), np.ones(70), np.ones(70)), 1)
