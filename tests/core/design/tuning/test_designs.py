"""Designs for a crossover and a phase margin, first aims, and what stands in the way."""

import control
import numpy as np
import pytest

from rotpoly_core import Loop, Measured, RotpolyError, formula, frequency_response, stability, tune_pid
from rotpoly_core.design.requirements import findings
from rotpoly_core.design.tuning.designs import STRUCTURES, design_for, first_aim
from tests.core.design.tuning.test_tuning import MEASURED, PLANTS

STAGE = "8*0.8/3.3*(1 + 2e-6*s)/(1 + s*(22e-6/1.65 + 2e-6) + s^2*22e-10*(1 + 0.02/1.65))"
SAMPLING = {"dt": 2.5e-6, "latency": 2.5e-6}
BUCK = Loop(1, formula(STAGE), **SAMPLING).open


def controller(design):
    """Return the controller as a user gets it: from the structure's formula."""
    text = STRUCTURES[design.structure].formula.format(**{name: name for name in design.values})
    return formula(text, design.values)


def in_control(model):
    num, den = model.exact_form()
    return control.tf(num.rounded(), den.rounded())


def loop_values(design, plant, omega):
    warped = omega if plant.sample_time is None else 2 / plant.sample_time * np.tan(omega * plant.sample_time / 2)
    return frequency_response(controller(design), warped).values * frequency_response(plant, omega).values


@pytest.mark.parametrize(
    ("structure", "crossover"),
    [("P", 0.6), ("PI", 0.5), ("PD", 1.5), ("PID", 1.2), ("lead", 1.5), ("type2", 0.5), ("type3", 1.2)],
)
@pytest.mark.parametrize("gain", [2, -2])
def test_each_structure_against_python_control(structure, crossover, gain):
    design = design_for(formula(f"{gain}/(s+1)^3"), structure, crossover, 50)
    loop = in_control(controller(design)) * control.tf([gain], [1, 3, 3, 1])
    _, margin, distance, _, omega, _ = control.stability_margins(loop)
    assert design.is_met and design.is_stable and not design.obstacle
    assert control.feedback(loop).poles().real.max() < 0
    assert omega == pytest.approx(crossover) and design.crossover == crossover
    assert design.phase_margin == pytest.approx(margin) and design.peak_sensitivity == pytest.approx(1 / distance)
    assert margin == pytest.approx(180 - 3 * np.degrees(np.arctan(0.6)) if structure == "P" else 50)


@pytest.mark.parametrize("name", [*PLANTS, "held"])
def test_every_kind_of_plant_gets_a_sensible_first_design(name):
    plant = Loop(1, MEASURED, dt=0.05).open if name == "held" else PLANTS[name][0]
    aim = first_aim(plant)
    design = design_for(plant, *aim[:3])
    assert aim.slowest < aim.crossover < aim.fastest
    assert design.is_met and design.phase_margin > 55 and design.peak_sensitivity < 1.8
    at_crossover = loop_values(design, plant, np.array([aim.crossover]))[0]
    assert at_crossover == pytest.approx(-np.exp(1j * np.radians(design.phase_margin)), abs=0.01)


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("name", ["delayed", "discrete", "measured"])
def test_an_aim_far_out_of_reach_still_gives_a_stable_loop(name, structure):
    plant, usual = PLANTS[name]
    design = design_for(plant, structure, 60 * usual, 60)
    loop = Loop(controller(design), plant, dt=plant.dt)
    assert design.is_stable and stability(loop).closed_loop.verdict == "stable"
    assert not design.is_met and design.obstacle.endswith(".")
    assert abs(loop_values(design, plant, np.array([design.crossover]))[0]) == pytest.approx(1)


@pytest.mark.parametrize("text", ["4(s+0.7)(0.03-s)/((s+23)(s+28))", "0.3(0.08-s)/(s+5)"])
def test_a_plant_whose_gain_rises_gets_a_robust_first_design(text):
    aim = first_aim(formula(text))
    design = design_for(formula(text), *aim[:3])
    closed = control.feedback(in_control(controller(design)) * in_control(formula(text)))
    assert design.is_met and design.peak_sensitivity < 3 and closed.poles().real.max() < 0


@pytest.mark.parametrize("crossover", [0.45, 0.59, 0.7])
def test_noise_in_measured_data_hardly_moves_the_design(crossover):
    omega = np.geomspace(0.01, 30, 5000)
    noise = 0.03 * np.random.default_rng(0).normal(size=(2, 5000))
    truth = formula("exp(-0.5s)/(s+1)^2")
    data = Measured(omega, frequency_response(truth, omega).values * (1 + noise[0] + 1j * noise[1]))
    design = design_for(data, "PI", crossover, 50)
    value = loop_values(design, truth, np.array([crossover]))[0]
    assert design.is_met and abs(value) == pytest.approx(1, abs=0.08)
    assert np.angle(-value, deg=True) == pytest.approx(50, abs=4)


def test_the_most_robust_design_is_taken():
    plant = formula("exp(-10s)/(10s+1)")
    design = design_for(plant, "PID", 0.15, 50)
    peak = 1 / abs(1 + loop_values(design, plant, np.linspace(0.01, 2, 20_000))).min()
    assert design.is_met and design.peak_sensitivity == pytest.approx(peak, rel=1e-4) and peak < 4.7
    assert tune_pid(plant, "PID", crossover=0.15, phase_margin=50).kd == design.values["Kd"]


