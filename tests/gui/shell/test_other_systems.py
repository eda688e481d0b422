"""The keys of macOS, and Ctrl+C in the console."""

import signal

import pytest
from PySide6.QtGui import QAction

from rotpoly_gui.shell.application import close_on_interrupt
from rotpoly_gui.widgets import shortcuts


@pytest.fixture
def on_a_mac(monkeypatch):
    monkeypatch.setattr(shortcuts, "IS_MAC", True)


def test_no_shortcut_is_one_that_a_mac_keeps_or_lacks(on_a_mac, user):
    user.new_model("State space")
    actions = user.window.findChildren(QAction)
    keys = {key.toString() for action in actions for key in action.shortcuts()} | {
        user.window.cancel.shortcut().toString()
    }
    assert not keys & {"Ctrl+M", "Ctrl+H", "Ctrl+W", "Ctrl+Alt+H", "Ctrl+Alt+D", "Ctrl+Space", "Ctrl+,"}
    assert not [key for key in keys if key.endswith(("Ins", "Del")) or (key.startswith("Alt+") and len(key) == 5)]
    user.cell("A", 0, 0)
    user.press("Ctrl+Shift+I")
    assert len(user.texts("A")) == 3
    user.press("Ctrl+Shift+M")
    assert user.document.draft.form == "formula"


def test_ctrl_c_closes_the_window_and_asks_about_unsaved_work(user):
    usual = signal.getsignal(signal.SIGINT)
    user.formula("1/(s+1)")
    close_on_interrupt(user.window)
    try:
        with user.answering(lambda dialog: dialog.reject()):
            signal.raise_signal(signal.SIGINT)
        assert user.window.isVisible()
        user.document.history.setClean()
        signal.raise_signal(signal.SIGINT)
        user.qtbot.waitUntil(lambda: not user.window.isVisible())
    finally:
        signal.signal(signal.SIGINT, usual)
