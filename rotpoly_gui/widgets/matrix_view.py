"""Small matrices, set in brackets as in print."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rotpoly_core.arrays import Array
from rotpoly_core.formatting import brief
from rotpoly_gui.widgets.theme import GAP

_SERIF = 4


class MatrixView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.name, self.entries = "", [[""]]

    def show_matrix(self, name: str, matrix: Array) -> None:
        self.name, self.entries = f"{name} =", [[brief(entry) for entry in row] for row in matrix.tolist()]
        self.setAccessibleName(f"{self.name} {'; '.join(map(', '.join, self.entries))}")
        self.setFixedSize(sum(self._widths()) + 3 * _SERIF, len(self.entries) * self.fontMetrics().height() + _SERIF)
        self.update()

    def _widths(self) -> list[int]:
        """Return the widths in pixels of the matrix's name and of each of its columns."""
        columns = [[self.name], *zip(*self.entries, strict=True)]
        return [max(map(self.fontMetrics().horizontalAdvance, column)) + 2 * GAP + 2 for column in columns]

    def paintEvent(self, event: QPaintEvent) -> None:
        start, *widths = self._widths()
        line = self.fontMetrics().height()
        centred = Qt.AlignmentFlag.AlignCenter
        with QPainter(self) as painter:
            painter.drawText(QRectF(0, 0, start, self.height()), centred, self.name)
            for i, row in enumerate(self.entries):
                for k, text in enumerate(row):
                    painter.drawText(QRectF(start + sum(widths[:k]), 2 + i * line, widths[k], line), centred, text)
            bottom = self.height() - 1
            for x, serif in ((start, _SERIF), (start + sum(widths), -_SERIF)):
                painter.drawPolyline([QPointF(*p) for p in ((x + serif, 0), (x, 0), (x, bottom), (x + serif, bottom))])
