"""Works the window with real clicks and keys, and reads what it has drawn."""

from contextlib import contextmanager

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QGuiApplication, QImage, QKeyEvent, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLineEdit, QListView, QMenu
from shiboken6 import isValid

from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.messages import Kind
from rotpoly_gui.plots.interactive import InteractiveCanvas

LEFT = Qt.MouseButton.LeftButton
PATIENCE = 120_000  # a first run compiles the kernels


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


class User:
    def __init__(self, qtbot, window, folder):
        self.qtbot, self.window, self.folder, self.document = qtbot, window, folder, window.document

    def activate(self):
        self.qtbot.waitExposed(self.window)
        self.window.activateWindow()
        self.qtbot.waitUntil(self.window.isActiveWindow)

    def settle(self):
        awaited = []

        def is_settled():
            # Searching the window is slow, so that waits until the parts that were last found busy have settled.
            if not self.window.pool.is_idle or any(isValid(part) and not part.is_settled for part in awaited):
                return False
            parts = self.window.findChildren(Feed) + self.window.findChildren(InteractiveCanvas)
            awaited[:] = [part for part in parts if not part.is_settled]
            return not awaited

        QApplication.processEvents()
        self.qtbot.waitUntil(is_settled, timeout=PATIENCE)
        QApplication.processEvents()

    @property
    def focus(self):
        return QApplication.focusWidget() or self.window

    def press(self, *shortcuts):
        for shortcut in shortcuts:
            combination = QKeySequence(shortcut)[0]
            QTest.keyClick(self.focus, combination.key(), combination.keyboardModifiers())
            QApplication.processEvents()

    def type(self, text):
        for character in text:
            if character in "\t\n":
                self.press("Tab" if character == "\t" else "Return")
            elif character.isascii():
                QTest.keyClicks(self.focus, character)
            else:
                QApplication.sendEvent(
                    self.focus, QKeyEvent(QEvent.Type.KeyPress, 0, Qt.KeyboardModifier.NoModifier, character)
                )

    def click(self, widget, position=None):
        QTest.mouseClick(widget, LEFT, pos=position or QPoint(min(8, widget.width() // 2), widget.height() // 2))
        QApplication.processEvents()

    def fill(self, field, text):
        self.click(field.viewport() if hasattr(field, "viewport") else field)
        self.press("Ctrl+A", "Del")
        self.type(text)

    def choose(self, box, text):
        box.setFocus()
        self.press("Home")
        for _ in range(box.findText(text)):
            self.press("Down")
        assert box.currentText() == text

    def menu(self, *path):
        """Clicks its way down the menus."""
        holder = self.window.menuBar()
        for text in path:
            action = next(a for a in holder.actions() if a.text().replace("&", "").startswith(text))
            assert action.isEnabled()
            QTest.mouseClick(holder, LEFT, pos=holder.actionGeometry(action).center())
            if text is not path[-1]:
                holder = self.menu_on_screen(action.text())
        QApplication.processEvents()

    def more(self, setting, tab=None):
        """Flips a switch in a view's More menu, which holds the click until it closes."""
        controls = (tab or self.tab).controls

        def pick():
            menu = self.menu_on_screen("More")
            QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(controls[setting]).center())

        QTimer.singleShot(0, pick)
        self.click(controls["more"])
        self.settle()

    def page(self, title):
        """Of the Method view."""
        bar = self.view("Method").book.tabBar()
        index = next(k for k in range(bar.count()) if bar.tabText(k).startswith(title))
        self.click(bar, bar.tabRect(index).center())
        self.settle()
        return self.tab.page

    def menu_on_screen(self, title):
        """Not Qt's active popup: that stays the parent menu if a stall lets the submenu open before it is mapped."""

        def shown():
            menus = (w for w in QApplication.topLevelWidgets() if isinstance(w, QMenu) and w.title() == title)
            return [menu for menu in menus if menu.isVisible() and menu.windowHandle().isExposed()]

        self.qtbot.waitUntil(lambda: bool(shown()), timeout=PATIENCE)
        return shown()[0]

    @contextmanager
    def answering(self, *handlers):
        """Each handler gets the next modal dialog. A text clicks that button, and a path goes into a file chooser."""
        waiting, seen, failures = list(handlers), [], []

        def look():
            if waiting and (dialog := QApplication.activeModalWidget()) is not None and dialog not in seen:
                seen.append(dialog)
                try:
                    self._answer(dialog, waiting.pop(0))
                except BaseException as error:
                    failures.append(error)
                    dialog.reject()

        timer = QTimer(interval=10, timeout=look)
        timer.start()
        try:
            yield
            self.qtbot.waitUntil(lambda: not waiting or bool(failures), timeout=PATIENCE)
        finally:
            timer.stop()
        if failures:
            raise failures[0]
        if self.window.isVisible():
            self.activate()
            self.settle()

    def _answer(self, dialog, handler):
        if isinstance(handler, str):
            self.last_question = dialog.text()
            QTest.mouseClick(next(button for button in dialog.buttons() if button.text() == handler), LEFT)
        elif callable(handler):
            dialog.activateWindow()
            self.qtbot.waitUntil(dialog.isActiveWindow)
            handler(dialog)
        else:
            field = dialog.findChild(QLineEdit, "fileNameEdit")
            dialog.findChild(QListView, "listView").clearSelection()  # as typing would; a selection outranks the text
            field.setText(" ".join(f'"{path}"' for path in handler) if isinstance(handler, list) else str(handler))
            QTest.keyClick(field, Qt.Key.Key_Return)

    def require(self, **limits):
        """Types requirements into the tuning panel."""
        self.menu("Design", "Requirements")
        for key, text in limits.items():
            self.fill(self.window.tuning.requirements.fields[key], text + "\n")
        self.settle()

    def new_model(self, form):
        self.menu("Model", "Add", form)
        self.settle()

    def formula(self, text, name=None):
        self.press("Ctrl+M")
        self.type(text + "\n")
        if name:
            self.rename(name)
        self.settle()

    def rename(self, name):
        self.press("Ctrl+R", "Ctrl+A")
        self.type(name + "\n")
        self.settle()

    def select(self, name, tick=False):
        models = self.window.models.list
        area = models.visualItemRect(
            models.findItems(name, Qt.MatchFlag.MatchExactly | Qt.MatchFlag.MatchCaseSensitive)[0]
        )
        self.click(models.viewport(), QPoint(area.left() + 9, area.center().y()) if tick else area.center())
        self.settle()

    @property
    def editor(self):
        return self.window.editor.editor

    def cell(self, table, row, column):
        view = self.editor.sections[table].table
        view.scrollTo(index := view.model().index(row, column))
        self.click(view.viewport(), view.visualRect(index).center())
        return view

    def enter(self, table, row, column, text):
        self.cell(table, row, column)
        self.type(text + "\n")
        self.settle()

    def paste(self, table, row, column, text):
        self.cell(table, row, column)
        QGuiApplication.clipboard().setText(text)
        self.press("Ctrl+V")
        self.settle()

    def texts(self, table):
        model = self.editor.sections[table].table.model()
        rows, columns = model.cells.shape
        return [
            [model.data(model.index(r, c), int(Qt.ItemDataRole.EditRole)) for c in range(columns)] for r in range(rows)
        ]

    def example(self, title):
        self.document.history.setClean()
        self.menu("Examples", title)
        self.settle()

    def view(self, title):
        self.menu("View", title)
        self.settle()
        return self.tab

    @property
    def tab(self):
        return self.window.tabs.current

    def line(self, name=None, pane=0, canvas=None):
        """x and y of a curve as it is painted."""
        view = (canvas or self.tab.canvas).panes[pane]
        return next((c.x, c.y) for c in view.curves.shown + view.guides.shown if name is None or c.label == name)

    def assert_bode_shows(self, response, name=None):
        (x, level), (_, phase) = self.line(name), self.line(name, 1)
        expected = response(1j * 10**x)
        assert len(x) > 100 and not self.tab.frame.status
        np.testing.assert_allclose(level, 20 * np.log10(abs(expected)), atol=1e-6)
        np.testing.assert_allclose(np.exp(1j * np.radians(phase)), expected / abs(expected), atol=1e-6)

    def pixel_of(self, x, y, pane=0, canvas=None):
        canvas = canvas or self.tab.canvas
        return canvas.mapFromScene(canvas.panes[pane].box.mapViewToScene(QPointF(x, y)))

    def drag(self, widget, start, end, steps=5):
        QTest.mousePress(widget, LEFT, pos=start)
        for step in range(1, steps + 1):
            QTest.mouseMove(widget, start + (end - start) * (step / steps))
            self.settle()
        QTest.mouseRelease(widget, LEFT, pos=end)
        self.settle()

    def wheel(self, widget, position, notches):
        for _ in range(notches):
            place = QPointF(position), QPointF(widget.mapToGlobal(position))
            state = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False
            QApplication.sendEvent(widget, QWheelEvent(*place, QPoint(), QPoint(0, 120), *state))
        self.settle()

    @property
    def report(self):
        """The large figures, and below them all the others."""
        panel = self.window.verdict
        if "All figures" in panel.text.toPlainText():
            self.click_link(panel.text, "All figures")
        return " ".join(f"{panel.headline.accessibleName()} {panel.text.toPlainText()}".split())

    def click_link(self, browser, text):
        (cursor := browser.document().find(text)).setPosition(cursor.position() - 2)
        browser.setTextCursor(cursor)
        self.click(browser.viewport(), browser.cursorRect(cursor).center())

    def look_as(self, role):
        self.click(self.window.verdict.roles[role])
        self.settle()

    def tool(self, name):
        toolbar = self.window.toolbar
        self.click(toolbar.widgetForAction(next(action for action in toolbar.actions() if action.objectName() == name)))
        self.settle()

    @property
    def message(self):
        """The faults, refusals and cautions in the status bar."""
        return self.said(Kind.PROGRAM_FAULT, Kind.REFUSAL, Kind.CAUTION)

    def said(self, *kinds):
        return "\n".join(message.text for message in self.window.strip.shown if message.kind in kinds)

    @property
    def remark(self):
        return self.said(Kind.REMARK)

    def save_as(self, name):
        with self.answering(self.folder / name):
            self.press("Ctrl+Shift+S")
        return self.folder / name

    def open(self, path, *answers):
        with self.answering(path, *answers):
            self.press("Ctrl+O")

    def save_and_reopen(self):
        project, view = self.document.project, self.document.view
        path = self.save_as(f"kept{len(list(self.folder.iterdir()))}.rotpoly")
        self.press("Ctrl+N")
        assert self.document.project != project
        self.open(path)
        assert (self.document.project, self.document.view) == (project, view)
