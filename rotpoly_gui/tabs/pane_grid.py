"""One, two or four panes, which follow one edit and one cursor."""

from functools import partial

from PySide6.QtWidgets import QApplication, QGridLayout, QSizePolicy, QWidget

from rotpoly_core.project.view_settings import TWO_VARIABLE_TABS
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.interactive import Cursor
from rotpoly_gui.tabs.pane import PlotPane
from rotpoly_gui.tabs.tab import Tab
from rotpoly_gui.widgets.theme import GAP


class PaneGrid(QWidget):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__()
        self._document, self._pool, self._cursor = document, pool, Cursor(self)
        self.panes: list[PlotPane] = []
        self._active = 0
        self._was_two_variable: bool | None = None
        self._left_on: dict[bool, str] = {}  # the view of each kind, since a formula may change kind as it is typed
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(GAP + 2)
        document.changed.connect(self._follow)
        document.replaced.connect(self._forget_project)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._note_focus)

    @property
    def active(self) -> PlotPane:
        """The one that was used last, which commands such as Export apply to."""
        return self.panes[self._active]

    @property
    def current(self) -> Tab:
        return self.active.current

    def choose(self, key: str) -> None:
        self._choose_in(self._active, key)

    def _choose_in(self, number: int, key: str) -> None:
        self._active, tabs = number, list(self._document.view.tabs)
        tabs[number] = key
        self._document.set_view(tab=tabs[0], other_tabs=tuple(tabs[1:]))

    def _note_focus(self, _old: QWidget | None, new: QWidget | None) -> None:
        self._active = next((k for k, pane in enumerate(self.panes) if new and pane.isAncestorOf(new)), self._active)

    def _forget_project(self) -> None:
        self._was_two_variable, self._active, self._left_on = None, 0, {}
        self._cursor.move(None)

    def _follow(self) -> None:
        document, view = self._document, self._document.view
        is_two = document.shows_two_variables
        changed_kind, self._was_two_variable = is_two != self._was_two_variable, is_two
        if changed_kind and view.tab != "method" and is_two != (view.tab in TWO_VARIABLE_TABS):
            self._left_on[not is_two] = view.tab
            document.set_view(tab=self._left_on.get(is_two, "surface" if is_two else "bode"))
            return
        while len(self.panes) < view.pane_count:
            self.panes.append(pane := PlotPane(document, self._pool, self._cursor))
            pane.chosen.connect(partial(self._choose_in, len(self.panes) - 1))
            pane.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)  # so that they share evenly
            self._grid.addWidget(pane, *divmod(len(self.panes) - 1, 2))
        for number, pane in enumerate(self.panes):
            if number < view.pane_count:
                pane.show_view(view.tabs[number], view.pane_count > 1, is_two)
            pane.setVisible(number < view.pane_count)
        self._active *= self._active < view.pane_count
