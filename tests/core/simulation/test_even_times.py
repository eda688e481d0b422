"""Responses from powers of the transition matrix, against ball arithmetic and the channels taken one by one."""

import math
import pickle

import control
import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from scipy.linalg import block_diag, expm

import rotpoly_core as rp
from rotpoly_core.simulation import even_times
from rotpoly_core.simulation.even_times import driven_outputs, standard_outputs, stepped_matrices
from rotpoly_core.simulation.response import general_response
from rotpoly_core.simulation.time_response import FEW_DISCRETE_STATES, FEW_STATES, SAMPLES_A_STATE
from tests.benchmarks.systems import dense
from tests.core.simulation.test_in_doubles import assert_close

STEP = 1 / 32
TIMES = STEP * np.arange(150)


def true_outputs(model, inputs, state):
    """Return the outputs for straight lines through the inputs, from further states that hold them and their rises."""
    order, count = model.B.shape
    matrix = np.block([[model.A, model.B, 0 * model.B], [np.zeros((2 * count, order + 2 * count))]])
    matrix[order : order + count, order + count :] = np.eye(count) / STEP
    rises = np.diff(inputs, append=inputs[:, -1:])
    with ctx.workprec(120):
        transition = arb_mat([[arb(repr(entry)) for entry in row] for row in matrix.tolist()])
        if model.dt is None and order > 20:  # ball arithmetic would take a second, and these are well conditioned
            transition = arb_mat(expm(matrix * STEP).tolist())
        elif model.dt is None:
            transition = (transition * STEP).exp()
        states = [list(state)]
        for held in np.vstack([inputs, rises]).T[:-1].tolist():
            following = transition * arb_mat([[entry] for entry in [*states[-1], *held]])
            states.append(following.mid().entries()[:order])
    return model.C @ np.array(states, float).T + model.D @ inputs


def turned(rng, A):
    """Return dense matrices with two inputs and three outputs, whose A is similar to the given one."""
    turn = np.linalg.qr(rng.normal(size=np.shape(A)))[0]
    return turn @ A @ turn.T, rng.normal(size=(len(A), 2)), rng.normal(size=(3, len(A))), rng.normal(size=(3, 2))


USUAL = {
    "stable": lambda rng: dense(rng, 9)[0],
    "growing": lambda rng: rng.normal(size=(4, 4)) + 4 * np.eye(4),
    "stiff": lambda _: -np.diag(np.geomspace(1, 1e3, 5)),
    "repeated": lambda _: np.eye(5, k=1) - np.eye(5),
    "integrators": lambda _: np.eye(3, k=1),
    "one turn a step": lambda _: block_diag(2 * np.pi / STEP * np.array([[0, 1], [-1, 0]]), -1),
    "64 states": lambda rng: dense(rng, 64)[0],
    "65 states": lambda rng: dense(rng, 65)[0],
}


@pytest.mark.parametrize("dt", [None, STEP])
@pytest.mark.parametrize("name", USUAL)
def test_all_channels_agree_with_ball_arithmetic(name, dt):
    rng = np.random.default_rng(0)
    A, B, C, D = turned(rng, USUAL[name](rng))
    model = rp.StateSpace(expm(A * dt) if dt else A, B, C, D, dt=dt)
    system, rest = stepped_matrices(model), np.zeros(len(A))
    inputs, state = rng.normal(size=(2, len(TIMES))), rng.normal(size=len(A))
    assert_close(driven_outputs(system, TIMES, inputs, state), true_outputs(model, inputs, state))

    step, impulse = (standard_outputs(system, kind, TIMES) for kind in ("step", "impulse"))
    assert step.is_accurate.all() and impulse.is_accurate.all()
    held = np.outer([0, 1], np.ones(len(TIMES)))
    assert_close(step.values[:, 1], true_outputs(model, held, rest))
    expected = true_outputs(model, held * (TIMES == 0) / dt, rest) if dt else true_outputs(model, 0 * held, B[:, 1])
    assert_close(impulse.values[:, 1], expected)


@pytest.mark.parametrize(
    "A",
    [
        30 * np.eye(5, k=1) - np.eye(5),
        -np.diag(np.geomspace(1, 1e9, 4)),
        1e5 * np.eye(4, k=1) - 1e3 * np.eye(4),  # it swells and dies within one step
    ],
)
def test_matrices_whose_last_digits_matter_are_declined(A):
    rng = np.random.default_rng(0)
    model = rp.StateSpace(*turned(rng, A))
    assert not standard_outputs(stepped_matrices(model), "step", TIMES).is_accurate.any()
    assert driven_outputs(stepped_matrices(model), TIMES, np.ones((2, len(TIMES))), np.ones(len(A))) is None


def test_a_hidden_unstable_mode_stays_out_of_the_values_and_gets_its_note():
    model = rp.StateSpace([[4.3, 5.3], [5.3, 4.3]], [[1, 0], [-1, 1]], [[1, 0]])
    assert standard_outputs(stepped_matrices(model), "step", TIMES).is_accurate.tolist() == [[False, True]]
    response = rp.step_response(model, TIMES)
    assert_close(response.values[0, 0], 1 - np.exp(-TIMES))
    assert "does not show" in response.notes[0] and "does not settle" in response.notes[1]


