"""The response from the Hessenberg form: it agrees with plain solves, and leaves what it cannot vouch for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rotpoly_core as rp
from rotpoly_core.frequency.hessenberg import LEAST_STATES, hessenberg_channels
from tests.benchmarks.systems import dense, response_of


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize(
    ("states", "outputs", "inputs", "points", "is_taken"),
    [
        (LEAST_STATES - 1, 2, 3, 5, False),
        (LEAST_STATES, 2, 3, 5, True),
        (20, 1, 1, 64, True),
        (20, 1, 1, 65, False),
        (20, 3, 2, 200, True),
        (70, 1, 3, 9, True),
    ],
)
def test_all_channels_agree_with_plain_solves(states, outputs, inputs, points, is_taken, dt):
    rng = np.random.default_rng(0)
    A, B, C, _ = dense(rng, states, 3)
    A, B, C, D = A / 5 + np.eye(states), B[:, :inputs], C[:outputs], rng.normal(size=(outputs, inputs))
    scale, omega = 10.0 ** rng.integers(-6, 6, states), np.linspace(-2, 30, points)
    model = rp.StateSpace(A * scale / scale[:, None], B / scale[:, None], C * scale, D, dt=dt, delay=0.3)
    expected = np.moveaxis(response_of(A, B, C, D, np.exp(1j * omega * dt) if dt else 1j * omega), 0, -1)
    found = hessenberg_channels(model, omega)
    assert (found is not None) == is_taken
    if is_taken:
        assert_allclose(found, expected, rtol=1e-11)
    values = rp.frequency_response(model, omega).values
    assert_allclose(values.reshape(expected.shape), expected * np.exp(-0.3j * omega), rtol=1e-11)


def test_values_far_below_round_off_are_left_to_the_other_routes():
    rod = np.eye(20, k=1) + np.eye(20, k=-1) - 2 * np.eye(20)
    model, omega = rp.StateSpace(rod, np.ones((20, 2)) * np.eye(20)[:, [9, 0]], np.eye(20)[[19]]), np.array([0.1, 1e3])
    assert np.isnan(hessenberg_channels(model, omega)[0, 1]).tolist() == [False, True]
    expected = 1 / np.prod(1j * omega[:, None] - np.linalg.eigvalsh(rod), axis=1)
    assert_allclose(rp.frequency_response(model, omega).values[0, 1], expected, rtol=1e-9)


def test_a_frequency_that_is_no_number_is_named():
    with pytest.raises(rp.RotpolyError, match="entry 2 is NaN"):
        rp.frequency_response(rp.StateSpace(*dense(np.random.default_rng(0), 20)), [1, np.nan])
