"""The routes in doubles: they agree with the exact ones, take the usual cases, and decline what they cannot do."""

from dataclasses import astuple

import mpmath
import numpy as np
import pytest
from scipy import signal
from scipy.linalg import expm

import rotpoly_core as rp
from rotpoly_core.simulation.difference_equation import _BLOCK_TAPS, _FFT_TAPS, filtered, stepped_with_bound
from rotpoly_core.simulation.recurrences import impulse_at_even_times, output_in_doubles
from rotpoly_core.simulation.response import driven_response, general_response, growing_response, response_in_doubles
from rotpoly_core.simulation.sections import _echo_limits, _echoes
from tests.benchmarks.systems import dense, loop, stable_roots


def assert_close(found, expected, share=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * abs(expected).max())


def sampled_loop(rng):
    den = np.poly(3 * stable_roots(rng, 8)).real
    parts = ([0.02, 0.03], [1, 0]), (den[-1:], den), ([1], [0.1, 1])
    return rp.Loop(*(rp.TransferFunction(*part) for part in parts), dt=0.05, latency=0.05).output


def discrete_matrices(rng):
    A, B, C, _ = dense(rng, 7)
    return rp.StateSpace(0.9 * A / abs(np.linalg.eigvals(A)).max(), B, C, 0.3, dt=0.1)


def badly_scaled(rng):
    (A, B, C, D), scale = dense(rng, 6), 10.0 ** rng.integers(-9, 9, 6)
    return rp.StateSpace(A * scale / scale[:, None], B / scale[:, None], C * scale, D)


