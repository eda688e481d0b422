"""Opening, importing, exporting, and losing nothing."""

import errno
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.io
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialogButtonBox

from rotpoly_core import TransferFunction, read_models
from rotpoly_gui.document.jobs import Job
from rotpoly_gui.document.tickets import Ticket
from rotpoly_gui.shell.application import report_unexpected_errors_in
from tests.gui.driver import LEFT, PATIENCE, pixels
from tests.support import ROOT


def importing(user, path, *handlers):
    with user.answering(path, *handlers):
        user.press("Ctrl+Shift+O")


def ok(dialog):
    return dialog.buttons.button(QDialogButtonBox.StandardButton.Ok)


def test_unsaved_changes_prompt_and_recent_files(user):
    user.formula("7/s")
    with user.answering("Cancel"):
        user.press("Ctrl+N")
    assert user.document.draft.fields["formula"] == "7/s" and user.window.isWindowModified()
    with user.answering("Save", user.folder / "mine"):
        user.press("Ctrl+N")
    assert user.document.project.names == ["G"] and not user.window.isWindowModified()
    user.menu("File", "Open recent", str(user.folder / "mine.rotpoly"))
    user.settle()
    user.assert_bode_shows(lambda s: 7 / s)


def test_saving_takes_the_cell_that_is_still_being_typed(user):
    user.new_model("Polynomials")
    path = user.save_as("p.rotpoly")
    user.cell("num", 0, 0)
    user.type("42")
    user.press("Ctrl+S")
    assert read_models(path)["G"].num.tolist() == [42] and not user.document.is_modified


def test_a_damaged_file_leaves_the_open_project_alone(user):
    path, project = user.save_as("p.rotpoly"), user.document.project
    path.write_bytes(path.read_bytes()[:-40])
    user.open(path)
    assert "damaged at line" in user.message and user.document.project is project


def test_a_full_disk_leaves_the_file_whole_and_the_work_open(user, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = user.save_as("p.rotpoly")
    saved = path.read_bytes()
    user.formula("7/s")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        user.press("Ctrl+S")
    assert "No space left" in user.message and path.read_bytes() == saved and user.document.is_modified


def test_a_file_changed_by_someone_else_is_not_overwritten_unasked(user):
    path = user.save_as("p.rotpoly")
    path.write_bytes(theirs := path.read_bytes().replace(b"Motor", b"Rotor"))
    user.formula("7/s")
    for answer, kept in (("Cancel", True), ("Overwrite", False)):
        with user.answering(answer):
            user.press("Ctrl+S")
        assert "someone else" in user.last_question and (path.read_bytes() == theirs) == kept


def test_a_table_is_previewed_and_a_filter_is_asked_about(user):
    def answer(dialog):
        assert not ok(dialog).isEnabled() and "z⁻¹" in dialog.fault.text()
        timing = dialog.pages.currentWidget().timing
        user.choose(timing.reading, "Digital filter: powers of z⁻¹")
        user.fill(timing.dt, "0.5")
        assert "num (1×2)\n    2  0" in dialog.preview.toPlainText()
        user.click(ok(dialog))

    (user.folder / "f.csv").write_text("b;2\na;1;-0,5\n", "utf-16")
    importing(user, user.folder / "f.csv", answer)
    user.assert_bode_shows(lambda s: 2 / (1 - 0.5 * np.exp(-0.5 * s)))


def test_models_are_picked_and_arrays_assigned(user):
    def pick_the_second(dialog):
        dialog.pages.currentWidget().list.setFocus()
        user.press("Space")
        user.click(ok(dialog))

    def assign(dialog):
        for role, text in zip("ABC", ("F  (1×1)", "G  (1×1)", "H  (1×1)"), strict=True):
            user.choose(dialog.pages.currentWidget().roles[role], text)
        user.click(ok(dialog))

    scipy.io.savemat(user.folder / "two.mat", {"num1": 1, "den1": [1, 1], "num2": 2, "den2": [1, 2]})
    importing(user, user.folder / "two.mat", pick_the_second)
    assert user.document.project.names[3:] == ["two_2"]
    np.savez(user.folder / "odd.npz", F=-3.0, G=2.0, H=4.0)
    importing(user, user.folder / "odd.npz", assign)
    user.assert_bode_shows(lambda s: 8 / (s + 3))


def test_a_bare_matrix_goes_into_the_selected_table(user):
    np.save(user.folder / "b.npy", [[5.0], [6.0]])
    user.new_model("State space")
    user.cell("B", 0, 0)
    importing(user, user.folder / "b.npy", lambda dialog: user.click(ok(dialog)))
    assert user.texts("B") == [["5"], ["6"]]


def test_drag_and_drop(user):
    (user.folder / "lag.json").write_text('{"num": [3], "den": [1, 1]}')
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(user.folder / "lag.json"))])
    state = Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier
    at = user.tab.canvas.mapTo(user.window, QPoint(200, 200))
    for event in (QDragEnterEvent(at, *state), QDropEvent(QPointF(at), *state)):
        QApplication.sendEvent(user.window.windowHandle(), event)
    user.settle()
    user.assert_bode_shows(lambda s: 3 / (s + 1), "lag")


