"""A motion engineer's job and a student's, with real clicks, drags and keys."""

import control
import numpy as np
import pytest
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QCheckBox, QComboBox, QLabel

from rotpoly_core import feedback, margins, step_response
from rotpoly_core.project.building import Builder
from tests.core.design.test_sampled_by_hand import EACH, GIMBAL
from tests.gui.driver import LEFT, PATIENCE

STAGE = "3e4/s^2*(s^2+20s+1e6)/(s^2+30s+1.5e6)"  # the tutorial's


def values(user):
    return user.document.project.parameter_values


def loop_of(user):
    return Builder(user.document.project).model(user.document.view.selected)


def command(user, *path, **texts):
    def answer(dialog):
        for key, text in texts.items():
            user.choose(dialog.aim, text) if key == "aim" else user.fill(dialog.fields[key], text)
        user.press("Return")

    with user.answering(*[answer] * bool(texts)):
        user.menu("Design", *path)


def handle(user, name):
    return next(each for each in user.tab.canvas.handles if name in each.name and np.isfinite(each.point))


def pull(user, start, end):
    user.drag(user.tab.canvas.viewport(), *(user.pixel_of(point.real, point.imag) for point in (start, end)))


def start_with(user, text):
    user.press("Ctrl+N", "F4")
    user.type(text + "\n")
    user.settle()


def test_from_a_plant_to_firmware(user):
    start_with(user, STAGE)
    user.choose(user.tab.controls["frequency_unit"], "Hz")
    command(user, "Add a controller")
    command(user, "Requirements", least_crossover="30", peak_sensitivity="6")
    assert "✘ Crossover ≥ 30 Hz" in user.report and user.tab.canvas.figure.panes[0].ruled_out
    for block in ("Lead", "Notch", "Integrator"):
        command(user, "Add a block", block)
    assert user.document.project.draft("C").fields["formula"] == "K*Lead*Notch*Integrator"
    assert (values(user)["fz_lead"], values(user)["f_notch"]) == (10, pytest.approx(1.5e6**0.5 / 2 / np.pi, rel=1e-3))
    assert "✔ Peak sensitivity ≤ 6 dB" in user.report and "✔ Crossover ≥ 30 Hz: 30 Hz" in user.report
    assert "Phase margin 38.7°" in user.report and "4.46 dB" in user.report

    before, corner = values(user), handle(user, "fp_lead").point
    pull(user, corner, corner + np.log10(1.5))
    assert values(user) == before | {"fp_lead": pytest.approx(135, rel=0.03)}
    notch = handle(user, "depth").point
    pull(user, notch, notch - 6j)
    assert values(user)["depth"] == pytest.approx(before["depth"] / 2, rel=0.08)
    x, y = user.line()
    pull(user, on_curve := complex(x[40], y[40]), on_curve + 6j)
    assert values(user)["K"] == pytest.approx(2 * before["K"], rel=0.08)
    user.press("Ctrl+Z", "Ctrl+Z", "Ctrl+Z")
    assert values(user) == before

    command(user, "Discretise", rate="4000")
    assert user.document.view.selected == "Ld" and "✔ Peak sensitivity" in user.report
    assert f"Phase margin {38.68 - 360 * 30 / 8000:.1f}°" in user.report  # half a sample later

    def write(dialog):
        user.qtbot.waitUntil(dialog.write.isEnabled, timeout=PATIENCE)
        assert "The closed loop stays stable" in dialog.findings.text() and len(dialog.table.table.rows) == 3
        assert not dialog.warning.isVisible() and len(dialog.canvas.panes) == 2
        user.click(dialog.write)

    with user.answering(write, user.folder / "stage.c"):
        user.menu("Design", "Firmware")
    assert "float Cd_step(Cd_state *state, float input)" in (user.folder / "stage.c").read_text()
    user.save_and_reopen()


