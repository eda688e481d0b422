"""Optimal control, loci, time responses and connections against scipy and python-control."""

import math

import control
import numpy as np
import pytest
import scipy.linalg

from rotpoly_core import (
    RotpolyError,
    StateSpace,
    TransferFunction,
    ZerosPolesGain,
    frequency_response,
    optimal_poles,
    quadratic_cost,
    to_transfer_function,
)
from rotpoly_core.analysis.optimal import symmetric_loop, why_cost_is_infinite
from rotpoly_core.analysis.root_locus import root_locus
from rotpoly_core.analysis.time_response import time_response
from rotpoly_core.entry.formula import Scope, model_of
from rotpoly_core.models import conversions
from rotpoly_core.models.pole_zero import poles_of, zeros_of
from rotpoly_core.views.approximation import closed
from rotpoly_core.views.nichols import contours
from tests.support import assert_same_points

seeded = pytest.mark.parametrize("seed", range(12))


def stable_system(seed, order=None, imaginary=0, dt=None, direct=0):
    rng = np.random.default_rng(seed)
    order = order or int(rng.integers(1, 7))
    A = rng.normal(size=(order, order)) + 1j * imaginary * rng.normal(size=(order, order))
    poles = np.linalg.eigvals(A)
    A = A / (1.2 * abs(poles).max()) if dt else A - (poles.real.max() + rng.uniform(0.2, 1)) * np.eye(order)
    return StateSpace(A, rng.normal(size=order), rng.normal(size=order), direct, dt=dt)


def peer(model):
    return control.ss(model.A, model.B, model.C, model.D, model.dt or 0)


@pytest.mark.parametrize(
    ("seed", "order", "imaginary"), [*((seed, None, seed % 3 == 0) for seed in range(12)), (0, 70, 0), (1, 40, 0)]
)
def test_riccati_and_lyapunov(seed, order, imaginary):
    model, rho = stable_system(seed, order, imaginary), 10.0 ** (seed % 5 - 2)
    gramian = scipy.linalg.solve_continuous_lyapunov(model.A, -model.B @ model.B.T)
    assert quadratic_cost(model) == pytest.approx((model.C @ gramian @ model.C.T).real.item(), rel=1e-9)
    model = model.replaced(A=model.A + 1.1 * np.eye(model.order) * (seed % 2))
    P = scipy.linalg.solve_continuous_are(model.A, model.B, rho * model.C.T @ model.C, 1)
    assert_same_points(optimal_poles(model, rho), np.linalg.eigvals(model.A - model.B @ model.B.T @ P), 1e-6)


@pytest.mark.parametrize(
    ("den", "reason"), [([1, -1], "unstable"), ([1, 0, 1], "imaginary axis"), ([2], "strictly proper")]
)
def test_infinite_cost_has_its_reason(den, reason):
    assert quadratic_cost(TransferFunction([1], den)) == math.inf and reason in why_cost_is_infinite(
        TransferFunction([1], den)
    )


def test_cost_with_almost_no_damping():
    assert quadratic_cost(TransferFunction([1], [1, 1e-80, 1])) == pytest.approx(5e79)


def test_optimal_poles_refuse_what_has_none():
    for model, rho, cause in (
        (TransferFunction([1], [1, 1]), 0, "positive"),
        (TransferFunction([1], [1, 1], dt=1), 1, "discrete"),
        (TransferFunction([1, 0], [1, 1, 0]), 1, "cancels"),
    ):
        with pytest.raises(RotpolyError, match=cause):
            optimal_poles(model, rho)


@seeded
def test_poles_zeros_and_root_locus(seed):
    model = stable_system(seed, dt=0.1 * (seed % 3 == 0) or None, direct=seed % 2)
    assert_same_points(poles_of(model).values, peer(model).poles(), 1e-8)
    assert_same_points(zeros_of(model).values, peer(model).zeros(), 1e-7)
    locus = root_locus(model)
    gains = locus.gains[1::7]
    for ours, theirs in zip(
        locus.branches[1::7], control.root_locus_map(control.tf(peer(model)), gains).loci, strict=True
    ):
        assert_same_points(ours, theirs, 1e-3)


@seeded
def test_symmetric_locus_has_continuous_branches_through_the_optimal_poles(seed):
    model = stable_system(seed)
    locus = root_locus(symmetric_loop(model))
    size = abs(np.r_[locus.poles, locus.zeros]).max()
    strides = abs(np.diff(locus.branches, axis=0)) / np.maximum(abs(locus.branches[1:]), size)
    assert strides[abs(locus.branches[1:]) < 50 * size].max() < 0.05
    middle = len(locus.gains) // 2
    assert_same_points(
        locus.branches[middle][locus.branches[middle].real < 0], optimal_poles(model, locus.gains[middle]), 1e-5
    )


