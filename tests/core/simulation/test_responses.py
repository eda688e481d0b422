"""Time responses and their figures, on hard and on random models."""

import math
import os
from dataclasses import astuple

import control
import mpmath as mp
import numpy as np
import pytest
from scipy import linalg, signal
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv

from rotpoly_core import (
    RotpolyError,
    StateSpace,
    TransferFunction,
    ZerosPolesGain,
    formula,
    impulse_response,
    margins,
    read_models,
    simulate,
    stability,
    step_response,
)
from rotpoly_core.models.conversions import to_state_space
from rotpoly_core.simulation.closed_loop import closed_loop_response, driven_closed_loop
from rotpoly_core.simulation.response import standard_response
from tests.core.random_loops import peer, random_delay_formula, random_loop, stable_system
from tests.core.simulation.truth import by_difference_equation, by_expanding_the_loop, by_taylor_series
from tests.support import MODELS, cases, decimal, model_of, needs_models, polynomials

SEEDS = range(int(os.environ.get("ROTPOLY_SEEDS", "40")))


def assert_close(found, expected, share=1e-7):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * abs(np.asarray(expected)).max() + 1e-300)


@pytest.mark.parametrize("case", cases("time"), ids=lambda case: case["id"])
def test_known_cases(case):
    model, (time, expected) = model_of(case["model"]), np.array(case["step"]).T
    np.testing.assert_allclose(step_response(model, time).values, expected, rtol=1e-8, atol=1e-8)
    found = step_response(model)
    assert (np.diff(found.time) > 0).all() and found.time[-1] < case.get("automatic_end_below", math.inf)
    assert (found.figures is not None) == ("figures" in case)
    for name, value in case.get("figures", {}).items():
        assert getattr(found.figures, name) == pytest.approx(value, rel=1e-6, abs=1e-12), name
    assert not case.get("settles_at_zero") or abs(found.values[-1]) < 0.01


