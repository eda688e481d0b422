"""The optimal poles and the cost that are proved from a model's matrices, against those of its exact fraction."""

import math

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are

from rotpoly_core import StateSpace, optimal_poles, quadratic_cost
from rotpoly_core.loops.poles.optimal import (
    DISCS_ARE_QUICKER,
    _cost_if_plainly_stable,
    _hamiltonian_poles,
    _poles_by_their_squares,
    _proved_poles,
)
from rotpoly_core.models.kinds.factored import Factored


def _fraction(model):
    numerator, denominator = model.exact_form()
    return Factored.quotient([numerator], [denominator], model.dt)


def _assert_as_exact(model, rho):
    assert quadratic_cost(model) == pytest.approx(quadratic_cost(_fraction(model)), rel=4e-16, abs=0)
    np.testing.assert_allclose(optimal_poles(model, rho), optimal_poles(_fraction(model), rho), rtol=1e-14)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("states", [1, 2, 5, 14])
def test_dense_models_need_no_exact_arithmetic(states, dt):
    random = np.random.default_rng(states)
    A, units = random.normal(size=(states, states)), 10 ** random.uniform(-5, 5, states)
    poles = np.linalg.eigvals(A)
    A = A / (1.1 * abs(poles).max()) if dt else A - (poles.real.max() + 0.1) * np.eye(states)
    B, C = random.normal(size=(2, states))
    model = StateSpace(A * units / units[:, None], B / units, C * units, 0.3 if dt else 0, dt=dt)
    assert _cost_if_plainly_stable(model) is not None and _proved_poles(model, 0.7) is not None
    _assert_as_exact(model, 0.7)
    _assert_as_exact(model.replaced(D=1.7), 30.0)


@pytest.mark.parametrize("side", ["input", "part of a sample", "output"])
@pytest.mark.parametrize(("states", "samples", "radius"), [(1, 1, 0.5), (5, 4, 1.2), (18, 3, 0.9)])
def test_states_that_only_delay_need_no_exact_arithmetic(states, samples, radius, side):
    random = np.random.default_rng(states)
    plant, order = random.normal(size=(states, states)), states + samples
    A, B, C = np.eye(order, k=1), np.eye(order)[-1], np.r_[random.normal(size=states), np.zeros(samples)]
    A[:states, :states] = plant * radius / abs(np.linalg.eigvals(plant)).max()
    A[:states, states] = random.normal(size=states)
    if side == "part of a sample":  # the plant is driven by the last two samples
        (B if samples == 1 else A[:, states + 1])[:states] = random.normal(size=states)
    model = StateSpace(A.T, C, B, dt=1) if side == "output" else StateSpace(A, B, C, dt=1)
    assert np.count_nonzero(_proved_poles(model, 0.7) == 0) == samples
    assert order < 20 or _poles_by_their_squares(model, 0.7) is not None
    _assert_as_exact(model, 0.7)
    _assert_as_exact(model.replaced(D=0.4), 0.7)


@pytest.mark.parametrize(
    ("A", "B", "C", "dt"),
    [
        ([[0, 1], [-1, -1e-14]], [0, 1], [1, 0], None),  # hardly damped
        ([[-0.1, 0.3], [0.1, -0.3]], [0, 1], [1, 0], None),  # an integrator in decimals, but not in doubles
        ([[0.3, 0.7], [0.6, 0.4]], [0, 1], [1, 0], 1),  # likewise
        ([[-1, 0], [0, 2]], [1, 1], [1, 0], None),  # a hidden unstable mode
        ([[-1, 0], [0, -1 - 1e-9]], [1, 1], [1, -1], None),  # two modes that nearly cancel
        (np.eye(6, k=1) * 1e3 - np.eye(6), np.eye(6)[5], np.eye(6)[0], None),  # a Jordan block
        (np.diag([-1e-9, -1, -1e9]), [1, 1, 1], [1, 1, 1], None),
        (np.eye(3, k=1), [0, 0, 1], [1, 2, 3], 1),  # A has no inverse
        ([[-1, 1], [0, 0.5]], [0, 1], [1, 0], 1),  # a pole at z = −1
        ([[1e-3, 1], [-1, 1e-3]], [0, 1], [1, 0], None),  # unstable
    ],
)
def test_hard_models_are_as_exact(A, B, C, dt):
    _assert_as_exact(StateSpace(A, B, C, dt=dt), 2.0)


@pytest.mark.parametrize("states", [3, 70])
def test_the_cost_of_several_channels_in_closed_form(states):
    rates = np.arange(1.0, states + 1)
    model = StateSpace(np.diag(-rates), np.eye(states)[:, :3], np.ones((2, states)))
    assert quadratic_cost(model) == pytest.approx(1 + 1 / 2 + 1 / 3, rel=1e-14)
    assert quadratic_cost(model.replaced(A=np.diag(rates - 2.5))) == math.inf