def test_locus_of_an_improper_loop():
    locus = root_locus(TransferFunction([1, 2, 5], [1, 3]))
    for gain, roots in zip(locus.gains[::9], locus.branches[::9], strict=True):
        assert_same_points(roots, np.roots(np.polyadd([1, 3], gain * np.array([1, 2, 5]))), 1e-7)


@seeded
@pytest.mark.parametrize("step", [True, False])
def test_time_responses(seed, step):
    model = stable_system(seed, dt=0.1 * (seed % 3 == 0) or None, direct=seed % 2 * step)
    form = [model, to_transfer_function(model), conversions.to_zeros_poles_gain(model)][seed % 4 % 3]
    found = time_response(form, step)
    time = np.arange(0, found.time[-1], model.dt or found.time[-1] / 20_000)
    expected = (control.step_response if step else control.impulse_response)(peer(model), time).outputs
    np.testing.assert_allclose(np.interp(time, found.time, found.values), expected, atol=2e-4 * abs(expected).max())
    if step:
        info = control.step_info(peer(model), time)
        assert found.figures.final_value == pytest.approx(info["SteadyStateValue"])
        assert found.figures.overshoot == pytest.approx(info["Overshoot"], rel=1e-3, abs=0.3)
        assert found.figures.rise_time == pytest.approx(info["RiseTime"], abs=time[-1] / 1000)
        assert found.figures.settling_time == pytest.approx(info["SettlingTime"], abs=time[-1] / 1000)


def test_stiff_and_lightly_damped_steps():
    stiff = time_response(ZerosPolesGain([-1.1e-3], [-1e-3, -1e4], 1e4 / 1.1), True).figures
    assert stiff.rise_time == pytest.approx((np.log(1 - 0.11) - np.log(1 - 0.99)) / 1e4, rel=1e-3)
    assert stiff.settling_time == pytest.approx(1e3 * np.log(1 / 11 / 0.02), rel=1e-4)
    ringing = time_response(TransferFunction([1], [1, 0.01, 1]), True).figures
    assert ringing.overshoot == pytest.approx(100 * np.exp(-np.pi * 0.005 / np.sqrt(1 - 0.005**2)), rel=2e-3)


def test_delayed_loop_against_the_method_of_steps():
    model, notes = closed(TransferFunction([0.5], [1, 0], delay=1))
    found = time_response(model, True)
    exact = sum(-((-0.5) ** k) * np.maximum(found.time - k, 0) ** k / math.factorial(k) for k in range(1, 30))
    np.testing.assert_allclose(found.values, exact, atol=1e-3)
    assert "Padé" in notes[0] and not found.values[found.time <= 1].any()


@pytest.mark.parametrize("order", [3, 70])
def test_connections(order):
    models = {"G": stable_system(1, order, direct=0.5), "C": TransferFunction([1, 2], [1, 5])}
    G, C, omega = peer(models["G"]), control.ss(control.tf([1, 2], [1, 5])), np.geomspace(0.1, 100, 7)
    for text, expected in {
        "C*G": C * G,
        "G - 2C": G - 2 * C,
        "feedback(C*G)": control.feedback(C * G),
        "feedback(G, C, +1)": control.feedback(G, C, 1),
        "1/(1 + C(s)G(s))": control.feedback(1, C * G),
    }.items():
        model = model_of(text, Scope({}, models, models.get))
        np.testing.assert_allclose(frequency_response(model, omega).values, expected(1j * omega), rtol=1e-8)


@seeded
def test_every_conversion_keeps_the_response(seed):
    model, omega = (
        stable_system(seed, imaginary=seed % 4 == 0, direct=seed % 2).replaced(delay=0.3),
        np.geomspace(0.1, 30, 7),
    )
    factored = conversions.to_zeros_poles_gain(model)
    forms = [to_transfer_function(model), factored, conversions.to_time_constants(model)]
    for form in [*forms, *map(conversions.to_state_space, forms)]:
        np.testing.assert_allclose(
            frequency_response(form, omega).values, frequency_response(model, omega).values, rtol=1e-9
        )
        assert form.is_real == model.is_real


def test_nichols_grid():
    six_db = contours()[0][0]
    loop = 10 ** (six_db.imag / 20) * np.exp(1j * np.radians(six_db.real))
    np.testing.assert_allclose(20 * np.log10(abs(loop / (1 + loop))), 6)
