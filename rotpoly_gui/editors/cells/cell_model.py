"""The adapter that gives Qt the texts, headings, tooltips and colours of a table of cells."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QObject, Qt

from rotpoly_core.formatting import brief
from rotpoly_core.tables.cells import Cells
from rotpoly_gui.widgets.labels import tooltip
from rotpoly_gui.widgets.text_table import ROOT, Index
from rotpoly_gui.widgets.theme import current_theme

Heading = Callable[[int, int], str]  # from a row's or column's index and their number
_ROLE = Qt.ItemDataRole
_DISPLAY = int(_ROLE.DisplayRole)
_EDIT = int(_ROLE.EditRole)
_TIP = int(_ROLE.ToolTipRole)
_BACKGROUND = int(_ROLE.BackgroundRole)
_FOREGROUND = int(_ROLE.ForegroundRole)
_ALIGNMENT = int(_ROLE.TextAlignmentRole)
_CENTRED = int(Qt.AlignmentFlag.AlignCenter)
_FLAGS = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable | Qt.ItemFlag.ItemIsEditable


def _shortened(text: str) -> str:
    """Return a cell's text, rounded if it is a long number. Cutting it off instead would hide its exponent."""
    try:
        return text if len(text) <= 12 else "≈" + brief(complex(text))
    except ValueError:
        return text


class CellModel(QAbstractTableModel):
    def __init__(self, parent: QObject, columns: Heading, rows: Heading | None) -> None:
        """Make an empty table. Without row headings it is one row, which ends in a spare cell for the next entry."""
        super().__init__(parent)
        self.cells = Cells(np.zeros((1, 0)))
        self.column_heading, self._row_heading = columns, rows
        self.fault_in: Callable[[str], str] = lambda text: ""

    @property
    def is_row(self) -> bool:
        """Whether the table is a single row of terms, and not a matrix."""
        return self._row_heading is None

    def show(self, cells: Cells) -> None:
        """Take new cells, and reset the view only if their shape differs."""
        if cells.shape != self.cells.shape:
            self.beginResetModel()
            self.cells = cells
            self.endResetModel()
        else:
            self.cells = cells

    def rowCount(self, parent: Index = ROOT) -> int:
        return self.cells.shape[0]

    def columnCount(self, parent: Index = ROOT) -> int:
        spare = 1 if self.is_row else 0
        return self.cells.shape[1] + spare

    def flags(self, index: Index) -> Qt.ItemFlag:
        return _FLAGS

    def data(self, index: Index, role: int = 0) -> Any:
        """Return a cell's text, tooltip, alignment or colour, whichever Qt asks for. Wrong cells are coloured."""
        if role == _ALIGNMENT:
            return _CENTRED
        if role not in (_DISPLAY, _EDIT, _TIP, _BACKGROUND, _FOREGROUND):
            return None
        place = index.row(), index.column()
        if place[1] == self.cells.shape[1]:  # the spare cell
            return {_DISPLAY: "add…", _EDIT: "", _FOREGROUND: current_theme().colour("guide")}.get(role)
        if role in (_DISPLAY, _EDIT):
            return _shortened(self.cells.text(*place)) if role == _DISPLAY else self.cells.text(*place)
        fault = self.fault_in(self.cells.texts[place]) if place in self.cells.texts else ""
        if role == _TIP:
            return tooltip(fault or self.cells.text(*place))
        if not fault:
            return None
        return current_theme().colour("problem_ground" if role == _BACKGROUND else "problem")

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        """Return the heading of a row or a column. The spare cell has none."""
        if role != _DISPLAY:
            return None
        if orientation == Qt.Orientation.Vertical:
            return self._row_heading(section, self.cells.shape[0]) if self._row_heading else None
        return self.column_heading(section, self.cells.shape[1]) if section < self.cells.shape[1] else ""
