"""Sections, the C file, and the commands that lead to them."""

import shutil
import subprocess
from dataclasses import replace

import control
import numpy as np
import pytest

from rotpoly_core import (
    Measured,
    RotpolyError,
    discretize,
    formula,
    frequency_response,
    margins,
    poles,
    read_models,
    simulate,
)
from rotpoly_core.commands.block_shapes import BLOCKS
from rotpoly_core.commands.blocks import add_block
from rotpoly_core.commands.controller import without_model
from rotpoly_core.commands.sampling import add_sampled_model
from rotpoly_core.design.sections import quantization_of
from rotpoly_core.files.export.firmware import export_firmware, firmware_file
from rotpoly_core.files.project_writing import project_bytes
from rotpoly_core.language.names import as_written
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.products import without_factor
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.firmware import firmware_preview
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main
from tests.core.commands.asking import PLANT, after, at, loop_round, retyped, written_response
from tests.core.project.making import project_with
from tests.support import ROOT

MODELS = {
    "controller": "c2d(30(1+20/s)(1+s/60)/(1+s/600)*(s^2+30s+1e6)/(s^2+1000s+1e6), 1/4000, tustin)",
    "complex zeros over integrators": "c2d((s^2+s+100)/s^2, 0.01, tustin)",
    "held, with a delay": "c2d(exp(-0.025s)/(s(s+1)(s+9)), 0.01, zoh)",
    "taps": "tf([1 2 3 4 3 2 1], [16 0 0 0 0 0 0], 0.01)",
    "gain": "c2d(2.5, 1)",
    "high order": "c2d(1/(1+s/300)^6/(s^2/1e4+s/1e3+1)^3, 0.001, matched)",
}
MAIN = """#include <stdio.h>
#include "G.c"
int main(void) { G_state state; double u; G_init(&state);
while (scanf("%lf", &u) == 1) printf("%.17g\\n", (double)G_step(&state, u)); }
"""


def request_for(text, **view):
    return at(project_with(G=text), "G", **view)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-10), ("float", 2e-3)])
