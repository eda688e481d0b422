"""Euler's rules, impulse invariance, kept states and negative poles, against scipy and closed forms."""

import numpy as np
import pytest
from scipy import linalg, signal

from rotpoly_core import (
    Measured,
    RotpolyError,
    StateSpace,
    TransferFunction,
    ZerosPolesGain,
    discretize,
    feedback,
    formula,
    frequency_response,
    margins,
    poles,
    stability,
    step_response,
    to_transfer_function,
    undiscretize,
    zeros,
)
from tests.support import assert_same_points

OMEGA = np.array([0.1, 2, 20])
SCIPY_NAMES = ("euler", "forward_diff", "backward_diff", "impulse", "zoh", "foh", "bilinear")


def values(model):
    return frequency_response(model, OMEGA).values


def of_matrices(A, B, C, D, dt=None):
    points = 1j * OMEGA if dt is None else np.exp(1j * OMEGA * dt)
    return np.array([C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D for point in points])


def whole(model):
    return of_matrices(model.A, model.B, model.C, model.D, model.dt) * np.exp(-1j * OMEGA * model.delay)[:, None, None]


def random_matrices(states, outputs=1, inputs=1):
    rng = np.random.default_rng(states)
    A = rng.normal(size=(states, states)) / states**0.5 - np.eye(states)
    return A, rng.normal(size=(states, inputs)), rng.normal(size=(outputs, states)), np.zeros((outputs, inputs))


@pytest.mark.parametrize("method", SCIPY_NAMES)
@pytest.mark.parametrize("size", [(3,), (65,), (4, 2, 3)])
def test_state_space_agrees_with_scipy_and_comes_back(method, size):
    matrices = random_matrices(*size)
    expected = signal.cont2discrete(matrices, 0.1, method)
    found = discretize(StateSpace(*matrices), 0.1, method)
    assert isinstance(found, StateSpace)
    np.testing.assert_allclose(whole(found), of_matrices(*expected), rtol=1e-9)
    np.testing.assert_allclose(values(found.channel(0, 0)), of_matrices(*expected)[:, 0, 0], rtol=1e-9)
    if method != "bilinear":  # scipy's Tustin has other state coordinates
        for ours, theirs in zip((found.A, found.B, found.C, found.D), expected, strict=False):
            np.testing.assert_allclose(ours, theirs, atol=1e-13)
    back = undiscretize(found, method).channel(0, 0)
    np.testing.assert_allclose(values(back), of_matrices(*matrices)[:, 0, 0], rtol=1e-9)


@pytest.mark.parametrize("method", ["euler", "backward_diff", "impulse"])
def test_fractions_agree_with_python_control_and_come_back(method):
    control = pytest.importorskip("control")
    num, den = [2, 1], [1, 4, 5, 2, 0]
    expected = control.tf(num, den).sample(0.1, method)(np.exp(0.1j * OMEGA))
    for model in (TransferFunction(num, den), ZerosPolesGain([-0.5], [0, -1, -1, -2], 2), control.tf(num, den)):
        np.testing.assert_allclose(values(discretize(model, 0.1, method)), expected, rtol=1e-7)
        for dt in (0.1, 1e-9):
            back = undiscretize(discretize(model, dt, method), method)
            assert_same_points(zeros(back), [-0.5], 1e-9)
            np.testing.assert_allclose(values(back), values(model), rtol=1e-9)


def test_closed_forms_and_other_names():
    z, model = np.exp(0.1j * OMEGA), formula("exp(-0.23s)/(s+2)")
    late = np.exp(-0.23j * OMEGA)
    for names, expected in (
        (("euler", "Forward Euler", "forward_euler"), late / ((z - 1) / 0.1 + 2)),
        (("backward", "BackwardEuler", "backward_euler"), late / ((z - 1) / (0.1 * z) + 2)),
        (("impulse", "imp"), 0.1 * np.exp(-2 * 0.07) / z**2 / (z - np.exp(-0.2))),
    ):
        for name in names:
            np.testing.assert_allclose(values(discretize(model, 0.1, name)), expected)
    np.testing.assert_allclose(values(discretize(formula("1+s"), 0.1, "backward")), 1 + (z - 1) / (0.1 * z))
    back = undiscretize(discretize(formula("exp(-0.3s)/(s+2)"), 0.1, "impulse"), "impulse")
    assert repr(back) == "<model 1/(s + 2) exp(−0.3s)>"
    assert not values(undiscretize(discretize(formula("0/(s+1)"), 0.1, "impulse"), "impulse")).any()