def test_the_buck_converter_gets_a_type_3_that_meets_its_requirements():
    required = {"phase_margin": 50, "gain_margin": 10, "least_crossover": 2e4 * np.pi}
    aim = first_aim(BUCK, requirements=required)
    loop = Loop(controller(design_for(BUCK, *aim[:3])), formula(STAGE), **SAMPLING)
    assert aim.structure == "type3" and 1 < aim.crossover / required["least_crossover"] < 1.2
    assert [each.is_met for each in findings(loop, required)] == [True] * 3


def test_a_missed_margin_keeps_the_crossover_and_names_the_sampling():
    omega = 2 * np.pi * 40e3
    design = design_for(BUCK, "type3", omega, 70, sampling_lag=3.75e-6, spelt=lambda w: f"{w / 2e3 / np.pi:g} kHz")
    assert design.obstacle.startswith("The hold and latency cost 54° at 40 kHz; ")
    assert design.is_stable and not design.is_met and design.crossover == omega
    # The compensator gives all that it can, which is 70°.
    assert design.phase_margin == pytest.approx(np.angle(-frequency_response(BUCK, [omega]).values[0], deg=True) + 70)


@pytest.mark.parametrize(
    ("plant", "structure", "crossover", "words"),
    [
        (formula("exp(-s)/s"), "PI", 1, "delay costs 57° at 1 rad/s; the controller needs a phase of 27° there"),
        (formula("100/((s+1)(s^2+0.01s+100))"), "PI", 1, "would be unstable"),
        (formula("1/(s^2+1)"), "PID", 1, "a zero or a pole at 1 rad/s"),
        (formula("1/s^3"), "PI", 1, "No PI was found that makes the loop stable"),
        (formula("5"), "P", 1, "no crossover"),
        (BUCK, "type3", 2e6, "below half the sample rate"),
        (MEASURED, "PI", 100, "reaches only from 0.01 rad/s to 30 rad/s"),
    ],
)
def test_the_obstacle_is_named(plant, structure, crossover, words):
    design = design_for(plant, structure, crossover, 60)
    assert words in design.obstacle and not design.is_met
    assert design.is_stable == ("was found" not in words)


def test_every_tolerance_case_has_the_margin():
    corners = [(gain, lag) for gain in (0.7, 1.4) for lag in (0.8, 1.2)]
    cases = [formula(f"{gain}/(({lag}*s+1)(s+1)^2)") for gain, lag in corners]
    design = design_for(formula("1/(s+1)^3"), "PID", 0.8, 50, cases=cases)
    found = [control.stability_margins(in_control(controller(design)) * in_control(case)) for case in cases]
    assert design.is_met and 50 <= design.phase_margin < 53
    assert design.phase_margin == pytest.approx(min(each[1] for each in found))
    assert design.peak_sensitivity == pytest.approx(1 / min(each[2] for each in found))
    missed = design_for(formula("1/(s+1)^3"), "P", 0.9, 50, cases=cases)
    assert missed.is_stable and not missed.is_met and "tolerances take" in missed.obstacle


def test_the_crossover_gives_way_to_a_case_that_would_be_unstable():
    design = design_for(formula("1/(s+1)^3"), "P", 1, 40, cases=[formula("4/(s+1)^3")])
    assert design.is_stable and 4 * design.values["Kp"] < 8 and "over the tolerances" in design.obstacle


@pytest.mark.parametrize(
    ("num", "den"),
    [
        ([1], [1, 10, 20]),
        ([1], [1, 1]),
        ([1], [1, 0]),
        ([1], [1, 0, 0]),
        ([1], [1, 1, 0]),
        ([1], [1000, 50]),
        ([0.01], [0.005, 0.06, 0.1001]),
        ([1], [1, 0.02, 1]),
        ([1], [1, 0, -1]),
        ([-2], [1, 3, 2]),
        ([1.151, 0.1774], [1, 0.739, 0.921, 0]),
        ([1], [1, -1]),
    ],
)
def test_a_textbook_plant_gets_a_pid_with_no_aim(num, den):
    plant = control.tf(num, den)
    found = tune_pid(plant, "PID")
    s = control.tf("s")
    loop = (found.kp + found.ki / s + found.kd * s / (found.tf * s + 1)) * plant
    sensitivity = 1 / abs(1 + loop(1j * np.geomspace(1e-3, 1e4, 3000)))
    assert control.feedback(loop).poles().real.max() < 0 and sensitivity.max() < 1.5
    assert found.kp * found.ki > 0 and found.kp * found.kd > 0


@pytest.mark.parametrize(
    ("plant", "arguments", "cause"),
    [
        (formula("0/s"), ("PI", 1, 60), "zero"),
        (formula("1/(s+1j)"), ("PI", 1, 60), "complex"),
        (formula("1/s"), ("PIDD", 1, 60), "structure"),
        (formula("1/s"), ("PI", 0, 60), "positive"),
        (formula("1/s"), ("PI", 1, 180), "between"),
    ],
)
def test_what_cannot_be_designed_for_is_refused(plant, arguments, cause):
    with pytest.raises(RotpolyError, match=cause):
        design_for(plant, *arguments)
