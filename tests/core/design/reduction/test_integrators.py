"""Integrators that are split off by the pattern of A, against the balancing in high precision."""

import numpy as np
import pytest
from scipy.linalg import expm

from rotpoly_core import RotpolyError, StateSpace, reduce
from rotpoly_core.design.reduction import reducing
from rotpoly_core.design.reduction.balancing import balancing_in_high_precision
from rotpoly_core.design.reduction.integrators import split_off_integrators
from rotpoly_core.design.reduction.measured_error import greatest_difference


def plant_with_integrators(states, count, place, dt):
    """Return a plant with a chain of integrators after `place` states, with its states shuffled and in mixed units."""
    random = np.random.default_rng([states, count, place])
    A, chain = (
        random.normal(size=(states, states)) - 1.3 * np.sqrt(states) * np.eye(states),
        slice(place, place + count),
    )
    A[place:, :place] = A[chain.stop :, : chain.stop] = 0
    A[chain, chain] = np.eye(count, k=1)
    if dt:
        A = np.where(np.tril(A == 0), np.eye(states), expm(A * dt))
    shuffled, units = random.permutation(states), 10 ** random.uniform(-3, 3, states)
    B, C = random.normal(size=(states, 2)) / units[:, None], random.normal(size=(2, states)) * units
    return StateSpace(A[shuffled][:, shuffled] * (units / units[:, None]), B, C, dt=dt)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize(("count", "place"), [(1, 0), (1, 9), (2, 4), (3, 7)])
def test_the_parts_are_right_to_their_last_digits(count, place, dt):
    model = plant_with_integrators(10, count, place, dt)
    split, precise = split_off_integrators(model.own_balls(), bool(dt)), balancing_in_high_precision(model)
    for point in np.exp([0.001j, 1j]) if dt else (0.01j, 3j):
        for found, expected in zip(split, (precise.marginal, precise.stable), strict=True):
            difference = greatest_difference(found, expected, np.array([point]), bool(dt))
            assert difference < 1e-14 * abs(expected.response_at(point)).max()


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize(("states", "order"), [(12, 5), (24, 20), (40, 34)])
def test_the_bound_holds_with_no_high_precision(states, order, dt, monkeypatch):
    monkeypatch.delattr(reducing, "_general_truncation")
    model = plant_with_integrators(states, 2, 5, dt)
    found = reduce(model, order)
    assert found.model.pole_count()[:2] == (0, 2)
    omega = np.geomspace(0.3, 30, 12)
    points = np.exp(1j * omega * dt) if dt else 1j * omega
    error = greatest_difference(model.mimo_realization(), found.model.mimo_realization(), points, bool(dt))
    assert error < found.error_bound < max(10 * error, 1e-8)


def test_integrators_with_a_lag_between_them_are_left_to_the_general_method():
    model = StateSpace(np.diag([0, -1, 0, -2, -3]) + np.eye(5, k=1), np.eye(5)[-1], np.eye(5)[0])
    assert split_off_integrators(model.own_balls(), discrete=False) is None
    assert reduce(model, 3).model.pole_count()[:2] == (0, 2)


def test_an_order_without_room_for_the_integrators_is_refused():
    model = plant_with_integrators(6, 2, 0, None)
    assert np.isinf(reduce(model, 3).hankel_values).tolist() == [True] * 2 + [False] * 4
    with pytest.raises(RotpolyError, match="at least 2"):
        reduce(model, 1)
