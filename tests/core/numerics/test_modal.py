"""The slope of the largest singular value, against singular vectors."""

import numpy as np
import pytest

from rotpoly_core import StateSpace, peak_gain
from rotpoly_core.numerics.state_space.matrices import Matrices
from rotpoly_core.numerics.state_space.modal import REAL_VECTORS_ORDER, ModalForm


@pytest.mark.parametrize("dt", [None, 0.5])
@pytest.mark.parametrize("gain", [1e-200, 1, 1e100])
@pytest.mark.parametrize(("outputs", "inputs"), [(1, 1), (1, 4), (4, 1), (3, 3), (2, 7)])
def test_the_slope_is_that_along_the_singular_vectors(outputs, inputs, gain, dt):
    random = np.random.default_rng([outputs, inputs])
    A, B, C, D = (random.normal(size=shape) for shape in ((5, 5), (5, inputs), (outputs, 5), (outputs, inputs)))
    point = np.exp(0.7j * dt) if dt else 0.7j
    resolvent = np.linalg.inv(point * np.eye(5) - A)
    left, _, right = np.linalg.svd(C @ resolvent @ B + D)
    change = -C @ resolvent @ resolvent @ B * (1j * dt * point if dt else 1j)
    expected = (left[:, 0].conj() @ change @ right[0].conj()).real
    assert ModalForm(Matrices(A, B, gain * C, gain * D), dt).gain_slope(0.7) / gain == pytest.approx(
        expected, rel=1e-11
    )


@pytest.mark.parametrize("excess", [0, 1e-13, 1e-8, 1e-3])
def test_two_channels_with_nearly_equal_peaks(excess):
    A = np.kron(np.eye(2), [[0, 1], [-1, -0.2]])
    model = StateSpace(A, np.kron(np.eye(2), [[0], [1]]), np.kron(np.diag([1, 1 + excess]), [[1, 0]]))
    found = peak_gain(model)
    assert found.value == pytest.approx((1 + excess) / (0.2 * np.sqrt(0.99)), rel=1e-12)
    assert found.omega == pytest.approx(np.sqrt(0.98), rel=1e-10)


@pytest.mark.parametrize("states", [REAL_VECTORS_ORDER, REAL_VECTORS_ORDER + 1, 40])
def test_the_modes_give_the_response_within_their_bound(states):
    random = np.random.default_rng(states)
    model = Matrices(*(random.normal(size=shape) for shape in ((states, states), (states, 2), (3, states), (3, 2))))
    omega = np.array([0, 0.3, 4, 50])
    values, errors = ModalForm(model, None).response(omega)
    misses = np.linalg.norm(values - [model.response_at(1j * each) for each in omega], axis=(1, 2))
    assert (misses < errors).all() and errors.max() < 1e-8
