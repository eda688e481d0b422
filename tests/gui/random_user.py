"""A user who makes seeded random choices, keeps a log of them, and answers whatever pops up."""

from random import Random

from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtGui import QCursor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QComboBox, QFileDialog, QMenu, QMessageBox
from shiboken6 import isValid

from rotpoly_gui.widgets.form_dialog import FormDialog
from tests.gui import random_texts as texts
from tests.gui.driver import LEFT, PATIENCE, User


def _title(entry):
    return entry.text().replace("&", "")


def _usable_entries(menu):
    """Return the entries of a menu that can be clicked, except Quit."""
    entries = [e for e in menu.actions() if e.isEnabled() and e.isVisible() and not e.isSeparator()]
    return [entry for entry in entries if _title(entry) != "Quit"]


class RandomUser(User):
    def __init__(self, user, seed):
        super().__init__(user.qtbot, user.window, user.folder)
        self.seed, self.random, self.log = seed, Random(seed), []
        # Dialogs may open at any moment. With choices of their own they do not shift those of the actions.
        self._answers = Random(seed)
        self._is_in_menu_bar = False
        self._dialogs_met = 0
        self.watch = QTimer(self.window, interval=15, timeout=self._answer_what_is_open)

    def start_action(self, number):
        """Give the action choices of its own, so that a difference in timing does not change all the later ones."""
        self.random.seed(f"{self.seed}, action {number}")
        self._answers.seed(f"{self.seed}, answers {number}")

    def note(self, text):
        self.log[-1] += f"; {text}"

    def press(self, *shortcuts):
        for shortcut in shortcuts:
            self.note(shortcut)
            super().press(shortcut)

    def type(self, text):
        self.note(f"type {text!r}")
        super().type(text)

    def any_visible(self, kind, unless=lambda widget: False):
        """Return one of the window's usable widgets of this kind, or None."""
        widgets = [w for w in self.window.findChildren(kind) if w.isVisible() and w.isEnabled() and not unless(w)]
        if not widgets:
            return None
        widget = self.random.choice(widgets)
        caption = widget.text() if hasattr(widget, "isCheckable") else ""
        self.note(f"{type(widget).__name__} {widget.accessibleName() or caption or widgets.index(widget)!r}")
        return widget

    def any_point(self, widget):
        x, y = self.random.random(), self.random.random()
        self.note(f"at ({x:.2f}, {y:.2f})")
        return QPoint(int(x * widget.width()), int(y * widget.height()))

    def drag_at_once(self, widget, start, end):
        """Drag without waiting for the plots to follow."""
        QTest.mousePress(widget, LEFT, pos=start)
        for share in (0.3, 0.6, 1.0):
            if not isValid(widget):  # the press can finish an edit that takes a parameter and its slider away
                break
            QTest.mouseMove(widget, start + (end - start) * share)
            QTest.qWait(12)  # pyqtgraph drops moves that come faster than a hundred a second
        QTest.mouseRelease(widget if isValid(widget) else self.window, LEFT, pos=end)

    def any_entry(self, *path):
        """Click down the menu bar along the path, and from there at random until a command is reached."""
        holder, path = self.window.menuBar(), list(path)
        # Clicks do not move the real pointer. If a menu opened under it, the entry there would close the submenu.
        QCursor.setPos(self.window.screen().geometry().bottomRight())
        QApplication.sync()
        self._is_in_menu_bar = True
        while holder is not None:
            entries = _usable_entries(holder) if isinstance(holder, QMenu) else holder.actions()
            if path:
                wanted = path.pop(0)
                entries = [entry for entry in entries if _title(entry) == wanted]
            if not entries:
                break
            entry = self.random.choice(entries)
            self.note(_title(entry))
            submenu = next((m for m in self.window.findChildren(QMenu) if m.menuAction() == entry), None)
            QTest.mouseClick(holder, LEFT, pos=holder.actionGeometry(entry).center())
            holder = submenu if submenu is not None and self._opens(submenu) else None
        self._close_menus()
        self._is_in_menu_bar = False

    def _opens(self, menu):
        """Wait for a menu, and return False if the late effect of an earlier action, such as a dialog, closes it."""
        dialogs_met = self._dialogs_met

        def is_on_screen():
            return menu.isVisible() and menu.windowHandle().isExposed()

        def is_interrupted():
            return self._dialogs_met > dialogs_met or QApplication.activePopupWidget() is None

        self.qtbot.waitUntil(lambda: is_on_screen() or is_interrupted(), timeout=PATIENCE)
        if is_interrupted():
            self.note("the menu was closed")
        return not is_interrupted()

    def _close_menus(self):
        while (popup := QApplication.activePopupWidget()) is not None:
            popup.close()

    def finish_action(self):
        """Answer what the action has opened, and come back to the window."""
        QApplication.processEvents()
        self.qtbot.waitUntil(self._is_back_in_window, timeout=PATIENCE)

    def _is_back_in_window(self):
        if QApplication.activePopupWidget() is not None:
            return False
        # Without a window manager nothing else gives the keys back to the window when a dialog closes.
        if not self.window.isActiveWindow():
            self.window.activateWindow()
        return self.window.isActiveWindow()

    def _answer_what_is_open(self):
        popup, dialog = QApplication.activePopupWidget(), QApplication.activeModalWidget()
        if dialog is not None:
            # From a timer of its own, because this one cannot fire again if the answer opens another dialog.
            QTimer.singleShot(0, dialog, lambda: self._answer_dialog(dialog))
        elif popup is not None and not self._is_in_menu_bar:
            QTimer.singleShot(0, popup, lambda: self._answer_menu(popup))

    def _answer_menu(self, popup):
        if not popup.isVisible():
            return
        entries = _usable_entries(popup) if isinstance(popup, QMenu) else []
        if not entries:
            self._close_menus()
            return
        entry = self._answers.choice(entries)
        self.note(f"pick {_title(entry)!r}")
        QTest.mouseMove(popup, popup.actionGeometry(entry).center())
        QTest.mouseClick(popup, LEFT, pos=popup.actionGeometry(entry).center())

    def _fill_in(self, dialog):
        """Make some other choices in a dialog of the Design menu, and put numbers into some of its fields."""
        for box in dialog.findChildren(QComboBox):
            if self._answers.random() < 0.3:
                box.setCurrentIndex(self._answers.randrange(box.count()))
                self.note(f"choose {box.currentText()!r}")
        for field in dialog.fields.values():
            if field.isVisible() and self._answers.random() < (0.2 if field.text() or field.placeholderText() else 1):
                field.setText(self._answers.choice(["0.5", "2", "10", "45", texts.scalar(self._answers)]))
                self.note(f"{field.accessibleName()} {field.text()!r}")

    def _answer_dialog(self, dialog):
        if dialog is not QApplication.activeModalWidget():
            return
        self._dialogs_met += 1
        is_first_try = not dialog.property("answered")
        dialog.setProperty("answered", True)
        if isinstance(dialog, QMessageBox):
            button = self._answers.choice([b for b in dialog.buttons() if not b.text().startswith("Save")])
            self.note(f"answer {button.text()!r}")
            QTest.mouseClick(button, LEFT)
        elif is_first_try and not isinstance(dialog, QFileDialog):  # so no file is read or written
            self.note(f"accept {dialog.windowTitle()!r}")
            if isinstance(dialog, FormDialog):
                self._fill_in(dialog)
            QTest.keyClick(dialog, Qt.Key.Key_Return)
        else:
            self.note(f"cancel {dialog.windowTitle()!r}")
            dialog.reject()
