"""`place`, `lqr` and `kalman` against python-control, closed forms and mpmath."""

import control
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rotpoly_core as rp
from rotpoly_core import AccuracyWarning, RotpolyError, StateSpace
from rotpoly_core.design.state_feedback.gains import observer_gain
from rotpoly_core.design.state_feedback.pairs import hidden_modes

DOUBLE_INTEGRATOR = StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0])


def plant(A, B, dt=None):
    return StateSpace(A, B, np.ones(len(A)), dt=dt)


def seeded(states, inputs, dt=None):
    rng = np.random.default_rng([states, inputs])
    A = rng.normal(size=(states, states)) / np.sqrt(states)
    return StateSpace(A, rng.normal(size=(states, inputs)), rng.normal(size=(inputs, states)), dt=dt)


def chain(states):
    return plant(np.eye(states, k=1), np.eye(states)[-1])


def assert_placed(model, poles):
    """Compare polynomials, since the eigenvalues of a repeated pole are ill-conditioned."""
    closed = model.A - model.B @ rp.place(model, poles)
    assert_allclose(np.poly(closed), np.poly(poles), rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize(("states", "inputs"), [(1, 1), (3, 1), (7, 1), (2, 3), (5, 2), (30, 4), (70, 20)])
def test_optimal_gains_agree_with_python_control(states, inputs, dt):
    model = seeded(states, inputs, dt)
    Q = model.C.T @ model.C + np.eye(states)
    R = np.eye(inputs) + 0.5
    regulator, estimator = (control.dlqr, control.dlqe) if dt else (control.lqr, control.lqe)
    K = regulator(model.A, model.B, Q, R)[0]
    L = estimator(model.A, np.eye(states), model.C, Q, R)[0]
    assert_allclose(rp.lqr(model, Q, R), K, atol=1e-7 * abs(K).max())
    assert_allclose(rp.kalman(model, Q, R), L, atol=1e-7 * abs(L).max())


@pytest.mark.parametrize("states", [2, 4, 6, 7, 9])
def test_placed_gains_agree_with_python_control(states):
    model = seeded(states, 1)
    poles = [-1 + 1j, -1 - 1j, *-np.linspace(0.5, 2, states - 2)]
    assert_allclose(rp.place(model, poles), control.place(model.A, model.B, poles), rtol=1e-6)
    assert_allclose(observer_gain(model, poles), control.place(model.A.T, model.C.T, poles).T, rtol=1e-6)


@pytest.mark.parametrize(
    ("inputs", "poles"),
    [
        (1, [-2] * 5),
        (2, [-2] * 5),
        (2, [-1 + 1j, -1 - 1j] * 3),
        (3, [-1 + 1j, -1 - 1j] * 4 + [-3]),
        (4, [-1 + 2j, -1 - 2j, -3]),
        (3, [-1] * 4 + [-2] * 4 + [-0.5] * 4),
        (5, -np.linspace(0.2, 2, 30)),
    ],
)
def test_any_poles_with_any_inputs(inputs, poles):
    assert_placed(seeded(len(poles), inputs), poles)


def test_inputs_that_act_alike_or_not_at_all():
    model = seeded(4, 1)
    for poles in ([-1, -2, -3, -4], [-1] * 4):
        assert_placed(plant(model.A, model.B * [0, 1, 1 / 3]), poles)


@pytest.mark.parametrize(("states", "inputs"), [(4, 1), (6, 2), (7, 3), (12, 3)])
def test_deadbeat_settles_in_the_fewest_steps(states, inputs):
    model = seeded(states, inputs, dt=1)
    closed = model.A - model.B @ rp.place(model, np.zeros(states))
    assert abs(np.linalg.matrix_power(closed, -(-states // inputs))).max() < 1e-8


def test_a_long_chain_gets_the_binomial_coefficients():
    with pytest.warns(AccuracyWarning):  # round-off parts a 30-fold pole widely
        K = rp.place(chain(30), [-1] * 30)
    assert K.tolist() == [np.poly([-1] * 30)[:0:-1].tolist()]


@pytest.mark.parametrize("states", [12, 20, 30])
def test_an_oversensitive_gain_is_exact_and_comes_with_a_warning(states):
    modes = np.arange(1, states + 1)
    with pytest.warns(AccuracyWarning, match="asked for at .* lands at"):
        K = rp.place(plant(np.diag(modes), np.full(states, 0.7)), -modes)
    residues = [np.prod(mode + modes * 1.0) / np.prod(mode - modes[modes != mode] * 1.0) for mode in modes]
    assert_allclose(0.7 * K[0], residues, rtol=1e-13)


@pytest.mark.parametrize("states", [3, 12, 70])
def test_a_fixed_mode_is_refused_unless_it_is_asked_for(states):
    modes = -np.arange(1.0, states + 1)
    model = plant(np.diag(modes), modes != -2)
    poles = modes - 0.01
    with pytest.raises(RotpolyError, match=r"not controllable: .*no input reaches the mode at −2\."):
        rp.place(model, poles)
    poles[1] = -2
    assert_placed(model, poles)


def test_a_mode_that_only_round_off_reaches_is_refused():
    turn = np.linalg.qr(seeded(3, 1).A)[0]
    model = plant(turn @ np.diag([-1, 2, -3]) @ turn.T, turn @ [1, 0, 1])
    assert_allclose(hidden_modes(model).nearly_uncontrollable, [2])
    with pytest.raises(RotpolyError, match="within round-off, no input reaches the mode at 2"):
        rp.place(model, [-4, -5, -6])
    with pytest.raises(RotpolyError, match=r"not stabilizable: to within round-off.* mode at 2"):
        rp.lqr(model, 1, 1)
    assert_placed(model, [2, -5, -6])


def test_hidden_modes_are_exact_where_the_rank_in_doubles_is_wrong():
    modes = np.arange(1, 25)
    mix, unmix = np.tri(24), np.eye(24) - np.eye(24, k=-1)
    found = hidden_modes(StateSpace(mix @ np.diag(-modes) @ unmix, mix @ (modes != 7), modes**0 @ unmix))
    assert (found.uncontrollable.tolist(), found.unobservable.tolist()) == ([-7], [])
    assert (found.proved, found.stabilizable, found.detectable) == (True, True, True)
    twins = hidden_modes(plant(np.zeros((3, 3)), np.ones(3)))
    assert (twins.uncontrollable.tolist(), twins.stabilizable) == ([0, 0], False)


@pytest.mark.parametrize(("states", "weight"), [(2, 1e-40), (12, 1), (20, 1e20), (30, 1)])
def test_the_optimal_gain_of_a_chain_is_butterworths_polynomial(states, weight):
    ratios = np.cos(np.arange(states) * np.pi / (2 * states)) / np.sin(np.arange(1, states + 1) * np.pi / (2 * states))
    expected = np.cumprod(ratios * weight ** (0.5 / states))[::-1]
    assert_allclose(rp.lqr(chain(states), weight * np.eye(states)[0], 1)[0], expected, rtol=1e-9)


def test_with_no_weight_on_the_states_unstable_poles_are_mirrored():
    modes = np.arange(1.0, 9)
    residues = [np.prod(mode + modes) / np.prod(mode - modes[modes != mode]) for mode in modes]
    assert_allclose(rp.lqr(plant(np.diag(modes), np.ones(8)), 0, 1)[0], residues, rtol=1e-9)
    assert rp.lqr(plant(-np.diag(modes), np.ones(8)), 0, 1).tolist() == [[0] * 8]


@pytest.mark.parametrize("dt", [1e-2, 1e-9])
def test_a_quickly_sampled_gain_agrees_with_mpmath(dt):
    A, B = [[1, dt], [0, 1]], [[0], [dt]]
    with mpmath.workdps(60):
        a, b = mpmath.matrix(A), mpmath.matrix(B)
        reach = b * b.T * a.T**-1
        blocks = np.block([[np.array(m.tolist()) for m in row] for row in ((a + reach, -reach), (-(a.T**-1), a.T**-1))])
        values, vectors = mpmath.eig(mpmath.matrix(blocks.tolist()))
        stable = mpmath.matrix([[vectors[i, k] for k in range(4) if abs(values[k]) < 1] for i in range(4)])
        cost = stable[2:, :] * stable[:2, :] ** -1
        expected = [float(entry.real) for entry in (1 + b.T * cost * b) ** -1 * b.T * cost * a]
    assert_allclose(rp.lqr(plant(A, B, dt), 1, 1)[0], expected, rtol=1e-9)


def test_a_descriptor_model_gets_the_gain_of_its_explicit_form():
    model = StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0], E=np.diag([1, 4]))
    assert rp.place(model, [-1, -1]).tolist() == [[4, 8]]
    assert_allclose(rp.lqr(model, [1, 0], 1), [[1, 8**0.5]])


def test_a_sampled_model_has_gains():
    sampled = rp.discretize(DOUBLE_INTEGRATOR, 0.5)
    assert_allclose(rp.place(sampled, [0, 0]), [[4, 3]])
    assert_allclose(observer_gain(sampled, [0, 0]), [[2], [2]])


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (rp.place, (DOUBLE_INTEGRATOR, [-1]), "needs 2 poles, not 1"),
        (rp.place, (DOUBLE_INTEGRATOR, [-1 + 1j, -1]), "needs its conjugate"),
        (rp.place, (DOUBLE_INTEGRATOR, [-1, np.nan]), "NaN"),
        (rp.place, (DOUBLE_INTEGRATOR, [-1e200, -1e200]), "beyond the range"),
        (rp.place, (rp.formula("1/s"), [-1]), "in state space"),
        (rp.place, (plant([[1j]], [1]), [-1]), "real matrices"),
        (rp.place, (plant([[1]], [0]), [-1]), "no input reaches the mode at 1"),
        (rp.lqr, (DOUBLE_INTEGRATOR.replaced(delay=1), 1, 1), "delay of 1 s"),
        (rp.lqr, (DOUBLE_INTEGRATOR, [1, 2, 3], 1), "Q has 3 numbers, but the model has 2 states"),
        (rp.lqr, (DOUBLE_INTEGRATOR, [[1, 1], [0, 1]], 1), "Q must be symmetric"),
        (rp.lqr, (DOUBLE_INTEGRATOR, [1e9, -1e-9], 1), "Q must be positive semidefinite"),
        (rp.lqr, (DOUBLE_INTEGRATOR, 1, 0), "R must be positive definite"),
        (rp.lqr, (DOUBLE_INTEGRATOR, [0, 1], 1), "Q gives no weight to the mode at 0"),
        (rp.lqr, (plant(np.diag([1, 0.5]), [0, 1], dt=1), 1, 1), "not stabilizable: no input reaches the mode at 1,"),
        (rp.kalman, (StateSpace(np.diag([3, -1]), [1, 1], [0, 1]), 1, 1), "not detectable: no output shows .* at 3"),
        (rp.kalman, (DOUBLE_INTEGRATOR, [1, 0], 1), "Q puts no noise on the mode at 0"),
        (rp.kalman, (DOUBLE_INTEGRATOR.replaced(E=2 * np.eye(2)), 1, 1), "without E"),
    ],
)
def test_a_refusal_names_its_cause(function, arguments, cause):
    with pytest.raises(RotpolyError, match=cause):
        function(*arguments)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_too_many_unstable_poles_for_one_input_are_named_as_the_cause(dt):
    model = plant(np.diag(np.linspace(1.1, 2, 66)), np.ones(66), dt)
    with pytest.raises(RotpolyError, match="With 1 input, the 66 unstable poles can hardly be told apart"):
        rp.lqr(model, np.eye(66), 1)
