"""Tuning, requirements and the gain for a damping."""

from dataclasses import replace

import numpy as np
import pytest

from rotpoly_core import Measured, RotpolyError, discretize, formula, frequency_response, stability, tune_pid
from rotpoly_core.design.damping import gain_for_damping
from rotpoly_core.design.requirements import REQUIREMENTS, findings
from rotpoly_core.design.tuning.search import Travel, tune
from tests.support import cases

OMEGA = np.geomspace(1e-3, 1e3, 60_000)
MEASURED = Measured(w := np.geomspace(0.01, 30, 400), np.exp(-0.5j * w) / (1j * w + 1) ** 2)
PLANTS = {
    "lags": (formula("2/(s+1)^4"), 0.3),
    "delayed": (formula("exp(-2s)/(5s+1)"), 0.25),
    "mostly delay": (formula("exp(-s)/(0.01s+1)"), 0.6),
    "integrating": (formula("exp(-0.1s)/(s(s+1))"), 0.3),
    "unstable": (formula("4/((s-1)(0.01s+1)^2)"), 8),
    "reverse acting": (formula("-3(1-s)/(s+1)^3"), 0.25),
    "discrete": (discretize(formula("exp(-0.3s)/(s+1)^2"), 0.2), 0.7),
    "measured": (MEASURED, 0.6),
    "fast": (formula("1e12/(s+1e4)^3"), 4e3),
}


def response(pid, plant, omega):
    s = 1j * omega if plant.dt is None else 2 / plant.dt * np.tanh(0.5j * omega * plant.dt)
    return (pid.kp + pid.ki / s + pid.kd * s / (pid.tf * s + 1)) * frequency_response(plant, omega).values


@pytest.mark.parametrize(
    "case", cases("design")["best_pi"], ids=lambda case: f"{case['plant']}, {case['peak_sensitivity']}"
)
def test_the_best_pi(case):
    found = tune_pid(plant := formula(case["plant"]), peak_sensitivity=case["peak_sensitivity"])
    assert found.ki == pytest.approx(case["ki"], rel=1e-3) and found.kp == pytest.approx(case["kp"], rel=0.02)
    assert 1 / abs(1 + response(found, plant, OMEGA)).min() <= case["peak_sensitivity"] and found.kd == found.tf == 0


@pytest.mark.parametrize("name", PLANTS)
def test_every_kind_of_plant_under_a_peak_sensitivity(name):
    plant, scale = PLANTS[name]
    omega = scale * OMEGA
    omega = omega[plant.covers(omega)] if not plant.has_roots else omega[omega < np.pi / (plant.dt or 1e-99)]
    pi, pid = (tune_pid(plant, form, peak_sensitivity=1.6) for form in ("PI", "PID"))
    for found in (pi, pid):
        assert 1.599 < 1 / abs(1 + response(found, plant, omega)).min() <= 1.6 + 1e-4 * (not plant.has_roots)
        assert stability(found.controller * plant).closed_loop.verdict == "stable"
    assert abs(pid.ki) > abs(pi.ki) and pid.tf == pytest.approx(pid.kd / pid.kp / 10)
    for kp in pi.kp * np.geomspace(0.5, 2, 15):  # a greater ki breaks the limit at any kp
        assert 1 / abs(1 + response(replace(pi, kp=kp, ki=1.005 * pi.ki), plant, omega)).min() > 1.6


@pytest.mark.parametrize("form", ["PI", "pid"])
@pytest.mark.parametrize("name", PLANTS)
def test_every_kind_of_plant_for_a_crossover(name, form):
    plant, omega = PLANTS[name]
    found = tune_pid(plant, form, crossover=omega, phase_margin=62)
    assert response(found, plant, np.array([omega]))[0] == pytest.approx(-np.exp(1j * np.radians(62)))
    assert stability(found.controller * plant).closed_loop.verdict == "stable" and (found.tf > 0) == (form == "pid")


