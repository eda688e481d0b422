"""A script's own sampled controller, as the design goes on in the window."""

import control
import numpy as np
import pytest
from rotpoly_core.project.loop_edits import with_open_loop
from rotpoly_core.project.loop_parts import controller_factors, part_texts, with_controller_chosen
from rotpoly_core.project.sampled_blocks import Unsampled
from rotpoly_core.project.sampled_loops import firmware_source, with_requirements
from rotpoly_core.views.designing.cautions import changed_by
from rotpoly_core.views.designing.commands import add_block, add_controller, put_crossover, tune_controller
from rotpoly_core.views.designing.rounding import firmware_preview, rounding_findings
from rotpoly_core.views.designing.sampling import discretise
from scipy import signal

from rotpoly_core import Measured, formula, frequency_response, margins
from rotpoly_core.files.reading import read_project
from rotpoly_core.project.building import Builder
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.request import Request
from rotpoly_gui.document.feed import needed_part
from tests.core.design.test_firmware import after
from tests.core.design.test_loop_parts import PLANT, project_of
from tests.core.design.test_sampled_loops import sampled_loop

GIMBAL = """s = tf('s'); Ts = 1e-3; G = 40/(s + 0.5)*600^2/(s^2 + 24*s + 600^2); K = 1.5; A = 1 + 10/s;
PI = 1.5*A; Gn = tf([1 24 600^2], [1 600 600^2]); Gf = tf(1, [1/900 1]); N = Gn; F = Gf; C = PI;
"""
EACH = "L = K*A*N*F*G; margin(L); Ad = c2d(A, Ts, 'tustin'); Nd = c2d(N*F, Ts, 'tustin'); Cd = K*Ad*Nd;"
EACH += "Ld = Cd*c2d(G, Ts); margin(Ld)"


def script(tmp_path, text):
    (path := tmp_path / "a.m").write_text(GIMBAL + text)
    return read_project([path], None, None, None)[0]


def at(project, name):
    return Request(Builder(project), ViewSettings(selected=name))


def edited(project, **formulas):
    for name, text in formulas.items():
        project = project.with_draft(project.draft(name).with_field("formula", text))
    return project


def firmware_from(project, name):
    return at(project, firmware_source(project, name))


@pytest.mark.parametrize(
    "text",
    [
        "L = PI*Gn*Gf*G; PId = c2d(PI, Ts, 'tustin'); Gnd = c2d(Gn, Ts, 'tustin'); Gfd = c2d(Gf, Ts, 'tustin');"
        "Gd = c2d(G, Ts); Ld = PId*Gnd*Gfd*Gd; margin(Ld)",
        "L = C*N*F*G; margin(L); Cd = c2d(C*N*F, Ts, 'tustin');",
        "L = F*G*C*N; margin(L); all = N*F*C; Cd = c2d(all, Ts, 'tustin');",
        "L = C*N*F*G; Cd = c2d(C, Ts, 'tustin')*c2d(N, Ts, 'tustin')*c2d(F, Ts, 'tustin');",
        "L = C*N*F*G; Ld = c2d(C, Ts, 'tustin')*c2d(G, Ts)*c2d(N*F, Ts, 'tustin'); margin(Ld)",
        EACH,
    ],
)
def test_whatever_its_blocks_are_called_all_of_a_scripts_controller_is_written(tmp_path, text):
    project, omega, s = script(tmp_path, text), np.array([0.01, 0.3, 0.58, 2]), control.tf("s")
    whole = 1.5 * (1 + 10 / s) * (s**2 + 24 * s + 600**2) / (s**2 + 600 * s + 600**2) / (s / 900 + 1)
    for request in (firmware_from(project, "L"), after(at(project, "L"), discretise, 1000.0, "tustin", None)):
        written = signal.sosfreqz(rounding_findings(request, "double")[0].sections, omega)[1]
        assert written == pytest.approx(control.c2d(whole, 1e-3, "tustin")(np.exp(1j * omega)), rel=1e-7)
        preview = firmware_preview(request, "double")
        assert not preview.caution and not preview.doubt


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("L = C*G; Ld = c2d(L, Ts, 'tustin');", ("C", "G")),
        ("sys = G; L = C*sys; Ld = c2d(L, Ts, 'tustin');", ("C", "sys")),
        ("L = C*Gf*G; Gd = c2d(G, Ts, 'tustin');", ("C", "Gf*G")),
        ("sys = G; H = F; L = C*sys*H; Gd = c2d(sys, Ts, 'tustin');", ("C", "sys*H")),
        ("sys = G; Q = C/sys; L = Q*sys*F; Qd = c2d(Q*F, Ts, 'tustin');", ("Q*F", "sys")),
    ],
)
def test_a_plant_stays_one_however_it_is_sampled(tmp_path, text, parts):
    assert part_texts(script(tmp_path, text), "L") == parts


