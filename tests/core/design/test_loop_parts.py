"""Which part of a loop the design commands act on, and what they say when that is in doubt."""

import os
from dataclasses import replace

import numpy as np
import pytest
from rotpoly_core.project.loop_edits import with_controller
from rotpoly_core.project.loop_parts import part_texts, with_controller_named, with_formula
from rotpoly_core.views.designing.cautions import changed_by
from rotpoly_core.views.designing.commands import add_block, put_crossover, tune_controller, tune_parameters
from rotpoly_core.views.designing.parts import controller_and_plant
from rotpoly_core.views.designing.rounding import firmware_preview, rounding_findings
from rotpoly_core.views.designing.sampling import discretise
from scipy import signal

from rotpoly_core import Measured, StateSpace, formula, frequency_response, margins, to_transfer_function
from rotpoly_core.files.reading import read_project
from rotpoly_core.models.conversions import to_state_space, to_zeros_poles_gain
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import draft_of
from rotpoly_core.project.project import Parameter, Project
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_core.views.reports.panel import panel_report
from rotpoly_core.views.reports.tolerances import tolerance_report
from rotpoly_core.views.request import Request
from rotpoly_gui.cli import main
from tests.core.design.test_firmware import after, request_for

PLANT, LEAD = "10/(s(s+1)(s+5))", "K(1+T*s)/(1+0.1T*s)"
SCRIPT = """J = 4e-5; b = 1e-5; wc = 250; s = tf('s');
P = 1/(J*s + b); Kp = J*wc; C = Kp + Kp*wc/5/s; L = C*P; T = feedback(L, 1); Cd = c2d(C, 1e-4, 'tustin');
"""


def loop_of(text, plant=None, **settings):
    project = Project().with_added(draft_of("G", plant)) if plant else with_formula(Project(), "G", PLANT)[0]
    project = with_formula(with_formula(project, "H", "a/(s+a)")[0], "X", text, **settings)[0]
    return Request(Builder(project), ViewSettings(selected="X"))


@pytest.mark.parametrize(
    ("text", "controller", "plant"),
    [
        (f"{LEAD}*G", LEAD, "G"),
        ("X = G × K/(s+9);", "K/(s+9)", "G"),
        ("(s+1)/(s+10)*G*H", "(s+1)/(s+10)", "G*H"),
        ("K*G(s)*H", "K", "G(s)*H"),
        ("G/(s+p)*exp(-d*s)", "1/(s+p)", "G*exp(-d*s)"),
        ("K*feedback(G, H)/s e^(-s)", "K/s", "feedback(G, H)*e^(-s)"),
        ("G/(0.1s+1)", None, None),
        ("K/G", None, None),
        ("K*G + 1", None, None),
        ("K*(s+1)/s", None, None),
    ],
)
def test_a_controller_that_is_written_out_gets_a_name(text, controller, plant):
    request = loop_of(text)
    project = with_controller_named(request.builder.project, "X")
    if controller is None:
        assert project is request.builder.project
        return
    assert [project.draft(name).fields["formula"] for name in "CX"] == [controller, f"C*{plant}"]
    before, now = (frequency_response(model, [0.3, 7]).values for model in (request.model, Builder(project).model("X")))
    assert now == pytest.approx(before, rel=1e-12)


@pytest.mark.parametrize("is_measured", [False, True])
def test_only_the_written_out_controller_reaches_the_firmware(is_measured):
    omega = np.geomspace(0.01, 300, 400)
    request = loop_of(
        f"{LEAD}*G", Measured(omega, frequency_response(formula(PLANT), omega).values) if is_measured else None
    )
    handles = FIGURES["bode"](request).panes[0].handles
    assert {pull.parameter for handle in handles for pull in handle.pulls} == {"K", "T"}
    sampled = after(request, discretise, 100.0, "tustin", None)
    (section,), (b, a) = rounding_findings(sampled, "double")[0].sections, signal.bilinear([1, 1], [0.1, 1], 100)
    assert section == pytest.approx([*b, 0, *a, 0]) and firmware_preview(sampled, "double").name == "Cd"


def test_a_discrete_loop_gives_its_written_out_controller():
    request = loop_of("0.5(z-0.9)/(z-1)*G", StateSpace([[0.5]], [[1]], [[1]], dt=0.1))
    project = request.builder.project
    request = Request(Builder(project.with_draft(project.draft("X").with_field("dt", "0.1"))), request.view)
    assert rounding_findings(request, "double")[0].sections.tolist() == [[0.5, -0.45, 0, 1, -1, 0]]


