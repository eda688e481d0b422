"""Types a model into a window of its own, and waits to be killed."""

import sys

from PySide6.QtCore import QSettings, QStandardPaths
from PySide6.QtTest import QTest

from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.shell.application import open_window, start_qt

if __name__ == "__main__":
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, f"{sys.argv[1]}/settings")
    QStandardPaths.writableLocation = lambda _kind: f"{sys.argv[1]}/data"
    application = start_qt()
    window = open_window(WorkerPool(), None)
    window.files.new()
    window.editor.focus_editor()
    QTest.keyClicks(window.editor.editor.formula, "9/(s+7)")
    application.exec()