def test_a_student_finds_the_gain_for_a_damping(user):
    start_with(user, "10/(s(s+1)(s+5))")
    tab = user.view("Root locus")
    pole, wanted = handle(user, "Closed-loop").point, 5 / 6 * np.exp(2j * np.pi / 3)
    pull(user, pole, wanted if pole.imag > 0 else wanted.conjugate())
    assert user.document.project.names == ["G", "C", "L"] and values(user)["K"] == pytest.approx(0.3588, rel=0.08)
    user.press("Ctrl+Z")
    assert user.document.project.names == ["G"]
    user.fill(tab.controls["damping"], "0.5\n")
    user.settle()
    assert values(user)["K"] == pytest.approx((5 / 6) ** 2 * 31 / 60, rel=1e-6) and tab.table.table.rows[0][2] == "0.5"
    assert f"Phase margin {control.margin(control.tf([10 * values(user)['K']], [1, 6, 5, 0]))[1]:.1f}°" in user.report
    user.fill(tab.controls["locus_gain"].field, "4\n")
    user.settle()
    assert "Closed loop unstable" in user.report and "At K = 4 the closed loop is unstable" in tab.caption.text()


def test_handles_and_the_crossover_by_keyboard_and_menu(user):
    user.press("F6", "H", "Shift+Up", "Up", "Return")
    user.settle()
    assert values(user) == {"K": pytest.approx(1.02**11, rel=1e-3), "T": 0.25}
    user.press("H", "H", "Right", "Right", "Return")
    user.settle()
    assert 0.2 < values(user)["T"] < 0.25
    user.press("Ctrl+Z", "Ctrl+Z")
    user.settle()
    assert values(user) == {"K": 1, "T": 0.25}
    view, at = user.tab.canvas.viewport(), user.pixel_of(1, 30)
    QApplication.sendEvent(view, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, view.mapToGlobal(at)))
    menu = user.menu_on_screen("Plot")
    QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(menu.actions()[0]).center())
    user.settle()
    assert margins(loop_of(user)).gain_crossovers[0][0] == pytest.approx(10, rel=0.03)
    command(user, "Put the crossover", omega="20")
    assert margins(loop_of(user)).gain_crossovers[0][0] == pytest.approx(20, rel=1e-5)


def test_the_other_paths_are_a_click_away(user):
    def plant(s):
        return 40 / (s * (s + 2) * (0.02 * s + 1))

    def lead(s):
        return (1 + 0.25 * s) / (1 + 0.025 * s)

    user.click(user.tab.controls["load_and_effort"])
    user.settle()
    user.assert_bode_shows(lambda s: plant(s) / (1 + lead(s) * plant(s)), "G·S (load response)")
    user.assert_bode_shows(lambda s: lead(s) / (1 + lead(s) * plant(s)), "C·S (control effort)")
    tab = user.view("Step")
    for text, first, last in (("Error, S", 1, 0), ("Load response, G·S", 0, 1), ("Control effort, C·S", 10, 0)):
        user.choose(tab.controls["time_closed_loop"], text)
        user.settle()
        assert user.line()[1][[0, -1]] == pytest.approx([first, last], abs=0.03)


def test_tuning_a_pi_and_then_for_requirements(user):
    start_with(user, "1/(s+1)^3")
    command(user, "Tune", aim="A PI, with the greatest integral gain", peak_sensitivity="20*log10(2)")
    assert values(user)["Ki"] == pytest.approx(0.68519, rel=1e-3)
    command(user, "Requirements", overshoot="5", settling_time="12")
    assert "✘ Overshoot ≤ 5 %" in user.report
    command(user, "Tune", aim="The ticked parameters, for the requirements")
    figures = step_response(feedback(loop_of(user))).figures
    assert figures.overshoot <= 5 and figures.settling_time <= 12 and "✘" not in user.report
    before = values(user)
    command(user, "Tune", aim="A PI, for a crossover and phase margin", crossover="5")
    assert "No PI gives a phase margin of 60°" in user.message and values(user) == before


def test_a_caution_stays_until_the_next_edit(user):
    start_with(user, "10/(s(s+1)(s+5))")
    user.formula("K G", "L")
    command(user, "Discretise", rate="100")
    assert "All of L is sampled" in user.message and not user.window.message.is_problem
    user.press("Ctrl+Z")
    assert not user.message