@pytest.mark.parametrize("name", MODELS)
def test_the_c_file_computes_the_model(name, precision, tolerance, tmp_path):
    request, inputs = request_for(MODELS[name]), np.random.default_rng(0).normal(size=400)
    export_firmware(request, tmp_path / "G.c", precision)
    (tmp_path / "main.c").write_text(MAIN)
    subprocess.run(
        ["cc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "main.c", "-o", "main"], cwd=tmp_path, check=True
    )
    output = subprocess.run(
        [tmp_path / "main"], input=" ".join(map(str, inputs)), text=True, capture_output=True
    ).stdout
    expected = simulate(request.model, np.arange(400) * request.model.dt, inputs).values
    np.testing.assert_allclose(np.array(output.split(), float), expected, atol=tolerance * abs(expected).max())


def test_cmsis_has_the_other_signs_and_the_table_reads_back(tmp_path):
    request = request_for("tf([2 1 0.5], [1 -1.5 0.7], 0.1)")
    export_firmware(request, tmp_path / "G.h")
    assert "2.0f, 1.0f, 0.5f, 1.5f, -0.7f," in (tmp_path / "G.h").read_text()
    export_firmware(request := request_for(MODELS["controller"]), tmp_path / "G.csv", "double")
    (back,) = read_models(tmp_path / "G.csv").values()
    assert back.dt == 1 / 4000 and frequency_response(back, [90]).values == pytest.approx(
        frequency_response(request.model, [90]).values
    )


def test_an_integrator_survives_float_and_slow_poles_do_not():
    assert 1 in poles(quantization_of(request_for(MODELS["controller"]).model, "float").model)
    slow = request_for("c2d(1/(s^2+0.001s+1), 1e-5, tustin)")
    preview, z = firmware_preview(slow, "float"), np.exp(0.5e-5j)
    assert not preview.is_safe and "is stable, but marginal once rounded" in preview.findings[1]
    assert firmware_preview(slow, "double").is_safe
    rounding = quantization_of(slow.model, "float")
    (row,), k = rounding.sections.astype(float), np.argmin(abs(rounding.omega - 0.5))
    s, z = 1j * rounding.omega[k], np.exp(1e-5j * rounding.omega[k])
    assert rounding.errors[k] == pytest.approx(
        abs(np.polyval(row[:3], z) / np.polyval(row[3:], z) * (s * s + 0.001 * s + 1) - 1), rel=1e-3
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1/s", "Discretize"), ("tf([1 0], 1, 1)", "not causal"), ("c2d(exp(-0.15s), 0.1, tustin)", "whole number")],
)
def test_what_sections_cannot_hold(text, cause):
    with pytest.raises(RotpolyError, match=cause):
        firmware_preview(request_for(text), "float")


@pytest.mark.parametrize("unit", ["Hz", "rad/s"])
@pytest.mark.parametrize("plant", ["100/(s(s+1))", "c2d(100/(s(s+1)), 0.001)"])
@pytest.mark.parametrize("key", BLOCKS)
def test_each_block_keeps_the_crossover_and_can_be_deleted(key, plant, unit):
    request = after(start := request_for(plant, frequency_unit=unit), add_block, key)
    assert margins(request.model).gain_crossovers[0][0] == pytest.approx(
        margins(start.model).gain_crossovers[0][0], rel=1e-4
    )
    moved = {pull.parameter for handle in FIGURES["bode"](request).panes[0].handles for pull in handle.pulls}
    assert moved == set(request.builder.project.parameters) - {"gain"}
    assert without_model(request.builder.project, BLOCKS[key].name).draft("L").fields["controller"] == "K"


@pytest.mark.parametrize(
    ("text", "plant"),
    [
        ("C*G", "G"),
        ("G*C", "G"),
        ("L = 2*C(s)*G/3", "L = 2*G/3"),
        ("C/G", "1/G"),
        ("C exp(-s)*G", None),
        ("G/C", None),
        ("C*G+1", None),
        ("C*G*C", None),
    ],
)
def test_the_plant_of_a_typed_loop(text, plant):
    assert without_factor(text, "C") == plant


def test_a_measured_plant_from_blocks_to_a_check_on_the_command_line(tmp_path, capsys):
    plant, omega = formula("1e4/s^2*1e6/(s^2+20s+1e6)*exp(-0.0005s)"), np.geomspace(5, 5000, 600)
    draft = replace(
        draft_of("G", Measured(omega, frequency_response(plant, omega).values)),
        requirements={"least_crossover": 80.0, "phase_margin": 40.0},
    )
    request = after(
        after(Request(Builder(Project().with_added(draft)), ViewSettings(selected="G")), add_block, "lead"),
        add_block,
        "notch",
    )
    assert request.builder.project.parameters["w_notch"].value == pytest.approx(1000, rel=0.01)
    for rate, status in ((4000, 0), (200, 3)):
        sampled = retyped(request, rate=str(rate))
        held = discretize(plant, 1 / rate) * discretize(sampled.loop.controller, 1 / rate, "tustin")
        assert margins(sampled.model).gain_crossovers[0] == pytest.approx(margins(held).gain_crossovers[0], rel=5e-3)
        (path := tmp_path / "p.rotpoly").write_bytes(project_bytes(sampled.builder.project, sampled.view))
        assert main(["analyze", str(path), "--check"]) == status and main(["analyze", str(path)]) == 0
    assert "L: Phase margin ≥ 40° is not met" in capsys.readouterr().err
    assert main(["export", str(path), "-o", str(tmp_path / "c.c"), "--precision", "double"]) == 0
    assert "double L_update" in (tmp_path / "c.c").read_text()
    assert main(["analyze", str(ROOT / "tests/data/format-1.rotpoly"), "--check"]) == 1


def test_requirements_rule_out_the_right_places():
    request = request_for("1/(s(s+1))")
    limits = {"peak_sensitivity": 6.0, "damping": 0.6, "overshoot": 10.0}
    request = at(request.builder.project.with_draft(replace(request.draft, requirements=limits)), "G")
    (disc,), (wedge,), (box,) = (FIGURES[name](request).panes[0].ruled_out for name in ("nyquist", "locus", "time"))
    np.testing.assert_allclose(abs(disc + 1), 10**-0.3)
    assert -wedge[1].real / abs(wedge[1]) == pytest.approx(0.6) and box.imag.min() == pytest.approx(1.1)
    for name, level in (
        ("nichols", lambda o: o.imag),
        ("bode", lambda o: 20 * np.log10(abs(1 / (1j * 10**o.real * (1j * 10**o.real + 1))))),
    ):
        (outline,) = FIGURES[name](request).panes[name == "bode"].ruled_out
        phase = outline.real if name == "nichols" else outline.imag
        np.testing.assert_allclose(abs(1 + 10 ** (level(outline) / 20) * np.exp(1j * np.radians(phase))), 10**-0.3)


@pytest.mark.parametrize("method", ["tustin", "zoh", "foh", "matched", "euler", "backward"])
def test_the_firmware_of_a_loop_is_its_controller_as_it_runs(method):
    request = loop_round(PLANT, "-2(s+1)/(s+10)", sensor="-3/(s+3)", rate="100", method=method, latency="1.5")
    omega, name = np.array([0.3, 9, 200]), {"backward": "backward_diff"}.get(method, method)
    expected = control.c2d(control.tf([-2, -2], [1, 10]), 0.01, name)(np.exp(0.01j * omega))
    assert written_response(request, omega) == pytest.approx(expected, rel=1e-9)


def test_the_firmware_of_a_loop_is_prewarped_as_the_loop_is():
    request = loop_round(PLANT, "(s+1)/(s+10)", rate="20", prewarp="30")
    assert written_response(request, [30]) == pytest.approx([(30j + 1) / (30j + 10)], rel=1e-9)


def test_a_controller_in_z_is_written_as_it_is_typed():
    request = loop_round(PLANT, "0.5(z-0.9)/(z-1)", rate="10")
    assert firmware_file(request, "double", ".csv").text.endswith("\n0.5,-0.45,0.0,1.0,-1.0,0.0\n")


@pytest.mark.parametrize(
    ("fields", "caution"),
    [
        ({}, ""),
        ({"controller": "4"}, "The closed loop of L is unstable."),
        ({"latency": "100"}, "The closed loop of L is unstable."),
        ({"prefilter": "1/(s+1)"}, "The file has the controller alone, without the prefilter."),
    ],
)
def test_firmware_says_what_is_wrong_with_the_loop(fields, caution):
    preview = firmware_preview(retyped(loop_round(PLANT, "2", rate="100"), **fields), "double", ".h")
    assert preview.caution == caution and "It must run at 100 Hz." in preview.findings


def test_firmware_judges_the_overshoot_of_the_output_and_not_of_the_measurement():
    request = loop_round("1/(s+1)", "2 + 2/s", sensor="1/(0.5s+1)", rate="1000")
    project = request.builder.project.with_draft(replace(request.draft, requirements={"overshoot": 20}))
    assert firmware_preview(at(project), "float").caution == "L misses Overshoot ≤ 20 %."


def test_firmware_warns_of_a_verdict_that_is_not_known():
    short = loop_round(Measured([0.01, 0.02, 0.03, 0.04], [90, 80, 70, 60]), "1", rate="20")
    assert firmware_preview(short, "float").caution.startswith("The closed loop of L is not known to be stable.")


@pytest.mark.parametrize(
    ("plant", "rate", "cause"), [(PLANT, "", "needs a sample rate"), ("diag(1/s, 2/s)", "10", "several channels")]
)
def test_a_loop_that_cannot_be_written_says_why(plant, rate, cause):
    with pytest.raises(RotpolyError, match=cause):
        firmware_preview(loop_round(plant, "2", rate=rate), "float")


def test_firmware_says_if_a_value_was_left_at_a_worst_case():
    project = loop_round(PLANT, "Kp + 0.01/s", rate="250").builder.project
    project = project.with_parameter("Kp", Parameter(0.5, percent=20))
    assert not firmware_preview(at(project), "double").caution
    worst = project.with_case("L", tolerance_report(at(project)).worst[0].values)
    assert firmware_preview(at(worst), "double").caution.startswith("Kp is 0.6, at an end of its tolerance")


def test_a_bare_loop_is_written_whole_with_a_word():
    sampled = after(request_for(PLANT), add_sampled_model, 100.0, "tustin", None)
    assert firmware_preview(sampled, "float").caution.startswith("All of Gd is written.")
    with pytest.raises(RotpolyError, match="Gd is discrete already, at 100 Hz"):
        add_sampled_model(sampled, 5.0, "zoh", None)


@pytest.mark.parametrize("unit", ["Hz", "rad/s"])
def test_a_sampled_filter_is_exact_where_it_is_prewarped_and_follows_its_rate(unit):
    sampled = after(request_for("1/(s+9)", frequency_unit=unit), add_sampled_model, 20.0, "tustin", 30.0)
    assert written_response(sampled, [30]) == pytest.approx([1 / (30j + 9)], rel=1e-7)
    assert sampled.builder.trying({"fs": 50}).model("Gd").dt == 0.02


def test_a_zero_on_the_circle_is_no_large_change():
    assert firmware_preview(request_for("c2d([1, 1]/(s+1)/(s+2), 0.02, tustin)"), "float").is_safe


@pytest.mark.parametrize(
    ("name", "expected"),
    [("v loop", "v_loop"), ("Régulateur-2", "Regulateur_2"), ("2nd", "model_2nd"), ("Объект", "model"), ("tf", "tf")],
)
def test_the_c_functions_are_named_after_the_model(tmp_path, name, expected):
    export_firmware(at(project_with(**{name: "c2d(1/s, 0.1)"}), name), tmp_path / "a.c")
    assert f"void {expected}_init({expected}_state *state)" in (tmp_path / "a.c").read_text("ascii")


@pytest.mark.parametrize(("controller", "name"), [("C", "C"), ("2*C", "L"), ("K", "L")])
def test_a_controller_is_named_after_the_model_in_its_slot_or_else_after_its_loop(controller, name):
    project = project_with(C="1 + 1/s", L={"controller": controller, "plant": "1/(s+1)", "rate": "100"})
    assert firmware_preview(at(project), "float", ".h").name == name
    assert firmware_preview(at(project), "float", ".c").name == "L"


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_c_file_records_its_origin_in_comments_that_hold(tmp_path):
    name = "a */ b /* ??/ é \\"
    project = project_with(**{name: "k/(s+1)"}, F=f"c2d({as_written(name)}, 0.1)")
    export_firmware(at(project, "F"), tmp_path / "F.c")
    assert ": k/(s+1) */\n/* k = 1 */" in (tmp_path / "F.c").read_text("ascii")
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-c", "F.c"], cwd=tmp_path, check=True)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_headers_can_be_included_twice_and_together(tmp_path):
    project = project_with(A="c2d(1/(s+1), 0.1)", B="c2d(1/(s+2), 0.1)")
    export_firmware(at(project, "A"), tmp_path / "A.h")
    export_firmware(at(project, "B"), tmp_path / "B.h", "q15")
    includes = '#include "A.h"\n#include "B.h"\n' * 2
    (tmp_path / "main.c").write_text(includes + "const void *used[] = {A_coefficients, B_coefficients};\n")
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-fsyntax-only", "main.c"], cwd=tmp_path, check=True)
