"""The tabs that are made of tables: the point inspector, and the derivations with the matrix-power tool."""

from collections.abc import Callable

from PySide6.QtWidgets import QLabel, QTabWidget, QWidget

from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.derivation import derivation_tables, power_tables
from rotpoly_core.views.worksheets.inspector import inspector_tables
from rotpoly_gui.document.document import Document
from rotpoly_gui.document.feed import Feed
from rotpoly_gui.document.workers import WorkerPool
from rotpoly_gui.tabs.tab import Tab
from rotpoly_gui.widgets.inputs import LineField
from rotpoly_gui.widgets.labels import Hint, label_for, plain_label
from rotpoly_gui.widgets.layouts import scrolling_column, stack
from rotpoly_gui.widgets.result_frame import ResultFrame
from rotpoly_gui.widgets.text_table import TextTableView


class _Block(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.remark, self.view = plain_label(bold=True, wrap=True), Hint(), TextTableView()
        stack(self, self.title, self.remark, self.view, spacing=2).setContentsMargins(0, 0, 4, 6)

    def show_table(self, table: TextTable) -> None:
        self.title.setText(table.title)
        self.remark.setText(table.remark)
        self.remark.setVisible(bool(table.remark))
        self.view.show_table(table)
        self.view.setVisible(bool(table.rows))


class Worksheet(Tab):
    """Titled tables, one below the other."""

    def __init__(
        self,
        document: Document,
        pool: WorkerPool,
        tables: Callable[[Request], list[TextTable]],
        settings: tuple[str, ...] = (),
    ) -> None:
        super().__init__(document, pool)
        self.blocks: list[_Block] = []
        scroll, self._stack = scrolling_column()
        self.frame = ResultFrame(scroll)
        self.column.addWidget(self.frame, 1)
        self.feed = Feed(self, document, pool, tables, settings)
        self.frame.follow(self.feed)
        self.feed.ready.connect(self._show)

    def add_text(self, setting: str, title: str, placeholder: str = "") -> QLabel:
        field = LineField(placeholderText=placeholder)
        field.textEdited.connect(lambda text: self.document.set_view(**{setting: text}))
        label = label_for(title, field)
        self.bind(setting, lambda view: field.show_text(getattr(view, setting)), label, field, expands=True)
        return label

    def focus_content(self) -> None:
        for control in list(self.controls.values())[:1]:
            control.setFocus()

    def _show(self, tables: list[TextTable]) -> None:
        while len(self.blocks) > len(tables):
            block = self.blocks.pop()
            block.hide()
            block.deleteLater()
        while len(self.blocks) < len(tables):
            self.blocks.append(_Block())
            self._stack.insertWidget(len(self.blocks) - 1, self.blocks[-1])
        for block, table in zip(self.blocks, tables, strict=True):
            block.show_table(table)


class InspectorTab(Worksheet):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__(document, pool, inspector_tables, ("point", "second_point"))
        self._labels = self.add_text("point", "Point"), self.add_text("second_point", "s₂")
        self.toolbar.add(Hint("Any complex number, or click a plot.", wrap=False))
        document.changed.connect(self._name_the_points)
        self._name_the_points()

    def _name_the_points(self) -> None:
        draft = self.document.draft
        has_two = draft is not None and self.document.project.is_two_variable(draft.name)
        self._labels[0].setText("s₁" if has_two else "Point")
        for widget in (self._labels[1], self.controls["second_point"]):
            widget.setVisible(has_two)


class DerivationTab(Tab):
    def __init__(self, document: Document, pool: WorkerPool) -> None:
        super().__init__(document, pool)
        self.steps = Worksheet(document, pool, derivation_tables)
        self.power = Worksheet(document, pool, power_tables, ("matrix", "exponent"))
        self.power.add_text("matrix", "Matrix A", "the model's A, or type [1 1; 1 0]")
        self.power.add_text("exponent", "Exponent ρ")
        self.pages = QTabWidget(documentMode=True)
        self.pages.tabBar().setDrawBase(False)
        self.pages.addTab(self.steps, "To polynomials")
        self.pages.addTab(self.power, "Matrix power")
        self.column.addWidget(self.pages)

    def focus_content(self) -> None:
        self.pages.setFocus()
