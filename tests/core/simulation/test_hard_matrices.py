"""Free bodies, stiff models and long chains, whose responses need more than a plain bound, against ball arithmetic."""

import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from scipy.linalg import block_diag, expm

import rotpoly_core as rp
from rotpoly_core.simulation.diagonal import LEAST_INTEGRATING_STATES
from rotpoly_core.simulation.difference_equation import filtered
from rotpoly_core.simulation.even_times import driven_outputs, standard_outputs, stepped_matrices
from rotpoly_core.simulation.methods import samples_in_doubles
from rotpoly_core.simulation.response import general_response, growing_response, response_in_doubles
from tests.benchmarks.systems import chain, dense, free_body, heat_rod, stable_roots

STATES = 12


def decimals(matrix):
    return arb_mat([[arb(repr(entry)) for entry in row] for row in np.atleast_2d(matrix).tolist()])


def true_response(model, kind, times):
    """Return the step or impulse response, from a further state that holds the input."""
    is_held = model.dt is not None and kind == "step"
    with ctx.workprec(200):
        matrix = decimals(np.block([[model.A, model.B], [0 * model.C, float(is_held) * np.eye(1)]]))
        row, start = decimals(np.hstack([model.C, model.D])), arb_mat([[0]] * model.order + [[1]])
        if model.dt is None and kind == "impulse":
            start = matrix * start
        transitions = [matrix ** round(time / model.dt) if model.dt else (matrix * time).exp() for time in times]
        values = np.array([float((row * transition * start)[0, 0]) for transition in transitions])
    return values / model.dt if model.dt and kind == "impulse" else values


def mixed(rng, *blocks):
    """Return dense matrices whose A is similar to one with these blocks."""
    A = block_diag(*blocks)
    turn = np.linalg.qr(rng.normal(size=A.shape))[0] + 0.05 * rng.normal(size=A.shape)
    return turn @ A @ np.linalg.inv(turn), rng.normal(size=(len(A), 1)), rng.normal(size=(1, len(A))), 0


def model_of(matrices, dt):
    A, B, C, _ = matrices
    return rp.StateSpace(expm(A * dt), B * dt, C, dt=dt) if dt else rp.StateSpace(A, B, C)


