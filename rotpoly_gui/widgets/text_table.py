"""A read-only table that copies out as tab-separated text."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence
from PySide6.QtWidgets import QTableView

from rotpoly_core.files.export.data_export import as_spreadsheet_text
from rotpoly_core.tables.number_text import is_numeric, with_plain_signs
from rotpoly_core.views.figure import TextTable
from rotpoly_gui.widgets.labels import tooltip
from rotpoly_gui.widgets.layouts import make

Index = QModelIndex | QPersistentModelIndex
ROOT = QModelIndex()


def _copied(text: str) -> str:
    plain = with_plain_signs(text)
    return plain.replace(" ", "") if is_numeric(plain) else as_spreadsheet_text(text)


class _Model(QAbstractTableModel):
    table = TextTable("", (), [])

    def rowCount(self, parent: Index = ROOT) -> int:
        return len(self.table.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return len(self.table.headers or next(iter(self.table.rows), ()))

    def data(self, index: Index, role: int = 0) -> Any:
        if role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            text = self.table.rows[index.row()][index.column()]
            return text if role == Qt.ItemDataRole.DisplayRole else tooltip(text)
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal and self.table.headers:
            return self.table.headers[section]
        return None


class TextTableView(QTableView):
    """As tall as its rows, up to `most_rows`."""

    def __init__(self, most_rows: int = 12) -> None:
        super().__init__()
        self._model, self._most_rows = _Model(self), most_rows
        self.setModel(self._model)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(20)
        header.setMinimumSectionSize(20)
        header.setMaximumSectionSize(420)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.horizontalScrollBar().rangeChanged.connect(self._fit_height)
        copy = make(QAction, "Copy", self, shortcut=QKeySequence.StandardKey.Copy)
        copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        copy.triggered.connect(self.copy)
        self._latex = make(QAction, "Copy as LaTeX", self, visible=False)
        self._latex.triggered.connect(self.copy_latex)
        self.addActions([copy, self._latex])
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)

    @property
    def table(self) -> TextTable:
        return self._model.table

    def show_table(self, table: TextTable) -> None:
        if table == self.table:
            return
        self._model.beginResetModel()
        self._model.table = table
        self._model.endResetModel()
        self.setAccessibleName(table.title)
        self._latex.setVisible(bool(table.latex))
        self.horizontalHeader().setVisible(bool(table.headers))
        self.horizontalHeader().setStretchLastSection(False)
        self.resizeColumnsToContents()
        self.horizontalHeader().setStretchLastSection(True)
        self._fit_height()

    def _fit_height(self) -> None:
        rows = min(len(self.table.rows), self._most_rows) * self.verticalHeader().defaultSectionSize()
        header = self.horizontalHeader().sizeHint().height() * bool(self.table.headers)
        bar = self.horizontalScrollBar()
        self.setFixedHeight(rows + header + bar.sizeHint().height() * bool(bar.maximum()) + 2 * self.frameWidth())

    def copy(self) -> None:
        """The selection or, if that is one cell or none, the whole table with its headings."""
        chosen = {(index.row(), index.column()) for index in self.selectedIndexes()}
        if len(chosen) > 1:
            rows, columns = (sorted({place[axis] for place in chosen}) for axis in (0, 1))
            lines = [tuple(self.table.rows[row][column] for column in columns) for row in rows]
        else:
            lines = [self.table.headers] * bool(self.table.headers) + self.table.rows
        QGuiApplication.clipboard().setText("".join("\t".join(map(_copied, line)) + "\n" for line in lines))

    def copy_latex(self) -> None:
        QGuiApplication.clipboard().setText(self.table.latex)

    def keyPressEvent(self, event: Any) -> None:
        self.copy() if event.matches(QKeySequence.StandardKey.Copy) else super().keyPressEvent(event)
