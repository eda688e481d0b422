"""Clusters of poles, whose huge modes cancel, are added in doubles as a series."""

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.signal import tf2ss

import rotpoly_core as rp
from rotpoly_core.simulation.exact_modes import ExactModal
from rotpoly_core.simulation.response import general_response
from tests.core.simulation.truth import by_taylor_series


@pytest.fixture
def times_in_balls(monkeypatch):
    """The number of times in each call for ball arithmetic."""
    counts, in_balls = [], ExactModal._in_balls
    monkeypatch.setattr(ExactModal, "_in_balls", lambda self, times: counts.append(len(times)) or in_balls(self, times))
    return counts


@pytest.mark.parametrize(
    "poles",
    [
        [-1, -1 - 1e-9, -3],
        [-1 + 1e-9j, -1 - 1e-9j, -3],
        [-0.7] * 5,  # which the rounding of the coefficients parts
        [-0.3 + 1.1j, -0.3 - 1.1j] * 3,
        [1e-8, -1e-8, -2],
        [0.3, 0.3 + 1e-9, -1],
    ],
)
def test_a_cluster_needs_no_ball_arithmetic_at_each_time(poles, times_in_balls):
    den, times = np.poly(poles).real, np.linspace(0, 20, 101)
    found = general_response(rp.TransferFunction([1, 2], den), "step", 20).at(times)
    with mpmath.workdps(100):
        expected = by_taylor_series([1, 2], [mpmath.mpf(repr(value)) for value in den.tolist()], times)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * abs(expected).max())
    assert max(times_in_balls, default=0) < 30


@pytest.mark.parametrize("is_in_matrices", [False, True])
@pytest.mark.parametrize("poles", [[1e-8, -1e-8, -2], [-1e-13, -1], [1e-13, -1], [-1e-5, -2e-5, -3e-5]])
def test_the_first_seconds_of_a_response_that_takes_years_are_accurate_beside_their_own_size(poles, is_in_matrices):
    den = np.poly(poles)
    model = rp.StateSpace(*tf2ss([1], den)) if is_in_matrices else rp.TransferFunction([1], den)
    for times in (np.linspace(0, 20, 9), np.geomspace(0.1, 20, 9)):
        with mpmath.workdps(100):
            expected = by_taylor_series([1], [mpmath.mpf(repr(value)) for value in den.tolist()], times)
        np.testing.assert_allclose(rp.step_response(model, times).values, expected, rtol=0, atol=1e-8 * expected.max())


def test_a_sampled_free_body_whose_double_pole_is_parted_by_rounding(times_in_balls):
    stiffness = np.array([[0.7, -0.7], [-0.7, 0.7]]) / [[1.3], [0.9]]
    A = expm(0.01 * np.block([[0 * stiffness, np.eye(2)], [-stiffness, -0.01 * stiffness]]))
    model = rp.StateSpace(A, [0, 0, 0.01, 0], [0, 1, 0, 0], dt=0.01)
    signal = general_response(model, "step").signal
    numbers = np.arange(10.0, 100_000, 7)
    found = signal.at(0.01 * numbers)
    assert max(times_in_balls, default=0) < 30
    np.testing.assert_allclose(found[::100], signal._in_balls(numbers[::100]), rtol=0, atol=1e-10 * abs(found).max())


@pytest.mark.parametrize(("pole", "count", "end"), [(-1e-7, 10, 30), (-1e-4, 12, 5), (-0.1, 18, 0.01)])
def test_the_start_of_a_slow_cluster_is_right_though_far_below_the_final_value(pole, count, end):
    den, times = np.poly([pole] * count + [-2]), np.linspace(0, end, 7) ** 2 / end
    found = rp.step_response(rp.TransferFunction([1, 2], den), times).values
    with mpmath.workdps(100):
        expected = by_taylor_series([1, 2], [mpmath.mpf(repr(value)) for value in den.tolist()], times)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * abs(expected).max())
