"""What the examples' notes tell the user to try comes out as they say."""

import json
from dataclasses import replace

import control
import numpy as np
import pytest

from rotpoly_core import disk_margin, frequency_response, margins, poles, stability, stability_2d, step_response
from rotpoly_core.files.project_format import VERSION
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.files.reading import file_contents
from rotpoly_core.models.accepting import as_model
from rotpoly_core.project.building import Builder
from rotpoly_core.views.figures.catalogue import FIGURES, figure_of
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main
from rotpoly_gui.locations import examples


def path_of(title):
    return next(path for name, path in examples().items() if name.startswith(title))


def opened(title, **values):
    project, view = file_contents(path_of(title)).project
    return Request(Builder(project.with_values(values)), view)


@pytest.mark.parametrize(
    ("title", "stable", "unstable"),
    [("Conditionally", {"K": 0.59}, {"K": 0.57}), ("Satellite", {"k1": 1.05, "k2": 0.95}, {"k1": 1.1, "k2": 0.9})],
)
def test_a_loop_fails_where_its_note_says(title, stable, unstable):
    verdicts = [stability(opened(title, **values).built).closed_loop.verdict for values in (stable, unstable)]
    assert verdicts == ["stable", "unstable"]


def test_the_satellite_has_a_tiny_margin_in_both_loops_at_once():
    assert disk_margin(opened("Satellite").built).alpha == pytest.approx(0.1, abs=1e-3)


def test_the_masses_resonances_shift_with_k_and_are_damped_by_c():
    own, stiffer, damped = (poles(opened("Two masses", **values).built) for values in ({}, {"k": 8}, {"c": 0.2}))
    assert (own.imag > 0).sum() == 2
    assert (np.sort(abs(stiffer)) > 1.01 * np.sort(abs(own))).all()
    assert (np.sort(damped.real) < 1.01 * np.sort(own.real)).all()


def test_the_proof_over_the_tolerances_fails_within_the_sliders_range():
    request = opened("A resonance that")
    highest = opened("A resonance that", K=request.builder.project.parameters["K"].high)
    own, raised = (tolerance_report(each).robustness for each in (request, highest))
    assert own.stable and own.proved and raised.witness


def test_the_cart_backs_away_first_and_moves_sooner_with_a_faster_pole():
    own, faster = (step_response(opened("Inverted", **values).loop.output.channel(0, 0)) for values in ({}, {"a2": 4}))
    assert own.figures.final_value == pytest.approx(1) and own.values.argmin() < own.values.argmax()
    assert faster.figures.undershoot > own.figures.undershoot > 5 and own.figures.overshoot == 0
    assert faster.figures.settling_time < own.figures.settling_time
    robustness = tolerance_report(opened("Inverted")).robustness
    assert robustness.stable and robustness.proved


def test_the_band_pass_tells_the_two_signs_apart():
    passed, rejected = frequency_response(opened("Complex").built, [5, -5]).magnitude_db
    assert abs(passed) < 1 and rejected < -20


