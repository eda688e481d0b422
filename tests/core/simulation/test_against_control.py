"""Time responses against python-control and closed forms."""

import math

import control
import numpy as np
import pytest

from rotpoly_core import TransferFunction, ZerosPolesGain, to_transfer_function
from rotpoly_core.models import conversions
from rotpoly_core.simulation.time_response import time_response
from rotpoly_core.views.figures.approximation import closed
from tests.core.random_loops import peer, seeded, stable_system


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
