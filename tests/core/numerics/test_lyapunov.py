"""A Lyapunov function proves stable matrices stable, and no others."""

import numpy as np
import pytest

from rotpoly_core.numerics.state_space.lyapunov import is_provably_stable


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("excess", [-0.3, -0.01, 0, 1e-12, 1e-6, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_only_a_stable_matrix_is_proved_stable(discrete, excess, seed):
    A = np.random.default_rng(seed).normal(size=(40, 40))
    poles = np.linalg.eigvals(A)
    A = A * (1 + excess) / abs(poles).max() if discrete else A + (excess - poles.real.max()) * np.eye(40)
    misleading = -abs(np.linalg.eigvals(A)) - 0.1
    assert is_provably_stable(A, misleading, discrete) == (excess < 0)


def test_an_integrator_in_decimals_is_not_proved_stable():
    A = np.array([[-0.3, 0.1, 0.2], [0.1, -0.3, 0.2], [0.1, 0.7, -0.8]])  # each row sums to 0 as typed
    assert not is_provably_stable(A, np.array([-1e-17, -0.4, -1]), False)
