"""Connections and conversions against python-control."""

import control
import numpy as np
import pytest
from scipy import signal

from rotpoly_core import (
    RotpolyError,
    StateSpace,
    TransferFunction,
    feedback,
    formula,
    frequency_response,
    margins,
    poles,
    read_models,
    stability,
    surface,
    to_transfer_function,
    zeros,
)
from rotpoly_core.models import conversions
from tests.core.random_loops import peer, seeded, stable_system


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
        model = formula(text, models)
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


@seeded
def test_operators(seed):
    dt = 0.1 * (seed % 2) or None
    a, b = (stable_system(seed + k, dt=dt, direct=1 + k) for k in (0, 1))
    omega = np.geomspace(0.1, 30, 7)
    x, y = (peer(model)(np.exp(1j * omega * dt) if dt else 1j * omega) for model in (a, b))
    for model, expected in (
        (a * b, x * y),
        (a / to_transfer_function(b), x / y),
        (a + peer(b), x + y),
        (peer(a) - b, x - y),
        (-a, -x),
        (np.float64(2.5) * a - 1j, 2.5 * x - 1j),
        (3 / (1 - a), 3 / (1 - x)),
        (feedback(a), x / (1 + x)),
        (feedback(2, peer(b), sign=1), 2 / (1 - 2 * y)),
    ):
        np.testing.assert_allclose(frequency_response(model, omega).values, expected, rtol=1e-8)


def test_operators_keep_delays_exact_and_work_in_two_variables():
    G = TransferFunction([1], [1, 1], delay=0.5)
    value = np.exp(-1j) / (1 + 2j)
    assert frequency_response(feedback(2 * G) + G, 2).values[0] == pytest.approx(2 * value / (1 + 2 * value) + value)
    assert surface(1 - 2 * formula("1/(1+s1+s2)"), [1], [2]).values[0, 0] == pytest.approx(1 - 2 / (1 + 3j))


@pytest.mark.parametrize(
    "gain", [StateSpace([], [], [], 2), control.ss([], [], [], 2), StateSpace([], [], [], [[1, 2]]).channel(0, 1)]
)
def test_state_space_without_states_is_a_static_gain(gain):
    assert frequency_response(gain, [0, 5]).values.tolist() == [2, 2] and poles(gain).size == zeros(gain).size == 0
    assert to_transfer_function(gain) == TransferFunction([2], [1]) and margins(gain).dc_gain == 2
    assert stability(gain).closed_loop.verdict == "stable" and poles(feedback(gain * formula("1/s"))).tolist() == [-2]


def test_a_file_with_empty_matrices_holds_a_gain(tmp_path):
    np.savez(tmp_path / "K.npz", A=np.zeros((0, 0)), B=np.zeros((0, 1)), C=np.zeros((1, 0)), D=[[4.0]])
    assert read_models(tmp_path / "K.npz") == {"K": TransferFunction([4], [1])}


def test_what_the_other_libraries_hold_and_rotpoly_does_not_is_named():
    for model, cause in (
        (control.tf([[[1], [2]]], [[[1, 1], [1, 2]]]), "1 output and 2 inputs"),
        (signal.TransferFunction([[1], [2]], [1, 1]), "2 outputs and 1 input"),
        (control.frd(np.ones((1, 2, 2)), [1, 2]), "several inputs or outputs"),
    ):
        with pytest.raises(RotpolyError, match=cause):
            margins(model)