def test_a_lead_typed_into_the_loop_is_moved_to_the_controller_and_sampled_again(user):
    start_with(user, "10/(s(s+1))")
    command(user, "Add a controller")
    command(user, "Discretise", rate="200")
    user.select("L")
    user.fill(user.editor.formula, "C*G*(1+s/2)/(1+s/20)\n")
    user.settle()
    assert "Controller C Plant G*(1+s/2)/(1+s/20)" in user.window.verdict.text.toPlainText().replace("\n", " ")

    def choose(dialog):
        ticks = dialog.findChildren(QCheckBox)
        assert [(tick.text(), tick.isChecked()) for tick in ticks] == [
            ("C", True),
            ("G", False),
            ("(1+s/2)", False),
            ("1/(1+s/20)", False),
        ]
        for tick in ticks[1:]:
            user.click(tick)
        user.press("Return")
        assert "leave at least one for the plant" in dialog.fault.text()
        user.click(ticks[1])
        user.press("Return")

    def sample(dialog):
        assert dialog.fields["rate"].text() == "200"
        assert any("Controller: C2\nPlant: G\n" in label.text() for label in dialog.findChildren(QLabel))
        user.type("100\n")

    with user.answering(choose):
        user.menu("Design", "Controller and plant")
    with user.answering(sample):
        user.menu("Design", "Discretise")
    assert user.document.project.names == ["G", "C", "L", "Cd", "Ld", "C2"] and values(user)["fs"] == 100
    s = control.tf("s")
    held = control.c2d((1 + s / 2) / (1 + s / 20), 0.01, "tustin") * control.c2d(10 / s / (s + 1), 0.01)
    assert f"Phase margin {control.stability_margins(held, method='frd')[1]:.3g}°" in user.report

    def look(dialog):
        user.qtbot.waitUntil(dialog.write.isEnabled, timeout=PATIENCE)
        assert "Cd is c2d(C2, 1/fs, tustin). The plant is c2d(G, 1/fs, zoh)." in dialog.findings.text()
        dialog.reject()

    user.select("L")
    with user.answering(look):
        user.menu("Design", "Firmware")
    user.save_and_reopen()


def test_the_sample_rate_is_changed_from_the_sampled_loop(user):
    start_with(user, "10/(s(s+1))")
    command(user, "Add a controller")
    command(user, "Discretise", rate="200")
    command(user, "Requirements", phase_margin="10")
    user.select("L")
    user.fill(user.editor.formula, "C*G*exp(-0.02s)\n")
    user.select("Ld")
    assert "Ld no longer matches the formula of L" in user.report
    command(user, "Discretise", rate="50")
    assert not user.message and "no longer" not in user.report
    assert user.document.project.names == ["G", "C", "L", "Cd", "Ld"]
    assert user.document.draft.requirements == {"phase_margin": 10}
    held = control.c2d(control.tf(10, [1, 1, 0]), 0.02) * control.tf(1, [1, 0], 0.02)
    assert f"Phase margin {control.stability_margins(held, method='frd')[1]:.3g}°" in user.report


def test_discretising_again_keeps_the_method_and_requirements_are_shared(user):
    start_with(user, "10/(s(s+1))")
    command(user, "Add a controller")
    user.choose(user.tab.controls["frequency_unit"], "Hz")
    command(user, "Discretise", rate="200", prewarp="30")
    command(user, "Discretise", rate="100")
    assert user.document.project.draft("Cd").fields["formula"] == "c2d(C, 1/fs, tustin, 2pi*30)"
    with user.answering(lambda dialog: (user.choose(dialog.findChild(QComboBox), "Zero-order hold"), dialog.accept())):
        user.menu("Design", "Discretise")
    user.select("L")
    command(user, "Discretise", rate="50")
    assert user.document.project.draft("Cd").fields["formula"] == "c2d(C, 1/fs, zoh)"
    for name, margin in (("L", 58), ("Ld", 40)):
        user.select(name)
        command(user, "Requirements", phase_margin=str(margin))
        assert [user.document.project.draft(each).requirements for each in ("L", "Ld")] == [
            {"phase_margin": margin}
        ] * 2