@pytest.mark.parametrize(
    ("loop", "plant"),
    [("C*N*F*G", "N*F*G"), ("PI*Gn*G", "Gn*G"), ("0.4*C*G", "0.4*G"), ("C*G*exp(-0.001*s)", ""), ("C*G*H", "")],
)
def test_firmware_names_a_plant_that_could_hold_a_block(tmp_path, loop, plant):
    request = after(at(script(tmp_path, f"H = F; L = {loop};"), "L"), discretise, 1000.0, "tustin", None)
    doubt = firmware_preview(request, "double").doubt
    assert doubt.partition(". If")[0] == (plant and f"The file leaves out the plant of L: {plant}")


@pytest.mark.parametrize(
    ("command", "how"),
    [((add_block, "lag"), "only a part of"), ((tune_controller, "PI", {"crossover": 30.0}), "not")],
)
def test_a_command_and_the_firmware_say_that_a_scripts_sampling_has_not_followed(tmp_path, command, how):
    project = script(tmp_path, EACH)
    assert not changed_by(at(project, "L"), put_crossover, 30.0).caution
    change = changed_by(at(project, "L"), *command)
    assert change.caution.startswith(f"Cd is {how} the controller of L, which is ")
    assert firmware_preview(firmware_from(change.project, "L"), "double").caution == change.caution
    again = after(at(change.project, "L"), discretise, 1000.0, "tustin", None).builder.project
    assert firmware_source(again, "L") == "Ld2" and not firmware_preview(at(again, "Ld2"), "double").caution
    assert after(at(again, "L"), discretise, 500.0, "tustin", None).builder.project.names == again.names


def test_a_gain_in_the_loop_that_a_scripts_sampled_loop_lacks_is_named(tmp_path):
    project = script(tmp_path, "L = C*G*F; z = tf('z', Ts); Cd = c2d(C, Ts, 'tustin'); Ld = Cd*c2d(G*F, Ts)/z;")
    assert not firmware_preview(firmware_from(project, "L"), "double").caution
    caution = firmware_preview(firmware_from(edited(project, L="0.4*C*G*F"), "L"), "double").caution
    assert caution.startswith("Ld has the plant c2d(G*F, Ts, zoh)/z, but L has 0.4*G*F.")


@pytest.mark.parametrize(
    ("one", "other", "are_same"),
    [
        ("A*B", "c2d(B, 0.1)*(c2d(A, 0.1, tustin))/z", True),
        ("A(s)*B/s", "c2d(1/s*AB, 0.1)*D", True),
        ("A + B", "c2d(A, 0.1) + c2d(B, 0.1)", True),
        ("-A*(-B)*exp(-s)", "pade(AB*exp(-s), 2)", True),
        ("A*B", "-AB", False),
        ("A*B", "A/B", False),
        ("A*B", "A*AB", False),
        ("A + B", "A - B", False),
        ("2*A", "3*A", False),
        ("Circle", "A", False),
    ],
)
def test_blocks_are_the_same_apart_from_order_names_and_sampling(one, other, are_same):
    project = project_of(A="1/(s+1)", B="k + s", AB="A*B", D="(z+1)/2/z", Circle="2*Circle")
    blocks = Unsampled(project.with_draft(project.draft("D").with_field("dt", "0.1"))).blocks
    assert (blocks(one) == blocks(other)) == are_same


@pytest.mark.parametrize("is_measured", [False, True])
def test_a_new_rate_keeps_what_was_added_to_a_sampled_loop(is_measured):
    points, omega = np.geomspace(0.01, 30, 400), np.array([0.2, 3.0])
    plain = sampled_loop(Measured(points, frequency_response(formula(PLANT), points).values) if is_measured else None)
    project = plain.builder.project
    texts = {name: project.draft(name).fields["formula"] for name in ("Cd", "Xd")}
    project = edited(project, Cd=texts["Cd"] + "*tf([0.5 0.5], [1 0], 1/fs)", Xd=texts["Xd"] + "*z^-1")
    preview = firmware_preview(at(project, "Xd"), "double")
    assert not preview.caution and not preview.doubt
    assert "no longer matches" in firmware_preview(at(edited(project, X="10*C*G"), "Xd"), "double").caution
    with_more, without = (after(each, discretise, 50.0, "tustin", None) for each in (at(project, "Xd"), plain))
    z, ratio = (
        np.exp(0.02j * omega),
        np.divide(*(frequency_response(r.model, omega).values for r in (with_more, without))),
    )
    assert ratio == pytest.approx((z + 1) / 2 / z**2, rel=1e-3 if is_measured else 1e-9)
    tuned = after(with_more, tune_controller, "PI", {"crossover": 0.2, "phase_margin": 50})
    assert tuned.builder.project.draft("Cd").fields["formula"].endswith("1/fs, tustin)*tf([0.5 0.5], [1 0], 1/fs)")
    assert margins(tuned.model).gain_crossovers[0] == pytest.approx((0.2, 50), rel=2e-3)