@pytest.mark.parametrize(
    ("plant", "arguments", "cause"),
    [
        ("1/s^2", {"crossover": 1}, "phase margin of 60°.*needs a phase of 60° there"),
        ("1/s^2", {}, "stable with a peak sensitivity of 1.4.*try a PID"),
        ("exp(-0.9s)/(s-1)", {"form": "PID"}, "peak sensitivity of 1.4"),
        ("1/(s+1)", {"peak_sensitivity": 1.4}, "any gain"),
        ("(s+2)/(s+1)", {"peak_sensitivity": 1.4}, "any gain"),
        ("1/(s^2+0.02s+1)", {"form": "PID", "peak_sensitivity": 2}, "any gain"),
        ("1/(s+1)^3", {"crossover": 0.7, "phase_margin": 30, "peak_sensitivity": 1.3}, "peak sensitivity would be"),
        ("100/((s+1)(s^2+0.01s+100))", {"crossover": 1}, "unstable"),
        ("1/(s^2+1)", {"crossover": 1}, "a zero or a pole"),
        ("1/s", {"phase_margin": 60}, "needs a crossover"),
        ("1/s", {"peak_sensitivity": 0.9}, "above 1"),
        ("1/s", {"form": "PD"}, "PI"),
        ("0/s", {}, "zero"),
    ],
)
def test_a_failure_says_what_could_not_be_met(plant, arguments, cause):
    with pytest.raises(RotpolyError, match=cause):
        tune_pid(formula(plant), **arguments)


def test_the_gain_for_a_damping():
    # s³ + 6s² + 5s + k = (s² + ωs + ω²)(s + 6 − ω) has ω = 5/6.
    assert gain_for_damping(formula("10/(s(s+1)(s+5))"), 0.5) == pytest.approx((5 / 6) ** 2 * (31 / 6) / 10)
    assert gain_for_damping(formula("1/(s(s+2))"), 1) == pytest.approx(1)
    angle = np.arccos(0.4)  # s = −k·exp(−s)
    size = angle / np.sin(angle)
    assert gain_for_damping(formula("exp(-s)/s"), 0.4) == pytest.approx(size * np.exp(-0.4 * size))
    gain = gain_for_damping(formula("(z+0.9)/((z-1)(z-0.8))", dt=0.1), 0.6)
    pole = np.log(np.roots([1, gain - 1.8, 0.8 + 0.9 * gain])[0])
    assert -pole.real / abs(pole) == pytest.approx(0.6)
    with pytest.raises(RotpolyError, match="No gain"):
        gain_for_damping(formula("1/(s^2(s+1))"), 0.5)


def test_each_requirement_on_a_second_order_loop():
    crossover = np.sqrt((np.sqrt(5) - 1) / 2)
    peak = -20 * np.log10(abs(1 + 1 / (1j * OMEGA * (1j * OMEGA + 1))).min())
    expected = [
        90 - np.degrees(np.arctan(crossover)),
        np.inf,
        peak,
        crossover,
        crossover,
        100 * np.exp(-np.pi / 3**0.5),
        8.076,
        0.5,
    ]
    found = findings(formula("1/(s(s+1))"), dict(zip(REQUIREMENTS, [50, 6, 3, 0.7, 0.7, 20, 8, 0.5], strict=True)))
    assert [each.value for each in found] == pytest.approx(expected, rel=1e-4)
    assert [each.is_met for each in found] == [True, True, False, True, False, True, False, True]
    assert found[0].texts() == ("Phase margin ≥ 50°", "51.83°")


def test_requirements_are_not_met_by_default():
    (unstable,) = findings(formula("0.5/(s-1)"), {"phase_margin": 30})
    (unknown,) = findings(MEASURED, {"overshoot": 30})
    (near,) = findings(formula("-0.9(s+0.1)/(s+1)"), {"gain_margin": 6})
    assert [each.is_met for each in (unstable, unknown, near)] == [False] * 3
    assert unstable.reason == "the loop is unstable" and near.value == pytest.approx(-20 * np.log10(0.9))


def lead_loop(values):
    return formula("K(1+s/a)/(1+s/b)*exp(-0.005s)/(s^2(0.02s+1))", {"K": 1, "a": 10, "b": 1} | values)


def test_any_parameters_are_tuned_from_an_unstable_start():
    spans = {name: Travel(value, value / 100, value * 100, True) for name, value in {"K": 1, "a": 10, "b": 1}.items()}
    found = tune(lead_loop, spans, {"phase_margin": 55, "least_crossover": 3, "peak_sensitivity": 4})
    loop = frequency_response(lead_loop(found.values), OMEGA).values
    crossover = np.argmin(abs(abs(loop) - 1))
    assert OMEGA[crossover] > 2.999 and np.angle(-loop[crossover], deg=True) > 54.99 and abs(1 + loop).min() > 10**-0.2


def test_tuning_names_what_it_misses():
    def build(values):
        return formula("K/(s(s+1))", {"K": 1} | values)

    found = tune(build, {"K": Travel(1, 0.01, 100, True)}, {"phase_margin": 60, "least_crossover": 5})
    assert not all(each.is_met for each in found.findings)
    with pytest.raises(RotpolyError, match="stable"):
        tune(lambda values: build(values) / formula("s"), {"K": Travel(1, 0.01, 100, True)}, {"phase_margin": 60})