@pytest.mark.parametrize("damping", [0.9, 0.3, 1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("gain", [1, -3e-20, 1e-298])
def test_figures_of_a_second_order_step(damping, gain):
    found, damped = (
        step_response(TransferFunction([gain * 1e4], [1, 200 * damping, 1e4], delay=2), [2]).figures,
        math.sqrt(1 - damping**2),
    )
    decay = math.exp(-math.pi * damping / damped)

    def departure(time):
        return math.exp(-damping * time) * math.cos(damped * time - math.asin(damping)) / damped

    swings = math.floor(math.log(0.02) / math.log(decay))
    settling = brentq(
        lambda t: abs(departure(t)) - 0.02,
        swings * math.pi / damped,
        ((swings + 0.5) * math.pi + math.asin(damping)) / damped,
    )
    start, end = (brentq(lambda t, level=level: departure(t) - level, 0, math.pi / damped) for level in (0.9, 0.1))
    expected = (
        gain,
        (end - start) / 100,
        2 + settling / 100,
        100 * decay,
        0,
        abs(gain) * (1 + decay),
        2 + math.pi / damped / 100,
    )
    assert astuple(found) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("order", [2, 30, 150, 400])
@pytest.mark.parametrize("form", ["factors", "chain"])
def test_repeated_lags_are_the_gamma_distribution(order, form):
    chain = StateSpace(np.eye(order, k=-1) - np.eye(order), np.eye(order, 1), np.eye(1, order, order - 1))
    found = step_response(chain if form == "chain" else ZerosPolesGain([], [-1] * order, 1))
    assert_close(found.values, gammainc(order, found.time))
    assert found.figures.rise_time == pytest.approx(gammaincinv(order, 0.9) - gammaincinv(order, 0.1))
    assert (found.figures.overshoot, found.figures.undershoot, found.figures.peak_time, found.notes) == (
        0,
        0,
        math.inf,
        (),
    )


@pytest.mark.parametrize(
    "model",
    [
        ZerosPolesGain(*signal.butter(60, 1, analog=True, output="zpk")),
        TransferFunction(*signal.ellip(12, 0.5, 70, 1, analog=True)),
        TransferFunction([1], np.poly([-0.7] * 12)),
        formula("1/((s+1)(s+1+1e-25)(s+1+1e-9))"),
        formula("((1-s)/(1+s))^25"),
        formula("1/(s^2+0.02s+1)^4"),
        formula("(s-2)/(s^3(s^2+1)^2)"),
        formula("1/(s-0.3)^3"),
    ],
)
def test_hard_continuous_models(model):
    time = np.linspace(0, 90, 19)
    num, den = ([mp.mpf(int(c.p)) / int(c.q) for c in side.re.coeffs()[::-1]] for side in model.exact_form())
    expected = by_taylor_series(num, den, time, 1.3)
    assert_close(step_response(model, time).values, expected)
    assert_close(simulate(model, time, 1).values, expected)
    if len(num) < len(den):
        assert_close(impulse_response(model, time).values, by_taylor_series([*num, 0], den, time, 1.3))


def test_stiff_steps():
    found = step_response(ZerosPolesGain([-1.1e-3], [-1e-3, -1e9], 1e9 / 1.1)).figures
    assert found.rise_time == pytest.approx((np.log(1 - 0.11) - np.log(1 - 0.99)) / 1e9, rel=1e-6)
    assert found.settling_time == pytest.approx(1e3 * np.log(1 / 11 / 0.02))
    wide = step_response(formula("1/((1e-100s+1)(1e100s+1))")).figures
    assert wide.rise_time == pytest.approx(1e100 * math.log(9))


@pytest.mark.parametrize(
    "model",
    [
        TransferFunction(signal.firwin(513, 0.2), np.eye(1, 513)[0], dt=0.5),
        TransferFunction(*signal.butter(8, 0.02), dt=0.5),
        ZerosPolesGain(*signal.butter(24, 0.05, output="zpk"), dt=0.5),
        ZerosPolesGain(*signal.ellip(20, 0.1, 90, 0.05, output="zpk"), dt=0.5),
        formula("(0.1/(z-0.9))^20", dt=0.5),
        formula("1/(1+0.9z^-257)", dt=0.5),
        formula("(z+0.3)/(z^3(z+0.99)(z-1.01))", dt=0.5),
    ],
)
def test_hard_discrete_models(model):
    num, den = ([mp.mpf(int(c.p)) / int(c.q) for c in side.re.coeffs()[::-1]] for side in model.exact_form())
    time, inputs = np.arange(600) * 0.5, np.random.default_rng(0).normal(size=600)
    expected = by_difference_equation(num, den, np.ones(600))
    assert_close(step_response(model, time + 0.2).values, expected)
    assert_close(impulse_response(model, time).values, np.diff(expected, prepend=0) / 0.5)
    assert_close(simulate(model, 7 + time, inputs).values, by_difference_equation(num, den, inputs))


def test_four_thousand_taps():
    taps = np.random.default_rng(0).uniform(size=4001)
    found = step_response(TransferFunction(taps, np.eye(1, 4001)[0], dt=1))
    assert_close(found.values[:4001], np.cumsum(taps))
    assert found.figures.peak_time == 4000 and found.figures.overshoot == 0


@pytest.mark.parametrize("pole", [1 - 1e-9, -(1 - 1e-6)])
def test_discrete_modes_that_last_for_millions_of_samples(pole):
    model, exact = formula("(1-p)/(z^3(z-p))", {"p": pole}, dt=1e-3), decimal(pole)
    samples = np.array([0, 3, 4, 5, 1001, 10**6, 10**9 + 1])
    assert_close(step_response(model, samples * 1e-3).values, [float(1 - exact ** max(int(k) - 3, 0)) for k in samples])
    settling = int(mp.ceil(mp.log(0.02) / mp.log(abs(exact)))) + 3
    assert round(step_response(model, [0]).figures.settling_time / 1e-3) == settling


@pytest.mark.parametrize("integrators", [1, 2, 3])
@pytest.mark.parametrize("dt", [0.01, 0.07, 0.3])
def test_integrators_that_rounding_has_moved_get_the_axis_of_a_ramp(integrators, dt):
    num, den, _ = signal.cont2discrete(([2.0], np.poly([0] * integrators + [-1.3])), dt)
    found = step_response(TransferFunction(num[0], den, dt=dt))
    assert 3 < found.time[-1] < 100 and found.figures is None and "does not settle" in found.notes[0]


@pytest.mark.parametrize("delay", [1, 0.01, 1e-7])
def test_a_delayed_integrator_under_feedback(delay):
    found = step_response(formula(f"feedback(0.5exp(-{delay}s)/s)"))
    time = found.time[:: len(found.time) // 25]
    terms = [
        [(-0.5 * max(mp.mpf(t) - k * decimal(delay), 0)) ** k / mp.factorial(k) for k in range(1, 90)] for t in time
    ]
    assert_close(found.values[:: len(found.time) // 25], [-float(mp.fsum(row)) for row in terms])
    assert not found.notes and not found.values[found.time < delay].any()


@pytest.mark.parametrize(
    "text",
    [
        "feedback((2+1/s+0.8s)exp(-0.7s)/(1.5s+1))",
        "feedback((2+1/s+0.8s/(0.02s+1))exp(-0.7s)/(1.5s+1))",
        "1/(1+0.4exp(-s)-0.5exp(-sqrt(2)s))",
        "(0.6+0.4exp(-1.3s))*25/(s^2+0.5s+25)",
        "1/(s+1-0.8exp(-1.7s))",
        "feedback(0.1(1+3s)exp(-0.6s)/s^2)",
        "feedback(2exp(-0.6s)/(s-0.5))",
    ],
)
def test_loops_and_sums_with_delays(text):
    model, time = formula(text), np.linspace(0, 4.9, 8) + 0.013
    assert_close(step_response(model, time).values, by_expanding_the_loop(model, time))
    slope = np.diff([by_expanding_the_loop(model, time + shift) for shift in (-1e-6, 1e-6)], axis=0)[0] / 2e-6
    np.testing.assert_allclose(impulse_response(model, time).values, slope, atol=1e-6)


def test_a_stiff_lag_in_a_delayed_loop_is_nearly_the_jump_that_it_rounds():
    time = np.arange(0.5, 30)
    sharp, rounded = (step_response(formula(f"feedback(0.9exp(-s)/({lag}s+1))"), time) for lag in (0, 1e-6))
    assert_close(rounded.values, sharp.values)
    assert rounded.figures.overshoot == pytest.approx(90) and not rounded.notes


def assert_figures_fit(model, found):
    figures, dense = found.figures, np.linspace(0, 1.5 * found.time[-1], 30_001)
    dense = np.unique(np.round(dense / model.dt)) * model.dt if model.dt else dense
    relative = step_response(model, dense).values / figures.final_value
    assert figures.final_value == pytest.approx(margins(model).dc_gain)
    assert 100 * (relative.max() - 1) <= figures.overshoot + 1e-5 and -100 * relative.min() <= figures.undershoot + 1e-5
    assert abs(relative[dense >= figures.settling_time] - 1).max() <= 0.02 + 1e-7
    if figures.settling_time > 0:
        just_before = figures.settling_time - (model.dt or 1e-7 * figures.settling_time)
        assert abs(step_response(model, [just_before]).values[0] / figures.final_value - 1) > 0.02 - 1e-8
    if math.isfinite(figures.peak_time):
        assert abs(step_response(model, [figures.peak_time]).values[0]) == pytest.approx(figures.peak, rel=1e-6)


@pytest.mark.parametrize("delayed", [0, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_random_models(seed, delayed):
    if not (model := random_loop(seed, delayed)).is_real:
        with pytest.raises(RotpolyError, match="complex"):
            step_response(model)
        return
    num, den = polynomials(model)
    if model.dt:
        time, lag = np.arange(60) * model.dt, round(model.delay / model.dt)
        expected = np.r_[np.zeros(lag), by_difference_equation(num, den, np.ones(60 - lag))]
    else:
        time = np.linspace(0, 6, 9) + model.delay
        expected = by_taylor_series(num, den, time - model.delay)
    assert_close(step_response(model, time).values, expected)
    found = step_response(model)
    is_hidden = any("does not show" in note for note in found.notes)
    assert any("does not settle" in note for note in found.notes) == (
        stability(model).open_loop.verdict != "stable" and not is_hidden
    )
    if found.figures:
        assert_figures_fit(model, found)


@pytest.mark.parametrize("seed", sorted({*SEEDS, 76, 91}))
def test_random_models_with_a_delay_inside(seed):
    model, time = formula(random_delay_formula(seed)), np.array([0.31, 0.97, 1.63, 2.77])
    assert_close(step_response(model, time).values, by_expanding_the_loop(model, time))
    found = step_response(model)
    assert not any("off by" in note or "too" in note for note in found.notes)
    if not any("does not show" in note for note in found.notes):
        assert any("does not settle" in note for note in found.notes) == (
            stability(model).open_loop.verdict != "stable"
        )
    if found.figures:
        assert_figures_fit(model, found)


@pytest.mark.parametrize("order", [4, 70])
@pytest.mark.parametrize("dt", [None, 0.1])
def test_inputs_and_initial_states_against_python_control(order, dt):
    model, rng = stable_system(order, order, dt=dt, direct=0.4), np.random.default_rng(1)
    time, inputs, state = np.arange(80) * 0.1, rng.normal(size=80), rng.normal(size=order)
    expected = control.forced_response(peer(model), time, inputs, state).outputs
    E = np.eye(order) + 0.1 * np.eye(order, k=1)
    for form in (model, StateSpace(E @ model.A, E @ model.B, model.C, model.D, E=E, dt=dt)):
        assert_close(simulate(form, time, inputs, state).values, expected)
    assert_close(step_response(model, time).values, control.step_response(peer(model), time).outputs)
    assert_close(standard_response(model, "ramp", 8).at(time), control.forced_response(peer(model), time, time).outputs)
    fine = np.arange(0, 8, dt or 2e-4)
    assert_close(
        standard_response(model, "sine", 8, 3.0).at(fine),
        control.forced_response(peer(model), fine, np.sin(3 * fine)).outputs,
        1e-6,
    )
    strict = model.replaced(D=0)
    assert_close(impulse_response(strict, time).values, control.impulse_response(peer(strict), time).outputs)


@needs_models
@pytest.mark.parametrize("name", ["iss", "heat-cont", "CDplayer", "build", "pde"])
def test_benchmarks_against_the_matrix_exponential(name):
    (model,) = read_models(MODELS / "benchmarks" / f"{name}.mat").values()
    A, b, c, _ = (model := model.channel(0, 0)).realization()
    found = step_response(model)
    picked = np.linspace(1, len(found.time) - 1, 5).astype(int)
    expected = [c @ np.linalg.solve(A, linalg.expm(A * time) @ b - b) for time in found.time[picked]]
    np.testing.assert_allclose(found.values[picked], expected, rtol=0, atol=1e-7 * abs(found.values).max())


def test_a_jump_in_the_input_and_a_delay_on_the_way():
    found = simulate(formula("exp(-0.5s)/(s+1)"), [10, 11, 11, 11.4, 13], [0, 0, 2, 2, 2])
    assert_close(found.values, [0, 0, 0, 0, 2 * (1 - math.exp(-1.5))])


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: step_response(formula("s")), "more zeros than poles"),
        (lambda: step_response(formula("z", dt=1)), "before its input"),
        (lambda: step_response(formula("1/s"), [1, 0]), "must not fall"),
        (lambda: simulate(formula("1/s"), [0, 1, 2], [1, 2]), "each of the 3 times"),
        (lambda: simulate(formula("1/s"), [0, 1], 1, [2]), "state-space"),
        (lambda: simulate(stable_system(0, 3), [0, 1], 1, [2]), "3 real numbers"),
        (lambda: simulate(formula("1/z", dt=1e-9), [0, 1], 1), "limit"),
    ],
)
def test_errors(attempt, cause):
    with pytest.raises(RotpolyError, match=cause):
        attempt()


def test_what_is_not_given_is_said():
    assert "overflows" in step_response(formula("1/(s-1)"), [1, 1e4]).notes[-1]
    assert "weight 2" in impulse_response(formula("(2s+1)/(s+1)")).notes[0]
    assert "impulses, at its delays" in impulse_response(formula("feedback(0.5exp(-s))")).notes[0]
    assert "does not show makes the system unstable" in step_response(formula("(s-1)/(s-1)/(s+1)")).notes[0]
    assert "swings too often" in step_response(formula("1/(s^2+1e-8s+1)")).notes[0]


@pytest.mark.parametrize("kind", ["step", "impulse", "ramp", "sine", "file"])
def test_a_large_model_behind_a_delay_closes_as_its_small_twin_does(kind):
    small = to_state_space(TransferFunction([1, 2], [1, 1.5, 0], delay=0.4))
    large, time = (
        small.replaced(
            A=linalg.block_diag(small.A, -np.diag(np.arange(1.0, 67))),
            B=np.r_[small.B[:, 0], np.zeros(66)],
            C=np.r_[small.C[0], np.ones(66)],
        ),
        np.linspace(0, 9, 40),
    )
    expected, found = (
        driven_closed_loop(m, time, np.cos(time)) if kind == "file" else closed_loop_response(m, kind, 9, 2.0)
        for m in (small, large)
    )
    assert_close(found.at(time), expected.at(time))
    assert kind != "step" or astuple(found.figures) == pytest.approx(astuple(expected.figures))
