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
        document.changed_beyond_drag.connect(self._follow)
        document.replaced.connect(self._forget_project)
        document.hand.started.connect(self._lead_the_drag)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._note_focus)

    @property
    def active(self) -> PlotPane:
        """The pane that was used last, which commands such as Export apply to."""
        return self.panes[self._active]

    @property
    def current(self) -> Tab:
        """The view on show in the active pane."""
        return self.active.current

    def choose(self, key: str) -> None:
        """Show the view with this key in the active pane."""
        self._choose_in(self._active, key)

    def _choose_in(self, number: int, key: str) -> None:
        """Show a view in the pane with this number, and make that the active pane."""
        self._active = number
        tabs = list(self._document.view.tabs)
        tabs[number] = key
        self._document.set_view(tab=tabs[0], other_tabs=tuple(tabs[1:]))

    def _lead_the_drag(self) -> None:
        """Have the active pane follow a drag first, unless the drag is made within another view."""
        self._document.hand.watched_pane = self.active

    def _note_focus(self, _old: QWidget | None, new: QWidget | None) -> None:
        """Make the pane that has taken the keyboard focus the active one."""
        for number, pane in enumerate(self.panes):
            if new and pane.isAncestorOf(new):
                self._active = number
                return

    def _forget_project(self) -> None:
        """Forget the active pane, the remembered views and the cursor, when another project is opened."""
        self._was_two_variable = None
        self._active = 0
        self._left_on = {}
        self._cursor.move(None)

    def _add_pane(self) -> None:
        """Add a pane in the next free place of the 2×2 grid."""
        number = len(self.panes)
        pane = PlotPane(self._document, self._pool, self._cursor)
        self.panes.append(pane)
        pane.chosen.connect(partial(self._choose_in, number))
        pane.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)  # so that they share evenly
        row, column = divmod(number, 2)
        self._grid.addWidget(pane, row, column)

    def _follow(self) -> None:
        """Show the panes and views that the settings ask for.

        When the model changes between one variable and two, the first pane turns to a view that suits it.
        """
        document = self._document
        view = document.view
        is_two = document.shows_two_variables
        changed_kind = is_two != self._was_two_variable
        self._was_two_variable = is_two
        if changed_kind and view.tab != "method" and is_two != (view.tab in TWO_VARIABLE_TABS):
            self._left_on[not is_two] = view.tab
            document.set_view(tab=self._left_on.get(is_two, "surface" if is_two else "bode"))
            return
        while len(self.panes) < view.pane_count:
            self._add_pane()
        for number, pane in enumerate(self.panes):
            if number < view.pane_count:
                pane.show_view(view.tabs[number], view.pane_count > 1, is_two)
            pane.setVisible(number < view.pane_count)
        if self._active >= view.pane_count:
            self._active = 0
