"""Reduction of unstable plants by their eigenvectors, and the error bound where it is mostly round-off."""

import mpmath
import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from rotpoly_core import RotpolyError, StateSpace, reduce
from rotpoly_core.design.reduction import reducing
from rotpoly_core.design.reduction.balancing import balancing_in_high_precision
from rotpoly_core.design.reduction.by_modes import truncation_by_modes
from rotpoly_core.design.reduction.measured_error import greatest_difference
from rotpoly_core.numerics.state_space.matrices import Matrices
from tests.benchmarks.systems import dense


def shifted_model(states, shift, channels=1, dt=None, seed=0):
    A, B, C, D = dense(np.random.default_rng([states, seed]), states, channels)
    A += shift * np.eye(states)
    return StateSpace(expm(A * dt) if dt else A, B, C, D + 0.3, dt=dt)


def greatest_error(model, reduced):
    omega = np.r_[0, np.geomspace(0.03, 30, 20)]
    points = np.exp(1j * omega * model.dt) if model.dt else 1j * omega
    return greatest_difference(model.mimo_realization(), reduced.mimo_realization(), points, bool(model.dt))


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("channels", [1, 2])
def test_the_parts_are_those_of_high_precision(channels, dt):
    model = shifted_model(12, 1.5, channels, dt)
    precise = balancing_in_high_precision(model)
    kept = len(precise.unstable.A)
    found = truncation_by_modes(model.mimo_realization(), kept + 3, bool(dt))
    assert kept and np.isinf(found.hankel_values[:kept]).all()
    assert abs(found.hankel_values[kept:] - precise.values).max() < found.round_off / 100 < 1e-9 * precise.values[0]
    A, B, C, _ = precise.stable
    expected = precise.unstable.sharing(Matrices(A[:3, :3], B[:3], C[:, :3], model.D), True, True)
    np.testing.assert_allclose(found.matrices.response_at(1 + 2j), expected.response_at(1 + 2j), rtol=1e-10)


@pytest.mark.parametrize("states", [8, 44, 90])
def test_the_bound_of_an_unstable_plant_holds(states, monkeypatch):
    monkeypatch.delattr(reducing, "_general_truncation")
    model = shifted_model(states, 0.8)
    found = reduce(model, states // 2 + 1)
    assert found.model.pole_count().unstable == np.count_nonzero(np.linalg.eigvals(model.A).real > 0) > 0
    assert greatest_error(model, found.model) <= found.error_bound < (0.5 if states == 8 else 1e-7)


@pytest.mark.parametrize(
    ("block", "dt"),
    [
        ([[-0.1, 0.3], [0.1, -0.3]], None),
        ([[1e-15, 1], [-1, 0]], None),
        ([[0.6, 0.8], [-0.8, 0.6]], 1),
        ([[-2, 1], [1e-12, -2]], None),
    ],
)
def test_poles_that_are_close_to_the_boundary_or_to_each_other_are_left_to_the_general_method(block, dt):
    model = StateSpace(block_diag(block, [[-0.5]], [[3]], [[-0.1]]), np.arange(1, 6), np.ones(5), dt=dt)
    assert truncation_by_modes(model.mimo_realization(), 4, bool(dt)) is None
    assert reduce(model, 4).model.pole_count() == model.pole_count()


def test_an_order_without_room_for_the_unstable_poles_is_refused():
    model = StateSpace(np.diag([1, 2, -1, -2]), np.ones(4), np.ones(4))
    assert reduce(model, 2).model.order == 2
    with pytest.raises(RotpolyError, match="at least 2"):
        reduce(model, 1)


def test_a_difference_in_the_last_digits_is_measured():
    first = shifted_model(4, 0, channels=2).mimo_realization()
    second = first._replace(A=np.nextafter(first.A, 9))
    with mpmath.workdps(50):
        responses = []
        for matrices in (first, second):
            A, B, C, _ = (mpmath.matrix([list(map(repr, row)) for row in each.tolist()]) for each in matrices)
            responses.append(C * (1.5j * mpmath.eye(4) - A) ** -1 * B)
        expected = np.linalg.norm(np.array((responses[0] - responses[1]).tolist(), complex), 2)
    assert greatest_difference(first, second, np.array([1.5j]), False) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("shift", [0, 0.8])
def test_a_bound_that_is_all_round_off_is_near_the_error(shift, dt):
    model = shifted_model(26, shift, dt=dt)
    found = reduce(model, 24)
    error = greatest_error(model, found.model)
    assert error < found.error_bound < 2 * error + 3 * reducing._effect_of_last_digits(model)


@pytest.mark.parametrize("seed", [1, 12])
def test_high_precision_keeps_negligible_states_apart_from_the_first(seed):
    A, B, C, D = dense(np.random.default_rng(seed), 20)
    model = StateSpace(A - 2 * np.eye(20), B, C, D)
    balancing = balancing_in_high_precision(model)
    A, B, C, _ = balancing.stable
    assert greatest_error(model, StateSpace(A[:15, :15], B[:15], C[:, :15])) < 2e-15 * balancing.values[0]