@pytest.mark.parametrize(
    ("title", "method"), [("Forward Euler", "euler"), ("Backward Euler", "backward"), ("Impulse invariance", "impulse")]
)
def test_discretise_offers_and_keeps_the_textbook_methods(user, title, method):
    start_with(user, "1/(s+1)^2")
    command(user, "Discretise", rate="100")
    with user.answering(lambda dialog: (user.choose(dialog.findChild(QComboBox), title), dialog.accept())):
        user.menu("Design", "Discretise")
    user.settle()
    command(user, "Discretise", rate="50")
    assert user.document.draft.fields["formula"].endswith(f", 1/fs, {method})")


def test_tab_reaches_the_fields_that_a_choice_brings_into_a_dialog(user):
    start_with(user, "1/(s+1)^3")
    command(user, "Add a controller")
    command(user, "Requirements", phase_margin="60")

    def answer(dialog):
        user.press("Down")
        user.qtbot.waitUntil(
            lambda: dialog.fields["phase_margin"].y() > dialog.fields["crossover"].y() > dialog.aim.y()
        )
        user.type("\t0.4\t50\n")

    with user.answering(answer):
        user.menu("Design", "Tune")
    assert margins(loop_of(user)).gain_crossovers == [pytest.approx((0.4, 50), rel=1e-6)]


def test_a_scripts_blocks_reach_the_firmware_and_it_says_when_they_fall_behind(user):
    def firmware():
        seen = []

        def look(dialog):
            user.qtbot.waitUntil(dialog.write.isEnabled, timeout=PATIENCE)
            seen.extend(label.text() for label in (dialog.findings, dialog.warning, dialog.doubt))
            dialog.reject()

        user.select("L")
        with user.answering(look):
            user.menu("Design", "Firmware")
        return seen

    def sample(dialog):
        assert dialog.fields["rate"].text() == "1000"
        user.press("Return")

    (path := user.folder / "gimbal.m").write_text(GIMBAL + EACH)
    user.open(path)
    user.select("L")
    assert "Controller K*A*N*F" in user.report
    findings, warning, doubt = firmware()
    assert "Cd is K*Ad*Nd." in findings and not warning and not doubt
    user.select("L")
    command(user, "Add a block", "Lag")
    assert "Cd is only a part of the controller of L" in firmware()[1]
    user.select("L")
    user.fill(user.editor.formula, user.document.draft.fields["formula"] + "*Gf\n")
    with user.answering(sample):
        user.menu("Design", "Discretise")
    findings, warning, doubt = firmware()
    assert user.document.view.selected == "Ld2" and not warning
    assert doubt.startswith("The file leaves out the plant of L: G*Gf.")

    def tick_the_filter(dialog):
        user.click(next(tick for tick in dialog.findChildren(QCheckBox) if tick.text() == "Gf"))
        user.press("Return")

    with user.answering(tick_the_filter):
        user.menu("Design", "Controller and plant")
    assert "Ld2 no longer matches the formula of L" in firmware()[1]
    with user.answering(sample):
        user.menu("Design", "Discretise")
    assert firmware()[1:] == ["", ""]


def test_a_script_without_a_named_loop_opens_on_one_and_its_notch_is_not_tuned(user):
    def look(dialog):
        assert {name for name, tick in dialog.ticks.items() if tick.isChecked()} == {"K"}
        dialog.reject()

    (path := user.folder / "inline.m").write_text(GIMBAL + "C = K*A; T = feedback(C*G, F); margin(C*G*F)")
    user.open(path)
    assert (user.document.view.selected, user.document.draft.fields["formula"]) == ("L", "C*G*F")
    command(user, "Add a block", "Notch")
    with user.answering(look):
        user.menu("Design", "Tune")
    command(user, "Discretise", rate="5000")
    user.select("Cd")
    user.fill(user.editor.formula, "1/z\n")
    command(user, "Discretise")
    assert "Cd is discrete already, at 5000 Hz" in user.message
