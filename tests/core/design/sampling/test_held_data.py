"""Data behind a hold, against the exact hold of the system that made the data."""

import control
import numpy as np
import pytest

from rotpoly_core import Measured, RotpolyError, formula, frequency_response, margins, stability, to_transfer_function
from rotpoly_core.models.kinds.measured import MeasuredGain
from rotpoly_core.views.reports.loop_parts import part_notes
from tests.core.commands.asking import loop_round

S = control.tf("s")
RESONANT = 60 / (S + 1) * 4400**2 / (S**2 + 10 * S + 4400**2)  # at 700 Hz


def data_of(system, top, points=3000):
    omega = np.union1d(np.geomspace(0.1, top, points), np.linspace(4300, 4500, 201) if top > 4500 else [])
    return Measured(omega, system(1j * omega))


@pytest.mark.parametrize(
    ("system", "top", "error"),
    [(RESONANT, 3e4, 2e-3), (300 / (S + 50), 1e7, 6e-3), (1e4 / S / (S + 20), 1e5, 2e-2), (RESONANT, 8000, 0.1)],
)
def test_the_response_is_that_of_the_exact_hold(system, top, error):
    held = formula("c2d(G, 0.001, zoh)", {"G": data_of(system, top)})
    omega = np.r_[np.geomspace(0.2, 3000, 200), 2000 * np.pi - np.linspace(4380, 4420, 9)]
    exact = control.c2d(system, 0.001)(np.exp(0.001j * omega))
    assert frequency_response(held, omega).values == pytest.approx(exact, rel=error)
    assert held.band[1] == 1000 * np.pi


@pytest.mark.parametrize("gain", [0.1, 0.5, 1, 3])
@pytest.mark.parametrize("delay", ["", "/z", "/z^2"])
def test_a_resonance_above_half_the_sample_rate_decides_the_verdict(gain, delay):
    loop = formula(f"k*c2d(G, 0.001){delay}", {"G": data_of(RESONANT, 3e4), "k": gain}, dt=0.001)
    exact = gain * control.c2d(RESONANT, 0.001) * control.tf(1, [1] + [0] * ["", "/z", "/z^2"].index(delay), 0.001)
    unstable = int((abs(control.feedback(exact).poles()) > 1).sum())
    verdict = stability(loop).closed_loop
    assert (verdict.verdict, verdict.unstable_poles) == ("unstable" if unstable else "stable", unstable)


def test_a_gain_margin_at_half_the_sample_rate_is_found():
    loop = formula("c2d(1, 0.001, tustin)*c2d(G, 0.001)", {"G": data_of(300 / (S + 50), 1e7)})
    ((omega, margin),) = margins(loop).phase_crossovers
    assert (omega, margin) == pytest.approx((1000 * np.pi, -1 / control.c2d(300 / (S + 50), 0.001)(-1).real), rel=6e-3)


def test_data_that_ends_below_half_the_sample_rate_only_gets_the_hold():
    held = formula("c2d(G, 0.001)", {"G": (data := data_of(RESONANT, 2000, 50))})
    assert held.values == pytest.approx(data.values * (1 - np.exp(-0.001j * data.omega)) / (0.001j * data.omega))


@pytest.mark.parametrize(
    ("text", "data", "cause"),
    [
        ("c2d(G, 10)", Measured([1, 2], [1, 1]), "too high for this sample rate"),
        ("c2d(G, 0.1)", MeasuredGain([1, 2], [1, 1]), "without phase"),
        ("c2d(G, 0.1, tustin)", Measured([1, 2], [1, 1]), "Fit a model"),
    ],
)
def test_what_cannot_be_held_says_why(text, data, cause):
    with pytest.raises(RotpolyError, match=cause):
        formula(text, {"G": data})


@pytest.mark.parametrize(("top", "rate", "is_said"), [(5000, 1000.0, True), (1e5, 1000.0, False), (1e4, 100.0, False)])
def test_a_sampled_loop_says_if_the_data_ends_too_early_for_its_aliases(top, rate, is_said):
    caution = " ".join(part_notes(loop_round(data_of(300 / (S + 50), top), "K", rate=str(rate))))
    assert ("The data ends at 5000 rad/s, where the loop still has −24 dB." in caution) == is_said
    assert ("Aliases" in caution) == is_said


@pytest.mark.parametrize("plant", [1e6 / (S**2 + 600 * S + 1e6), 3e5 / S / (S + 900), 2e5 / (S + 300) / (S + 400)])
@pytest.mark.parametrize("gain", [-3, -0.3, 0.3, 3])
@pytest.mark.parametrize("block", ["(s + a)/s", "(s + 5a)/(s + a/2)", "s/(s + a)"])
@pytest.mark.parametrize("corner", [-3, -0.01, 0.01, 3])
def test_a_corner_below_the_data_never_gives_a_wrong_verdict(plant, gain, block, corner):
    omega, controller = (
        np.geomspace(30, 1e5, 400),
        to_transfer_function(formula(f"k*{block}", {"k": gain, "a": corner})),
    )
    verdict = stability(controller * Measured(omega, plant(1j * omega))).closed_loop
    poles = np.roots(
        np.polyadd(*(np.polymul(a, b[0][0]) for a, b in ((controller.den, plant.den), (controller.num, plant.num))))
    )
    unstable = int((poles.real > 0).sum())
    assert (verdict.verdict, verdict.unstable_poles) in [
        ("unknown", 0),
        ("unstable" if unstable else "stable", unstable),
    ]
    if gain > 0 < corner and block == "(s + a)/s":
        assert verdict.verdict != "unknown"