USUAL = {
    "coefficients": lambda rng: rp.TransferFunction(*loop(rng, 20), delay=0.3),
    "roots": lambda rng: rp.ZerosPolesGain([1.5], stable_roots(rng, 9), -2),
    "matrices": lambda rng: rp.StateSpace(*dense(rng, 12)),
    "badly scaled": badly_scaled,
    "discrete matrices": discrete_matrices,
    "sampled loop": sampled_loop,
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", USUAL)
def test_modes_in_doubles_agree_with_the_exact_route(name, seed):
    model = USUAL[name](np.random.default_rng(seed))
    for kind in ["step"] if model.dt else ["step", "impulse"]:
        quick, exact = response_in_doubles(model, kind), general_response(model, kind)
        for times in (np.linspace(0, exact.span, 300), exact.span * np.linspace(0, 1, 50) ** 3):
            assert_close(quick.at(times), exact.at(times))
        assert quick.notes == exact.notes and quick.span == pytest.approx(exact.span)
        assert kind != "step" or astuple(quick.figures) == pytest.approx(astuple(exact.figures), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_impulse_response_of_discrete_matrices_agrees_with_the_exact_route(seed):
    model = discrete_matrices(np.random.default_rng(seed))
    quick, exact = response_in_doubles(model, "impulse"), general_response(model, "impulse")
    times = model.dt * np.arange(200)
    assert_close(quick.at(times), exact.at(times))
    assert quick.notes == exact.notes and quick.span == pytest.approx(exact.span)


@pytest.mark.parametrize("kind", ["step", "impulse"])
@pytest.mark.parametrize(("dt", "shift"), [(None, 0.7), (None, 3), (0.1, 0.7)])
def test_growing_modes_agree_with_the_exact_route(dt, shift, kind):
    A, B, C, D = dense(np.random.default_rng(0), 8)
    A += shift * np.eye(8)
    model = rp.StateSpace(expm(A * dt), B, C, 0.3, dt=dt) if dt else rp.StateSpace(A, B, C, D, delay=0.2)
    quick, exact = growing_response(model, kind), general_response(model, kind)
    times = np.linspace(0, exact.span, 100)
    assert_close(quick.at(times), exact.at(times))
    assert quick.notes == exact.notes and quick.span == pytest.approx(exact.span, abs=1.01 * (dt or 1e-6))


@pytest.mark.parametrize(
    "model",
    [
        rp.formula("1/(s+1)^2"),
        rp.formula("1/((s+1)(s+1+1e-9))"),
        rp.formula("1/(s(s+1))"),
        rp.formula("(s-1)/(s-1)/(s+1)"),
        rp.TransferFunction([1], [1, 0.3, 0.1, 0.03]),
        rp.StateSpace([[-1, 1], [0, -1]], [0, 1], [1, 0]),
        rp.StateSpace([[-0.1, 0.3], [0.1, -0.3]], [1, 0], [1, 0]),
        rp.StateSpace([[-1, 0], [0, 2]], [1, 0], [1, 0]),
        rp.StateSpace([[-1]], [1], [-1], 1),
        rp.StateSpace([[0.3, 0.7], [0.7, 0.3]], [1, 0], [1, 0], dt=1),
        rp.StateSpace([[0.5, 0.5], [-0.5, -0.5]], [1, 0], [1, 0], dt=1),
    ],
)
def test_repeated_marginal_hidden_and_cancelling_modes_are_left_to_the_exact_route(model):
    assert response_in_doubles(model, "step") is None
    assert growing_response(model, "step") is None


@pytest.mark.parametrize("spacing", ["even", "uneven", "jumps"])
@pytest.mark.parametrize("delay", [0, 0.25, 0.2371])
@pytest.mark.parametrize("text", ["(2s^2+1)/(s^2+0.01s+30)", "(s+3)/(s(1e-4s+1))", "1/(s-0.4)", "1/(s^2(s+1)^3)"])
def test_recurrences_agree_with_the_method_of_steps(text, delay, spacing):
    model, rng = rp.formula(f"{text}*exp(-{delay}s)"), np.random.default_rng(0)
    times = 0.05 * np.arange(60) if spacing == "even" else np.r_[0, np.sort(rng.uniform(0, 3, 59))]
    if spacing == "jumps":
        times[[1, 20, 59]] = times[[0, 19, 58]]
    inputs = rng.normal(size=60)
    found = output_in_doubles(model, times, inputs)
    if "^3" in text and (spacing != "even" or delay == 0.2371):
        assert found is None
    else:
        assert_close(found, driven_response(model, times, inputs).at(times), 1e-8)


@pytest.mark.parametrize(
    "model",
    [
        rp.ZerosPolesGain(*signal.butter(7, 0.2, output="zpk"), dt=1),
        rp.ZerosPolesGain(*signal.butter(40, 0.1, output="zpk"), dt=1),
        rp.ZerosPolesGain(*signal.ellip(6, 0.1, 80, [0.2, 0.22], "bandpass", output="zpk"), dt=1),
        rp.ZerosPolesGain(*signal.butter(4, 1e-3, "highpass", output="zpk"), dt=1),
        rp.ZerosPolesGain([0.3], [0, 1, -0.5, 1.001], 2, dt=1),
        rp.TransferFunction(*signal.butter(8, 0.02), dt=1),
        rp.TransferFunction([1, 2], [3, 1, 0.5], dt=1),
        rp.formula("(0.1/(z-0.9))^20", dt=1),
        discrete_matrices(np.random.default_rng(0)).replaced(dt=1),
    ],
)
def test_digital_filters_agree_with_their_exact_difference_equation(model):
    times, inputs = np.arange(700.0), np.random.default_rng(0).normal(size=700)
    expected = filtered(model.exact_form(), inputs)
    assert_close(output_in_doubles(model, times, inputs), expected, 2e-9)
    assert_close(
        rp.simulate(model.replaced(**{"lag" if "lag" in model.fields else "delay": 3}), times, inputs).values[3:],
        expected[:-3],
        2e-9,
    )


@pytest.mark.parametrize("taps", [_BLOCK_TAPS - 1, _BLOCK_TAPS, 31, _FFT_TAPS - 1, _FFT_TAPS, 1001])
def test_long_filters_on_long_inputs(taps):
    rng = np.random.default_rng(taps)
    weights, inputs = rng.normal(size=taps), np.r_[np.zeros(50), rng.normal(size=60_000)]
    found = rp.simulate(rp.TransferFunction(weights, np.eye(1, taps)[0], dt=1), np.arange(len(inputs)), inputs).values
    assert_close(found, np.convolve(inputs, weights)[: len(inputs)])
    assert not found[:50].any()


@pytest.mark.parametrize("samples", [50_000, 50_001, 400_000, 400_001])
def test_coefficients_on_both_sides_of_the_length_for_sections(samples):
    sides, inputs = signal.cheby1(5, 1, 0.3), np.random.default_rng(0).normal(size=samples)
    found = rp.simulate(rp.TransferFunction(*sides, dt=1), np.arange(samples), inputs)
    assert_close(found.values, signal.lfilter(*sides, inputs))


@pytest.mark.parametrize("samples", [50_000, 50_001])
def test_coefficients_that_lose_digits_on_both_sides_of_their_length_for_sections(samples):
    inputs = np.random.default_rng(0).normal(size=samples)
    typed = rp.TransferFunction([1e8, 0, 0, 0, 0], [1e8, -3.96e8, 588_060_000, -388_119_600, 96_059_601], dt=1)
    expected = signal.sosfilt([[1, 0, 0, 1, -0.99, 0]] * 4, inputs)
    assert_close(rp.simulate(typed, np.arange(samples), inputs).values, expected)


@pytest.mark.parametrize("den", [[1, 0, 0.5], [1, -0.5], [1, 0.3, 0, 0, -0.2], [1, 0, 0, 0.4, 0.1, 0, 0, 0.2]])
@pytest.mark.parametrize("samples", [3, 200])
def test_a_recursion_with_gaps_between_its_lags(den, samples):
    num, inputs = np.eye(1, len(den))[0], np.random.default_rng(0).normal(size=samples)
    found = rp.simulate(rp.TransferFunction(num, den, dt=1), np.arange(samples), inputs)
    assert_close(found.values, signal.lfilter(num, den, inputs))


def test_the_impulse_response_of_many_states_by_the_matrix_exponential():
    model, times = rp.StateSpace(*dense(np.random.default_rng(0), 70)), np.linspace(0, 5, 131)
    assert_close(impulse_at_even_times(model, times), general_response(model, "impulse").at(times))
    unstable = model.replaced(A=model.A + 0.6 * np.eye(70))
    assert "unstable" in rp.impulse_response(unstable, times).notes[0]


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (17, 3), (20, 23)])
@pytest.mark.parametrize("taps", [(1, 1), (3, 2), (5, 7)])
def test_a_recursive_picture_filter_satisfies_its_equation(shape, taps):
    rng = np.random.default_rng(0)
    num, den, picture = rng.normal(size=taps), 0.1 * rng.normal(size=taps[::-1]), rng.normal(size=shape)
    den[0, 0] = 2
    found = rp.filter_2d(rp.TransferFunction2D(num, den, discrete=True), picture)
    left, right = (signal.convolve2d(*pair)[: shape[0], : shape[1]] for pair in ((found, den), (picture, num)))
    assert_close(left, right, 1e-12)