def test_a_loop_without_parts_is_sampled_and_written_whole_with_a_word():
    request = loop_of("K G", role="loop")
    assert "All of X is sampled" in discretise(request, 100.0, "tustin", None).caution
    findings = firmware_preview(after(request, discretise, 100.0, "tustin", None), "float").findings
    assert "All of the loop Xd is written, with G, X in it, and no controller alone." in findings
    assert not discretise(request_for(PLANT), 100.0, "tustin", None).caution


def test_a_command_that_takes_one_channel_says_that_the_others_are_open():
    request = loop_of("G*diag(k, 2)", StateSpace(-np.eye(2), np.eye(2), [[3, 1], [1, 3]]))
    assert "only the channel u1→y1 of X; the others are open" in changed_by(request, add_block, "lead").caution
    assert "cannot tell" in changed_by(request, discretise, 50.0, "tustin", None).caution
    assert not changed_by(loop_of("K*G"), add_block, "lead").caution


def test_a_zero_on_the_circle_is_no_large_change():
    request = loop_of("c2d([G, G], 0.02, tustin)", StateSpace([[-1, 1], [0, -2]], [[0], [1]], [[1, 0]]))
    assert firmware_preview(request, "float").is_safe


def test_a_script_opens_on_its_loop_and_a_design_leaves_its_plant_alone(tmp_path):
    (path := tmp_path / "motor.m").write_text(SCRIPT)
    project, view, _ = read_project([path], None, None, None)
    assert view.selected == "L" and not Request(Builder(project), ViewSettings(selected="Cd")).is_loop
    request = Request(Builder(project), view)
    pulled = {pull.parameter for handle in FIGURES["bode"](request).panes[0].handles for pull in handle.pulls}
    moved = after(request, put_crossover, 1000.0)
    assert "J" not in pulled and moved.builder.project.parameter_values["J"] == 4e-5
    assert abs(frequency_response(moved.model, [1000]).values[0]) == pytest.approx(1, rel=1e-4)

    for name, is_shared in (("J", True), ("b", False)):
        varied = project.with_parameter(name, project.parameters[name].with_tolerance("50 %"))
        for selected in "LT":
            note = tolerance_report(Request(Builder(varied), ViewSettings(selected=selected))).note
            assert ("The controller follows J too" in note) == is_shared


def project_of(**formulas):
    project = Project()
    for name, text in formulas.items():
        project = with_formula(project, name, text)[0]
    return project


@pytest.mark.parametrize(
    ("loop", "expected", "is_doubtful"),
    [
        ("Gc*Gvd/Vramp", ("Gc", "Gvd/Vramp"), False),
        ("Gvd*Gc", ("Gc", "Gvd"), False),
        ("Gc*Gvd*Hv*exp(-s)", ("Gc", "Gvd*Hv*exp(-s)"), False),
        ("K*Gc*Gvd", ("K*Gc", "Gvd"), True),
        ("Kpwm*Gc*Gvd", ("Gc", "Kpwm*Gvd"), True),
        ("Gvd*Notch*Gc*Lead", ("Notch*Gc*Lead", "Gvd"), True),
        ("Gc*Gvd*Notch", ("Gc", "Gvd*Notch"), True),
        ("-Gc*Gvd", ("-Gc", "Gvd"), True),
        ("-Cuk*Gvd", ("-Cuk", "Gvd"), True),
        ("-Gvd*Gc", ("Gc", "(-Gvd)"), True),
        ("(Kp+Ki/s)*Cuk", ("(Kp+Ki/s)", "Cuk"), True),
        ("0.5*Hv*Cuk", ("0.5", "Hv*Cuk"), True),
        ("Gvd*Hv", None, False),
        ("Compressor*Hv", None, False),
        ("Gvd*Shaper", ("Shaper", "Gvd"), True),
        ("Gvd*Cuk", ("Cuk", "Gvd"), True),
        ("Gc*Gvd*(1+s/5)/(1+s/20)", ("Gc", "Gvd*(1+s/5)/(1+s/20)"), True),
    ],
)
def test_the_guess_at_a_controller_spares_the_plant_and_is_shown(loop, expected, is_doubtful):
    models = {
        "Gc": "wi/s",
        "Gvd": "Vin/(s+1)",
        "Cuk": "1/(s+2)",
        "Hv": "h/(s+9)",
        "Shaper": "a(s+1)",
        "Compressor": "1/s",
        "Lead": "(s+1)/(s+9)",
        "Notch": "(s^2+4)/(s+2)^2",
    }
    project = project_of(**models, L=loop)
    assert part_texts(project, "L") == expected
    panel = panel_report(Request(Builder(project), ViewSettings(selected="L")))
    shown, folded = ([line.name for line in lines] for lines in (panel.lines, panel.folded))
    assert ("Controller" in shown, "Controller" in shown + folded) == (is_doubtful, bool(expected))


