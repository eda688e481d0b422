"""Tick boxes with an outline: Qt derives theirs from the window's colour, and in a dark theme it vanishes."""

from typing import Any

from PySide6.QtCore import QRect
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionButton,
    QStyleOptionViewItem,
)

from rotpoly_gui.widgets.theme import DARK, current_theme


def _outline(painter: QPainter, box: QRect) -> None:
    """Draw an outline round a tick box, in the dark theme only."""
    if current_theme() is DARK:
        painter.setPen(DARK.colour("guide"))
        painter.drawRect(box.adjusted(0, 0, -1, -1))


class TickBox(QCheckBox):
    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        option = QStyleOptionButton()
        self.initStyleOption(option)
        with QPainter(self) as painter:
            _outline(painter, self.style().subElementRect(QStyle.SubElement.SE_CheckBoxIndicator, option, self))


class TickedRows(QStyledItemDelegate):
    """Paints the rows of a list whose tick boxes need that outline."""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Any) -> None:
        super().paint(painter, option, index)
        row = QStyleOptionViewItem(option)
        self.initStyleOption(row, index)
        painter.save()
        _outline(painter, QApplication.style().subElementRect(QStyle.SubElement.SE_ItemViewItemCheckIndicator, row))
        painter.restore()
