"""Stability and margins of systems whose answers are known in closed form."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy.special import lambertw

from rotpoly_core import (
    StateSpace,
    TimeConstants,
    TransferFunction,
    ZerosPolesGain,
    formula,
    frequency_response,
    margins,
    stability,
)
from rotpoly_core.loops.closed_loop import closed_loop_phase, closed_loop_values
from rotpoly_core.loops.nyquist_count import nyquist_count
from rotpoly_core.loops.poles.gain_ranges import stable_gains
from rotpoly_core.loops.stability import Verdict
from rotpoly_core.loops.steady_state import steady_state

TF = TransferFunction


def notes(model):
    return " ".join(stability(model).notes)


@pytest.mark.parametrize(
    ("last", "verdict"),
    [
        (0.03, Verdict("marginal", 0, True)),
        (0.030000000000000002, Verdict("unstable", 2, True)),
        (0.029999999999999995, Verdict("stable", 0, True)),
    ],
)
def test_decimals_are_exact_and_fragility_is_mentioned(last, verdict):
    model = TF([1], [1, 0.3, 0.1, last])
    assert stability(model).open_loop == verdict and "open-loop verdict hangs on the last digits" in notes(model)


@pytest.mark.parametrize(
    "model", [TF([1], [1, 0.3, 0.1, 0.02]), TF([0.7], [1, 0.3, 0]), ZerosPolesGain([], [1, 0.3], 0.1, dt=1)]
)
def test_a_robust_verdict_has_no_such_note(model):
    assert "last digits" not in notes(model)


@pytest.mark.parametrize(
    ("den", "dt", "verdict", "unstable"),
    [
        ([1, 0, 0, 0, -1], None, "unstable", 1),
        ([1, 0, 0, 0, 1], None, "unstable", 2),
        ([1, 1, 2, 2, 3], None, "unstable", 2),  # a zero in Routh's first column
        ([1, 0, 2, 0, 1], None, "marginal", 0),
        ([1, -2j, -1], None, "marginal", 0),
        ([1, -1.2, 1], 1, "marginal", 0),
        ([1, 2, 1, 0], 1, "marginal", 0),
        ([1, -2.5, 1], 1, "unstable", 1),
    ],
)
def test_singular_cases(den, dt, verdict, unstable):
    assert stability(TF([1], den, dt=dt)).open_loop == Verdict(verdict, unstable, True)


def test_order_60_is_proved_and_order_200_is_labelled():
    for order, proved in ((60, True), (200, False)):
        gain = 1.5 / math.cos(math.pi / order) ** order
        poles = -1 + gain ** (1 / order) * np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order)
        expected = Verdict("unstable", int((poles.real > 0).sum()), proved)
        A = -np.eye(order) + np.eye(order, k=-1)
        for model in (
            ZerosPolesGain([], [-1] * order, gain),
            StateSpace(A, np.eye(order)[0] * gain, np.eye(order)[-1]),
        ):
            assert stability(model).closed_loop == expected
            assert margins(model).phase_crossovers[0] == pytest.approx((math.tan(math.pi / order), 1 / 1.5))
            assert stable_gains(model) == [pytest.approx((-1 / gain, 1 / 1.5))]


def test_a_cancelled_unstable_pole_still_counts():
    for model in (
        TF([1, -1], [1, 1, -2]),
        formula("(s-1)/(s+2)*1/(s-1)"),
        StateSpace([[1, 0], [0, -2]], [0, 1], [1, 1]),
    ):
        assert stability(model).closed_loop == Verdict("unstable", 1, True) and "cancels" in notes(model)
        assert stable_gains(model) == []


@pytest.mark.parametrize("model", [TF([-1, 1], [1, 2]), TF([-1], [1]), StateSpace([[-1]], [[1]], [[3]], [[-1]])])
def test_an_ill_posed_loop_is_not_called_stable(model):
    assert stability(model).closed_loop.verdict != "stable" and "ill-posed" in notes(model)


@pytest.mark.parametrize("gain", [0.3, 1.5, 1.6, 7, 8, 60])
def test_delayed_integrator_against_lambert_w(gain):
    unstable = sum(lambertw(-gain, branch).real > 0 for branch in range(-30, 30))
    assert stability(TF([gain], [1, 0], delay=1)).closed_loop == Verdict(
        "unstable" if unstable else "stable", unstable, False
    )
    assert stability(formula(f"feedback({gain}exp(-s)/s)")).open_loop.unstable_poles == unstable
    assert stable_gains(TF([gain], [1, 0], delay=1)) == [pytest.approx((0, math.pi / 2 / gain))]


@pytest.mark.parametrize(
    ("model", "verdict", "unstable"),
    [
        (TF([math.pi / 2], [1, 0], delay=1), "marginal", 0),
        (TF([-1], [1, 1], delay=1), "marginal", 0),
        (TF([1], [1, -1], delay=0.5), "marginal", 0),
        (TF([1], [1, -1], delay=2), "unstable", 1),
        (TF([1], [1], delay=1), "marginal", 0),
        (TF([0.5], [1], delay=1), "stable", 0),
        (TF([2, 1], [1, 3], delay=1), "unstable", math.inf),
        (TF([1, 1], [1], delay=1), "unstable", math.inf),
        (TF([0.1], [1, -1], delay=300, dt=1), "unstable", 10),
    ],
)
def test_edge_cases_of_a_delay(model, verdict, unstable):
    assert stability(model).closed_loop == Verdict(verdict, unstable, False)


def test_figures_of_a_second_order_loop():
    found = margins(TF([4], [1, 0.4, 4]))
    assert found.peak == pytest.approx((2 * math.sqrt(0.98), 1 / (0.2 * math.sqrt(0.99)))) and found.dc_gain == 1
    assert found.bandwidth == pytest.approx(2 * math.sqrt(0.98 + math.sqrt(0.98**2 - 1 + 10**0.3)))
    integrator = margins(TF([2], [1, 0], delay=0.1))
    assert integrator.delay_margin == pytest.approx(math.pi / 4 - 0.1)
    assert (integrator.dc_gain, integrator.bandwidth, integrator.peak) == (math.inf, None, (0, math.inf))
    assert margins(TimeConstants([], [1], 0.5)).least_distance == (math.inf, 1)


def test_everywhere_and_nowhere():
    assert margins(TF([-1, 1], [1, 1])).unit_gain_everywhere
    assert margins(TF([-0.5], [1])).negative_real_bands == [(0, math.inf)]
    undamped = margins(TF([1], [1, 0, 4]))
    assert undamped.negative_real_bands == [(2, math.inf)] and undamped.phase_crossovers == []
    assert margins(TF([0], [1, 1])).gain_crossovers == []


def test_both_ends_of_the_discrete_axis_count():
    assert margins(TF([0.5], [1, -0.5], dt=0.1)).phase_crossovers == [pytest.approx((10 * math.pi, 3))]
    assert margins(TF([-0.5], [1], delay=0.1, dt=0.1)).phase_crossovers == [(0, 2)]
    assert margins(TF([0.5], [1], delay=0.3, dt=0.1)).phase_crossovers == [
        pytest.approx((w, 2)) for w in (10 * math.pi / 3, 10 * math.pi)
    ]


def test_crossovers_far_from_the_corners_and_close_together():
    assert margins(TF([1e-30], [1, 1, 0])).gain_crossovers == [pytest.approx((1e-30, 90), rel=1e-12, abs=0)]
    assert [w for w, _ in margins(TF([1e-12], [1, 1e-14, 1])).gain_crossovers] == pytest.approx(
        [1 - 5e-13, 1 + 5e-13], abs=1e-15
    )
    large = StateSpace(-np.diag(np.arange(1.0, 71)), np.ones(70), np.full(70, 1e9))
    assert margins(large).gain_crossovers == [pytest.approx((7e10, 90))]


def test_nyquist_counts():
    for model, expected in (
        (TF([2], [1, -1]), (1, -1, 0)),
        (TF([1], [1, 0, 0, 0]), (0, 2, 2)),
        (TF([-1, 0, 0], [1, 1]), (0, 1, 1)),
    ):
        count = nyquist_count(model)
        assert (count.P, count.N, count.Z, count.agrees) == (*expected, True)
    assert nyquist_count(TF([8], [1, 3, 3, 1])).N is None
    assert nyquist_count(ZerosPolesGain([-0.5], [-1, 0.1, 0.7], 4.9, dt=0.05)).agrees


@pytest.mark.parametrize("text", ["30exp(-2s)/(s+1)", "(1+1/(3s))exp(-s)/(s+1)^2", "(s^2+1)/s^3", "-3/(s-1)"])
def test_closed_loop_phase_is_continuous_and_independent_of_the_grid(text):
    loop, omega = formula(text), np.geomspace(1e-4, 60, 200_001)
    values = frequency_response(loop, omega).values
    for sensitivity, expected in ((True, 1 / (1 + values)), (False, values / (1 + values))):
        np.testing.assert_allclose(closed_loop_values(loop, omega, sensitivity).to_complex(), expected, rtol=1e-9)
        phase = closed_loop_phase(loop, omega, sensitivity)
        steps = np.angle(expected[1:] / expected[:-1], deg=True)
        np.testing.assert_allclose(np.diff(phase)[abs(steps) < 90], steps[abs(steps) < 90], atol=1e-6)
        assert closed_loop_phase(loop, omega[-1:], sensitivity) == pytest.approx(phase[-1])
    np.testing.assert_allclose(
        frequency_response(formula(f"feedback({text})"), omega[::997]).phase_deg, phase[::997], atol=1e-6
    )


def test_a_smith_predictor_has_the_poles_of_its_delay_free_loop():
    plant = "exp(-3s)/(s+1)"
    for gain, verdict in ((5, "stable"), (-2, "unstable")):
        assert stability(formula(f"feedback({gain}, 1/(s+1) - {plant})*{plant}")).closed_loop.verdict == verdict


def test_a_zero_order_hold():
    response = frequency_response(formula("(1-exp(-0.1s))/s"), [0, 1e-12, 10, 50])
    np.testing.assert_allclose(
        response.values, 0.1 * np.sinc(response.omega / 20 / np.pi) * np.exp(-0.05j * response.omega)
    )
    np.testing.assert_allclose(response.phase_deg, -np.degrees(0.05 * response.omega), atol=1e-9)


def test_extremes():
    assert margins(TF([1e6, 1], [1, 2, 1])).bandwidth == pytest.approx(1e6 * 10**0.15)
    assert margins(TF([1e300], [1, 0])).gain_crossovers == [(1e300, 90)]
    assert margins(TF([1, 0], [1, 1, 1], delay=math.pi)).delay_margin == 0
    assert margins(TF([1e-3], [1, 1e-14, 1], delay=1)).phase_crossovers[0] == pytest.approx(
        (1, 1e-11 / math.sin(1)), rel=0.05
    )
    assert frequency_response(TimeConstants([1e200], [1]), [1e200]).magnitude_db[0] == pytest.approx(4000)


@pytest.mark.parametrize(
    ("model", "expected", "errors"),
    [
        (formula("4/(s+1)"), (0, 4, 0, 0), (0.2, math.inf, math.inf)),
        (formula("10exp(-0.1s)/(s(s+1)(s+5))"), (1, math.inf, 2, 0), (0, 0.5, math.inf)),
        (formula("(1-exp(-0.1s))/s*(s+1e-3)/s^2"), (2, math.inf, math.inf, 1e-4), (0, 0, 1e4)),
        (formula("s/(s+1)"), (0, 0, 0, 0), (1, math.inf, math.inf)),
        (formula("1/s^3"), (3, math.inf, math.inf, math.inf), None),
        (formula("0.1/((z-1)(z-0.5))", dt=0.01), (1, math.inf, 20, 0), (0, 0.05, math.inf)),
        (
            TF([0.1], [1, -1.7000000000000002, 0.7000000000000001], dt=0.1),
            (1, math.inf, 1 / 0.3, 0),
            (0, 0.3, math.inf),
        ),
        (
            StateSpace(np.diag(-np.arange(70.0)), np.ones(70), np.full(70, 3.0)),
            (1, math.inf, 3, 0),
            (0, 1 / 3, math.inf),
        ),
    ],
)
def test_type_and_steady_state_errors(model, expected, errors):
    found = steady_state(model)
    assert astuple(found)[:4] == pytest.approx(expected) and found.errors == (errors and pytest.approx(errors))


def test_both_edges_of_a_band_pass():
    half = 0.05 * math.sqrt(10**0.3 - 1)
    assert margins(TF([0.1, 0], [1, 0.1, 4])).band_edges == pytest.approx(
        (math.hypot(2, half) - half, math.hypot(2, half) + half)
    )
    assert margins(TF([1], [1, -1j + 0.1])).band_edges == pytest.approx((1 - 2 * half, 1 + 2 * half))
    assert margins(TF([1], [1, 1])).band_edges is margins(TF([1, 0], [1, 1])).band_edges is None
