"""The window runs on a private Xvfb where there is one, so that OpenGL is real and no desktop is disturbed."""

import threading

import pytest
from PySide6.QtCore import QCoreApplication, QEvent, QSettings, QStandardPaths, Qt

from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.shell.application import open_window, start_qt
from tests.gui.driver import User
from tests.support import start_display


@pytest.fixture(scope="session")
def qapp():
    start_display()
    QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    return start_qt()


@pytest.fixture(scope="session")
def pool(qapp):
    pool = WorkerPool()
    yield pool
    pool.shut_down()
    assert not [thread.name for thread in threading.enumerate() if thread.name.startswith("rotpoly")]


@pytest.fixture
def user(qtbot, pool, tmp_path, monkeypatch):
    """Someone in front of a window that has just opened."""
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path / "settings"))
    monkeypatch.setattr(QStandardPaths, "writableLocation", lambda _kind: str(tmp_path / "data"))
    window = open_window(pool, None)
    user = User(qtbot, window, tmp_path)
    user.activate()
    user.settle()
    yield user
    window.setFocus()
    window.document.history.setClean()
    window.close()
    qtbot.waitUntil(lambda: pool.is_idle, timeout=60_000)
    window.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