@pytest.mark.parametrize("method", ["zoh", "foh", "tustin", "matched", "euler", "backward", "impulse"])
@pytest.mark.parametrize("delay", [0, 0.03, 0.2, 0.23, 10.05])
def test_kept_states_describe_the_same_model_as_the_fraction(method, delay):
    A, B, C, _ = random_matrices(3)
    model = StateSpace(A, B, C, 0 if method == "impulse" else 0.7, E=np.diag([1, 2, 3]), delay=delay)
    found, fraction = discretize(model, 0.1, method), discretize(to_transfer_function(model), 0.1, method)
    assert (found.order, found.delay) == (fraction.order, fraction.delay)
    np.testing.assert_allclose(whole(found)[:, 0, 0], values(fraction), rtol=1e-9)
    np.testing.assert_allclose(values(2 * found), 2 * values(fraction), rtol=1e-9)
    if method != "matched":
        doubled = StateSpace(A, np.hstack([B, B]), C, np.tile(model.D, 2), E=model.E, delay=delay)
        np.testing.assert_allclose(whole(discretize(doubled, 0.1, method))[:, 0, 1], values(fraction), rtol=1e-9)


def test_the_states_of_a_delayed_model_are_its_own_at_the_sample_times():
    A, B, C, _ = random_matrices(3)
    found, state = discretize(StateSpace(A, B, C, delay=0.23), 0.1), np.zeros((6, 1))
    for _ in range(10):
        state = found.A @ state + found.B
    np.testing.assert_allclose(state[:3], np.linalg.solve(A, (linalg.expm(0.77 * A) - np.eye(3)) @ B))


@pytest.mark.parametrize("dt", [1e-12, 0.3])
def test_kept_states_cost_neither_the_boundary_nor_digits(dt):
    model = StateSpace([[0, 1, 0], [0, 0, 1], [0, -2, 0]], [0, 0, 1], [[1, 3, 1]])
    found, fraction = discretize(model, dt), discretize(to_transfer_function(model), dt)
    assert 1 in poles(found) and stability(found).open_loop.verdict == "marginal"
    assert to_transfer_function(found) == to_transfer_function(fraction)
    np.testing.assert_allclose(margins(found).gain_crossovers, margins(fraction).gain_crossovers, rtol=1e-12)
    np.testing.assert_allclose(values(feedback(found)), values(feedback(fraction)), rtol=1e-12)
    time = dt * np.arange(20)
    np.testing.assert_allclose(step_response(found, time).values, step_response(model, time).values, atol=1e-12)


def test_a_pole_that_the_map_sends_to_infinity_still_gives_a_fraction():
    found = discretize(StateSpace([[20]], [[1]], [[1]]), 0.1, "tustin")
    np.testing.assert_allclose(values(found), 1 / (20j * np.tan(0.05 * OMEGA) - 20))


def test_measured_data_goes_behind_a_hold():
    omega = np.geomspace(0.05, 3000, 900)
    data = Measured(omega, 1 / (1j * omega + 1) ** 2)
    assert discretize(data, 0.1) == formula("c2d(G, 0.1)", {"G": data})
    expected = of_matrices(*signal.cont2discrete(signal.tf2ss(1, [1, 2, 1]), 0.1))[:, 0, 0]
    np.testing.assert_allclose(values(discretize(data, 0.1)), expected, rtol=1e-3)
    with pytest.raises(RotpolyError, match="only by zoh"):
        discretize(data, 0.1, "tustin")


@pytest.mark.parametrize("method", ["zoh", "foh", "impulse"])
@pytest.mark.parametrize("sampled", [[-0.5], [-1], [-2, -1e-4, 1], [-0.5, -0.5, 0.3 + 0.4j, 0.3 - 0.4j]])
def test_each_negative_pole_costs_one_order(method, sampled):
    model = ZerosPolesGain([0], sampled, 2, dt=0.1)
    order = len(sampled) + sum(pole.real < 0 for pole in sampled)
    back = undiscretize(model, method)
    assert back.order == order and back.is_real
    np.testing.assert_allclose(values(discretize(back, 0.1, method)), values(model), rtol=1e-8)
    A, B, C, D = signal.zpk2ss([0], sampled, 2)
    matrices = undiscretize(StateSpace(A, np.hstack([B, 2 * B]), C, np.hstack([D, 2 * D]), dt=0.1), method)
    assert matrices.order == order and matrices.is_real
    np.testing.assert_allclose(whole(matrices)[:, 0, 1], 2 * values(back), rtol=1e-7)


def test_a_negative_pole_steps_as_a_damped_cosine():
    time = np.linspace(0, 3, 14)
    found = step_response(undiscretize(formula("1.5/(z+0.5)", dt=1)), time).values
    np.testing.assert_allclose(found, 1 - 0.5**time * np.cos(np.pi * time), atol=1e-12)
    pair = undiscretize(formula("1/(z+0.5)^2", dt=1), "matched")
    assert_same_points(poles(pair), np.log(0.5) + np.pi * np.array([1j, -1j]))
