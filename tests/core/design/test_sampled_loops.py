"""A loop and its sampled twin as the design changes, and what is said when firmware is written."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from rotpoly_core.project.sampled_loops import by_tustin, firmware_source, outdated_note
from rotpoly_core.views.designing.cautions import changed_by
from rotpoly_core.views.designing.commands import add_block, tune_controller
from rotpoly_core.views.designing.rounding import firmware_preview, rounding_findings
from rotpoly_core.views.designing.sampling import discretise

from rotpoly_core import Measured, RotpolyError, formula, frequency_response, margins
from rotpoly_core.files.export.firmware import export_firmware
from rotpoly_core.files.project_format import project_bytes
from rotpoly_core.language.names import as_written
from rotpoly_core.project.additions import with_formula
from rotpoly_core.project.building import Builder
from rotpoly_core.project.project import Parameter
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main
from tests.core.design.test_firmware import after
from tests.core.design.test_loop_parts import PLANT, loop_of, project_of


def sampled_loop(plant=None, method="tustin", prewarp=None):
    request = after(loop_of("0.5*G", plant), add_block, "low_pass")
    return after(request, discretise, 20.0, method, prewarp)


@pytest.mark.parametrize(("method", "prewarp"), [("tustin", None), ("tustin", 9.0), ("zoh", None)])
def test_tuning_a_sampled_loop_keeps_its_filters_and_its_link_to_the_design(method, prewarp):
    tuned = after(sampled_loop(None, method, prewarp), tune_controller, "PI", {"crossover": 0.2, "phase_margin": 50})
    assert margins(tuned.model).gain_crossovers[0] == pytest.approx((0.2, 50), rel=1e-6)
    project = tuned.builder.project
    assert [project.draft(name).fields["formula"] for name in ("C", "Cd")] == [
        "(Kp + Ki/s)*Lowpass",
        "c2d(C, 1/fs, tustin, 9)" if prewarp else "c2d(C, 1/fs, tustin)",
    ]
    faster = after(tuned, discretise, 500.0, "tustin", None)
    assert faster.model.dt == 0.002 and faster.builder.project.names == project.names
    assert faster.builder.project.draft("C") == project.draft("C") and faster.draft.name == "Xd"


def test_a_sampled_loop_on_data_is_tuned_and_stays_discrete():
    omega = np.geomspace(0.01, 30, 400)
    data = Measured(omega, frequency_response(formula(PLANT), omega).values)
    tuned = after(sampled_loop(data), tune_controller, "PI", {"crossover": 0.2, "phase_margin": 50})
    assert margins(tuned.model).gain_crossovers[0] == pytest.approx((0.2, 50), rel=1e-3)
    assert rounding_findings(tuned, "double")[0].model.dt == 0.05


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("c2d(C, 0.1)", "c2d(C, 0.1, tustin)"),
        ('Cz = c2d("a, (b", 1/(2*fs), matched);', 'Cz = c2d("a, (b", 1/(2*fs), tustin)'),
        ("c2d(C, 1/fs, tustin, 2pi*(3))", "c2d(C, 1/fs, tustin, 2pi*(3))"),
        ("c2d(C, 0.1, foh)/z", "c2d(C, 0.1, tustin)/z"),
    ],
)
def test_a_call_keeps_its_model_and_sample_time_under_tustins_method(call, expected):
    assert by_tustin(call) == expected


@pytest.mark.parametrize("edited", ["C*G*H", "H*G", "C*H", "K*s*G", "C*G + 1"])
def test_a_sampled_loop_says_when_its_source_has_changed(edited):
    request = sampled_loop()
    project = request.builder.project.with_renamed("G", "my plant").with_renamed("my plant", "G")
    delayed = project.with_draft(project.draft("Xd").with_field("formula", request.draft.fields["formula"] + "/z"))
    assert not outdated_note(project, "Xd") and not outdated_note(delayed, "Xd") and not outdated_note(project, "Cd")
    request = Request(Builder(project.with_draft(project.draft("X").with_field("formula", edited))), request.view)
    note = "Xd no longer matches the formula of X. Design → Discretise makes it again."
    assert panel_report(request).notes[0] == firmware_preview(request, "float").caution == note
    again = after(request, discretise, 20.0, "tustin", None)
    assert not outdated_note(again.builder.project, again.draft.name)


def test_what_was_sampled_by_hand_is_not_taken_for_a_twin():
    project = project_of(G=PLANT, C="2", L="C*G", Cd="c2d(C, 1/fs, tustin)", P="c2d(G, 1/fs, zoh)", Ld="Cd*P")
    project = with_formula(project, "Gd", "c2d(L, 1/fs, zoh)")[0]
    assert not outdated_note(project, "Ld")
    with pytest.raises(RotpolyError, match="Gd is discrete already, at 1 Hz"):
        discretise(Request(Builder(project), ViewSettings(selected="Gd")), 5.0, "zoh", None)
    made = after(Request(Builder(project), ViewSettings(selected="G")), discretise, 5.0, "zoh", None)
    assert made.builder.project.draft("Gd") == project.draft("Gd") and made.model.dt == 0.2


def test_the_sample_rate_is_shared_without_a_caution():
    request = sampled_loop()
    change = changed_by(Request(request.builder, ViewSettings(selected="C")), discretise, 50.0, "tustin", None)
    assert not change.caution and Builder(change.project).model("Xd").dt == 0.02


@pytest.mark.parametrize(
    ("name", "expected"),
    [("v loop", "v_loop"), ("Régulateur-2", "Regulateur_2"), ("2nd", "model_2nd"), ("Объект", "model"), ("tf", "tf")],
)
def test_the_c_functions_are_named_after_the_model(tmp_path, name, expected):
    export_firmware(
        Request(Builder(project_of(**{name: "c2d(1/s, 0.1)"})), ViewSettings(selected=name)), tmp_path / "a.c"
    )
    assert f"void {expected}_init({expected}_state *state)" in (tmp_path / "a.c").read_text("ascii")


def test_firmware_says_its_rate_and_if_a_value_was_left_at_a_worst_case():
    project = project_of(G=PLANT, C="c2d(Kp + 0.01/s, 0.004, tustin)", L="C*c2d(G, 0.004, zoh)")
    project = project.with_parameter("Kp", Parameter(0.5, percent=20))
    preview = firmware_preview(Request(Builder(project), view := ViewSettings(selected="L")), "double")
    assert "It must run at 250 Hz." in preview.findings and not preview.caution
    report = tolerance_report(Request(Builder(project), view))
    preview = firmware_preview(Request(Builder(project.with_case("L", report.worst[0].values)), view), "double")
    assert preview.caution.startswith("Kp is 0.6, at an end of its tolerance") and not report.note
    assert (
        "marginal at the present values too"
        in tolerance_report(Request(Builder(project), ViewSettings(selected="C"))).note
    )


def test_the_command_line_names_an_outdated_sampled_loop_too(tmp_path, capsys):
    project, path = sampled_loop().builder.project, tmp_path / "a.rotpoly"
    for text, is_outdated in (("C*G", False), ("C*G*H", True)):
        edited = project.with_draft(project.draft("X").with_field("formula", text))
        path.write_bytes(project_bytes(edited, ViewSettings(selected="Xd")))
        for command in (["analyze", str(path), "--model", "Xd"], ["export", str(path), "-o", str(tmp_path / "a.c")]):
            assert main(command) == 0
            assert ("Xd no longer matches" in capsys.readouterr().err) == is_outdated


def test_firmware_is_of_the_sampled_loop_wherever_in_the_design_one_starts():
    project = sampled_loop().builder.project
    assert {firmware_source(project, name) for name in ("X", "C", "Cd", "Xd")} == {"Xd"}
    script = project_of(G=PLANT, C="2", L="C*G", Cz="c2d(C, 0.01, tustin)", Gz="c2d(G, 0.01, zoh)", Lz="Cz*Gz")
    assert [firmware_source(script, name) for name in ("L", "Cz", "Gz")] == ["Lz", "Lz", "Gz"]


@pytest.mark.parametrize(("gain", "caution"), [(2, ""), (4, "The closed loop of L is unstable.")])
def test_firmware_warns_of_an_unstable_loop(gain, caution):
    project = project_of(G=PLANT, C=f"c2d({gain}*100/(s+100), 0.01, tustin)", L="C*c2d(G, 0.01, zoh)")
    assert firmware_preview(Request(Builder(project), ViewSettings(selected="L")), "double").caution == caution


def test_a_twin_is_replaced_when_its_loop_gains_or_loses_its_parts():
    request = Request(Builder(project_of(G=PLANT, C="3/(s+2)", X="-(C*G)")), ViewSettings(selected="X"))
    for text, expected in [("-(C*G)", "c2d(X, 1/fs, tustin)"), ("C*(-G)", "Cd*c2d((-G), 1/fs, zoh)")] * 2:
        project = request.builder.project
        edited = project.with_draft(project.draft("X").with_field("formula", text))
        request = after(Request(Builder(edited), ViewSettings(selected="X")), discretise, 10.0, "tustin", None)
        assert request.draft.name == "Xd" and list(request.builder.project.parameters) == ["fs"]
        assert request.draft.fields["formula"] == expected.replace("Cd", request.draft.controller)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_c_file_records_its_origin_in_comments_that_hold(tmp_path):
    name = "a */ b /* ??/ é \\"
    project = with_formula(project_of(**{name: "k/(s+1)"}), "F", f"c2d({as_written(name)}, 0.1)", role="system")[0]
    export_firmware(Request(Builder(project), ViewSettings(selected="F")), tmp_path / "F.c")
    assert ": k/(s+1) */\n/* k = 1 */" in (tmp_path / "F.c").read_text("ascii")
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-c", "F.c"], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("loops", "selected", "caution"),
    [
        ({"L": "C*notch*G"}, "Lz", "Cz is only a part of the controller of L, which is C*notch."),
        ({"L": "C*notch*G"}, "Cz", "Cz is only a part of the controller of L, which is C*notch."),
        ({"L": "K*C*G"}, "Lz", "Cz is only a part of the controller of L, which is K*C."),
        ({"C2": "C*notch", "L": "C2*G"}, "Lz", "Cz is only a part of the controller of L, which is C2 = C*notch."),
        (
            {"Lz": "Cz*notch_z*Gz"},
            "Cz",
            "Cz is only a part of the controller of Lz, which is Cz*notch_z.",
        ),
        ({"Lz": "Cz*notch_z*Gz", "L": "C*notch*G"}, "Lz", ""),
        ({"L": "C*notch*G", "Cz": "c2d(C*notch, 0.01, tustin)"}, "Lz", ""),
        ({"L": "K*C*G", "Lz": "K*Cz*Gz"}, "Lz", ""),
        ({"L": "C*G"}, "Lz", ""),
        ({"L": "C*G*exp(-0.1*s)"}, "Lz", ""),
        ({"L": "C*notch*G", "L2": "C*G"}, "Lz", ""),
        ({"C2": "3", "L": "C2*notch*G"}, "Lz", "Cz is not the controller of L, which is C2*notch."),
        ({"C2": "3", "P": "1/s", "L": "C2*notch*P"}, "Lz", ""),
    ],
)
def test_firmware_says_if_it_leaves_out_a_block_that_the_loop_has(loops, selected, caution):
    blocks = {"G": PLANT, "C": "0.1", "notch": "(s^2 + s + 900)/(s^2 + 30s + 900)"}
    by_hand = {"Cz": "c2d(C, 0.01, tustin)", "Gz": "c2d(G, 0.01, zoh)", "notch_z": "c2d(notch, 0.01, tustin)"}
    project = project_of(**blocks | by_hand | {"Lz": "Cz*Gz"} | loops)
    preview = firmware_preview(Request(Builder(project), ViewSettings(selected=selected)), "double")
    assert re.split(r"(?<=\.) ", preview.caution)[0] == caution  # advice follows


def test_a_pid_is_tuned_for_the_prewarping_that_its_loop_has():
    tuned = after(sampled_loop(None, "tustin", 30.0), tune_controller, "PID", {"crossover": 0.6, "phase_margin": 50})
    assert margins(tuned.model).gain_crossovers[0] == pytest.approx((0.6, 50), rel=1e-6)


@pytest.mark.parametrize("renamed", ["X", "Xd", "C", "Cd"])
@pytest.mark.parametrize("has_other", [False, True])
def test_a_loop_keeps_its_twin_under_other_names(renamed, has_other):
    project = sampled_loop().builder.project
    project = with_formula(project, "Heavy", "C*H*G")[0] if has_other else project
    project = project.with_draft(
        project.draft("Xd").with_field("formula", project.draft("Xd").fields["formula"] + "/z")
    )
    project = project.with_renamed(renamed, "Speed")
    loop, twin = ("Speed" if name == renamed else name for name in ("X", "Xd"))
    for selected in (loop, twin):
        again = after(Request(Builder(project), ViewSettings(selected=selected)), discretise, 50.0, "tustin", None)
        assert again.builder.project.names == project.names and again.draft == project.draft(twin)
        assert again.model.dt == 0.02
    edited = project.with_draft(project.draft(loop).with_field("formula", project.draft(loop).fields["formula"] + "*2"))
    assert has_other or "no longer matches" in outdated_note(edited, twin)