def test_exports(user):
    user.formula("3/(s+2)")
    for command, name in (
        ("Plot", "p.svg"),
        ("Plot", "p.pdf"),
        ("Response", "r.csv"),
        ("Operation", "c.csv"),
        ("Model", "G.mat"),
    ):
        with user.answering(user.folder / name):
            user.menu("File", "Export", command)
        assert (user.folder / name).stat().st_size > 100
    assert read_models(user.folder / "G.mat") == {"G": TransferFunction([3], [1, 2])}
    user.menu("Edit", "Copy model as", "MATLAB")
    user.settle()
    assert "G = tf([3], [1 2]);" in QGuiApplication.clipboard().text()
    user.press("Ctrl+Shift+C")
    picture = pixels(QGuiApplication.clipboard().image())
    assert (picture[0, 0] == 255).all() and 0.01 < (picture.min(axis=-1) < 200).mean() < 0.2


def test_long_work_shows_progress_can_be_cancelled_and_the_newest_edit_wins(user):
    pool, outcomes = user.window.pool, []
    pool.submit(Ticket("long", Job(time.sleep, (600,)), outcomes.append, outcomes.append))
    user.qtbot.waitUntil(user.window.cancel.isVisible, timeout=PATIENCE)
    user.click(user.window.cancel)
    assert pool.is_idle and "Cancelled" in str(outcomes.pop()) and not user.window.cancel.isVisible()
    for job in (Job(time.sleep, (600,)), Job(abs, (-1,)), Job(abs, (-2,))):
        pool.submit(Ticket("same", job, outcomes.append, outcomes.append))
    user.formula("5/(s+4)")
    assert outcomes == [2]
    user.assert_bode_shows(lambda s: 5 / (s + 4))


def test_a_dead_worker_gives_a_message_and_the_window_goes_on(user):
    for worker in user.window.pool.workers:
        worker.process.kill()
    user.formula("5/(s+4)")
    assert "stopped unexpectedly" in user.message
    user.press("F5")
    user.settle()
    user.assert_bode_shows(lambda s: 5 / (s + 4))


@pytest.mark.qt_no_exception_capture
def test_an_unexpected_exception_gives_a_message_and_the_window_goes_on(user, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    report_unexpected_errors_in(user.window)
    monkeypatch.setattr(user.window.tabs.current, "picture", lambda: 1 / 0)
    user.press("Ctrl+Shift+C")
    assert "ZeroDivisionError" in user.message
    user.formula("5/(s+4)")
    user.assert_bode_shows(lambda s: 5 / (s + 4))


@pytest.mark.skipif(sys.platform == "win32", reason="uses SIGKILL")
def test_work_is_offered_after_a_real_process_is_killed(user):
    folder = user.folder / "data" / "recovery"
    command = [sys.executable, "-m", "tests.gui.doomed_window", str(user.folder)]
    with subprocess.Popen(command, cwd=ROOT, env={**os.environ, "QT_QPA_PLATFORM": "offscreen"}) as doomed:
        try:
            user.qtbot.waitUntil(
                lambda: any(b"9/(s+7)" in p.read_bytes() for p in folder.glob("*.rotpoly")), timeout=PATIENCE
            )
            assert user.window.files.recovery.orphan() is None  # its window is alive
        finally:
            doomed.send_signal(signal.SIGKILL)
    with user.answering("Restore"):
        user.window.files.offer_recovery()
    user.assert_bode_shows(lambda s: 9 / (s + 7))
    assert user.document.is_modified
    user.save_as("restored.rotpoly")
    user.qtbot.waitUntil(lambda: not list(folder.glob("*.rotpoly")))


def test_menus_can_be_followed_when_the_machine_stalls_after_each_click(user, monkeypatch):
    class Stalling:
        @staticmethod
        def mouseClick(*arguments, **options):
            QTest.mouseClick(*arguments, **options)
            time.sleep(0.1)

    monkeypatch.setattr("tests.gui.driver.QTest", Stalling)
    user.menu("Edit", "Copy model as", "LaTeX")
    user.settle()
    assert r"\frac" in QGuiApplication.clipboard().text()


def test_a_script_asks_which_factors_are_the_controller(user):
    path = user.folder / "design.m"
    path.write_text("s = tf('s'); C = 2 + 2/s; Ka = 3; G = 1/(s+1); H = 1/(0.5*s+1); T = feedback(C*Ka*G, H);")

    def answer(dialog):
        assert [factor for factor, box in dialog.boxes.items() if box.isChecked()] == ["C"]
        for factor in ("Ka", "G"):
            QTest.keyClick(dialog.boxes[factor], Qt.Key.Key_Space)
        user.click(ok(dialog))
        assert dialog.isVisible() and "Leave a factor for the plant" in dialog.fault.text()
        QTest.keyClick(dialog.boxes["G"], Qt.Key.Key_Space)
        assert "the controller C*Ka, the plant G and the sensor H" in dialog.outcome.text()
        user.click(ok(dialog))

    with user.answering(path, answer):
        user.press("Ctrl+O")
    assert user.document.project.names == ["C", "G", "H", "T", "L"]
    assert user.document.draft.slots == {"controller": "C*Ka", "plant": "G", "sensor": "H", "prefilter": ""}


def test_an_old_project_says_what_it_was_taken_to_be(user):
    said = []
    user.document.caution.connect(said.append)
    user.open(ROOT / "tests" / "data" / "version-2" / "gain_and_sensor.rotpoly")
    assert "Ld has the controller K*Cd and the plant Gd" in "".join(said) and not user.document.is_modified
