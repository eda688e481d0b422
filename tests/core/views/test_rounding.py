"""What is said about the rounding of firmware, against closed forms and the numbers in the code."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rotpoly_core import Loop, firmware, formula, frequency_response, poles
from rotpoly_core.design.loop.rounding import rounded_loop
from rotpoly_core.design.sections import lost_input, quantization_of
from rotpoly_core.files.export.firmware import firmware_file
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.views.firmware import firmware_preview
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main
from tests.core.commands.asking import at, loop_round
from tests.core.files.export.test_loop_code import CONTROLLERS
from tests.core.project.making import project_with

SLOW = "c2d(0.002/s, 0.001, tustin)"


def value_of(model, omega):
    return frequency_response(model, [omega]).values[0]


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_rounding_does_no_harm_to_an_ordinary_loop(controller):
    request = loop_round("2/((s+1)(s+2))", controller, prefilter="0.9/(0.1s + 1)", rate="50")
    assert firmware_preview(request, "double").is_safe
    rounded = rounded_loop(request.loop, "double")
    warped = 100 * np.tan(0.77 / 100)  # where Tustin's method takes its value from
    if "exp" not in controller:
        assert value_of(rounded.controller, 0.77) == pytest.approx(value_of(formula(controller), warped), rel=1e-7)
    assert value_of(rounded.prefilter, 0.77) == pytest.approx(0.9 / (0.1j * warped + 1), rel=1e-9)


def test_the_rounded_controller_has_the_numbers_of_the_code():
    """Float moves this resonance by several per cent."""
    request = loop_round("1/(s+1)", "1 + s/(s^2 + 0.25)", rate="1000")
    text, preview = firmware_file(request, "float", ".c")
    a1 = float(np.float32(re.search(r"(-1\.9\d+)f, 1.0f}", text)[1]))
    found = poles(rounded_loop(request.loop, "float").controller)
    assert abs(np.angle(found)) == pytest.approx([np.arccos(-a1 / 2)] * 2, rel=1e-6)
    assert abs(np.angle(found[0]) / 0.0005) != pytest.approx(1, abs=0.02) and not preview.is_safe


def test_feedback_hides_the_rounding_of_a_resonator_for_the_mains():
    preview = firmware_preview(loop_round("1000/(s+1)", "1 + 300s/(s^2 + (100pi)^2)", rate="10000"), "float")
    assert preview.is_safe and "the closed loop's response changes by less than 0.001 %" in preview.findings[1]


def test_set_point_weights_are_rounded_as_the_prefilter_that_they_are():
    pid, weighted = (formula(f"{p}*2 + 3/s + {d}*0.25s/(0.05s + 1)") for p, d in ((1, 1), (0.4, 0)))
    loop = Loop(pid, formula("1/(s+1)^2"), prefilter=weighted / pid, dt=0.01)
    found = value_of(rounded_loop(loop, "float").prefilter, 3)
    assert found == pytest.approx(value_of(weighted / pid, 200 * np.tan(0.015)), rel=1e-6)


def test_a_slow_integrator_in_sections_stalls_within_the_bound_and_is_not_called_safe():
    sections = quantization_of(formula(SLOW), "float").sections
    bound, state = 67 * lost_input(sections), np.array([[67, 0]], np.float32)
    for error, is_stalled in ((bound / 3, True), (bound, False)):
        output, _ = signal.sosfilt(sections, np.full(100, error, np.float32), zi=state)
        assert (output[-1] == 67) == is_stalled
    request = at(project_with(C=SLOW), "C")
    assert "can stall in float: a steady input of up to 6 %" in firmware_preview(request, "float").advice
    assert firmware_preview(request, "double").is_safe


def test_a_slow_lag_that_stalls_after_the_computed_step_is_not_called_safe():
    lag = "c2d(1/(600s + 1), 0.001, tustin)"
    sections = quantization_of(formula(lag), "float").sections
    output, _ = signal.sosfilt(sections, np.full(1_000_000, 70, np.float32), zi=np.array([[70, 0]], np.float32))
    assert output[-1] == output[-1000] and 0.01 < abs(output[-1] / 70 - 1) < 0.071
    request = at(project_with(F=lag), "F")
    assert "may stop up to 7.1 % from its true value" in firmware_preview(request, "float").advice
    assert firmware_preview(request, "double").is_safe


@pytest.mark.parametrize("gain", [1, 1000])
def test_a_product_stalls_whatever_its_units_and_a_loop_does_not(gain):
    plant = f"c2d({gain}/(60s + 1), 0.001)"
    project = project_with(C=f"{SLOW}/{gain}", L=f"C*{plant}")
    project = project.with_draft(replace(project.draft("L"), parts={"controller": "C", "plant": plant}))
    assert "stop up to about 6 % short of its set point" in firmware_preview(at(project), "float").advice
    loop = loop_round(f"{gain}/(60s + 1)", f"0.002/{gain}/s", rate="1000")
    assert firmware_preview(loop, "float").is_safe and not firmware_preview(loop, "float", ".h").is_safe


def test_a_cascade_is_one_file_with_its_origin_and_findings_for_each_law():
    inner = {"controller": "Kp + 40/s", "plant": "5/(0.05s + 1)", "rate": "1000", "high": "24"}
    outer = {"controller": "C", "plant": "1/s", "inner": "Speed", "rate": "250", "prefilter": "1/(0.1s + 1)"}
    text, preview = firmware_file(at(project_with(C="20", Speed=inner, L=outer)), "float", ".c")
    assert all(line in text for line in ("L, controller: C", "C: 20", "Speed, controller: Kp + 40/s", "Kp = 1"))
    assert [line.split(" response")[0] for line in preview.findings[:3]] == [
        f"In float the {part}'s" for part in ("controller", "inner controller", "prefilter")
    ]
    assert preview.findings[3:5] == ["The closed loop stays stable.", "It must run at 1 kHz."] and not preview.caution


@pytest.mark.parametrize(("limits", "scale"), [(None, 1), ((-3, 12), 12), ((0, None), 1), ((None, 40), 40)])
def test_the_public_function_takes_the_effort_s_full_scale_from_the_limits(limits, scale):
    source = firmware(Loop(formula("2 + 3/s"), formula("1/(s+1)"), dt=0.01, limits=limits), "it", precision="q15")
    assert [float(number) for number in re.findall(r"FULL_SCALE ([\d.]+)", source)] == [1, scale]


def test_a_filter_in_fixed_point_states_its_headroom_and_what_to_do_without_any():
    request = at(project_with(F="c2d(4/(0.01s + 1), 0.001, tustin)"), "F")
    clipped, roomy = (firmware_preview(request, "q31", ".h", scales) for scales in ((), (1, 8)))
    assert "headroom is −12 dB for a sine" in clipped.findings[2] and "Raise the output's full scale" in clipped.advice
    assert "headroom is 6 dB for a sine" in roomy.findings[2] and roomy.is_safe


def test_the_command_line_takes_a_full_scale_for_each_signal_of_a_cascade(tmp_path, capsys):
    inner = {"controller": "2 + 40/s", "plant": "5/(0.05s + 1)", "rate": "1000", "low": "-24", "high": "24"}
    request = at(project_with(Speed=inner, L={"controller": "20", "plant": "1/s", "inner": "Speed", "rate": "250"}))
    (path := tmp_path / "p.rotpoly").write_bytes(project_bytes(request.builder.project, request.view))
    command = ["export", str(path), "-o", str(tmp_path / "L.c"), "--full-scale"]
    assert main([*command, "10,200,30", "--precision", "q31"]) == 0
    assert "±10 for the measurement, ±200 for the inner measurement, ±30 for the effort" in capsys.readouterr().err
    assert "int32_t L_update(" in (tmp_path / "L.c").read_text()
    for flags, cause in ((["10,30", "--precision", "q15"], "needs 3 full scales"), (["1,2,3"], "float needs none")):
        assert main([*command, *flags]) == 1 and cause in capsys.readouterr().err


def test_the_preview_gives_the_margin_that_sampling_leaves():
    """The loop is 1/(z − 1), whose gain is 1 at a sixth of the sample rate. Without sampling it has 90°."""
    preview = firmware_preview(loop_round("1/s", "10", rate="10"), "float")
    assert preview.findings[-1].endswith("a phase margin of 60° at 10.47 rad/s.")


def test_fixed_point_warns_of_a_set_point_beyond_the_measurement_s_full_scale():
    request = loop_round("2/(s+1)", "1 + 1/s", rate="50", low="0", high="100")
    request = Request(request.builder, replace(request.view, step_size=180.0))
    assert "Raise the measurement's full scale" in firmware_preview(request, "q15").caution
    assert not firmware_preview(request, "q15", ".c", (400, 100)).caution


@pytest.mark.parametrize("precision", ["float", "q31"])
def test_a_negligible_change_is_written_as_a_plain_bound(precision):
    request = loop_round("1/(s+1)", "2.1 + 3.3/s", rate="10", limits="-1, 1")
    findings = firmware_preview(request, precision).findings
    assert findings[0].endswith("changes by less than 0.001 %.")
    assert not re.search(r"e−\d+ %", " ".join(findings))