def test_a_growing_response_keeps_its_early_digits():
    found = rp.simulate(rp.StateSpace([[10]], [1], [1]), TIMES, 1, initial_state=[1]).values
    np.testing.assert_allclose(found, 1.1 * np.exp(10 * TIMES) - 0.1, rtol=1e-11)


def test_channels_that_nothing_links_are_exactly_zero():
    found = standard_outputs(stepped_matrices(rp.StateSpace(-np.eye(2), np.eye(2), np.eye(2))), "step", TIMES)
    assert found.is_accurate.all()
    assert_close(found.values, np.eye(2)[..., None] * (1 - np.exp(-TIMES)))


@pytest.mark.parametrize("times", [TIMES, TIMES**2, None])
@pytest.mark.parametrize("shift", [0, 0.8])
def test_notes_and_figures_are_those_of_the_general_route_even_after_pickling(shift, times):
    A, B, C, D = dense(np.random.default_rng(0), 5, 2)
    model = rp.StateSpace(A + shift * np.eye(5), B, C, D)
    response = pickle.loads(pickle.dumps(rp.step_response(model, times)))  # noqa: S301
    expected = general_response(model.channel(1, 0), "step", response.time[-1])
    assert_close(response.values[1, 0], expected.at(response.time))
    assert [note for note in response.notes if "1, input 0" in note] == [
        f"Output 1, input 0: {n}" for n in expected.notes
    ]
    if shift:
        assert response.figures[1][0] is None
    else:
        assert vars(response.figures[1][0]) == pytest.approx(vars(expected.figures))


@pytest.mark.parametrize(
    ("states", "samples", "dt"),
    [
        *((FEW_STATES + more, 100, None) for more in (0, 1)),
        *((FEW_DISCRETE_STATES + more, 100, STEP) for more in (0, 1)),
        *((40, 40 * SAMPLES_A_STATE + more, None) for more in (0, 1)),
    ],
)
def test_a_single_channel_on_both_sides_of_the_sizes_for_powers(states, samples, dt):
    rng, times = np.random.default_rng(0), STEP * np.arange(samples)
    A, B, C, D = dense(rng, states)
    matrices = expm(A * dt) if dt else A, B, C, D
    model, peer, inputs = rp.StateSpace(*matrices, dt=dt), control.ss(*matrices, dt or 0), rng.normal(size=samples)
    assert_close(rp.simulate(model, times, inputs).values, control.forced_response(peer, times, inputs).outputs)
    assert_close(rp.step_response(model, times).values, control.step_response(peer, times).outputs)
    assert_close(rp.impulse_response(model, times).values, control.impulse_response(peer, times).outputs)


@pytest.mark.parametrize("method", ["zoh", "foh", "tustin"])
def test_a_sampled_model_agrees_with_its_exact_fraction(method):
    rng = np.random.default_rng(0)
    model = rp.discretize(rp.StateSpace(*dense(rng, 5)[:3], 0.4), STEP, method)
    assert (stepped_matrices(model) is not None) == (method == "zoh")
    for kind, respond in (("step", rp.step_response), ("impulse", rp.impulse_response)):
        assert_close(respond(model, TIMES).values, general_response(model, kind).at(TIMES))
    inputs, state = rng.normal(size=(1, len(TIMES))), rng.normal(size=5)
    assert_close(rp.simulate(model, TIMES, inputs, state).values, true_outputs(model, inputs, state)[0])


@pytest.mark.parametrize(("dt", "tolerance"), [(None, 1e-8), (STEP, 1e-9)])
def test_a_large_model_is_held_to_the_stated_tolerance(dt, tolerance, monkeypatch):
    A, B, C, D = dense(np.random.default_rng(0), 65)
    system = stepped_matrices(rp.StateSpace(expm(A * dt) if dt else A, B, C, D, dt=dt))
    asked = []
    monkeypatch.setattr(even_times, "_is_accurate", lambda _values, _errors, share: asked.append(share) or np.True_)
    standard_outputs(system, "impulse", TIMES)
    driven_outputs(system, TIMES, np.ones((1, len(TIMES))), np.zeros(65))
    assert asked == [tolerance, tolerance]


@pytest.mark.parametrize("lags", [64, 65, 90])
def test_a_long_chains_impulse_response_is_right_while_it_is_still_tiny(lags):
    model = rp.StateSpace(np.eye(lags, k=-1) - np.eye(lags), np.eye(lags)[0], np.eye(lags)[-1])
    time = np.linspace(0, 10, 101)
    expected = time ** (lags - 1) * np.exp(-time) / math.factorial(lags - 1)
    np.testing.assert_allclose(rp.impulse_response(model, time).values, expected, atol=1e-8 * expected.max())