@pytest.mark.parametrize("cutoff", [0.5, 0.1, 0.03, 0.01])
def test_the_bound_on_discrete_matrices_covers_their_error(cutoff):
    model = rp.StateSpace(*signal.tf2ss(*signal.butter(6, cutoff)), dt=1)
    inputs = 1 + np.random.default_rng(0).normal(size=500)
    with mpmath.workdps(40):
        decimals = np.vectorize(lambda number: mpmath.mpf(repr(float(number))))
        A, B, C, D = map(decimals, (model.A, model.B, model.C, model.D))
        state, expected = 0 * B, []
        for value in inputs.tolist():
            expected.append(float((C @ state + D * value).item()))
            state = A @ state + B * value
    found, bound = stepped_with_bound(model.realization(), inputs)
    assert abs(found - expected).max() <= bound
    assert (bound < 1e-9) == (cutoff >= 0.1)
    assert_close(rp.simulate(model, np.arange(500), inputs).values, np.array(expected))


@pytest.mark.parametrize("kind", ["step", "impulse"])
@pytest.mark.parametrize("fast", [0, 1e-9, -0.0099, 0.0101, 0.005j])
def test_discrete_poles_near_the_origin_stay_in_doubles(fast, kind):
    rng = np.random.default_rng(0)
    A = np.diag([np.real(fast), np.real(fast), 0.5, 0.98])
    A[0, 1], A[1, 0] = np.imag(fast), -np.imag(fast)
    turn = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    model = rp.StateSpace(turn @ A @ turn.T, rng.normal(size=4), rng.normal(size=4), 0.3, dt=0.1)
    quick, exact = response_in_doubles(model, kind), general_response(model, kind)
    assert_close(quick.at(0.1 * np.arange(300)), exact.at(0.1 * np.arange(300)), quick.signal.error)
    assert kind != "step" or astuple(quick.figures) == pytest.approx(astuple(exact.figures), rel=1e-9)


def test_a_deadbeat_response_reaches_its_peak_although_a_slow_mode_is_hidden():
    model = rp.StateSpace([[0.5, 0.25], [0.5, 0.25]], [1, -2], [1, 0], dt=1)
    assert response_in_doubles(model, "step") is None
    assert rp.step_response(model).figures.peak_time == 1


@pytest.mark.parametrize("seed", range(5))
def test_the_limits_on_a_cascades_echoes_are_upper_bounds(seed):
    rng = np.random.default_rng(seed)
    zeros, poles = rng.uniform(-2, 2, (3, 2)), rng.uniform(-1, 1, (3, 2))
    poles[seed % 3, 0] = 1
    sections = np.array([column for side in (zeros, poles) for column in (-side.sum(axis=1), side.prod(axis=1))]).T
    limits = _echo_limits((1 + abs(zeros)).prod(axis=1), poles, 500)
    assert (_echoes(sections.copy(), 500) <= limits * (1 + 1e-12)).all() and np.isfinite(limits).all()


@pytest.mark.parametrize("lag", [0, 3])
def test_the_first_samples_of_a_slow_discrete_response_need_no_exact_modes(lag, monkeypatch):
    monkeypatch.setattr("rotpoly_core.simulation.time_response.general_response", None)
    model, numbers = rp.ZerosPolesGain([], [0.99999] * 3, 1, dt=0.5, delay=0.5 * lag), np.array([2, 7, 8, 40])
    pulse = np.r_[np.zeros(3 + lag), np.cumsum(np.arange(1, 50)) * 0.99999 ** np.arange(49)]
    assert_close(rp.step_response(model, 0.5 * numbers).values, np.cumsum(pulse)[numbers])
    assert_close(rp.impulse_response(model, 0.5 * numbers).values, 2 * pulse[numbers])