def test_a_controller_stays_one_under_any_name():
    project, loop = with_controller(project_of(Drive="Km/(s(tau*s+1))"), "Drive")
    project = project.with_draft(project.draft(loop).with_field("formula", "Drive*C")).with_renamed("C", "Mine")
    change = tune_controller(Request(Builder(project), ViewSettings(selected=loop)), "PI", {"crossover": 0.3})
    assert change.project.draft("Drive") == project.draft("Drive") and change.remark.startswith("Mine is now a PI.")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("use", ["Gcl = feedback(T,1);", "Gcl = T/(1+T); [gm, pm] = margin( T );"])
def test_a_script_says_which_model_is_its_loop(tmp_path, use, end):
    lines = ["% margin(Gvd)", "s = tf('s'); V = 2; Gvd = 12/(s+1); Gc = 4/s; T = Gc*Gvd/V;", use, "disp('rlocus(Gc)')"]
    (path := tmp_path / "buck.m").write_text(end.join(lines), newline="")
    project, view, _ = read_project([path], None, None, None)
    assert view.selected == "T" and [draft.role for draft in project.drafts] == ["", "", "loop", ""]


def test_a_command_says_if_another_model_moves_with_its_gain():
    project = project_of(L1="K/(s(s+1))", L2="K/(s(s+2))")
    assert changed_by(Request(Builder(project), ViewSettings(selected="L2")), put_crossover, 3.0).caution.startswith(
        "L1 uses K too"
    )


@pytest.mark.parametrize("is_sampled_first", [False, True])
@pytest.mark.parametrize("convert", [to_transfer_function, to_zeros_poles_gain, to_state_space])
def test_what_is_added_to_an_imported_controller_reaches_the_firmware(convert, is_sampled_first):
    project = project_of(G=PLANT).with_added(draft_of("C", convert(formula("(s+2)/(s+7)"))))
    request = Request(Builder(with_formula(project, "L", "C*G")[0]), ViewSettings(selected="L"))
    steps = [(put_crossover, 0.8), (add_block, "lead")]
    steps.insert(0 if is_sampled_first else 2, (discretise, 100.0, "tustin", None))
    for step in steps:
        request = after(request, *step)
    project = request.builder.project
    K, zero, pole = (project.parameter_values[name] for name in ("K", "wz_lead", "wp_lead"))
    b, a = signal.bilinear(K * np.polymul([1, 2], [1 / zero, 1]), np.polymul([1, 7], [1 / pole, 1]), 100)
    written = signal.sosfreqz(rounding_findings(request, "double")[0].sections, [0.003, 0.1, 2])[1]
    assert written == pytest.approx(signal.freqz(b, a, [0.003, 0.1, 2])[1], rel=1e-7)
    assert part_texts(project, "L") == ("C", "G")
    assert abs(frequency_response(request.model, [0.8]).values[0]) == pytest.approx(1, rel=1e-3)


def test_an_imported_discrete_controller_takes_a_block():
    plant, controller = StateSpace([[0.5]], [[1]], [[1]], dt=0.1), formula("(z-0.9)/(z-1)", dt=0.1)
    project = Project().with_added(draft_of("G", plant)).with_added(draft_of("C", to_transfer_function(controller)))
    request = Request(Builder(with_formula(project, "L", "C*G")[0]), ViewSettings(selected="L"))
    request = after(request, add_block, "lead")
    omega = np.array([0.1, 2, 20])
    written = signal.sosfreqz(rounding_findings(request, "double")[0].sections, 0.1 * omega)[1]
    assert written / (np.exp(0.1j * omega) - 0.5) == pytest.approx(frequency_response(request.model, omega).values)
    assert request.builder.project.draft("C_0").tables == project.draft("C").tables


@pytest.mark.parametrize("seed", range(int(os.environ.get("ROTPOLY_SEEDS", 24))))
def test_no_run_of_commands_puts_a_part_of_the_controller_into_the_plant(seed):
    random, omega = np.random.default_rng(seed), np.array([0.05, 0.7, 9])
    points, exact = np.unique(np.r_[omega, np.geomspace(0.003, 300, 300)]), formula(PLANT)
    plants = [exact, to_state_space(exact), Measured(points, frequency_response(exact, points).values)]
    project = project_of(G=PLANT) if seed % 3 == 0 else Project().with_added(draft_of("G", plants[seed % 3]))
    project = project.with_added(draft_of("Gc", to_zeros_poles_gain(formula("(s+2)/(s+7)"))))
    text = ["G*Gc", f"{LEAD}*G", "Gc*G", "0.5*G", "Kc*Gc*G"][seed % 5]
    request = Request(Builder(with_formula(project, "L", text, role="loop")[0]), ViewSettings(selected="L"))
    steps = [
        (put_crossover, 0.6),
        (put_crossover, 0.9),
        *((add_block, key) for key in ("gain", "lead", "lag", "low_pass")),
        (tune_controller, "PI", {"crossover": 0.2}),
        (discretise, 200.0, "tustin", None),
    ]
    for index in random.choice(len(steps), 4):
        request = after(request, *steps[index])
        assert frequency_response(controller_and_plant(request.builder, "L")[1], omega).values == pytest.approx(
            frequency_response(exact, omega).values
        )
    loop = Request(request.builder, ViewSettings(selected="L"))
    sampled = after(loop, discretise, 1000.0, "tustin", None)
    written = signal.sosfreqz(rounding_findings(sampled, "double")[0].sections, omega / 1000)[1]
    whole = frequency_response(loop.model, omega).values
    assert written * frequency_response(exact, omega).values == pytest.approx(whole, rel=1e-4)