@pytest.mark.parametrize(
    ("delay", "rate", "caution"),
    [
        ("fs = 1e4; P = G*exp(-s/fs)", 1e4, "L itself uses fs = 10000, which does not follow the sample rate fs2."),
        ("fs = 1e4; P = G*exp(-s/fs)", 4e3, "L itself uses fs = 10000, which does not follow the sample rate fs2."),
        ("P = G*exp(-s*Ts)", 1e3, "L itself uses Ts = 0.001, which does not follow the sample rate fs."),
    ],
)
def test_a_loops_own_rate_is_left_alone_and_named(tmp_path, delay, rate, caution):
    change = discretise(at(script(tmp_path, f"{delay}; L = C*P;"), "L"), rate, "tustin", None)
    assert change.caution == caution
    again = after(at(change.project, "L"), discretise, 700.0, "tustin", None).builder
    assert again.model("Ld").dt == 1 / 700 and again.model("L") == at(change.project, "L").model


def test_an_analogue_filter_that_is_taken_for_a_block_can_be_given_to_the_plant(tmp_path):
    project = script(tmp_path, "LPF = N*F; Gc = C; L = LPF*Gc*G; Gcz = c2d(Gc, Ts, 'tustin');")
    request = firmware_from(project, "L")
    assert request.draft.name == "Gcz" and not request.is_loop
    assert firmware_preview(request, "float").caution.endswith("use Design → Controller and plant.")
    assert "Gcz is only a part" in changed_by(at(project, "L"), add_block, "lag").caution
    assert "Gcz" not in changed_by(at(project, "L"), discretise, 1000.0, "tustin", None).caution
    assert not firmware_preview(firmware_from(with_controller_chosen(project, "L", [1]), "L"), "float").caution


@pytest.mark.parametrize("command", [(add_block, "lead"), (tune_controller, "PI", {"crossover": 20.0})])
def test_what_a_discrete_loop_gets_follows_its_sample_time(tmp_path, command):
    project = script(tmp_path, "Cd = K*c2d(N, Ts, 'tustin')*c2d(F, Ts, 'tustin'); L = Cd*c2d(G, Ts);")
    assert after(at(project, "L"), *command).builder.trying({"Ts": 5e-4}).model("L").dt == 5e-4


def test_a_loop_that_is_built_in_steps_gives_all_of_its_controller(tmp_path):
    project = script(tmp_path, "Lead = (s+9)/(s+90); L1 = K*G; L2 = L1*Lead; L3 = L2*PI; margin(L3)")
    assert part_texts(project, "L3") == ("K*Lead*PI", "G")
    sampled, omega = after(at(project, "L3"), discretise, 1000.0, "tustin", None), np.array([0.01, 0.3, 2])
    b, a = signal.bilinear(2.25 * np.polymul([1, 9], [1, 10]), [1, 90, 0], 1000)
    written = signal.sosfreqz(rounding_findings(sampled, "double")[0].sections, omega)[1]
    assert written == pytest.approx(signal.freqz(b, a, omega)[1], rel=1e-7)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Gm = N*G; L = C*Gm;", "N*G"),
        ("inner = N*G; outer = inner*exp(-0.001*s); L = C*outer;", "N*G*exp(-0.001*s)"),
        ("P = N*G; L = C*P;", ""),
        ("Gm = G*exp(-0.001*s); L = C*Gm;", ""),
    ],
)
def test_a_block_inside_the_plant_is_named_and_can_be_ticked(tmp_path, text, doubt):
    project = after(at(script(tmp_path, text), "L"), discretise, 1000.0, "tustin", None).builder.project
    said = firmware_preview(at(project, "Ld"), "float").doubt
    assert said.partition(". If")[0] == (doubt and f"The file leaves out the plant of L: {doubt}")
    if doubt:
        assert controller_factors(project, "L")[:3] == [("C", True), ("N", False), ("G", False)]
        again = after(at(with_controller_chosen(project, "L", [0, 1]), "L"), discretise, 1000.0, "tustin", None)
        preview = firmware_preview(again, "float")
        assert len(preview.table.rows) == 2 and not preview.doubt and not preview.caution