def test_the_hidden_instability_begins_at_4():
    assert [stability_2d(opened("Instability", c=c).built).verdict == "unstable" for c in (3.999, 4.001)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("title", examples())
def test_an_example_states_its_loops_and_roles(title):
    assert json.loads(path_of(title).read_bytes())["version"] == VERSION
    builder = opened(title).builder
    for draft in builder.project.drafts:
        if as_model(builder.built(draft.name)).variables == 1:
            assert draft.role == ("loop" if draft.is_stated_loop else "system") and not draft.is_role_suggested


def buck_by_python_control(latency):
    """Return the crossover in Hz and the phase margin of the buck converter, from its circuit's equations.

    A latency of None leaves the loop in continuous time.
    """
    s, dt = control.tf("s"), 1 / 400e3
    output_impedance = 1 / (1 / 1.65 + 1 / (0.02 + 1 / (100e-6 * s)))
    plant = control.ss(0.8 / 3.3 * 12 / 1.5 * control.feedback(output_impedance / (22e-6 * s)))
    zero, first_pole, second_pole = (1 + s / (2 * np.pi * corner) for corner in (2e3, 80e3, 200e3))
    controller = 12000 / s * zero**2 / first_pole / second_pole
    if latency is not None:
        plant = control.c2d(plant, dt)
        controller = control.c2d(controller, dt, "tustin") / control.tf([1, 0], 1, dt) ** latency
    omega = np.geomspace(3e4, 2e5, 200)
    values = control.frd(plant, omega).frdata[0, 0] * control.frd(controller, omega).frdata[0, 0]
    _, phase_margin, _, _, crossover, _ = control.stability_margins(control.frd(values, omega, smooth=True))
    return crossover / (2 * np.pi), phase_margin


def test_the_buck_converter_has_the_margins_that_its_note_quotes(tmp_path):
    request = opened("Buck")
    crossover, phase_margin = buck_by_python_control(latency=1)
    assert margins(request.loop).gain_crossovers == [pytest.approx((2 * np.pi * crossover, phase_margin), rel=1e-5)]
    cost = buck_by_python_control(latency=None)[1] - phase_margin
    project = request.builder.project
    assert f"at {crossover / 1e3:.0f} kHz with {phase_margin:.0f}° of" in project.note
    assert f"have taken {cost:.0f}°" in project.note
    assert 0.8 * step_response(request.loop.output).figures.final_value == pytest.approx(3.3)

    assert main(["analyze", str(path_of("Buck")), "--check"]) == 0
    assert buck_by_python_control(latency=2)[1] < project.draft("Buck").requirements["phase_margin"] == 50
    later = tmp_path / "later.rotpoly"
    later.write_bytes(project_bytes(project.with_draft(project.draft("Buck").with_field("latency", "2")), request.view))
    assert main(["analyze", str(later), "--check"]) == 3


def cascade_by_python_control(position_gain):
    """Return the angle and the voltage at each of the position loop's first 200 samples, after a step of 1 rad."""
    torque_constant, inductance, resistance, inertia, friction = 0.05, 1.5e-3, 1.2, 2e-5, 1e-5
    dynamics = [  # of the current, the speed and the angle
        [-resistance / inductance, -torque_constant / inductance, 0],
        [torque_constant / inertia, -friction / inertia, 0],
        [0, 1, 0],
    ]
    motor = control.c2d(control.ss(dynamics, [[1 / inductance], [0], [0]], np.eye(3), 0), 1 / 5000)
    pi = control.c2d(control.ss(0.1 * control.tf([0.008, 1], [0.008, 0])), 1 / 5000, "tustin")
    state, integral, angles, volts = np.zeros(3), np.zeros(1), [], []
    for tick in range(1000):
        if tick % 5 == 0:
            wanted_speed = position_gain * (1 - state[2])
        error = [wanted_speed - state[1]]
        voltage = pi.output(0, integral, error)
        angles.append(state[2])
        volts.append(voltage[0])
        state, integral = motor.dynamics(0, state, voltage), pi.dynamics(0, integral, error)
    return np.array(angles[::5]), np.array(volts[::5])


def test_the_cascade_steps_as_its_note_says():
    request, time = opened("Position"), np.arange(200) / 1000
    angle, voltage = cascade_by_python_control(80)
    np.testing.assert_allclose(step_response(request.loop.output, time).values, angle, atol=1e-6)
    np.testing.assert_allclose(step_response(request.loop.effort, time).values, voltage, atol=1e-5)
    figures, note = control.step_info(angle, time, yfinal=1), request.builder.project.note
    assert f"settles in {1000 * figures['SettlingTime']:.0f} ms without overshoot" in note and angle.max() < 1 + 1e-6
    assert request.view.step_size == 5 and 5 * voltage.max() > 12 and 5 * 80 > 150
    assert request.loop.simulate(time, 5).effort.max() == 12 and not request.loop.simulate(time, 1).has_met_a_limit
    assert main(["analyze", str(path_of("Position")), "--check"]) == 0

    overshoot = 100 * (cascade_by_python_control(160)[0].max() - 1)
    assert step_response(opened("Position", Kpos=160).loop.output).figures.overshoot == pytest.approx(overshoot)
    assert f"overshoots by {overshoot:.0f} %" in note


def test_the_heater_is_the_plant_that_its_note_names_and_fits_its_second_test():
    request = opened("Simulated heater")
    project = request.builder.project
    for name, true_value in {"K": 0.7, "T": 140, "L": 16}.items():
        low, high = project.parameters[name].fitted_range
        assert low < true_value < high
    gain, lag, delay = (project.parameter_values[name] for name in "KTL")
    test = project.log("Second test")
    since_steps = np.maximum(test.time[:, None] - test.time[1:] - delay, 0)
    misfit = test.output - gain * -np.expm1(-since_steps / lag) @ np.diff(test.input)
    fit = 100 * (1 - misfit.std() / test.output.std())
    figure = FIGURES["time"](replace(request, view=replace(request.view, time_log=test.name)))
    assert figure.headline == f"Fit {fit:.1f} %" and fit > 95


def test_the_line_under_a_fast_step_has_the_unit_of_its_table():
    figure = figure_of("time", opened("Buck"))
    settling = opened("Buck").loop.simulate(np.arange(400) * 2.5e-6, 0.8)
    last_outside = settling.time[abs(settling.output / 3.3 - 1) > 0.02][-1]
    assert f"Settling {(last_outside + 2.5e-6) * 1e6:.0f} µs" in figure.headline
    assert " s " not in figure.key_figures
