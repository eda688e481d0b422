"""The row of tabs. A tab is built when first shown, and the method's own views stay hidden until asked for."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QTabBar, QTabWidget, QToolButton

from rotpoly_core.project.view_settings import TABS
from rotpoly_core.views.figures.catalogue import FIGURES
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.plots.interactive import Cursor
from rotpoly_gui.tabs import figures
from rotpoly_gui.tabs.surface import SurfaceTab
from rotpoly_gui.tabs.tab import Tab
from rotpoly_gui.tabs.time_response import TimeTab
from rotpoly_gui.tabs.worksheets import DerivationTab, InspectorTab
from rotpoly_gui.widgets.layouts import column_of, make

TITLES = {
    "bode": "Bode",
    "nyquist": "Nyquist",
    "nichols": "Nichols",
    "poles": "Poles",
    "locus": "Root locus",
    "time": "Step",
    "surface": "Surface",
    "optimal": "Optimal",
    "inspector": "Inspector",
    "derivation": "Derivations",
}
ON_REQUEST = ("optimal", "inspector", "derivation")
_FIGURE_TABS = {
    "bode": figures.BodeTab,
    "nyquist": figures.NyquistTab,
    "nichols": figures.NicholsTab,
    "poles": figures.PoleZeroTab,
    "locus": figures.RootLocusTab,
    "time": TimeTab,
    "optimal": figures.OptimalTab,
}
_OTHER_TABS = {"surface": SurfaceTab, "inspector": InspectorTab, "derivation": DerivationTab}


class TabSet(QTabWidget):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__(documentMode=True)
        self._document, self._pool, self._cursor = document, pool, Cursor(self)
        self.built: dict[str, Tab] = {}
        self._was_two_variable: bool | None = None
        for index, key in enumerate(TABS):
            self.addTab(column_of(), TITLES[key])
            if key in ON_REQUEST:
                close = make(QToolButton, text="×", autoRaise=True, toolTip="Close", focusPolicy=Qt.FocusPolicy.NoFocus)
                close.setFixedSize(16, 16)
                close.clicked.connect(lambda _checked=False, index=index: self.setTabVisible(index, False))
                self.tabBar().setTabButton(index, QTabBar.ButtonPosition.RightSide, close)
                self.setTabVisible(index, False)
        self.currentChanged.connect(lambda index: document.set_view(tab=TABS[index]))
        document.changed.connect(self._follow)
        document.replaced.connect(self._forget_project)

    @property
    def current(self) -> Tab:
        return self.built[TABS[self.currentIndex()]]

    def _forget_project(self) -> None:
        self._was_two_variable = None
        self._cursor.move(None)

    def _follow(self) -> None:
        document, key = self._document, self._document.view.tab
        is_two = document.draft is not None and document.project.is_two_variable(document.view.selected)
        changed_kind, self._was_two_variable = is_two != self._was_two_variable, is_two
        if changed_kind and key != "inspector" and is_two != (key == "surface"):
            document.set_view(tab="surface" if is_two else "bode")
            return
        index = TABS.index(key)
        if key not in self.built:
            if key in _FIGURE_TABS:
                self.built[key] = _FIGURE_TABS[key](document, self._pool, self._cursor, FIGURES[key])
            else:
                self.built[key] = _OTHER_TABS[key](document, self._pool)
            self.widget(index).layout().addWidget(self.built[key])  # type: ignore[union-attr]
        if index != self.currentIndex():
            with QSignalBlocker(self):
                for other in ON_REQUEST if key in ON_REQUEST else ():  # there is room for one
                    self.setTabVisible(TABS.index(other), False)
                self.setTabVisible(index, True)
                self.setCurrentIndex(index)