HARD = {
    "free body": lambda rng: free_body(rng, STATES // 2),
    "three integrators": lambda rng: mixed(rng, np.eye(3, k=1), dense(rng, STATES - 3)[0]),
    "two integrators, unstable": lambda rng: mixed(rng, np.eye(2, k=1), 0.3, dense(rng, STATES - 3)[0]),
    "stiff and ringing": lambda rng: mixed(
        rng, *(pace * np.array([[-0.1, 1], [-1, -0.1]]) for pace in np.geomspace(1e-2, 1e5, STATES // 2))
    ),
    "stiff, with double poles": lambda rng: mixed(rng, *np.repeat(-np.geomspace(1e-2, 1e5, STATES // 2), 2)),
}


@pytest.mark.parametrize(("kind", "dt"), [("step", None), ("impulse", None), ("step", 0.05), ("impulse", 0.05)])
@pytest.mark.parametrize("name", HARD)
def test_refined_modes_are_within_their_bound(name, kind, dt):
    model = model_of(HARD[name](np.random.default_rng(0)), dt)
    found = response_in_doubles(model, kind) or growing_response(model, kind)
    times = 0.05 * np.array([2, round(found.span / 0.5), round(found.span / 0.05)])
    error = abs(found.at(times) - true_response(model, kind, times.tolist())).max()
    assert error <= found.signal.error * found.signal.peak <= 1e-9 * found.signal.peak


@pytest.mark.parametrize("name", HARD)
def test_a_held_plant_has_the_continuous_step_response_at_its_samples(name):
    plant = model_of(HARD[name](np.random.default_rng(0)), None)
    held = rp.discretize(plant, 1 / 16)
    step, impulse = (response_in_doubles(held, kind) or growing_response(held, kind) for kind in ("step", "impulse"))
    times = np.array([1, 2, round(16 * step.span)]) / 16
    expected = true_response(plant, "step", times.tolist())
    assert abs(step.at(times) - expected).max() <= step.signal.error * step.signal.peak
    assert impulse.at(times)[1] == pytest.approx(16 * (expected[1] - expected[0]), abs=1e-9 * impulse.signal.peak)
    assert step.notes == general_response(held, "step").notes


def test_a_stiff_held_plant_follows_a_given_input_as_its_exact_fraction_does():
    rng = np.random.default_rng(0)
    held, inputs = rp.discretize(model_of(HARD["stiff and ringing"](rng), None), 1 / 16), rng.normal(size=100)
    expected = filtered(held.exact_form(), inputs)
    found = rp.simulate(held, np.arange(100) / 16, inputs).values
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * abs(expected).max())


@pytest.mark.parametrize("states", [LEAST_INTEGRATING_STATES - 1, LEAST_INTEGRATING_STATES])
def test_only_a_stiff_model_of_some_size_is_refined(states):
    model = model_of(mixed(np.random.default_rng(0), *-np.geomspace(1e-2, 1e6, states)), None)
    assert (response_in_doubles(model, "step") is not None) == (states == LEAST_INTEGRATING_STATES)
    assert vars(rp.step_response(model).figures) == pytest.approx(vars(general_response(model, "step").figures))


@pytest.mark.parametrize(("driven", "seen"), [(0, 1), (1, 0)])
def test_a_double_integrator_of_which_one_is_hidden_is_left_to_the_exact_route(driven, seen):
    A, B, C, _ = dense(np.random.default_rng(0), STATES)
    model = rp.StateSpace(block_diag(np.eye(2, k=1), A), np.r_[1, driven, B[:, 0]], np.r_[seen, 1, C[0]])
    assert growing_response(model, "step") is None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("masses", [3, STATES // 2])
def test_a_free_body_coasts_on_an_axis_that_its_rounding_does_not_set(masses, seed):
    model = model_of(free_body(np.random.default_rng(seed), masses), None)
    response = rp.impulse_response(model)
    assert response.time[-1] < 1e4 and "does not settle" in response.notes[0]
    assert response.values[-1] == pytest.approx(response.time[-1] / masses, rel=1e-5)


def test_slow_poles_that_the_matrices_hold_in_full_are_no_integrators():
    response = rp.step_response(rp.to_state_space(rp.ZerosPolesGain([], [-1e-8, -2e-8, -1], 2e-16)))
    assert response.figures.final_value == pytest.approx(1)


@pytest.mark.parametrize("kind", ["step", "impulse"])
@pytest.mark.parametrize("build", [free_body, heat_rod, chain])
def test_samples_that_are_added_in_rows_agree_with_single_ones(build, kind):
    model = model_of(build(np.random.default_rng(0), STATES), 0.02)
    signal = (response_in_doubles(model, kind) or growing_response(model, kind)).signal
    for count, stride in ((4095, 1), (4096, 1), (30_001, 3)):
        expected = signal.at(0.02 * np.arange(0, count, stride))
        np.testing.assert_allclose(signal.samples(count, stride), expected, rtol=0, atol=1e-12 * signal.peak)


@pytest.mark.parametrize("dt", [None, 1 / 32])
@pytest.mark.parametrize("count", [20, 100])
@pytest.mark.parametrize("build", [lambda rng: heat_rod(rng, 24), lambda rng: chain(rng, 12)])
def test_a_response_that_has_hardly_arrived_keeps_its_digits(build, count, dt):
    rng, times = np.random.default_rng(0), np.arange(count) / 32
    model = model_of(build(rng), dt)
    system = stepped_matrices(model)
    expected = {kind: true_response(model, kind, times[-2:].tolist()) for kind in ("step", "impulse")}
    for kind, values in expected.items():
        found = standard_outputs(system, kind, times)
        assert found.is_accurate.all()
        np.testing.assert_allclose(found.values[0, 0, -2:], values, rtol=1e-10)
    driven = driven_outputs(system, times, np.ones((1, count)), model.B[:, 0] * (dt is None))
    np.testing.assert_allclose(driven[0, -2:], expected["step"] + expected["impulse"] * (dt is None), rtol=1e-9)


@pytest.mark.parametrize("dt", [None, 1 / 32])
def test_a_late_input_that_has_hardly_arrived_keeps_its_digits(dt):
    rng, times = np.random.default_rng(0), np.arange(96) / 32
    model = model_of(heat_rod(rng, 20), dt)
    inputs = rng.normal(size=len(times)) * (times > 1)
    with ctx.workprec(200):
        matrix = block_diag(np.block([[model.A, model.B], [0 * model.C, 0]]), 0)
        matrix[-2, -1] = 32  # the last state is the input's rise over a step
        transition = decimals(matrix) if dt else (decimals(matrix) / 32).exp()
        state, expected = [0] * model.order, []
        for held, rise in zip(inputs.tolist(), np.diff(inputs, append=0).tolist(), strict=True):
            expected.append(float(state[-1]))
            state = (transition * arb_mat([[entry] for entry in [*state, held, rise]])).entries()[:-2]
    found = driven_outputs(stepped_matrices(model), times, inputs[None], np.zeros(model.order))
    np.testing.assert_allclose(found[0], expected, rtol=0, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("seed", range(3))
def test_sections_vouch_for_a_growing_response(seed):
    rng = np.random.default_rng(seed)
    zeros, poles = np.exp(0.1 * stable_roots(rng, 6)), np.append(np.exp(0.1 * stable_roots(rng, 11)), 1.03)
    model, inputs = rp.ZerosPolesGain(zeros, poles, 2, dt=1), rng.normal(size=600)
    expected = filtered(model.exact_form(), inputs)
    np.testing.assert_allclose(samples_in_doubles(model, inputs), expected, rtol=0, atol=1e-9 * abs(expected).max())


def test_the_figures_of_a_ringing_sampled_chain_are_those_of_its_samples():
    model = model_of(chain(np.random.default_rng(0), 6, 0.01), 0.2)
    figures, values = rp.step_response(model).figures, rp.step_response(model, 0.2 * np.arange(150_000)).values
    assert (figures.peak, figures.peak_time) == pytest.approx((values.max(), 0.2 * values.argmax()), rel=1e-9)
    last_outside = np.flatnonzero(abs(values / figures.final_value - 1) > 0.02)[-1]
    assert figures.settling_time == pytest.approx(0.2 * (last_outside + 1), rel=1e-9)


@pytest.mark.parametrize(
    ("A", "final"), [([[-1e-8, 0], [0, -1e7]], 1e8), ([[0, 1], [-1e-2, -1e7]], 1e9), ([[-1, 1], [1, -1 - 1e-12]], 4e12)]
)
def test_a_slow_pole_that_the_entries_hold_is_no_integrator(A, final):
    found = rp.step_response(rp.StateSpace(A, [1, 1], [1, 1]))
    assert not found.notes and found.figures.final_value == pytest.approx(final, rel=1e-6)
