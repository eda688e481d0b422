"""A long filter's closed loop rings for so long that the bound on round-off says nothing."""

import mpmath
import numpy as np
import pytest
from scipy import signal

from rotpoly_core import TransferFunction, feedback
from rotpoly_core.simulation import difference_equation
from rotpoly_core.simulation.difference_equation import _MANY_WEIGHTS
from rotpoly_core.simulation.modal import Modal
from rotpoly_core.simulation.response import standard_response
from tests.core.simulation.truth import by_difference_equation


@pytest.mark.skipif(not difference_equation._HAS_LONG_DOUBLES, reason="needs extended precision")
def test_extended_precision_spares_the_run_in_integers_and_agrees_with_it(monkeypatch):
    taps = signal.firwin(60, 0.2)
    ratio = feedback(TransferFunction(taps / abs(signal.freqz(taps, worN=2**16)[1]).max(), np.eye(1, 60)[0], dt=1))
    arguments = ratio.exact_form(), np.ones(20_000)
    monkeypatch.setattr(difference_equation, "in_doubles", lambda b, a, x: (signal.lfilter(b, a, x), np.inf))
    with monkeypatch.context() as patch:
        patch.setattr(difference_equation, "_in_fixed_point", None)
        quick = difference_equation.filtered(*arguments)
    monkeypatch.setattr(difference_equation, "_HAS_LONG_DOUBLES", False)
    np.testing.assert_allclose(quick, difference_equation.filtered(*arguments), atol=1e-12, rtol=0)


@pytest.mark.parametrize("gain, is_by_modes", [(0.97, False), (0.995, True)])
def test_the_step_figures_of_a_long_filters_closed_loop_by_samples_and_by_modes(gain, is_by_modes):
    taps, delay = gain * signal.firwin(100, 0.2), np.eye(1, 100)[0]
    response = standard_response(feedback(TransferFunction(taps, delay, dt=1)), "step")
    assert isinstance(response.signal, Modal) == is_by_modes
    expected, final = signal.lfilter(taps, delay + taps, np.ones(200_000)), gain / (1 + gain)
    np.testing.assert_allclose(response.at(np.arange(0.0, 200_000, 97)), expected[::97], atol=1e-9, rtol=0)
    figures = response.figures
    assert figures.settling_time == np.flatnonzero(abs(expected / final - 1) > 0.02)[-1] + 1
    assert figures.rise_time == np.argmax(expected >= 0.9 * final) - np.argmax(expected >= 0.1 * final)
    assert (figures.peak_time, figures.peak) == pytest.approx((expected.argmax(), expected.max()), rel=1e-9)
    assert figures.undershoot == pytest.approx(-100 * expected.min() / final, rel=1e-8)


@pytest.mark.parametrize("growth", [0.5, 1.01])
@pytest.mark.parametrize("weights, gap", [(_MANY_WEIGHTS - 1, 1), (_MANY_WEIGHTS, 1), (20, 3), (20, 5)])
def test_long_and_sparse_recursions_keep_within_one_bound(weights, gap, growth, monkeypatch):
    rng, a = np.random.default_rng(weights), np.eye(1, weights * gap + 1)[0]
    a[gap::gap] = -growth * rng.dirichlet(np.ones(weights))
    inputs = rng.normal(size=300)
    values, bound = difference_equation.in_doubles(np.ones(1), a, inputs)
    with mpmath.workdps(40):
        expected = by_difference_equation(np.eye(1, len(a))[0].tolist(), a.tolist(), inputs)
    assert abs(values - expected).max() <= bound < 1e-12
    monkeypatch.setattr(difference_equation, "_MANY_WEIGHTS", np.inf)
    assert bound == pytest.approx(difference_equation.in_doubles(np.ones(1), a, inputs)[1], rel=1e-9, abs=0)