def test_a_second_controller_says_where_the_first_has_gone(tmp_path):
    change = changed_by(at(script(tmp_path, "L = C*G;"), "L"), add_controller)
    assert change.caution.startswith("L has a controller already, C, which now counts as part of the plant of L2.")
    sampled = after(at(change.project, "L2"), discretise, 1000.0, "tustin", None)
    assert firmware_preview(sampled, "float").doubt.startswith("The file leaves out the plant of L2: C*G.")


def test_a_filter_that_a_script_holds_with_the_plant_is_the_plants(tmp_path):
    project = script(tmp_path, "P = N*G; LPF = F; L = C*LPF*P; Cd = c2d(C, Ts, 'tustin'); Ld = Cd*c2d(LPF*P, Ts);")
    assert part_texts(project, "L") == part_texts(needed_part(project, "L"), "L") == ("C", "LPF*P")
    assert not firmware_preview(firmware_from(project, "L"), "float").caution
    change = changed_by(at(project, "L"), add_block, "lag")
    assert not firmware_preview(firmware_from(change.project, "L"), "float").caution


@pytest.mark.parametrize(
    ("text", "selected", "caution"),
    [
        ("L = C*G; Cd = 1.5 + 15*Ts*z/(z - 1); Ld = Cd*c2d(G, Ts);", "Ld", ""),
        (
            "L = C*G; Cd = 3 + 30*Ts/2*(z + 1)/(z - 1); Ld = Cd*c2d(G, Ts);",
            "Ld",
            "Cd is not the controller of L: at its crossover they differ by 6 dB",
        ),
        (
            "C = 3 + 30/s; Cd = c2d(C, Ts, 'tustin'); C = PI; L = C*G;",
            "Cd",
            "Cd is not the controller of L: at its crossover they differ by 6 dB",
        ),
        ("L = C*G; smooth = (z + 1)/2/z;", "smooth", ""),
        ("L = C*G; Ld = c2d(L, Ts);", "Ld", "Ld has the plant G in it, and is no controller"),
    ],
)
def test_firmware_that_is_not_sampled_from_the_design_is_held_against_it(tmp_path, text, selected, caution):
    said = firmware_preview(
        at(script(tmp_path, "z = tf('z', Ts); G = 40/(s + 0.5);" + text), selected), "double"
    ).caution
    assert said.startswith(caution) and bool(said) == bool(caution)


def test_a_closed_inner_loop_stays_in_the_plant(tmp_path):
    project = script(tmp_path, "Ci = 2; inner_loop = Ci*F/(1 + Ci*F); L = C*inner_loop*G;")
    assert part_texts(project, "L") == ("C", "inner_loop*G")


@pytest.mark.parametrize(
    ("text", "loop"),
    [
        ("T = feedback(C*G, F);", "C*G*F"),
        ("T = feedback(C*G, 1);", "C*G"),
        ("L = C*G; T = feedback(C*G, F);", None),
        ("T = feedback(C*G, F, +1);", None),
        ("T = feedback(G, F);", None),
    ],
)
def test_a_loop_that_a_script_only_closes_gets_a_name(tmp_path, text, loop):
    project = with_open_loop(read := script(tmp_path, text))
    assert project.draft("L").fields["formula"] == loop if loop else project is read


def test_a_closed_loop_is_no_firmware(tmp_path):
    sampled = after(at(script(tmp_path, "T = feedback(C*G, F);"), "T"), discretise, 1000.0, "tustin", None)
    caution = firmware_preview(sampled, "double").caution
    assert "Td has the closed loop T in it. For a controller, discretise a loop C*G*F." in caution


def test_a_filter_that_was_typed_into_the_held_plant_does_not_go_without_a_word():
    project = edited(sampled_loop().builder.project, Xd="Cd*c2d(G/(1+s/9), 1/fs, zoh)")
    caution = discretise(at(project, "Xd"), 50.0, "tustin", None).caution
    assert caution == "Xd had c2d(G/(1+s/9), 1/fs, zoh), and now has c2d(G, 1/fs, zoh)."


def test_firmware_warns_of_a_missed_requirement_and_an_unknown_verdict():
    project = with_requirements(sampled_loop().builder.project, "Xd", {"phase_margin": 89})
    assert firmware_preview(at(project, "Xd"), "float").caution == "Xd misses Phase margin ≥ 89°."
    short = sampled_loop(Measured([0.01, 0.02, 0.03, 0.04], [90, 80, 70, 60]))
    assert (
        firmware_preview(short, "float").caution == f"The closed loop of {short.draft.name} is not known to be stable."
    )