@pytest.mark.parametrize(("states", "tolerance"), [(36, 1e-14), (65, 1e-7)])
def test_a_sampled_model_with_tiny_optimal_poles_stays_in_doubles(states, tolerance):
    random = np.random.default_rng(states)
    A = expm(0.3 * (random.normal(size=(states, states)) - 7 * np.eye(states))).round(6)
    model = StateSpace(A, *random.normal(size=(2, states)).round(3), dt=0.3)
    found = (_proved_poles if model.has_exact_form else _hamiltonian_poles)(model, 0.7)
    exact = optimal_poles(_fraction(model), 0.7)
    assert len(found) == states
    assert (abs(found[:, None] / exact - 1).min(axis=0) < tolerance).all()


@pytest.mark.parametrize("pole", [-1, -1 + 1e-12, 1e-13])
def test_the_bilinear_map_declines_poles_that_it_would_spoil(pole):
    A = np.diag([pole, *np.linspace(0.1, 0.9, 64)])
    assert _hamiltonian_poles(StateSpace(A, np.ones(65), np.ones(65), dt=1), 1.0) is None


@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize("states", [15, 16])
@pytest.mark.parametrize("is_too_slow", [False, True])
def test_the_cost_is_proved_with_the_series_and_without(is_too_slow, states, dt):
    A = np.diag(np.linspace(-0.9, -0.1, states).round(3))
    if is_too_slow:
        A[:2, :2] = [[0.99999, 0], [0, 0.5]] if dt else [[-1e-6, 1], [-1, -1e-6]]
    model = StateSpace(A, np.ones(states), np.arange(1.0, states + 1), dt=dt)
    assert _cost_if_plainly_stable(model) == pytest.approx(quadratic_cost(_fraction(model)), rel=4e-16, abs=0)


def _stable_model(states, feedthrough=0.0):
    random = np.random.default_rng(states)
    A = random.normal(size=(states, states)).round(3)
    A -= round(np.linalg.eigvals(A).real.max() + 0.3, 3) * np.eye(states)
    return StateSpace(A, *random.normal(size=(2, states)).round(3), feedthrough)


@pytest.mark.parametrize(
    ("states", "feedthrough", "rho"), [(20, 0, 0.7), (20, -1.3, 30.0), (33, 0, 1e-3), (65, 0.2, 2)]
)
def test_the_squares_of_the_poles_give_the_exact_poles(states, feedthrough, rho):
    model = _stable_model(states, feedthrough)
    found, exact = np.sort(_poles_by_their_squares(model, rho)), optimal_poles(_fraction(model), rho)
    tolerance = 2e-15 if model.has_exact_form else 1e-7
    np.testing.assert_allclose(found.real, exact.real, rtol=tolerance)
    np.testing.assert_allclose(found, exact, rtol=tolerance)


@pytest.mark.parametrize("kind", ["below the size", "unstable", "stiff", "lightly damped", "repeated"])
def test_models_that_are_hard_for_the_squares_are_as_exact(kind):
    model = _stable_model(19 if kind == "below the size" else 20)
    changed = {
        "below the size": model.A,
        "unstable": model.A + np.eye(model.order),
        "stiff": -np.diag(np.geomspace(1e-5, 1e5, 20)),
        "lightly damped": np.kron(np.diag(np.arange(1.0, 11)), [[-1e-3, 1], [-1, -1e-3]]),
        "repeated": -np.eye(20),
    }
    _assert_as_exact(model.replaced(A=changed[kind]), 1e-4)


@pytest.mark.parametrize(("states", "feedthrough", "dt"), [(20, 0, 0.3), (20, -1.3, 0.3), (24, 0.4, 0.01)])
def test_the_squares_give_the_exact_poles_of_a_sampled_model(states, feedthrough, dt):
    model = _stable_model(states, feedthrough)
    model = StateSpace(expm(dt * model.A).round(6), dt * model.B, model.C, feedthrough, dt=dt)
    found = np.sort(_poles_by_their_squares(model, 0.7))
    np.testing.assert_allclose(found, optimal_poles(_fraction(model), 0.7), rtol=2e-15)


@pytest.mark.parametrize("pole", [0, 1e-12, -0.999, 1 - 1e-9, 1.5])
def test_sampled_models_that_are_hard_for_the_squares_are_as_exact(pole):
    A = np.diag([pole, *np.linspace(-0.8, 0.9, 19).round(3)])
    _assert_as_exact(StateSpace(A, np.ones(20), np.ones(20), dt=1), 1e-6)


def test_the_squares_keep_the_digits_of_poles_beside_minus_one():
    A = np.diag([-0.999, -0.99, *np.linspace(0.1, 0.95, 18).round(3)])
    model = StateSpace(A, np.ones(20), np.ones(20), dt=1)
    found = np.sort(_poles_by_their_squares(model, 1e-6))
    np.testing.assert_allclose(found, optimal_poles(_fraction(model), 1e-6), rtol=1e-15)


@pytest.mark.parametrize("states", [65, DISCS_ARE_QUICKER, DISCS_ARE_QUICKER + 1])
def test_a_large_unstable_model_has_the_poles_of_its_optimal_loop(states):
    model = _stable_model(states)
    model = model.replaced(A=model.A + 0.4 * np.eye(states))
    cost = solve_continuous_are(model.A, model.B, 0.7 * model.C.T @ model.C, 1)
    expected = np.linalg.eigvals(model.A - model.B @ model.B.T @ cost)
    assert (abs(optimal_poles(model, 0.7)[:, None] / expected - 1).min(axis=0) < 1e-7).all()
