"""Connections in balls give the model that exact arithmetic gives, and leave to it what they cannot vouch for."""

import copy
import operator

import numpy as np
import pytest

import rotpoly_core as rp
from rotpoly_core.models import connections
from rotpoly_core.models.arithmetic import deferred
from tests.benchmarks.systems import dense, in_order


def random_model(rng, states, outputs, inputs, dt=None):
    """Return a model with feedthrough, whose states are scaled over twelve decades."""
    scale = 10 ** rng.uniform(-6, 6, states)
    A, B, C, D = (rng.normal(size=(rows, columns)) for rows in (states, outputs) for columns in (states, inputs))
    return rp.StateSpace(A * scale / scale[:, None], B / scale[:, None], C * scale, D, dt=dt)


@pytest.fixture
def exactly(monkeypatch):
    def run(connect, *parts):
        with monkeypatch.context() as patch:
            patch.setattr(connections, "joined_in_balls", lambda *_: None)
            return connect(*parts)

    return run


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize(
    ("connect", "shape"),
    [
        (rp.feedback, (2, 3, 2)),
        (rp.feedback, (0, 3, 2)),
        (operator.mul, (2, 3, 4)),
        (operator.mul, (2, 1, 1)),
        (operator.add, (3, 2, 3)),
        (operator.sub, (0, 2, 3)),
        (lambda a, b: rp.feedback(b, rp.feedback(0.3 * a, b)), (2, 3, 2)),
        (lambda a, b: rp.feedback(a * np.ones((3, 2)), b), (2, 1, 1)),
    ],
)
def test_the_doubles_and_the_recipe_are_those_of_exact_arithmetic(connect, shape, dt, exactly, monkeypatch):
    rng = np.random.default_rng(5)
    a, b = random_model(rng, 4, 2, 3, dt), random_model(rng, *shape, dt)
    expected = exactly(connect, a, b)
    with monkeypatch.context() as patch:
        patch.setattr(deferred, "exact_realization", None)  # no exact work is needed so far
        found = connect(a, b)
        if connect is rp.feedback:  # these have no repeated poles
            rp.poles(found)
    assert found == expected
    np.testing.assert_allclose(in_order(rp.poles(found)), in_order(rp.poles(expected)), rtol=1e-15)
    assert copy.deepcopy(found).channel(1, 0).exact_form() == expected.channel(1, 0).exact_form()


def test_a_product_may_be_written_without_its_sign():
    a, b = (random_model(np.random.default_rng(seed), 2, 2, 2) for seed in (1, 2))
    assert rp.formula("(A)(B)", {"A": a, "B": b}) == a * b


def test_what_cancels_or_is_ill_posed_is_decided_exactly():
    plant = rp.StateSpace([[0.3, 1], [0, -1]], 0.1 * np.eye(2), np.eye(2))
    closed = rp.feedback(plant, 3)
    assert closed.A[0, 0] == 0 and 0 in rp.poles(closed).tolist()
    assert (plant + 2 * plant).order == 2
    with pytest.raises(rp.RotpolyError, match="ill-posed"):
        rp.feedback(rp.StateSpace(plant.A, plant.B, plant.C, [[-0.7, 0.1], [0.9, -0.7]]))


def test_a_pole_that_only_the_exact_matrices_put_on_the_axis_stays_there():
    closed = rp.feedback(rp.StateSpace([[0, 1], [2, 1]], np.eye(2), np.eye(2), 2 * np.eye(2)), [[1, 0], [0, 0]])
    assert closed.A.tolist() == [[-1 / 3, 1], [2, 1]]
    singular = rp.feedback(rp.StateSpace([[0, 1], [-1, 3]], np.eye(2), np.eye(2), 2 * np.eye(2)), [[1, 0], [0, 0]])
    assert 0 in rp.poles(singular).tolist()


def test_a_long_chain_of_connections_can_still_be_worked_out():
    model = start = random_model(np.random.default_rng(1), 1, 2, 2)
    for _ in range(400):
        model = -model
    assert model.channel(0, 0).exact_form() == start.channel(0, 0).exact_form()


def test_a_single_channel_keeps_the_factors_that_a_loop_cancels(exactly):
    plant, controller = rp.StateSpace(*dense(np.random.default_rng(2), 13)), rp.formula("(s + 1/3)/s")
    found, expected = (run(rp.feedback, 1, plant * controller) for run in (operator.call, exactly))
    assert found.systems and not expected.systems
    assert connections.algebra.without_systems(found) == expected
    assert found.exact_form() == expected.exact_form()
    np.testing.assert_allclose(in_order(rp.poles(found)), in_order(rp.poles(expected)), rtol=1e-15)