def test_a_scripts_product_of_blocks_is_its_controller_and_its_own_sampling_follows(tmp_path):
    (path := tmp_path / "stage.m").write_text(
        "s = tf('s'); P = 1/(2*s^2+8*s); Kc = 2400; lead = (s/20+1)/(s/180+1); integ = 1 + 5/s; lp = 1500/(s+1500);"
        "L = Kc*lead*integ*lp*P; margin(L); Ts = 1e-3; Cz = c2d(Kc*lead*integ*lp, Ts, 'tustin');"
    )
    project, view, _ = read_project([path], None, None, None)
    assert part_texts(project, "L") == ("Kc*lead*integ*lp", "P")
    change = changed_by(Request(Builder(project), replace(view, selected="lead")), add_block, "lag")
    assert change.selected == "L" and not change.caution and change.project.draft("lead") == project.draft("lead")
    builder, omega = Builder(change.project), np.array([0.5, 5.0])
    loop, plant, sampled = (frequency_response(builder.model(name), omega).values for name in ("L", "P", "Cz"))
    assert "Lag" in change.project.names and sampled * plant == pytest.approx(loop, rel=1e-4)
    tuned = tune_controller(Request(builder, view), "PI", {"crossover": 1.0, "phase_margin": 50}).project
    assert tuned.draft("C").fields["formula"] == "(Kp + Ki/s)*lp"


def test_a_minus_goes_into_the_firmware_and_the_plant_does_not():
    request = Request(Builder(project_of(Cppf="3/(s+2)", G=PLANT, X="-Cppf*G")), ViewSettings(selected="X"))
    (section,) = rounding_findings(after(request, discretise, 100.0, "tustin", None), "double")[0].sections
    b, a = signal.bilinear([-3], [1, 2], 100)
    assert section == pytest.approx([*b, 0, *a, 0])
    whole = Request(Builder(project_of(Cppf="3/(s+2)", G=PLANT, X="-(Cppf*G)")), request.view)
    assert "All of X is sampled" in discretise(whole, 100.0, "tustin", None).caution


@pytest.mark.parametrize("omega", [0.37, 0.8, 1.1, 1.7])
def test_a_crossover_that_is_put_on_noisy_data_meets_its_requirement(omega):
    points, noise = np.geomspace(0.01, 30, 400), np.random.default_rng(3).normal(size=400)
    data = Measured(points, frequency_response(formula(PLANT), points).values * (1 + 0.02 * noise))
    found = margins(after(loop_of("K*G", data), put_crossover, omega).model).gain_crossovers
    assert omega <= found[0][0] < 1.02 * omega


def test_tuning_says_what_it_did_not_look_at():
    request = loop_of("K*G", requirements={"least_crossover": 2.1}, role="loop")
    change = tune_parameters(request, ["K"])
    gain, s = change.project.parameter_values["K"], 1j * np.linspace(1.5, 3, 200_001)
    peak = -20 * np.log10(abs(1 + gain * 10 / (s * (s + 1) * (s + 5))).min())
    assert change.caution.startswith(f"The peak sensitivity is {peak:.3g} dB, close to instability.")
    request = loop_of("K*G", requirements={"phase_margin": 60}, role="loop")
    assert not tune_parameters(request, ["K"]).caution
    varied = request.builder.project.with_parameter("K", Parameter(1, 0.01, 100, percent=20))
    assert "for the present values" in tune_parameters(Request(Builder(varied), request.view), ["K"]).caution


def test_analyze_says_that_a_closed_loop_is_closed_again(tmp_path, capsys):
    (path := tmp_path / "a.m").write_text("L = tf(20, [1 6 5 0]); T = feedback(L, 1);")
    assert main(["analyze", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "T is closed already" in printed and "L is closed" not in printed
