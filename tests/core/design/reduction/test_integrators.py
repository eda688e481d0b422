"""Integrators that are split off by the pattern of A, against the balancing in high precision."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_lyapunov

from rotpoly_core import RotpolyError, StateSpace, peak_gain, reduce
from rotpoly_core.design.reduction import reducing
from rotpoly_core.design.reduction.balancing import balancing_in_high_precision
from rotpoly_core.design.reduction.integrators import split_off_integrators
from rotpoly_core.design.reduction.measured_error import greatest_difference
from rotpoly_core.loops import peak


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


def free_chain(masses, seed, is_typed, dt=None):
    """Return masses between springs and dampers that nothing holds. Rounded springs move its poles off 0."""
    springs = np.random.default_rng(seed).uniform(0.5, 1.5, masses - 1)
    stretch = np.diff(np.eye(masses), axis=0)
    K = stretch.T @ np.diag(springs) @ stretch
    if is_typed:
        K = np.round(stretch.T @ np.diag(springs.round(1)) @ stretch, 1)
    A = np.block([[0 * K, np.eye(masses)], [-K, -K / 2]])
    if dt:
        A = np.round(np.eye(2 * masses) + dt * A, 6)
    return StateSpace(A, np.eye(2 * masses)[masses], np.eye(2 * masses)[masses - 1], dt=dt)


def dense_integrator(states, seed, dt=None):
    """Return a plant whose integrator is rotated into all states, and so lies a last digit off the boundary."""
    random = np.random.default_rng(seed)
    rotation = np.linalg.qr(random.normal(size=(states, states)))[0]
    poles = -np.arange(states, dtype=float)
    A = rotation @ np.diag(np.exp(poles * dt) if dt else poles) @ rotation.T
    return StateSpace(A, random.normal(size=states), random.normal(size=states), dt=dt)


HIDDEN = [free_chain(5, 0, True), free_chain(5, 1, True, 0.1), *(free_chain(5, seed, False) for seed in (0, 1, 3))]
HIDDEN += [dense_integrator(7, seed, dt) for seed in range(4) for dt in (None, 0.1)]


@pytest.mark.parametrize("model", HIDDEN)
def test_a_rigid_motion_keeps_its_sides_and_needs_no_high_precision(model, monkeypatch):
    values = balancing_in_high_precision(model).values
    with monkeypatch.context() as patch:
        patch.delattr(reducing, "_general_truncation")
        found = reduce(model, 5)
    assert found.model.order == 5
    assert found.model.pole_count()[:2] == model.pole_count()[:2]
    omega = np.geomspace(0.01, 30, 20)
    points = np.exp(1j * omega * model.dt) if model.dt else 1j * omega
    error = greatest_difference(model.mimo_realization(), found.model.mimo_realization(), points, bool(model.dt))
    kept = model.order - len(values)
    assert error < min(found.error_bound, 2.0001 * values[5 - kept :].sum())
    np.testing.assert_allclose(found.hankel_values[kept:6], values[: 6 - kept], 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_pole_that_is_stable_by_a_last_digit_is_not_balanced_on_the_wrong_side(seed):
    model = dense_integrator(4, seed)
    expected = balancing_in_high_precision(model).values
    np.testing.assert_allclose(reducing.hankel_values(model).values[-len(expected) :], expected, 1e-6)
    np.testing.assert_allclose(reduce(model, 4).hankel_values[-len(expected) :], expected, 1e-6)


@pytest.mark.parametrize(
    "model", [plant_with_integrators(80, 2, 5, None), plant_with_integrators(9, 1, 4, 0.1), *HIDDEN[:2]]
)
def test_the_peak_at_an_integrator_needs_no_search(model, monkeypatch):
    monkeypatch.delattr(peak, "channel_peak")
    monkeypatch.delattr(peak, "modal_peak")
    assert peak_gain(model) == (0, np.inf)


@pytest.mark.parametrize(
    ("A", "B", "C", "value"),
    [
        ([[0, 0], [0, -2]], [0, 1], [1, 1], 0.5),  # not driven
        ([[0, 0], [0, 0]], [1, 1], [1, -1], 0),  # two that cancel
        ([[0, 0], [0.1, -0.3]], [1, 0], [0.1, -0.3], 1 / 3),  # a zero at s = 0
        ([[-1e-14, 0], [0, -1]], [1, 1], [1, 1], 1e14 + 1),  # only a slow pole
    ],
)
def test_an_integrator_that_does_not_show_leaves_the_peak_finite(A, B, C, value):
    assert peak_gain(StateSpace(A, B, C)).value == pytest.approx(value, rel=1e-12)


def sampled_chain(stiffness, push, sensor, is_euler):
    """Return the matrices of lightly damped masses at 1 kHz."""
    still, identity = 0 * stiffness, np.eye(len(stiffness))
    step = 0.001 * np.block([[still, identity], [-stiffness, -0.05 * stiffness]])
    A = np.eye(len(step)) + step if is_euler else expm(step)
    return A, 0.001 * np.append(0 * push, push), np.append(sensor, 0 * sensor)


@pytest.mark.parametrize("is_euler", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_sampled_free_chain_keeps_its_states_whichever_way_rounding_has_moved_its_rigid_poles(seed, is_euler):
    random, count = np.random.default_rng(seed), 4 + seed % 3
    springs, masses = random.integers(1, 9, count - 1), random.integers(1, 6, count)
    stretch, (first, *_, last) = np.diff(np.eye(count), axis=0), np.eye(count)
    accelerations = stretch.T * springs / masses[:, None]
    model = StateSpace(*sampled_chain(accelerations @ stretch, first, last, is_euler), dt=0.001)
    # With the springs' stretches as states, the motion about the centre of mass has no rigid poles.
    sensor = (last - masses / masses.sum()) @ np.linalg.pinv(stretch)
    A, b, c = sampled_chain(stretch @ accelerations, stretch @ first, sensor, is_euler)
    gramians = solve_discrete_lyapunov(A, np.outer(b, b)) @ solve_discrete_lyapunov(A.T, np.outer(c, c))
    values = np.sqrt(np.sort(np.linalg.eigvals(gramians).real)[::-1])
    found = reduce(model, 4)
    assert found.model.order == 4
    assert found.model.pole_count()[:2] == model.pole_count()[:2]
    np.testing.assert_allclose(found.hankel_values[2:6], values[:4], 1e-5)
    points = np.exp(0.001j * np.geomspace(0.01, 30, 50))
    assert abs(found.model(points) - model(points)).max() < 2 * values[2:].sum()
