"""Connections and conversions against python-control."""

import control
import numpy as np
import pytest

from rotpoly_core import TransferFunction, frequency_response, to_transfer_function
from rotpoly_core.language.formula import Scope
from rotpoly_core.models import conversions
from tests.core.random_loops import peer, seeded, stable_system
from tests.support import model_of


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
