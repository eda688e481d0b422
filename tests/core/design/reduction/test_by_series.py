"""Balanced truncation by matrix products, against the balancing in high precision."""

import mpmath
import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from rotpoly_core import StateSpace, reduce
from rotpoly_core.design.reduction import reducing
from rotpoly_core.design.reduction.balancing import balancing_in_high_precision
from rotpoly_core.design.reduction.by_series import truncation_by_series
from tests.benchmarks.systems import dense


def mixed_model(shape, states, channels, dt):
    random = np.random.default_rng([states, channels])
    A, B, C, _ = dense(random, states, channels)
    basis = np.linalg.qr(A)[0]
    if shape == "resonant":
        A = basis @ block_diag(*[rate * np.array([[-0.01, 1], [-1, -0.01]]) for rate in range(1, states // 2 + 1)])
        A = A @ basis.T
    if shape == "chain":
        A = basis @ (np.eye(states, k=1) - np.eye(states)) @ basis.T
    return StateSpace(expm(A * dt) if dt else A, B, C, random.normal(size=(channels, channels)), dt=dt)


def precise_response(model, point):
    """Return the transfer matrix at a point, refined in long doubles."""
    matrix = point * np.eye(model.order, dtype=np.clongdouble) - model.A
    states = np.zeros(model.B.shape, np.clongdouble)
    for _ in range(3):
        states += np.linalg.solve(matrix.astype(complex), (model.B - matrix @ states).astype(complex))
    return model.C @ states + model.D


@pytest.mark.parametrize("dt", [None, 0.01, 1])
@pytest.mark.parametrize(("shape", "channels"), [("dense", 1), ("dense", 3), ("resonant", 2)])
def test_the_hankel_values_are_right_to_a_small_part_of_the_allowance(shape, channels, dt):
    model = mixed_model(shape, 10, channels, dt)
    found = truncation_by_series(model.mimo_realization(), 4, bool(dt))
    expected = balancing_in_high_precision(model).values
    assert abs(found.hankel_values - expected).max() < found.round_off / 100 < 1e-9 * expected[0]


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize(("shape", "states", "order"), [("dense", 24, 14), ("dense", 70, 30), ("chain", 32, 31)])
def test_the_bound_holds_where_it_is_mostly_round_off(shape, states, order, dt):
    model = mixed_model(shape, states, 1, dt)
    found = truncation_by_series(model.mimo_realization(), order, bool(dt))
    reduced = StateSpace(*found.matrices, dt=dt)
    bound = 2 * found.hankel_values[reduced.order :].sum() + found.round_off / 10
    for omega in np.r_[0, np.geomspace(0.1, 60, 12)]:
        point = np.exp(1j * omega * dt) if dt else 1j * omega
        assert abs(precise_response(model, point) - precise_response(reduced, point)).max() < bound < 1e-6


@pytest.mark.parametrize(("states", "order", "smallest", "tolerance"), [(14, 12, 1e-24, 1e-12), (32, 4, 1e-14, 1e-3)])
def test_hankel_values_below_the_allowance_keep_their_digits(states, order, smallest, tolerance):
    rates = 1 + np.arange(states) / 4
    model = StateSpace(np.diag(-rates), np.ones(states), np.ones(states))
    with mpmath.workdps(50):  # both Gramians are this Cauchy matrix
        gramian = mpmath.matrix([[1 / mpmath.mpf(first + second) for first in rates] for second in rates])
        expected = np.array(sorted(map(float, mpmath.eigsy(gramian, eigvals_only=True)), reverse=True))
    expected = expected[expected > smallest]
    assert expected[-1] < truncation_by_series(model.mimo_realization(), order, False).round_off
    np.testing.assert_allclose(reduce(model, order).hankel_values[: len(expected)], expected, rtol=tolerance)


@pytest.mark.parametrize(
    ("A", "dt"),
    [
        ([[-1, 1], [0, 1e-3]], None),
        ([[-0.1, 0.3], [0.1, -0.3]], None),
        ([[0, 1], [-1, 0]], None),
        ([[0.6, 0.8], [-0.8, 0.6]], 1),
        ([[1, 0], [0, 0.9]], 1),
    ],
)
def test_a_model_that_is_not_stable_is_left_to_the_general_method(A, dt):
    model = StateSpace(block_diag(A, [[-0.5]]), [1, 2, 3], [1, 1, 1], dt=dt)
    assert truncation_by_series(model.mimo_realization(), 2, bool(dt)) is None
    assert np.isinf(reduce(model, 2).hankel_values[0])


@pytest.mark.parametrize("gain", [0, 1e-200, 1e200])
def test_gains_at_the_ends_of_the_range_keep_their_bound(gain):
    A, B, C, _ = dense(np.random.default_rng(1), 6)
    found, plain = (reduce(StateSpace(A, B, factor * C), 2) for factor in (gain, 1))
    assert found.error_bound == pytest.approx(gain * plain.error_bound, rel=1e-6, abs=0)


def test_a_pure_delay_has_a_series_that_ends():
    found = reduce(StateSpace(np.eye(4, k=-1), [1, 0, 0, 0], [1, 0, 0, 0], dt=1), 2)
    assert found.model.order == 1 and found.hankel_values.tolist() == [1, 0, 0, 0]


def greatest_error(model, reduced):
    omega = np.r_[0, np.geomspace(0.03, 60, 25)]
    points = np.exp(1j * omega * model.dt) if model.dt else 1j * omega
    return max(abs(precise_response(model, point) - precise_response(reduced, point)).max() for point in points)


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize(("states", "order"), [(30, 25), (60, 40)])
def test_an_allowance_that_would_show_gives_way_to_a_finer_one(states, order, dt):
    model = mixed_model("dense", states, 1, dt)
    coarse = truncation_by_series(model.mimo_realization(), order, bool(dt)).round_off
    found = reduce(model, order)
    assert greatest_error(model, found.model) < found.error_bound < coarse / 4


@pytest.mark.parametrize("states", [20, 30, 31])
def test_an_unstable_plant_needs_no_high_precision_to_drop_negligible_states(states, monkeypatch):
    monkeypatch.delattr(reducing, "balancing_in_high_precision")
    A, B, C, _ = dense(np.random.default_rng(states), states - 1)
    model = StateSpace(block_diag(A, [[0.5]]), np.append(B, 1), np.append(C, 1))
    found = reduce(model, states - 2)
    assert found.model.pole_count().unstable == 1
    assert greatest_error(model, found.model) < found.error_bound < 1e-9
